//! Where a search goes.

use std::fmt;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use ipnet::Ipv4Net;

use crate::error::{Kind, Result};
use crate::link::udp;
use crate::protocol::search;
use crate::text::quote;

pub struct Place {
    /// This computer's address there.
    pub(super) own: IpAddr,
    /// The first is the one to name.
    pub(super) targets: Vec<SocketAddr>,
    pub(super) is_one_unit: bool,
}

fn own_networks() -> Result<Vec<Ipv4Net>> {
    udp::own_networks()
        .map_err(|cause| Kind::Unreachable.error(format!("cannot list this computer's networks: {cause}")))
}

impl Place {
    /// Some units hear only one of the two kinds of broadcast, and a simulator on this computer may hear neither.
    fn on_network(network: Ipv4Net) -> Self {
        let other = if network.addr().is_loopback() { network.addr() } else { Ipv4Addr::BROADCAST };
        let targets = [network.broadcast(), other].map(|host| (host, search::PORT).into());
        Self { own: network.addr().into(), targets: targets.to_vec(), is_one_unit: false }
    }

    /// Each network that this computer is on.
    pub fn everywhere() -> Result<Vec<Self>> {
        let is_shared = |network: &Ipv4Net| !network.addr().is_loopback() && network.prefix_len() < 31;
        let places: Vec<Self> = own_networks()?.into_iter().filter(is_shared).map(Self::on_network).collect();
        if places.is_empty() {
            return Err(Kind::Unreachable
                .error("this computer is on no network")
                .hint("plug it in, and give it an address in the projectors' range"));
        }
        Ok(places)
    }

    /// What `--on` names: an address of this computer, a network, a broadcast address or one projector.
    pub fn named(text: &str) -> Result<Self> {
        let (text, networks) = (text.trim().trim_start_matches("tcp://").trim_start_matches("udp://"), own_networks()?);
        let range: Option<Ipv4Net> = text.parse().ok();
        let is_meant =
            |own: &&Ipv4Net| text.parse() == Ok(own.addr()) || range.is_some_and(|it| it.trunc() == own.trunc());
        if let Some(network) = networks.iter().find(is_meant) {
            return Ok(Self::on_network(*network));
        }
        let candidates = match range {
            Some(range) => Ok(vec![(range.broadcast(), search::PORT).into()].into_iter()),
            None if text.contains(':') => text.to_socket_addrs(),
            None => (text, search::PORT).to_socket_addrs(),
        };
        let is_usable = |target: &SocketAddr| target.is_ipv4() && !target.ip().is_unspecified() && target.port() != 0;
        let Some(target) = candidates.into_iter().flatten().find(is_usable) else {
            let own: Vec<String> = networks.iter().map(|network| network.addr().to_string()).collect();
            return Err(Kind::Invalid.error(format!("{} is no IPv4 address or network", quote(text))).hint(format!(
                "give one of this computer's ({}), a network such as 192.0.2.0/24, or a projector's",
                own.join(", ")
            )));
        };
        let own = udp::own_address_towards(target).map_err(|cause| {
            Kind::Unreachable.error(format!("cannot search {}: {cause}", target.ip())).hint("check the address")
        })?;
        let mut broadcasts = networks.iter().map(Ipv4Net::broadcast).chain([Ipv4Addr::BROADCAST]);
        let is_one_unit = range.is_none() && !broadcasts.any(|broadcast| target.ip() == broadcast);
        Ok(Self { own, targets: vec![target], is_one_unit })
    }

    /// It fails only if nothing could be sent.
    pub(super) fn send(&self, socket: &UdpSocket) -> io::Result<()> {
        let outcomes: Vec<_> =
            self.targets.iter().map(|target| socket.send_to(search::SEARCH, target).map(drop)).collect();
        outcomes.into_iter().reduce(Result::or).unwrap_or(Ok(()))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_one_unit {
            true => write!(f, "{}", self.targets[0].ip()),
            false => write!(f, "{} from {}", self.targets[0].ip(), self.own),
        }
    }
}
