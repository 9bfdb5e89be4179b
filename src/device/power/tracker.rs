//! What is known of a unit's power: what it last said, and what it was last told. There is no I/O and no clock here.

use std::time::Duration;

use crate::clock::Moment;
use crate::model::Timing;
use crate::value::Power;

/// How long a warm-up or cool-down that the unit has told of outweighs a power query that lags behind or is refused.
const LONGEST_CHANGE: Duration = Duration::from_secs(120);
/// How long a lamp may take to turn out not to have struck.
pub const STRIKE_WATCH: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerChange {
    /// `None` if the unit had never said.
    pub old: Option<Power>,
    pub new: Power,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Known {
    #[default]
    NotAsked,
    /// One question brought no state, which may have been a passing thing.
    MissedOnce,
    /// It has been asked and has not told, as some do in standby.
    Withheld,
    Seen {
        power: Power,
        /// `None` once something may have changed it.
        at: Option<Moment>,
    },
    /// It took power-off, and has been silent since.
    Asleep,
}

/// The last power command that the unit may have obeyed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Commanded {
    pub goal: Power,
    /// A lock-out runs from the first of a series of repeats, but any of them may be the one that works.
    pub first_sent_at: Moment,
    pub last_sent_at: Moment,
    pub effect_seen: bool,
    /// Until then, a unit that will not work is taken to be warming up.
    pub warming_until: Option<Moment>,
}

/// Something that probably did nothing, and may have worked: a command in a lock-out, or the power key.
#[derive(Clone, Copy, Debug, PartialEq)]
struct LongShot {
    goal: Power,
    sent_at: Moment,
}

/// A warm-up or cool-down that the unit has announced. Its power query knows only on and off.
#[derive(Clone, Copy)]
struct Announced {
    change: Power,
    /// Before this, a query that gives the destination is running ahead.
    soonest_end: Moment,
    /// Before this, a query that gives the origin is lagging.
    latest_end: Moment,
}

/// What the unit has been told.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Told {
    commanded: Option<Commanded>,
    /// Until its effect has been seen. It starts no lock-out, and no warm-up is expected of it.
    long_shot: Option<LongShot>,
}

#[derive(Default)]
pub struct Tracker {
    known: Known,
    announced: Option<Announced>,
    told: Told,
}

impl Tracker {
    pub fn last_seen(&self) -> Option<Power> {
        match self.known {
            Known::Seen { power, .. } => Some(power),
            Known::Asleep => Some(Power::Off),
            Known::NotAsked | Known::MissedOnce | Known::Withheld => None,
        }
    }

    pub fn was_on_within(&self, now: Moment, span: Duration) -> bool {
        matches!(self.known, Known::Seen { power: Power::On, at: Some(at) } if now < at + span)
    }

    pub fn is_asleep(&self) -> bool {
        self.known == Known::Asleep
    }

    pub fn is_starting(&self, now: Moment) -> bool {
        self.told.commanded.and_then(|commanded| commanded.warming_until).is_some_and(|until| now < until)
    }

    /// Whether the same answer, or the same silence, may be taken for something else once time has passed.
    pub fn expects_change(&self, now: Moment) -> bool {
        self.is_starting(now) || self.announced.is_some_and(|announced| now < announced.latest_end)
    }

    /// The state of a unit that refuses to say, if what was last seen explains that.
    pub fn behind_refusal(&self, now: Moment) -> Option<Power> {
        let is_woken = self.told.commanded.is_some_and(|it| it.goal == Power::On && !it.effect_seen);
        match self.known {
            _ if is_woken || self.long_shot_at(Power::On).is_some() => None,
            Known::Seen { power, at: Some(at) } if power.is_changing() && now < at + LONGEST_CHANGE => Some(power),
            Known::Seen { power: Power::Warming, .. } if self.is_starting(now) => Some(Power::Warming),
            // A cool-down has only one end, but a warm-up may fail.
            Known::Seen { power: Power::Off | Power::Cooling, .. } | Known::Asleep => Some(Power::Off),
            Known::Seen { power: Power::On | Power::Warming, .. } => None,
            Known::NotAsked | Known::MissedOnce | Known::Withheld => None,
        }
    }

    pub fn commanded(&self) -> Option<Commanded> {
        self.told.commanded
    }

    pub fn is_command_unseen(&self) -> bool {
        self.told.commanded.is_some_and(|commanded| !commanded.effect_seen)
    }

    /// When a long shot at `goal` was sent, if nothing has come of it yet.
    pub fn long_shot_at(&self, goal: Power) -> Option<Moment> {
        self.told.long_shot.filter(|shot| shot.goal == goal).map(|shot| shot.sent_at)
    }

    /// The answer to a power query.
    pub fn observe(&mut self, now: Moment, power: Power) -> Option<PowerChange> {
        match self.announced {
            Some(Announced { change, soonest_end, latest_end })
                if now < if change.destination() == power { soonest_end } else { latest_end } =>
            {
                self.enter(now, change)
            }
            _ => {
                self.announced = None;
                self.enter(now, power)
            }
        }
    }

    /// An unsolicited message, which is a change in itself even if no state was known.
    pub fn announce(&mut self, now: Moment, power: Power, timing: &Timing) -> Option<PowerChange> {
        // The end of a warm-up is not always announced, and a question can show it.
        let least = if power == Power::Warming { timing.warm_up.0.min(STRIKE_WATCH) } else { timing.cool_down.0 };
        let announced = Announced { change: power, soonest_end: now + least, latest_end: now + LONGEST_CHANGE };
        self.announced = power.is_changing().then_some(announced);
        let old = self.last_seen();
        self.enter(now, power);
        (old != Some(power)).then_some(PowerChange { old, new: power })
    }

    /// A fault can end a change without a word, so the power query is believed again.
    pub fn note_fault(&mut self) {
        self.announced = None;
    }

    fn enter(&mut self, now: Moment, power: Power) -> Option<PowerChange> {
        let long_shot_worked = self.told.long_shot.as_ref().is_some_and(|shot| shot.goal == power.destination());
        if long_shot_worked {
            self.told.long_shot = None;
        }
        if let Some(commanded) = &mut self.told.commanded {
            if commanded.goal == power.destination() {
                commanded.effect_seen = true;
            } else if commanded.effect_seen {
                // It has turned back, so it is not warming up any more.
                commanded.warming_until = None;
            }
        }
        let is_change = match self.known {
            // A first reading is no change, unless the unit has come out of its silence or obeyed a command.
            Known::NotAsked | Known::MissedOnce => self.told.commanded.is_some_and(|commanded| commanded.effect_seen),
            Known::Withheld => power != Power::Off,
            Known::Seen { .. } | Known::Asleep => self.last_seen() != Some(power),
        };
        let change = is_change.then_some(PowerChange { old: self.last_seen(), new: power });
        self.known = Known::Seen { power, at: Some(now) };
        change
    }

    /// It is taken to be off, without having said so.
    pub fn assume_off(&mut self, now: Moment, is_silent: bool) -> Option<PowerChange> {
        self.announced = None;
        let change = self.enter(now, Power::Off);
        if is_silent {
            self.known = Known::Asleep;
        }
        change
    }

    /// A power query has brought no state.
    pub fn note_withheld(&mut self) {
        self.known = match self.known {
            Known::NotAsked => Known::MissedOnce,
            Known::MissedOnce => Known::Withheld,
            known => known,
        };
    }

    /// Several power queries in a row have brought no state.
    pub fn note_mute(&mut self) {
        if matches!(self.known, Known::NotAsked | Known::MissedOnce) {
            self.known = Known::Withheld;
        }
    }

    /// The unit has answered something.
    pub fn note_awake(&mut self) {
        if self.known == Known::Asleep {
            self.known = Known::Seen { power: Power::Off, at: None };
        }
    }

    /// The unit has answered a question that it would refuse in standby, so its warm-up is over.
    pub fn note_working(&mut self) {
        if !self.is_command_unseen() {
            self.stop_expecting_warm_up();
        }
    }

    /// The power key has been pressed, which leads away from the present state if it does anything.
    pub fn key_pressed(&mut self, now: Moment) {
        let is_on = self.last_seen().is_some_and(|power| power.destination() == Power::On);
        self.long_shot_sent(now, if is_on { Power::Off } else { Power::On });
        if let Known::Seen { at, .. } = &mut self.known {
            *at = None;
        }
    }

    pub fn long_shot_sent(&mut self, now: Moment, goal: Power) {
        self.told.long_shot = Some(LongShot { goal, sent_at: now });
    }

    pub fn command_sent(&mut self, now: Moment, goal: Power, warming_until: Option<Moment>) {
        let first_sent_at = match self.told.commanded {
            Some(earlier) if earlier.goal == goal && !earlier.effect_seen => earlier.first_sent_at,
            _ => now,
        };
        self.told.commanded =
            Some(Commanded { goal, first_sent_at, last_sent_at: now, effect_seen: false, warming_until });
    }

    /// For [`Self::command_void`].
    pub fn told(&self) -> Told {
        self.told
    }

    /// The command of `sent_at` was refused, or never went. One that another call has sent since still stands.
    pub fn command_void(&mut self, sent_at: Moment, before: Told) {
        if self.told.commanded.is_none_or(|last| last.last_sent_at <= sent_at) {
            self.told = before;
        }
    }

    /// The unit has acknowledged a power-on that went while it was silent.
    pub fn expect_warm_up(&mut self, until: Moment) {
        if let Some(commanded) = &mut self.told.commanded {
            commanded.warming_until = Some(until);
        }
    }

    pub fn stop_expecting_warm_up(&mut self) {
        if let Some(commanded) = &mut self.told.commanded {
            commanded.warming_until = None;
        }
    }

    /// The last command has had its time, whether or not it showed.
    pub fn command_over(&mut self) {
        self.told.long_shot = None;
        if let Some(commanded) = &mut self.told.commanded {
            *commanded = Commanded { effect_seen: true, warming_until: None, ..*commanded };
        }
    }

    /// The unit has ignored a series of repeats, so it is not about to obey the last of them.
    pub fn command_ignored(&mut self) {
        if let Some(commanded) = &mut self.told.commanded {
            *commanded = Commanded { last_sent_at: commanded.first_sent_at, warming_until: None, ..*commanded };
        }
    }
}
