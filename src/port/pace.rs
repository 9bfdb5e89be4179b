//! How long each unit on a port usually takes over each kind of request.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::Request;

const SAMPLES_KEPT: usize = 5;
/// Allows for the computer's own hiccups, which a quick unit's pace would not cover.
const SLACK: Duration = Duration::from_millis(40);
/// A write that takes longer was busy with its work, such as striking a lamp. That is not the unit's pace.
const SLOWEST_PLAIN_WRITE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Pace(BTreeMap<u8, UnitPace>);

#[derive(Default)]
struct UnitPace {
    /// Kept apart, since a unit can be slow over one question and quick over the rest.
    subjects: Vec<Subject>,
    /// Its last request timed out, and it has said nothing since.
    silent: bool,
    /// A request that was sent again has been answered. Either the first try was lost, or the unit takes this long.
    may_take: Option<Duration>,
}

struct Subject {
    is_read: bool,
    setting: String,
    round_trips: VecDeque<Duration>,
    /// The slowest of them, but for one that may be a fluke.
    usual: Duration,
}

fn setting_name(request: &Request) -> &str {
    request.setting.as_ref().map_or("-", |setting| &setting.name)
}

impl Subject {
    fn covers(&self, request: &Request) -> bool {
        self.is_read == request.is_read() && self.setting == setting_name(request)
    }

    fn add(&mut self, round_trip: Duration) {
        if self.round_trips.len() == SAMPLES_KEPT {
            self.round_trips.pop_front();
        }
        self.round_trips.push_back(round_trip);
        let mut slowest = [Duration::ZERO; 2];
        for round_trip in &self.round_trips {
            slowest = [slowest[0].max(*round_trip), slowest[1].max(slowest[0].min(*round_trip))];
        }
        self.usual = if self.round_trips.len() < 3 { slowest[0] } else { slowest[1] };
    }
}

impl Pace {
    pub fn record(&mut self, request: &Request, round_trip: Duration) {
        if !request.is_read() && round_trip > SLOWEST_PLAIN_WRITE {
            return;
        }
        let UnitPace { subjects, may_take, .. } = self.0.entry(request.command.id).or_default();
        let is_quick_again = may_take.is_some_and(|feared| round_trip < feared / 2);
        if is_quick_again {
            *may_take = None;
        }
        let index = subjects.iter().position(|subject| subject.covers(request)).unwrap_or_else(|| {
            let setting = setting_name(request).to_owned();
            subjects.push(Subject {
                is_read: request.is_read(),
                setting,
                round_trips: VecDeque::new(),
                usual: round_trip,
            });
            subjects.len() - 1
        });
        subjects[index].add(round_trip);
    }

    /// The answer to `request` came this long after its first try.
    pub fn suspect(&mut self, request: &Request, round_trip: Duration) {
        self.0.entry(request.command.id).or_default().may_take = Some(round_trip.min(request.timeout * 2));
    }

    pub fn set_silent(&mut self, id: u8, silent: bool) {
        self.0.entry(id).or_default().silent = silent;
    }

    pub fn is_silent(&self, id: u8) -> bool {
        self.0.get(&id).is_some_and(|unit| unit.silent)
    }

    /// A request that is new to the unit is expected to take as long as its others mostly do.
    fn estimate(&self, request: &Request, measure: fn(&Subject) -> Duration) -> Option<Duration> {
        let subjects = &self.0.get(&request.command.id)?.subjects;
        match subjects.iter().find(|subject| subject.covers(request)) {
            Some(subject) => Some(measure(subject)),
            None => {
                let mut usual: Vec<Duration> = subjects.iter().map(|subject| subject.usual).collect();
                usual.sort();
                usual.get(usual.len() / 2).copied()
            }
        }
    }

    pub fn usual(&self, request: &Request) -> Option<Duration> {
        self.estimate(request, |subject| subject.usual)
    }

    /// How long an answer is worth waiting for, going by the slowest that has lately come.
    pub fn longest(&self, request: &Request) -> Option<Duration> {
        let slowest = |subject: &Subject| subject.round_trips.iter().copied().max().unwrap_or_default();
        let may_take = self.0.get(&request.command.id)?.may_take;
        self.estimate(request, slowest).max(may_take).map(|slowest| slowest * 5 / 4 + SLACK)
    }

    /// After how long an answer is overdue, if the unit's pace is known.
    pub fn overdue(&self, request: &Request) -> Option<Duration> {
        self.usual(request).map(|usual| usual * 2 + SLACK)
    }

    /// How long the unit must be left to work on `request` before it is sent another.
    pub fn undisturbed(&self, request: &Request) -> Duration {
        match self.overdue(request) {
            Some(overdue) => overdue,
            None if self.is_silent(request.command.id) => SLACK,
            // Its neighbours on the line are the best guess, and must not wait long for a unit that may be dead.
            None => match self.0.values().flat_map(|unit| &unit.subjects).map(|subject| subject.usual).max() {
                Some(usual) => request.timeout.min(usual * 2 + SLACK),
                None => request.timeout,
            },
        }
    }
}
