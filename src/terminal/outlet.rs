//! A queue of lines in front of a standard stream, and the thread that writes them. Only that thread can stall.

use std::io::{self, ErrorKind, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::{Condvar, Mutex};

use crate::clock::hush;
use crate::report::Backlog;

pub const CAPACITY: usize = 8 << 20;
/// A reader is seen to be reading each time it has taken this much.
const PIECE: usize = 4096;
const RECHECK: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Out,
    Err,
}

impl Stream {
    pub fn name(self) -> &'static str {
        match self {
            Self::Out => "standard output",
            Self::Err => "standard error",
        }
    }

    /// Blocks for as long as the reader likes. Standard error loses its colours where they are not wanted.
    pub fn write(self, text: &str, mut on_progress: impl FnMut()) -> io::Result<()> {
        match self {
            Self::Out => text.as_bytes().chunks(PIECE).try_for_each(|piece| {
                write_whole(&mut io::stdout().lock(), piece)?;
                on_progress();
                Ok(())
            }),
            Self::Err => write_whole(&mut anstream::stderr(), text.as_bytes()).map(|()| on_progress()),
        }
    }
}

/// Some parents hand over a pipe that refuses to block.
fn write_whole(stream: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
    loop {
        let step = if bytes.is_empty() { stream.flush().map(|()| None) } else { stream.write(bytes).map(Some) };
        match step {
            Ok(None) => return Ok(()),
            Ok(Some(0)) => return Err(ErrorKind::WriteZero.into()),
            Ok(Some(written)) => bytes = &bytes[written..],
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(5)),
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
}

/// What the writing thread has to tell.
pub enum Loss {
    Dropped(Stream, u64),
    Failed(Stream, io::Error),
}

struct State {
    lines: Backlog<(Stream, String)>,
    /// The spinner's line, below all the others.
    status: Option<String>,
    has_new_status: bool,
    has_thread: bool,
    /// When the thread last got anything written, while it is writing.
    writing_since: Option<Instant>,
    /// How many lines it has in hand.
    in_hand: u64,
}

impl State {
    fn is_idle(&self) -> bool {
        self.lines.is_empty() && !self.has_new_status && self.writing_since.is_none()
    }
}

pub struct Outlet {
    /// The stream that it is named after, if it serves both.
    stream: Stream,
    state: Mutex<State>,
    changed: Condvar,
    tell: fn(Loss),
}

impl Outlet {
    pub const fn new(stream: Stream, tell: fn(Loss)) -> Self {
        let lines = Backlog::new(CAPACITY);
        let state =
            State { lines, status: None, has_new_status: false, has_thread: false, writing_since: None, in_hand: 0 };
        Self { stream, state: Mutex::new(state), changed: Condvar::new(), tell }
    }

    pub fn has_thread(&self) -> bool {
        self.state.lock().has_thread
    }

    pub fn queued_bytes(&self) -> usize {
        self.state.lock().lines.bytes()
    }

    pub fn push(&'static self, stream: Stream, line: &str) {
        self.change(|state| state.lines.push((stream, format!("{line}\n")), line.len()));
    }

    pub fn set_status(&'static self, status: Option<String>) {
        if status.is_some() || self.state.lock().status.is_some() {
            self.change(|state| (state.status, state.has_new_status) = (status, true));
        }
    }

    fn change(&'static self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        change(&mut state);
        if !state.has_thread {
            // If it cannot be started now, the next line tries again.
            state.has_thread = std::thread::Builder::new().spawn(|| self.work()).is_ok();
        }
        hush::wake(|| _ = self.changed.notify_all());
    }

    /// Waits until no more than `bytes` are queued. `has_patience` is told how long nothing has been read.
    pub fn wait_for_room(&self, bytes: usize, has_patience: impl Fn(Duration) -> bool) {
        self.wait(|state| state.lines.bytes() <= bytes, has_patience);
    }

    /// Waits until all is written, and says whether it is.
    pub fn flush(&self, has_patience: impl Fn(Duration) -> bool) -> bool {
        self.wait(State::is_idle, has_patience)
    }

    fn wait(&self, is_done: impl Fn(&State) -> bool, has_patience: impl Fn(Duration) -> bool) -> bool {
        let mut state = self.state.lock();
        while !is_done(&state) {
            if !state.has_thread || !has_patience(state.writing_since.map(|since| since.elapsed()).unwrap_or_default())
            {
                return false;
            }
            self.changed.wait_for(&mut state, RECHECK);
        }
        true
    }

    /// Gives up on what has not been written, and tells of it.
    pub fn abandon(&self) {
        let mut state = self.state.lock();
        let unwritten = std::iter::from_fn(|| state.lines.pop()).count() as u64;
        let lost = unwritten + state.lines.take_dropped() + std::mem::take(&mut state.in_hand);
        drop(state);
        if lost > 0 {
            (self.tell)(Loss::Dropped(self.stream, lost));
        }
    }

    fn work(&self) {
        let mut spinner: Option<ProgressBar> = None;
        loop {
            let (batch, status, dropped) = self.next_batch();
            if dropped > 0 {
                (self.tell)(Loss::Dropped(self.stream, dropped));
            }
            if status.is_none() {
                spinner.take().inspect(ProgressBar::finish_and_clear);
            }
            if let Some((stream, text)) = batch {
                let write = || stream.write(&text, || self.state.lock().writing_since = Some(Instant::now()));
                if let Err(cause) = spinner.as_ref().map_or_else(write, |spinner| spinner.suspend(write)) {
                    (self.tell)(Loss::Failed(stream, cause));
                }
            }
            if let Some(status) = status {
                let spinner = spinner.get_or_insert_with(new_spinner);
                spinner.set_message(status);
                spinner.tick();
            }
        }
    }

    /// Waits for work: some lines of one stream, the status to show after them, and how many were dropped before.
    fn next_batch(&self) -> (Option<(Stream, String)>, Option<String>, u64) {
        let mut state = self.state.lock();
        (state.writing_since, state.in_hand) = (None, 0);
        self.changed.notify_all();
        self.changed.wait_while(&mut state, |state| state.is_idle());
        (state.writing_since, state.has_new_status) = (Some(Instant::now()), false);
        let mut batch = state.lines.pop();
        if let Some((stream, text)) = &mut batch {
            state.in_hand = 1;
            while state
                .lines
                .iter()
                .next()
                .is_some_and(|(next, line)| next == stream && text.len() + line.len() <= PIECE)
            {
                text.extend(state.lines.pop().map(|(_, line)| line));
                state.in_hand += 1;
            }
        }
        (batch, state.status.clone(), state.lines.take_dropped())
    }
}

fn new_spinner() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
    ProgressBar::new_spinner().with_style(style)
}
