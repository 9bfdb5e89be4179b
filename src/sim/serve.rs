//! Offers a simulated port to other programs over TCP.

use std::io;
use std::net::TcpListener;
use std::time::Duration;

use super::{Connection, SharedStation};
use crate::clock::{Clock, Stack, check_cancelled};
use crate::link::{Link, Tcp};
use crate::report::{Direction, Report, Reports};

const MOST_CLIENTS: usize = 2048;

/// Carries bytes between a real link and a simulated connection until either ends.
pub(super) fn pump(
    link: &mut impl Link,
    connection: &mut Connection,
    clock: &Clock,
    reports: &Reports,
) -> io::Result<()> {
    let trace = |direction: Direction, bytes: &[u8]| {
        if reports.tracing() {
            reports.send(Report::Bytes { projector: "sim".to_owned(), direction, bytes: bytes.to_vec() });
        }
    };
    while check_cancelled().is_ok() {
        let (now, mut input) = (clock.now(), Vec::new());
        let reply = connection.take(now)?;
        if !reply.is_empty() {
            link.write(&reply, Duration::ZERO)?;
            trace(Direction::Sent, &reply);
        }
        link.read(&mut input, connection.next_due(now).unwrap_or(now + Duration::from_secs(86_400)))?;
        if !input.is_empty() {
            // What a client sends may hold its password.
            if !connection.is_guarded() {
                trace(Direction::Received, &input);
            }
            connection.receive(&input, clock.now());
        }
    }
    Ok(())
}

/// Serves for ever.
pub fn serve_tcp(listener: &TcpListener, station: &SharedStation, clock: &Clock, reports: &Reports) {
    for stream in listener.incoming().flatten() {
        let has_room = station.lock().clients < MOST_CLIENTS;
        let connection = Connection::open(station, true, clock.now()).ok().filter(|_| has_room);
        if let (Some(mut connection), Ok(mut link)) = (connection, Tcp::new(stream, clock)) {
            let (own_clock, own_reports) = (clock.clone(), reports.clone());
            if let Err(error) =
                clock.spawn(Stack::Small, move || drop(pump(&mut link, &mut connection, &own_clock, &own_reports)))
            {
                reports.warn(error.to_string());
            }
        }
    }
}
