//! Settings that are asked for from outside. Each projector takes its own in order of arrival, and holds up no other.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::Show;
use crate::clock::{Cancel, Stack, check_cancelled};
use crate::device::Projector;
use crate::error::{Kind, Result, contain};
use crate::model::Role;
use crate::rig::Target;
use crate::value::{Power, Value};

const LONGEST_LANE: usize = 256;

/// Whether an order that is still waiting may be left out for a newer one of its setting.
#[derive(Clone, Copy, PartialEq)]
pub enum Insistence {
    /// Its sender waits for the outcome.
    Each,
    /// A fader sends values faster than a projector takes them.
    Newest,
}

/// Told of each member, by its name, unless the order is left out there. It must not wait.
pub type Outcomes = Arc<dyn Fn(&str, Result<()>) + Send + Sync>;

#[derive(Clone)]
pub struct Order {
    pub target: Target,
    pub setting: String,
    pub value: Value,
    pub insistence: Insistence,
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
    insistence: Insistence,
    outcomes: Outcomes,
    cancel: Cancel,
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
            projector,
            setting,
            value,
            nature,
            insistence: order.insistence,
            outcomes,
            cancel: Cancel::default(),
        })
    }

    fn carry_out(&self) -> Result<()> {
        let set =
            || check_cancelled().map_err(Into::into).and_then(|()| self.projector.set(&self.setting, &self.value));
        match (contain(|| self.cancel.scope(set)).flatten(), self.nature) {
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
        } else if self.0.len() >= LONGEST_LANE {
            let error = Kind::Busy.error(format!("{LONGEST_LANE} commands are waiting for this projector already"));
            return Err(error.hint("send fewer, or see why it is slow with beamcue status"));
        }
        // Power must not queue behind a warm-up that it is meant to end. Other orders in between need the older one.
        if let Nature::Power(_) = new.nature {
            let last_for_power = self.0.iter().rev().take_while(|entry| matches!(entry.nature, Nature::Power(_)));
            last_for_power.filter(|entry| entry.nature != new.nature).for_each(|entry| entry.cancel.cancel());
        }
        self.0.push_back(new);
        Ok(())
    }

    /// A waiting order of the same setting that nothing after it can depend on. Levels do not depend on each other, but
    /// the first blank of "blank, input, unblank" is there for the input.
    fn outdated_by(&self, new: &Entry) -> Option<usize> {
        for (index, entry) in self.0.iter().enumerate().skip(1).rev() {
            if entry.setting == new.setting && entry.insistence == Insistence::Newest && new.nature != Nature::Doubtful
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
pub(super) struct Lanes(HashMap<String, Lane>);

impl Show {
    pub(super) fn place(self: &Arc<Self>, order: &Order) {
        for projector in order.target.members() {
            if let Err(error) = Entry::new(order, projector).and_then(|entry| self.enqueue(entry)) {
                (order.outcomes)(projector.name(), Err(error.on(projector.name())));
            }
        }
    }

    fn enqueue(self: &Arc<Self>, entry: Entry) -> Result<()> {
        let (name, mut lanes) = (entry.projector.name().to_owned(), self.lanes.lock());
        if let Some(lane) = lanes.0.get_mut(&name) {
            return lane.add(entry);
        }
        let (first, key) = (entry.clone(), name.clone());
        self.launch(Stack::Small, move |show| show.work_through(&key, first))?;
        lanes.0.insert(name, Lane([entry].into()));
        Ok(())
    }

    fn work_through(&self, projector: &str, first: Entry) {
        let mut next = Some(first);
        while let Some(entry) = next {
            entry.conclude(entry.carry_out());
            let lanes = &mut self.lanes.lock().0;
            next = lanes.get_mut(projector).and_then(|lane| {
                lane.0.pop_front();
                lane.0.front().cloned()
            });
            if next.is_none() {
                lanes.remove(projector);
            }
        }
    }
}
