//! Which reports are history.

use std::collections::HashMap;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::model::Role;
use crate::report::{CUE_STARTED, Change, Event, Report};
use crate::show::HOLD_ORIGIN;
use crate::store::Happening;
use crate::value::Value;

/// A script's error can hold a whole web page.
const LONGEST_TEXT: usize = 1000;

/// What the history has said of one projector in this run.
#[derive(Default)]
struct Told {
    power: Option<Value>,
    input: Option<Value>,
    lamp: Option<Lamp>,
}

struct Lamp {
    day: Date,
    told: i64,
    latest: i64,
}

pub struct Note {
    pub projector: Option<String>,
    pub happening: Happening,
    /// It is only a reading, and no reason to begin a history.
    pub is_routine: bool,
}

pub struct Notes {
    zone: TimeZone,
    projectors: HashMap<String, Told>,
}

fn shortened(text: &str) -> String {
    text.chars().take(LONGEST_TEXT).collect()
}

impl Notes {
    pub fn new(zone: TimeZone) -> Self {
        Self { zone, projectors: HashMap::new() }
    }

    pub fn of(&mut self, report: &Report, now: Timestamp) -> Option<Note> {
        let cue = |id: &str, label: &str, state: &str| Happening::Cue {
            id: shortened(id),
            label: shortened(label),
            state: state.to_owned(),
        };
        let error = |origin: &str, message: &str| Happening::Error {
            origin: if origin.is_empty() { "script".to_owned() } else { shortened(origin) },
            message: shortened(message),
        };
        let (projector, happening) = match report {
            Report::Seen { projector, setting, value } => {
                (Some(projector), self.reading(projector, setting, value, now)?)
            }
            Report::Change(change) => (Some(&change.projector), self.change(change)?),
            Report::CueBegan { id, label } => (None, cue(id, label, CUE_STARTED)),
            Report::CueEnded { id, label, ending, .. } => (None, cue(id, label, ending.name())),
            Report::Failure { origin, diagnostic, lasting: false } => {
                (diagnostic.projector.as_ref(), error(origin, &diagnostic.one_line()))
            }
            Report::HoldMissed(miss) => (miss.projector.as_ref(), error(HOLD_ORIGIN, &miss.to_string())),
            _ => return None,
        };
        Some(Note { projector: projector.cloned(), happening, is_routine: matches!(report, Report::Seen { .. }) })
    }

    fn told(&mut self, projector: &str) -> &mut Told {
        self.projectors.entry(projector.to_owned()).or_default()
    }

    fn change(&mut self, change: &Change) -> Option<Happening> {
        let (told, old, new) = (self.told(&change.projector), change.old.clone(), change.new.clone());
        Some(match change.event {
            Event::Power => {
                told.power = Some(new.clone());
                Happening::Power { old: Some(old), new }
            }
            Event::Input => {
                told.input = Some(new.clone());
                Happening::Input { old: Some(old), new }
            }
            Event::Fault => Happening::Fault { old, new },
            Event::Offline => {
                // Its hours are not counted while it is away, so its state must be told again.
                told.power = None;
                Happening::Offline { message: shortened(change.cause.as_deref().unwrap_or_default()) }
            }
            Event::Online => Happening::Online,
            Event::Cue | Event::Error | Event::Setting => return None,
        })
    }

    /// A first reading is no change, but the history needs to know where things start from.
    fn reading(&mut self, projector: &str, setting: &str, value: &Value, now: Timestamp) -> Option<Happening> {
        let news = |told: &mut Option<Value>| {
            let old = told.replace(value.clone());
            (old.as_ref() != Some(value)).then(|| (old, value.clone()))
        };
        match Role::of(setting) {
            Role::Power => news(&mut self.told(projector).power).map(|(old, new)| Happening::Power { old, new }),
            Role::Input => news(&mut self.told(projector).input).map(|(old, new)| Happening::Input { old, new }),
            Role::Lamp => {
                let (day, hours) = (self.zone.to_datetime(now).date(), value.as_int()?);
                match &mut self.told(projector).lamp {
                    Some(lamp) if lamp.day == day => {
                        lamp.latest = hours;
                        None
                    }
                    lamp => {
                        *lamp = Some(Lamp { day, told: hours, latest: hours });
                        Some(Happening::Lamp { hours })
                    }
                }
            }
            _ => None,
        }
    }

    /// Whether the show is in touch with the projector, and has not had its lamp hours today.
    pub fn lacks_lamp(&self, projector: &str, now: Timestamp) -> bool {
        let today = self.zone.to_datetime(now).date();
        self.projectors
            .get(projector)
            .is_some_and(|told| told.power.is_some() && told.lamp.as_ref().is_none_or(|lamp| lamp.day != today))
    }

    /// For the end of a run: the lamp hours that have been read and not told.
    pub fn last_readings(&self) -> Vec<Note> {
        let reading = |(name, told): (&String, &Told)| match told.lamp {
            Some(Lamp { told, latest, .. }) if latest != told => Some(Note {
                projector: Some(name.clone()),
                happening: Happening::Lamp { hours: latest },
                is_routine: true,
            }),
            _ => None,
        };
        self.projectors.iter().filter_map(reading).collect()
    }
}
