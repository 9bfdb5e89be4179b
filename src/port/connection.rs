//! The link of a port: opening it, logging in, and judging whether it can still be trusted.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::trace::{HIDDEN, Trace};
use super::{Caller, Failure, Resend};
use crate::clock::{Moment, check_cancelled};
use crate::error::Kind;
use crate::link::Link;
use crate::model::syntax::Greeting;
use crate::model::{LineSettings, ProtocolName};
use crate::protocol::{Credentials, Dialect, Login, Rejection, Step};
use crate::report::Direction;

/// How long a unit gets to take up a newer log-in scheme.
const NEWER_SCHEME_WAIT: Duration = Duration::from_secs(2);
const LONGEST_GREETING: usize = 4096;
/// A connection that answered this recently is taken to be alive.
const FRESH: Duration = Duration::from_secs(2);
/// A new connection that has answered nothing for this long is given up.
const LONGEST_SILENCE: Duration = Duration::from_secs(9);
/// How many stray bytes an error shows.
const SHOWN: usize = 48;

/// What a link was opened for. Two units on one port may differ in this.
#[derive(PartialEq)]
struct Purpose {
    line: LineSettings,
    protocol: ProtocolName,
    greeting: Option<Arc<Greeting>>,
    credentials: Credentials,
}

struct Open {
    link: Box<dyn Link>,
    opened_at: Moment,
    written_at: Moment,
    answered_at: Moment,
    answers: u32,
    /// Since the last answer.
    timeouts: u32,
}

#[derive(Default)]
pub struct Connection {
    open: Option<Open>,
    purpose: Option<Purpose>,
    /// It outlasts a link, so that it remembers which schemes the unit has.
    login: Option<Box<dyn Login>>,
    trace: Trace,
}

impl Connection {
    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn close(&mut self) {
        self.open = None;
    }

    /// Whether the unit has answered on this link, and so has accepted its log-in.
    pub fn has_worked(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.answers > 0)
    }

    pub fn skipped_log_in(&self) -> bool {
        self.login.as_ref().is_some_and(|login| login.was_skipped())
    }

    pub fn has_timed_out(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.timeouts > 0)
    }

    pub fn note_answer(&mut self, now: Moment) {
        if let Some(open) = &mut self.open {
            open.answers = open.answers.saturating_add(1);
            open.answered_at = now;
            open.timeouts = 0;
        }
    }

    pub fn is_for(&self, caller: &Caller<'_>) -> bool {
        self.purpose.as_ref().is_some_and(|purpose| {
            purpose.line == caller.line
                && purpose.protocol == caller.endpoint.protocol
                && purpose.greeting == caller.endpoint.greeting
                && purpose.credentials == caller.endpoint.credentials
        })
    }

    /// Whether the open link can be trusted with the caller's next request.
    pub fn suits(&self, caller: &Caller<'_>, resend: Resend) -> bool {
        let (Some(open), endpoint) = (&self.open, caller.endpoint) else { return false };
        let now = endpoint.clock.now();
        let is_about_to_close = endpoint.idle_close.is_some_and(|limit| now - open.written_at > limit.mul_f64(0.7));
        // What cannot be sent twice must not go to a connection that may be dead, or that closes after one reply.
        let may_be_dying =
            endpoint.dialect == Dialect::Network && (open.answers == 1 || now - open.answered_at >= FRESH);
        self.is_for(caller) && !is_about_to_close && !(resend == Resend::Never && may_be_dying)
    }

    /// A request that went at `asked_at` has timed out on a socket. True if a new connection has the better chance.
    /// The reply of a slow unit would be lost with this one. So one timeout is enough only if the connection had been
    /// idle, and there is time until `deadline` to wait longer on the next.
    pub fn note_timeout(&mut self, now: Moment, asked_at: Moment, deadline: Moment) -> bool {
        let Some(open) = &mut self.open else { return false };
        open.timeouts += 1;
        match open.answers {
            0 => now - open.opened_at >= LONGEST_SILENCE,
            _ => {
                open.timeouts > 1 || (asked_at - open.answered_at >= FRESH && deadline - now > (now - asked_at) * 5 / 4)
            }
        }
    }

    /// The start of `bytes`, fit to be shown in an error.
    pub fn shown(&self, bytes: &[u8]) -> Vec<u8> {
        let mut shown = self.trace.censored(bytes);
        shown.truncate(SHOWN);
        shown
    }

    fn link(&mut self) -> io::Result<&mut Open> {
        self.open.as_mut().ok_or_else(|| io::ErrorKind::NotConnected.into())
    }

    fn write_showing(&mut self, caller: &Caller<'_>, bytes: &[u8], shown: &[u8]) -> io::Result<()> {
        let endpoint = caller.endpoint;
        let spacing =
            if endpoint.byte_gap.is_zero() { Duration::ZERO } else { endpoint.byte_gap + caller.line.byte_time() };
        let open = self.link()?;
        open.link.write(bytes, spacing)?;
        open.written_at = endpoint.clock.now();
        self.trace.report(&endpoint.reports, &endpoint.name, Direction::Sent, shown);
        Ok(())
    }

    pub fn write(&mut self, caller: &Caller<'_>, bytes: &[u8]) -> io::Result<()> {
        self.write_showing(caller, bytes, bytes)
    }

    /// Sends a command, after the digest that its log-in asks for.
    pub fn write_sealed(&mut self, caller: &Caller<'_>, bytes: &[u8]) -> io::Result<()> {
        let seal = self.login.as_ref().map(|login| login.seal(self.has_worked())).unwrap_or_default();
        if seal.is_empty() {
            return self.write(caller, bytes);
        }
        let sealed = [seal.as_bytes(), bytes].concat();
        self.trace.hide_digest(seal);
        self.write(caller, &sealed)
    }

    /// Appends what has arrived, waiting for it no longer than `until`.
    pub fn read(&mut self, caller: &Caller<'_>, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        let before = input.len();
        self.link()?.link.read(input, until)?;
        self.trace.report(&caller.endpoint.reports, &caller.endpoint.name, Direction::Received, &input[before..]);
        Ok(())
    }

    /// Opens the link and logs in. `wait` says how long the next read may be, or ends the log-in.
    pub fn open(
        &mut self,
        caller: &Caller<'_>,
        deadline: Moment,
        wait: &dyn Fn(Moment) -> Result<Moment, Failure>,
    ) -> Result<(), Failure> {
        let (endpoint, protocol) = (caller.endpoint, &caller.endpoint.codec.protocol);
        if !self.is_for(caller) {
            let (greeting, credentials) = (endpoint.greeting.clone(), endpoint.credentials.clone());
            self.purpose = Some(Purpose { line: caller.line, protocol: endpoint.protocol, greeting, credentials });
            self.login = protocol.login();
            let bare_password = match &endpoint.greeting {
                // Of a unit that a user has described, nobody knows which part of the log-in it may repeat.
                Some(_) => endpoint.credentials.password.clone(),
                None => None,
            };
            self.trace.hide_password(protocol.secret().into_iter().chain(bare_password));
        }
        // A log-in may start over once, with an older scheme.
        for _ in 0..2 {
            let by = deadline.min(endpoint.clock.now() + endpoint.timeout);
            let link = endpoint.connector.open(caller.line, by);
            check_cancelled()?;
            let (link, now) = (link.map_err(Failure::NotOpened)?, endpoint.clock.now());
            self.open = Some(Open { link, opened_at: now, written_at: now, answered_at: now, answers: 0, timeouts: 0 });
            let Some(mut login) = self.login.take() else { return Ok(()) };
            // A new connection would not hurry a slow greeting, so it gets the time of two tries.
            let step = self.log_in(caller, login.as_mut(), deadline.min(now + endpoint.timeout * 2), wait);
            self.login = Some(login);
            if step == Ok(Step::Ready) {
                return Ok(());
            }
            self.close();
            step?;
        }
        Err(Failure::Lost { sent: false, cause: "the log-in was broken off".to_owned() })
    }

    /// Ends with `Ready` or `Redial`.
    fn log_in(
        &mut self,
        caller: &Caller<'_>,
        login: &mut dyn Login,
        mut until: Moment,
        wait: &dyn Fn(Moment) -> Result<Moment, Failure>,
    ) -> Result<Step, Failure> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|cause| {
            Failure::Rejected(
                Rejection::Barred,
                Kind::Auth.error(format!("the system gives no random numbers: {cause}")),
            )
        })?;
        let lost = |cause: io::Error| Failure::Lost { sent: false, cause: cause.to_string() };
        let (clock, mut input) = (&caller.endpoint.clock, Vec::new());
        let mut step = login.begin(random);
        let mut read_up_to = clock.now();
        loop {
            match step {
                Step::Ready | Step::Redial => return Ok(step),
                Step::Failed(why, error) => return Err(Failure::Rejected(why, error)),
                Step::Send(bytes) => self.write(caller, &bytes).map_err(lost)?,
                Step::SendSecret(bytes) => self.write_showing(caller, &bytes, HIDDEN).map_err(lost)?,
                Step::Listen => {
                    if login.is_trying_newer() {
                        let endpoint = caller.endpoint;
                        // A greeting that may never come is still worth as long a wait as any reply.
                        let patience = if endpoint.greeting.is_some() { endpoint.timeout } else { NEWER_SCHEME_WAIT };
                        until = until.min(clock.now() + patience);
                    }
                    let listened = if read_up_to >= until || input.len() > LONGEST_GREETING {
                        Err(Failure::Silent { sent: false, heard: self.shown(&input) })
                    } else {
                        read_up_to = clock.now();
                        self.read(caller, &mut input, wait(until)?).map_err(lost)
                    };
                    if listened.is_err() && login.is_trying_newer() {
                        login.fall_back();
                        return Ok(Step::Redial);
                    }
                    listened?;
                }
            }
            step = login.hear(&mut input);
        }
    }
}
