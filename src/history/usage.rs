//! What the history adds up to, for each projector.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use crate::store::{Archive, Happening};
use crate::value::Power;

/// The time for which something has held.
#[derive(Default)]
pub struct Meter {
    total: SignedDuration,
    since: Option<Timestamp>,
}

impl Meter {
    fn set(&mut self, holds: bool, time: Timestamp) {
        // A clock that has gone back takes nothing away.
        if let Some(since) = self.since {
            self.total += time.duration_since(since).max(SignedDuration::ZERO);
        }
        self.since = holds.then_some(time);
    }

    /// To a hundredth.
    pub fn hours(&self) -> f64 {
        (self.total.as_secs_f64() / 36.0).round() / 100.0
    }
}

#[derive(Default)]
pub struct Usage {
    /// Only while a show was running and could see it.
    pub on: Meter,
    pub offline: Meter,
    pub outages: u64,
    /// An outage that lasts through a restart is still one.
    is_away: bool,
    /// The last that it has reported.
    pub lamp_hours: Option<i64>,
}

/// By projector.
pub fn usage(archive: &Archive, period: &Range<Timestamp>) -> BTreeMap<String, Usage> {
    let within = |time: Timestamp| time.min(period.end).max(period.start);
    let mut all = BTreeMap::<String, Usage>::new();
    let stop_all = |all: &mut BTreeMap<String, Usage>, time: Timestamp| {
        for usage in all.values_mut() {
            usage.on.set(false, time);
            usage.offline.set(false, time);
        }
    };
    for entry in &archive.entries {
        // What came earlier still says how things stood at the start.
        let time = within(entry.time);
        let name = match (&entry.happening, &entry.projector) {
            (Happening::End { .. } | Happening::CutOff, _) => {
                stop_all(&mut all, time);
                continue;
            }
            // That may be the name of a group.
            (Happening::Error { .. }, _) | (_, None) => continue,
            (_, Some(name)) => name,
        };
        let usage = all.entry(name.clone()).or_default();
        let was_away = usage.is_away;
        usage.is_away = match entry.happening {
            Happening::Offline { .. } => true,
            // A run's last hours are written as it ends, long after they were read.
            Happening::Lamp { .. } => was_away,
            _ => false,
        };
        match &entry.happening {
            Happening::Power { new, .. } => {
                usage.on.set(Power::of(new).is_some_and(|power| power.destination() == Power::On), time);
            }
            Happening::Offline { .. } => {
                usage.on.set(false, time);
                usage.offline.set(true, time);
                usage.outages += u64::from(period.contains(&entry.time) && !was_away);
            }
            Happening::Online => usage.offline.set(false, time),
            Happening::Lamp { hours } if entry.time < period.end => usage.lamp_hours = Some(*hours),
            _ => {}
        }
    }
    if let Some(time) = archive.alive_until {
        stop_all(&mut all, within(time));
    }
    all
}
