//! The least time between two GOs, so that a double tap fires one cue.

use std::time::Duration;

use super::Show;
use crate::clock::{Clock, Moment};
use crate::error::{Kind, Result};
use crate::text::span;

const FOR_HANDS: Duration = Duration::from_millis(400);

/// Who has sent a GO from outside.
#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    /// A key or the panel.
    Hand,
    /// Another machine, which may well mean two cues at once.
    Console,
}

#[derive(Default)]
pub(super) struct GoGuard {
    /// What `--go-guard` has set for every sender.
    chosen: Option<Duration>,
    last_go: Option<Moment>,
}

impl GoGuard {
    fn length(&self, sender: Sender) -> Duration {
        match (self.chosen, sender) {
            (Some(length), _) => length,
            (None, Sender::Hand) => FOR_HANDS,
            (None, Sender::Console) => Duration::ZERO,
        }
    }

    /// Fingers keep real time, whatever the show's speed.
    fn is_up(&self, clock: &Clock, sender: Sender) -> bool {
        self.last_go.is_some_and(|last| clock.now() < last + clock.span_of_real(self.length(sender)))
    }

    pub fn admit(&self, clock: &Clock, sender: Sender) -> Result<()> {
        if !self.is_up(clock, sender) {
            return Ok(());
        }
        Err(Kind::Refused
            .error(format!("GO is ignored, as it came within {} of the last", span(self.length(sender))))
            .hint("give it again if it was meant; --go-guard sets that time"))
    }

    pub fn note_go(&mut self, now: Moment) {
        self.last_go = Some(now);
    }
}

impl Show {
    pub fn set_go_guard(&self, length: Duration) {
        self.state.update(|state| state.go_guard.chosen = Some(length));
    }

    /// How long a hand must wait after a GO.
    pub fn go_guard(&self) -> Duration {
        self.state.read(|state| state.go_guard.length(Sender::Hand))
    }

    /// Whether a GO by hand would be ignored now.
    pub fn is_go_guarded(&self) -> bool {
        self.state.read(|state| state.go_guard.is_up(self.clock(), Sender::Hand))
    }
}
