//! The threads that take turns to listen to one console. The one that receives a GO plays the cue itself, since handing
//! it to another would sometimes cost milliseconds.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::doorbell::{Doorbell, Needed};
use crate::clock::{Stack, hush};
use crate::error::{Kind, Result};
use crate::show::{Fired, Show};

/// One to play the next GO, and one to listen meanwhile. With fewer, that GO has to wait for a thread to be started.
const ENOUGH_FREE: usize = 2;
/// With one more, a single cue at a time starts no thread at all.
const MOST_FREE: usize = 3;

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
    (0..ENOUGH_FREE).try_for_each(|_| crew.recruit())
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
        let fired = loop {
            // A panic has been logged, and must cost no more than the message that caused it.
            if let Ok(fired) = catch_unwind(AssertUnwindSafe(|| listener.next_cue())) {
                break fired;
            }
        };
        self.bell.call(match fired {
            Some(_) => listener.needed(),
            // The others are to end too.
            None => Needed::Now,
        });
        fired
    }

    fn work(self: &Arc<Self>) {
        while let Some(fired) = self.take_turn() {
            let others_free = self.free.fetch_sub(1, Ordering::SeqCst) - 1;
            self.make_up_numbers(others_free);
            self.show.adopt(|| self.show.play(fired));
            let rejoin = |free: usize| (free < MOST_FREE).then_some(free + 1);
            if self.free.fetch_update(Ordering::SeqCst, Ordering::SeqCst, rejoin).is_err() {
                return;
            }
        }
    }

    /// Somebody must listen while a cue plays. The spare for the next GO can wait until this one's command has left.
    fn make_up_numbers(self: &Arc<Self>, free: usize) {
        if free == 0
            && let Err(error) = self.recruit()
        {
            self.show.reports().warn(format!("the console is not heard until this cue ends: {error}"));
        }
        if free < ENOUGH_FREE {
            let crew = self.clone();
            let add_spare = move || {
                if crew.free.load(Ordering::SeqCst) < ENOUGH_FREE {
                    // If that fails, the next GO tries again.
                    crew.recruit().ok();
                }
            };
            hush::during(|| hush::wake(add_spare));
        }
    }
}
