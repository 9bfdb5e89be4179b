//! A serial port.

use std::io;
use std::time::Duration;

use serialport::{DataBits, ErrorKind, SerialPort, SerialPortBuilder, StopBits};

use super::{Address, Link, OpenError, WRITE_TIMEOUT, failure, list_ports, read_some, slice, write_spaced};
use crate::clock::{Clock, Moment};
use crate::error::Kind;
use crate::model::{LineSettings, Parity};

pub struct Serial {
    port: Box<dyn SerialPort>,
    clock: Clock,
}

impl Serial {
    pub fn open(path: &str, line: LineSettings, clock: &Clock) -> Result<Self, OpenError> {
        let settings = serialport::new(path, line.baud.0)
            .data_bits(DataBits::try_from(line.framing.data_bits).unwrap_or(DataBits::Eight))
            .stop_bits(StopBits::try_from(line.framing.stop_bits).unwrap_or(StopBits::One))
            .parity(match line.framing.parity {
                Parity::None => serialport::Parity::None,
                Parity::Even => serialport::Parity::Even,
                Parity::Odd => serialport::Parity::Odd,
            });
        let port = open_alone(path, settings).map_err(|error| explain(path, &error))?;
        Ok(Self { port, clock: clock.clone() })
    }
}

impl Link for Serial {
    fn write(&mut self, bytes: &[u8], spacing: Duration) -> io::Result<()> {
        self.port.set_timeout(WRITE_TIMEOUT)?;
        write_spaced(&mut self.port, bytes, spacing)
    }

    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        self.port.set_timeout(slice(&self.clock, until))?;
        read_some(&mut self.port, input)
    }
}

/// A terminal's exclusive mode lasts until its last user has closed it. Something else always has a pty open, so
/// there it would outlive a killed program. A pty therefore gets only the lock, which ends with the process.
#[cfg(unix)]
fn open_alone(path: &str, settings: SerialPortBuilder) -> serialport::Result<Box<dyn SerialPort>> {
    use std::os::unix::fs::OpenOptionsExt;
    let device = std::fs::canonicalize(path).unwrap_or_default().display().to_string();
    let ptys = if cfg!(target_os = "macos") { "/dev/ttys" } else { "/dev/pts/" };
    if !device.starts_with(ptys) {
        return settings.open();
    }
    let flags = (rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::NONBLOCK).bits() as i32;
    let beside = std::fs::File::options().read(true).custom_flags(flags).open(path);
    let port = settings.open()?;
    if let Ok(beside) = beside {
        rustix::termios::ioctl_tiocnxcl(&beside).ok();
    }
    Ok(port)
}

#[cfg(not(unix))]
fn open_alone(_: &str, settings: SerialPortBuilder) -> serialport::Result<Box<dyn SerialPort>> {
    settings.open()
}

fn explain(path: &str, error: &serialport::Error) -> OpenError {
    let existing = || list_ports().into_iter().map(|port| port.stable_name.unwrap_or(port.device)).collect::<Vec<_>>();
    let listed = || {
        existing()
            .iter()
            .any(|port| Address::Serial(port.clone()).resolved() == Address::Serial(path.to_owned()).resolved())
    };
    OpenError::Failed(match error.kind() {
        // serialport says `NoDevice` for a busy port, and on Windows for a missing one too.
        ErrorKind::NoDevice if cfg!(unix) || listed() => return OpenError::InUse(path.to_owned()),
        ErrorKind::NoDevice | ErrorKind::Io(io::ErrorKind::NotFound) => failure::missing(path, &existing()),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => failure::denied(path, owning_group(path)),
        _ => Kind::Unreachable
            .error(format!("{path} does not work as a serial port: {error}"))
            .hint("beamcue ports lists the ones that do"),
    })
}

#[cfg(unix)]
fn owning_group(path: &str) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    let id = std::fs::metadata(path).ok().filter(|device| device.gid() != 0)?.gid().to_string();
    let groups = std::fs::read_to_string("/etc/group").ok()?;
    groups.lines().find(|line| line.split(':').nth(2) == Some(&id))?.split(':').next().map(str::to_owned)
}

#[cfg(not(unix))]
fn owning_group(_: &str) -> Option<String> {
    None
}
