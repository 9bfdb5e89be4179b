//! A port's part in a recording, and in timing a reply.

use std::time::Duration;

use super::{Endpoint, Failure, Request};
use crate::clock::Moment;
use crate::error::Kind;
use crate::link::OpenError;
use crate::recording::{Ending, Try, TryBuffer};

/// It sees each request before a digest is put on it, and nothing of a log-in.
#[derive(Default)]
pub struct Tap {
    buffer: TryBuffer,
    sent_at: Option<Moment>,
    heard_at: Option<Moment>,
}

impl Tap {
    pub fn sent(&mut self, endpoint: &Endpoint, bytes: &[u8]) {
        let now = endpoint.clock.now();
        self.sent_at = Some(now);
        self.heard_at = None;
        if endpoint.track.get().is_some() {
            self.buffer.sent(now, bytes);
        }
    }

    /// After each read. An `outcome` that is an error means that the link has gone.
    pub fn read(&mut self, endpoint: &Endpoint, now: Moment, bytes: &[u8], outcome: &std::io::Result<()>) {
        if !bytes.is_empty() {
            self.heard_at = Some(now);
        }
        if endpoint.track.get().is_some() {
            self.buffer.heard(now, bytes);
            if outcome.is_err() {
                self.buffer.closed_by_unit(now);
            }
        }
    }

    pub fn reconnected(&mut self) {
        self.buffer.reconnected();
    }

    /// From the last request to the last byte that has come since.
    pub fn round_trip(&self) -> Option<Duration> {
        Some(self.heard_at? - self.sent_at?)
    }

    pub fn listened(&mut self, endpoint: &Endpoint) {
        if let Some(track) = endpoint.track.get() {
            self.buffer.end(track, endpoint.clock.now(), None);
        }
    }

    /// `bytes` are the request's, and `outcome` has those of its answer.
    pub fn tried(&mut self, endpoint: &Endpoint, request: &Request, bytes: &[u8], outcome: Result<&[u8], &Failure>) {
        let Some(track) = endpoint.track.get() else { return };
        let ending = match outcome {
            Ok(frame) => Ending::Answered(frame),
            Err(Failure::Refused(..)) => Ending::Refused,
            Err(Failure::NoValue(_) | Failure::Unreadable(_)) => Ending::Unreadable,
            Err(Failure::Silent { sent: true, .. }) => Ending::Silent,
            Err(Failure::Silent { sent: false, .. }) => Ending::Unsent(Kind::Timeout),
            Err(Failure::Rejected(_, error)) => Ending::Unsent(error.kind),
            Err(Failure::NotOpened(OpenError::NotRecorded(_))) => Ending::Undecided,
            Err(Failure::NotOpened(_)) => Ending::Unsent(Kind::Unreachable),
            Err(Failure::Unsure) => Ending::Unsure,
            Err(Failure::GaveWay { .. } | Failure::Lost { .. } | Failure::Cancelled { .. }) => Ending::Undecided,
        };
        let ended = Try { command: &request.command, bytes, setting: request.setting.as_deref(), ending };
        self.buffer.end(track, endpoint.clock.now(), Some(&ended));
    }
}
