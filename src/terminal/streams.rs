//! Standard output and standard error: who waits for a slow reader, and what is said when lines are lost.

use std::cell::Cell;
use std::io::ErrorKind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::outlet::{CAPACITY, Loss, Outlet, Stream};
use super::signals;

/// Whoever waits for the reader stays no further ahead of it than this, so that Ctrl-C shows at once.
const LEAD: usize = 64 << 10;
/// How long a reader may take nothing before a plain script goes on without it,...
const PATIENCE: Duration = Duration::from_secs(5);
/// ...and before a show, or anything that has had a signal, ends without it.
const LAST_CHANCE: Duration = Duration::from_secs(1);

/// What the output is to the one who reads it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    /// A one-shot command's results. None may be lost, however long that takes.
    Results,
    /// A script with no cues, timers, handlers or remote control. It waits for a reader who is reading.
    PlainScript,
    /// Nothing may hold it up.
    Show,
}

/// What the command that is running wants of its output.
pub trait Client: Send + Sync {
    fn duty(&self) -> Duty;
    /// A warning, in the form of the log.
    fn warning(&self, text: &str) -> String;
}

static OUT: Outlet = Outlet::new(Stream::Out, tell);
static ERR: Outlet = Outlet::new(Stream::Err, tell);
static CLIENT: Mutex<Option<Arc<dyn Client>>> = Mutex::new(None);
static HAS_LOST_RESULTS: AtomicBool = AtomicBool::new(false);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

/// Streams that lead to one place share a queue, so that their lines keep their order.
fn outlet(stream: Stream) -> &'static Outlet {
    static ARE_ONE: LazyLock<bool> = LazyLock::new(lead_to_one_place);
    if stream == Stream::Out && !*ARE_ONE { &OUT } else { &ERR }
}

#[cfg(unix)]
fn lead_to_one_place() -> bool {
    match (rustix::fs::fstat(std::io::stdout()), rustix::fs::fstat(std::io::stderr())) {
        (Ok(out), Ok(err)) => (out.st_dev, out.st_ino) == (err.st_dev, err.st_ino),
        _ => false,
    }
}

#[cfg(not(unix))]
fn lead_to_one_place() -> bool {
    use std::io::IsTerminal;
    std::io::stdout().is_terminal() && std::io::stderr().is_terminal()
}

pub fn serve(client: Arc<dyn Client>) {
    *CLIENT.lock() = Some(client);
}

fn duty() -> Duty {
    let client = CLIENT.lock().clone();
    client.map_or(Duty::Results, |client| client.duty())
}

/// Writes a warning of the program's own, without waiting.
pub fn warn(text: &str) {
    let client = CLIENT.lock().clone();
    ERR.push(Stream::Err, &client.map_or_else(|| format!("warning: {text}"), |client| client.warning(text)));
}

fn tell(loss: Loss) {
    match loss {
        Loss::Dropped(stream, count) => {
            HAS_LOST_RESULTS.fetch_or(std::ptr::eq(outlet(stream), outlet(Stream::Out)), Ordering::Relaxed);
            warn(&format!("{count} lines of {} were dropped, as they were not read in time", stream.name()));
        }
        // There is nowhere left to say so.
        Loss::Failed(Stream::Err, _) => {}
        Loss::Failed(Stream::Out, cause) => {
            HAS_LOST_RESULTS.store(true, Ordering::Relaxed);
            // A reader such as `head` leaves on purpose.
            let is_expected = cause.kind() == ErrorKind::BrokenPipe && duty() == Duty::Results;
            if !HAS_FAILED.swap(true, Ordering::Relaxed) && !is_expected {
                warn(&format!("standard output cannot be written, and what goes there is lost: {cause}"));
            }
        }
    }
}

/// Writes a line from any task. Whether that may wait for the reader depends on the [`Duty`].
pub fn post(stream: Stream, line: &str) {
    let outlet = outlet(stream);
    if outlet.queued_bytes() + line.len() > LEAD {
        let room = |most: usize| most.saturating_sub(line.len());
        let is_calm = || signals::received().is_none();
        match duty() {
            Duty::Results => outlet.wait_for_room(room(LEAD), |_| is_calm()),
            Duty::PlainScript => {
                // It keeps in step with a lively reader, runs ahead of one who pauses, and waits again before it would lose a line.
                outlet.wait_for_room(room(LEAD), |unread| unread < LAST_CHANCE / 10 && is_calm());
                outlet.wait_for_room(room(CAPACITY - LEAD), |unread| unread < PATIENCE && is_calm());
            }
            Duty::Show => {}
        }
    }
    outlet.push(stream, line);
}

/// Writes a line for the command itself. Until something has been posted, a one-shot command needs no thread for that.
pub fn write(stream: Stream, line: &str) {
    if outlet(stream).has_thread() || duty() != Duty::Results {
        post(stream, line);
    } else if let Err(cause) = stream.write(&format!("{line}\n"), || {}) {
        tell(Loss::Failed(stream, cause));
    }
}

pub fn set_status(status: Option<String>) {
    ERR.set_status(status);
}

/// Waits until all is on the screen, for something else to write there, unless the terminal has stalled.
pub fn settle() {
    for outlet in [&OUT, &ERR] {
        outlet.flush(|unread| unread < LAST_CHANCE && signals::received().is_none());
    }
}

/// Writes what is left, as far as the duty allows waiting. False if results have been lost.
pub fn finish() -> bool {
    let duty = duty();
    for outlet in [&OUT, &ERR] {
        let deadline = Cell::new(None);
        let has_patience = |unread: Duration| {
            if (duty == Duty::Show || signals::received().is_some()) && deadline.get().is_none() {
                deadline.set(Some(Instant::now() + LAST_CHANCE));
            }
            match (deadline.get(), duty) {
                (Some(deadline), _) => Instant::now() < deadline && unread < LAST_CHANCE,
                (None, Duty::Results) => true,
                (None, Duty::PlainScript | Duty::Show) => unread < PATIENCE,
            }
        };
        if !outlet.flush(has_patience) {
            outlet.abandon();
        }
    }
    duty == Duty::Show || !HAS_LOST_RESULTS.load(Ordering::Relaxed)
}
