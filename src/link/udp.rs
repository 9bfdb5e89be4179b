//! Datagrams, and this computer's networks.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use ipnet::Ipv4Net;
use socket2::{Domain, Socket, Type};

/// Each with this computer's own address in it.
pub fn own_networks() -> io::Result<Vec<Ipv4Net>> {
    let network = |interface: if_addrs::Interface| match interface.addr {
        if_addrs::IfAddr::V4(address) => Ipv4Net::with_netmask(address.ip, address.netmask).ok(),
        if_addrs::IfAddr::V6(_) => None,
    };
    Ok(if_addrs::get_if_addrs()?.into_iter().filter_map(network).collect())
}

/// The address from which this computer reaches `peer`. Nothing is sent.
pub fn own_address_towards(peer: SocketAddr) -> io::Result<IpAddr> {
    let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket.set_broadcast(peer.is_ipv4())?;
    socket.connect(peer)?;
    Ok(socket.local_addr()?.ip())
}

/// For a well-known port, of which a show and a search may both have need.
pub fn bind_shared(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// Hands each datagram to `take`, on a thread that lasts as long as the program.
pub fn serve(socket: UdpSocket, take: impl Fn(&[u8], SocketAddr) + Send + 'static) -> io::Result<()> {
    let work = move || {
        let mut buffer = [0; 512];
        loop {
            match socket.recv_from(&mut buffer) {
                Ok((length, from)) => take(&buffer[..length], from),
                // Windows reports here a datagram that was too long, or one that was sent to nobody.
                Err(_) => std::thread::sleep(super::SLICE),
            }
        }
    };
    std::thread::Builder::new().spawn(work).map(drop)
}
