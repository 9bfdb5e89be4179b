//! One line that says what is awaited, and for how long.

use std::collections::BTreeMap;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::streams;
use crate::clock::{Clock, Moment};
use crate::report::Wait;
use crate::text::{printable, span};

const FRAME: Duration = Duration::from_millis(100);
/// A wait that is over sooner than this is never shown.
const DELAY: Duration = Duration::from_millis(400);

#[derive(Default)]
struct State {
    waits: BTreeMap<u64, (Wait, Moment, Instant)>,
    hidden: bool,
}

pub struct Spinner {
    clock: Clock,
    state: Mutex<State>,
    changed: Condvar,
    started: Once,
}

impl Spinner {
    pub fn new(clock: &Clock) -> Arc<Self> {
        Arc::new(Self { clock: clock.clone(), state: Mutex::default(), changed: Condvar::new(), started: Once::new() })
    }

    pub fn begin(self: &Arc<Self>, id: u64, wait: &Wait) {
        self.state.lock().waits.insert(id, (wait.clone(), self.clock.now(), Instant::now()));
        self.changed.notify_one();
        let spinner = self.clone();
        self.started.call_once(|| drop(std::thread::Builder::new().spawn(move || spinner.spin())));
    }

    pub fn end(&self, id: u64) {
        let mut state = self.state.lock();
        state.waits.remove(&id);
        if state.waits.is_empty() {
            streams::set_status(None);
        }
    }

    /// Keeps it off the screen while something else has that.
    pub fn hide(&self, hidden: bool) {
        let mut state = self.state.lock();
        state.hidden = hidden;
        streams::set_status(None);
        self.changed.notify_one();
    }

    /// The newest wait of a projector.
    pub fn describe(&self, projector: &str) -> Option<String> {
        self.state
            .lock()
            .waits
            .values()
            .rfind(|(wait, ..)| wait.projector.as_deref() == Some(projector))
            .map(|(wait, began, _)| self.progress(wait, *began))
    }

    fn progress(&self, wait: &Wait, began: Moment) -> String {
        format!(
            "{} ({} s, at most {})",
            wait.what,
            (self.clock.now() - began).as_secs(),
            span(Duration::from_secs(wait.limit.as_secs_f64().round() as u64))
        )
    }

    fn spin(&self) {
        let mut state = self.state.lock();
        loop {
            while state.hidden || state.waits.is_empty() {
                self.changed.wait(&mut state);
            }
            if let Some((wait, began, _)) = state.waits.values().rfind(|(.., since)| since.elapsed() >= DELAY) {
                let who = wait.projector.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
                let others =
                    if state.waits.len() > 1 { format!(", and {} more", state.waits.len() - 1) } else { String::new() };
                streams::set_status(Some(printable(&format!("{who}{}{others}", self.progress(wait, *began)))));
            }
            self.changed.wait_for(&mut state, FRAME);
        }
    }
}
