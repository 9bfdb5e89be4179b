//! What all projectors of a run share, and which of them share a port.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::notices::Subscribers;
use super::{Config, Projector};
use crate::clock::{Clock, Marker};
use crate::error::{Kind, Result};
use crate::link::{Address, Connector, RealConnector};
use crate::model::Role;
use crate::port::{Codec, Endpoint, Port};
use crate::protocol;
use crate::recording::{Identity, Origin, Recorder, ReplayConnector, Track, Wiring};
use crate::report::Reports;
use crate::send::{Nowhere, Outside, World};
use crate::sim::{Bench, MemoryConnector, SharedStation, Station};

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

/// A port, and the units that share it.
pub(super) struct Bus {
    pub port: Port,
    ids: Mutex<BTreeSet<u8>>,
    /// How many notices have come that could be any unit's.
    rumours: AtomicU64,
}

impl Bus {
    pub fn is_shared(&self) -> bool {
        self.ids.lock().len() > 1
    }

    pub fn add_rumour(&self) {
        self.rumours.fetch_add(1, Ordering::Relaxed);
    }

    pub fn rumours(&self) -> u64 {
        self.rumours.load(Ordering::Relaxed)
    }
}

pub struct Site {
    pub clock: Clock,
    pub reports: Reports,
    pub outside: Box<dyn Outside>,
    /// Whether a script watches inputs, so that a change must be told from a first reading.
    watching_inputs: AtomicBool,
    pub bench: Arc<Bench>,
    pub staging: Staging,
    buses: Mutex<HashMap<Address, Weak<Bus>>>,
    pub(super) recorder: OnceLock<Recorder>,
    pub(super) subscribers: Subscribers,
    /// The steps of a fade are sent inside this scope, by which a replay knows them.
    pub(super) stepping: Marker,
}

impl Site {
    pub fn new(clock: Clock, reports: Reports, staging: Staging) -> Arc<Self> {
        Self::with_bench(clock, reports, staging, Arc::default())
    }

    /// The same simulated units, of which nothing is known any more.
    pub fn after_power_cut(&self) -> Arc<Self> {
        let site = Self::with_bench(self.clock.clone(), self.reports.clone(), self.staging, self.bench.clone());
        self.recorder.get().inspect(|recorder| site.record_to(recorder));
        site
    }

    fn with_bench(clock: Clock, reports: Reports, staging: Staging, bench: Arc<Bench>) -> Arc<Self> {
        Arc::new(Self {
            outside: if staging == Staging::Live {
                Box::new(World::new(&clock))
            } else {
                Box::new(Nowhere(clock.clone()))
            },
            clock,
            reports,
            staging,
            bench,
            watching_inputs: AtomicBool::default(),
            buses: Mutex::default(),
            recorder: OnceLock::new(),
            subscribers: Subscribers::default(),
            stepping: Marker::default(),
        })
    }

    /// For the projectors that are made from now on.
    pub fn record_to(&self, recorder: &Recorder) {
        self.recorder.get_or_init(|| recorder.clone());
    }

    pub fn watch_inputs(&self) {
        self.watching_inputs.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_watching_inputs(&self) -> bool {
        self.watching_inputs.load(Ordering::Relaxed)
    }

    /// A real projector cannot follow a faster clock.
    pub fn check_speed(&self, config: &Config) -> Result<()> {
        if self.clock.is_lifelike() || self.staging != Staging::Live || config.address.is_imaginary() {
            return Ok(());
        }
        Err(Kind::Invalid
            .error(format!("--speed works only with simulated projectors, and {} is real", config.name))
            .hint("add --sim"))
    }

    /// The simulated port that stands in for this projector's, and the unit's place on it.
    pub(super) fn simulator(&self, config: &Config) -> Option<(SharedStation, usize)> {
        let new_station = || {
            let mut station =
                Station::new(config.model.clone(), config.dialect, config.line, config.credentials.clone());
            station.delay = SIMULATED_DELAY;
            Arc::new(Mutex::new(station))
        };
        let station = match &config.address {
            Address::Replay(_) if self.staging == Staging::Live => return None,
            Address::Sim | Address::Replay(_) if self.staging == Staging::Rehearsal => {
                self.bench.station_of(&config.name, new_station())
            }
            Address::Sim | Address::Replay(_) => new_station(),
            _ if self.staging == Staging::Live => return None,
            address => self.bench.station_at(address, new_station),
        };
        let index = station.lock().attach(&config.model, config.id);
        if self.staging == Staging::Rehearsal {
            self.bench.agenda.add(&config.name, &station, index);
        }
        Some((station, index))
    }

    pub(super) fn endpoint(&self, config: &Config, station: Option<&SharedStation>) -> Endpoint {
        let (model, address, clock) = (&config.model, config.address.clone(), self.clock.clone());
        let connector: Box<dyn Connector> = match (station, &config.replay) {
            (Some(station), _) => Box::new(MemoryConnector { station: station.clone(), address, clock }),
            (None, Some(part)) => Box::new(ReplayConnector::new(part, model, &clock, &self.stepping)),
            (None, None) => Box::new(RealConnector { address, clock }),
        };
        let readable = model.settings.values().filter(|setting| setting.is_readable());
        let mut markers: Vec<_> = readable
            .filter(|setting| !setting.optional && !setting.extra && !setting.is_free_text() && !setting.private)
            .cloned()
            .collect();
        let protocol = protocol::for_model(model, config.dialect, &config.credentials);
        markers.retain(|setting| setting.get.as_ref().is_some_and(|get| protocol.requirement(get).is_none()));
        markers.sort_by_key(|setting| (setting.role != Role::Power, !setting.standby));
        // A serial line may yet bring the reply to an earlier run's request.
        let is_real = station.is_none() && config.replay.is_none();
        let numbers_from = match protocol.numbering() {
            Some(_) if is_real => getrandom::u32().unwrap_or_default() % 1_000_000,
            _ => 0,
        };
        Endpoint {
            name: config.name.clone(),
            clock: self.clock.clone(),
            reports: self.reports.clone(),
            connector,
            codec: Arc::new(Codec { protocol, gap: config.gap, notices: model.notices.clone(), markers, numbers_from }),
            protocol: model.protocol,
            greeting: model.syntax.as_ref().and_then(|syntax| syntax.login.clone()),
            dialect: config.dialect,
            is_socket: if station.is_none() && config.replay.is_some() {
                config.wiring() != Wiring::Serial
            } else {
                config.address.is_socket()
            },
            credentials: config.credentials.clone(),
            timeout: config.timeout,
            byte_gap: model.timing.byte_gap.0,
            idle_close: config.idle_close,
            keep_open: config.keep_open,
            track: OnceLock::new(),
        }
    }

    /// The bus that the projector's address leads to now, with the projector on it.
    pub(super) fn bus(&self, config: &Config, endpoint: &Endpoint) -> Arc<Bus> {
        let new_bus = || {
            Arc::new(Bus {
                port: Port::new(endpoint.codec.clone()),
                ids: Mutex::default(),
                rumours: AtomicU64::default(),
            })
        };
        let bus = if config.address.is_imaginary() {
            new_bus()
        } else {
            let mut buses = self.buses.lock();
            let known = buses.entry(config.address.resolved()).or_default();
            let bus = known.upgrade().unwrap_or_else(new_bus);
            *known = Arc::downgrade(&bus);
            bus
        };
        bus.ids.lock().insert(config.id);
        bus
    }
}

impl Projector {
    /// From now on, unless it is being recorded already.
    pub fn record_to(&self, recorder: &Recorder) {
        let (config, site) = (&self.config, &self.site);
        let unit = Identity {
            class: config.model.class,
            name: config.name.clone(),
            model: config.model.name.clone(),
            protocol: config.model.protocol.name(),
            wiring: config.wiring(),
            id: config.id,
            origin: match (&self.sim, &config.replay) {
                (Some(_), _) => Origin::Simulator,
                (None, Some(_)) => Origin::Replay,
                (None, None) => Origin::Port,
            },
        };
        self.endpoint.track.get_or_init(|| {
            Track::new(recorder, unit, &config.model, &config.address, &config.credentials, &site.clock, &site.reports)
        });
    }

    /// Whether its commands go to other projectors of the rig too.
    pub fn speaks_to_all(&self) -> bool {
        self.config.id == 0 && self.bus().is_shared()
    }

    /// While a serial port is closed its name is resolved afresh, since a replugged adapter may
    /// have another number, and may turn out to be one that another projector has open.
    pub(super) fn bus(&self) -> Arc<Bus> {
        let mut bus = self.bus.lock();
        let is_device = matches!(self.config.address, Address::Serial(_)) && !self.is_simulated();
        if is_device && bus.port.is_unused() {
            *bus = self.site.bus(&self.config, &self.endpoint);
        }
        bus.clone()
    }

    /// Waits out the gap that the protocol demands, so that the next program cannot break it.
    pub fn rest(&self) {
        let free_at = self.bus.lock().port.free_at();
        if let Some(free_at) = free_at
            && self.model().sim.strict_gap
            && !self.is_simulated()
        {
            self.clock().sleep_until(free_at).ok();
        }
    }

    /// Closes the port for the next program. A later command would open it again.
    pub fn release(&self) {
        self.bus.lock().port.close(&self.endpoint);
    }
}
