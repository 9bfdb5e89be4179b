//! From what people type into a cell, and spreadsheets make of it, to a rig file's values.

use std::net::{IpAddr, Ipv6Addr};

use super::columns::Form;
use crate::text::{Diagnostic, quote};

/// With the words that spreadsheets save in German, French, Spanish, Italian, Dutch and the Nordic languages.
const TRUE: [&str; 14] =
    ["true", "yes", "y", "on", "1", "ja", "oui", "wahr", "vrai", "verdadero", "vero", "waar", "sann", "sant"];
const FALSE: [&str; 15] = [
    "false", "no", "n", "off", "0", "nein", "nei", "non", "falsch", "faux", "falso", "onwaar", "usann", "falskt", "nej",
];

/// What people write where they do not know the address yet.
const PLACEHOLDERS: [&str; 12] =
    ["tbd", "tba", "tbc", "pending", "n/a", "n.a.", "na", "none", "unknown", "dhcp", "?", "-"];

pub fn value(key: &str, form: Form, cell: &str) -> Result<toml::Value, Diagnostic> {
    let wrong = |wanted: &str| Diagnostic::error(format!("{key} cannot be {}", quote(cell))).hint(wanted);
    match form {
        Form::Text => Ok(cell.into()),
        Form::Switch if TRUE.contains(&cell.to_lowercase().as_str()) => Ok(true.into()),
        Form::Switch if FALSE.contains(&cell.to_lowercase().as_str()) => Ok(false.into()),
        Form::Switch => Err(wrong("write true or false")),
        Form::Whole => whole(cell).map(Into::into).ok_or_else(|| wrong("write a whole number")),
        Form::Seconds => match (cell.split_once(['.', ',']), cell.replace(',', ".").parse::<f64>()) {
            (Some((whole, rest)), Ok(_)) if whole != "0" && rest.len() == 3 => {
                Err(wrong("that mark could stand for thousands or for decimals; write it as 1500 or as 1.5"))
            }
            (_, Ok(seconds)) if seconds.fract() == 0.0 && seconds.abs() < 1e9 => Ok((seconds as i64).into()),
            (_, Ok(seconds)) => Ok(seconds.into()),
            (_, Err(_)) => Err(wrong("write seconds as a bare number")),
        },
    }
}

/// `9600`, `9,600`, `9 600` and `9600.00` are one number.
fn whole(cell: &str) -> Option<i64> {
    let cell = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros)).unwrap_or(cell);
    let groups: Vec<&str> = cell.split(['.', ',', ' ', '\'']).collect();
    if groups[1..].iter().all(|group| group.len() == 3) { groups.concat().parse().ok() } else { None }
}

/// What `port` is in the rig file. Either cell may be empty.
pub fn port(port: &str, host: &str) -> Result<String, Diagnostic> {
    let [port, host] = [port, host].map(|cell| if is_placeholder(cell) { "" } else { cell });
    let is_number = port.parse::<u32>().is_ok();
    match (port, host) {
        ("", "") => Err(Diagnostic::error("it has no port or host").hint("fill one in, or delete the row")),
        (_, "") if is_number => Err(Diagnostic::error(format!("the port {port} has no host"))
            .hint(format!("add a column host, or write tcp://HOST:{port} or COM{port}"))),
        (only, "") | ("", only) if is_complete(only) => Ok(only.to_owned()),
        // A word without a dot or a colon may be the name of a serial device.
        (device, "") if !device.contains(['.', ':', ',']) => Ok(device.to_owned()),
        (only, "") | ("", only) => Ok(format!("tcp://{}", network_place(only)?)),
        _ if is_number && host.contains("://") => Ok(format!("{host}:{port}")),
        _ if is_number => Ok(format!("tcp://{}:{port}", network_place(host)?)),
        _ => Err(Diagnostic::error(format!("it has both the port {} and the host {}", quote(port), quote(host)))
            .hint("empty one of them; beside a host, port can only be a number")),
    }
}

/// As opposed to a bare number, or a word that could as well be a wall socket's.
pub fn names_a_place(port: &str) -> bool {
    !is_placeholder(port) && (is_complete(port) || port.contains(['.', ':']))
}

fn is_placeholder(cell: &str) -> bool {
    PLACEHOLDERS.contains(&cell.to_lowercase().as_str())
}

fn is_complete(port: &str) -> bool {
    let lower = port.to_lowercase();
    let is_com_port = lower.strip_prefix("com").is_some_and(|number| number.parse::<u8>().is_ok());
    port.contains("://") || port.starts_with(['/', '\\']) || port.starts_with("./") || lower == "sim" || is_com_port
}

/// `HOST[:PORT]`.
fn network_place(cell: &str) -> Result<String, Diagnostic> {
    if cell.parse::<Ipv6Addr>().is_ok() {
        return Ok(format!("[{cell}]"));
    }
    let (host, port) = cell.split_at(cell.find(':').unwrap_or(cell.len()));
    if !host.chars().all(|letter| letter.is_ascii_digit() || ".,E+".contains(letter)) {
        return Ok(cell.to_owned());
    }
    // Projectors' menus show 192.168.001.010, which a system would read as octal.
    let numbers = host.split('.').map(|number| number.parse::<u8>().ok()).collect::<Option<Vec<u8>>>();
    match numbers.as_deref().map(<[u8; 4]>::try_from) {
        Some(Ok(address)) => Ok(format!("{}{port}", IpAddr::from(address))),
        _ => Err(Diagnostic::error(format!("{} is not an address", quote(cell)))
            .hint("one is four numbers from 0 to 255; if the spreadsheet has changed it, format the column as text")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_and_a_host_make_one_address() {
        for (cells, expected) in [
            (("", "beamer"), Some("tcp://beamer")),
            (("", "192.168.001.010"), Some("tcp://192.168.1.10")),
            (("4353", "2001:db8::5"), Some("tcp://[2001:db8::5]:4353")),
            (("2001", "bridge://hub"), Some("bridge://hub:2001")),
            (("192.0.2.5:99", ""), Some("tcp://192.0.2.5:99")),
            (("", "COM3"), Some("COM3")),
            (("/dev/cu.usbserial", ""), Some("/dev/cu.usbserial")),
            (("", "192168001010"), None),
            (("", "1,92168E+11"), None),
            (("4352", ""), None),
            (("", "TBD"), None),
            (("n/a", "beamer"), Some("tcp://beamer")),
            (("COM3", "beamer"), None),
        ] {
            assert_eq!(port(cells.0, cells.1).ok().as_deref(), expected, "{cells:?}");
        }
    }

    #[test]
    fn numbers_are_read_in_any_country_and_never_guessed() {
        let read = |form, cell| value("key", form, cell).ok().map(|value| value.to_string());
        assert_eq!(["9600", "9,600", "9.600", "9 600", "9600,00"].map(whole), [Some(9600); 5]);
        assert_eq!(whole("1,5"), None);
        assert_eq!(read(Form::Seconds, "2,5").unwrap(), "2.5");
        assert_eq!(read(Form::Seconds, "1.500"), None);
        assert_eq!(read(Form::Switch, "FALSCH").unwrap(), "false");
    }
}
