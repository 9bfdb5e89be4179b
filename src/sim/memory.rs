//! The link to a simulated port in the same process.

use std::io;
use std::time::Duration;

use super::{Connection, Fault, SharedStation};
use crate::clock::{Clock, Moment};
use crate::link::{Address, Connector, Link, OpenError, failure};
use crate::model::LineSettings;

struct MemoryLink {
    connection: Connection,
    clock: Clock,
    /// The two ends have different line settings, so nothing gets through.
    garbled: bool,
}

/// Opens links to a simulated port.
pub struct MemoryConnector {
    pub station: SharedStation,
    /// The port that the station stands in for.
    pub address: Address,
    pub clock: Clock,
}

impl Connector for MemoryConnector {
    fn open(&self, line: LineSettings, _: Moment) -> Result<Box<dyn Link>, OpenError> {
        let is_socket = self.address.is_socket();
        let explain = |fault: Fault| {
            let name = self.address.to_string();
            match fault {
                Fault::PortDenied => failure::denied(&name, None).into(),
                Fault::Unplugged if is_socket => OpenError::not_connected(&name, &io::ErrorKind::TimedOut.into()),
                Fault::Unplugged => failure::missing(&name, &[]).into(),
                _ if is_socket => OpenError::not_connected(&name, &io::ErrorKind::ConnectionRefused.into()),
                _ => OpenError::InUse(name),
            }
        };
        let connection = Connection::open(&self.station, is_socket, self.clock.now()).map_err(explain)?;
        Ok(Box::new(MemoryLink { connection, clock: self.clock.clone(), garbled: self.station.lock().line != line }))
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
