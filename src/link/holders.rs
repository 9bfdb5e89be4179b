//! Which other programs have a port open, where `/proc` tells.

use std::fmt;
use std::fs::{self, DirEntry};
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use super::{Address, failure};
use crate::error::Error;

/// A connection's state in `/proc/net/tcp`.
const ESTABLISHED: &str = "01";

pub struct Holder {
    program: String,
    process: u32,
}

impl Holder {
    pub fn is_beamcue(&self) -> bool {
        self.program.starts_with("beamcue")
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (process {})", self.program, self.process)
    }
}

fn holders(is_meant: impl Fn(&Path) -> bool) -> Vec<Holder> {
    let holder = |entry: DirEntry| {
        let process: u32 = entry.file_name().to_str()?.parse().ok().filter(|id| *id != std::process::id())?;
        let mut files = fs::read_dir(entry.path().join("fd")).ok()?.flatten();
        files.find(|file| file.path().read_link().is_ok_and(|target| is_meant(&target)))?;
        Some(Holder { program: fs::read_to_string(entry.path().join("comm")).ok()?.trim().to_owned(), process })
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(holder).collect()
}

pub(super) fn of_device(path: &str) -> Vec<Holder> {
    fs::canonicalize(path).map_or_else(|_| Vec::new(), |device| holders(|file| file == device))
}

/// The other end of a connection in `/proc/net/tcp`, and the name that its socket has among a process's files.
fn connection(line: &str) -> Option<(SocketAddr, PathBuf)> {
    let [_, _, peer, ESTABLISHED, _, _, _, _, _, inode, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let (host, port) = peer.split_once(':')?;
    // The kernel prints each four bytes as a number of this processor's.
    let words = hex::decode(host).ok()?;
    let bytes: Vec<u8> = words.as_chunks().0.iter().flat_map(|word| u32::from_be_bytes(*word).to_ne_bytes()).collect();
    let host = match <[u8; 4]>::try_from(bytes) {
        Ok(bytes) => IpAddr::from(bytes),
        Err(bytes) => IpAddr::from(<[u8; 16]>::try_from(bytes).ok()?).to_canonical(),
    };
    Some((SocketAddr::new(host, u16::from_str_radix(port, 16).ok()?), format!("socket:[{inode}]").into()))
}

/// Many projectors take one connection, and leave a second unanswered. This tells if another beamcue has the one.
pub fn held_by_beamcue(address: &Address) -> Option<Error> {
    let (Address::Bridge { host, port } | Address::Tcp { host, port: Some(port) }) = address else { return None };
    let tables = ["/proc/net/tcp", "/proc/net/tcp6"].map(|table| fs::read_to_string(table).unwrap_or_default());
    let connections = tables.iter().flat_map(|table| table.lines()).filter_map(connection);
    let mut connections: Vec<_> = connections.filter(|(peer, _)| peer.port() == *port).collect();
    // Looking a name up may be slow.
    if connections.is_empty() {
        return None;
    }
    let peers: Vec<SocketAddr> = (host.as_str(), *port).to_socket_addrs().ok()?.collect();
    connections.retain(|(peer, _)| peers.contains(peer));
    let holders = holders(|file| connections.iter().any(|(_, socket)| socket == file));
    holders.iter().any(Holder::is_beamcue).then(|| failure::in_use(&address.to_string(), &holders))
}
