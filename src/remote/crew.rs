//! The threads that take turns to listen to one console. The one that receives a GO plays the cue itself, since handing
//! it to another would sometimes cost milliseconds.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::doorbell::{Doorbell, Needed};
use crate::clock::{Stack, hush};
use crate::error::{Kind, Result};
use crate::show::{Fired, Show};

const MOST_FREE_THREADS: usize = 2;

pub trait Listener: Send + 'static {
    /// Obeys messages until one fires a cue. `None`, from then on, once the console has gone or the show has ended.
    fn next_cue(&mut self) -> Option<Fired>;

    /// When [`Self::next_cue`] will have more to do. What has been read and not yet obeyed is due now.
    fn needed(&self) -> Needed<'_>;
}

struct Crew<L> {
    show: Arc<Show>,
    listener: Mutex<L>,
    bell: Doorbell,
    /// How many are not playing a cue.
    free: AtomicUsize,
}

/// Listens in the background.
pub fn listen(show: &Arc<Show>, listener: impl Listener) -> Result<()> {
    hush::prepare();
    let bell = Doorbell::new().map_err(|cause| {
        Kind::Busy.error(format!("the system cannot listen to another console: {cause}")).hint("allow more open files")
    })?;
    let crew = Arc::new(Crew { show: show.clone(), listener: Mutex::new(listener), bell, free: AtomicUsize::new(0) });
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

    /// Waits for this thread's turn, and listens until a cue is fired.
    fn take_turn(&self) -> Option<Fired> {
        self.bell.wait();
        let mut listener = self.listener.lock();
        let outcome = catch_unwind(AssertUnwindSafe(|| listener.next_cue()));
        self.bell.call(match outcome {
            Ok(Some(_)) => listener.needed(),
            // The others are to end too, or to go on in this one's place.
            Ok(None) | Err(_) => Needed::Now,
        });
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn work(self: &Arc<Self>) {
        while let Some(fired) = self.take_turn() {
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
