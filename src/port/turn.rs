//! What the holder of a port's turn does: the only place where an exchange meets the link and the clock.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::connection::Connection;
use super::exchange::{Event, Exchange, Transmit};
use super::framer::LONGEST_REPLY;
use super::record::Tap;
use super::{Answer, Caller, Codec, Endpoint, Failure, Limits, Port, Request, Standing};
use crate::clock::{self, Cancelled, Clock, Moment, check_cancelled};
use crate::error::{Error, Kind};
use crate::protocol::{Credentials, Dialect, Refusal, Rejection};
use crate::text::printable;

/// How long a refused password is not tried again.
const PASSWORD_PAUSE: Duration = Duration::from_secs(300);
/// How often a caller that would give way looks whether it must.
const LOOK_UP: Duration = Duration::from_millis(25);
/// A pause this long ends the reply to raw bytes.
const RAW_QUIET: Duration = Duration::from_millis(100);
/// A serial port that is shared with other programs is left free this long...
const OTHERS_TURN: Duration = Duration::from_millis(60);
/// ...after each such stretch of use.
const LONGEST_HOLD: Duration = Duration::from_secs(1);

/// The state of a port, which goes with its turn.
pub struct Line {
    pub(super) connection: Connection,
    pub(super) exchange: Exchange,
    refused_password: Option<RefusedPassword>,
    /// The present stretch of use of a link that is closed after each command.
    held: Range<Moment>,
    tap: Tap,
}

struct RefusedPassword {
    credentials: Credentials,
    error: Error,
    at: Moment,
}

impl Line {
    pub(super) fn new(codec: Arc<Codec>) -> Self {
        Self {
            connection: Connection::default(),
            exchange: Exchange::new(codec),
            refused_password: None,
            held: Range::default(),
            tap: Tap::default(),
        }
    }

    pub(super) fn close(&mut self, endpoint: &Endpoint, cause: &str) {
        let now = endpoint.clock.now();
        if self.connection.is_open() {
            self.held.end = now;
        }
        self.exchange.handle_closed(now, cause.to_owned());
        self.connection.close();
        // A serial line has no connections, so there a reply can outlive the link that asked for it.
        if endpoint.dialect == Dialect::Network {
            self.exchange.forget_connection();
        }
    }
}

pub struct Turn<'a> {
    port: &'a Port,
    line: clock::Turn<'a, Line>,
    caller: &'a Caller<'a>,
}

impl<'a> Turn<'a> {
    pub(super) fn new(port: &'a Port, line: clock::Turn<'a, Line>, caller: &'a Caller<'a>) -> Self {
        Self { port, line, caller }
    }

    fn now(&self) -> Moment {
        self.caller.endpoint.clock.now()
    }

    /// One try at `request`.
    pub fn ask(&mut self, request: &Request, limits: Limits) -> Result<Answer, Failure> {
        let (endpoint, bytes) = (self.caller.endpoint, request.codec.protocol.encode(&request.command));
        let outcome = self.check_request(&bytes).and_then(|()| {
            self.submit_and(request, limits, |turn| {
                loop {
                    if let Some(answer) = turn.step()? {
                        return Ok(answer);
                    }
                }
            })
        });
        self.line.tap.tried(endpoint, request, &bytes, outcome.as_ref().map(|answer| &answer.frame[..]));
        outcome
    }

    /// Sends `bytes` as they are in place of the request's command, and gives whatever comes until the line is quiet.
    pub fn ask_raw(&mut self, request: &Request, bytes: &[u8], limits: Limits) -> Result<Vec<u8>, Failure> {
        let outcome = self.check_request(bytes).and_then(|()| {
            self.submit_and(request, limits, |turn| {
                while !turn.line.exchange.is_cleared() {
                    turn.step()?;
                }
                turn.line.exchange.abandon();
                turn.bypass(request, bytes)
            })
        });
        self.line.tap.tried(self.caller.endpoint, request, bytes, outcome.as_deref());
        outcome
    }

    /// Opens the link and logs in, unless that has been done. `request` is not sent.
    pub fn connect(&mut self, request: &Request, limits: Limits) -> Result<(), Failure> {
        self.listen();
        if self.line.connection.suits(self.caller, request.resend) {
            return Ok(());
        }
        self.close("");
        self.check_password()?;
        self.open(request, limits)
    }

    /// How long the last reply took, without the gap, a log-in or a wait for copies.
    pub fn round_trip(&self) -> Option<Duration> {
        self.line.tap.round_trip()
    }

    fn check_request(&self, bytes: &[u8]) -> Result<(), Failure> {
        self.caller.endpoint.connector.forestall(bytes).map_or(Ok(()), |error| Err(Failure::NotOpened(error)))
    }

    /// Takes in what the unit has sent unasked.
    pub fn listen(&mut self) {
        if self.line.connection.is_open() && self.line.connection.is_for(self.caller) {
            self.receive(self.now());
        }
        while self.next_outcome().is_some() {}
        self.line.tap.listened(self.caller.endpoint);
    }

    /// Submits `request` on a link that suits it, and has `work` see it through.
    fn submit_and<T>(
        &mut self,
        request: &Request,
        limits: Limits,
        work: impl Fn(&mut Self) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let endpoint = self.caller.endpoint;
        if !self.line.connection.suits(self.caller, request.resend) {
            self.listen();
            self.close("");
        }
        self.check_password()?;
        let was_open = self.line.connection.is_open();
        if !was_open {
            self.open(request, limits)?;
        }
        let submitted_at = self.now();
        self.line.exchange.submit(submitted_at, request, limits);
        let outcome = match (work(self), self.line.exchange.abandon()) {
            (Err(Failure::Cancelled { .. }), true) => Err(Failure::Cancelled { sent: true }),
            (outcome, _) => outcome,
        };

        let now = self.now();
        let must_close = match outcome {
            // A wait that was cut short says nothing of the connection, unless the one before it timed out too.
            Err(Failure::Silent { .. }) if endpoint.is_socket => {
                let has_timed_out = now >= limits.deadline.min(submitted_at + endpoint.timeout);
                (has_timed_out || self.line.connection.has_timed_out())
                    && self.line.connection.note_timeout(now, submitted_at, limits.deadline)
            }
            // The next try may still get this one's answer. After the last, the caller closes the port.
            Err(Failure::Silent { .. }) => false,
            _ => !endpoint.keep_open,
        };
        if must_close {
            self.close("");
        }
        let connection = &self.line.connection;
        match outcome {
            // The unit had closed an idle connection, which costs the request nothing.
            Err(Failure::Lost { sent: false, .. }) if was_open && endpoint.is_socket => {
                self.submit_and(request, limits, work)
            }
            Err(Failure::Silent { sent, heard }) => Err(Failure::Silent { sent, heard: connection.shown(&heard) }),
            Err(Failure::NoValue(frame)) => Err(Failure::NoValue(connection.shown(&frame))),
            Err(Failure::Unreadable(frame)) => Err(Failure::Unreadable(connection.shown(&frame))),
            outcome => outcome,
        }
    }

    /// A fader's next value waits for the answer to the last, or it would pile up commands in a unit that is slower than
    /// the fader.
    fn step(&mut self) -> Result<Option<Answer>, Failure> {
        match if clock::may_be_superseded() { self.line.exchange.answer_due() } else { None } {
            Some(due) if self.now() < due => clock::undisturbed(|| self.advance(Some(due))),
            _ => self.advance(None),
        }
    }

    /// One round of the exchange: send what is due, then listen until its next deadline, or `latest`.
    fn advance(&mut self, latest: Option<Moment>) -> Result<Option<Answer>, Failure> {
        check_cancelled()?;
        let overdue_at =
            self.line.exchange.in_flight().and_then(|(sent_at, undisturbed)| self.gives_way_at(sent_at, undisturbed));
        let is_unsent_poll = self.caller.standing == Standing::Poll && self.line.exchange.in_flight().is_none();
        if (is_unsent_poll || overdue_at.is_some_and(|at| at <= self.now())) && self.port.is_wanted() {
            // The answer may have come this very moment.
            self.receive(self.now());
            return match self.next_outcome() {
                Some(outcome) => outcome.map(Some),
                None => Err(Failure::GaveWay { sent: self.line.exchange.abandon() }),
            };
        }
        let now = self.now();
        let line = &mut *self.line;
        let written = match line.exchange.poll_transmit(now) {
            Some(Transmit::Command(bytes)) => {
                line.tap.sent(self.caller.endpoint, &bytes);
                line.connection.write_sealed(self.caller, &bytes)
            }
            Some(Transmit::Reflex(bytes)) => line.connection.write(self.caller, &bytes),
            None => {
                let until = line.exchange.poll_timeout().unwrap_or(now);
                let until = latest.map_or(until, |latest| until.min(latest));
                // A poll that is waiting out a backlog can give way at any time.
                let gives_way_at = if is_unsent_poll { Some(now) } else { overdue_at };
                self.receive(listen_until(&self.caller.endpoint.clock, until, gives_way_at));
                Ok(())
            }
        };
        if let Err(cause) = written {
            self.line.exchange.handle_failed_write(cause.to_string());
            self.close(&cause.to_string());
        }
        self.next_outcome().transpose()
    }

    /// When a caller may have to give way, if it has been waiting `since` and the unit needs `undisturbed`.
    fn gives_way_at(&self, since: Moment, undisturbed: Duration) -> Option<Moment> {
        match self.caller.standing {
            Standing::Command => None,
            Standing::Waiting(least) => Some(since + undisturbed.max(least)),
            Standing::Poll => Some(since + undisturbed),
        }
    }

    /// Reads until `until` at the latest.
    fn receive(&mut self, until: Moment) {
        // A timeout counts only from before a read. So bytes that came while this process was held up are not missed.
        let (read_up_to, mut bytes) = (self.now(), Vec::new());
        let outcome = self.line.connection.read(self.caller, &mut bytes, until);
        let now = self.now();
        self.line.tap.read(self.caller.endpoint, now, &bytes, &outcome);
        if !bytes.is_empty() {
            self.line.exchange.handle_bytes(now, &bytes);
        }
        match outcome {
            Ok(()) => self.line.exchange.handle_timeout(read_up_to),
            Err(cause) => self.close(&cause.to_string()),
        }
    }

    /// Passes notices on, up to the next outcome.
    fn next_outcome(&mut self) -> Option<Result<Answer, Failure>> {
        let outcome = loop {
            match self.line.exchange.poll_event()? {
                Event::Notice { from, notices } => (self.caller.on_notice)(from, &notices),
                Event::Answered(answer) => break Ok(answer),
                Event::Failed(failure) => break Err(failure),
            }
        };
        let now = self.now();
        match &outcome {
            Err(Failure::Refused(why @ (Refusal::Password | Refusal::LockedOut), words)) => {
                return Some(Err(self.log_in_refused(*why, words)));
            }
            Ok(Answer { reply: Some(_), .. })
            | Err(Failure::Refused(..) | Failure::NoValue(_) | Failure::Unreadable(_)) => {
                self.line.connection.note_answer(now);
            }
            _ => {}
        }
        // A reflex must go even though the request that met it has ended.
        if let Some(Transmit::Reflex(bytes)) = self.line.exchange.poll_transmit(now) {
            self.line.connection.write(self.caller, &bytes).ok();
        }
        Some(outcome)
    }

    fn log_in_refused(&mut self, why: Refusal, words: &str) -> Failure {
        let had_worked = self.line.connection.has_worked();
        let words = printable(&String::from_utf8_lossy(&self.line.connection.shown(words.as_bytes())));
        self.line.exchange.abandon();
        self.close("");
        let error = match why {
            Refusal::LockedOut => Kind::Auth
                .error(format!("the projector is locked after wrong passwords (it said {words})"))
                .hint("wait that many seconds, and check the password meanwhile"),
            // Another controller can void the log-in of a connection that has worked.
            _ if had_worked => return Failure::Lost { sent: false, cause: words },
            _ if self.line.connection.skipped_log_in() => {
                return Failure::Lost { sent: false, cause: "its greeting did not come in time".to_owned() };
            }
            _ if self.caller.endpoint.credentials.password.is_none() && self.caller.endpoint.greeting.is_some() => {
                Kind::Auth.error("it asks for a password").hint("give it password or password_env in the rig file")
            }
            _ => Kind::Auth.error(format!("the projector refused the password (it said {words})")).hint(
                "correct user and password; it is not tried again for 5 minutes, as wrong tries can lock the projector",
            ),
        };
        self.remember_refused_password(error)
    }

    fn remember_refused_password(&mut self, error: Error) -> Failure {
        let credentials = self.caller.endpoint.credentials.clone();
        self.line.refused_password = Some(RefusedPassword { credentials, error: error.clone(), at: self.now() });
        Failure::Rejected(Rejection::Password, error)
    }

    /// Polls never try a refused password again; a user's command does after a pause. This is asked with the turn
    /// held, so that of many waiting calls only the first makes a try.
    fn check_password(&mut self) -> Result<(), Failure> {
        match &self.line.refused_password {
            Some(refused) if refused.credentials != self.caller.endpoint.credentials => {}
            Some(refused) if self.caller.standing == Standing::Poll || self.now() < refused.at + PASSWORD_PAUSE => {
                return Err(Failure::Rejected(Rejection::Password, refused.error.clone()));
            }
            _ => self.line.refused_password = None,
        }
        Ok(())
    }

    fn open(&mut self, request: &Request, limits: Limits) -> Result<(), Failure> {
        let (port, caller, clock) = (self.port, self.caller, &self.caller.endpoint.clock);
        self.leave_room_for_others()?;
        clock.sleep_until(self.line.exchange.free_at())?;
        // A log-in can take two replies.
        let overdue_at = self.gives_way_at(clock.now(), self.line.exchange.undisturbed(request) * 2);
        let wait = |until: Moment| {
            check_cancelled()?;
            match overdue_at {
                Some(at) if at <= clock.now() && port.is_wanted() => Err(Failure::GaveWay { sent: false }),
                _ => Ok(listen_until(clock, until, overdue_at)),
            }
        };
        if caller.endpoint.dialect == Dialect::Network {
            self.line.tap.reconnected();
        }
        match self.line.connection.open(caller, limits.deadline, &wait) {
            Err(Failure::Rejected(Rejection::Password, error)) => Err(self.remember_refused_password(error)),
            Err(silent @ Failure::Silent { .. }) => {
                self.line.exchange.handle_missing_greeting(request);
                Err(silent)
            }
            outcome => outcome,
        }
    }

    /// A serial port that is opened again at once, command after command, would never let another program in.
    fn leave_room_for_others(&mut self) -> Result<(), Cancelled> {
        let (endpoint, held) = (self.caller.endpoint, self.line.held.clone());
        if endpoint.keep_open || endpoint.dialect == Dialect::Network {
            return Ok(());
        }
        if held.end - held.start >= LONGEST_HOLD {
            endpoint.clock.sleep_until(held.end + OTHERS_TURN)?;
        }
        if self.now() >= held.end + OTHERS_TURN {
            self.line.held.start = self.now();
        }
        Ok(())
    }

    /// A try that is under way fails with `cause`.
    fn close(&mut self, cause: &str) {
        self.line.close(self.caller.endpoint, cause);
    }

    fn bypass(&mut self, request: &Request, bytes: &[u8]) -> Result<Vec<u8>, Failure> {
        let (mut reply, end) = (Vec::new(), self.now() + request.timeout);
        self.line.tap.sent(self.caller.endpoint, bytes);
        let mut outcome = self.line.connection.write(self.caller, bytes);
        let mut until = end;
        while outcome.is_ok() && reply.len() < LONGEST_REPLY && check_cancelled().is_ok() {
            let (read_up_to, before) = (self.now(), reply.len());
            outcome = self.line.connection.read(self.caller, &mut reply, until);
            let now = self.now();
            self.line.tap.read(self.caller.endpoint, now, &reply[before..], &outcome);
            if reply.len() > before {
                until = end.min(now + RAW_QUIET);
            }
            if read_up_to >= until {
                break;
            }
        }
        let now = self.now();
        self.line.exchange.handle_bypass(now, reply.is_empty().then_some(request));
        if outcome.is_err() {
            self.close("");
        }
        match outcome {
            _ if check_cancelled().is_err() => Err(Failure::Cancelled { sent: true }),
            _ if !reply.is_empty() => Ok(reply),
            Ok(()) => Err(Failure::Silent { sent: true, heard: Vec::new() }),
            Err(cause) => Err(Failure::Lost { sent: true, cause: cause.to_string() }),
        }
    }
}

/// A caller that is overdue keeps looking whether somebody wants the port.
fn listen_until(clock: &Clock, until: Moment, overdue_at: Option<Moment>) -> Moment {
    let now = clock.now();
    match overdue_at {
        None => until,
        Some(at) if at <= now => until.min(clock.next_look(LOOK_UP, until)),
        Some(at) => until.min(at.max(now + LOOK_UP)),
    }
}
