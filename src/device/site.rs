//! What all projectors of a run share, and which of them share a port.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::port::Port;
use super::{Config, Projector};
use crate::clock::Clock;
use crate::error::{Kind, Result};
use crate::link::Address;
use crate::report::Reports;
use crate::sim::{SharedStation, Station};

/// How long a simulated unit takes to reply: about what a short exchange takes at 9600 baud.
const SIMULATED_DELAY: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Staging {
    /// Only a port of `sim` is simulated.
    Live,
    Simulated,
    /// Simulated, and each unit keeps a journal.
    Rehearsal,
}

pub struct Site {
    pub clock: Clock,
    pub reports: Reports,
    /// Whether a script watches inputs, so that a change must be told from a first reading.
    pub watching_inputs: AtomicBool,
    staging: Staging,
    ports: Mutex<HashMap<Address, Weak<Port>>>,
    stations: Mutex<HashMap<Address, SharedStation>>,
}

impl Site {
    pub fn new(clock: Clock, reports: Reports, staging: Staging) -> Arc<Self> {
        Arc::new(Self {
            clock,
            reports,
            staging,
            watching_inputs: AtomicBool::default(),
            ports: Mutex::default(),
            stations: Mutex::default(),
        })
    }

    /// A real projector cannot follow a faster clock.
    pub fn check_speed(&self, config: &Config) -> Result<()> {
        if self.clock.is_lifelike() || self.staging != Staging::Live || config.address == Address::Sim {
            return Ok(());
        }
        Err(Kind::Invalid
            .error(format!("--speed works only with simulated projectors, and {} is real", config.name))
            .hint("add --sim"))
    }

    pub(super) fn plug_in(&self, config: &Config) -> (Arc<Port>, Option<(SharedStation, usize)>) {
        let new_station = || {
            let mut station =
                Station::new(config.model.clone(), config.dialect, config.line, config.credentials.clone());
            station.delay = SIMULATED_DELAY;
            Arc::new(Mutex::new(station))
        };
        let (port, station) = match &config.address {
            Address::Sim => (Arc::default(), Some(new_station())),
            address if self.staging != Staging::Live => (
                self.port(address),
                Some(self.stations.lock().entry(address.resolved()).or_insert_with(new_station).clone()),
            ),
            address => (self.port(address), None),
        };
        let attach = |station: SharedStation| {
            let index = station.lock().attach(&config.model, config.id);
            if self.staging == Staging::Rehearsal {
                station.lock().units[index].journal.get_or_insert_default();
            }
            (station, index)
        };
        (port, station.map(attach))
    }

    fn port(&self, address: &Address) -> Arc<Port> {
        let mut ports = self.ports.lock();
        let known = ports.entry(address.resolved()).or_default();
        known.upgrade().unwrap_or_else(|| {
            let port = Arc::default();
            *known = Arc::downgrade(&port);
            port
        })
    }
}

impl Projector {
    /// While a serial port is closed its name is resolved afresh, since a replugged adapter may
    /// have another number, and may turn out to be one that another projector has open.
    pub(super) fn port(&self) -> Arc<Port> {
        let mut port = self.port.lock();
        let is_device = matches!(self.config.address, Address::Serial(_)) && !self.is_simulated();
        if is_device && port.peek(|line| !line.is_open()) == Some(true) {
            *port = self.site.port(&self.config.address);
        }
        port.clone()
    }
}
