//! Answering a search for projectors.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;

use super::{Fault, SharedStation};
use crate::clock::Clock;
use crate::link::udp;
use crate::protocol::search::{self, Datagram};

/// The broadcast addresses at which a unit with this address is searched for.
fn broadcasts(own: IpAddr) -> Vec<Ipv4Addr> {
    let IpAddr::V4(own) = own else { return Vec::new() };
    let network = udp::own_networks().unwrap_or_default().into_iter().find(|network| network.contains(&own));
    let everywhere = (network.is_some() && !own.is_loopback()).then_some(Ipv4Addr::BROADCAST);
    network.map(|network| network.broadcast()).into_iter().chain(everywhere).collect()
}

/// Answers on the UDP port that has the number of the TCP port at `place`.
pub fn answer_searches(place: SocketAddr, station: &SharedStation, clock: &Clock) -> io::Result<()> {
    let own = Arc::new(UdpSocket::bind(place)?);
    // On Unix, a socket with an address of its own hears no broadcast. Windows has no need of these, and refuses them.
    let bind = |address: Ipv4Addr| udp::bind_shared((address, place.port()).into()).ok();
    let host = if let IpAddr::V4(host) = place.ip() { host.octets() } else { [0; 4] };
    let [high, low] = place.port().to_be_bytes();
    let answer = search::answer([0x02, host[1], host[2], host[3], high, low]);
    for socket in [own.try_clone()?].into_iter().chain(broadcasts(place.ip()).into_iter().filter_map(bind)) {
        let (own, station, clock, answer) = (own.clone(), station.clone(), clock.clone(), answer.clone());
        udp::serve(socket, move |datagram, from| {
            let mute = [Fault::ClassOne, Fault::Silent, Fault::Unplugged];
            if search::read(datagram) == Datagram::Search && !mute.iter().any(|it| station.lock().has(*it, clock.now()))
            {
                own.send_to(&answer, from).ok();
            }
        })?;
    }
    Ok(())
}
