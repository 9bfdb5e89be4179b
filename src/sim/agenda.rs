//! Which units have something new in their journals, so that a rehearsal need not ask each of thousands.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Happening, SharedStation};
use crate::clock::Moment;

/// Units by their numbers, each with a time from which it has something to tell.
type Due = Arc<Mutex<BTreeSet<(Moment, usize)>>>;

/// A unit's way to put itself on the agenda.
pub(super) struct Bell {
    due: Due,
    unit: usize,
}

impl Bell {
    pub fn ring_at(&self, moment: Moment) {
        self.due.lock().insert((moment, self.unit));
    }
}

struct Entry {
    name: String,
    station: SharedStation,
    index: usize,
}

#[derive(Default)]
pub struct Agenda {
    units: Mutex<Vec<Entry>>,
    due: Due,
}

impl Agenda {
    /// Has a unit of the station keep a journal. One that two projectors stand for keeps its first name.
    pub fn add(&self, name: &str, station: &SharedStation, index: usize) {
        let (mut units, unit) = (self.units.lock(), &mut station.lock().units[index]);
        if unit.bell.is_none() {
            (unit.journal, unit.bell) = (Some(Vec::new()), Some(Bell { due: self.due.clone(), unit: units.len() }));
            units.push(Entry { name: name.to_owned(), station: station.clone(), index });
        }
    }

    /// What has happened by `now` and has not been told yet, in order of time, with the projectors' names.
    pub fn take_happenings(&self, now: Moment) -> Vec<(String, Happening)> {
        let mut numbers = BTreeSet::new();
        let mut due = self.due.lock();
        while due.first().is_some_and(|(at, _)| *at <= now) {
            numbers.extend(due.pop_first().map(|(_, number)| number));
        }
        drop(due);
        let (units, mut happenings) = (self.units.lock(), Vec::new());
        for Entry { name, station, index } in numbers.into_iter().map(|number| &units[number]) {
            let unit = &mut station.lock().units[*index];
            unit.end_change(now);
            let journal = unit.journal.get_or_insert_default().extract_if(.., |happening| happening.at <= now);
            happenings.extend(journal.map(|happening| (name.clone(), happening)));
        }
        happenings.sort_by_key(|(_, happening)| happening.at);
        happenings
    }
}
