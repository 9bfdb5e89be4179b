//! One run of script code, and when it should let the others have a turn.

use super::loans::{Lineage, Loan, RunId};
use crate::clock::Place;
use crate::script::errors::Halt;
use crate::script::limits::Appetite;
use crate::script::sites::Update;

/// A turn of this many steps, a millisecond or two, ends at the first place where that can do no harm.
const SHORT_TURN: u64 = 50_000;
/// If no such place comes, it ends all the same.
const LONG_TURN: u64 = 2_000_000;

#[derive(Default)]
pub struct Run {
    pub lineage: Lineage,
    pub loans: Vec<Loan>,
    appetite: Appetite,
    /// Once set it stays, since a `try` around `map` can catch even what is meant to be past catching.
    halt: Option<Halt>,
    place: Option<Place>,
    turn: Turn,
}

#[derive(Default)]
struct Turn {
    steps: u64,
    /// The step at which a captured variable was last used.
    shared_at: u64,
    /// The step at which an assignment read the variable that it has yet to write.
    updating_since: Option<u64>,
}

impl Run {
    pub fn new(lineage: Lineage) -> Self {
        Self { lineage, ..Self::default() }
    }

    pub fn id(&self) -> RunId {
        self.lineage.last().copied().unwrap_or_default()
    }

    pub fn begin_turn(&mut self, place: Place) {
        self.place = Some(place);
        self.renew_turn();
        self.appetite.resume();
    }

    pub fn renew_turn(&mut self) {
        self.turn = Turn::default();
    }

    pub fn end_turn(&mut self) -> Option<Place> {
        self.appetite.suspend();
        self.place.take()
    }

    pub fn steps(&self) -> u64 {
        self.turn.steps
    }

    pub fn advance(&mut self, steps: u64) {
        self.turn.steps += steps;
    }

    pub fn use_up_turn(&mut self) {
        self.advance(SHORT_TURN);
    }

    pub fn halt(&mut self, reason: Halt) -> Halt {
        *self.halt.insert(reason)
    }

    pub fn check(&mut self) -> Result<(), Halt> {
        match self.halt {
            Some(reason) => Err(reason),
            None if self.appetite.is_excessive() => Err(self.halt(Halt::OutOfMemory)),
            None => Ok(()),
        }
    }

    pub fn note_shared(&mut self, update: Option<Update>) {
        let turn = &mut self.turn;
        turn.shared_at = turn.steps;
        match update {
            Some(Update::Reads) => turn.updating_since = turn.updating_since.or(Some(turn.steps)),
            Some(Update::Writes) => turn.updating_since = None,
            None => {}
        }
    }

    /// A computation that has long left the captured variables alone can be broken off at any step.
    pub fn should_pause_anywhere(&self) -> bool {
        let quiet = self.turn.steps - self.turn.shared_at;
        quiet >= if self.turn.updating_since.is_some() { LONG_TURN } else { SHORT_TURN }
    }

    /// Whether to pause before a variable is looked up.
    pub fn should_pause_at(&self, starts_round: impl FnOnce() -> bool) -> bool {
        let Turn { steps, updating_since, .. } = self.turn;
        match updating_since {
            Some(since) => steps - since >= LONG_TURN,
            None => steps >= LONG_TURN || (steps >= SHORT_TURN && starts_round()),
        }
    }
}
