//! Which of the things that go wrong with a console's messages reach the log. Chatter is paced apart from commands,
//! and so cannot hide one.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::report::Reports;

/// One complaint is made this often at most.
const PACE: Duration = Duration::from_secs(1);
/// A source of chatter that has been mentioned is not mentioned again for this long.
const CHATTER_MEMORY: Duration = Duration::from_secs(60);
/// Past this many different ones, chatter as a whole is held to [`PACE`].
const MOST_CHATTER: usize = 64;
const MOST_FAILURES: usize = 1024;

/// The log, paced.
#[derive(Clone)]
pub struct Complaints {
    reports: Reports,
    pacing: Arc<Mutex<Pacing>>,
}

impl Complaints {
    pub fn new(reports: &Reports) -> Self {
        Self { reports: reports.clone(), pacing: Arc::default() }
    }

    /// A command has failed.
    pub fn refuse(&self, text: String) {
        if self.pacing.lock().admits_failure(&text, Instant::now()) {
            self.reports.refuse(text);
        }
    }

    /// Something has come that is no command. `source` is its sender, or its kind, such as a console's `eos`.
    pub fn mention(&self, source: &str, text: String) {
        if self.pacing.lock().admits_chatter(source, Instant::now()) {
            self.reports.warn(text);
        }
    }
}

#[derive(Default)]
struct Pacing {
    failures: HashMap<String, Instant>,
    chatter: HashMap<String, Instant>,
    last_chatter: Option<Instant>,
}

impl Pacing {
    /// Whether to tell of a command that has failed. Only a fader's repeats are left out.
    fn admits_failure(&mut self, text: &str, now: Instant) -> bool {
        if self.failures.get(text).is_some_and(|last| now < *last + PACE) {
            return false;
        } else if self.failures.len() >= MOST_FAILURES {
            self.failures.clear();
        }
        self.failures.insert(text.to_owned(), now);
        true
    }

    /// Whether to tell of a stranger, of rubbish, or of a message that is not for us.
    fn admits_chatter(&mut self, source: &str, now: Instant) -> bool {
        self.chatter.retain(|_, last| now < *last + CHATTER_MEMORY);
        let is_too_soon = self.chatter.len() >= MOST_CHATTER && self.last_chatter.is_some_and(|last| now < last + PACE);
        if is_too_soon || self.chatter.contains_key(source) {
            return false;
        }
        self.chatter.insert(source.to_owned(), now);
        self.last_chatter = Some(now);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_chatter_neither_fills_the_log_nor_hides_a_failure() {
        let (mut complaints, start) = (Pacing::default(), Instant::now());
        let at = |millis: u64| start + Duration::from_millis(millis);
        let told = (0..10_000).filter(|count| complaints.admits_chatter(&count.to_string(), at(*count))).count();
        assert_eq!(told, MOST_CHATTER + 9);
        let failures = [("a", 10_000), ("b", 10_001), ("a", 10_002), ("a", 11_000)];
        assert_eq!(
            failures.map(|(text, millis)| complaints.admits_failure(text, at(millis))),
            [true, true, false, true]
        );
    }
}
