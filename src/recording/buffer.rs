//! What crosses a port during one try. It is held back until the try has ended, as only then is it known what may be
//! written down.

use std::time::Duration;

use super::redact::{Exposure, entry, redact, request_event};
use super::{Event, Track};
use crate::clock::Moment;
use crate::error::Kind;
use crate::model::Setting;
use crate::protocol::Command;

/// How long a copy or an echo of a secret is looked out for, after the request was answered,...
const GUARD_AFTER_ANSWER: Duration = Duration::from_secs(2);
/// ...and a late answer, after it was not.
const GUARD_AFTER_SILENCE: Duration = Duration::from_secs(120);

pub struct Try<'a> {
    pub command: &'a Command,
    /// As it goes over the wire, without any digest.
    pub bytes: &'a [u8],
    pub setting: Option<&'a Setting>,
    pub ending: Ending<'a>,
}

#[derive(Clone, Copy)]
pub enum Ending<'a> {
    /// With the frame that was taken for the answer.
    Answered(&'a [u8]),
    Refused,
    Unreadable,
    Silent,
    /// The link could not be opened.
    Unsent(Kind),
    /// The answer could have been another's.
    Unsure,
    /// It was cut short.
    Undecided,
}

/// A request, and what came until the next one went.
#[derive(Default)]
pub(super) struct Stretch {
    /// `None` for what came before any request.
    pub request: Option<(Moment, Vec<u8>)>,
    pub heard: Vec<(Moment, Vec<u8>)>,
    pub closed_at: Option<Moment>,
}

impl Stretch {
    pub fn all_heard(&self) -> Vec<u8> {
        self.heard.iter().flat_map(|(_, bytes)| bytes).copied().collect()
    }
}

#[derive(Default)]
pub struct TryBuffer {
    stretches: Vec<Stretch>,
    /// Until then any bytes could be a secret, so only those are kept that are known to be something else.
    guarded_until: Moment,
}

impl TryBuffer {
    pub fn sent(&mut self, at: Moment, bytes: &[u8]) {
        self.stretches.push(Stretch { request: Some((at, bytes.to_vec())), ..Stretch::default() });
    }

    pub fn heard(&mut self, at: Moment, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.last_stretch().heard.push((at, bytes.to_vec()));
        }
    }

    pub fn closed_by_unit(&mut self, at: Moment) {
        self.last_stretch().closed_at = Some(at);
    }

    /// Nothing that was asked on an earlier connection can be answered on this one.
    pub fn reconnected(&mut self) {
        if self.stretches.is_empty() {
            self.guarded_until = Moment::START;
        }
    }

    fn last_stretch(&mut self) -> &mut Stretch {
        if self.stretches.is_empty() {
            self.stretches.push(Stretch::default());
        }
        self.stretches.last_mut().expect("it has just been given one")
    }

    /// Writes down what has been collected. `ended` is `None` after mere listening.
    pub fn end(&mut self, track: &Track, now: Moment, ended: Option<&Try<'_>>) {
        let mut entries = Vec::new();
        for stretch in std::mem::take(&mut self.stretches) {
            // The others are markers.
            let own = ended
                .filter(|it| stretch.request.as_ref().is_some_and(|(_, bytes)| track.is_same_request(bytes, it.bytes)));
            let is_guarded = stretch.heard.first().is_some_and(|(at, _)| *at < self.guarded_until);
            let exposure = Exposure::of(track, own, is_guarded);
            entries.extend(redact(track, now, &stretch, own, &exposure));
            if let Some(own) = own {
                self.guard_after(track, now, &exposure, own);
            }
        }
        if let Some(ended @ Try { ending: Ending::Unsent(kind), .. }) = ended {
            let request = request_event(track, ended.bytes, Some(ended));
            entries.extend([entry(now, request), entry(now, Event::Unsent(*kind))]);
        }
        track.write(&entries);
    }

    /// Keeps watch for what a request that has just ended may yet bring.
    fn guard_after(&mut self, track: &Track, now: Moment, exposure: &Exposure<'_>, own: &Try<'_>) {
        let is_settled = matches!(own.ending, Ending::Answered(_) | Ending::Refused);
        let guard = match (exposure, is_settled) {
            (Exposure::PrivateQuestion(_) | Exposure::PrivateCommand, false) => GUARD_AFTER_SILENCE,
            (Exposure::PrivateQuestion(_) | Exposure::PrivateCommand, true) => GUARD_AFTER_ANSWER,
            // Any echo came before that answer.
            _ if matches!(own.ending, Ending::Unsure) => return,
            // The rest of an echo could come by itself, and would not be recognised.
            (_, false) if track.carries_secret(own.bytes) => GUARD_AFTER_ANSWER,
            _ => return,
        };
        self.guarded_until = self.guarded_until.max(now + guard);
    }
}
