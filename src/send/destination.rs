//! Where a message goes, as a user writes it.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use crate::error::{Kind, Result};
use crate::text::quote;

/// What fits into one UDP packet.
const LARGEST_DATAGRAM: usize = 65_507;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Destination {
    pub transport: Transport,
    /// A name or an address, without brackets.
    pub host: String,
    pub port: u16,
}

impl Destination {
    /// `HOST:PORT`, perhaps after `udp://` or `tcp://`. The first of `transports` is the default.
    pub fn parse(text: &str, transports: &[Transport]) -> Result<Self> {
        let wrong = |hint: &str| Kind::Invalid.error(format!("{} is no place to send to", quote(text))).hint(hint);
        let (transport, place) = match text.trim().split_once("://") {
            None => (transports[0], text.trim()),
            Some((scheme, place)) => match transports.iter().find(|it| it.scheme().eq_ignore_ascii_case(scheme)) {
                Some(transport) => (*transport, place.trim_end_matches('/')),
                None => return Err(wrong(&format!("this does not speak {scheme}; write HOST:PORT"))),
            },
        };
        Self::of_place(transport, place, None).map_err(wrong)
    }

    /// `HOST[:PORT]`. The error is the cure.
    pub(super) fn of_place(transport: Transport, place: &str, default_port: Option<u16>) -> Result<Self, &'static str> {
        let (host, port) = match place.rsplit_once(':') {
            Some((host, port)) if !place.ends_with(']') => {
                (host, port.parse().ok().filter(|port| *port > 0).ok_or("a port is a number from 1 to 65535")?)
            }
            _ => (place, default_port.ok_or("write the port too, as in \"192.0.2.5:53000\"")?),
        };
        let in_brackets = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let is_numeric = host.chars().all(|letter| letter.is_ascii_digit() || letter == '.');
        let is_label = |label: &str| {
            !label.is_empty() && label.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
        };
        let host = match in_brackets {
            Some(address) if address.parse::<Ipv6Addr>().is_ok() => address,
            _ if host.is_empty() => return Err("write the host before the port, as in \"192.0.2.5:53000\""),
            _ if host.contains(':') => return Err("an IPv6 address goes in brackets, as in \"[2001:db8::5]:53000\""),
            _ if is_numeric && host.parse::<IpAddr>().is_err() => {
                return Err("an address is four numbers from 0 to 255, with no zeros before them");
            }
            _ if host.strip_suffix('.').unwrap_or(host).split('.').all(is_label) => host,
            _ => return Err("a host's name has only the letters a to z, digits, hyphens and dots"),
        };
        Ok(Self { transport, host: host.to_owned(), port })
    }

    pub(super) fn check_size(&self, bytes: &[u8]) -> Result<()> {
        if self.transport == Transport::Udp && bytes.len() > LARGEST_DATAGRAM {
            let error = Kind::Invalid.error(format!("{} bytes do not fit into a UDP packet", bytes.len()));
            return Err(error.hint(format!("send at most {LARGEST_DATAGRAM}, or use TCP")));
        }
        Ok(())
    }
}

impl Transport {
    pub fn scheme(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
        }
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const BOTH: [Transport; 2] = [Transport::Udp, Transport::Tcp];

    #[test]
    fn slips_in_a_destination_are_named() {
        for (text, cure) in [
            ("192.0.2.5", "write the port too"),
            ("192.0.2.300:53000", "four numbers"),
            ("192.0.2:53000", "four numbers"),
            ("qlab:70000", "1 to 65535"),
            (":53000", "write the host"),
            ("::1:53000", "brackets"),
            ("my mac:53000", "only the letters"),
            ("http://qlab:80", "does not speak http"),
        ] {
            assert!(Destination::parse(text, &BOTH).unwrap_err().to_string().contains(cure), "{text}");
        }
        assert_eq!(
            Destination::parse(" TCP://[::1]:9/", &BOTH),
            Ok(Destination { transport: Transport::Tcp, host: "::1".into(), port: 9 })
        );
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(2000))]
        #[test]
        fn what_is_taken_reads_back_the_same(text in r"(tcp://)?(\[::1\]|[a1.\[\]:é -]{0,6}):?[0-9]{0,5}") {
            if let Ok(to) = Destination::parse(&text, &BOTH) {
                prop_assert_eq!(Destination::parse(&to.to_string(), &[to.transport]), Ok(to));
            }
        }
    }
}
