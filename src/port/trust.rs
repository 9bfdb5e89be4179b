//! How far a frame can be believed as the answer to the request in flight, and how long to listen for a better one.

use std::time::Duration;

use super::matcher::{Owed, Owner};
use super::request::Misfit;
use super::{Answer, Expect, Failure, Request, Resend};
use crate::protocol::{Command, Reply};

/// For a second frame, where a request can draw several.
const SEVERAL_WAIT: Duration = Duration::from_millis(100);
/// For a confirmation or an error, after what may be only an echo.
const ECHO_WAIT: Duration = Duration::from_secs(1);
/// For the real answer after a reply of the wrong type. Some units acknowledge a question and then answer it.
const MISFIT_WAIT: Duration = Duration::from_millis(300);
/// The most that a unit's pace is taken to vary from one reply to the next.
const JITTER: Duration = Duration::from_millis(30);

/// What the request comes to, unless a better frame arrives within `wait`.
pub struct Verdict {
    pub outcome: Result<Answer, Failure>,
    pub wait: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Whole,
    /// It stopped without an end mark.
    Unfinished,
    /// It follows an unfinished one, of which it may be the rest.
    MaybeTail,
}

/// A frame, and what is known of its arrival.
pub struct Arrival<'a> {
    pub request: &'a Request,
    pub frame: &'a [u8],
    pub shape: Shape,
    /// Since the request went.
    pub elapsed: Duration,
    /// The unit's usual round trip.
    pub usual: Duration,
    /// Whether no other question is open.
    pub is_alone: bool,
    /// Whether a reply has ever come twice on this port.
    pub seen_copies: bool,
}

impl Arrival<'_> {
    fn accept(&self, reply: Reply, wait: Duration) -> Verdict {
        let outcome = match reply {
            Reply::Refused(why, words) => Err(Failure::Refused(why, words)),
            reply => Ok(Answer { reply: Some(reply), frame: self.frame.to_vec() }),
        };
        Verdict { outcome, wait }
    }

    fn accept_sure(&self, reply: Reply) -> Verdict {
        self.accept(reply, if self.request.may_draw_several() { SEVERAL_WAIT } else { Duration::ZERO })
    }

    /// Long enough for the unit to have worked out one more reply.
    fn next_reply_wait(&self) -> Duration {
        self.usual * 3 / 2 + Duration::from_millis(10)
    }

    /// A copy has no reason to come just when the answer is due. So the further off the unit's pace a frame is,
    /// the longer we listen, and one that is on time costs next to nothing.
    fn copy_wait(&self) -> Duration {
        if self.seen_copies || self.request.resend == Resend::Never {
            return self.next_reply_wait();
        }
        self.elapsed.abs_diff(self.usual) + (self.usual / 2).min(JITTER)
    }

    fn ask_again(&self) -> Verdict {
        Verdict { outcome: Err(Failure::Unsure), wait: self.next_reply_wait() }
    }
}

#[derive(Default)]
pub struct Trust {
    /// For each question, a value that might have been cut short or meant for another. It is believed if it comes again.
    heard_once: Vec<(Command, Vec<u8>)>,
}

impl Trust {
    fn has_heard_before(&mut self, arrival: &Arrival<'_>) -> bool {
        // Without end marks, it could be the replies to two questions run together.
        if arrival.shape == Shape::Unfinished && !arrival.is_alone {
            return false;
        }
        let command = &arrival.request.command;
        let earlier =
            self.heard_once.iter().position(|(asked, _)| asked == command).map(|index| self.heard_once.remove(index));
        self.heard_once.push((command.clone(), arrival.frame.to_vec()));
        earlier.is_some_and(|(_, frame)| frame == arrival.frame)
    }

    /// `None` if the frame says nothing about the request.
    pub fn weigh(&mut self, owner: Owner, arrival: &Arrival<'_>) -> Option<Verdict> {
        let request = arrival.request;
        let is_reading = |reply: &Reply| request.is_read() && matches!(reply, Reply::Value(_));
        Some(match owner {
            Owner::Earlier(_) | Owner::Stray => return None,
            Owner::Nobody => return self.weigh_misfit(arrival),
            Owner::Contested(_, Owed::Surely) if request.resend == Resend::Never => return None,
            Owner::Contested(_, Owed::Surely) => arrival.ask_again(),
            Owner::Contested(reply, Owed::Perhaps) if is_reading(&reply) => arrival.ask_again(),
            Owner::Contested(reply, Owed::Perhaps) => arrival.accept(reply, arrival.copy_wait()),
            Owner::Ours(reply) | Owner::OursOrCopy(reply, _) if is_reading(&reply) && arrival.shape != Shape::Whole => {
                if self.has_heard_before(arrival) {
                    arrival.accept(reply, Duration::ZERO)
                } else {
                    arrival.ask_again()
                }
            }
            Owner::OursOrCopy(reply, original) if is_reading(&reply) => match original {
                Some(original) if std::ptr::eq(&*original, request) && !request.may_draw_several() => {
                    arrival.ask_again()
                }
                // The same question has just had the same answer, so it is true either way.
                Some(original) if original.command == request.command => arrival.accept_sure(reply),
                // On some protocols a read-back is meant to be the same as the acknowledgement before it.
                Some(original) if request.reads_back(&original) && !arrival.seen_copies => {
                    arrival.accept(reply, arrival.copy_wait())
                }
                _ => arrival.ask_again(),
            },
            Owner::OursOrCopy(Reply::Refused(..), original)
                if arrival.seen_copies
                    && request.resend == Resend::Safe
                    && original.as_ref().is_none_or(|original| original.command != request.command) =>
            {
                arrival.ask_again()
            }
            Owner::OursOrCopy(reply, _) => arrival.accept(reply, arrival.copy_wait()),
            Owner::Ours(Reply::Echo) => arrival.accept(Reply::Echo, ECHO_WAIT.max(arrival.usual * 2)),
            Owner::Ours(reply) => arrival.accept_sure(reply),
        })
    }

    /// A reply of the wrong type is an answer too, and ends the wait.
    fn weigh_misfit(&mut self, arrival: &Arrival<'_>) -> Option<Verdict> {
        let request = arrival.request;
        // These have nothing to gain from an early end, as they are not sent again.
        if request.resend == Resend::Never || request.expect != Expect::Answer {
            return None;
        }
        let wait = MISFIT_WAIT.max(arrival.next_reply_wait());
        let failure = match request.misfit(arrival.frame)? {
            Misfit::Unlisted(reply) if self.has_heard_before(arrival) => return Some(arrival.accept(reply, wait)),
            Misfit::Unlisted(_) => Failure::Unsure,
            Misfit::NoValue => Failure::NoValue(arrival.frame.to_vec()),
            Misfit::Unreadable => Failure::Unreadable(arrival.frame.to_vec()),
        };
        Some(Verdict { outcome: Err(failure), wait })
    }
}
