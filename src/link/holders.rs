//! Which other programs have a port open, where `/proc` tells.

use std::collections::HashMap;
use std::fmt;
use std::fs::{self, DirEntry};
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use super::{Address, failure};
use crate::error::Error;

/// A connection's state in `/proc/net/tcp`.
const ESTABLISHED: &str = "01";

#[derive(Clone)]
pub struct Holder {
    program: String,
    process: u32,
}

impl Holder {
    pub fn is_beamcue(&self) -> bool {
        self.program.starts_with("beamcue")
    }

    fn files(&self) -> impl Iterator<Item = PathBuf> {
        let links = fs::read_dir(format!("/proc/{}/fd", self.process)).into_iter().flatten().flatten();
        links.filter_map(|link| link.path().read_link().ok())
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (process {})", self.program, self.process)
    }
}

fn other_programs() -> impl Iterator<Item = Holder> {
    let program = |entry: DirEntry| {
        let process: u32 = entry.file_name().to_str()?.parse().ok().filter(|id| *id != std::process::id())?;
        Some(Holder { program: fs::read_to_string(entry.path().join("comm")).ok()?.trim().to_owned(), process })
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(program)
}

pub(super) fn of_device(path: &str) -> Vec<Holder> {
    let Ok(device) = fs::canonicalize(path) else { return Vec::new() };
    other_programs().filter(|program| program.files().any(|file| file == device)).collect()
}

/// Of a connection in `/proc/net/tcp`: the name that its socket has among a process's files, and its other end.
fn connection(line: &str) -> Option<(PathBuf, SocketAddr)> {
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
    Some((format!("socket:[{inode}]").into(), SocketAddr::new(host, u16::from_str_radix(port, 16).ok()?)))
}

/// Many projectors take one connection, and leave a second unanswered. These are the ones that other beamcues have.
pub struct HeldConnections(Vec<(SocketAddr, Holder)>);

impl HeldConnections {
    /// It is slow, and so left until something has failed.
    pub fn find() -> Self {
        let tables = ["/proc/net/tcp", "/proc/net/tcp6"].map(|table| fs::read_to_string(table).unwrap_or_default());
        let peers: HashMap<_, _> = tables.iter().flat_map(|table| table.lines()).filter_map(connection).collect();
        let held = |holder: Holder| {
            holder.files().filter_map(|file| Some((*peers.get(&file)?, holder.clone()))).collect::<Vec<_>>()
        };
        Self(other_programs().filter(Holder::is_beamcue).flat_map(held).collect())
    }

    /// The likely reason why the projector there is not to be had.
    pub fn explain(&self, address: &Address) -> Option<Error> {
        let (Address::Bridge { host, port } | Address::Tcp { host, port: Some(port) }) = address else { return None };
        // Looking a name up may be slow too.
        if self.0.iter().all(|(peer, _)| peer.port() != *port) {
            return None;
        }
        let peers: Vec<SocketAddr> = (host.as_str(), *port).to_socket_addrs().ok()?.collect();
        let (_, holder) = self.0.iter().find(|(peer, _)| peers.contains(peer))?;
        Some(failure::in_use(&address.to_string(), std::slice::from_ref(holder)))
    }
}
