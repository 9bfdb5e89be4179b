//! Collects received bytes into frames, within bounds.

use std::time::Duration;

use super::Trouble;
use super::connect::Connection;
use crate::clock::Moment;
use crate::projector::Projector;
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
    pub fn settled_at(&self) -> Moment {
        if self.buffer.is_empty() { Moment::START } else { self.heard_at + QUIET }
    }

    pub fn unfinished(&self) -> &[u8] {
        if self.overflowed { &[] } else { &self.buffer }
    }

    pub fn expect_no_end_marks(&mut self, learnt: bool) {
        self.no_end_marks |= learnt;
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

    /// `None` if there is no whole frame by `until`.
    pub fn next_frame(
        &mut self,
        connection: &mut Connection,
        unit: &Projector,
        asked: &[&Command],
        until: Moment,
    ) -> Result<Option<Vec<u8>>, Trouble> {
        // Quiet counts only once a read has come back empty, as bytes may wait in the system's buffer.
        let (mut looked_at, mut lost) = (None, None);
        loop {
            let mut wake = until;
            while !self.buffer.is_empty() {
                let cut = match unit.protocol.cut(&self.buffer, asked) {
                    Cut::More if self.no_end_marks => Cut::FrameIfQuiet(self.buffer.len()),
                    cut => cut,
                };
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
            if let Some(trouble) = lost {
                return Err(trouble);
            } else if looked_at.is_some_and(|at| at >= until) {
                return Ok(None);
            }
            match self.fill(connection, unit, wake) {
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
