//! Opening a link, logging in, and the trace of what crosses it.

use std::time::Duration;

use super::{Attempt, Line, Trouble};
use crate::clock::{Moment, check_cancelled};
use crate::device::Projector;
use crate::error::{Kind, Result};
use crate::link::{Connector, Link, RealConnector};
use crate::model::{LineSettings, ProtocolName};
use crate::protocol::{Credentials, Dialect, Login, Step};
use crate::report::{Direction, Report};
use crate::sim::MemoryConnector;

/// How long a unit gets to take up a newer log-in scheme.
const NEWER_SCHEME_WAIT: Duration = Duration::from_secs(2);
const LONGEST_GREETING: usize = 4096;
const HIDDEN: &[u8] = b"<hidden>";

#[derive(Default)]
pub struct Connection {
    link: Option<Box<dyn Link>>,
    /// What the link was opened for. Two projectors on one port may differ in this.
    opened_for: Option<(LineSettings, ProtocolName, Credentials)>,
    login: Option<Box<dyn Login>>,
    /// The digest last sent, which an echo could bring back.
    seal: String,
    /// Received bytes that may be the start of a secret, kept from the trace until more have come.
    withheld: Vec<u8>,
    used_at: Moment,
    /// How many requests have been answered on this link.
    pub served: u32,
}

impl Connection {
    pub fn is_open(&self) -> bool {
        self.link.is_some()
    }

    pub fn hang_up(&mut self) {
        (self.link, self.served) = (None, 0);
    }

    fn is_for(&self, unit: &Projector) -> bool {
        let wanted = (unit.line(), unit.model().protocol, &unit.config.credentials);
        self.opened_for.as_ref().is_some_and(|(line, protocol, credentials)| (*line, *protocol, credentials) == wanted)
    }

    /// Whether the open link can be trusted with the next request.
    pub fn suits(&self, unit: &Projector, repeatable: bool) -> bool {
        let idle = unit.clock().now() - self.used_at;
        let about_to_close = unit.config.idle_close.is_some_and(|limit| idle > limit.mul_f64(0.7));
        // What cannot be sent twice must not go to a connection that may be closing or dead.
        let proven = self.served != 1 && idle < Duration::from_secs(2);
        self.is_for(unit) && !about_to_close && (repeatable || proven || unit.config.dialect == Dialect::Serial)
    }

    fn secrets(&self, unit: &Projector) -> impl Iterator<Item = String> {
        unit.protocol.secret().into_iter().chain([self.seal.clone()]).filter(|secret| !secret.is_empty())
    }

    /// Bytes as they may be shown: without the password or its digest.
    pub fn censored(&self, unit: &Projector, bytes: &[u8]) -> Vec<u8> {
        let mut shown = bytes.to_vec();
        for secret in self.secrets(unit) {
            let mut from = 0;
            while let Some(offset) =
                shown[from..].windows(secret.len()).position(|window| window.eq_ignore_ascii_case(secret.as_bytes()))
            {
                shown.splice(from + offset..from + offset + secret.len(), HIDDEN.iter().copied());
                from += offset + HIDDEN.len();
            }
        }
        shown
    }

    fn trace(&mut self, unit: &Projector, direction: Direction, bytes: &[u8]) {
        if !unit.site.reports.tracing() || bytes.is_empty() {
            return;
        }
        let (withheld, mut shown) = (std::mem::take(&mut self.withheld), bytes.to_vec());
        if direction == Direction::Received {
            shown = self.censored(unit, &[&withheld, bytes].concat());
            let begins_secret =
                |start: &usize| self.secrets(unit).any(|secret| secret.as_bytes().starts_with(&shown[*start..]));
            self.withheld =
                (0..shown.len()).find(begins_secret).map(|start| shown.split_off(start)).unwrap_or_default();
        }
        if !shown.is_empty() {
            unit.site.reports.send(Report::Bytes {
                projector: unit.name().to_owned(),
                direction,
                bytes: self.censored(unit, &shown),
            });
        }
    }

    fn link(&mut self) -> Result<&mut Box<dyn Link>, Trouble> {
        self.link.as_mut().ok_or_else(|| Trouble::Lost { sent: false, cause: "not open".to_owned() })
    }

    fn write(&mut self, unit: &Projector, bytes: &[u8], shown: &[u8]) -> Result<(), Trouble> {
        let gap = unit.model().timing.byte_gap.0;
        let spacing = if gap.is_zero() { gap } else { gap + unit.line().byte_time() };
        self.link()?.write(bytes, spacing).map_err(|cause| Trouble::Lost { sent: true, cause: cause.to_string() })?;
        self.used_at = unit.clock().now();
        self.trace(unit, Direction::Sent, shown);
        Ok(())
    }

    /// Appends what arrives by `until`, and says whether anything did.
    pub fn read(&mut self, unit: &Projector, input: &mut Vec<u8>, until: Moment) -> Result<bool, Trouble> {
        check_cancelled()?;
        let before = input.len();
        self.link()?.read(input, until).map_err(|cause| Trouble::Lost { sent: true, cause: cause.to_string() })?;
        self.trace(unit, Direction::Received, &input[before..]);
        Ok(input.len() > before)
    }

    /// Gives `false` if the log-in must start over on a new connection.
    fn log_in(&mut self, unit: &Projector, login: &mut dyn Login, deadline: Moment) -> Result<bool, Trouble> {
        let mut random = [0; 16];
        getrandom::fill(&mut random)
            .map_err(|cause| Kind::Auth.error(format!("the system gives no random numbers: {cause}")))?;
        let (clock, mut input, mut step) = (unit.clock(), Vec::new(), login.begin(random));
        let mut until = deadline;
        loop {
            match step {
                Step::Ready => return Ok(true),
                Step::Redial => return Ok(false),
                Step::Failed(_, error) => return Err(error.into()),
                Step::Send(bytes) => self.write(unit, &bytes, &bytes)?,
                Step::SendSecret(bytes) => self.write(unit, &bytes, HIDDEN)?,
                Step::Listen => {
                    if login.is_trying_newer() {
                        until = until.min(clock.now() + NEWER_SCHEME_WAIT);
                    }
                    let overdue = clock.now() >= until || input.len() > LONGEST_GREETING;
                    match self.read(unit, &mut input, until) {
                        Ok(_) if !overdue => {}
                        Ok(_) | Err(Trouble::Lost { .. }) if login.is_trying_newer() => {
                            login.fall_back();
                            return Ok(false);
                        }
                        Ok(_) => {
                            return Err(Trouble::Silent {
                                sent: false,
                                heard: self.censored(unit, &input[..input.len().min(48)]),
                            });
                        }
                        Err(trouble) => return Err(trouble),
                    }
                }
            }
            step = login.hear(&mut input);
        }
    }
}

impl Line {
    pub(super) fn connect(&mut self, unit: &Projector, attempt: &Attempt<'_>) -> Result<(), Trouble> {
        let connection = &mut self.connection;
        if !connection.is_for(unit) {
            connection.opened_for = Some((unit.line(), unit.model().protocol, unit.config.credentials.clone()));
            connection.login = unit.protocol.login();
        }
        for _ in 0..2 {
            let deadline = (unit.clock().now() + unit.config.timeout).min(attempt.deadline);
            connection.link = Some(open(unit, deadline)?);
            connection.used_at = unit.clock().now();
            let Some(mut login) = connection.login.take() else { return Ok(()) };
            let admitted = connection.log_in(unit, login.as_mut(), deadline);
            connection.login = Some(login);
            if matches!(admitted, Ok(true)) {
                return Ok(());
            }
            connection.hang_up();
            admitted?;
        }
        Err(Trouble::Lost { sent: false, cause: "the log-in was broken off".to_owned() })
    }

    pub(super) fn send(&mut self, unit: &Projector, bytes: &[u8]) -> Result<(), Trouble> {
        self.connection.write(unit, bytes, bytes)
    }

    /// Sends a request, after the digest that its log-in asks for.
    pub(super) fn send_sealed(&mut self, unit: &Projector, bytes: &[u8]) -> Result<(), Trouble> {
        check_cancelled()?;
        let seal =
            self.connection.login.as_ref().map(|login| login.seal(self.connection.served > 0)).unwrap_or_default();
        if seal.is_empty() {
            return self.send(unit, bytes);
        }
        let sealed = [seal.as_bytes(), bytes].concat();
        self.connection.seal = seal;
        self.send(unit, &sealed)
    }
}

fn open(unit: &Projector, deadline: Moment) -> Result<Box<dyn Link>> {
    let (address, clock) = (&unit.config.address, unit.clock());
    let (address, clock) = (address.clone(), clock.clone());
    let link = match &unit.sim {
        Some((station, _)) => MemoryConnector { station: station.clone(), address, clock }.open(unit.line(), deadline),
        None => RealConnector { address, clock }.open(unit.line(), deadline),
    };
    link.map_err(|error| error.explain())
}
