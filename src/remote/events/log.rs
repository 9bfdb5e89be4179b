//! The last lines of the log, for a panel that is opened later.

use std::collections::VecDeque;
use std::sync::Arc;

use serde_json::json;

use super::Item;
use crate::report::{Change, Event, Report};
use crate::rig::Rig;
use crate::value::Value;

const LINES: usize = 200;
/// A script's error can hold a whole web page.
const LONGEST_LINE: usize = 1000;

#[derive(Default)]
pub(super) struct RecentLog(VecDeque<(String, Arc<Item>)>);

/// `None` for what is left out of the log.
fn level(report: &Report) -> Option<&'static str> {
    match report {
        Report::Failure { .. } | Report::Change(Change { event: Event::Offline, .. }) => Some("error"),
        Report::Change(Change { event: Event::Fault, new: Value::List(faults), .. }) if !faults.is_empty() => {
            Some("error")
        }
        Report::Warning { .. } | Report::Refusal(_) | Report::HoldMissed(_) => Some("warning"),
        Report::Print(_)
        | Report::Note(_)
        | Report::Change(_)
        | Report::Sent(_)
        | Report::Reloaded(_)
        | Report::CueBegan { .. }
        | Report::CueEnded { .. } => Some("info"),
        _ => None,
    }
}

impl RecentLog {
    /// Gives the new line, if the report has made one.
    pub fn add(&mut self, report: &Report, rig: &Rig) -> Option<Arc<Item>> {
        let level = level(report)?;
        let text: String = report.line()?.chars().take(LONGEST_LINE).collect();
        // A warning that comes with every poll would push all else out.
        if matches!(report, Report::Warning { .. }) && self.0.iter().any(|(known, _)| *known == text) {
            return None;
        }
        let time = rig.now().strftime("%FT%T%:z").to_string();
        let item = Arc::new(Item::new("log", &json!({ "event": "log", "time": time, "level": level, "text": text })));
        if self.0.len() == LINES {
            self.0.pop_front();
        }
        self.0.push_back((text, item.clone()));
        Some(item)
    }

    pub fn lines(&self) -> impl Iterator<Item = &Arc<Item>> {
        self.0.iter().map(|(_, item)| item)
    }
}
