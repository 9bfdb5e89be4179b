//! Settings and keys that are asked for from outside. Each projector takes its own in order of arrival, and holds up no other.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::Show;
use crate::clock::{Cancel, Cancelled, Stack, check_cancelled};
use crate::device::{Projector, Ticket};
use crate::error::{Kind, Result, contain};
use crate::model::Role;
use crate::rig::Target;
use crate::value::{Power, Value};

const LONGEST_LANE: usize = 256;

/// Whether an order that is still waiting may be left out for a newer one of its setting.
#[derive(Clone, Copy, PartialEq)]
pub enum Delivery {
    /// Its sender waits for the outcome.
    Each,
    /// A fader sends values faster than a projector takes them.
    NewestOnly,
}

/// Told of each member, by its name, unless the order is left out there. It must not wait.
pub type Outcomes = Arc<dyn Fn(&str, Result<()>) + Send + Sync>;

#[derive(Clone, Debug, PartialEq)]
pub enum Errand {
    Set {
        setting: String,
        value: Value,
    },
    Adjust {
        setting: String,
        by: Value,
    },
    /// `auto_adjust` counts as a key.
    Press {
        key: String,
    },
}

impl Errand {
    fn carry_out(&self, projector: &Projector) -> Result<()> {
        match self {
            Self::Set { setting, value } => projector.set(setting, value),
            Self::Adjust { setting, by } => projector.adjust(setting, by).map(drop),
            Self::Press { key } if projector.model().is_auto_adjust(key) => projector.auto_adjust(),
            Self::Press { key } => projector.press(key),
        }
    }

    /// The setting that it changes on this projector, as the model spells it, and how.
    fn meaning(&self, projector: &Projector) -> Result<(Option<String>, Nature)> {
        let model = projector.model();
        let (setting, nature) = match self {
            Self::Set { setting, value } => {
                let setting = model.setting(setting)?;
                let nature = match model.accept_write(setting, value) {
                    _ if setting.role == Role::Power => Nature::Power(projector.power_goal(setting, value)?),
                    Ok(_) if setting.level().is_some() => Nature::Level,
                    Ok(_) => Nature::Other,
                    Err(_) => Nature::Doubtful,
                };
                (Some(setting), nature)
            }
            Self::Adjust { setting, .. } => (Some(model.setting(setting)?), Nature::Relative),
            Self::Press { key } if model.is_auto_adjust(key) => (None, Nature::Relative),
            Self::Press { key } => (model.setting_of_key(model.key(key)?.0), Nature::Relative),
        };
        Ok((setting.map(|setting| setting.name.clone()), nature))
    }
}

#[derive(Clone)]
pub struct Order {
    pub target: Target,
    pub errand: Errand,
    pub delivery: Delivery,
    pub outcomes: Outcomes,
}

/// What an order means to one projector.
#[derive(Clone, Copy, PartialEq)]
enum Nature {
    Power(Power),
    Level,
    Other,
    /// It may prove wrong, and must then not have cost a right one its place.
    Doubtful,
    /// A step or a key, whose effect depends on what came before.
    Relative,
}

#[derive(Clone)]
struct Entry {
    projector: Arc<Projector>,
    errand: Errand,
    /// As the model spells it. Most keys have none.
    setting: Option<String>,
    nature: Nature,
    delivery: Delivery,
    outcomes: Outcomes,
    cancel: Cancel,
    /// Its place among all orders.
    number: u64,
    ticket: Ticket,
}

impl Entry {
    fn new(order: &Order, projector: &Arc<Projector>) -> Result<Self> {
        let (setting, nature) = order.errand.meaning(projector)?;
        Ok(Self {
            ticket: projector.ticket(),
            projector: projector.clone(),
            errand: order.errand.clone(),
            setting,
            nature,
            delivery: order.delivery,
            outcomes: order.outcomes.clone(),
            cancel: if (nature, order.delivery) == (Nature::Level, Delivery::NewestOnly) {
                Cancel::gentle()
            } else {
                Cancel::default()
            },
            number: 0,
        })
    }

    fn carry_out(&self) -> Result<()> {
        let work = || check_cancelled().map_err(Into::into).and_then(|()| self.errand.carry_out(&self.projector));
        match (contain(|| self.cancel.scope(|| self.projector.as_given_at(self.ticket, work))).flatten(), self.nature) {
            (Err(error), Nature::Power(goal)) if error.kind == Kind::Cancelled && check_cancelled().is_ok() => {
                Err(Kind::Refused.error(format!("power-{} gave way to a newer request for the opposite", goal.name())))
            }
            (outcome, _) => outcome,
        }
    }

    fn conclude(&self, outcome: Result<()>) {
        let name = self.projector.name();
        (self.outcomes)(name, outcome.map_err(|error| error.on(name)));
    }
}

/// One projector's orders. The first is under way.
#[derive(Default)]
struct Lane(VecDeque<Entry>);

impl Lane {
    fn add(&mut self, new: Entry) -> Result<()> {
        if let Some(index) = self.outdated_by(&new) {
            self.0.remove(index);
        }
        if self.0.len() >= LONGEST_LANE {
            let error = Kind::Busy.error(format!("{LONGEST_LANE} commands are waiting for this projector already"));
            return Err(error.hint("send fewer, or see why it is slow with beamcue status"));
        }
        // Power must not queue behind a warm-up that it is meant to end. Other orders in between need the older one.
        if let Nature::Power(_) = new.nature {
            let last_for_power = self.0.iter().rev().take_while(|entry| matches!(entry.nature, Nature::Power(_)));
            last_for_power.filter(|entry| entry.nature != new.nature).for_each(|entry| entry.cancel.cancel());
        }
        // The level that is under way need not be read back, now that the fader has moved on.
        if let Some(first) = self.0.front()
            && (&first.setting, first.delivery) == (&new.setting, Delivery::NewestOnly)
            && self.0.iter().chain([&new]).all(|entry| entry.nature == Nature::Level)
        {
            first.cancel.cancel();
        }
        self.0.push_back(new);
        Ok(())
    }

    /// A waiting order of the same setting that nothing after it can depend on. Levels do not depend on each other, but
    /// the first blank of "blank, input, unblank" is there for the input.
    fn outdated_by(&self, new: &Entry) -> Option<usize> {
        if matches!(new.nature, Nature::Doubtful | Nature::Relative) {
            return None;
        }
        for (index, entry) in self.0.iter().enumerate().skip(1).rev() {
            if entry.setting == new.setting && entry.delivery == Delivery::NewestOnly {
                return Some(index);
            } else if (entry.nature, new.nature) != (Nature::Level, Nature::Level) {
                break;
            }
        }
        None
    }
}

/// By projector. A lane is there for as long as a task works through it.
#[derive(Default)]
pub(super) struct Lanes {
    lanes: HashMap<String, Lane>,
    orders: u64,
}

impl Lanes {
    fn entries(&self, projector: &Projector) -> impl Iterator<Item = &Entry> {
        self.lanes.get(projector.name()).into_iter().flat_map(|lane| &lane.0)
    }
}

impl Show {
    pub(super) fn place(self: &Arc<Self>, order: &Order) {
        for projector in order.target.members() {
            if let Err(error) = Entry::new(order, projector).and_then(|entry| self.enqueue(entry)) {
                (order.outcomes)(projector.name(), Err(error.on(projector.name())));
            }
        }
    }

    fn enqueue(self: &Arc<Self>, mut entry: Entry) -> Result<()> {
        let name = entry.projector.name().to_owned();
        self.lanes.update(|all| {
            all.orders += 1;
            entry.number = all.orders;
            if let Some(lane) = all.lanes.get_mut(&name) {
                return lane.add(entry);
            }
            let (first, key) = (entry.clone(), name.clone());
            self.launch(Stack::Small, move |show| show.work_through(&key, first))?;
            all.lanes.insert(name, Lane([entry].into()));
            Ok(())
        })
    }

    fn work_through(&self, projector: &str, first: Entry) {
        let mut next = Some(first);
        while let Some(entry) = next {
            entry.conclude(entry.carry_out());
            next = self.lanes.update(|all| {
                let lane = &mut all.lanes.get_mut(projector)?.0;
                lane.pop_front();
                let next = lane.front().cloned();
                if next.is_none() {
                    all.lanes.remove(projector);
                }
                next
            });
        }
    }

    /// For a script that is about to write a setting: waits for the orders of it that came earlier, so that none of them
    /// lands later and undoes the cue.
    pub fn await_orders(&self, projector: &Projector, setting: &str) -> Result<(), Cancelled> {
        let is_of_it = |entry: &Entry| entry.setting.as_deref() == Some(setting);
        let newest = self.lanes.read(|all| all.entries(projector).filter(|it| is_of_it(it)).last().map(|it| it.number));
        let Some(newest) = newest else { return Ok(()) };
        let is_earlier = |entry: &Entry| is_of_it(entry) && entry.number <= newest;
        self.lanes.wait(self.clock(), |all| (!all.entries(projector).any(is_earlier)).then_some(()))
    }

    /// The same for power, where the newest call ends those for the opposite, and does not wait for them.
    pub fn overrule_orders(&self, projector: &Projector, goal: Power) {
        let is_opposite = |entry: &&Entry| matches!(entry.nature, Nature::Power(other) if other != goal);
        self.lanes.read(|all| all.entries(projector).filter(is_opposite).for_each(|entry| entry.cancel.cancel()));
    }
}
