//! How one projector is reached: a user's options, completed from its model.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::labels::Labels;
use crate::error::{Error, Kind};
use crate::link::Address;
use crate::model::{Baud, Framing, LineSettings, Model, Seconds};
use crate::protocol::{Credentials, Dialect};
use crate::recording::{Part, Wiring};

/// The keys of a projector in a rig file besides `model` and `port`, and the options of `connect`.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub id: Option<u8>,
    pub baud: Option<Baud>,
    pub framing: Option<Framing>,
    pub timeout: Option<Seconds>,
    pub power_timeout: Option<Seconds>,
    pub poll: Option<Seconds>,
    pub verify: Option<bool>,
    pub keep_open: Option<bool>,
    pub user: Option<String>,
    pub password: Option<String>,
    pub password_env: Option<String>,
    #[serde(default)]
    pub labels: Labels,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub name: String,
    pub model: Arc<Model>,
    /// A `tcp://` address always has its port number here.
    pub address: Address,
    pub dialect: Dialect,
    /// The recorded unit, if the address is a recording.
    pub replay: Option<Part>,
    pub id: u8,
    pub line: LineSettings,
    pub credentials: Credentials,
    /// The variable that should have held the password.
    pub unset_password_env: Option<String>,
    pub timeout: Duration,
    pub power_timeout: Duration,
    /// `None` is never.
    pub poll: Option<Duration>,
    pub gap: Duration,
    pub ack_wait: Duration,
    pub idle_close: Option<Duration>,
    pub verify: bool,
    pub keep_open: bool,
    pub labels: Labels,
}

impl Config {
    pub fn wiring(&self) -> Wiring {
        match (&self.replay, self.dialect) {
            (Some(part), _) => part.unit().wiring,
            (None, Dialect::Network) => Wiring::Network,
            (None, Dialect::Serial) if self.address.is_socket() => Wiring::Bridge,
            (None, Dialect::Serial) => Wiring::Serial,
        }
    }

    /// An error comes with the key that is at fault.
    pub fn new(
        name: &str,
        model: Arc<Model>,
        mut address: Address,
        mut options: Options,
    ) -> Result<Self, (&'static str, Error)> {
        let wrong = |key: &'static str, message: String, hint: &str| (key, Kind::Invalid.error(message).hint(hint));
        let replay = match &address {
            Address::Replay(file) => Some(Part::find(file, name, &model).map_err(|error| ("port", error))?),
            _ => None,
        };
        if let Some(part) = &replay {
            // The recorded bytes have the id in them, and no password.
            options =
                Options { id: model.ids.and(Some(part.unit().id)), password: None, password_env: None, ..options };
        }
        let dialect = match (&mut address, &model.network, model.serial) {
            _ if let Some(part) = &replay => part.unit().wiring.dialect(),
            (Address::Tcp { port, .. }, Some(network), _) => {
                port.get_or_insert(network.port);
                Dialect::Network
            }
            (Address::Tcp { .. }, None, _) => {
                return Err(wrong(
                    "port",
                    format!("{} has no network port of its own", model.name),
                    "for a serial bridge, write bridge://HOST:PORT",
                ));
            }
            (Address::Sim, _, None) => Dialect::Network,
            (_, _, None) => {
                return Err(wrong("port", format!("{} is spoken only on the network", model.name), "write tcp://HOST"));
            }
            _ => Dialect::Serial,
        };
        match (options.id, model.ids) {
            (Some(_), None) => {
                return Err(wrong(
                    "id",
                    format!("{} has no unit ids", model.name),
                    "leave id out, and give each projector its own port",
                ));
            }
            (Some(id), Some(ids)) if !ids.contains(id.into()) => {
                return Err(wrong(
                    "id",
                    format!("id {id} is out of range"),
                    &format!("ids on {} are {ids}", model.name),
                ));
            }
            _ => {}
        }
        for (key, span) in [("timeout", options.timeout), ("power_timeout", options.power_timeout)] {
            if span.is_some_and(|span| span.0.is_zero()) {
                return Err(wrong(key, format!("{key} must be more than 0"), "it is in seconds"));
            }
        }
        let from_env = options.password_env.as_ref().and_then(|variable| std::env::var(variable).ok());
        let password = from_env.or(options.password).filter(|password| !password.is_empty());
        if password.as_ref().is_some_and(|password| password.contains(char::is_control)) {
            return Err(wrong(
                "password",
                "the password holds a control character".to_owned(),
                "retype it, without a line break",
            ));
        }
        let network = model.network.as_ref().filter(|_| dialect == Dialect::Network);
        // Only a new connection shows that a unit which never answers is still there.
        let is_blind = model.is_send_only() && address.is_socket();
        let usual_line = model.serial.unwrap_or_default();
        let or_seconds = |given: Option<Seconds>, usual: u64| given.map_or(Duration::from_secs(usual), |given| given.0);
        Ok(Self {
            name: name.to_owned(),
            address,
            dialect,
            replay,
            id: options.id.unwrap_or(model.default_id),
            line: LineSettings {
                baud: options.baud.unwrap_or(usual_line.baud),
                framing: options.framing.unwrap_or(usual_line.framing),
            },
            unset_password_env: options.password_env.filter(|_| password.is_none()),
            credentials: Credentials { user: options.user.or_else(|| network?.user.clone()), password },
            timeout: options.timeout.unwrap_or(model.timing.timeout).0,
            power_timeout: or_seconds(options.power_timeout, 300),
            poll: Some(or_seconds(options.poll, 5)).filter(|period| !period.is_zero()),
            gap: network.and_then(|network| network.gap).unwrap_or(model.timing.gap).0,
            ack_wait: network.and_then(|network| network.ack_wait).unwrap_or(model.timing.ack_wait).0,
            idle_close: network.and_then(|network| network.idle_close).map(|idle| idle.0),
            verify: options.verify.unwrap_or(true),
            keep_open: options.keep_open.or_else(|| network?.keep_open).unwrap_or(!is_blind),
            labels: options.labels,
            model,
        })
    }
}
