//! What is known of a projector, and the events that come of changes in it.
//!
//! No query is ever answered from here.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::abilities::Abilities;
use super::ask::Ask;
use super::call::Response;
use super::fade::Fades;
use super::keep::Holder;
use super::latest::Latest;
use super::level::RangeInForce;
use super::power::{Goal, PowerChange, Tracker};
use super::read::Reading;
use super::site::Bus;
use super::watched::Watched;
use crate::clock::Moment;
use crate::error::{Error, Kind};
use crate::model::{Ack, LineSettings, Notice, Role, Setting, Shape};
use crate::port::{Answer, Failure, Standing};
use crate::protocol::Verb;
use crate::report::{Change, Event, Report};
use crate::value::{Power, Value};

const UNNAMED_FAULT: &str = "failure";

#[derive(Default)]
pub(super) struct State {
    pub line: LineSettings,
    /// Nothing may be sent before this.
    pub quiet_until: Moment,
    pub power: Tracker,
    pub goal: Option<Goal>,
    /// How many power calls are under way.
    pub switching: usize,
    pub abilities: Abilities,
    pub fades: Fades,
    /// How many of its bus's rumours it has been polled for.
    pub rumours_seen: u64,
    pub holder: Option<Holder>,
    pub watched: Vec<Watched>,
    pub latest: Latest,
    contact: Contact,
    /// The input and the lamp hours as they were last read, however long ago.
    shown: Vec<(Role, Value)>,
    /// The input among them, as the unit gave it. Its name can change when the unit lists its own.
    input_reply: String,
    faults: Faults,
    /// By setting, with when a fader last used it.
    pub fader_ranges: HashMap<String, (RangeInForce, Moment)>,
    /// By the setting that holds a mode: when it was last known to be the one that another needs.
    pub modes_seen: HashMap<String, Moment>,
    pub extras_in_use: BTreeSet<String>,
}

#[derive(Default)]
struct Contact {
    heard_at: Option<Moment>,
    /// When a user's command last ended.
    used_at: Option<Moment>,
    outage: Option<Error>,
}

#[derive(Default)]
struct Faults {
    polled: Vec<String>,
    announced: BTreeSet<String>,
    /// Both together, as last reported. `None` until the unit has said anything about faults.
    reported: Option<Vec<String>>,
}

impl Faults {
    /// The old and the new list, if they differ. A fault that is there from the start is news too.
    fn change(&mut self) -> Option<(Value, Value)> {
        let all: BTreeSet<&String> = self.polled.iter().chain(&self.announced).collect();
        let new: Vec<String> = all.into_iter().cloned().collect();
        let old = self.reported.replace(new.clone()).unwrap_or_default();
        (old != new).then_some((Value::List(old), Value::List(new)))
    }
}

impl State {
    pub fn new(line: LineSettings) -> Self {
        Self { line, ..Self::default() }
    }

    pub fn is_in_use(&self, setting: &Setting) -> bool {
        !setting.extra || self.extras_in_use.contains(&setting.name)
    }

    pub fn shown(&self, role: Role) -> Option<&Value> {
        self.shown.iter().find(|(known, _)| *known == role).map(|(_, value)| value)
    }

    pub fn outage(&self) -> Option<&Error> {
        self.contact.outage.as_ref()
    }

    pub fn was_ever_heard(&self) -> bool {
        self.contact.heard_at.is_some()
    }

    pub fn has_faults(&self) -> bool {
        self.faults.reported.as_ref().is_some_and(|faults| !faults.is_empty())
    }

    pub fn faults(&self) -> Option<Value> {
        self.faults.reported.clone().map(Value::List)
    }

    /// Gives the value that it replaces.
    fn show(&mut self, role: Role, value: Value) -> Option<Value> {
        match self.shown.iter_mut().find(|(known, _)| *known == role) {
            Some((_, old)) => Some(std::mem::replace(old, value)),
            None => {
                self.shown.push((role, value));
                None
            }
        }
    }
}

impl Projector {
    pub fn is_offline(&self) -> bool {
        self.state.lock().outage().is_some()
    }

    pub fn has_faults(&self) -> bool {
        self.state.lock().has_faults()
    }

    pub fn has_yet_to_tell_lamp(&self) -> bool {
        let Some(lamp) = self.model().with_role(Role::Lamp) else { return false };
        !self.lacks_query(lamp) && self.state.lock().latest.value(&lamp.name).is_none()
    }

    /// How long ago a user's command last ended.
    pub fn idle_for(&self) -> Duration {
        self.state.lock().contact.used_at.map_or(Duration::MAX, |used| self.clock().now() - used)
    }

    /// For a simulated projector: until when a poll must go as it has gone since `since`, lamp hours aside, unless
    /// something is done to it. `None` if that cannot be promised.
    pub fn steady_until(&self, since: Moment) -> Option<Moment> {
        let state = self.state.lock();
        if state.contact.used_at.is_some_and(|used| used >= since) || state.power.expects_change(since) {
            return None;
        }
        drop(state);
        // Such a request bears on the next poll, and that one on the next.
        if self.bus().port.has_open_request(self.clock().now()) {
            return None;
        }
        let (station, index) = self.sim.as_ref()?;
        station.lock().units[*index].steady_until(since)
    }

    pub(super) fn line(&self) -> LineSettings {
        self.state.lock().line
    }

    pub(super) fn is_starting(&self) -> bool {
        self.state.lock().power.is_starting(self.clock().now())
    }

    pub(super) fn was_just_heard(&self) -> bool {
        self.state.lock().contact.heard_at.is_some_and(|heard| self.clock().now() < heard + Duration::from_secs(1))
    }

    /// Whether it was answering a short while ago, so that a missing port may be a passing thing.
    pub(super) fn was_in_touch(&self) -> bool {
        let contact = &self.state.lock().contact;
        contact.outage.is_none()
            && contact.heard_at.is_some_and(|heard| self.clock().now() < heard + Duration::from_secs(30))
    }

    fn announce(&self, event: Event, old: Value, new: Value, cause: Option<String>) {
        self.site.reports.send(Report::Change(Change { event, projector: self.name().to_owned(), old, new, cause }));
    }

    pub(super) fn announce_power(&self, change: Option<PowerChange>) {
        if let Some(PowerChange { old, new }) = change {
            let mut state = self.state.lock();
            state.abilities.power_changed();
            state.latest.forget_all();
            drop(state);
            self.announce(Event::Power, old.map_or("unknown".into(), Value::from), new.into(), None);
        }
    }

    /// On a model with no query for faults, the power query is all that tells of one.
    pub(super) fn note_health(&self, is_broken: bool) {
        if self.model().with_role(Role::Faults).is_some() {
            return;
        }
        let mut state = self.state.lock();
        if is_broken == state.faults.polled.is_empty() {
            state.faults.polled = is_broken.then(|| UNNAMED_FAULT.to_owned()).into_iter().collect();
            drop(state);
            self.announce_faults();
        }
    }

    fn announce_faults(&self) {
        let change = self.state.lock().faults.change();
        if let Some((old, new)) = change {
            self.announce(Event::Fault, old, new, None);
        }
    }

    /// Learns what it can from one try.
    pub(super) fn note_outcome(
        &self,
        ask: &Ask,
        outcome: Result<Answer, Failure>,
        standing: Standing,
    ) -> Result<Response, Failure> {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        if standing != Standing::Poll {
            state.contact.used_at = Some(now);
        }
        if !ask.quiet_after.is_zero() && outcome.as_ref().err().is_none_or(Failure::may_have_acted) {
            state.quiet_until = now + ask.quiet_after;
        }
        let has_spoken = match &outcome {
            // That a command went is all the sign of life that such a unit gives.
            Ok(answer) => answer.is_acknowledged() || self.model().is_send_only(),
            Err(failure) => matches!(failure, Failure::Refused(..) | Failure::NoValue(_)),
        };
        if has_spoken && outcome.is_ok() {
            state.abilities.note_has(&ask.ability());
        }
        drop(state);
        if has_spoken {
            self.note_heard(now);
        }
        let answer = outcome?;
        let reports_value = ask.verb() == Verb::Read || self.model().ack == Ack::Value;
        let reading = match (ask.setting(), answer.payload()) {
            (Some(form), Some(payload)) if reports_value => self.decode(form, payload),
            _ => None,
        };
        // The answer to a power command says where the unit is going, and not where it is.
        let is_power_command = ask.verb() != Verb::Read && ask.setting().is_some_and(|form| form.role == Role::Power);
        let reading = match (ask.setting(), reading) {
            (Some(form), Some(reading)) if !is_power_command => {
                let reading = self.observe(form, reading, ask.verb());
                self.note_value(&form.name, &reading.value);
                Some(reading)
            }
            (_, reading) => reading,
        };
        Ok(Response { answer, reading })
    }

    /// For a command that [`Self::note_outcome`] does not see.
    pub(super) fn note_use(&self) {
        self.state.lock().contact.used_at = Some(self.clock().now());
    }

    pub(super) fn note_heard(&self, now: Moment) {
        let mut state = self.state.lock();
        state.contact.heard_at = Some(now);
        state.power.note_awake();
        if state.contact.outage.take().is_some() {
            state.abilities.came_back();
            drop(state);
            self.announce(Event::Online, "offline".into(), "online".into(), None);
        }
    }

    fn decode(&self, form: &Arc<Setting>, payload: &str) -> Option<Reading> {
        let abilities = &self.state.lock().abilities;
        let own_meaning = match abilities.has_meanings() {
            true => form.code(payload).and_then(|code| abilities.meaning(&form.name, &code).cloned()),
            false => None,
        };
        let value = own_meaning.or_else(|| form.read(payload)).or_else(|| form.read_unlisted(payload))?;
        Some(Reading { value, payload: payload.to_owned(), form: form.clone() })
    }

    /// Records a value that the projector has reported, and gives it as the user should see it.
    fn observe(&self, form: &Setting, mut reading: Reading, verb: Verb) -> Reading {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        if verb == Verb::Read && !form.standby {
            state.power.note_working();
        }
        let is_odd = match (&form.shape, &reading.value) {
            (Shape::Choice(_), value) => form.choice(value).is_none(),
            (Shape::Level(level), Value::Int(number)) => level.range.is_some_and(|range| !range.contains(*number)),
            _ => false,
        };
        if form.reports_range()
            && let Some(range) = form.read_range(&reading.payload)
        {
            state.abilities.note_range(&form.name, range);
        }
        if is_odd {
            state.abilities.note_odd_value(&form.name, &reading.value);
        }
        match (form.role, Power::of(&reading.value), &reading.value) {
            (Role::Power, Some(power), _) => {
                let change = state.power.observe(now, power);
                reading.value = state.power.last_seen().unwrap_or(power).into();
                drop(state);
                self.announce_power(change);
                self.note_health(false);
            }
            (Role::Faults, _, Value::List(names)) => {
                state.faults.polled.clone_from(names);
                drop(state);
                self.announce_faults();
            }
            (Role::Input | Role::Lamp, _, new) => {
                let old = state.show(form.role, new.clone());
                let has_moved = form.role == Role::Input && state.input_reply != reading.payload;
                if has_moved {
                    state.input_reply.clone_from(&reading.payload);
                }
                drop(state);
                // A first reading is no change.
                match old {
                    Some(old) if has_moved && old != *new => self.announce(Event::Input, old, new.clone(), None),
                    _ => {}
                }
            }
            _ => {}
        }
        reading
    }

    /// The projector is offline, unless it has a reason to be silent.
    pub(super) fn note_outage(&self, error: &Error) {
        let (now, mut state) = (self.clock().now(), self.state.lock());
        let is_expected = error.kind != Kind::Auth && (state.power.is_asleep() || state.power.is_starting(now));
        if error.kind.is_outage() && !is_expected && state.contact.outage.replace(error.clone()).is_none() {
            state.latest.forget_all();
            // What was seen before an outage explains no refusal after it.
            if let Some(power) = self.power_query() {
                state.latest.note_failure(&power.name, error);
            }
            state.shown.retain(|(role, _)| *role != Role::Lamp);
            drop(state);
            self.announce(Event::Offline, "online".into(), "offline".into(), Some(error.to_string()));
        }
    }

    /// Acts on unsolicited messages that came while this projector had the port.
    pub(super) fn take_notices(&self, bus: &Bus, from: Option<u8>, notices: &[Notice]) {
        if bus.is_shared() && from != Some(self.config.id) {
            // It could be about any unit on the line, so each is polled. A poll may not show a fault, though.
            bus.add_rumour();
            for notice in notices {
                if let Notice::Fault(name) = notice {
                    let port = &self.config.address;
                    self.site
                        .reports
                        .warn(format!("a projector on {port} reports the fault {name}, without saying which"));
                }
            }
            return;
        }
        for notice in notices {
            let mut state = self.state.lock();
            match notice {
                Notice::Clear => state.faults.announced.clear(),
                Notice::Fault(name) => {
                    state.faults.announced.insert(name.clone());
                    state.power.note_fault();
                }
                Notice::Power(power) => {
                    // A fault that is still there will be announced again after a new start.
                    if *power == Power::Warming {
                        state.faults.announced.clear();
                    }
                    let change = state.power.announce(self.clock().now(), *power, &self.model().timing);
                    drop(state);
                    self.announce_power(change);
                }
            }
        }
        self.announce_faults();
    }
}
