//! Collects received bytes into frames, within bounds.

use std::time::Duration;

use crate::clock::Moment;
use crate::protocol::{Command, Cut, Protocol};

pub const LONGEST_REPLY: usize = 4096;
/// After a pause this long, a frame without an end mark has stopped coming.
const QUIET: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Default, PartialEq)]
enum Flow {
    #[default]
    Arriving,
    /// The line has been quiet since the last byte.
    Stopped,
}

#[derive(Default)]
pub struct Framer {
    buffer: Vec<u8>,
    heard_at: Moment,
    flow: Flow,
    /// The next frame is the tail of one that was too long.
    overflowed: bool,
    /// The first bytes since the last request that were not its answer, for an error to show.
    strays: Vec<u8>,
}

impl Framer {
    pub fn push(&mut self, now: Moment, bytes: &[u8]) {
        self.buffer.extend(bytes);
        self.heard_at = now;
        self.flow = Flow::Arriving;
    }

    pub fn heard_at(&self) -> Moment {
        self.heard_at
    }

    /// When a half-received frame can be taken to have stopped.
    pub fn stops_at(&self) -> Option<Moment> {
        (!self.buffer.is_empty() && self.flow == Flow::Arriving).then(|| self.heard_at + QUIET)
    }

    /// No more bytes are coming for now.
    pub fn stop(&mut self) {
        self.flow = Flow::Stopped;
    }

    /// `asked` are the unanswered commands, by which some protocols tell a reply from noise.
    pub fn next_frame(&mut self, protocol: &dyn Protocol, asked: &[&Command]) -> Option<Vec<u8>> {
        while !self.buffer.is_empty() {
            let (length, is_frame) = match protocol.cut(&self.buffer, asked) {
                Cut::Frame(length) => (length, !std::mem::take(&mut self.overflowed)),
                Cut::FrameIfQuiet(length) if self.flow == Flow::Stopped => {
                    (length, !std::mem::take(&mut self.overflowed))
                }
                Cut::Skip(length) => (length, false),
                _ if self.buffer.len() > LONGEST_REPLY => {
                    self.overflowed = true;
                    (self.buffer.len(), false)
                }
                Cut::FrameIfQuiet(_) | Cut::More => break,
            };
            let bytes: Vec<u8> = self.buffer.drain(..length).collect();
            if is_frame {
                return Some(bytes);
            }
            self.set_aside(&bytes);
        }
        None
    }

    /// What has come without an end mark, if it has stopped coming.
    pub fn take_unfinished(&mut self) -> Option<Vec<u8>> {
        let is_there = self.flow == Flow::Stopped && !self.overflowed && !self.buffer.is_empty();
        is_there.then(|| std::mem::take(&mut self.buffer))
    }

    pub fn set_aside(&mut self, bytes: &[u8]) {
        self.strays.extend(bytes.iter().take(LONGEST_REPLY - self.strays.len()));
    }

    /// What came in place of an answer.
    pub fn strays(&self) -> Vec<u8> {
        [&self.strays[..], &self.buffer].concat()
    }

    pub fn clear(&mut self) {
        self.buffer.clear();
        self.strays.clear();
        self.overflowed = false;
    }
}
