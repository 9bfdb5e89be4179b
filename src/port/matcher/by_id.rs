//! Which request a frame answers, where each request has a number that its reply repeats.
//!
//! Order means nothing here. A copy or a late reply finds its number closed or another's, so no marker is needed.

use std::sync::Arc;

use super::{Assignment, InFlight, LATEST_REPLY, MOST_OPEN, Matcher, Owner};
use crate::clock::Moment;
use crate::port::Request;
use crate::protocol::{Command, Reply};

struct Open {
    number: u32,
    request: Arc<Request>,
    sent_at: Moment,
}

impl Open {
    fn expires_at(&self) -> Moment {
        self.sent_at + LATEST_REPLY.max(self.request.timeout * 2)
    }
}

pub struct ById {
    open: Vec<Open>,
    last_number: u32,
}

impl ById {
    pub fn after(last_number: u32) -> Self {
        Self { open: Vec::new(), last_number }
    }
}

impl Matcher for ById {
    fn open(&mut self, now: Moment, request: &Arc<Request>) -> Option<u32> {
        self.open.retain(|open| open.expires_at() > now);
        self.open.drain(..self.open.len().saturating_sub(MOST_OPEN));
        // A unit may keep it in a signed integer, and 0 stands for no number.
        self.last_number = self.last_number % i32::MAX.unsigned_abs() + 1;
        self.open.push(Open { number: self.last_number, request: request.clone(), sent_at: now });
        Some(self.last_number)
    }

    fn close_all(&mut self) {
        self.open.clear();
    }

    fn commands(&self) -> Vec<&Command> {
        self.open.iter().map(|open| &open.request.command).collect()
    }

    fn has_open_request(&self, now: Moment) -> bool {
        self.open.iter().any(|open| open.expires_at() > now)
    }

    fn is_owed_a_reply(&self) -> bool {
        !self.open.is_empty()
    }

    fn assign(&mut self, now: Moment, frame: &[u8], in_flight: Option<InFlight<'_>>, _: bool) -> Assignment {
        // An echo has the number too, and must not close it.
        let is_answered = |open: &Open| {
            let protocol = &open.request.codec.protocol;
            protocol.numbering().and_then(|numbering| numbering.number_of(frame)) == Some(open.number)
                && protocol.judge(&open.request.command, frame).is_some()
        };
        let Some(index) = self.open.iter().position(is_answered) else {
            return Assignment { owner: Owner::Stray, measured: None, since_first_try: None };
        };
        let Open { request, sent_at, .. } = self.open.remove(index);
        let is_same_call =
            |ours: InFlight<'_>| ours.request.call == request.call && ours.request.command == request.command;
        let owner = match (in_flight.is_some_and(is_same_call), request.fit(frame)) {
            (true, Some(reply)) => Owner::Ours(reply),
            (true, None) => Owner::Nobody,
            (false, reply) => Owner::Earlier(reply.unwrap_or(Reply::Done)),
        };
        // Without a request in flight, nobody was listening, and the frame may have come long before.
        let measured = in_flight.map(|_| (request, now - sent_at));
        Assignment { owner, measured, since_first_try: None }
    }

    fn is_exact(&self) -> bool {
        true
    }
}
