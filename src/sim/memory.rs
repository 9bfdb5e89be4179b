//! The link to a simulated port in the same process.

use std::io;
use std::time::Duration;

use super::{Connection, Fault, SharedStation};
use crate::clock::{Clock, Moment};
use crate::error::Result;
use crate::link::{Address, Link, failure};
use crate::model::LineSettings;

pub struct MemoryLink {
    connection: Connection,
    clock: Clock,
    /// The two ends have different line settings, so nothing gets through.
    garbled: bool,
}

impl MemoryLink {
    /// `address` is the port that the station stands in for.
    pub fn open(station: &SharedStation, address: &Address, line: LineSettings, clock: &Clock) -> Result<Self> {
        let name = address.to_string();
        let connection = Connection::open(station, address.is_socket(), clock.now()).map_err(|fault| match fault {
            Fault::PortDenied => failure::denied(&name, None),
            Fault::Unplugged if address.is_socket() => failure::not_connected(&name, &io::ErrorKind::TimedOut.into()),
            Fault::Unplugged => failure::missing(&name, &[]),
            _ if address.is_socket() => failure::not_connected(&name, &io::ErrorKind::ConnectionRefused.into()),
            _ => failure::in_use(&name, None),
        })?;
        Ok(Self { connection, clock: clock.clone(), garbled: station.lock().line != line })
    }
}

impl Link for MemoryLink {
    fn write(&mut self, bytes: &[u8], spacing: Duration) -> io::Result<()> {
        // A cancelled caller finds out at its next wait; the frame goes whole.
        self.clock.sleep(spacing * bytes.len().saturating_sub(1) as u32).ok();
        if !self.garbled {
            self.connection.receive(bytes, self.clock.now());
        }
        Ok(())
    }

    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        let now = self.clock.now();
        let mut bytes = self.connection.take(now)?;
        if bytes.is_empty() && now < until {
            self.clock.sleep_until(self.connection.next_due(now).map_or(until, |due| due.min(until))).ok();
            bytes = self.connection.take(self.clock.now())?;
        }
        input.extend(bytes);
        Ok(())
    }
}
