//! One exchange on a port: pace, send, and pick the answer out of whatever comes.

mod connect;
mod inbox;
mod ledger;

use std::sync::Arc;
use std::time::Duration;

pub use ledger::Request;
use ledger::{Due, Ledger, Suspicion};

use super::Projector;
use crate::clock::{Cancelled, Moment, Turnstile};
use crate::error::Error;
use crate::protocol::{Dialect, Refusal, Reply, Verb};

pub type Port = Turnstile<Line>;

/// How long to wait for a second frame when the first may not be the real answer.
const LINGER: Duration = Duration::from_millis(100);
/// The least time to wait for a confirmation or an error after what may be only an echo.
const ECHO_LINGER: Duration = Duration::from_secs(1);
/// The longest that stale input can hold a command up.
const LONGEST_DRAIN: Duration = Duration::from_millis(500);

/// One try at a request.
pub struct Attempt<'a> {
    pub request: &'a Arc<Request>,
    /// The same for every try of one call, whose answers are all equally good.
    pub call: u64,
    pub timeout: Duration,
    /// Nothing goes on after this.
    pub deadline: Moment,
    pub repeatable: bool,
    /// Silence is no failure.
    pub optional: bool,
    /// Whether a question may be asked first to flush out late replies.
    pub may_fence: bool,
    /// Whether an answer that repeats the previous one is taken as it is.
    pub trusting: bool,
    /// After this long, the wait ends as soon as a user's command queues for the port.
    pub gives_way: Option<(&'a Port, Duration)>,
}

#[derive(Clone, Debug)]
pub struct Answer {
    /// `None` if an optional acknowledgement did not come.
    pub reply: Option<Reply>,
    pub frame: Vec<u8>,
}

impl Answer {
    pub fn payload(&self) -> Option<&str> {
        match &self.reply {
            Some(Reply::Value(payload)) => Some(payload),
            _ => None,
        }
    }

    pub fn is_acknowledged(&self) -> bool {
        matches!(self.reply, Some(Reply::Done | Reply::Value(_)))
    }
}

#[derive(Debug)]
pub enum Trouble {
    /// With the bytes that came instead of an answer.
    Silent {
        sent: bool,
        heard: Vec<u8>,
    },
    Refused(Refusal, String),
    /// The link broke.
    Lost {
        sent: bool,
        cause: String,
    },
    /// The answer may be a copy of an earlier one, so the question must be asked again.
    Doubt,
    Failed(Error),
}

impl From<Cancelled> for Trouble {
    fn from(cancelled: Cancelled) -> Self {
        Self::Failed(cancelled.into())
    }
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Trouble {
    /// The same trouble, met before the request itself went out.
    fn unsent(self) -> Self {
        match self {
            Self::Silent { heard, .. } => Self::Silent { sent: false, heard },
            Self::Lost { cause, .. } => Self::Lost { sent: false, cause },
            other => other,
        }
    }
}

/// The state of a port, held by whoever has the turn.
#[derive(Default)]
pub struct Line {
    connection: connect::Connection,
    inbox: inbox::Inbox,
    ledger: Ledger,
    /// The next command may go at this moment.
    free_at: Moment,
    /// A cancelled caller's request may be answered until then.
    in_flight_until: Moment,
    /// The last try brought an answer, but not one that could be trusted yet.
    pub answer_went_astray: bool,
    /// What last came in place of an answer.
    oddity: Option<(Arc<Request>, Vec<u8>)>,
}

impl Line {
    pub fn exchange(&mut self, unit: &Projector, attempt: &Attempt<'_>) -> Result<Answer, Trouble> {
        self.answer_went_astray = false;
        self.prepare(unit, attempt).map_err(Trouble::unsent)?;
        if let Some(marker) = attempt.may_fence.then(|| self.ledger.marker(unit, attempt)).flatten() {
            let fence =
                Attempt { request: &marker, optional: false, trusting: true, timeout: unit.config.timeout, ..*attempt };
            match self.ask(unit, &fence) {
                Ok(_) | Err(Trouble::Refused(..)) => self.prepare(unit, attempt).map_err(Trouble::unsent)?,
                Err(trouble) => return Err(trouble.unsent()),
            }
        }
        self.ask(unit, attempt)
    }

    /// Sends bytes as they are, and gives whatever comes until the line falls quiet.
    pub fn exchange_bytes(
        &mut self,
        unit: &Projector,
        attempt: &Attempt<'_>,
        bytes: &[u8],
    ) -> Result<Vec<u8>, Trouble> {
        self.prepare(unit, attempt).map_err(Trouble::unsent)?;
        self.send(unit, bytes)?;
        let reply = self.inbox.collect(&mut self.connection, unit, unit.clock().now() + attempt.timeout, LINGER)?;
        self.free_at = unit.clock().now() + unit.config.gap;
        if reply.is_empty() {
            self.ledger.open(attempt.request, attempt.call, Due::Sure, unit);
        }
        Ok(reply)
    }

    /// Takes in what the projector has sent unasked.
    pub fn listen(&mut self, unit: &Projector) {
        if self.is_open() && matches!(self.drain(unit), Err(Trouble::Lost { .. })) {
            self.close(unit);
        }
    }

    pub fn free_at(&self) -> Moment {
        self.free_at
    }

    /// Connects if need be, waits out the gap and clears stale input.
    fn prepare(&mut self, unit: &Projector, attempt: &Attempt<'_>) -> Result<(), Trouble> {
        if self.is_open() {
            let usable = match self.drain(unit) {
                Err(Trouble::Lost { .. }) if unit.config.address.is_socket() => false,
                outcome => outcome.map(|()| self.connection.suits(unit, attempt.repeatable))?,
            };
            if usable {
                return Ok(());
            }
            self.close(unit);
        }
        unit.clock().sleep_until(self.free_at)?;
        self.connect(unit, attempt)?;
        self.drain(unit)
    }

    fn drain(&mut self, unit: &Projector) -> Result<(), Trouble> {
        let clock = unit.clock();
        let limit = self.free_at.max(self.in_flight_until).max(clock.now()) + LONGEST_DRAIN.max(unit.config.gap * 2);
        while clock.now() < limit
            && let Some(frame) = self.next_frame(unit, self.free_at.max(self.in_flight_until), limit)?
        {
            if self.ledger.settle(unit, &frame).is_some() || self.ledger.is_latest(&frame) {
                (self.free_at, self.in_flight_until) = (clock.now() + unit.config.gap, Moment::START);
            }
        }
        self.inbox.clear();
        Ok(unit.clock().sleep_until(self.free_at)?)
    }

    /// The next frame that is not a notice.
    fn next_frame(&mut self, unit: &Projector, until: Moment, latest: Moment) -> Result<Option<Vec<u8>>, Trouble> {
        while let Some(frame) =
            self.inbox.next_frame(&mut self.connection, unit, &self.ledger.commands(), (until, latest))?
        {
            if let Some(reflex) = unit.protocol.reflex(&frame) {
                self.inbox.set_aside(&frame);
                self.send(unit, &reflex)?;
                // The projector has thrown the request away, so no answer is to come.
                self.ledger.close_all();
                break;
            } else if !unit.take_notice(&frame) {
                return Ok(Some(frame));
            }
            if unit.clock().now() > latest {
                break;
            }
        }
        Ok(None)
    }

    fn ask(&mut self, unit: &Projector, attempt: &Attempt<'_>) -> Result<Answer, Trouble> {
        let (clock, request) = (unit.clock(), attempt.request);
        self.send_sealed(unit, &unit.protocol.encode(&request.command))?;
        let sent_at = clock.now();
        self.ledger.open(request, attempt.call, if attempt.optional { Due::Optional } else { Due::Sure }, unit);
        self.in_flight_until = sent_at + attempt.timeout.min(unit.config.timeout);
        let answer = self.await_answer(unit, attempt, sent_at);
        if matches!(answer, Err(Trouble::Failed(_))) {
            return answer;
        }
        let replied =
            answer.as_ref().is_ok_and(|answer| answer.reply.is_some()) || matches!(answer, Err(Trouble::Doubt));
        self.free_at = if replied { clock.now() } else { self.inbox.heard_at().max(sent_at) } + unit.config.gap;
        self.in_flight_until = Moment::START;
        let (answer, had_worked) = (answer?, self.is_well_worn());
        self.connection.served += u32::from(answer.reply.is_some());
        match answer {
            // Another controller can void the log-in of a connection that has worked.
            Answer { reply: Some(Reply::Refused(Refusal::Password, words)), .. } if had_worked => {
                Err(Trouble::Lost { sent: false, cause: words })
            }
            Answer { reply: Some(Reply::Refused(why, words)), .. } => Err(Trouble::Refused(why, words)),
            answer => Ok(answer),
        }
    }

    fn await_answer(&mut self, unit: &Projector, attempt: &Attempt<'_>, sent_at: Moment) -> Result<Answer, Trouble> {
        let (clock, request) = (unit.clock(), attempt.request);
        let end = (sent_at + attempt.timeout).min(attempt.deadline);
        // An answer that a later frame may replace, and until when.
        let mut held: Option<(Answer, Moment)> = None;
        let (mut odd_frame, latest) = (None, (end + LONGEST_DRAIN).min(attempt.deadline));
        loop {
            let until = held.as_ref().map_or(end, |(_, until)| *until);
            let look_up = attempt.gives_way.map_or(until, |_| until.min(clock.now() + LINGER));
            let frame = match self.next_frame(unit, look_up, latest) {
                Err(Trouble::Lost { .. }) if held.is_some() => break,
                frame => frame?,
            };
            let is_over = frame.is_none() && (look_up == until || clock.now() < look_up);
            if let Some(frame) = frame {
                let mut settled = self.ledger.settle(unit, &frame);
                let is_anothers = settled.take_if(|entry| !entry.answers(request, attempt.call)).is_some();
                self.answer_went_astray |= is_anothers;
                let reply = settled
                    .map(|entry| entry.reply)
                    .or_else(|| held.as_ref().filter(|_| !is_anothers).and_then(|_| request.fit(unit, &frame)));
                match reply {
                    Some(reply) => {
                        let linger = self.linger(unit, attempt, &reply, &frame, sent_at)?;
                        held = Some((Answer { reply: Some(reply), frame }, clock.now() + linger));
                        if linger.is_zero() {
                            break;
                        }
                    }
                    None => {
                        self.inbox.set_aside(&frame);
                        odd_frame = if is_anothers { odd_frame } else { Some(frame) };
                    }
                }
            }
            let wanted =
                attempt.gives_way.is_some_and(|(port, after)| clock.now() >= sent_at + after && port.is_wanted());
            if wanted || is_over || clock.now() >= latest {
                break;
            }
        }
        held.take_if(|_| self.inbox.unfinished(clock.now()).is_some_and(|later| request.fit(unit, &later).is_some()));
        match held.map(|(answer, _)| answer).or_else(|| self.salvage(unit, attempt, odd_frame)) {
            Some(answer) => {
                self.ledger.accept(unit, attempt, &answer, (sent_at, self.inbox.heard_at()));
                Ok(answer)
            }
            None if attempt.optional => Ok(Answer { reply: None, frame: Vec::new() }),
            None => Err(Trouble::Silent { sent: true, heard: self.inbox.heard(&self.connection, unit) }),
        }
    }

    /// How long to go on listening after a frame that fits.
    fn linger(
        &mut self,
        unit: &Projector,
        attempt: &Attempt<'_>,
        reply: &Reply,
        frame: &[u8],
        sent_at: Moment,
    ) -> Result<Duration, Trouble> {
        let request = attempt.request;
        let suspicion = self.ledger.suspect(unit, request, reply, frame, sent_at);
        let suspect = matches!(suspicion, Some(Suspicion::Strong));
        if suspect && request.command.verb == Verb::Read && !attempt.trusting {
            self.ledger.open(request, attempt.call, Due::Sure, unit);
            return Err(Trouble::Doubt);
        }
        let anything_fits = request.setting.as_ref().is_some_and(|setting| setting.is_free_text())
            && unit.protocol.tag(&request.command).is_empty();
        let from_all = request.command.id == 0 && unit.protocol.all_answer_id_zero();
        Ok(match (reply, suspicion) {
            (Reply::Echo, _) => ECHO_LINGER.max(self.ledger.round_trip() * 2),
            _ if (suspect && request.command.verb != Verb::Read) || anything_fits || from_all => LINGER,
            (_, Some(Suspicion::Slight(until))) if request.command.verb == Verb::Read => until - unit.clock().now(),
            _ => Duration::ZERO,
        })
    }

    /// Makes an answer of a reply without an end mark, or of a choice that the model lacks. A value
    /// might have been cut short or garbled, so it must have come twice.
    fn salvage(&mut self, unit: &Projector, attempt: &Attempt<'_>, odd_frame: Option<Vec<u8>>) -> Option<Answer> {
        let (request, unfinished) = (attempt.request, self.inbox.unfinished(unit.clock().now()));
        let (reply, frame) = match &unfinished {
            Some(bytes) => (request.fit(unit, bytes)?, bytes.clone()),
            None => odd_frame.and_then(|frame| Some((request.fit_unlisted(unit, &frame)?, frame)))?,
        };
        let is_alone = match unfinished {
            // With several requests open, it could be several replies run together.
            Some(_) => self.ledger.close_all() <= 1,
            None => self.ledger.close_if_first(request).then_some(true)?,
        };
        let earlier = std::mem::replace(&mut self.oddity, is_alone.then(|| (request.clone(), frame.clone())));
        let twice =
            is_alone && earlier.is_some_and(|(asked, bytes)| asked.command == request.command && bytes == frame);
        if !twice && matches!(reply, Reply::Value(_)) && request.command.verb == Verb::Read {
            self.answer_went_astray = true;
            return None;
        } else if twice && unfinished.is_some() {
            self.inbox.expect_no_end_marks();
        }
        self.inbox.clear();
        Some(Answer { reply: Some(reply), frame })
    }

    pub fn is_open(&self) -> bool {
        self.connection.is_open()
    }

    pub fn close(&mut self, unit: &Projector) {
        self.connection.hang_up();
        self.inbox.clear();
        self.in_flight_until = Moment::START;
        // Nothing of an old connection can reach a new one, but a serial line has no connections.
        if unit.config.dialect == Dialect::Network {
            self.ledger = Ledger::default();
        }
    }

    /// Whether silence may mean that the connection has died unnoticed.
    pub fn is_well_worn(&self) -> bool {
        self.connection.served > 0
    }
}
