//! Finding PJLink class 2 projectors, and asking each who it is.

mod entries;
mod place;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

pub use entries::{Entry, entries};
pub use place::Place;

use crate::clock::{Clock, Stack};
use crate::device::{Config, Options, Projector, Site};
use crate::error::{Kind, Result};
use crate::link::{Address, udp};
use crate::model::{Model, Seconds};
use crate::protocol::search::{self, Datagram};

/// A datagram may be lost, so the search goes out at each of these times.
const SEARCHES: [Duration; 3] = [Duration::ZERO, Duration::from_secs(3), Duration::from_secs(12)];
const LOOK_PACE: Duration = Duration::from_millis(20);
const MOST_FOUND: usize = 4096;
/// How many are asked who they are at one time.
const BATCH: usize = 128;
const REPLY_WAIT: Duration = Duration::from_secs(2);

/// A unit that has answered.
#[derive(Clone)]
pub struct Found {
    pub host: IpAddr,
    /// The one that the search went to, which is taken for its TCP port too.
    pub port: u16,
    pub mac: String,
}

/// What it says of itself without a password.
pub enum Told {
    Names { name: String, product: String },
    NeedsPassword,
    Unreachable(String),
}

fn open(place: &Place) -> std::io::Result<UdpSocket> {
    // Units answer to the well-known port, and emulators to the sender's. A search for this very computer must not come
    // back to its own socket.
    let is_own = place.targets.iter().any(|target| *target == SocketAddr::new(place.own, search::PORT));
    let usual =
        if is_own { Err(ErrorKind::AddrInUse.into()) } else { udp::bind_shared((place.own, search::PORT).into()) };
    let socket = usual.or_else(|_| UdpSocket::bind((place.own, 0)))?;
    socket.set_broadcast(true)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// Listens for `length`, or until it is cancelled, or until the one unit that was asked has answered.
/// `progress` gets the time that is left and the number found.
pub fn search(
    site: &Site,
    places: &[Place],
    length: Duration,
    progress: impl Fn(Duration, usize),
) -> Result<Vec<Found>> {
    let clock: &Clock = &site.clock;
    let (mut sockets, mut last_failure) = (Vec::new(), None);
    for place in places {
        let sent = open(place).and_then(|socket| place.send(&socket).map(|()| socket));
        match sent {
            Ok(socket) => sockets.push((place, socket)),
            Err(cause) => {
                let error = Kind::Unreachable.error(format!("cannot search {place}: {cause}"));
                if places.len() > 1 {
                    site.reports.warn(error.message.clone());
                }
                last_failure =
                    Some(error.hint("check that the network is up, and that no firewall stops UDP port 4352"));
            }
        }
    }
    if let (true, Some(error)) = (sockets.is_empty(), last_failure) {
        return Err(error);
    }
    let (began, mut found) = (clock.now(), BTreeMap::new());
    let mut repeats = SEARCHES[1..].iter().peekable();
    while clock.now() < began + length && clock.sleep(LOOK_PACE).is_ok() {
        if repeats.next_if(|after| clock.now() >= began + **after).is_some() {
            sockets.iter().for_each(|(place, socket)| _ = place.send(socket));
        }
        for (place, socket) in &sockets {
            collect(place, socket, &mut found);
        }
        if places.iter().all(|place| place.is_one_unit && found.contains_key(&place.targets[0].ip())) {
            break;
        }
        progress(began + length - clock.now(), found.len());
    }
    Ok(found.into_values().collect())
}

fn collect(place: &Place, socket: &UdpSocket, found: &mut BTreeMap<IpAddr, Found>) {
    let mut buffer = [0; 512];
    // The bound keeps a flood from holding the search beyond its end.
    for _ in 0..MOST_FOUND {
        match socket.recv_from(&mut buffer) {
            Ok((length, from)) => {
                if let (Datagram::Answer(mac), true) = (search::read(&buffer[..length]), found.len() < MOST_FOUND) {
                    found.insert(from.ip(), Found { host: from.ip(), port: place.targets[0].port(), mac });
                }
            }
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => return,
            Err(_) => {}
        }
    }
}

impl Found {
    /// As a rig file has it.
    pub fn address(&self) -> Address {
        Address::Tcp { host: self.host.to_string(), port: (self.port != search::PORT).then_some(self.port) }
    }

    /// No password is ever sent, as anybody can answer a search.
    fn ask(&self, site: &Arc<Site>, model: &Arc<Model>) -> Result<Told> {
        let options = Options { timeout: Some(Seconds(REPLY_WAIT)), ..Options::default() };
        let config =
            Config::new(&self.host.to_string(), model.clone(), self.address(), options).map_err(|(_, it)| it)?;
        let projector = Projector::new(config, site);
        let survey = projector.quietly(|| projector.survey(&["name", "maker", "model"]));
        projector.release();
        let survey = survey?;
        let text = |name: &str| survey.values.get(name).map(ToString::to_string).unwrap_or_default();
        Ok(Told::Names {
            name: text("name"),
            product: format!("{} {}", text("maker"), text("model")).trim().to_owned(),
        })
    }
}

pub fn ask_all(site: &Arc<Site>, model: &Arc<Model>, found: &[Found]) -> Vec<Told> {
    let job = |unit: &Found| {
        let (unit, site, model) = (unit.clone(), site.clone(), model.clone());
        move || unit.ask(&site, &model)
    };
    let outcomes = found.chunks(BATCH).flat_map(|batch| site.clock.parallel(Stack::Small, batch.iter().map(job)));
    let told = |outcome: Result<Result<Told>>| match outcome.flatten() {
        Ok(told) => told,
        Err(error) if error.kind == Kind::Auth => Told::NeedsPassword,
        Err(error) => Told::Unreachable(error.message),
    };
    outcomes.map(told).collect()
}
