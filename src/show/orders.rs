//! Settings that are asked for from outside. Each projector takes its own in order of arrival, and holds up no other.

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

#[derive(Clone)]
pub struct Order {
    pub target: Target,
    pub setting: String,
    pub value: Value,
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
}

#[derive(Clone)]
struct Entry {
    projector: Arc<Projector>,
    /// As the model spells it.
    setting: String,
    value: Value,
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
        let (model, value) = (projector.model(), order.value.clone());
        let setting = model.setting(&order.setting)?;
        let nature = match model.accept_write(setting, &value) {
            _ if setting.role == Role::Power => Nature::Power(projector.power_goal(setting, &value)?),
            Ok(_) if setting.level().is_some() => Nature::Level,
            Ok(_) => Nature::Other,
            Err(_) => Nature::Doubtful,
        };
        let (projector, setting, outcomes) = (projector.clone(), setting.name.clone(), order.outcomes.clone());
        Ok(Self {
            ticket: projector.ticket(),
            projector,
            setting,
            value,
            nature,
            delivery: order.delivery,
            outcomes,
            cancel: if (nature, order.delivery) == (Nature::Level, Delivery::NewestOnly) {
                Cancel::gentle()
            } else {
                Cancel::default()
            },
            number: 0,
        })
    }

    fn carry_out(&self) -> Result<()> {
        let set =
            || check_cancelled().map_err(Into::into).and_then(|()| self.projector.set(&self.setting, &self.value));
        match (contain(|| self.cancel.scope(|| self.projector.as_given_at(self.ticket, set))).flatten(), self.nature) {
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
        for (index, entry) in self.0.iter().enumerate().skip(1).rev() {
            if entry.setting == new.setting && entry.delivery == Delivery::NewestOnly && new.nature != Nature::Doubtful
            {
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
        let newest = self
            .lanes
            .read(|all| all.entries(projector).filter(|entry| entry.setting == setting).last().map(|it| it.number));
        let Some(newest) = newest else { return Ok(()) };
        let is_earlier = |entry: &Entry| entry.setting == setting && entry.number <= newest;
        self.lanes.wait(self.clock(), |all| (!all.entries(projector).any(is_earlier)).then_some(()))
    }

    /// The same for power, where the newest call ends those for the opposite, and does not wait for them.
    pub fn overrule_orders(&self, projector: &Projector, goal: Power) {
        let is_opposite = |entry: &&Entry| matches!(entry.nature, Nature::Power(other) if other != goal);
        self.lanes.read(|all| all.entries(projector).filter(is_opposite).for_each(|entry| entry.cancel.cancel()));
    }
}
