//! The real clock's threads. One whose task has ended waits for the next, since starting a thread for each projector
//! would spread a blackout over milliseconds.

use std::io;
use std::sync::Arc;
use std::thread::{self, Thread};

use parking_lot::Mutex;

use super::{Stack, cancel};

type Work = Box<dyn FnOnce() + Send>;

struct Idle {
    thread: Thread,
    inbox: Arc<Mutex<Option<Work>>>,
}

/// For each size of stack. The last to have worked goes first, as its memory is still at hand.
static IDLE: [Mutex<Vec<Idle>>; 2] = [const { Mutex::new(Vec::new()) }; 2];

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
    let Some(idle) = IDLE[stack as usize].lock().pop() else { return start(stack, work) };
    *idle.inbox.lock() = Some(work);
    idle.thread.unpark();
    Ok(())
}

/// Has about that many wait for work.
pub(super) fn prepare(stack: Stack, count: usize) {
    let idle = IDLE[stack as usize].lock().len();
    for _ in idle..count.min(stack.most_idle()) {
        start(stack, Box::new(|| {})).ok();
    }
}

fn start(stack: Stack, first: Work) -> io::Result<()> {
    thread::Builder::new().stack_size(stack.bytes()).spawn(move || serve(stack, first)).map(drop)
}

fn serve(stack: Stack, mut work: Work) {
    let inbox = Arc::new(Mutex::new(None));
    loop {
        work();
        cancel::swap_scopes(Vec::new());
        let mut idle = IDLE[stack as usize].lock();
        if idle.len() >= stack.most_idle() {
            return;
        }
        idle.push(Idle { thread: thread::current(), inbox: inbox.clone() });
        drop(idle);
        work = loop {
            let next = inbox.lock().take();
            match next {
                Some(work) => break work,
                None => thread::park(),
            }
        };
    }
}
