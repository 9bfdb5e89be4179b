//! Cancellation. A task runs inside any number of scopes, and its waits end when one is cancelled.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::{Stopwatch, Waiters, Waker, scheduler};
use crate::error::{Error, Kind};

thread_local! {
    static SCOPES: RefCell<Vec<Cancel>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Kind::Cancelled.error("stopped")
    }
}

#[derive(Clone, Default)]
pub struct Cancel(Arc<Flag>);

#[derive(Default)]
struct Flag {
    raised: AtomicBool,
    waiters: Mutex<Waiters>,
    stopwatch: Option<Stopwatch>,
    is_gentle: bool,
}

impl Cancel {
    /// A scope inside which [`super::Clock::stopwatch`] gives this one.
    pub fn with_stopwatch(stopwatch: &Stopwatch) -> Self {
        Self(Arc::new(Flag { stopwatch: Some(stopwatch.clone()), ..Flag::default() }))
    }

    /// A scope for work that newer work will soon take the place of. Cancelling it spares what is [`undisturbed`].
    pub fn gentle() -> Self {
        Self(Arc::new(Flag { is_gentle: true, ..Flag::default() }))
    }

    pub fn cancel(&self) {
        self.0.raised.store(true, Ordering::SeqCst);
        self.0.waiters.lock().wake_all();
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.raised.load(Ordering::SeqCst)
    }

    /// Whether the running task is inside this scope.
    pub fn is_current(&self) -> bool {
        SCOPES.with_borrow(|scopes| scopes.iter().any(|scope| Arc::ptr_eq(&scope.0, &self.0)))
    }

    /// Runs `work` so that cancelling this ends its waits.
    pub fn scope<T>(&self, work: impl FnOnce() -> T) -> T {
        SCOPES.with_borrow_mut(|scopes| scopes.push(self.clone()));
        let _entered = Entered;
        work()
    }
}

/// Tells what a task is doing to the code that it calls, also across `parallel`.
#[derive(Clone, Default)]
pub struct Marker(Cancel);

impl Marker {
    pub fn scope<T>(&self, work: impl FnOnce() -> T) -> T {
        self.0.scope(work)
    }

    pub fn is_current(&self) -> bool {
        self.0.is_current()
    }
}

/// Leaves the innermost scope when it is dropped, also by a panic.
struct Entered;

impl Drop for Entered {
    fn drop(&mut self) {
        SCOPES.with_borrow_mut(Vec::pop);
    }
}

/// Fails if the running task has been cancelled.
pub fn check_cancelled() -> Result<(), Cancelled> {
    let cancelled = SCOPES.with_borrow(|scopes| scopes.iter().any(Cancel::is_cancelled));
    if cancelled || scheduler::is_ending() { Err(Cancelled) } else { Ok(()) }
}

/// Whether the task is inside a [`Cancel::gentle`] scope.
pub fn may_be_superseded() -> bool {
    SCOPES.with_borrow(|scopes| scopes.iter().any(|scope| scope.0.is_gentle))
}

/// Runs `work` out of reach of the gentle scopes.
pub fn undisturbed<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(Vec<Cancel>);
    impl Drop for Restore {
        fn drop(&mut self) {
            swap_scopes(std::mem::take(&mut self.0));
        }
    }
    let firm = current_scopes().into_iter().filter(|scope| !scope.0.is_gentle).collect();
    let _restore = Restore(swap_scopes(firm));
    work()
}

pub(super) fn current_stopwatch() -> Option<Stopwatch> {
    SCOPES.with_borrow(|scopes| scopes.iter().rev().find_map(|scope| scope.0.stopwatch.clone()))
}

pub(super) fn current_scopes() -> Vec<Cancel> {
    SCOPES.with_borrow(Clone::clone)
}

pub(super) fn swap_scopes(scopes: Vec<Cancel>) -> Vec<Cancel> {
    SCOPES.replace(scopes)
}

/// While this lives, cancelling any of the task's scopes wakes it.
pub(super) struct Watching(Vec<(Cancel, u64)>);

pub(super) fn watch(waker: &Waker) -> Watching {
    let join = |scope: &Cancel| (scope.clone(), scope.0.waiters.lock().add(waker.clone()));
    Watching(SCOPES.with_borrow(|scopes| scopes.iter().map(join).collect()))
}

impl Drop for Watching {
    fn drop(&mut self) {
        for (scope, ticket) in &self.0 {
            scope.0.waiters.lock().remove(*ticket);
        }
    }
}
