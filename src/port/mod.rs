//! A port: whose turn it is, its link, and the one loop that drives an exchange with real bytes and time.
//!
//! It knows no projector. A caller brings an [`Endpoint`], which says how to reach its unit, and a [`Request`].
//! There is no worker thread: the caller takes the turn, users before polls, and gives it back after one try.

mod connection;
mod exchange;
mod framer;
mod matcher;
mod pace;
mod record;
mod request;
#[cfg(test)]
mod tests;
mod trace;
mod trust;
mod turn;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use request::{Answer, CallId, Codec, Expect, Failure, Limits, Request, Resend, Wait};
use turn::Line;
pub use turn::Turn;

use crate::clock::{Cancelled, Clock, Moment, Priority, Turnstile, about_to_wait};
use crate::link::Connector;
use crate::model::syntax::Greeting;
use crate::model::{LineSettings, Notice, ProtocolName};
use crate::protocol::{Credentials, Dialect};
use crate::recording::Track;
use crate::report::Reports;

/// How to reach one unit.
pub struct Endpoint {
    /// The name under which its bytes are traced.
    pub name: String,
    pub clock: Clock,
    pub reports: Reports,
    pub connector: Box<dyn Connector>,
    pub codec: Arc<Codec>,
    pub protocol: ProtocolName,
    /// Two described protocols may differ in this.
    pub greeting: Option<Arc<Greeting>>,
    pub dialect: Dialect,
    pub is_socket: bool,
    pub credentials: Credentials,
    /// For a connection, and for an ordinary reply.
    pub timeout: Duration,
    pub byte_gap: Duration,
    pub idle_close: Option<Duration>,
    pub keep_open: bool,
    /// If the run is being recorded.
    pub track: OnceLock<Track>,
}

/// Whether a request lets a user's command have the port before it has had its answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// A user's command, which keeps the port.
    Command,
    /// Part of a long wait, such as for warm-up. It gives way once it is overdue and has had this long.
    Waiting(Duration),
    /// It queues behind users, and gives way as soon as it is overdue.
    Poll,
}

pub struct Caller<'a> {
    pub endpoint: &'a Endpoint,
    pub line: LineSettings,
    pub standing: Standing,
    /// Gets unsolicited messages as they come, with the id of their sender if they name it.
    pub on_notice: &'a dyn Fn(Option<u8>, &[Notice]),
}

pub struct Port(Turnstile<Line>);

impl Port {
    pub fn new(codec: Arc<Codec>) -> Self {
        Self(Turnstile::new(Line::new(codec)))
    }

    pub fn take_turn<'a>(&'a self, caller: &'a Caller<'a>) -> Result<Turn<'a>, Cancelled> {
        let clock = &caller.endpoint.clock;
        let priority = if caller.standing == Standing::Poll { Priority::Poll } else { Priority::User };
        loop {
            let line = self.0.enter(clock, priority)?;
            about_to_wait();
            let free_at = line.exchange.free_at();
            if priority == Priority::User || free_at <= clock.now() {
                return Ok(Turn::new(self, line, caller));
            }
            // A poll waits out the gap without the port, so that a user's command can have the next slot.
            drop(line);
            clock.sleep_until(free_at)?;
        }
    }

    /// Whether it is closed, and nobody has the turn.
    pub fn is_unused(&self) -> bool {
        self.0.peek(|line| !line.connection.is_open()) == Some(true)
    }

    /// Whether a user's command is queueing.
    fn is_wanted(&self) -> bool {
        self.0.is_wanted()
    }

    pub fn is_taken(&self) -> bool {
        self.0.peek(|_| ()).is_none()
    }

    /// Whether a reply may still come to something that has been sent.
    pub fn has_open_request(&self, now: Moment) -> bool {
        self.0.peek(|line| line.exchange.has_open_request(now)).unwrap_or(true)
    }

    /// When the gap after the last reply ends, unless somebody has the turn.
    pub fn free_at(&self) -> Option<Moment> {
        self.0.peek(|line| line.exchange.free_at())
    }

    /// Closes the link, unless somebody has the turn.
    pub fn close(&self, endpoint: &Endpoint) {
        self.0.peek(|line| line.close(endpoint, ""));
    }
}
