//! Where the broker is, and who we are to it.

use std::fmt;

use crate::error::{Error, Kind, Result};
use crate::send::{Destination, Transport};

const USER: &str = "BEAMCUE_MQTT_USER";
const PASSWORD: &str = "BEAMCUE_MQTT_PASSWORD";

#[derive(Clone)]
pub(super) struct Login {
    pub user: String,
    pub password: Option<String>,
}

#[derive(Clone)]
pub struct Broker {
    pub(super) server: Destination,
    pub(super) is_secure: bool,
    pub(super) login: Option<Login>,
}

impl Broker {
    /// `mqtt[s]://HOST[:PORT]`, with the log-in from the environment. No error quotes the text, as it may hold a password.
    pub fn parse(text: &str) -> Result<Self> {
        let wrong = |hint: &str| Kind::Invalid.error("--mqtt does not name a broker").hint(hint);
        let (scheme, place) = text.trim().split_once("://").unwrap_or(("mqtt", text.trim()));
        let (is_secure, usual_port) = match scheme.to_ascii_lowercase().as_str() {
            _ if place.contains('@') => return Err(wrong(&format!("put the log-in into {USER} and {PASSWORD}"))),
            "mqtt" => (false, 1883),
            "mqtts" => (true, 8883),
            _ => return Err(wrong("write mqtt://HOST[:PORT], or mqtts:// for TLS")),
        };
        let server =
            Destination::of_place(Transport::Tcp, place.trim_end_matches('/'), Some(usual_port)).map_err(wrong)?;
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let login = match (variable(USER), variable(PASSWORD)) {
            (Some(user), password) => Some(Login { user, password }),
            (None, None) => None,
            (None, Some(_)) => {
                return Err(Kind::Invalid.error(format!("{PASSWORD} is set, and {USER} is not")).hint("set both"));
            }
        };
        Ok(Self { server, is_secure, login })
    }

    /// Says in the message which broker it is about.
    pub fn name_in(&self, error: Error) -> Error {
        Error { message: format!("the broker {self}: {}", error.message), ..error }
    }

    pub(super) fn login_hint(&self) -> String {
        format!("{} {USER} and {PASSWORD}", if self.login.is_some() { "check" } else { "set" })
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", if self.is_secure { "mqtts" } else { "mqtt" }, self.server)
    }
}
