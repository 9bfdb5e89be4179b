//! What is written down of one request and of the bytes that came after it.

use super::buffer::{Ending, Stretch, Try};
use super::frames::frames;
use super::privacy::{self, HIDDEN};
use super::track::Question;
use super::{Entry, Event, Meaning, Track};
use crate::clock::Moment;
use crate::model::{Case, Shape, VALUE};
use crate::protocol::{Command, Reply, Verb};
use crate::value::Value;

/// How likely it is that the bytes hold a secret which no pattern would find.
pub enum Exposure<'a> {
    Usual,
    /// They came soon after a secret, or while one is overdue.
    Guarded,
    PrivateQuestion(&'a Question),
    PrivateCommand,
}

impl<'a> Exposure<'a> {
    /// `own` is `None` for a marker, and for mere listening.
    pub fn of(track: &'a Track, own: Option<&Try<'_>>, is_guarded: bool) -> Self {
        match own {
            Some(own) if let Some(it) = track.private_question_in(own.bytes, own.command.verb) => {
                Self::PrivateQuestion(it)
            }
            Some(own) if own.setting.is_some_and(|setting| setting.private) => Self::PrivateCommand,
            _ if is_guarded => Self::Guarded,
            _ => Self::Usual,
        }
    }
}

/// What is written down of the bytes that came.
enum Kept {
    All,
    Only(Vec<u8>),
    Instead(Vec<u8>),
}

pub fn entry(at: Moment, event: Event) -> Entry {
    Entry { at: at - Moment::START, event }
}

pub fn redact(
    track: &Track,
    now: Moment,
    stretch: &Stretch,
    own: Option<&Try<'_>>,
    exposure: &Exposure<'_>,
) -> Vec<Entry> {
    let request = stretch.request.as_ref().map_or(&[][..], |(_, bytes)| bytes);
    let question = track.question_in(request);
    let meaning = own.and_then(|own| meaning_of(track, own));
    let (kept, meaning) = match (exposure, own) {
        (Exposure::PrivateQuestion(private), Some(Try { ending: Ending::Answered(frame), setting, .. })) => {
            learn_serial_number(track, private, frame);
            let is_public =
                setting.is_some_and(|it| !it.private) && text_without_secret(track, meaning.as_ref()).is_none();
            match track.invent_shared_answer(private, request, frame) {
                Some(reply) => (Kept::Instead(reply), if is_public { meaning } else { Some(Meaning::Answered) }),
                None => answer_instead(track, private, request, HIDDEN),
            }
        }
        (Exposure::PrivateQuestion(private), _) => {
            (Kept::Only(known_frames(track, &private.command, None, stretch)), meaning)
        }
        // Its acknowledgement may repeat the value.
        (Exposure::PrivateCommand, _) => (Kept::Only(Vec::new()), Some(Meaning::Answered)),
        // A frame may have a checksum or a fixed width, so text that holds a secret gets a new one.
        _ if let (Some(question), Some(text)) = (question, text_without_secret(track, meaning.as_ref())) => {
            answer_instead(track, question, request, &text)
        }
        (Exposure::Guarded, Some(own)) => (Kept::Only(known_frames(track, own.command, Some(own), stretch)), meaning),
        (Exposure::Guarded, None) => {
            (Kept::Only(question.map(|it| known_frames(track, &it.command, None, stretch)).unwrap_or_default()), None)
        }
        (Exposure::Usual, _) => (Kept::All, meaning),
    };
    let mut entries: Vec<Entry> =
        stretch.request.iter().map(|(at, bytes)| entry(*at, request_event(track, bytes, own))).collect();
    entries.extend(heard_entries(track, stretch, own, kept));
    entries.extend(meaning.map(|meaning| entry(now, Event::Meant(meaning))));
    entries.extend(stretch.closed_at.map(|at| entry(at, Event::Closed)));
    entries
}

/// A number cannot say that it is hidden, and another number would be a lie, so it gets no answer at all.
fn answer_instead(track: &Track, question: &Question, request: &[u8], text: &str) -> (Kept, Option<Meaning>) {
    match track.invent_answer(question, request, text) {
        Some(reply) => {
            (Kept::Instead(reply), Some(Meaning::Read { setting: question.form.name.clone(), value: text.to_owned() }))
        }
        None => (Kept::Only(Vec::new()), Some(Meaning::Answered)),
    }
}

fn heard_entries(track: &Track, stretch: &Stretch, own: Option<&Try<'_>>, kept: Kept) -> Vec<Entry> {
    let (Some((last_at, _)), heard) = (stretch.heard.last(), stretch.all_heard()) else { return Vec::new() };
    let events = match kept {
        Kept::Instead(reply) => vec![Event::Heard(reply)],
        Kept::Only(kept) if kept.is_empty() => vec![Event::LeftOut(heard.len())],
        Kept::Only(kept) if kept.len() == heard.len() => vec![Event::Heard(cleared(track, &kept, own))],
        Kept::Only(kept) => vec![Event::Heard(cleared(track, &kept, own)), Event::LeftOut(heard.len() - kept.len())],
        Kept::All if cleared(track, &heard, own) == heard => {
            return stretch.heard.iter().map(|(at, bytes)| entry(*at, Event::Heard(bytes.clone()))).collect();
        }
        // A secret may lie across two pieces.
        Kept::All => vec![Event::Heard(cleared(track, &heard, own))],
    };
    events.into_iter().map(|event| entry(*last_at, event)).collect()
}

/// The answer to one of the model's own requests is known to be no secret. All around it could be one.
fn cleared(track: &Track, heard: &[u8], own: Option<&Try<'_>>) -> Vec<u8> {
    if let Some(Try { ending: Ending::Answered(frame @ [_, ..]), setting, command, .. }) = own
        && (setting.is_some() || command.verb == Verb::Write)
        && let Some(start) = heard.windows(frame.len()).position(|window| window == *frame)
    {
        let (before, after) = (&heard[..start], &heard[start + frame.len()..]);
        return [track.without_secrets(before), track.without_log_in(frame), track.without_secrets(after)].concat();
    }
    let mut cleared = track.without_secrets(heard);
    if own.is_some_and(|own| own.command.verb == Verb::Raw) {
        privacy::hide_bare_addresses(&mut cleared);
    }
    cleared
}

pub fn request_event(track: &Track, bytes: &[u8], own: Option<&Try<'_>>) -> Event {
    let Some(own) = own else { return Event::Asked(track.without_log_in(bytes)) };
    match (own.command.verb, own.setting) {
        (Verb::Read, _) => Event::Asked(track.without_log_in(bytes)),
        (Verb::Write, Some(setting)) if setting.private => {
            let parts = setting.set.as_ref().and_then(|set| set.capture(&own.command.body, Case::Exact));
            let mut request = track.without_log_in(bytes);
            match parts.and_then(|parts| parts.get(VALUE)) {
                Some(code) if !track.model.protocol.is_binary() => privacy::hide(&mut request, code),
                _ => request = HIDDEN.into(),
            }
            Event::Sent(request)
        }
        (Verb::Write, _) => Event::Sent(track.without_log_in(bytes)),
        (Verb::Raw, _) => Event::Sent(track.without_secrets(bytes)),
    }
}

/// Those frames of a stretch that are refusals, the answer that was taken, or a value that the model lists.
fn known_frames(track: &Track, command: &Command, own: Option<&Try<'_>>, stretch: &Stretch) -> Vec<u8> {
    let heard = stretch.all_heard();
    let is_listed = |payload: &str| {
        let mut forms = track.questions.iter().filter(|it| it.command == *command).map(|it| &it.form);
        forms.any(|form| match (form.read(payload), form.range()) {
            _ if form.private => false,
            (Some(Value::Int(number)), Some(range)) => range.contains(number),
            (value, _) => value.is_some() && !form.choices().is_empty(),
        })
    };
    let is_known = |frame: &&[u8]| match (track.protocol.judge(command, frame), own) {
        (_, Some(Try { ending: Ending::Answered(taken), .. })) if frame == taken => true,
        (Some(Reply::Refused(..)), _) => true,
        (Some(Reply::Value(payload)), _) => is_listed(&payload),
        _ => false,
    };
    match own {
        // Bytes that were sent as they are get all that comes, which is no single frame.
        Some(Try { ending: Ending::Answered(taken), .. }) if **taken == heard => heard,
        _ => frames(&*track.protocol, command, &heard).into_iter().filter(is_known).flatten().copied().collect(),
    }
}

/// The text that was read, with its secrets hidden, if it has any.
fn text_without_secret(track: &Track, meaning: Option<&Meaning>) -> Option<String> {
    let Some(Meaning::Read { setting, value }) = meaning else { return None };
    let hidden = String::from_utf8_lossy(&track.without_secrets(value.as_bytes())).into_owned();
    (matches!(track.model.settings.get(setting)?.shape, Shape::Text(_)) && hidden != *value).then_some(hidden)
}

fn learn_serial_number(track: &Track, question: &Question, frame: &[u8]) {
    if let Some(Reply::Value(payload)) = track.protocol.judge(&question.command, frame)
        && let Some(serial) = question.form.serial_number_in(&payload)
    {
        track.keep_secret(serial);
    }
}

/// It goes by the model alone, and not by what the run has learnt of the unit, so that it can be worked out again.
fn meaning_of(track: &Track, ended: &Try<'_>) -> Option<Meaning> {
    let frame = match ended.ending {
        Ending::Answered([]) | Ending::Silent => return Some(Meaning::Silent),
        Ending::Answered(frame) => frame,
        Ending::Refused => return Some(Meaning::Refused),
        Ending::Unreadable => return Some(Meaning::Unreadable),
        Ending::Unsent(_) | Ending::Unsure | Ending::Undecided => return None,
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
