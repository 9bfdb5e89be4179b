//! sACN in, for the script's `on_dmx`.

mod packet;
mod universe;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::complaints::Complaints;
use super::senders::Senders;
use crate::clock::Stack;
use crate::error::Result;
use crate::report::Report;
use crate::show::{Command, Show};
use crate::text::quote;
use packet::NotSacn;
use universe::{News, Universe};

/// How often lost sources are looked for, and the script's universes taken up.
const PACE: Duration = Duration::from_millis(250);
/// How often a multicast group is tried again, as the network may come up after the show.
const JOIN_PACE: Duration = Duration::from_secs(5);
/// More than the largest packet, which lists universes.
const BUFFER: usize = 1500;

pub struct Socket {
    socket: UdpSocket,
    place: SocketAddr,
    senders: Senders,
}

impl Socket {
    pub fn bind(wanted: SocketAddr, senders: Senders) -> io::Result<Self> {
        // On Unix a socket with one address hears no multicast, so there the address only chooses the network to join on.
        let hears_multicast = cfg!(unix) && wanted.is_ipv4() && !wanted.ip().is_loopback();
        if hears_multicast {
            UdpSocket::bind((wanted.ip(), 0))?;
        }
        let socket =
            UdpSocket::bind((if hears_multicast { Ipv4Addr::UNSPECIFIED.into() } else { wanted.ip() }, wanted.port()))?;
        socket.set_read_timeout(Some(PACE))?;
        Ok(Self { place: SocketAddr::new(wanted.ip(), socket.local_addr()?.port()), socket, senders })
    }

    pub fn serve(self, show: &Arc<Show>) -> Result<()> {
        show.reports().send(Report::Note(format!("sACN is on udp://{}", self.place)));
        let complaints = Complaints::new(show.reports());
        let receiver = Receiver { show: show.clone(), complaints, socket: self, universes: BTreeMap::new() };
        show.clock().spawn(Stack::Small, move || receiver.run())
    }

    /// The addresses of this computer on which desks' multicast can arrive: the one given, or else those that lead to them.
    fn interfaces(&self) -> Vec<Ipv4Addr> {
        let towards = |desk: IpAddr| {
            // Connecting a UDP socket sends nothing.
            let probe = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
            probe.connect((desk, self.place.port())).and_then(|()| probe.local_addr()).ok().map(|own| own.ip())
        };
        let addresses: Vec<IpAddr> = match self.place.ip() {
            any if any.is_unspecified() => {
                self.senders.networks.iter().filter_map(|net| towards(net.hosts().next()?)).collect()
            }
            given => vec![given],
        };
        let usable = |address: IpAddr| match address {
            IpAddr::V4(address) if !address.is_loopback() => Some(address),
            _ => None,
        };
        addresses.into_iter().filter_map(usable).collect()
    }
}

fn group(universe: u16) -> Ipv4Addr {
    let [high, low] = universe.to_be_bytes();
    Ipv4Addr::new(239, 255, high, low)
}

struct Receiver {
    show: Arc<Show>,
    complaints: Complaints,
    socket: Socket,
    /// Those that the script listens to.
    universes: BTreeMap<u16, Universe>,
}

impl Receiver {
    fn run(mut self) {
        self.show.await_opening();
        let (mut buffer, mut look_at, mut join_at) = ([0; BUFFER], Instant::now(), Instant::now());
        while !self.show.has_ended() {
            let now = Instant::now();
            if now >= look_at {
                look_at = now + PACE;
                if self.follow_script() || now >= join_at {
                    join_at = now + JOIN_PACE;
                    self.join_groups();
                }
                self.drop_lost_sources(now);
            }
            if let Ok((length, sender)) = self.socket.socket.recv_from(&mut buffer) {
                self.take(&buffer[..length], sender.ip().to_canonical());
            }
        }
    }

    /// True if the script listens to a new universe.
    fn follow_script(&mut self) -> bool {
        let wanted = self.show.dmx_universes();
        for (number, _) in self.universes.extract_if(.., |number, _| !wanted.contains(number)) {
            for interface in self.socket.interfaces() {
                self.socket.socket.leave_multicast_v4(&group(number), &interface).ok();
            }
        }
        let has_new = wanted.len() > self.universes.len();
        wanted.into_iter().for_each(|number| _ = self.universes.entry(number).or_default());
        has_new
    }

    fn join_groups(&self) {
        for (number, _) in self.universes.iter().filter(|(_, universe)| !universe.has_source()) {
            for interface in self.socket.interfaces() {
                match self.socket.socket.join_multicast_v4(&group(*number), &interface) {
                    // That is how it is refused if it has been joined already.
                    Err(cause) if matches!(cause.kind(), io::ErrorKind::AddrInUse | io::ErrorKind::AddrNotAvailable) => {}
                    Err(cause) => self.show.reports().warn_once(format!(
                        "sACN universe {number} cannot be joined on {interface} ({cause}); have the desk send it by unicast"
                    )),
                    Ok(()) => {}
                }
            }
        }
    }

    /// The levels hold until another source's next packet. It may have been on the same cable, and be lost a moment later.
    fn drop_lost_sources(&mut self, now: Instant) {
        let lost = |(number, universe): (&u16, &mut Universe)| (*number, universe.handle_timeout(now));
        for (number, news) in self.universes.iter_mut().map(lost).collect::<Vec<_>>() {
            news.into_iter().for_each(|news| self.tell(number, news));
        }
    }

    fn take(&mut self, bytes: &[u8], sender: IpAddr) {
        if !self.socket.senders.admit(sender, &self.complaints) {
            return;
        }
        match packet::parse(bytes) {
            Ok(Some(packet)) => {
                // A handler that is new must not miss a level which is sent only once.
                if !self.universes.contains_key(&packet.universe) && self.follow_script() {
                    self.join_groups();
                }
                let Some(universe) = self.universes.get_mut(&packet.universe) else { return };
                let news = universe.handle_packet(Instant::now(), &packet);
                self.show.obey(Command::Dmx { universe: packet.universe, levels: universe.levels() }).ok();
                if let Some(news) = news {
                    self.tell(packet.universe, news);
                }
            }
            Ok(None) => {}
            Err(NotSacn) => self.complaints.mention(&sender.to_string(), format!("a packet from {sender} is not sACN")),
        }
    }

    fn tell(&self, number: u16, news: News) {
        let (universe, reports) = (&self.universes[&number], self.show.reports());
        let gone = |name: &str, how: &str| {
            let then = if universe.has_source() { "its other sources go on" } else { "the last levels hold" };
            reports.refuse(format!("sACN universe {number}: the source {} {how}; {then}", quote(name)));
        };
        match news {
            News::Arrived(name) => {
                reports.send(Report::Note(format!("sACN universe {number} comes from {}", quote(&name))))
            }
            News::Ended(name) => gone(&name, "has ended its stream, and is lost"),
            News::Lost(name) => gone(&name, "is lost"),
            News::OneTooMany => {
                self.complaints
                    .mention("sources", format!("sACN universe {number} has too many sources; a new one is ignored"));
            }
        }
    }
}
