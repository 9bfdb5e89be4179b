//! What crosses a port during one try. It is held back until the try has ended, as only then is it known what may be
//! written down.

use std::time::Duration;

use super::frames::frames;
use super::privacy::HIDDEN;
use super::track::Question;
use super::{Entry, Event, Meaning, Track};
use crate::clock::Moment;
use crate::error::Kind;
use crate::model::{Setting, Shape};
use crate::protocol::{Command, Reply, Verb};

/// How long a copy or an echo of a secret is looked out for, after the request was answered,...
const GUARD_AFTER_ANSWER: Duration = Duration::from_secs(2);
/// ...and a late answer, after it was not.
const GUARD_AFTER_SILENCE: Duration = Duration::from_secs(120);

pub struct Try<'a> {
    pub command: &'a Command,
    /// As it goes over the wire, without any digest.
    pub bytes: &'a [u8],
    pub setting: Option<&'a Setting>,
    pub upshot: Upshot<'a>,
}

#[derive(Clone, Copy)]
pub enum Upshot<'a> {
    /// With the frame that was taken for the answer.
    Answered(&'a [u8]),
    Refused,
    Unreadable,
    Silent,
    /// The link could not be opened.
    Unsent(Kind),
    /// It was cut short, or the answer could have been another's.
    Undecided,
}

/// A request, and what came until the next one went.
#[derive(Default)]
struct Stretch {
    /// `None` for what came before any request.
    request: Option<(Moment, Vec<u8>)>,
    heard: Vec<(Moment, Vec<u8>)>,
    closed_at: Option<Moment>,
}

impl Stretch {
    fn all_heard(&self) -> Vec<u8> {
        self.heard.iter().flat_map(|(_, bytes)| bytes).copied().collect()
    }
}

#[derive(Default)]
pub struct Take {
    stretches: Vec<Stretch>,
    /// Until then any bytes could be a secret, so only those are kept that are known to be something else.
    guarded_until: Moment,
}

fn entry(at: Moment, event: Event) -> Entry {
    Entry { at: at - Moment::START, event }
}

impl Take {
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
            let own = ended.filter(|it| stretch.request.as_ref().is_some_and(|(_, bytes)| bytes == it.bytes));
            self.write_stretch(track, now, &stretch, own, &mut entries);
        }
        if let Some(ended @ Try { upshot: Upshot::Unsent(kind), .. }) = ended {
            let request = request_event(track, ended.bytes, ended.command.verb);
            entries.extend([entry(now, request), entry(now, Event::Unsent(*kind))]);
        }
        track.write(&entries);
    }

    fn write_stretch(
        &mut self,
        track: &Track,
        now: Moment,
        stretch: &Stretch,
        own: Option<&Try<'_>>,
        entries: &mut Vec<Entry>,
    ) {
        let request = stretch.request.as_ref().map_or(&[][..], |(_, bytes)| bytes);
        let question = track.questions.iter().find(|question| question.bytes == request);
        let verb = own.map_or(Verb::Read, |own| own.command.verb);
        if let Some((at, _)) = &stretch.request {
            entries.push(entry(*at, request_event(track, request, verb)));
        }
        let private = track.private_question_in(request, verb);
        let is_guarded = stretch.heard.first().is_some_and(|(at, _)| *at < self.guarded_until);
        let mut meaning = own.and_then(|own| meaning_of(track, own));
        let kept = match (private, own, &mut meaning) {
            (Some(private), Some(Try { upshot: Upshot::Answered(frame), .. }), _) => {
                learn_serial_number(track, private, frame);
                let (reply, value) = track.invent_answer(private, HIDDEN);
                let setting = private.form.name.clone();
                meaning = value.map(|value| Meaning::Read { setting, value: value.to_string() });
                Kept::Instead(reply)
            }
            (Some(private), ..) => Kept::Only(known_frames(track, &private.command, None, stretch)),
            // A frame may have a checksum or a fixed width, so text that holds a secret gets a new one.
            (_, _, Some(Meaning::Read { setting, value })) if holds_secret(track, setting, value) => {
                *value = String::from_utf8_lossy(&track.without_secrets(value.as_bytes())).into_owned();
                Kept::Instead(question.map(|question| track.invent_answer(question, value).0).unwrap_or_default())
            }
            (_, Some(own), _) if is_guarded => Kept::Only(known_frames(track, own.command, Some(own), stretch)),
            _ if is_guarded => {
                Kept::Only(question.map(|it| known_frames(track, &it.command, None, stretch)).unwrap_or_default())
            }
            _ => Kept::All,
        };
        kept.write(track, stretch, own, entries);
        entries.extend(meaning.map(|meaning| entry(now, Event::Meant(meaning))));
        entries.extend(stretch.closed_at.map(|at| entry(at, Event::Closed)));

        let is_settled = own.is_some_and(|it| matches!(it.upshot, Upshot::Answered(_) | Upshot::Refused));
        if private.is_some() {
            let guard = if is_settled { GUARD_AFTER_ANSWER } else { GUARD_AFTER_SILENCE };
            self.guarded_until = self.guarded_until.max(now + guard);
        } else if own.is_some() && !is_settled && track.carries_secret(request) {
            // The rest of an echo could come by itself, and would not be recognised.
            self.guarded_until = self.guarded_until.max(now + GUARD_AFTER_ANSWER);
        }
    }
}

/// What is written down of the bytes of a stretch.
enum Kept {
    All,
    Only(Vec<u8>),
    Instead(Vec<u8>),
}

impl Kept {
    fn write(self, track: &Track, stretch: &Stretch, own: Option<&Try<'_>>, entries: &mut Vec<Entry>) {
        let (Some((last_at, _)), heard) = (stretch.heard.last(), stretch.all_heard()) else { return };
        match self {
            Self::Instead(reply) => entries.push(entry(*last_at, Event::Heard(reply))),
            Self::Only(kept) => {
                let left_out = heard.len() - kept.len();
                entries.extend((!kept.is_empty()).then(|| entry(*last_at, Event::Heard(cleared(track, &kept, own)))));
                entries.extend((left_out > 0).then(|| entry(*last_at, Event::LeftOut(left_out))));
            }
            Self::All => match cleared(track, &heard, own) {
                cleared if cleared == heard => {
                    entries.extend(stretch.heard.iter().map(|(at, bytes)| entry(*at, Event::Heard(bytes.clone()))));
                }
                // A secret may lie across two pieces.
                cleared => entries.push(entry(*last_at, Event::Heard(cleared))),
            },
        }
    }
}

/// The answer to one of the model's own requests is known to be no secret. All around it could be one.
fn cleared(track: &Track, heard: &[u8], own: Option<&Try<'_>>) -> Vec<u8> {
    if let Some(Try { upshot: Upshot::Answered(frame @ [_, ..]), setting, command, .. }) = own
        && (setting.is_some() || command.verb == Verb::Write)
        && let Some(start) = heard.windows(frame.len()).position(|window| window == *frame)
    {
        let (before, after) = (&heard[..start], &heard[start + frame.len()..]);
        return [track.without_secrets(before), track.without_log_in(frame), track.without_secrets(after)].concat();
    }
    track.without_secrets(heard)
}

fn request_event(track: &Track, bytes: &[u8], verb: Verb) -> Event {
    match verb {
        Verb::Read => Event::Asked(track.without_log_in(bytes)),
        Verb::Write => Event::Sent(track.without_log_in(bytes)),
        Verb::Raw => Event::Sent(track.without_secrets(bytes)),
    }
}

/// Those frames of a stretch that are refusals, the answer that was taken, or one of the choices of a marker.
fn known_frames(track: &Track, command: &Command, own: Option<&Try<'_>>, stretch: &Stretch) -> Vec<u8> {
    let heard = stretch.all_heard();
    let is_choice = |payload: &str| {
        let mut forms = track.questions.iter().filter(|it| it.command == *command).map(|it| &it.form);
        forms.any(|form| !form.private && !form.choices().is_empty() && form.read(payload).is_some())
    };
    let is_known = |frame: &&[u8]| match (track.protocol.judge(command, frame), own) {
        (_, Some(Try { upshot: Upshot::Answered(taken), .. })) if frame == taken => true,
        (Some(Reply::Refused(..)), _) => true,
        (Some(Reply::Value(payload)), None) => is_choice(&payload),
        _ => false,
    };
    match own {
        // Bytes that were sent as they are get all that comes, which is no single frame.
        Some(Try { upshot: Upshot::Answered(taken), .. }) if **taken == heard => heard,
        _ => frames(&*track.protocol, command, &heard).into_iter().filter(is_known).flatten().copied().collect(),
    }
}

fn holds_secret(track: &Track, setting: &str, value: &str) -> bool {
    let is_text = track.model.settings.get(setting).is_some_and(|it| matches!(it.shape, Shape::Text(_)));
    is_text && track.without_secrets(value.as_bytes()) != value.as_bytes()
}

fn learn_serial_number(track: &Track, question: &Question, frame: &[u8]) {
    if let Some(Reply::Value(payload)) = track.protocol.judge(&question.command, frame)
        && let Some(value) = question.form.read(&payload)
        && question.form.is_serial_number()
    {
        track.keep_serial_number(value.to_string());
    }
}

/// It goes by the model alone, and not by what the run has learnt of the unit, so that it can be worked out again.
fn meaning_of(track: &Track, ended: &Try<'_>) -> Option<Meaning> {
    let frame = match ended.upshot {
        Upshot::Answered([]) | Upshot::Silent => return Some(Meaning::Silent),
        Upshot::Answered(frame) => frame,
        Upshot::Refused => return Some(Meaning::Refused),
        Upshot::Unreadable => return Some(Meaning::Unreadable),
        Upshot::Unsent(_) | Upshot::Undecided => return None,
    };
    let Some(known) = ended.setting.and_then(|setting| track.model.settings.get(&setting.name)) else {
        return Some(Meaning::Answered);
    };
    let (setting, body) = (known.name.clone(), &ended.command.body);
    Some(match (ended.command.verb, track.protocol.judge(ended.command, frame)) {
        (Verb::Read, Some(Reply::Value(payload))) => {
            match known.ways().filter(|form| form.get.as_ref() == Some(body)).find_map(|form| form.read(&payload)) {
                Some(value) => Meaning::Read { setting, value: value.to_string() },
                None => Meaning::Unreadable,
            }
        }
        (Verb::Write, Some(_)) => match known.ways().find_map(|form| form.written(body)) {
            Some(value) => Meaning::Set { setting, value: value.to_string() },
            None => Meaning::Answered,
        },
        _ => Meaning::Answered,
    })
}
