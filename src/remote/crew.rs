//! The threads that take turns to listen to one console. The one that receives a GO plays the cue itself, since handing
//! it to another would sometimes cost milliseconds.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::clock::Stack;
use crate::error::Result;
use crate::show::{Fired, Show};

const MOST_FREE_THREADS: usize = 2;

pub trait Listener: Send + 'static {
    /// Obeys messages until one fires a cue. `None`, from then on, once the console has gone or the show has ended.
    fn next_cue(&mut self) -> Option<Fired>;
}

struct Crew<L> {
    show: Arc<Show>,
    listener: Mutex<L>,
    /// How many are not playing a cue.
    free: AtomicUsize,
}

/// Listens in the background.
pub fn listen(show: &Arc<Show>, listener: impl Listener) -> Result<()> {
    let crew = Arc::new(Crew { show: show.clone(), listener: Mutex::new(listener), free: AtomicUsize::new(0) });
    (0..MOST_FREE_THREADS).try_for_each(|_| crew.recruit())
}

impl<L: Listener> Crew<L> {
    fn recruit(self: &Arc<Self>) -> Result<()> {
        let crew = self.clone();
        self.free.fetch_add(1, Ordering::SeqCst);
        let started = self.show.clock().spawn(Stack::Script, move || {
            crew.show.await_opening();
            crew.work();
        });
        started.inspect_err(|_| _ = self.free.fetch_sub(1, Ordering::SeqCst))
    }

    fn work(self: &Arc<Self>) {
        loop {
            let Some(fired) = self.listener.lock().next_cue() else { return };
            if self.free.fetch_sub(1, Ordering::SeqCst) == 1
                && let Err(error) = self.recruit()
            {
                self.show.reports().warn(format!("the console is not heard until this cue ends: {error}"));
            }
            self.show.adopt(|| self.show.play(fired));
            let rejoin = |free: usize| (free < MOST_FREE_THREADS).then_some(free + 1);
            if self.free.fetch_update(Ordering::SeqCst, Ordering::SeqCst, rejoin).is_err() {
                return;
            }
        }
    }
}
