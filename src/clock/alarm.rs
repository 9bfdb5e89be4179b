//! A timer of the system's, which can be set without waking the thread that waits for it. Only Linux has one here.

use std::io;
use std::time::Duration;

#[cfg(target_os = "linux")]
pub(super) struct Alarm(std::os::fd::OwnedFd);

#[cfg(target_os = "linux")]
impl Alarm {
    /// `on_ring` runs on a thread of its own, which lasts as long as the program.
    pub fn start(on_ring: fn()) -> io::Result<Self> {
        use std::io::Read;

        use rustix::time::{TimerfdClockId, TimerfdFlags, timerfd_create};

        let timer = timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?;
        let mut rings = std::fs::File::from(timer.try_clone()?);
        std::thread::Builder::new().spawn(move || {
            while rings.read_exact(&mut [0; size_of::<u64>()]).is_ok() {
                on_ring();
            }
        })?;
        Ok(Self(timer))
    }

    /// Has it ring once, after `span`, which must not be zero.
    pub fn set(&self, span: Duration) -> io::Result<()> {
        use rustix::time::{Itimerspec, TimerfdTimerFlags, Timespec, timerfd_settime};

        let once =
            Itimerspec { it_value: span.try_into().map_err(io::Error::other)?, it_interval: Timespec::default() };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) enum Alarm {}

#[cfg(not(target_os = "linux"))]
impl Alarm {
    pub fn start(_: fn()) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn set(&self, _: Duration) -> io::Result<()> {
        match *self {}
    }
}
