//! Simulated projectors. They are driven by the same model data as the drivers, read the other way.
//!
//! A simulator runs no task of its own: it is told the time along with each byte.

mod agenda;
mod bench;
mod connection;
mod fault;
mod memory;
#[cfg(unix)]
mod pty;
mod recognise;
mod reply;
mod search;
mod serve;
mod station;
mod unit;

use agenda::Agenda;
pub use bench::Bench;
pub use connection::Connection;
pub use fault::Fault;
pub use memory::MemoryConnector;
#[cfg(unix)]
pub use pty::serve_pty;
pub use search::answer_searches;
pub use serve::serve_tcp;
pub use station::{SharedStation, Station};
pub use unit::{Happening, Unit};
