//! Collects received bytes into frames, within bounds.

use std::time::Duration;

use super::Trouble;
use super::connect::Connection;
use crate::clock::Moment;
use crate::device::Projector;
use crate::protocol::{Command, Cut};

const LONGEST_REPLY: usize = 4096;
/// A pause this long ends a frame that has no end mark.
const QUIET: Duration = Duration::from_millis(200);
/// How many stray bytes an error shows.
const SHOWN: usize = 48;

#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    heard_at: Moment,
    /// The first bytes since the request that were not its answer.
    strays: Vec<u8>,
    /// The next frame is the tail of one that was too long.
    overflowed: bool,
    no_end_marks: bool,
}

impl Inbox {
    pub fn clear(&mut self) {
        self.buffer.clear();
        self.strays.clear();
        self.overflowed = false;
    }

    pub fn heard_at(&self) -> Moment {
        self.heard_at
    }

    /// When a half-received frame can be taken to have stopped.
    fn settled_at(&self) -> Moment {
        if self.buffer.is_empty() { Moment::START } else { self.heard_at + QUIET }
    }

    /// What has come without an end mark, if it has stopped coming.
    pub fn unfinished(&self, now: Moment) -> Option<Vec<u8>> {
        (!self.overflowed && !self.buffer.is_empty() && now >= self.settled_at()).then(|| self.buffer.clone())
    }

    /// From now on, a pause is not waited out in hope of an end mark.
    pub fn expect_no_end_marks(&mut self) {
        self.no_end_marks = true;
    }

    pub fn set_aside(&mut self, bytes: &[u8]) {
        self.strays.extend(bytes.iter().take(LONGEST_REPLY - self.strays.len()));
    }

    /// The start of what came in place of an answer, fit to be shown.
    pub fn heard(&self, connection: &Connection, unit: &Projector) -> Vec<u8> {
        let mut heard = connection.censored(unit, &[&self.strays[..], &self.buffer].concat());
        heard.truncate(SHOWN);
        heard
    }

    fn fill(&mut self, connection: &mut Connection, unit: &Projector, until: Moment) -> Result<(), Trouble> {
        if connection.read(unit, &mut self.buffer, until)? {
            self.heard_at = unit.clock().now();
        }
        Ok(())
    }

    /// `None` if there is no whole frame by `until`. One that is still arriving then is awaited, up to `latest`.
    pub fn next_frame(
        &mut self,
        connection: &mut Connection,
        unit: &Projector,
        asked: &[&Command],
        (until, latest): (Moment, Moment),
    ) -> Result<Option<Vec<u8>>, Trouble> {
        // Quiet counts only once a read has come back empty, as bytes may wait in the system's buffer.
        let (mut looked_at, mut lost) = (None, None);
        loop {
            let mut wake = latest;
            while !self.buffer.is_empty() {
                let cut = unit.protocol.cut(&self.buffer, asked);
                let quiet = lost.is_some() || looked_at.is_some_and(|at| at >= self.settled_at());
                let (length, is_frame) = match cut {
                    Cut::Frame(length) => (length, !std::mem::take(&mut self.overflowed)),
                    Cut::FrameIfQuiet(length) if quiet => (length, !std::mem::take(&mut self.overflowed)),
                    Cut::Skip(length) => (length, false),
                    _ if self.buffer.len() > LONGEST_REPLY => {
                        self.overflowed = true;
                        (self.buffer.len(), false)
                    }
                    Cut::FrameIfQuiet(_) => {
                        wake = wake.min(self.settled_at());
                        break;
                    }
                    Cut::More => break,
                };
                let bytes: Vec<u8> = self.buffer.drain(..length).collect();
                if is_frame {
                    return Ok(Some(bytes));
                }
                self.set_aside(&bytes);
            }
            let is_all = self.no_end_marks && !self.buffer.is_empty();
            let until = if is_all { self.settled_at() } else { until.max(self.settled_at()) }.min(latest);
            if let Some(trouble) = lost {
                return Err(trouble);
            } else if looked_at.is_some_and(|at| at >= until) {
                return Ok(None);
            }
            match self.fill(connection, unit, wake.min(until)) {
                Err(trouble @ Trouble::Lost { .. }) => lost = Some(trouble),
                filled => filled?,
            }
            looked_at = Some(unit.clock().now());
        }
    }

    /// Everything that arrives by `until`, or until the line has been quiet for `quiet` after something did.
    pub fn collect(
        &mut self,
        connection: &mut Connection,
        unit: &Projector,
        until: Moment,
        quiet: Duration,
    ) -> Result<Vec<u8>, Trouble> {
        loop {
            let end = if self.buffer.is_empty() { until } else { until.min(self.heard_at + quiet) };
            let overdue = unit.clock().now() >= end || self.buffer.len() >= LONGEST_REPLY;
            match self.fill(connection, unit, end) {
                Ok(()) if !overdue => {}
                Err(trouble) if self.buffer.is_empty() || !matches!(trouble, Trouble::Lost { .. }) => {
                    return Err(trouble);
                }
                _ => return Ok(std::mem::take(&mut self.buffer)),
            }
        }
    }
}
