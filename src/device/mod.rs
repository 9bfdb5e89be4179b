//! One projector: confirmation, retries and power, the same for every protocol.
//!
//! From the top down: `read`, `survey`, `write`, `level`, `fade`, `keys`, `keep`, `raw` and `power` are the operations;
//! `call` gets one command through a [`crate::port`], as `retry` decides; `explain` words what went wrong.
//! `state` holds what is known of the unit, and `abilities` what it has shown that it lacks.

mod abilities;
mod ask;
mod call;
mod choices;
mod compound;
mod config;
mod confirm;
mod explain;
mod fade;
mod immunity;
mod keep;
mod keys;
mod labels;
mod latest;
mod lens;
mod level;
mod look;
mod modes;
mod notices;
mod power;
mod presence;
mod probe;
mod raw;
mod reached;
mod read;
mod retry;
mod site;
mod state;
mod survey;
mod trial;
mod watched;
mod write;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;

pub use config::{Config, Options};
pub use fade::{FadeView, Ticket};
pub use keep::{Aim, PowerMiss};
pub use labels::Labels;
pub use latest::Snapshot;
pub use probe::{Finding, Told, probe};
pub use raw::RawReply;
pub use site::{Site, Staging};
pub use survey::Survey;
pub use trial::{Said, Trial};

use crate::clock::{Clock, Marker, Turnstile};
use crate::error::{Error, Result};
use crate::model::{Class, Model, Role, Setting};
use crate::port::Endpoint;
use crate::protocol::Protocol;
use crate::report::{Report, Wait, Waiting};
use crate::sim::{SharedStation, Unit};
use crate::value::Value;

pub struct Projector {
    pub config: Config,
    site: Arc<Site>,
    endpoint: Endpoint,
    bus: Mutex<Arc<site::Bus>>,
    /// The simulated port, and this unit's place on it.
    sim: Option<(SharedStation, usize)>,
    state: Mutex<state::State>,
    /// Writes to one setting take turns, in the order of their calls.
    turns: HashMap<String, Turnstile<()>>,
    /// What is done inside this scope tells of no waits and gives no warnings.
    quiet: Marker,
    /// Commands that are given within it release no hold.
    sparing_hold: Marker,
}

impl Projector {
    /// Opens nothing: the first command does.
    pub fn new(config: Config, site: &Arc<Site>) -> Self {
        let writable = config.model.settings.values().filter(|setting| setting.is_writable() || setting.up.is_some());
        let sim = site.simulator(&config);
        let endpoint = site.endpoint(&config, sim.as_ref().map(|(station, _)| station));
        let projector = Self {
            turns: writable.map(|setting| (write::register(setting).to_owned(), Turnstile::default())).collect(),
            state: Mutex::new(state::State::new(config.line)),
            bus: Mutex::new(site.bus(&config, &endpoint)),
            site: site.clone(),
            quiet: Marker::default(),
            sparing_hold: Marker::default(),
            endpoint,
            sim,
            config,
        };
        site.recorder.get().inspect(|recorder| projector.record_to(recorder));
        projector
    }

    pub fn name(&self) -> &str {
        &self.config.name
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.config.model
    }

    pub fn class(&self) -> Class {
        self.model().class
    }

    /// Whether its answers come from the simulator or from a recording.
    pub fn is_simulated(&self) -> bool {
        self.sim.is_some() || self.config.replay.is_some()
    }

    /// The entry that `status --json` and the HTTP API give, with the `values` of `names`.
    pub fn to_json(
        &self,
        names: &[&str],
        values: impl Fn(&str) -> Option<Value>,
        outage: Option<&Error>,
    ) -> serde_json::Value {
        let mut entry = json!({
            "name": self.name(),
            "model": self.model().name,
            "port": self.config.address.to_string(),
            "device": self.class() == Class::Device,
            "simulated": self.is_simulated(),
            "labels": self.config.labels,
            "online": outage.is_none(),
            "error": outage.map(Error::to_json),
        });
        names.iter().for_each(|name| entry[name] = json!(values(name)));
        entry
    }

    /// Works on the simulated unit, if this is one.
    pub fn with_unit<T>(&self, work: impl FnOnce(&mut Unit) -> T) -> Option<T> {
        let (station, index) = self.sim.as_ref()?;
        let unit = &mut station.lock().units[*index];
        unit.advance(self.clock().now());
        Some(work(unit))
    }

    #[cfg(test)]
    pub fn station(&self) -> &SharedStation {
        &self.sim.as_ref().expect("a simulated projector").0
    }

    pub fn clock(&self) -> &Clock {
        &self.site.clock
    }

    fn protocol(&self) -> &dyn Protocol {
        &*self.endpoint.codec.protocol
    }

    /// The setting that a user's call names. From now on, `status` and the mirrors have it even if it is an extra one.
    fn take_up(&self, typed: &str) -> Result<&Arc<Setting>> {
        let setting = self.model().setting(typed)?;
        if setting.extra {
            self.state.lock().extras_in_use.insert(setting.name.clone());
        }
        Ok(setting)
    }

    /// The power setting, if there is one that can be asked for.
    fn power_query(&self) -> Option<&Arc<Setting>> {
        self.model().with_role(Role::Power).filter(|power| power.is_readable())
    }

    /// Runs an operation, and puts this projector's name on its error.
    fn named<T>(&self, operation: impl FnOnce() -> Result<T>) -> Result<T> {
        operation().map_err(|error| error.on(self.name()))
    }

    fn warn(&self, text: String) {
        if !self.quiet.is_current() {
            self.site.reports.send(Report::Warning { projector: Some(self.name().to_owned()), text });
        }
    }

    fn waiting(&self, what: String, limit: Duration, lockout: bool) -> Option<Waiting> {
        let wait = Wait { projector: Some(self.name().to_owned()), what, limit, lockout };
        (!self.quiet.is_current()).then(|| self.site.reports.waiting(wait))
    }
}
