//! Runs the operator's screen. Painting and reading keys each have a thread, so that a terminal which stalls keeps
//! neither a key from the show nor the show from its end.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use crossterm::{cursor, execute, terminal};
use parking_lot::Mutex;

use super::keys::Keys;
use super::outlet::Stream;
use super::screen::{Messages, Screen, draw};
use super::signals::{self, Signal};
use super::{Output, streams};
use crate::clock::{Clock, Monitor};
use crate::report::Backlog;
use crate::show::{Interest, Show};

const FRAME: Duration = Duration::from_millis(200);
const MESSAGES_KEPT: usize = 256 << 10;
/// How long a terminal gets to take its ordinary screen back.
const PARTING: Duration = Duration::from_millis(500);

/// Whether the operator's screen is up. Its lock is held while it is painted.
static IS_SHOWN: Mutex<bool> = Mutex::new(false);
static IS_RAW: AtomicBool = AtomicBool::new(false);

/// Gives the terminal back, if the console has it.
pub fn restore() {
    if !IS_RAW.swap(false, Ordering::SeqCst) {
        return;
    }
    let (done, wait) = mpsc::channel::<()>();
    let part = move || {
        if std::mem::take(&mut *IS_SHOWN.lock()) {
            execute!(io::stdout(), cursor::Show, terminal::LeaveAlternateScreen).ok();
        }
        drop(done);
    };
    std::thread::Builder::new().spawn(part).ok();
    wait.recv_timeout(PARTING).ok();
    terminal::disable_raw_mode().ok();
}

/// What the threads tell each other.
#[derive(Default)]
struct News {
    /// A key has been pressed, so the screen should not wait for its next frame.
    is_stale: bool,
    loss: Option<io::Error>,
}

type Work = Box<dyn FnOnce(&Monitor<News>) -> io::Result<()> + Send>;

/// Runs until the show ends or the terminal goes, and then leaves its messages on the ordinary screen.
pub fn run(show: &Arc<Show>, output: &Arc<Output>, title: &str, panel: &str) -> io::Result<()> {
    let messages: Messages = Arc::new(Mutex::new(Backlog::new(MESSAGES_KEPT)));
    let kept = messages.clone();
    output.divert(Box::new(move |stream, text| {
        let bytes = text.len();
        kept.lock().push((stream, text), bytes);
    }));
    let _watch = show.watch(Interest::Display);
    let (title, panel) = (title.to_owned(), panel.to_owned());
    let outcome =
        operate(Screen { show: show.clone(), output: output.clone(), title, panel, messages: messages.clone() });
    restore();
    output.end_diversion(|| {
        let mut messages = messages.lock();
        let dropped = messages.take_dropped();
        if dropped > 0 {
            streams::warn(&format!("the cue screen has not kept the {dropped} messages before these"));
        }
        messages.iter().for_each(|(stream, text): &(Stream, String)| streams::post(*stream, text));
    });
    outcome
}

fn operate(screen: Screen) -> io::Result<()> {
    // In raw mode, lines that are still queued would not start at the margin.
    streams::settle();
    terminal::enable_raw_mode()?;
    IS_RAW.store(true, Ordering::SeqCst);
    let (show, news) = (screen.show.clone(), Arc::new(Monitor::<News>::default()));
    let start = |work: Work| {
        let news = news.clone();
        std::thread::Builder::new()
            .spawn(move || work(&news).map_err(|cause| news.update(|news| news.loss = Some(cause))))
    };
    let operated = show.clone();
    start(Box::new(move |news| obey_keys(&operated, news)))?;
    start(Box::new(move |news| paint(&screen, news)))?;
    let Ok(loss) = show.during(|| news.wait(show.clock(), |news| news.loss.take())) else { return Ok(()) };
    // The system sends SIGHUP only to some of the programs on a terminal.
    if signals::heeds_hangup() {
        signals::raise(Signal::Hangup);
        return Ok(());
    }
    Err(loss)
}

fn obey_keys(show: &Arc<Show>, news: &Monitor<News>) -> io::Result<()> {
    let mut keys = Keys::new(show);
    while IS_RAW.load(Ordering::SeqCst) {
        for command in keys.read(FRAME)? {
            if let Err(error) = show.obey(command) {
                show.reports().refuse(error.to_string());
            }
            news.update(|news| news.is_stale = true);
        }
    }
    Ok(())
}

fn paint(screen: &Screen, news: &Monitor<News>) -> io::Result<()> {
    // Frames keep real time, whatever the show's speed.
    let (clock, mut shown) = (Clock::real(1.0), None);
    loop {
        let (width, height) = match terminal::size() {
            Ok((width @ 1.., height @ 1..)) => (usize::from(width), usize::from(height)),
            _ => (80, 24),
        };
        let frame = Some((screen.lines(width, height), width, height));
        let mut is_shown = IS_SHOWN.lock();
        if !IS_RAW.load(Ordering::SeqCst) {
            return Ok(());
        } else if !std::mem::replace(&mut *is_shown, true) {
            execute!(io::stdout(), terminal::EnterAlternateScreen, cursor::Hide)?;
        }
        if let (true, Some((lines, ..))) = (frame != shown, &frame) {
            draw(lines, width)?;
        }
        drop(is_shown);
        shown = frame;
        news.wait_until(&clock, clock.now() + FRAME, |news| std::mem::take(&mut news.is_stale).then_some(())).ok();
    }
}
