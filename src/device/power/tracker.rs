//! What is known of a unit's power: what it last said, and what it was last told. There is no I/O and no clock here.

use std::time::Duration;

use crate::clock::Moment;
use crate::value::Power;

/// How long an announced warm-up or cool-down outweighs a power query that lags behind it.
const LONGEST_CHANGE: Duration = Duration::from_secs(120);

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

#[derive(Default)]
pub struct Tracker {
    known: Known,
    /// A warm-up or cool-down that the unit has announced, and when.
    announced: Option<(Power, Moment)>,
    commanded: Option<Commanded>,
}

impl Tracker {
    pub fn last_seen(&self) -> Option<Power> {
        match self.known {
            Known::Seen { power, .. } => Some(power),
            Known::Asleep => Some(Power::Off),
            Known::NotAsked | Known::Withheld => None,
        }
    }

    pub fn was_on_within(&self, now: Moment, span: Duration) -> bool {
        matches!(self.known, Known::Seen { power: Power::On, at: Some(at) } if now < at + span)
    }

    pub fn is_asleep(&self) -> bool {
        self.known == Known::Asleep
    }

    pub fn is_starting(&self, now: Moment) -> bool {
        self.commanded.and_then(|commanded| commanded.warming_until).is_some_and(|until| now < until)
    }

    pub fn commanded(&self) -> Option<Commanded> {
        self.commanded
    }

    pub fn is_command_unseen(&self) -> bool {
        self.commanded.is_some_and(|commanded| !commanded.effect_seen)
    }

    /// The answer to a power query.
    pub fn observe(&mut self, now: Moment, power: Power) -> Option<PowerChange> {
        match self.announced {
            Some((change, at)) if change.destination() != power && now <= at + LONGEST_CHANGE => {
                self.enter(now, change)
            }
            _ => {
                self.announced = None;
                self.enter(now, power)
            }
        }
    }

    /// An unsolicited message, which is a change in itself even if no state was known.
    pub fn announce(&mut self, now: Moment, power: Power) -> Option<PowerChange> {
        self.announced = power.is_changing().then_some((power, now));
        let old = self.last_seen();
        self.enter(now, power);
        (old != Some(power)).then_some(PowerChange { old, new: power })
    }

    fn enter(&mut self, now: Moment, power: Power) -> Option<PowerChange> {
        if let Some(commanded) = &mut self.commanded {
            if commanded.goal == power.destination() {
                commanded.effect_seen = true;
            } else if commanded.effect_seen {
                // It has turned back, so it is not warming up any more.
                commanded.warming_until = None;
            }
        }
        let is_change = match self.known {
            // A first reading is no change, unless the unit has come out of its silence or obeyed a command.
            Known::NotAsked => self.commanded.is_some_and(|commanded| commanded.effect_seen),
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
        if self.known == Known::NotAsked {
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

    /// Something has been sent that may change the state.
    pub fn doubt(&mut self) {
        if let Known::Seen { at, .. } = &mut self.known {
            *at = None;
        }
    }

    /// Gives what was known before, for [`Self::command_void`].
    pub fn command_sent(&mut self, now: Moment, goal: Power, warming_until: Option<Moment>) -> Option<Commanded> {
        let first_sent_at = match self.commanded {
            Some(earlier) if earlier.goal == goal && !earlier.effect_seen => earlier.first_sent_at,
            _ => now,
        };
        self.commanded.replace(Commanded { goal, first_sent_at, last_sent_at: now, effect_seen: false, warming_until })
    }

    /// The command was refused, or never went.
    pub fn command_void(&mut self, before: Option<Commanded>) {
        self.commanded = before;
    }

    /// The unit has acknowledged a power-on that went while it was silent.
    pub fn expect_warm_up(&mut self, until: Moment) {
        if let Some(commanded) = &mut self.commanded {
            commanded.warming_until = Some(until);
        }
    }

    pub fn stop_expecting_warm_up(&mut self) {
        if let Some(commanded) = &mut self.commanded {
            commanded.warming_until = None;
        }
    }

    /// The last command has had its time, whether or not it showed.
    pub fn command_over(&mut self) {
        if let Some(commanded) = &mut self.commanded {
            *commanded = Commanded { effect_seen: true, warming_until: None, ..*commanded };
        }
    }

    /// The unit has ignored a series of repeats, so it is not about to obey the last of them.
    pub fn command_ignored(&mut self) {
        if let Some(commanded) = &mut self.commanded {
            *commanded = Commanded { last_sent_at: commanded.first_sent_at, warming_until: None, ..*commanded };
        }
    }
}
