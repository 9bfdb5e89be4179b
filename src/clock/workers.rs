//! The real clock's threads. One whose task has ended waits for the next, since starting a thread for each projector
//! would spread a blackout over milliseconds.

use std::io;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Stack, cancel};

/// A thread that nobody has asked to be kept ends after so long without work, and so gives its memory back.
const PATIENCE: Duration = Duration::from_secs(10);

type Work = Box<dyn FnOnce() + Send>;
type Inbox = Arc<Mutex<Option<Work>>>;

struct Idle {
    thread: Thread,
    inbox: Inbox,
}

struct Pool {
    /// The last to have worked goes first, as its memory is still at hand.
    idle: Vec<Idle>,
    /// So many wait for ever.
    kept: usize,
}

/// For each size of stack.
static POOLS: [Mutex<Pool>; 2] = [const { Mutex::new(Pool { idle: Vec::new(), kept: 0 }) }; 2];

impl Stack {
    /// A thread keeps as much of its stack as it has ever used, which for a script can be much.
    fn most_idle(self) -> usize {
        match self {
            Self::Small => 256,
            Self::Script => 4,
        }
    }
}

pub(super) fn run(stack: Stack, work: Work) -> io::Result<()> {
    let Some(idle) = POOLS[stack as usize].lock().idle.pop() else { return start(stack, work) };
    *idle.inbox.lock() = Some(work);
    idle.thread.unpark();
    Ok(())
}

/// Has at least that many, up to the limit, wait for work from now on.
pub(super) fn prepare(stack: Stack, count: usize) {
    let mut pool = POOLS[stack as usize].lock();
    // Those of an earlier call may still be starting.
    let present = pool.idle.len().max(pool.kept);
    pool.kept = pool.kept.max(count.min(stack.most_idle()));
    let missing = pool.kept.saturating_sub(present);
    drop(pool);
    for _ in 0..missing {
        start(stack, Box::new(|| {})).ok();
    }
}

fn start(stack: Stack, first: Work) -> io::Result<()> {
    let serve = move || {
        let (inbox, mut next) = (Inbox::default(), Some(first));
        while let Some(work) = next {
            work();
            cancel::swap_scopes(Vec::new());
            next = await_work(stack, &inbox);
        }
    };
    thread::Builder::new().stack_size(stack.bytes()).spawn(serve).map(drop)
}

/// `None` if this thread is not needed.
fn await_work(stack: Stack, inbox: &Inbox) -> Option<Work> {
    let pool = &POOLS[stack as usize];
    match &mut pool.lock().idle {
        idle if idle.len() >= stack.most_idle() => return None,
        idle => idle.push(Idle { thread: thread::current(), inbox: inbox.clone() }),
    }
    let mut leaves_at = Some(Instant::now() + PATIENCE);
    loop {
        if let Some(work) = inbox.lock().take() {
            return Some(work);
        }
        match leaves_at.map(|at| at.saturating_duration_since(Instant::now())) {
            None => thread::park(),
            Some(Duration::ZERO) => {
                if pool.lock().dismiss(inbox) {
                    return None;
                }
                leaves_at = None;
            }
            Some(left) => thread::park_timeout(left),
        }
    }
}

impl Pool {
    /// False if the thread is to be kept, or has just been given work.
    fn dismiss(&mut self, inbox: &Inbox) -> bool {
        let place = self.idle.iter().position(|idle| Arc::ptr_eq(&idle.inbox, inbox));
        match place {
            Some(index) if self.idle.len() > self.kept => {
                self.idle.remove(index);
                true
            }
            Some(_) | None => false,
        }
    }
}
