//! One run of script code, and when it should let the others have a turn.

use std::time::{Duration, Instant};

use super::copy::WorkingCopy;
use super::loans::{Lineage, Loan, RunId, VariableId};
use crate::clock::Place;
use crate::script::errors::Halt;
use crate::script::limits::MemoryUse;
use crate::script::sites::Update;

/// A turn of this many steps ends at the first place where that can do no harm.
const SHORT_TURN: u64 = 50_000;
/// Steps on large values are slow, so on the real clock a turn also ends between two rounds after this long,...
const SHORT_TIME: Duration = Duration::from_millis(2);
/// ...as seen after each so many steps. A short loop is thus never broken off just because the computer is busy.
const STEPS_PER_LOOK: u64 = 256;
/// If no such place comes, it ends all the same.
const LONG_TURN: u64 = 2_000_000;

/// A loop inside another counts as long once it has kept that from its next round for this many steps.
const LONG_LOOP: u64 = 5000;

/// Of two loops that are running, the lesser is the outer.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Loop {
    pub call_level: usize,
    pub number: usize,
}

#[derive(Default)]
pub struct Run {
    pub lineage: Lineage,
    pub loans: Vec<Loan>,
    pub copies: Vec<WorkingCopy>,
    memory: MemoryUse,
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
    /// The variable that an assignment has read and has yet to write, and the step at which it did.
    updating: Option<(VariableId, u64)>,
    /// `None` on the virtual clock, where real time must make no difference.
    began: Option<Instant>,
    is_overdue: bool,
    /// The loops that have lately begun a round, from the outside in, and the step at which each did.
    loops: Vec<(Loop, u64)>,
}

impl Turn {
    /// Notes a new round, and says whether a turn may end there. A short inner loop may stand between the reading and
    /// the writing of a variable, and the outer one will soon come round.
    fn begin_round(&mut self, of: Loop) -> bool {
        self.loops.retain(|(outer, at)| *outer < of && self.steps - at < LONG_LOOP);
        self.loops.push((of, self.steps));
        self.loops.len() == 1
    }

    /// The next turn goes on inside the same loops.
    fn renew(&mut self, is_timed: bool) {
        let mut loops = std::mem::take(&mut self.loops);
        loops.retain(|(_, at)| self.steps - at < LONG_LOOP);
        loops.iter_mut().for_each(|(_, at)| *at = 0);
        *self = Self { began: is_timed.then(Instant::now), loops, ..Self::default() };
    }
}

impl Run {
    pub fn new(lineage: Lineage) -> Self {
        Self { lineage, ..Self::default() }
    }

    pub fn id(&self) -> RunId {
        self.lineage.last().copied().unwrap_or_default()
    }

    pub fn begin_turn(&mut self, place: Place, is_timed: bool) {
        self.place = Some(place);
        self.turn.renew(is_timed);
        self.memory.resume();
    }

    /// For when nobody else wants one.
    pub fn renew_turn(&mut self) {
        self.turn.renew(self.turn.began.is_some());
    }

    pub fn end_turn(&mut self) -> Option<Place> {
        self.memory.suspend();
        self.place.take()
    }

    pub fn steps(&self) -> u64 {
        self.turn.steps
    }

    pub fn advance(&mut self, steps: u64) {
        let turn = &mut self.turn;
        turn.steps += steps;
        if turn.steps.is_multiple_of(STEPS_PER_LOOK) {
            turn.is_overdue = turn.began.is_some_and(|began| began.elapsed() >= SHORT_TIME);
        }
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
            None if self.memory.is_excessive() => Err(self.halt(Halt::OutOfMemory)),
            None => Ok(()),
        }
    }

    pub fn note_shared(&mut self, variable: VariableId, update: Option<Update>) {
        let turn = &mut self.turn;
        turn.shared_at = turn.steps;
        match (update, turn.updating) {
            (Some(Update::Reads), None) => turn.updating = Some((variable, turn.steps)),
            (Some(Update::Writes), Some((read, _))) if read == variable => turn.updating = None,
            _ => {}
        }
    }

    /// A computation that has long left the captured variables alone can be broken off at any step.
    pub fn should_pause_anywhere(&self) -> bool {
        let quiet = self.turn.steps - self.turn.shared_at;
        quiet >= if self.turn.updating.is_some() { LONG_TURN } else { SHORT_TURN }
    }

    /// Whether to pause before a variable is looked up, with which a round of `round_of` begins.
    pub fn should_pause_at(&mut self, round_of: Option<Loop>) -> bool {
        let is_between_rounds = round_of.is_some_and(|of| self.turn.begin_round(of));
        let Turn { steps, updating, is_overdue, .. } = self.turn;
        match updating {
            Some((_, since)) => steps - since >= LONG_TURN,
            None => steps >= LONG_TURN || ((steps >= SHORT_TURN || is_overdue) && is_between_rounds),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_never_ends_in_a_short_inner_loop_after_an_earlier_loop_or_a_new_turn() {
        let [earlier, outer, inner] = [0, 1, 2].map(|number| Loop { call_level: 0, number });
        let mut turn = Turn::default();
        turn.begin_round(earlier);
        for round in 0..100 {
            let may_end = turn.begin_round(outer);
            assert_eq!(may_end, round * 400 >= LONG_LOOP);
            if may_end {
                turn.renew(false);
            }
            for _ in 0..40 {
                turn.steps += 10;
                assert!(!turn.begin_round(inner), "round {round}");
            }
        }
        turn.steps += LONG_LOOP;
        assert!(turn.begin_round(inner));
    }
}
