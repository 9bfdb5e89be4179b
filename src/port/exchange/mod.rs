//! One request and its answer, as a state machine with no I/O and no clock.
//!
//! Its driver calls [`Exchange::submit`], and then goes round: send what [`Exchange::poll_transmit`] gives, act on
//! [`Exchange::poll_event`], and read until [`Exchange::poll_timeout`]. Bytes go to [`Exchange::handle_bytes`].
//! [`Exchange::handle_timeout`] is for a moment by which *everything that had arrived has been read*.

mod receive;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::framer::Framer;
use super::matcher::{Matcher, copy_window, matcher_for};
use super::pace::Pace;
use super::trust::Trust;
use super::{Answer, Codec, Expect, Failure, Limits, Request, Resend, Wait};
use crate::clock::Moment;
use crate::model::Notice;
use crate::protocol::Reply;

/// The longest that bytes which keep coming can hold up a command or a timeout.
const LONGEST_BABBLE: Duration = Duration::from_millis(500);
/// What is assumed of a unit that has not been timed yet.
const UNKNOWN_PACE: Duration = Duration::from_millis(500);
/// The protocol's gap never leaves a request less time than this.
const LEAST_CHANCE: Duration = Duration::from_millis(300);
/// A key waits this long for the copy of an acknowledgement that would pass for its own.
const KEY_PAUSE: Duration = Duration::from_millis(100);
const MOST_MARKERS: u32 = 8;
/// As many as one call can leave behind.
const MOST_BACKLOG: u32 = 3;

#[derive(Debug, PartialEq)]
pub enum Event {
    Answered(Answer),
    Failed(Failure),
    /// `from` is the unit's id, where the protocol gives it.
    Notice {
        from: Option<u8>,
        notices: Vec<Notice>,
    },
}

#[derive(Debug, PartialEq)]
pub enum Transmit {
    /// A command, before which a log-in may put its digest.
    Command(Vec<u8>),
    /// What the protocol demands at once, as it is.
    Reflex(Vec<u8>),
}

/// A submitted request.
struct Job {
    request: Arc<Request>,
    limits: Limits,
    markers_left: u32,
    /// How many more late replies may put the deadline off.
    backlog_left: u32,
    stage: Stage,
}

enum Stage {
    /// Waiting for the gap and a quiet line: until `earliest`, and while bytes keep coming until `latest`.
    Queued {
        earliest: Moment,
        latest: Moment,
    },
    /// This goes next: the request, or a marker ahead of it.
    Cleared(Arc<Request>),
    Marking(Flight),
    Awaiting(Flight),
}

/// A command that is waiting for its reply.
struct Flight {
    request: Arc<Request>,
    sent_at: Moment,
    until: Moment,
    /// A frame that is still arriving at `until` is awaited up to this.
    latest: Moment,
    /// The outcome at `until`, unless a better frame comes.
    held: Option<Result<Answer, Failure>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum EndMarks {
    #[default]
    Usual,
    /// A reply has just stopped without one, and its rest may follow.
    JustMissed,
    /// The unit leaves them out, so a pause ends a reply.
    Omitted,
}

pub struct Exchange {
    /// The last request's, by which the line is read.
    codec: Arc<Codec>,
    framer: Framer,
    matcher: Box<dyn Matcher>,
    trust: Trust,
    pace: Pace,
    end_marks: EndMarks,
    /// The gap after the last reply ends then.
    free_at: Moment,
    /// The unit may be working on an abandoned request until then.
    busy_until: Moment,
    /// When the link last closed, which is a better reason than slowness for a try to have gone unanswered.
    closed_at: Option<Moment>,
    job: Option<Job>,
    reflex: Option<Vec<u8>>,
    events: VecDeque<Event>,
}

impl Exchange {
    pub fn new(codec: Arc<Codec>) -> Self {
        Self {
            matcher: matcher_for(&codec),
            codec,
            framer: Framer::default(),
            trust: Trust::default(),
            pace: Pace::default(),
            end_marks: EndMarks::default(),
            free_at: Moment::START,
            busy_until: Moment::START,
            closed_at: None,
            job: None,
            reflex: None,
            events: VecDeque::new(),
        }
    }

    /// Starts a try at `request`. It ends with one [`Event::Answered`] or [`Event::Failed`], or by [`Self::abandon`].
    pub fn submit(&mut self, now: Moment, request: &Request, mut limits: Limits) {
        self.codec = request.codec.clone();
        if self.codec.protocol.numbering().is_some() != self.matcher.is_exact() {
            self.matcher = matcher_for(&self.codec);
        }
        if self.free_at > now {
            limits.deadline = limits.deadline.max(self.free_at + LEAST_CHANCE);
        }
        let stage = self.queued(now, limits.deadline);
        // Each try gets an allocation of its own, by which it is told from earlier tries and from markers.
        self.job = Some(Job {
            request: Arc::new(request.clone()),
            limits,
            markers_left: MOST_MARKERS,
            backlog_left: MOST_BACKLOG,
            stage,
        });
    }

    fn queued(&self, now: Moment, deadline: Moment) -> Stage {
        let start = now.max(self.free_at).max(self.busy_until);
        Stage::Queued { earliest: now, latest: deadline.min(start + LONGEST_BABBLE.max(self.codec.gap * 2)) }
    }

    /// Gives up the try, and says whether its request had gone. The unit still gets its time to answer.
    pub fn abandon(&mut self) -> bool {
        let stage = self.job.take().map(|job| job.stage);
        if let Some(Stage::Marking(flight) | Stage::Awaiting(flight)) = &stage {
            self.busy_until = flight.until.min(self.done_by(flight));
        }
        matches!(stage, Some(Stage::Awaiting(_)))
    }

    /// When the unit may be taken to have dealt with a command.
    fn done_by(&self, flight: &Flight) -> Moment {
        let Flight { request, sent_at, held, .. } = flight;
        // Such an answer is only held because it looks like the one before, as a fader's often do.
        let is_likely_answered = matches!(held, Some(Ok(answer)) if answer.reply != Some(Reply::Echo))
            && !request.may_draw_several()
            && !self.matcher.has_seen_copies();
        match self.pace.usual(request) {
            Some(usual) if is_likely_answered => *sent_at + usual,
            _ => *sent_at + self.pace.undisturbed(request),
        }
    }

    /// When the gap after the last reply ends.
    pub fn free_at(&self) -> Moment {
        self.free_at
    }

    pub fn has_open_request(&self, now: Moment) -> bool {
        self.matcher.has_open_request(now)
    }

    /// When the command in flight went, and for how long the unit must be left to it.
    pub fn in_flight(&self) -> Option<(Moment, Duration)> {
        self.flight().map(|flight| (flight.sent_at, self.pace.undisturbed(&flight.request)))
    }

    /// From when the command in flight may be given up without holding up the next.
    pub fn answer_due(&self) -> Option<Moment> {
        self.flight().map(|flight| self.done_by(flight))
    }

    /// How long the unit must be left to answer `request`.
    pub fn undisturbed(&self, request: &Request) -> Duration {
        self.pace.undisturbed(request)
    }

    fn flight(&self) -> Option<&Flight> {
        match &self.job.as_ref()?.stage {
            Stage::Marking(flight) | Stage::Awaiting(flight) => Some(flight),
            Stage::Queued { .. } | Stage::Cleared(_) => None,
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn poll_transmit(&mut self, now: Moment) -> Option<Transmit> {
        if let Some(bytes) = self.reflex.take() {
            return Some(Transmit::Reflex(bytes));
        }
        let job = self.job.as_mut()?;
        let Stage::Cleared(request) = &job.stage else { return None };
        let (request, longest) = (request.clone(), self.pace.longest(request));
        let is_marker = !Arc::ptr_eq(&request, &job.request);
        let wait = match job.limits.wait {
            _ if is_marker => longest.unwrap_or(UNKNOWN_PACE * 2),
            _ if request.expect != Expect::Answer => request.timeout,
            Wait::Full => request.timeout.max(longest.unwrap_or_default()),
            Wait::Short(least) => longest.map_or(request.timeout, |longest| longest.max(least)),
            Wait::Share(share) => share.min(request.timeout.max(longest.unwrap_or_default())),
        };
        let until = job.limits.deadline.min(now + wait);
        let latest = job.limits.deadline.min(until + LONGEST_BABBLE);
        let mut bytes = self.codec.protocol.encode(&request.command);
        if let (Some(number), Some(numbering)) = (self.matcher.open(now, &request), self.codec.protocol.numbering()) {
            bytes = numbering.with_number(&bytes, number);
        }
        self.framer.clear();
        self.free_at = now + self.codec.gap;
        self.busy_until = Moment::START;
        let flight = Flight { request, sent_at: now, until, latest, held: None };
        job.stage = if is_marker { Stage::Marking(flight) } else { Stage::Awaiting(flight) };
        Some(Transmit::Command(bytes))
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.stage_ends_at().into_iter().chain(self.framer.stops_at()).min()
    }

    fn stage_ends_at(&self) -> Option<Moment> {
        let arriving_until = self.framer.stops_at().unwrap_or_default();
        match &self.job.as_ref()?.stage {
            Stage::Queued { earliest, latest } => {
                Some(self.free_at.max(*earliest).max(self.busy_until.max(arriving_until).min(*latest)))
            }
            Stage::Cleared(_) => None,
            Stage::Marking(flight) | Stage::Awaiting(flight) => {
                Some(flight.until.max(arriving_until.min(flight.latest)))
            }
        }
    }

    pub fn handle_bytes(&mut self, now: Moment, bytes: &[u8]) {
        self.framer.push(now, bytes);
        self.take_frames(now);
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        if self.framer.stops_at().is_some_and(|stop| stop <= now) {
            self.framer.stop();
            self.take_frames(now);
            if self.end_marks == EndMarks::Omitted {
                self.take_unfinished(now);
            }
        }
        if self.stage_ends_at().is_some_and(|end| end <= now) {
            self.take_unfinished(now);
        }
        // An unfinished frame may have ended the stage, or made it longer.
        if self.stage_ends_at().is_some_and(|end| end <= now) {
            self.end_stage(now);
        }
    }

    /// The link has gone. What came before that still counts.
    pub fn handle_closed(&mut self, now: Moment, cause: String) {
        self.framer.stop();
        self.take_frames(now);
        self.take_unfinished(now);
        self.framer.clear();
        self.busy_until = Moment::START;
        self.closed_at = Some(now);
        match self.job.take().map(|job| job.stage) {
            Some(Stage::Awaiting(Flight { held: Some(outcome), .. })) => self.finish(outcome),
            Some(Stage::Awaiting(flight)) if flight.request.expect == Expect::Silence => {
                self.finish(Ok(Answer::SILENCE))
            }
            Some(stage) => self.finish(Err(Failure::Lost { sent: matches!(stage, Stage::Awaiting(_)), cause })),
            None => {}
        }
    }

    /// What [`Self::poll_transmit`] gave could not be written whole.
    pub fn handle_failed_write(&mut self, cause: String) {
        if let Some(Job { stage: Stage::Awaiting(Flight { held: None, .. }), .. }) = self.job {
            self.finish(Err(Failure::Lost { sent: true, cause }));
        }
    }

    /// So that the next poll of that unit gives way at once, as after a request that it has not answered.
    pub fn handle_missing_greeting(&mut self, request: &Request) {
        self.pace.set_silent(request.command.id, true);
    }

    /// Nothing of an old connection can reach a new one.
    pub fn forget_connection(&mut self) {
        self.matcher.close_all();
    }

    /// Takes note of bytes that went and came without the exchange, for a request that has its own framing.
    pub fn handle_bypass(&mut self, now: Moment, unanswered: Option<&Request>) {
        self.free_at = now + self.codec.gap;
        if let Some(request) = unanswered {
            self.matcher.open(now, &Arc::new(request.clone()));
        }
    }

    /// Whether the submitted request itself may go now.
    pub fn is_cleared(&self) -> bool {
        self.job
            .as_ref()
            .is_some_and(|job| matches!(&job.stage, Stage::Cleared(next) if Arc::ptr_eq(next, &job.request)))
    }

    fn finish(&mut self, outcome: Result<Answer, Failure>) {
        self.job = None;
        self.events.push_back(outcome.map_or_else(Event::Failed, Event::Answered));
    }

    fn end_stage(&mut self, now: Moment) {
        let Some(mut job) = self.job.take() else { return };
        let id = job.request.command.id;
        job.stage = match job.stage {
            Stage::Queued { .. } if now >= job.limits.deadline && job.markers_left < MOST_MARKERS => {
                return self.finish(Err(Failure::Silent { sent: false, heard: self.framer.strays() }));
            }
            Stage::Queued { latest, .. } => self.choose_next(now, &mut job, latest),
            Stage::Marking(_) => {
                // The unit may lack that question, or answer only the request, as in standby. But if an earlier
                // marker has been answered, this one was merely lost.
                let was_answering = (1..MOST_MARKERS - 1).contains(&job.markers_left);
                job.markers_left = if was_answering { job.markers_left - 1 } else { 0 };
                self.queued(now, job.limits.deadline)
            }
            Stage::Awaiting(Flight { held: Some(outcome), .. }) => {
                if outcome.as_ref().is_ok_and(|answer| job.request.fit(&answer.frame).is_none()) {
                    self.matcher.close_first_try(&job.request);
                }
                return self.finish(outcome);
            }
            Stage::Awaiting(flight) => {
                if flight.request.expect != Expect::Answer {
                    return self.finish(Ok(Answer::SILENCE));
                }
                self.pace.set_silent(id, true);
                return self.finish(Err(Failure::Silent { sent: true, heard: self.framer.strays() }));
            }
            cleared @ Stage::Cleared(_) => cleared,
        };
        self.job = Some(job);
    }

    /// A marker goes first if late replies are in the way. What must not meet a copy waits for that to pass.
    fn choose_next(&mut self, now: Moment, job: &mut Job, latest: Moment) -> Stage {
        let is_blocked = self.matcher.is_blocked(now, &job.request);
        let marker = if is_blocked { self.matcher.marker_for(&job.request, &self.pace) } else { None };
        // Where all answers look alike, each try would leave its own request open in place of the one that its answer
        // closes. Only silence can end that.
        if is_blocked && marker.is_none() {
            match self.matcher.lost_by(&job.request) {
                Some(lost_by) if lost_by <= now => {
                    self.matcher.close_all();
                    return Stage::Cleared(job.request.clone());
                }
                Some(lost_by) if lost_by + LEAST_CHANCE < job.limits.deadline => {
                    return Stage::Queued { earliest: lost_by, latest };
                }
                _ => {}
            }
        }
        let marker = if job.markers_left > 0 { marker } else { None };
        let earliest = match (&marker, job.request.resend) {
            // A frame that may be a copy closes nothing, so it could not unblock the request.
            (Some(marker), _) => self.matcher.lookalike_at(marker).map(|at| at + copy_window(marker)),
            (None, _) if is_blocked => self.matcher.lookalike_at(&job.request).map(|at| at + copy_window(&job.request)),
            (None, Resend::Never) => self.matcher.lookalike_at(&job.request).map(|at| at + KEY_PAUSE),
            (None, Resend::Safe) => None,
        };
        match (earliest, marker) {
            (Some(earliest), _) if now < earliest && now < latest => Stage::Queued { earliest, latest },
            (_, Some(marker)) => {
                job.markers_left -= 1;
                Stage::Cleared(Arc::new(marker))
            }
            (_, None) => Stage::Cleared(job.request.clone()),
        }
    }
}
