//! What a script sends to other machines and programs. It all goes through [`Outside`], so that a rehearsal can do no harm.

mod destination;
mod http;
pub mod mqtt;
mod network;
pub mod osc;
mod program;
mod tls;
mod url;

use std::sync::Arc;
use std::time::Duration;

pub use destination::{Destination, Transport};
pub use http::{Request, Response};
pub use network::{Datagrams, within};
pub use program::{Output, Program};
pub use url::{Url, spellings};

use crate::clock::{Clock, about_to_wait};
use crate::error::Result;
use mqtt::{Outbox, Publication};

/// The most that is taken of a web server's answer, or of a program's output.
const LARGEST_ANSWER: usize = 1 << 20;
/// What a simulated server or program takes, so that time passes in a loop which waits for nothing else.
const SIMULATED_TIME: Duration = Duration::from_millis(20);
pub const TCP_TIME: Duration = Duration::from_secs(5);
pub const HTTP_TIME: Duration = Duration::from_secs(10);
pub const PROGRAM_TIME: Duration = Duration::from_secs(30);

/// Each call ends within its time limit, and at once if it is cancelled.
pub trait Outside: Send + Sync {
    fn send(&self, to: &Destination, bytes: &[u8]) -> Result<()>;
    /// Any status is an answer.
    fn ask(&self, request: &Request) -> Result<Response>;
    /// Any exit status is an outcome.
    fn run(&self, program: &Program) -> Result<Output>;
    fn publish(&self, publication: &Publication) -> Result<()>;
    /// Where the connection to a broker finds what is to be published.
    fn outbox(&self) -> Arc<Outbox>;
    fn is_real(&self) -> bool;
}

pub struct World {
    clock: Clock,
    datagrams: Datagrams,
    outbox: Arc<Outbox>,
}

impl World {
    pub fn new(clock: &Clock) -> Self {
        Self { clock: clock.clone(), datagrams: Datagrams::default(), outbox: Arc::default() }
    }
}

impl Outside for World {
    fn send(&self, to: &Destination, bytes: &[u8]) -> Result<()> {
        match to.transport {
            Transport::Udp => self.datagrams.send(to, bytes),
            Transport::Tcp => network::send_tcp(to, bytes),
        }
    }

    fn ask(&self, request: &Request) -> Result<Response> {
        about_to_wait();
        http::ask(request)
    }

    fn run(&self, program: &Program) -> Result<Output> {
        about_to_wait();
        program.run(&self.clock)
    }

    fn publish(&self, publication: &Publication) -> Result<()> {
        self.outbox.publish(publication)
    }

    fn outbox(&self) -> Arc<Outbox> {
        self.outbox.clone()
    }

    fn is_real(&self) -> bool {
        true
    }
}

/// Nothing leaves the program, and all succeeds that could.
pub struct Nowhere(pub Clock);

impl Outside for Nowhere {
    fn send(&self, to: &Destination, bytes: &[u8]) -> Result<()> {
        to.check_size(bytes)
    }

    fn ask(&self, request: &Request) -> Result<Response> {
        self.0.sleep(SIMULATED_TIME)?;
        Ok(Response { status: 200, body: request.simulated.clone() })
    }

    fn run(&self, program: &Program) -> Result<Output> {
        self.0.sleep(SIMULATED_TIME)?;
        Ok(Output { status: Some(0), output: program.simulated.clone(), complaints: String::new() })
    }

    fn publish(&self, _: &Publication) -> Result<()> {
        Ok(self.0.sleep(SIMULATED_TIME)?)
    }

    /// It stays empty.
    fn outbox(&self) -> Arc<Outbox> {
        Arc::default()
    }

    fn is_real(&self) -> bool {
        false
    }
}
