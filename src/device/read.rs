//! Reading settings: one, all, again and again, or in the background.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::Projector;
use super::call::Effort;
use super::port::{Answer, Trouble};
use crate::clock::{Moment, Priority};
use crate::error::{Error, Kind, Result};
use crate::model::{Amount, Range, Setting, Wanted};
use crate::protocol::Refusal;
use crate::text::span;
use crate::value::{Power, Value};

const WAIT_UNTIL_PACE: Duration = Duration::from_millis(500);

pub(super) struct Reading {
    pub value: Value,
    /// The reply as it came.
    pub payload: String,
    pub range: Option<Range>,
}

impl Projector {
    pub fn query(&self, name: &str) -> Result<Value> {
        self.named(|| Ok(self.read(&self.with_own_choices(self.model().setting(name)?)?)?.value))
    }

    /// A setting's ways, numbered, from the one that last worked; those that repeat a command are left out.
    pub(super) fn ways<'a>(&self, setting: &'a Arc<Setting>, writing: bool) -> Vec<(usize, &'a Arc<Setting>)> {
        let mut ways: Vec<_> = setting.ways().enumerate().collect();
        if !writing {
            ways.dedup_by(|(_, way), (_, earlier)| way.get == earlier.get);
        }
        if ways.len() > 1 {
            let last = self.state.lock().ways.get(&(setting.name.clone(), writing)).copied();
            ways.sort_by_key(|(index, _)| Some(*index) != last);
        }
        ways
    }

    fn prefer(&self, setting: &Setting, writing: bool, index: usize) {
        self.state.lock().ways.insert((setting.name.clone(), writing), index);
    }

    /// Tries each way until one is not turned down. The error is that of the first way that the unit knows.
    pub(super) fn try_ways<T>(
        &self,
        ways: Vec<(usize, &Arc<Setting>)>,
        writing: bool,
        mut work: impl FnMut(&Arc<Setting>) -> Result<T>,
    ) -> Result<T> {
        let mut first_error = None;
        for (index, way) in ways {
            match work(way) {
                Err(error) if matches!(error.kind, Kind::Unsupported | Kind::Refused) => {
                    first_error
                        .take_if(|first: &mut Error| first.kind == Kind::Unsupported && error.kind == Kind::Refused);
                    first_error.get_or_insert(error);
                }
                Ok(outcome) if first_error.is_some() => {
                    self.prefer(way, writing, index);
                    return Ok(outcome);
                }
                outcome => return outcome,
            }
        }
        Err(first_error.expect("a setting has at least one way"))
    }

    fn reading(&self, way: &Setting, answer: &Answer) -> Reading {
        let payload = answer.payload().unwrap_or_default().to_owned();
        // The port takes nothing for an answer that the setting cannot read.
        let value =
            way.read(&payload).or_else(|| way.read_unlisted(&payload)).unwrap_or_else(|| payload.as_str().into());
        Reading { value: self.observe(&way.name, value), range: way.read_range(&payload), payload }
    }

    /// Reads a setting, waiting out whatever can be waited out.
    pub(super) fn read(&self, setting: &Arc<Setting>) -> Result<Reading> {
        self.try_ways(
            self.ways(setting, false),
            false,
            |way| Ok(self.reading(way, &self.insist(&self.ask_read(way)?)?)),
        )
    }

    /// Reads a setting if that can be done now.
    pub(super) fn look(
        &self,
        setting: &Arc<Setting>,
        effort: Effort,
        deadline: &mut Moment,
    ) -> Result<Reading, Trouble> {
        let mut refused = None;
        for (index, way) in self.ways(setting, false) {
            match self.exchange(&self.ask_read(way)?, effort, deadline) {
                Ok(answer) => {
                    if matches!(refused, Some(Trouble::Refused(Refusal::Unknown, _))) {
                        self.prefer(way, false, index);
                    }
                    return Ok(self.reading(way, &answer));
                }
                Err(trouble @ Trouble::Refused(Refusal::Unknown | Refusal::BadValue | Refusal::Unexplained, _)) => {
                    refused.get_or_insert(trouble);
                }
                Err(trouble) => return Err(trouble),
            }
        }
        Err(refused.expect("a setting has at least one way"))
    }

    /// Like `look`, with the trouble explained.
    fn glance(&self, setting: &Arc<Setting>, effort: Effort) -> Result<Value> {
        let setting = self.own_choices(setting, effort).unwrap_or_else(|_| setting.clone());
        let ask = self.ask_read(&setting)?;
        let alive = (setting.name != "power" && !self.is_out_of_touch()).then_some(Power::On);
        Ok(self
            .look(&setting, effort, &mut self.deadline())
            .map_err(|trouble| self.explain(&ask, trouble, alive))?
            .value)
    }

    /// Reads power, then those of `names` that the present state allows. Only power must succeed.
    fn survey<'a>(&self, names: impl IntoIterator<Item = &'a str>, effort: Effort) -> Result<IndexMap<String, Value>> {
        let mut values = IndexMap::new();
        let power = self.model().power();
        match power.is_readable().then(|| self.glance(power, effort)).transpose() {
            Ok(value) => values.extend(value.map(|value| ("power".to_owned(), value))),
            Err(error) if error.kind.is_outage() || error.kind == Kind::Cancelled => return Err(error),
            Err(_) => {}
        }
        let lit = !power.is_readable() || values.get("power").and_then(Power::of) == Some(Power::On);
        let settings = names.into_iter().filter_map(|name| self.model().settings.get(name));
        let mut silences = 0;
        for setting in
            settings.filter(|setting| setting.name != "power" && setting.is_readable() && (lit || setting.standby))
        {
            match self.glance(setting, effort) {
                Ok(value) => {
                    silences = 0;
                    values.insert(setting.name.clone(), value);
                }
                Err(error) if error.kind == Kind::Cancelled => return Err(error),
                Err(error) => silences += u32::from(error.kind.is_outage()),
            }
            if silences == 3 {
                break;
            }
        }
        Ok(values)
    }

    /// Those of `names` that can be read now, or with `None` all that can.
    pub fn status(&self, names: Option<&[&str]>) -> Result<IndexMap<String, Value>> {
        let all = || self.model().settings.keys().map(String::as_str).collect();
        self.named(|| self.survey(names.map_or_else(all, <[&str]>::to_vec), Effort::BRIEF))
    }

    /// A health poll of power and `names`. What it learns comes out as events.
    pub fn poll(&self, names: &[&str]) {
        // A projector that will probably not answer must not keep a user's command waiting.
        let gives_way = self.is_out_of_touch().then_some(Duration::from_millis(300));
        let effort = Effort { priority: Priority::Poll, gives_way, ..Effort::BRIEF };
        self.survey(names.iter().copied(), effort).ok();
    }

    /// Brings the snapshot up to date, unless that would mean waiting out a power change.
    pub fn refresh(&self, names: &[&str]) {
        let is_held = self.is_starting() || self.port().peek(|_| ()).is_none() && self.state.lock().unseen;
        if !is_held {
            self.poll(names);
        }
    }

    /// Takes in any unsolicited messages, without sending anything.
    pub fn listen(&self) {
        if let Ok(mut line) = self.port().enter(self.clock(), Priority::Poll) {
            line.listen(self);
        }
    }

    /// How long ago a user's command last ended.
    pub fn idle_for(&self) -> Duration {
        self.state.lock().used_at.map_or(Duration::MAX, |used| self.clock().now() - used)
    }

    /// Waits out the gap that the protocol demands, so that the next program cannot break it.
    pub fn rest(&self) {
        let free_at = self.port.lock().peek(|line| line.free_at());
        if let Some(free_at) = free_at.filter(|_| !self.is_simulated() && self.model().sim.strict_gap) {
            self.clock().sleep_until(free_at).ok();
        }
    }

    pub fn wait_until(&self, name: &str, value: &Value, limit: Duration) -> Result<()> {
        self.named(|| {
            let (clock, setting) = (self.clock(), self.model().setting(name)?);
            self.model().check_readable(setting)?;
            // The unit may name its choices only once it is on, which may be the very thing awaited.
            let setting = match self.with_choice(setting, value) {
                Err(error) if error.kind == Kind::Standby || error.kind.is_outage() => setting.clone(),
                own => own?,
            };
            let (wanted, end) = (self.model().accept(&setting, value)?, clock.now() + limit);
            let _waiting = self.waiting(format!("waiting until {} is {value}", setting.name), limit, false);
            loop {
                let asked_at = clock.now();
                let seen = self
                    .glance(&setting, Effort::ONCE)
                    .and_then(|found| Ok((self.is_wanted(&setting, &wanted, &found)?, found)));
                let last = match seen {
                    Ok((true, _)) => return Ok(()),
                    Ok((false, found)) => format!("it is {found}"),
                    Err(error) if matches!(error.kind, Kind::Cancelled | Kind::Auth | Kind::Unsupported) => {
                        return Err(error);
                    }
                    Err(Error { message, .. }) => message,
                };
                if clock.now() >= end {
                    return Err(Kind::Timeout
                        .error(format!("{} was not {value} after {}", setting.name, span(limit)))
                        .hint(last));
                }
                clock.sleep_until(end.min(asked_at + WAIT_UNTIL_PACE))?;
            }
        })
    }

    fn is_wanted(&self, setting: &Arc<Setting>, wanted: &Wanted, found: &Value) -> Result<bool> {
        Ok(match wanted {
            Wanted::Value(value) => setting.agrees(value, found),
            Wanted::Level(Amount::Exact(number)) => setting.agrees(&Value::Int(*number), found),
            Wanted::Level(amount) => setting.agrees(&Value::Int(self.level_for(setting, *amount)?), found),
        })
    }

    /// A setting's type, and its range or choices: the unit's own where it will tell them now.
    pub fn describe(&self, name: &str) -> Result<serde_json::Value> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            let asks_unit =
                setting.reports_range() || setting.level().is_some_and(|level| !level.range_by_input.is_empty());
            let awake = asks_unit
                && self.glance(self.model().power(), Effort::ONCE).is_ok_and(|power| power == Power::On.into());
            let range =
                awake.then(|| self.range_in_force(setting).ok()).flatten().map(|(range, _)| range).or(setting.range());
            let described = self.own_choices(setting, Effort::ONCE).unwrap_or_else(|_| setting.clone()).describe(range);
            crate::clock::check_cancelled()?;
            Ok(described)
        })
    }
}
