//! The requests that may still be answered, so that an old reply is never taken for a new one.
//!
//! A projector answers in order. Each frame therefore goes to the *earliest* open request that it
//! fits, and closes all before it. That is always safe, but if a reply was lost rather than late,
//! the next one goes to the wrong request. So before a request that could be mixed up with an open
//! one, a *marker* is asked: a question whose answer looks like neither.

use std::sync::Arc;
use std::time::Duration;

use super::{Answer, Attempt};
use crate::clock::Moment;
use crate::device::Projector;
use crate::model::Setting;
use crate::protocol::{Command, Reply, Verb};

/// How long after its request a reply can still turn up.
const LATEST_REPLY: Duration = Duration::from_secs(30);
/// How long after a reply its copy can turn up.
const LATEST_COPY: Duration = Duration::from_millis(300);
const MOST_OPEN: usize = 64;

#[derive(Debug)]
pub struct Request {
    pub command: Command,
    /// The setting that is read or written.
    pub setting: Option<Arc<Setting>>,
}

impl Request {
    fn is_about(&self, name: &str) -> bool {
        self.setting.as_ref().is_some_and(|setting| setting.name == name)
    }

    fn reading(&self) -> Option<&Arc<Setting>> {
        self.setting.as_ref().filter(|_| self.command.verb == Verb::Read)
    }

    /// What `frame` says, if it has the form of an answer to this.
    pub fn fit(&self, unit: &Projector, frame: &[u8]) -> Option<Reply> {
        match (unit.protocol.judge(&self.command, frame)?, self.reading()) {
            (Reply::Value(payload), Some(setting)) if setting.read(&payload).is_none() => {
                self.fit_unlisted(unit, frame).filter(|_| !unit.protocol.tag(&self.command).is_empty())
            }
            (Reply::Done | Reply::Echo, _) if self.command.verb == Verb::Read => None,
            (reply, _) => Some(reply),
        }
    }

    pub fn fit_unlisted(&self, unit: &Projector, frame: &[u8]) -> Option<Reply> {
        let (reply, setting) = (unit.protocol.judge(&self.command, frame)?, self.reading()?);
        matches!(&reply, Reply::Value(payload) if setting.read_unlisted(payload).is_some()).then_some(reply)
    }

    fn is_echoed_by(&self, reply: &Reply) -> bool {
        let (Reply::Value(payload), Some(setting), Verb::Write) = (reply, &self.setting, self.command.verb) else {
            return false;
        };
        setting.read(payload).is_some_and(|value| setting.written(&self.command.body) == Some(value))
    }

    /// Whether an answer to `other` could pass for an answer to this.
    fn could_take(&self, unit: &Projector, other: &Self) -> bool {
        let tag = unit.protocol.tag(&self.command);
        match (self.reading(), other.reading()) {
            _ if self.command.verb == Verb::Raw || other.command.verb == Verb::Raw => {
                tag == unit.protocol.tag(&other.command) || tag.is_empty()
            }
            _ if tag != unit.protocol.tag(&other.command) => false,
            (Some(mine), Some(theirs)) if tag.is_empty() => {
                let values = theirs
                    .choices()
                    .iter()
                    .map(|choice| choice.value.clone())
                    .chain([theirs.initial.clone(), crate::value::Value::Int(1)]);
                let values = values.filter(|value| value.as_int().is_none() || theirs.level().is_some());
                values.flat_map(|value| theirs.replies(&value, '0')).any(|reply| mine.read(&reply).is_some())
            }
            (mine, theirs) => !tag.is_empty() || mine.is_some() == theirs.is_some(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Due {
    Sure,
    /// The protocol may not answer this at all.
    Optional,
    /// It was answered, but perhaps by a copy of an earlier reply.
    Perhaps,
}

#[derive(Clone)]
struct Entry {
    request: Arc<Request>,
    call: u64,
    due: Due,
    expires: Moment,
}

/// The request that a frame turned out to answer.
pub struct Settled {
    entry: Entry,
    pub reply: Reply,
}

impl Entry {
    /// Power is polled and sent again and again, and an answer to any of those is as good as the next.
    fn answers(&self, request: &Request, call: u64) -> bool {
        self.request.command == request.command && (self.call == call || request.is_about("power"))
    }
}

impl Settled {
    pub fn answers(&self, request: &Request, call: u64) -> bool {
        self.entry.answers(request, call)
    }
}

/// An accepted frame, of which a copy may come until `until`.
struct Original {
    frame: Vec<u8>,
    request: Arc<Request>,
    round_trip: Duration,
    until: Moment,
}

pub enum Suspicion {
    /// A read-back is expected to repeat the acknowledgement. If this was a copy, the real answer comes by then.
    Slight(Moment),
    Strong,
}

#[derive(Default)]
pub struct Ledger {
    open: Vec<Entry>,
    originals: Vec<Original>,
}

impl Ledger {
    pub fn commands(&self) -> Vec<&Command> {
        self.open.iter().map(|entry| &entry.request.command).collect()
    }

    fn expire(&mut self, now: Moment) {
        self.open.retain(|entry| entry.expires > now);
        self.open.drain(..self.open.len().saturating_sub(MOST_OPEN));
    }

    pub fn open(&mut self, request: &Arc<Request>, call: u64, due: Due, unit: &Projector) {
        let now = unit.clock().now();
        self.expire(now);
        self.open.retain(|entry| entry.due != Due::Perhaps || entry.request.command != request.command);
        let longest = unit.config.timeout * 2
            + if request.is_about("power") && request.reading().is_none() {
                unit.model().timing.power_reply.0
            } else {
                Duration::ZERO
            };
        let expires = now + if due == Due::Sure { longest.max(LATEST_REPLY) } else { longest };
        self.open.push(Entry { request: request.clone(), call, due, expires });
    }

    /// Gives up on every open request, and says how many answers were due.
    pub fn close_all(&mut self) -> usize {
        self.open.drain(..).filter(|entry| entry.due == Due::Sure).count()
    }

    /// Closes the earliest open request if it is this one, and says whether it was.
    pub fn close_if_first(&mut self, request: &Request) -> bool {
        let first = self.open.iter().position(|entry| entry.due == Due::Sure);
        first
            .filter(|index| self.open[*index].request.command == request.command)
            .map(|index| self.open.drain(..=index).count())
            .is_some()
    }

    /// How long the last answer took.
    pub fn round_trip(&self) -> Duration {
        self.originals.last().map(|original| original.round_trip).unwrap_or_default()
    }

    fn forget(&mut self, request: &Request) {
        self.open.retain(|entry| entry.request.command != request.command);
    }

    /// Gives `frame` to the earliest open request that it fits.
    pub fn settle(&mut self, unit: &Projector, frame: &[u8]) -> Option<Settled> {
        let fit = |(index, entry): (usize, &Entry)| Some((index, entry.request.fit(unit, frame)?));
        let fits = || self.open.iter().enumerate().filter_map(fit);
        // A request that may well get no answer leaves an acknowledgement to a later one like it.
        let is_sure = |(index, reply): &(usize, Reply)| match self.open[*index].due {
            Due::Sure => true,
            Due::Optional => self.open[index + 1..].iter().all(|later| later.due != Due::Optional),
            Due::Perhaps => !matches!(reply, Reply::Refused(..)),
        };
        // A reply with the very value that is being written is true of that write, whoever it was meant for.
        let latest = self.open.len().checked_sub(1)?;
        let acknowledged =
            || fit((latest, &self.open[latest])).filter(|(_, reply)| self.open[latest].request.is_echoed_by(reply));
        let (index, reply) = (latest > 0).then(acknowledged).flatten().or_else(|| fits().find(is_sure))?;
        // After an echo, the real reply is still to come.
        let entry = if reply == Reply::Echo { self.open[index].clone() } else { self.open.remove(index) };
        // Units that sign their replies keep order only each for itself.
        let mut place = 0..;
        self.open.retain(|earlier| {
            place.next() >= Some(index)
                || (unit.protocol.all_answer_id_zero() && earlier.request.command.id != entry.request.command.id)
        });
        Some(Settled { entry, reply })
    }

    /// Notes the answer that the caller was given.
    pub fn accept(
        &mut self,
        unit: &Projector,
        attempt: &Attempt<'_>,
        answer: &Answer,
        (sent_at, heard_at): (Moment, Moment),
    ) {
        let (request, now) = (attempt.request, unit.clock().now());
        self.originals.retain(|original| original.until > sent_at);
        let repeated = self
            .originals
            .iter()
            .any(|original| original.frame == answer.frame && original.request.command == request.command);
        // If an earlier try is still open, its reply may yet come out of order.
        let retried = self.open.iter().any(|entry| entry.request.command == request.command);
        self.originals.retain(|original| original.frame != answer.frame);
        self.originals.push(Original {
            frame: answer.frame.clone(),
            request: request.clone(),
            round_trip: heard_at - sent_at,
            until: now + if retried { LATEST_REPLY } else { LATEST_COPY },
        });
        if request.reading().is_some() && if retried { request.is_about("power") } else { repeated } {
            self.forget(request);
            self.open(request, attempt.call, Due::Perhaps, unit);
        }
    }

    pub fn is_latest(&self, frame: &[u8]) -> bool {
        self.originals.last().is_some_and(|original| original.frame == frame)
    }

    /// Whether `frame` could be a second copy of something that came for another command.
    pub fn suspect(
        &self,
        unit: &Projector,
        request: &Request,
        reply: &Reply,
        frame: &[u8],
        sent_at: Moment,
    ) -> Option<Suspicion> {
        let recent = self.originals.iter().filter(|original| original.until > sent_at);
        let mut others =
            recent.filter(|original| request.setting.is_none() || original.request.command != request.command);
        let is_its_echo =
            |original: &Original| *reply != Reply::Echo && original.request.fit(unit, frame) == Some(Reply::Echo);
        let original = others.find(|original| original.frame == frame || is_its_echo(original))?;
        let is_read_back = request.setting.as_ref().is_some_and(|setting| original.request.is_about(&setting.name));
        Some(if is_read_back && original.frame == frame && matches!(reply, Reply::Value(_)) {
            Suspicion::Slight(sent_at + original.round_trip + (original.round_trip / 2).min(Duration::from_millis(30)))
        } else {
            Suspicion::Strong
        })
    }

    /// The question to ask first, if the attempt's answer could go to an open request.
    pub fn marker(&mut self, unit: &Projector, attempt: &Attempt<'_>) -> Option<Arc<Request>> {
        self.expire(unit.clock().now());
        let request = attempt.request;
        let in_the_way = |entry: &Entry| match entry.due {
            Due::Optional => false,
            Due::Perhaps if entry.request.command == request.command => false,
            _ => !entry.answers(request, attempt.call) && entry.request.could_take(unit, request),
        };
        if !self.open.iter().any(in_the_way) {
            return None;
        }
        let settings = unit.model().settings.values().filter(|setting| !setting.optional && !setting.is_free_text());
        let candidates = settings.filter_map(|setting| Some(Arc::new(unit.read_request(setting)?)));
        let distinct = candidates.filter(|marker| !marker.could_take(unit, request));
        let cost = |marker: &Arc<Request>| {
            let eaten = self
                .open
                .iter()
                .any(|entry| entry.request.command != marker.command && entry.request.could_take(unit, marker));
            (eaten, !marker.is_about("power"), marker.setting.as_ref().is_some_and(|setting| !setting.standby))
        };
        let marker = distinct.min_by_key(cost)?;
        // An earlier asking of the marker serves just as well.
        for entry in self.open.iter_mut().filter(|entry| entry.request.command == marker.command) {
            entry.call = attempt.call;
        }
        Some(marker)
    }
}
