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

use super::{Assignment, InFlight, LATEST_COPY, LATEST_REPLY, MOST_OPEN, Matcher, Owed, Owner, copy_window};
use crate::clock::Moment;
use crate::port::pace::Pace;
use crate::port::{Expect, Request, Resend};
use crate::protocol::{Command, Reply};

/// How long a reply that is probably not coming is still allowed for.
const LATEST_UNLIKELY_REPLY: Duration = Duration::from_secs(10);
/// A question that takes longer than this is a marker only if no other will do.
const SLOW_MARKER: Duration = Duration::from_secs(1);
/// Each missing reply costs a call one more try. With this many, it would run out of them.
const HOPELESS_BACKLOG: usize = 3;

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
        let was_just_answered =
            self.owed == Owed::Perhaps && request.is_read() && sent_at < self.sent_at + copy_window(request);
        self.request.command == request.command && (self.request.call == request.call || was_just_answered)
    }
}

/// A frame that fitted a request.
struct Heard {
    frame: Vec<u8>,
    at: Moment,
    /// The request that was waiting for it. `None` if it came late, and so tells nothing of the present.
    answered: Option<Arc<Request>>,
    /// The unit that sent it, and how long that took over it if it is for the request that it was booked to.
    id: u8,
    took: Duration,
}

#[derive(Default)]
pub struct InOrder {
    open: Vec<Open>,
    last_reply: Option<Heard>,
    /// The copy of a reply can bring the echo of its command along.
    last_echo: Option<Heard>,
    /// A frame has turned out to be a copy.
    seen_copies: bool,
    /// When a request last went with no reply owed.
    caught_up_at: Moment,
}

impl InOrder {
    fn expire(&mut self, now: Moment) {
        self.open.retain(|open| open.expires_at() > now);
        self.open.drain(..self.open.len().saturating_sub(MOST_OPEN));
    }

    /// Whether it is open only because two questions in a row had the same answer, on a line that has never repeated
    /// itself.
    fn was_only_alike(&self, open: &Open) -> bool {
        open.owed == Owed::Perhaps && open.request.is_read() && !self.seen_copies
    }

    /// The last reply or echo, if `frame` is the same and came for a request that went within `window` of it.
    fn original_of(&self, frame: &[u8], asked_at: Moment, window: Duration) -> Option<&Heard> {
        let mut recent = [&self.last_reply, &self.last_echo].into_iter().flatten();
        recent.find(|heard| asked_at < heard.at + window && heard.frame == frame)
    }

    /// The strongest claim on a frame by the `earlier` requests that it fits, leaving out those that are as good as ours.
    /// One that went between two of our tries has a claim too, as the first of them may have been lost.
    fn rival_claim(&self, own: usize, earlier: &[(usize, Reply)]) -> Option<Owed> {
        let (ours, earlier) = (&self.open[own], earlier.iter().map(|(index, _)| &self.open[*index]));
        earlier.filter(|open| !open.serves(&ours.request, ours.sent_at)).map(|open| open.owed).max()
    }

    /// Books a frame to the request at `index`.
    fn settle(&mut self, index: usize, frame: &[u8], owner: &Owner, is_suspect: bool) {
        let last = self.open.len() - 1;
        let is_taken_as_ours = match owner {
            Owner::Earlier(_) | Owner::Contested(_, Owed::Surely) => false,
            Owner::Contested(Reply::Value(_), Owed::Perhaps) => !self.open[last].request.is_read(),
            _ => true,
        };
        if is_taken_as_ours && index < last && self.open[index].owed == Owed::Perhaps {
            // If the frame was the earlier request's after all, it is ours that is still owed.
            self.open[last].owed = Owed::Perhaps;
        } else if is_suspect {
            // It may be no reply at all, so it closes nothing.
            if is_taken_as_ours && index == last {
                self.open[last].owed = Owed::Perhaps;
            }
            return;
        }
        let request = self.open[index].request.clone();
        if request.takes_any_text() {
            // It may be a message of the unit's own, which says nothing of the requests before.
            self.open.remove(index);
            return;
        }
        // Units that sign their replies keep order only each for itself.
        let is_signed = request.codec.protocol.sender(frame).is_some();
        let is_closed = |earlier: &mut Open| !is_signed || earlier.request.command.id == request.command.id;
        self.open.extract_if(..=index, is_closed).for_each(drop);
    }
}

impl Matcher for InOrder {
    fn open(&mut self, now: Moment, request: &Arc<Request>) -> Option<u32> {
        self.expire(now);
        if !self.is_owed_a_reply() {
            self.caught_up_at = now;
        }
        let owed = if request.expect == Expect::Answer { Owed::Surely } else { Owed::Perhaps };
        self.open.push(Open { request: request.clone(), sent_at: now, owed });
        None
    }

    fn close_all(&mut self) {
        self.open.clear();
        self.last_reply = None;
        self.last_echo = None;
    }

    fn close_first_try(&mut self, request: &Request) {
        let is_try = |open: &Open| open.request.call == request.call && open.request.command == request.command;
        if let Some(index) = self.open.iter().position(is_try) {
            self.open.drain(..=index);
        }
    }

    fn commands(&self) -> Vec<&Command> {
        self.open.iter().map(|open| &open.request.command).collect()
    }

    fn has_open_request(&self, now: Moment) -> bool {
        // With no marker to ask, the next question closes such a request and is otherwise as it would have been.
        let is_harmless = |open: &Open| self.was_only_alike(open) && distinct_markers(&open.request).next().is_none();
        self.open.iter().any(|open| open.expires_at() > now && !is_harmless(open))
    }

    fn is_owed_a_reply(&self) -> bool {
        self.open.iter().any(|open| open.owed == Owed::Surely)
    }

    fn is_alone(&self, request: &Request) -> bool {
        self.open.iter().all(|open| open.owed == Owed::Perhaps || open.request.command == request.command)
    }

    fn has_seen_copies(&self) -> bool {
        self.seen_copies
    }

    fn lookalike_at(&self, request: &Request) -> Option<Moment> {
        let latest = self.last_reply.as_ref()?;
        request.fit(&latest.frame).map(|_| latest.at)
    }

    fn assign(&mut self, now: Moment, frame: &[u8], in_flight: Option<InFlight<'_>>, may_be_tail: bool) -> Assignment {
        let asked_at = in_flight.map_or(now, |ours| ours.sent_at);
        let window = in_flight.map_or(LATEST_COPY, |ours| copy_window(ours.request));
        let copy_of = self.original_of(frame, asked_at, window).map(|original| original.answered.clone());
        let fit = |(index, open): (usize, &Open)| Some((index, open.request.fit(frame)?));
        let mut fits: Vec<(usize, Reply)> = self.open.iter().enumerate().filter_map(fit).collect();
        let Some(&(first, _)) = fits.first() else {
            self.seen_copies |= copy_of.is_some();
            return Assignment { owner: Owner::Nobody, measured: None, since_first_try: None };
        };
        let Open { request: newest, sent_at, .. } = &self.open[fits[fits.len() - 1].0];
        let ours = if in_flight.is_some_and(|ours| Arc::ptr_eq(ours.request, newest)) { fits.pop() } else { None };
        // Whichever request the frame is for, the unit took at least this long, not counting time spent on another reply.
        let since = |sent_at: Moment| now - self.last_reply.as_ref().map_or(sent_at, |last| last.at.max(sent_at));
        let round_trip = (newest.clone(), since(*sent_at));
        let first_try = fits
            .iter()
            .map(|(index, _)| &self.open[*index])
            .find(|open| ours.is_some() && open.owed == Owed::Surely && open.request.call == newest.call);
        let since_first_try = first_try.map(|open| since(open.sent_at));
        let is_copy = copy_of.is_some();
        let is_suspect = is_copy || may_be_tail;

        let (owner, index) = match ours {
            Some((own, Reply::Echo)) => (Owner::Ours(Reply::Echo), own),
            _ if fits.iter().any(|(_, reply)| *reply == Reply::Echo) => (Owner::Earlier(Reply::Echo), first),
            Some((own, reply)) => match self.rival_claim(own, &fits) {
                None => {
                    (copy_of.map_or(Owner::Ours(reply.clone()), |original| Owner::OursOrCopy(reply, original)), first)
                }
                // The rival has probably had its answer, and this one names the very value that we wrote.
                Some(Owed::Perhaps)
                    if !is_suspect && fits.iter().all(|(_, theirs)| self.open[own].request.is_echoed_by(theirs)) =>
                {
                    (Owner::Ours(reply), own)
                }
                Some(claim) => (Owner::Contested(reply, claim), first),
            },
            None => (Owner::Earlier(fits.remove(0).1), first),
        };
        let answered = match (&owner, in_flight) {
            (Owner::Earlier(_) | Owner::Contested(..), _) | (_, None) => None,
            (_, Some(ours)) => Some(ours.request.clone()),
        };
        let booked = &self.open[index];
        let (id, took) = (booked.request.command.id, since(booked.sent_at));
        let heard = Some(Heard { frame: frame.to_vec(), at: now, answered, id, took });
        let is_last_reply = self.last_reply.as_ref().is_some_and(|last| last.frame == frame);
        // After an echo, the real reply is still to come.
        if matches!(owner, Owner::Ours(Reply::Echo) | Owner::Earlier(Reply::Echo)) {
            self.last_echo = heard;
            return Assignment { owner, measured: None, since_first_try: None };
        } else if is_copy && !is_last_reply {
            self.last_echo = heard;
        } else {
            self.last_reply = heard;
        }
        // Without a request in flight, nobody was listening, and the frame may have come long before.
        let measured = (in_flight.is_some() && !is_suspect).then_some(round_trip);
        self.settle(index, frame, &owner, is_suspect);
        Assignment { owner, measured, since_first_try }
    }

    fn is_blocked(&mut self, now: Moment, request: &Request) -> bool {
        self.expire(now);
        // The answer may well be the last value over again, which would fit whatever that fits.
        let takes_last_value = |open: &Open| {
            self.last_reply.as_ref().is_some_and(|last| {
                matches!(request.fit(&last.frame), Some(Reply::Value(_))) && open.request.fit(&last.frame).is_some()
            })
        };
        let is_in_the_way = |open: &Open| match open.owed {
            _ if open.serves(request, now) => false,
            // What cannot be sent twice must not even have its refusal mistaken.
            Owed::Surely if request.resend == Resend::Never && open.request.command.id == request.command.id => true,
            Owed::Surely if request.takes_any_text() => true,
            Owed::Perhaps if !request.is_read() => false,
            _ => open.request.could_take_answer_to(request) || takes_last_value(open),
        };
        self.open.iter().any(is_in_the_way)
    }

    fn lost_by(&self, request: &Request) -> Option<Moment> {
        let last = self.last_reply.as_ref()?;
        if !self.open.iter().all(|open| open.sent_at <= last.at && open.request.command.id == last.id) {
            return None;
        }
        // A missing reply may still come, so it is allowed for as long as that can be afforded.
        let missing = self.open.iter().filter(|open| open.owed == Owed::Surely).count();
        if (1..HOPELESS_BACKLOG).contains(&missing) && last.at < self.caught_up_at + LATEST_REPLY {
            return None;
        }
        let allowance =
            |open: &Open| if self.was_only_alike(open) { copy_window(request) } else { open.request.timeout * 3 / 2 };
        Some(last.at + self.open.iter().map(allowance).fold(last.took * 3 / 2, Ord::max))
    }

    fn marker_for(&self, request: &Request, pace: &Pace) -> Option<Request> {
        let is_taken = |marker: &Request| self.open.iter().any(|open| open.request.could_take_answer_to(marker));
        let is_silent = pace.is_silent(request.command.id);
        let is_slow = |marker: &Request| pace.longest(marker).is_some_and(|longest| longest > SLOW_MARKER);
        distinct_markers(request).min_by_key(|marker| (is_slow(marker), !is_silent && is_taken(marker)))
    }
}

/// The questions whose answers cannot be mixed up with the answer to `request`.
fn distinct_markers(request: &Request) -> impl Iterator<Item = Request> {
    let markers = request.codec.markers.iter().filter_map(|setting| request.marker(setting));
    markers.filter(|marker| !marker.could_take_answer_to(request))
}
