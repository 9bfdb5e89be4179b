//! The simulated ports of one run. They outlast a show that a rehearsed power cut has killed.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::{Agenda, SharedStation};
use crate::clock::Moment;
use crate::link::Address;

#[derive(Default)]
pub struct Bench {
    /// In a rehearsal, what the units have done.
    pub agenda: Agenda,
    by_address: Mutex<HashMap<Address, SharedStation>>,
    /// Each projector whose port is `sim` has one of its own. Only a rehearsal keeps them, by the projectors' names.
    unshared: Mutex<Vec<Unshared>>,
}

struct Unshared {
    projector: String,
    station: SharedStation,
    /// Its projector has died in a power cut, and its successor has yet to come.
    is_orphaned: bool,
}

impl Bench {
    pub fn station_at(&self, address: &Address, new: impl FnOnce() -> SharedStation) -> SharedStation {
        self.by_address.lock().entry(address.resolved()).or_insert_with(new).clone()
    }

    /// The one that a projector of that name and model had before a power cut, or else `new`.
    pub fn station_of(&self, projector: &str, new: SharedStation) -> SharedStation {
        let mut unshared = self.unshared.lock();
        let is_heir = |known: &&mut Unshared| {
            known.is_orphaned
                && known.projector == projector
                && known.station.lock().model.name == new.lock().model.name
        };
        if let Some(known) = unshared.iter_mut().find(is_heir) {
            known.is_orphaned = false;
            return known.station.clone();
        }
        unshared.push(Unshared { projector: projector.to_owned(), station: new.clone(), is_orphaned: false });
        new
    }

    pub fn cut_power(&self, now: Moment) {
        let (by_address, mut unshared) = (self.by_address.lock(), self.unshared.lock());
        unshared.iter_mut().for_each(|known| known.is_orphaned = true);
        for station in by_address.values().chain(unshared.iter().map(|known| &known.station)) {
            station.lock().cut_power(now);
        }
    }
}
