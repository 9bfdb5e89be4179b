//! Opening a link.

use std::io;

use super::{Address, Link, Serial, Tcp, failure, holders};
use crate::clock::{Clock, Moment};
use crate::error::Error;
use crate::model::LineSettings;

/// Opens links to one port: a serial device, a socket or a simulator.
pub trait Connector: Send + Sync {
    /// Gives up at `by`.
    fn open(&self, line: LineSettings, by: Moment) -> Result<Box<dyn Link>, OpenError>;

    /// Why `request` need not be sent, where the far end is a recording and so can tell beforehand.
    fn forestall(&self, _request: &[u8]) -> Option<OpenError> {
        None
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum OpenError {
    /// Another program has the serial port of this name, perhaps only for a moment.
    InUse(String),
    /// The host is there and turned the connection down, as some units do while another controller is connected.
    TurnedAway(Error),
    Failed(Error),
    /// A replay has nothing to say to the request.
    NotRecorded(Error),
}

impl From<Error> for OpenError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl OpenError {
    pub fn not_connected(address: &str, cause: &io::Error) -> Self {
        let error = failure::not_connected(address, cause);
        if cause.kind() == io::ErrorKind::ConnectionRefused { Self::TurnedAway(error) } else { Self::Failed(error) }
    }

    /// Finding the holder of a port is slow, so it is left until an error is really wanted.
    pub fn explain(self) -> Error {
        match self {
            Self::InUse(port) => failure::in_use(&port, &holders::of_device(&port)),
            Self::TurnedAway(error) | Self::Failed(error) | Self::NotRecorded(error) => error,
        }
    }
}

pub struct RealConnector {
    pub address: Address,
    pub clock: Clock,
}

impl Connector for RealConnector {
    fn open(&self, line: LineSettings, by: Moment) -> Result<Box<dyn Link>, OpenError> {
        Ok(match &self.address {
            Address::Serial(path) => Box::new(Serial::open(path, line, &self.clock)?),
            Address::Bridge { host, port } | Address::Tcp { host, port: Some(port) } => {
                Box::new(Tcp::connect(host, *port, by, &self.clock)?)
            }
            Address::Tcp { port: None, .. } | Address::Sim | Address::Replay(_) => {
                unreachable!("a configuration has its port number, and the others have connectors of their own")
            }
        })
    }
}
