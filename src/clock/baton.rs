//! A fair lock that is handed from each holder straight to the next, so that a long queue costs no more than a short one.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Clock, Monitor};

/// Says whether its owner has the baton.
type Hand = Arc<Monitor<bool>>;

/// The first in the queue has it.
#[derive(Clone, Default)]
pub struct Baton(Arc<Mutex<VecDeque<Hand>>>);

impl Baton {
    /// Takes a place at the end of the queue. Another task may then wait in it.
    pub fn queue(&self) -> Place {
        let mut queue = self.0.lock();
        let hand = Arc::new(Monitor::new(queue.is_empty()));
        queue.push_back(hand.clone());
        Place { baton: self.clone(), hand }
    }

    pub fn is_wanted(&self) -> bool {
        self.0.lock().len() > 1
    }
}

/// Dropping it leaves the queue, and passes the baton on if it has come.
pub struct Place {
    baton: Baton,
    hand: Hand,
}

impl Place {
    /// Deaf to cancellation: a cancelled task needs the baton to wind up.
    pub fn wait(&self, clock: &Clock) {
        self.hand.wait_regardless(clock, |has_baton| has_baton.then_some(()));
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut queue = self.baton.0.lock();
        let Some(index) = queue.iter().position(|hand| Arc::ptr_eq(hand, &self.hand)) else { return };
        queue.remove(index);
        if let (0, Some(next)) = (index, queue.front()) {
            next.update(|has_baton| *has_baton = true);
        }
    }
}
