//! A fair lock that is handed from each holder straight to the next, so that a long queue costs no more than a short one.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Clock, Monitor};

/// Says whether its owner has the baton.
type Hand = Arc<Monitor<bool>>;

thread_local! {
    /// The place that the running task keeps until it waits. Coroutines change over only in a wait, so they can share this.
    static KEPT: RefCell<Option<Arc<Place>>> = const { RefCell::new(None) };
}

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

    /// For the one who has the baton: places that come straight after its own, for tasks that carry on its work.
    pub fn queue_next(&self, count: usize) -> Vec<Place> {
        let hands: Vec<Hand> = (0..count).map(|_| Hand::default()).collect();
        let mut queue = self.0.lock();
        let holder = queue.pop_front().expect("the caller has the baton");
        hands.iter().rev().cloned().chain([holder]).for_each(|hand| queue.push_front(hand));
        hands.into_iter().map(|hand| Place { baton: self.clone(), hand }).collect()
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

    /// Runs `work`, and leaves the queue once that has ended or has come to a wait, as have all the tasks that it runs
    /// side by side. So whatever it queues for, it does so before the next holder can.
    pub fn keep_until_waiting<T>(self, work: impl FnOnce() -> T) -> T {
        keep(Some(Arc::new(self)), work)
    }
}

/// The running task's share of a kept place, for one that it starts.
pub(super) fn kept() -> Option<Arc<Place>> {
    KEPT.with_borrow(Clone::clone)
}

pub(super) fn keep<T>(share: Option<Arc<Place>>, work: impl FnOnce() -> T) -> T {
    struct Keeping;
    impl Drop for Keeping {
        fn drop(&mut self) {
            about_to_wait();
        }
    }
    KEPT.set(share);
    let _keeping = Keeping;
    work()
}

/// Gives up a kept place. The clock's own waits do so; a wait in the operating system must call this first.
pub fn about_to_wait() {
    drop(KEPT.take());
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
