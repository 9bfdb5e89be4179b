//! Why a port would not open, each with its cure. Simulated links give the same messages.

use std::io;

use super::holders::Holder;
use crate::error::{Error, Kind};

pub fn missing(port: &str, existing: &[String]) -> Error {
    let others = if existing.is_empty() {
        "no serial port is present".to_owned()
    } else {
        format!("the ports here are {}", existing.join(", "))
    };
    Kind::Unreachable
        .error(format!("{port} does not exist"))
        .hint(format!("check that the adapter is plugged in; {others}"))
}

pub fn in_use(port: &str, holders: &[Holder]) -> Error {
    const SEND: &str = "give it the command with beamcue send, if it has --http or is beamcue serve";
    const SHARE: &str = "two shows can share a port if both have keep_open = false";
    let names = holders.iter().map(Holder::to_string).collect::<Vec<_>>().join(" or ");
    let (holder, hint) = match holders {
        [] => (
            "another program",
            format!("close that program; a running beamcue takes commands from beamcue send; {SHARE}"),
        ),
        _ if holders.iter().any(Holder::is_beamcue) => (names.as_str(), format!("{SEND}, or else end it; {SHARE}")),
        _ => (names.as_str(), "close that program".to_owned()),
    };
    Kind::Unreachable.error(format!("{port} is in use by {holder}")).hint(hint)
}

pub fn denied(port: &str, group: Option<String>) -> Error {
    let group = group.unwrap_or_else(|| "dialout".to_owned());
    Kind::Unreachable
        .error(format!("permission to open {port} is denied"))
        .hint(format!("join the group that owns it (sudo usermod -aG {group} $USER), then log in again"))
}

pub fn not_connected(address: &str, cause: &io::Error) -> Error {
    let (cause, hint) = match cause.kind() {
        io::ErrorKind::ConnectionRefused => (
            "the connection was refused".to_owned(),
            "check the port number, that network control is on in its menu, and that no other controller \
             is connected",
        ),
        io::ErrorKind::TimedOut => (
            "no answer".to_owned(),
            "check the address and the cable; eco standby shuts a projector's network port down",
        ),
        _ => (cause.to_string(), "check the address and the network cable"),
    };
    Kind::Unreachable.error(format!("cannot connect to {address}: {cause}")).hint(hint)
}
