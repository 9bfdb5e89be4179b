//! Ways for tasks to wait for each other that work on both forms of the clock.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};

use parking_lot::Mutex;

use super::{Cancelled, Clock, Moment, Waiters, check_cancelled};

/// A value whose changes can be waited for.
#[derive(Default)]
pub struct Monitor<T>(Mutex<(T, Waiters)>);

impl<T> Monitor<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new((value, Waiters::default())))
    }

    pub fn read<R>(&self, look: impl FnOnce(&T) -> R) -> R {
        look(&self.0.lock().0)
    }

    /// Changes the value and wakes every waiter.
    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let (value, waiters) = &mut *self.0.lock();
        let outcome = change(value);
        waiters.wake_all();
        outcome
    }

    /// Like [`Self::update`], but wakes the waiters only if `change` gives something.
    pub fn update_if<R>(&self, change: impl FnOnce(&mut T) -> Option<R>) -> Option<R> {
        let (value, waiters) = &mut *self.0.lock();
        change(value).inspect(|_| waiters.wake_all())
    }

    /// Waits until `ready` gives something.
    pub fn wait<R>(&self, clock: &Clock, mut ready: impl FnMut(&mut T) -> Option<R>) -> Result<R, Cancelled> {
        check_cancelled()?;
        loop {
            match self.poll(clock, &mut ready) {
                Ok(outcome) => return Ok(outcome),
                Err(ticket) => {
                    let parked = clock.park(None);
                    self.0.lock().1.remove(ticket);
                    parked?;
                }
            }
        }
    }

    /// Like [`Self::wait`], but gives `None` at the deadline.
    pub fn wait_until<R>(
        &self,
        clock: &Clock,
        deadline: Moment,
        mut ready: impl FnMut(&mut T) -> Option<R>,
    ) -> Result<Option<R>, Cancelled> {
        loop {
            let ticket = match self.poll(clock, &mut ready) {
                Ok(outcome) => return Ok(Some(outcome)),
                Err(ticket) => ticket,
            };
            let parked = (clock.now() < deadline).then(|| clock.park(Some(deadline)));
            self.0.lock().1.remove(ticket);
            if parked.transpose()?.is_none() {
                return Ok(None);
            }
        }
    }

    /// Like [`Self::wait`], but deaf to cancellation: for joining tasks that are cancelled too.
    pub fn wait_regardless<R>(&self, clock: &Clock, mut ready: impl FnMut(&mut T) -> Option<R>) -> R {
        loop {
            match self.poll(clock, &mut ready) {
                Ok(outcome) => return outcome,
                Err(_) => clock.park_regardless(None),
            }
        }
    }

    /// Looks once, and joins the waiters if there is nothing yet.
    fn poll<R>(&self, clock: &Clock, ready: &mut impl FnMut(&mut T) -> Option<R>) -> Result<R, u64> {
        let (value, waiters) = &mut *self.0.lock();
        ready(value).ok_or_else(|| waiters.add(clock.waker()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    User,
    /// A health poll, which goes after every user's command.
    Poll,
}

/// A fair lock that may be held across waits.
pub struct Turnstile<T>(Monitor<Queue<T>>);

struct Queue<T> {
    item: Option<Box<T>>,
    tickets: u64,
    waiting: BTreeSet<(Priority, u64)>,
}

impl<T: Default> Default for Turnstile<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Turnstile<T> {
    pub fn new(item: T) -> Self {
        Self(Monitor::new(Queue { item: Some(Box::new(item)), tickets: 0, waiting: BTreeSet::new() }))
    }

    pub fn enter(&self, clock: &Clock, priority: Priority) -> Result<Turn<'_, T>, Cancelled> {
        let place = self.0.update(|queue| {
            queue.tickets += 1;
            queue.waiting.insert((priority, queue.tickets));
            (priority, queue.tickets)
        });
        let item = self.0.wait(clock, |queue| queue.item.take_if(|_| queue.waiting.first() == Some(&place)));
        self.0.update(|queue| queue.waiting.remove(&place));
        Ok(Turn { turnstile: self, item: Some(item?) })
    }

    /// Whether a user's command is queueing.
    pub fn is_wanted(&self) -> bool {
        self.0.read(|queue| matches!(queue.waiting.first(), Some((Priority::User, _))))
    }

    /// Works on the item without waiting, unless somebody has the turn.
    pub fn peek<R>(&self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        self.0.0.lock().0.item.as_deref_mut().map(work)
    }
}

pub struct Turn<'a, T> {
    turnstile: &'a Turnstile<T>,
    item: Option<Box<T>>,
}

impl<T> Deref for Turn<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        self.item.as_ref().expect("held until dropped")
    }
}

impl<T> DerefMut for Turn<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("held until dropped")
    }
}

impl<T> Drop for Turn<'_, T> {
    fn drop(&mut self) {
        self.turnstile.0.update(|queue| queue.item = self.item.take());
    }
}
