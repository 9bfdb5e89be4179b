//! Which request a frame answers, where a unit answers in order.
//!
//! Each frame goes to the *earliest* open request that it fits, and closes all before it. So a late
//! reply is never taken for a new one. But if a reply was lost rather than late, the next one would go
//! to the wrong request. So before a request that could be mixed up with an open one, a *marker* is
//! asked: a question whose answer looks like neither, and so closes everything.
//!
//! A unit may also send a reply twice. The copy follows its original directly, so only a frame that is
//! the same as the last is under suspicion, and such a frame closes nothing for certain.

use std::sync::Arc;
use std::time::Duration;

use super::{Expect, Request, Resend};
use crate::clock::Moment;
use crate::protocol::{Command, Reply};

/// How long after its request a reply can still turn up.
const LATEST_REPLY: Duration = Duration::from_secs(30);
/// A request that goes this soon after a reply can meet that reply's copy.
pub const LATEST_COPY: Duration = Duration::from_millis(300);
/// How long a reply that is probably not coming is still allowed for.
const LATEST_UNLIKELY_REPLY: Duration = Duration::from_secs(10);
const MOST_OPEN: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owed {
    Surely,
    /// Its answer is optional, or has probably come.
    Perhaps,
}

struct Open {
    request: Arc<Request>,
    sent_at: Moment,
    owed: Owed,
}

impl Open {
    fn expires_at(&self) -> Moment {
        let least = if self.owed == Owed::Surely { LATEST_REPLY } else { LATEST_UNLIKELY_REPLY };
        self.sent_at + least.max(self.request.timeout * 2)
    }

    /// Whether its answer would do for `request`, which goes at `sent_at`.
    fn serves(&self, request: &Request, sent_at: Moment) -> bool {
        // A question asked in a tight loop has the same answer each time, which always looks like a copy.
        let was_just_answered = self.owed == Owed::Perhaps && request.is_read() && sent_at < self.sent_at + LATEST_COPY;
        self.request.command == request.command && (self.request.call == request.call || was_just_answered)
    }
}

/// The last frame that fitted a request.
struct Latest {
    frame: Vec<u8>,
    at: Moment,
    request: Arc<Request>,
}

/// Whose a frame is, as seen by the request in flight.
pub enum Owner {
    Ours(Reply),
    /// Ours, unless it is a copy of the reply to this other request.
    OursOrCopy(Reply, Arc<Request>),
    /// It fits ours, but an earlier request has the first claim.
    Contested(Reply, Owed),
    Earlier(Reply),
    Nobody,
}

pub struct Assignment {
    pub owner: Owner,
    /// The request that it closed and its round trip, if it can have been for no other.
    pub measured: Option<(Arc<Request>, Duration)>,
}

#[derive(Default)]
pub struct Matcher {
    open: Vec<Open>,
    latest: Option<Latest>,
    /// A frame has turned out to be a copy.
    seen_copies: bool,
}

impl Matcher {
    pub fn open(&mut self, now: Moment, request: &Arc<Request>) {
        self.expire(now);
        let owed = if request.expect == Expect::Answer { Owed::Surely } else { Owed::Perhaps };
        self.open.push(Open { request: request.clone(), sent_at: now, owed });
    }

    fn expire(&mut self, now: Moment) {
        self.open.retain(|open| open.expires_at() > now);
        self.open.drain(..self.open.len().saturating_sub(MOST_OPEN));
    }

    /// No reply to anything sent so far can come any more.
    pub fn close_all(&mut self) {
        self.open.clear();
        self.latest = None;
    }

    /// Closes the first try of `request`, whose answer has been accepted although it did not fit.
    pub fn close_first_try(&mut self, request: &Request) {
        let is_try = |open: &Open| open.request.call == request.call && open.request.command == request.command;
        if let Some(index) = self.open.iter().position(is_try) {
            self.open.drain(..=index);
        }
    }

    pub fn commands(&self) -> Vec<&Command> {
        self.open.iter().map(|open| &open.request.command).collect()
    }

    pub fn is_owed_a_reply(&self) -> bool {
        self.open.iter().any(|open| open.owed == Owed::Surely)
    }

    pub fn has_seen_copies(&self) -> bool {
        self.seen_copies
    }

    /// When the last reply came, if its copy would pass for the answer to `request`.
    pub fn lookalike_at(&self, request: &Request) -> Option<Moment> {
        let latest = self.latest.as_ref()?;
        request.fit(&latest.frame).map(|_| latest.at)
    }

    /// Whether `frame` is the same as the last reply, for a request that went at `asked_at`.
    pub fn may_be_copy(&self, frame: &[u8], asked_at: Moment) -> bool {
        // A copy can bring the echo of its command along, which differs from the reply only in letter case.
        self.latest
            .as_ref()
            .is_some_and(|latest| asked_at < latest.at + LATEST_COPY && latest.frame.eq_ignore_ascii_case(frame))
    }

    /// Finds the owner of `frame`. `in_flight` is the request that is being waited for, and when it went.
    /// A frame that `may_be_tail` of a reply that was cut short is trusted no more than a copy.
    pub fn assign(
        &mut self,
        now: Moment,
        frame: &[u8],
        in_flight: Option<(&Arc<Request>, Moment)>,
        may_be_tail: bool,
    ) -> Assignment {
        let may_be_copy = self.may_be_copy(frame, in_flight.map_or(now, |(_, sent_at)| sent_at));
        let first_fit = |(index, open): (usize, &Open)| Some((index, open.request.fit(frame)?));
        let Some((index, reply)) = self.open.iter().enumerate().find_map(first_fit) else {
            self.seen_copies |= may_be_copy;
            return Assignment { owner: Owner::Nobody, measured: None };
        };
        let first = &self.open[index];
        let (claimant, claim, round_trip) = (first.request.clone(), first.owed, now - first.sent_at);
        let ours = match in_flight {
            Some((request, _)) if Arc::ptr_eq(request, &claimant) => Some((request, reply.clone(), true)),
            Some((request, sent_at)) => {
                request.fit(frame).map(|reply| (request, reply, first.serves(request, sent_at)))
            }
            None => None,
        };
        // After an echo, the real reply is still to come.
        if let Some((_, Reply::Echo, _)) = ours {
            return Assignment { owner: Owner::Ours(Reply::Echo), measured: None };
        } else if reply == Reply::Echo {
            return Assignment { owner: Owner::Earlier(reply), measured: None };
        }

        let is_suspect = may_be_copy || may_be_tail;
        let is_only_fit = self.open[index + 1..].iter().all(|later| later.request.fit(frame).is_none());
        let mut measured = (is_only_fit && !is_suspect).then(|| (claimant.clone(), round_trip));
        let heard_for = ours.as_ref().map_or(&claimant, |(request, ..)| request).clone();
        let original = self.latest.replace(Latest { frame: frame.to_vec(), at: now, request: heard_for });
        let last = self.open.len() - 1;
        let owner = match ours {
            None => {
                self.settle(index, frame, is_suspect);
                Owner::Earlier(reply)
            }
            Some((_, reply, false)) if claim == Owed::Surely => {
                self.settle(index, frame, is_suspect);
                Owner::Contested(reply, claim)
            }
            // The earlier request has probably had its answer, and this one names the very value that we wrote.
            Some((request, reply, false)) if !is_suspect && request.is_echoed_by(&reply) && self.is_last(request) => {
                measured = Some((request.clone(), now - self.open[last].sent_at));
                self.settle(last, frame, false);
                Owner::Ours(reply)
            }
            Some((request, reply, serves)) => {
                if claim == Owed::Perhaps && index < last && self.is_last(request) {
                    // If the frame was the earlier request's after all, it is ours that is still owed.
                    self.open[last].owed = Owed::Perhaps;
                    self.settle(index, frame, false);
                } else {
                    self.settle(index, frame, is_suspect);
                }
                match original {
                    Some(original) if may_be_copy => Owner::OursOrCopy(reply, original.request),
                    _ if serves => Owner::Ours(reply),
                    _ => Owner::Contested(reply, claim),
                }
            }
        };
        Assignment { owner, measured }
    }

    fn is_last(&self, request: &Arc<Request>) -> bool {
        self.open.last().is_some_and(|open| Arc::ptr_eq(&open.request, request))
    }

    /// Closes the request at `index` and those before it, or only doubts it if the frame may be no reply at all.
    fn settle(&mut self, index: usize, frame: &[u8], is_suspect: bool) {
        if is_suspect {
            self.open[index].owed = Owed::Perhaps;
            return;
        }
        let request = self.open[index].request.clone();
        // Units that sign their replies keep order only each for itself.
        let is_signed = request.codec.protocol.sender(frame).is_some();
        let later = self.open.split_off(index + 1);
        self.open.retain(|earlier| is_signed && earlier.request.command.id != request.command.id);
        self.open.extend(later);
    }

    /// The question to ask first, if the answer to `request` could go to an open one. For a unit that `is_silent`
    /// it is always the same, so that other questions stay unused until one can be answered.
    pub fn marker_for(&mut self, now: Moment, request: &Request, is_silent: bool) -> Option<Request> {
        self.expire(now);
        let is_in_the_way = |open: &Open| match open.owed {
            _ if open.serves(request, now) => false,
            // What cannot be sent twice must not even have its refusal mistaken.
            Owed::Surely if request.resend == Resend::Never && open.request.command.id == request.command.id => true,
            Owed::Perhaps if !request.is_read() => false,
            _ => open.request.could_take_answer_to(request),
        };
        if !self.open.iter().any(is_in_the_way) {
            return None;
        }
        let markers = request.codec.markers.iter().filter_map(|setting| request.marker(setting));
        let is_taken = |marker: &Request| self.open.iter().any(|open| open.request.could_take_answer_to(marker));
        markers
            .filter(|marker| !marker.could_take_answer_to(request))
            .min_by_key(|marker| !is_silent && is_taken(marker))
    }
}
