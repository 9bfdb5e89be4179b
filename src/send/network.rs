//! UDP and TCP, and a way to wait for the network that ends on time and on a stop.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{Destination, TCP_TIME};
use crate::clock::{about_to_wait, check_cancelled};
use crate::error::{Error, Kind, Result};
use crate::text::span;

/// The longest that a stop goes unnoticed.
const SLICE: Duration = Duration::from_millis(20);
/// How long a peer gets to close a connection after the last byte.
const LINGER: Duration = Duration::from_millis(100);
const MOST_SOCKETS: usize = 64;

/// Sees `work` through on the present task. `limit` is real time, which is what other machines keep.
pub fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    about_to_wait();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime =
        runtime.map_err(|cause| Kind::Busy.error(format!("the system cannot start another send: {cause}")))?;
    let deadline = Instant::now() + limit;
    let outcome = runtime.block_on(async {
        let mut work = std::pin::pin!(work);
        loop {
            check_cancelled()?;
            match timeout(SLICE.min(deadline.saturating_duration_since(Instant::now())), &mut work).await {
                Ok(outcome) => return outcome,
                Err(_) if Instant::now() < deadline => {}
                Err(_) => {
                    let error = Kind::Timeout.error(format!("it had not ended after {}", span(limit)));
                    return Err(error.hint("see that the other machine is on, and answers at that address"));
                }
            }
        }
    });
    // The look-up of a name cannot be interrupted, and is not waited for.
    runtime.shutdown_background();
    outcome
}

/// IPv4 comes first, since most show equipment listens on nothing else.
async fn addresses(to: &Destination) -> Result<Vec<SocketAddr>> {
    let found = tokio::net::lookup_host((to.host.as_str(), to.port)).await;
    let mut addresses: Vec<SocketAddr> = found.into_iter().flatten().collect();
    addresses.sort_by_key(SocketAddr::is_ipv6);
    if addresses.is_empty() {
        return Err(Kind::Unreachable
            .error("the host's name cannot be found")
            .hint("check its spelling, or use its address"));
    }
    Ok(addresses)
}

pub(super) fn unreachable(cause: &io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::ConnectionRefused => Kind::Unreachable
            .error("nothing listens on that port")
            .hint("check the port, and that the program there is running and takes TCP"),
        _ => Kind::Unreachable.error(cause.to_string()).hint("check the address, the network and the other machine"),
    }
}

pub(super) async fn connect(to: &Destination) -> Result<TcpStream> {
    let stream = TcpStream::connect(&addresses(to).await?[..]).await.map_err(|cause| unreachable(&cause))?;
    stream.set_nodelay(true).ok();
    Ok(stream)
}

pub(super) fn send_tcp(to: &Destination, bytes: &[u8]) -> Result<()> {
    within(TCP_TIME, async {
        let mut stream = connect(to).await?;
        stream.write_all(bytes).await.map_err(|cause| unreachable(&cause))?;
        stream.shutdown().await.ok();
        // Closing with a greeting unread would reset the connection, and the peer might then lose what it was sent.
        timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await.ok();
        Ok(())
    })
}

/// A socket for each peer. It is kept, since QLab knows a client by its port; and it is the peer's own, since packets for
/// a machine that is off can fill a socket's queue.
#[derive(Default)]
pub struct Datagrams(Mutex<IndexMap<SocketAddr, UdpSocket>>);

impl Datagrams {
    pub fn send(&self, to: &Destination, bytes: &[u8]) -> Result<()> {
        to.check_size(bytes)?;
        let address = match to.host.parse::<IpAddr>() {
            Ok(address) => SocketAddr::new(address, to.port),
            Err(_) => within(TCP_TIME, addresses(to))?[0],
        };
        self.send_to(address, bytes).map_err(|cause| unreachable(&cause))
    }

    fn send_to(&self, address: SocketAddr, bytes: &[u8]) -> io::Result<()> {
        let mut sockets = self.0.lock();
        let socket = sockets.shift_remove(&address).map_or_else(|| open(address), Ok)?;
        let sent = socket.send_to(bytes, address);
        sockets.insert(address, socket);
        if sockets.len() > MOST_SOCKETS {
            sockets.shift_remove_index(0);
        }
        sent.map(drop)
    }
}

fn open(like: SocketAddr) -> io::Result<UdpSocket> {
    let any: IpAddr = if like.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket.set_nonblocking(true)?;
    if like.is_ipv4() {
        socket.set_broadcast(true)?;
    }
    Ok(socket)
}
