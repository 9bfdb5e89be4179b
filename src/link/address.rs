//! What `port` says.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::error::{Error, Kind};
use crate::text::quote;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Serial(String),
    /// A serial port behind a network bridge.
    Bridge {
        host: String,
        port: u16,
    },
    /// The projector's own network port; `None` is the protocol's usual number.
    Tcp {
        host: String,
        port: Option<u16>,
    },
    Sim,
    /// A unit that answers from the recording in this file.
    Replay(PathBuf),
}

const REPLAY: &str = "replay:";

impl Address {
    /// Whether it stands for no real port, so that each projector with it has one to itself.
    pub fn is_imaginary(&self) -> bool {
        matches!(self, Self::Sim | Self::Replay(_))
    }

    pub fn host(&self) -> Option<&str> {
        match self {
            Self::Bridge { host, .. } | Self::Tcp { host, .. } => Some(host),
            Self::Serial(_) | Self::Sim | Self::Replay(_) => None,
        }
    }

    pub fn is_socket(&self) -> bool {
        matches!(self, Self::Bridge { .. } | Self::Tcp { .. })
    }

    /// The one name of a port that has several, as far as it can be known now.
    pub fn resolved(&self) -> Self {
        match self {
            Self::Serial(path) if cfg!(windows) => Self::Serial(path.trim_start_matches(r"\\.\").to_uppercase()),
            Self::Serial(path) => Self::Serial(
                std::fs::canonicalize(path).map_or_else(|_| path.clone(), |path| path.display().to_string()),
            ),
            other => other.clone(),
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let wrong = |hint: &str| Kind::Invalid.error(format!("{} is not a port", quote(text))).hint(hint);
        let forms =
            "write a serial device (/dev/ttyUSB0, COM3), tcp://HOST[:PORT], bridge://HOST:PORT, replay:FILE or sim";
        match text.split_at_checked(REPLAY.len()) {
            Some((scheme, "")) if scheme.eq_ignore_ascii_case(REPLAY) => return Err(wrong("write replay:FILE")),
            Some((scheme, file)) if scheme.eq_ignore_ascii_case(REPLAY) => {
                return Ok(Self::Replay(file.strip_prefix("//").unwrap_or(file).trim().into()));
            }
            _ => {}
        }
        let Some((scheme, rest)) = text.split_once("://") else {
            return match text {
                "" => Err(wrong(forms)),
                _ if text.eq_ignore_ascii_case("sim") => Ok(Self::Sim),
                _ if text.parse::<std::net::IpAddr>().is_ok() || text.parse::<std::net::SocketAddr>().is_ok() => {
                    Err(wrong(&format!(
                        "write tcp://{text} for the projector's own port, or bridge:// for a serial bridge"
                    )))
                }
                _ => Ok(Self::Serial(text.to_owned())),
            };
        };
        if rest.contains('@') {
            return Err(Kind::Invalid
                .error("a port cannot hold a user or a password")
                .hint("give them with user and password"));
        }
        let rest = rest.trim_end_matches('/').to_lowercase();
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => {
                (host, Some(port.parse::<u16>().map_err(|_| wrong("the port number runs up to 65535"))?))
            }
            None => (rest.as_str(), None),
        };
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        if host.is_empty() || host.contains([' ', '/']) || (bracketed.is_none() && host.contains(':')) {
            return Err(wrong("write a host name or an address after ://, and an IPv6 address in [brackets]"));
        }
        let host = bracketed.unwrap_or(host).to_owned();
        match (scheme.to_lowercase().as_str(), port) {
            ("tcp", port) => Ok(Self::Tcp { host, port }),
            ("bridge", Some(port)) => Ok(Self::Bridge { host, port }),
            ("bridge", None) => Err(wrong("a bridge needs its port number: bridge://HOST:PORT")),
            _ => Err(wrong(forms)),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, host, port) = match self {
            Self::Serial(path) => return f.write_str(path),
            Self::Sim => return f.write_str("sim"),
            Self::Replay(file) => return write!(f, "{REPLAY}{}", file.display()),
            Self::Bridge { host, port } => ("bridge", host, Some(*port)),
            Self::Tcp { host, port } => ("tcp", host, *port),
        };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]")?
        } else {
            write!(f, "{scheme}://{host}")?
        }
        port.iter().try_for_each(|port| write!(f, ":{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_reads_back_as_written() {
        for text in [
            "/dev/ttyUSB0",
            "COM3",
            "sim",
            "replay:a b.txt",
            "tcp://beamer",
            "tcp://[::1]:4352",
            "tcp://[::1]",
            "bridge://hub:2001",
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn near_misses_are_errors_that_show_no_password() {
        for text in
            ["", "192.0.2.1", "http://beamer", "bridge://hub", "tcp://", "tcp://a:99999", "tcp://me:secret@beamer"]
        {
            assert!(!text.parse::<Address>().unwrap_err().to_string().contains("secret"));
        }
    }
}
