//! Which request a frame answers: the earliest that it fits, or the one whose number it has.

mod by_id;
mod in_order;

use std::sync::Arc;
use std::time::Duration;

use super::pace::Pace;
use super::{Codec, Request};
use crate::clock::Moment;
use crate::protocol::{Command, Reply};

/// How long after its request a reply can still turn up.
const LATEST_REPLY: Duration = Duration::from_secs(30);
/// A request that goes this soon after a reply can meet that reply's copy.
pub const LATEST_COPY: Duration = Duration::from_millis(300);
const MOST_OPEN: usize = 64;

/// A request that goes this long after a reply is safe from its copy. The first after a long gap is not.
pub fn copy_window(request: &Request) -> Duration {
    LATEST_COPY.max(request.codec.gap + Duration::from_millis(50))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owed {
    /// Its answer is optional, or has probably come.
    Perhaps,
    Surely,
}

/// The request that is being waited for.
#[derive(Clone, Copy)]
pub struct InFlight<'a> {
    pub request: &'a Arc<Request>,
    pub sent_at: Moment,
}

/// Whose a frame is, as seen by the request in flight.
pub enum Owner {
    Ours(Reply),
    /// Ours, unless it is a copy: of the answer that this request was given, or of a late reply.
    OursOrCopy(Reply, Option<Arc<Request>>),
    /// It fits ours, but an earlier request has the first claim.
    Contested(Reply, Owed),
    Earlier(Reply),
    /// It fits no open request, and may be a reply of the wrong type to ours.
    Nobody,
    /// It is certainly not ours.
    Stray,
}

pub struct Assignment {
    pub owner: Owner,
    /// The newest request that it fits, and the least that the round trip can have been.
    pub measured: Option<(Arc<Request>, Duration)>,
    /// If it may be the answer to an earlier try at the request in flight, the round trip of that.
    pub since_first_try: Option<Duration>,
}

pub fn matcher_for(codec: &Codec) -> Box<dyn Matcher> {
    match codec.protocol.numbering() {
        Some(_) => Box::new(by_id::ById::after(codec.numbers_from)),
        None => Box::new(in_order::InOrder::default()),
    }
}

/// The methods that have a body are about doubts, which only matching in order has.
pub trait Matcher: Send {
    /// Gives the number that the request must carry, if the protocol has such.
    fn open(&mut self, now: Moment, request: &Arc<Request>) -> Option<u32>;

    /// No reply to anything sent so far can come any more.
    fn close_all(&mut self);

    fn commands(&self) -> Vec<&Command>;

    fn has_open_request(&self, now: Moment) -> bool;

    fn is_owed_a_reply(&self) -> bool;

    /// Finds the owner of `frame`. A frame that `may_be_tail` of a reply that was cut short is trusted no more than
    /// a copy.
    fn assign(&mut self, now: Moment, frame: &[u8], in_flight: Option<InFlight<'_>>, may_be_tail: bool) -> Assignment;

    /// Whether a frame that it gives to one request cannot be another's.
    fn is_exact(&self) -> bool {
        false
    }

    /// Closes the first try of `request`, whose answer has been accepted although it did not fit.
    fn close_first_try(&mut self, _request: &Request) {}

    /// Whether no other command is owed a reply.
    fn is_alone(&self, _request: &Request) -> bool {
        true
    }

    fn has_seen_copies(&self) -> bool {
        false
    }

    /// When the last reply came, if its copy would pass for the answer to `request`.
    fn lookalike_at(&self, _request: &Request) -> Option<Moment> {
        None
    }

    /// Whether the answer to `request` could go to an open one.
    fn is_blocked(&mut self, _now: Moment, _request: &Request) -> bool {
        false
    }

    /// The question to ask ahead of a request that is blocked. For a unit that is silent it is always the same, so that
    /// other questions stay unused until one can be answered.
    fn marker_for(&self, _request: &Request, _pace: &Pace) -> Option<Request> {
        None
    }

    /// If the unit has answered since each open request went: when their replies count as lost, should it stay quiet.
    fn lost_by(&self, _request: &Request) -> Option<Moment> {
        None
    }
}
