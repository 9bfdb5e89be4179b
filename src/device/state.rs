//! What is known of a projector, and the events that come of changes in it.
//!
//! No query is ever answered from here.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::call::Ask;
use super::port::{Answer, Trouble};
use crate::clock::{Cancel, Moment, Priority};
use crate::error::{Error, Kind, Result};
use crate::model::{LineSettings, Notice, Setting};
use crate::protocol::Verb;
use crate::report::{Change, Event, Report};
use crate::value::{Power, Value};

/// How long a refused password is not tried again.
const PASSWORD_PAUSE: Duration = Duration::from_secs(300);
/// How long an announced warm-up or cool-down outweighs a power query that lags behind it.
const LONGEST_CHANGE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct State {
    pub line: LineSettings,
    /// Nothing may be sent before this.
    pub quiet_until: Moment,
    /// Until this, a projector that will not work is taken to be warming up.
    pub starting_until: Moment,
    /// The last power command that should have been obeyed, and when it went.
    pub switched: Option<(Power, Moment)>,
    /// That command's effect has not been seen yet.
    pub unseen: bool,
    /// It acknowledged power-off and has been silent since.
    pub asleep: bool,
    pub power_request: Option<(Power, Cancel)>,
    pub fades: HashMap<String, Cancel>,
    /// Which of a setting's ways last worked, for reading (`false`) and for writing (`true`).
    pub ways: HashMap<(String, bool), usize>,
    /// Settings with the choices that the unit itself has listed.
    pub own_choices: HashMap<String, Arc<Setting>>,
    /// The settings whose query has been answered at some time.
    pub answered: HashSet<String>,
    pub power_seen_at: Moment,
    pub used_at: Option<Moment>,
    heard_at: Option<Moment>,
    known: HashMap<String, Value>,
    polled_faults: Vec<String>,
    announced_faults: BTreeSet<String>,
    announced_change: Option<(Power, Moment)>,
    outage: Option<Error>,
    refused_password: Option<(Error, Moment)>,
}

impl State {
    pub fn new(line: LineSettings) -> Self {
        Self { line, ..Self::default() }
    }
}

/// The latest news of a projector, for a display.
pub struct Snapshot {
    pub known: HashMap<String, Value>,
    /// Why it cannot be reached.
    pub outage: Option<Error>,
}

impl Projector {
    pub fn snapshot(&self) -> Snapshot {
        let state = self.state.lock();
        Snapshot { known: state.known.clone(), outage: state.outage.clone() }
    }

    pub(super) fn line(&self) -> LineSettings {
        self.state.lock().line
    }

    pub(super) fn known_power(&self) -> Option<Power> {
        self.state.lock().known.get("power").and_then(Power::of)
    }

    pub(super) fn is_starting(&self) -> bool {
        self.clock().now() < self.state.lock().starting_until
    }

    pub(super) fn is_out_of_touch(&self) -> bool {
        let state = self.state.lock();
        state.outage.is_some() || state.asleep || state.heard_at.is_none()
    }

    pub(super) fn was_just_heard(&self) -> bool {
        self.state.lock().heard_at.is_some_and(|heard| self.clock().now() < heard + Duration::from_secs(1))
    }

    /// Polls never try a refused password again; a user's command does after a pause.
    pub(super) fn check_not_locked_out(&self, priority: Priority) -> Result<()> {
        match &self.state.lock().refused_password {
            Some((error, at)) if priority == Priority::Poll || self.clock().now() < *at + PASSWORD_PAUSE => {
                Err(error.clone())
            }
            _ => Ok(()),
        }
    }

    fn announce(&self, event: Event, old: Value, new: Value, cause: Option<String>) {
        self.site.reports.send(Report::Change(Change { event, projector: self.name().to_owned(), old, new, cause }));
    }

    pub(super) fn note_outcome(&self, ask: &Ask, outcome: &Result<Answer, Trouble>, priority: Priority) {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        if priority == Priority::User {
            state.used_at = Some(now);
        }
        match outcome {
            Ok(answer) if answer.is_acknowledged() => {
                let read = ask.request.setting.as_ref().filter(|_| ask.request.command.verb == Verb::Read);
                // A setting that standby would refuse shows that warm-up is over.
                if read.is_some_and(|setting| !setting.standby) && !state.unseen {
                    state.starting_until = Moment::START;
                }
            }
            Err(Trouble::Refused(why, _)) if *why != crate::protocol::Refusal::Password => {}
            _ => return,
        }
        (state.heard_at, state.asleep, state.refused_password) = (Some(now), false, None);
        if state.outage.take().is_some() {
            state.own_choices.clear();
            drop(state);
            self.announce(Event::Online, "offline".into(), "online".into(), None);
        }
    }

    pub(super) fn note_failure(&self, error: &Error) {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        if error.kind == Kind::Auth
            && state
                .refused_password
                .as_ref()
                .is_none_or(|(_, at)| now >= *at + PASSWORD_PAUSE && state.used_at >= Some(*at + PASSWORD_PAUSE))
        {
            state.refused_password = Some((error.clone(), now));
        }
        let expected = error.kind != Kind::Auth && (state.asleep || now < state.starting_until);
        if error.kind.is_outage() && !expected && state.outage.replace(error.clone()).is_none() {
            drop(state);
            self.announce(Event::Offline, "online".into(), "offline".into(), Some(error.to_string()));
        }
    }

    /// Records a value that the projector has reported, and gives it as the user should see it.
    pub(super) fn observe(&self, name: &str, mut value: Value) -> Value {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        if !state.answered.contains(name) {
            state.answered.insert(name.to_owned());
        }
        match (name, Power::of(&value), &value) {
            ("power", Some(power), _) => {
                state
                    .announced_change
                    .take_if(|(change, at)| change.destination() == power || now > *at + LONGEST_CHANGE);
                value = state.announced_change.map_or(power, |(change, _)| change).into();
            }
            ("faults", _, Value::List(names)) => {
                state.polled_faults.clone_from(names);
                drop(state);
                self.remember_faults();
                return value;
            }
            ("input" | "blank" | "lamp", ..) => {}
            _ => return value,
        }
        drop(state);
        self.remember(name, value.clone());
        value
    }

    fn remember_faults(&self) {
        let state = self.state.lock();
        let all: BTreeSet<String> = state.polled_faults.iter().chain(&state.announced_faults).cloned().collect();
        drop(state);
        self.remember("faults", Value::List(all.into_iter().collect()));
    }

    fn remember(&self, name: &str, value: Value) {
        let mut state = self.state.lock();
        if let Some(power) = Power::of(&value).filter(|_| name == "power") {
            state.power_seen_at = self.clock().now();
            state.unseen &= state.switched.is_some_and(|(goal, _)| goal != power.destination());
        }
        if state.known.get(name) == Some(&value) {
            return;
        }
        let old = state.known.insert(name.to_owned(), value.clone());
        drop(state);
        // A first reading is no change, but a fault that is there from the start is news.
        let (event, old) = match (name, old) {
            ("power", Some(old)) => (Event::Power, old),
            ("input", Some(old)) => (Event::Input, old),
            ("faults", old) => (Event::Fault, old.unwrap_or(Value::List(Vec::new()))),
            _ => return,
        };
        if old != value {
            self.announce(event, old, value, None);
        }
    }

    /// Acts on `frame` if it is one of the model's unsolicited messages, and says whether it was.
    pub(super) fn take_notice(&self, frame: &[u8]) -> bool {
        let known = &self.model().notices;
        let texts = if known.is_empty() { Vec::new() } else { self.protocol.notices(frame) };
        let notices: Vec<&Notice> = texts
            .iter()
            .filter_map(|text| known.iter().find(|(pattern, _)| pattern.matches(text)))
            .map(|(_, notice)| notice)
            .collect();
        for notice in &notices {
            let mut state = self.state.lock();
            match notice {
                Notice::Clear => state.announced_faults.clear(),
                Notice::Fault(name) => drop(state.announced_faults.insert(name.clone())),
                Notice::Power(power) => {
                    // A fault that is still there will be announced again after a new start.
                    if *power == Power::Warming {
                        state.announced_faults.clear();
                    }
                    // An announcement is a change in itself, even from a state that was never read.
                    state.known.entry("power".to_owned()).or_insert_with(|| "unknown".into());
                    state.announced_change = power.is_changing().then(|| (*power, self.clock().now()));
                    drop(state);
                    self.remember("power", (*power).into());
                }
            }
        }
        if !notices.is_empty() {
            self.remember_faults();
        }
        !notices.is_empty()
    }
}
