//! Bytes in and out: serial ports, TCP connections and datagrams. The in-memory link is in `sim`.

mod address;
mod connector;
pub mod failure;
mod holders;
mod ports;
mod serial;
mod tcp;
pub mod udp;
mod volley;

use std::io::{self, Write};
use std::time::Duration;

pub use address::Address;
pub use connector::{Connector, OpenError, RealConnector};
pub use holders::HeldConnections;
pub use ports::{PortInfo, list_ports};
pub use serial::Serial;
pub use tcp::Tcp;
pub use volley::{Ticket, Volley};

use crate::clock::{Clock, Moment};

/// The longest that a real read blocks, and so the longest that Ctrl-C goes unnoticed.
const SLICE: Duration = Duration::from_millis(50);
/// Going to sleep and waking up takes the system about this long, so the end of a wait is spent looking.
const WAKING_UP: Duration = Duration::from_micros(250);
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);

/// An open link. Any error means that it is gone for good and must be opened anew.
pub trait Link: Send {
    /// Sends `bytes`, each `spacing` after the last.
    fn write(&mut self, bytes: &[u8], spacing: Duration) -> io::Result<()>;

    /// Appends what has arrived, waiting for it no longer than `until`. It may give up sooner.
    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()>;
}

fn write_spaced(sink: &mut impl Write, bytes: &[u8], spacing: Duration) -> io::Result<()> {
    if spacing.is_zero() {
        return sink.write_all(bytes);
    }
    for (index, byte) in bytes.iter().enumerate() {
        // Deaf to cancellation on purpose: half a frame is a framing error.
        if index > 0 {
            std::thread::sleep(spacing);
        }
        sink.write_all(&[*byte])?;
    }
    Ok(())
}

/// One read, in which running out of time is no error and the end of the stream is one.
pub fn read_some(source: &mut impl io::Read, input: &mut Vec<u8>) -> io::Result<()> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    let mut chunk = [0; 4096];
    match source.read(&mut chunk) {
        Ok(0) => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "closed by the other end")),
        Ok(length) => input.extend(&chunk[..length]),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

/// How long one real read may block.
pub fn slice(clock: &Clock, until: Moment) -> Duration {
    clock.real_time_until(until).saturating_sub(WAKING_UP).min(SLICE)
}
