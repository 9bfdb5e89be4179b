//! What an exchange does with a frame. `matcher` says whose it is and `trust` what it is worth; this file applies
//! that to the request in flight.

use super::{EndMarks, Event, Exchange, Flight, Job, LEAST_CHANCE, Stage, UNKNOWN_PACE};
use crate::clock::Moment;
use crate::port::matcher::{InFlight, LATEST_COPY, Owed, Owner};
use crate::port::trust::{Arrival, Shape};
use crate::port::{Answer, Expect, Failure};
use crate::protocol::{Refusal, Reply};

impl Exchange {
    pub(super) fn take_frames(&mut self, now: Moment) {
        while let Some(frame) = self.framer.next_frame(&*self.codec.protocol, &self.matcher.commands()) {
            let notices = self.codec.notices_in(&frame);
            if !notices.is_empty() {
                self.events.push_back(Event::Notice { from: self.codec.protocol.sender(&frame), notices });
            } else if let Some(reflex) = self.codec.protocol.reflex(&frame) {
                // The unit has thrown away what it was sent, so no answer is to come.
                self.reflex = Some(reflex);
                self.matcher.close_all();
                if let Some(Job { stage: Stage::Awaiting(_), .. }) = self.job {
                    self.finish(Err(Failure::Silent { sent: true, heard: frame }));
                }
            } else if self.end_marks == EndMarks::JustMissed {
                self.end_marks = EndMarks::Usual;
                self.handle_frame(now, &frame, Shape::MaybeTail);
            } else {
                self.handle_frame(now, &frame, Shape::Whole);
            }
        }
    }

    pub(super) fn take_unfinished(&mut self, now: Moment) {
        let Some(frame) = self.framer.take_unfinished() else { return };
        let notices = self.codec.notices_in(&frame);
        if !notices.is_empty() {
            return self.events.push_back(Event::Notice { from: self.codec.protocol.sender(&frame), notices });
        }
        if self.matcher.is_owed_a_reply() && self.end_marks == EndMarks::Usual {
            self.end_marks = EndMarks::JustMissed;
        }
        self.handle_frame(now, &frame, Shape::Unfinished);
    }

    fn handle_frame(&mut self, now: Moment, frame: &[u8], shape: Shape) {
        let heard_at = self.framer.heard_at();
        let in_flight = self.flight().map(|flight| (flight.request.clone(), flight.sent_at));
        let is_alone = self.flight().is_some_and(|flight| self.matcher.is_alone(&flight.request));
        let in_flight = in_flight.as_ref().map(|(request, sent_at)| InFlight { request, sent_at: *sent_at });
        let assignment = self.matcher.assign(heard_at, frame, in_flight, shape == Shape::MaybeTail);
        let usual = in_flight.and_then(|ours| self.pace.usual(ours.request)).unwrap_or(UNKNOWN_PACE);
        if let Some((request, round_trip)) = &assignment.measured {
            self.pace.record(request, *round_trip);
        }
        if let (Some(ours), Some(round_trip)) = (in_flight, assignment.since_first_try)
            && self.closed_at.is_none_or(|closed_at| heard_at - closed_at >= round_trip)
        {
            self.pace.suspect(ours.request, round_trip);
        }
        match &assignment.owner {
            Owner::Nobody | Owner::Stray => {}
            // It is about the connection, whichever request drew it.
            Owner::Ours(Reply::Refused(why @ (Refusal::Password | Refusal::LockedOut), words))
            | Owner::Contested(Reply::Refused(why @ (Refusal::Password | Refusal::LockedOut), words), _)
            | Owner::Earlier(Reply::Refused(why @ (Refusal::Password | Refusal::LockedOut), words)) => {
                return self.finish(Err(Failure::Refused(*why, words.clone())));
            }
            _ => self.busy_until = Moment::START,
        }
        // The gap starts anew with each frame, unless they keep coming and would hold a request up for ever.
        if !matches!(self.job, Some(Job { stage: Stage::Queued { latest, .. }, .. }) if now >= latest) {
            self.free_at = self.free_at.max(heard_at + self.codec.gap);
        }

        let Some(mut job) = self.job.take() else { return };
        if matches!(assignment.owner, Owner::Earlier(_)) {
            self.allow_for_backlog(now, &mut job);
        }
        match (&mut job.stage, assignment.owner) {
            (Stage::Awaiting(flight), owner) => {
                let arrival = Arrival {
                    request: &job.request,
                    frame,
                    shape,
                    elapsed: heard_at - flight.sent_at,
                    usual,
                    is_alone,
                    seen_copies: self.matcher.has_seen_copies(),
                };
                if let Some(outcome) = self.weigh(now, flight, owner, &arrival, job.limits.deadline) {
                    return self.finish(outcome);
                }
            }
            (Stage::Marking(_), Owner::Earlier(_)) => {}
            (Stage::Marking(_), Owner::Ours(_) | Owner::OursOrCopy(..) | Owner::Contested(..)) => {
                self.pace.set_silent(job.request.command.id, false);
                let chance = self
                    .pace
                    .overdue(&job.request)
                    .max(self.pace.longest(&job.request))
                    .unwrap_or_default()
                    .max(LEAST_CHANCE);
                job.limits.deadline = job.limits.deadline.max(self.free_at + LATEST_COPY + chance);
                job.stage = self.queued(now, job.limits.deadline);
            }
            _ => self.framer.set_aside(frame),
        }
        self.job = Some(job);
    }

    /// The unit has answered an earlier request, and so can only now begin on the one in flight.
    fn allow_for_backlog(&self, now: Moment, job: &mut Job) {
        let (Stage::Marking(flight) | Stage::Awaiting(flight)) = &mut job.stage else { return };
        if flight.held.is_some() || flight.request.expect != Expect::Answer {
            return;
        }
        let longest = self.pace.longest(&flight.request).unwrap_or_default();
        if job.backlog_left > 0 {
            job.backlog_left -= 1;
            job.limits.deadline = job.limits.deadline.max(now + longest);
        }
        let needs = longest.max(self.pace.undisturbed(&flight.request));
        flight.until = flight.until.max(job.limits.deadline.min(now + needs));
    }

    /// Gives the outcome if the frame is final, and otherwise holds it in `flight`.
    fn weigh(
        &mut self,
        now: Moment,
        flight: &mut Flight,
        owner: Owner,
        arrival: &Arrival<'_>,
        deadline: Moment,
    ) -> Option<Result<Answer, Failure>> {
        // Our request may be closed, and a second frame can still replace the answer that we hold, or cast doubt on it.
        let second =
            if flight.held.is_some() && !self.matcher.is_exact() { flight.request.fit(arrival.frame) } else { None };
        let owner = match (owner, second) {
            (Owner::Nobody, Some(reply)) => Owner::Ours(reply),
            (Owner::Earlier(theirs), Some(reply)) if theirs != Reply::Echo => Owner::Contested(reply, Owed::Surely),
            (owner, _) => owner,
        };
        let is_misfit = matches!(owner, Owner::Nobody);
        let verdict = match flight.held {
            // A misfit neither replaces an answer nor makes the wait for one longer.
            Some(Ok(_) | Err(Failure::Refused(..))) if is_misfit => None,
            _ => self.trust.weigh(owner, arrival),
        };
        if is_misfit || verdict.is_none() {
            self.framer.set_aside(arrival.frame);
        }
        let verdict = verdict?;
        self.pace.set_silent(flight.request.command.id, false);
        if arrival.shape == Shape::Unfinished && verdict.outcome.is_ok() && flight.request.is_read() {
            self.end_marks = EndMarks::Omitted;
        }
        if verdict.wait.is_zero() {
            return Some(verdict.outcome);
        }
        // Frames that keep coming must not keep the wait going.
        if flight.held.is_none() {
            flight.latest = flight.latest.max(deadline.min(now + verdict.wait));
        }
        flight.until = flight.latest.min(self.framer.heard_at() + verdict.wait);
        flight.held = Some(verdict.outcome);
        None
    }
}
