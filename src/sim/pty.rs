//! Offers a simulated port as a pseudo-terminal, behind a link with a steady name.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use super::serve::pump;
use super::{Connection, Fault, SharedStation};
use crate::clock::{Clock, Moment};
use crate::link::{Link, read_some, slice};
use crate::report::Reports;

const LOOK_AGAIN: Duration = Duration::from_millis(50);

struct Pty {
    master: TTYPort,
    /// Held open, or reads fail whenever no client is there.
    slave: File,
    device: PathBuf,
    link: PathBuf,
    clock: Clock,
}

impl Pty {
    fn create(link: &Path, clock: &Clock) -> io::Result<Self> {
        let (master, slave) = TTYPort::pair()?;
        let device = PathBuf::from(slave.name().unwrap_or_default());
        let slave = File::options().read(true).custom_flags(rustix::fs::OFlags::NOCTTY.bits() as i32).open(&device)?;
        // Only what an earlier simulator left is replaced: a link to nothing, or to a pty.
        if link.read_link().is_ok_and(|target| {
            !link.exists() || target.parent() == device.parent().filter(|folder| folder.ends_with("pts"))
        }) {
            fs::remove_file(link)?;
        }
        symlink(&device, link)?;
        Ok(Self { master, slave, device, link: link.to_owned(), clock: clock.clone() })
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if self.link.read_link().is_ok_and(|target| target == self.device) {
            fs::remove_file(&self.link).ok();
        }
    }
}

impl Link for Pty {
    fn write(&mut self, bytes: &[u8], _: Duration) -> io::Result<()> {
        self.master.set_timeout(Duration::ZERO)?;
        match self.master.write_all(bytes) {
            // Nobody is reading, and a serial line drops what nobody reads.
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Ok(()),
            outcome => outcome,
        }
    }

    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        self.master.set_timeout(slice(&self.clock, until))?;
        read_some(&mut self.master, input)?;
        // A killed client leaves its exclusive mode behind, as the terminal is never wholly closed.
        if input.is_empty() {
            rustix::termios::ioctl_tiocnxcl(&self.slave).ok();
        }
        Ok(())
    }
}

/// Serves until cancelled. `ready` is called once the link is there, or is known to stay away.
pub fn serve_pty(
    link: &Path,
    station: &SharedStation,
    clock: &Clock,
    reports: &Reports,
    ready: impl FnOnce(),
) -> io::Result<()> {
    let mut ready = Some(ready);
    loop {
        let connection = Connection::open(station, false, clock.now());
        let mut pty = (!matches!(connection, Err(Fault::Unplugged))).then(|| Pty::create(link, clock)).transpose()?;
        match (&connection, &pty) {
            (Err(Fault::PortBusy | Fault::PortShared), Some(pty)) => pty.slave.try_lock()?,
            (Err(Fault::PortDenied), Some(pty)) => fs::set_permissions(&pty.device, Permissions::from_mode(0o000))?,
            _ => {}
        }
        ready.take().into_iter().for_each(|ready| ready());
        let pause = match (connection, &mut pty) {
            // It ends with an error when the adapter is pulled out; the client gets time to read the last reply.
            (Ok(mut connection), Some(pty)) => {
                pump(pty, &mut connection, clock, reports).map_or(LOOK_AGAIN, |()| Duration::ZERO)
            }
            (Err(Fault::PortShared), _) => Duration::from_secs(1),
            (_, Some(_)) => Duration::MAX,
            (_, None) => LOOK_AGAIN,
        };
        if clock.sleep(pause.min(Duration::from_secs(1 << 30))).is_err() {
            return Ok(());
        }
    }
}
