//! A TCP connection, to a projector or a serial bridge.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::{Link, OpenError, WRITE_TIMEOUT, read_some, slice, volley, write_spaced};
use crate::clock::{Clock, Moment, Monitor, Stack};
use crate::error::{Error, Kind, Result};

pub struct Tcp {
    stream: Arc<TcpStream>,
    clock: Clock,
}

impl Tcp {
    pub fn connect(host: &str, port: u16, deadline: Moment, clock: &Clock) -> Result<Self, OpenError> {
        let fail = |cause: io::Error| OpenError::not_connected(&format!("{host}:{port}"), &cause);
        // All of the host's addresses are tried at once, so that a dead IPv6 route costs nothing.
        let mut attempts: Vec<io::Result<Socket>> =
            resolve(host, port, deadline, clock)?.into_iter().map(begin).collect();
        let mut pause = Duration::from_micros(100);
        loop {
            for attempt in &mut attempts {
                if let Ok(Ok(Some(error)) | Err(error)) = attempt.as_ref().map(Socket::take_error) {
                    *attempt = Err(error);
                }
            }
            if let Some(index) =
                attempts.iter().position(|attempt| attempt.as_ref().is_ok_and(|socket| socket.peer_addr().is_ok()))
            {
                return attempts.swap_remove(index).and_then(|socket| Self::new(socket.into(), clock)).map_err(fail);
            }
            if attempts.iter().all(|attempt| attempt.is_err()) || clock.now() >= deadline {
                return Err(fail(attempts.pop().and_then(Result::err).unwrap_or(io::ErrorKind::TimedOut.into())));
            }
            clock.sleep(pause).map_err(Error::from)?;
            pause = (pause * 2).min(Duration::from_millis(20));
        }
    }

    pub fn new(stream: TcpStream, clock: &Clock) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
        Ok(Self { stream: Arc::new(stream), clock: clock.clone() })
    }
}

impl Link for Tcp {
    fn write(&mut self, bytes: &[u8], spacing: Duration) -> io::Result<()> {
        if spacing.is_zero()
            && let Some(outcome) = volley::join(&self.stream, bytes)
        {
            return outcome;
        }
        write_spaced(&mut &*self.stream, bytes, spacing)
    }

    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        // A socket's timeout is only as fine as the kernel's tick, which would stretch every gap.
        const TICK: Duration = Duration::from_millis(10);
        let wait = slice(&self.clock, until);
        if wait > TICK * 2 {
            self.stream.set_read_timeout(Some(wait - TICK))?;
            return read_some(&mut &*self.stream, input);
        }
        std::thread::sleep(wait.min(Duration::from_millis(1)));
        self.stream.set_nonblocking(true)?;
        read_some(&mut &*self.stream, input).and(self.stream.set_nonblocking(false))
    }
}

fn begin(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    match socket.connect(&address.into()) {
        Err(error) if !is_under_way(&error) => Err(error),
        _ => Ok(socket),
    }
}

fn is_under_way(error: &io::Error) -> bool {
    #[cfg(unix)]
    if rustix::io::Errno::from_io_error(error) == Some(rustix::io::Errno::INPROGRESS) {
        return true;
    }
    error.kind() == io::ErrorKind::WouldBlock
}

/// The system's look-up cannot be interrupted, so it runs in a task of its own.
fn resolve(host: &str, port: u16, deadline: Moment, clock: &Clock) -> Result<Vec<SocketAddr>> {
    if let Ok(address) = host.parse::<IpAddr>() {
        return Ok(vec![SocketAddr::new(address, port)]);
    }
    let found = Arc::new(Monitor::new(None));
    let (filled, name) = (found.clone(), host.to_owned());
    clock.spawn(Stack::Small, move || {
        let addresses = (name, port).to_socket_addrs().ok();
        filled.update(|slot| *slot = Some(addresses));
    })?;
    let addresses = found.wait_until(clock, deadline, Option::take)?.flatten();
    let unknown = || {
        Kind::Unreachable
            .error(format!("the host name {host} cannot be found"))
            .hint("check its spelling, or use the projector's address")
    };
    addresses.map(Iterator::collect).ok_or_else(unknown)
}
