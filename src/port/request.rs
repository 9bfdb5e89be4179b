//! All that a port may know of a request, and all that it can say of the outcome.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::clock::{Cancelled, Moment};
use crate::error::Error;
use crate::link::OpenError;
use crate::model::{Notice, Setting, Template};
use crate::protocol::{Command, Protocol, Refusal, Rejection, Reply, Verb};
use crate::value::Value;

/// The rules of talking to one unit.
pub struct Codec {
    pub protocol: Box<dyn Protocol>,
    /// From a reply to the next command.
    pub gap: Duration,
    pub notices: Vec<(Template, Notice)>,
    /// Harmless questions, whose answers can show where late replies end. The likeliest to be answered come first.
    pub markers: Vec<Arc<Setting>>,
    /// Where requests are numbered, the number before the first.
    pub numbers_from: u32,
}

impl Codec {
    /// What `frame` announces, if it is an unsolicited message.
    pub(super) fn notices_in(&self, frame: &[u8]) -> Vec<Notice> {
        if self.notices.is_empty() {
            return Vec::new();
        }
        let meaning = |text: &String| self.notices.iter().find(|(pattern, _)| pattern.matches(text));
        self.protocol.notices(frame).iter().filter_map(meaning).map(|(_, notice)| notice.clone()).collect()
    }
}

/// Shared by the tries of one call. An answer to any of them is as good as an answer to the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallId(u64);

impl CallId {
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    Answer,
    /// The protocol may leave this command unanswered.
    AnswerOrSilence,
    /// It has been sent once it is written, even if the unit hangs up on it.
    Silence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resend {
    Safe,
    /// A key, a toggle or a step, which may have acted even if no answer came.
    Never,
}

#[derive(Clone)]
pub struct Request {
    pub codec: Arc<Codec>,
    pub call: CallId,
    pub command: Command,
    /// The setting that is read or written, which says what a value must look like.
    pub setting: Option<Arc<Setting>>,
    pub expect: Expect,
    pub resend: Resend,
    /// How long an answer may take, unless the unit is known to be slower.
    pub timeout: Duration,
}

/// The bounds of one try at a request.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub deadline: Moment,
    pub wait: Wait,
}

/// How long a try waits for its answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    /// The request's timeout, or longer for a unit that has proved slower.
    Full,
    /// Only this long, if the unit is known to be quicker.
    Short(Duration),
    /// A later try's share of the time that is left. An answer to any try counts, so a slow unit loses nothing.
    Share(Duration),
}

/// A reply of the wrong type for its request.
pub(super) enum Misfit {
    /// An acknowledgement where a value belongs.
    NoValue,
    /// A code that may be a choice that the model lacks, or may be another question's answer.
    Unlisted(Reply),
    Unreadable,
}

impl Request {
    pub(super) fn is_read(&self) -> bool {
        self.command.verb == Verb::Read
    }

    /// As much of the command as its reply repeats.
    fn tag(&self) -> String {
        self.codec.protocol.tag(&self.command)
    }

    fn setting_read(&self) -> Option<&Arc<Setting>> {
        if self.is_read() { self.setting.as_ref() } else { None }
    }

    /// What `frame` says, if it has the form of an answer to this.
    pub(super) fn fit(&self, frame: &[u8]) -> Option<Reply> {
        let reply = self.codec.protocol.judge(&self.command, frame)?;
        let fits = match (&reply, self.setting_read()) {
            // A reply that names its question can be trusted with a code that the model lacks.
            (Reply::Value(payload), Some(setting)) => {
                setting.read(payload).is_some() || (setting.read_unlisted(payload).is_some() && !self.tag().is_empty())
            }
            (Reply::Done | Reply::Echo, _) => !self.is_read(),
            _ => true,
        };
        fits.then_some(reply)
    }

    /// For a frame that does not fit: whether it is a reply all the same.
    pub(super) fn misfit(&self, frame: &[u8]) -> Option<Misfit> {
        // A raw command takes any reply that the protocol can give.
        let verb = if self.is_read() { Verb::Read } else { Verb::Raw };
        match (self.codec.protocol.judge(&Command { verb, ..self.command.clone() }, frame)?, self.setting_read()) {
            (Reply::Value(payload), Some(setting)) if setting.read_unlisted(&payload).is_some() => {
                Some(Misfit::Unlisted(Reply::Value(payload)))
            }
            (Reply::Value(_), _) => Some(Misfit::Unreadable),
            (Reply::Done, _) => Some(Misfit::NoValue),
            (Reply::Echo | Reply::Refused(..), _) => None,
        }
    }

    /// Whether `reply` carries the very value that this writes.
    pub(super) fn is_echoed_by(&self, reply: &Reply) -> bool {
        let (Reply::Value(payload), Some(setting), Verb::Write) = (reply, &self.setting, self.command.verb) else {
            return false;
        };
        setting.read(payload).is_some_and(|value| setting.written(&self.command.body) == Some(value))
    }

    /// Whether this reads the setting that `earlier` wrote.
    pub(super) fn reads_back(&self, earlier: &Self) -> bool {
        match (self.setting_read(), &earlier.setting) {
            (Some(read), Some(written)) => !earlier.is_read() && read.name == written.name,
            _ => false,
        }
    }

    pub(super) fn takes_any_text(&self) -> bool {
        self.setting.as_ref().is_some_and(|setting| setting.is_free_text()) && self.tag().is_empty()
    }

    /// Whether a frame that fits may be followed by a better one.
    pub(super) fn may_draw_several(&self) -> bool {
        self.takes_any_text() || (self.command.id == 0 && self.codec.protocol.all_answer_id_zero())
    }

    /// Whether an answer to `other` could pass for an answer to this. Refusals are left out, as most fit anything.
    pub(super) fn could_take_answer_to(&self, other: &Self) -> bool {
        let (tag, other_tag) = (self.tag(), other.tag());
        if self.command.verb == Verb::Raw || other.command.verb == Verb::Raw {
            return tag == other_tag || tag.is_empty();
        }
        match (self.setting_read(), other.setting_read()) {
            _ if tag != other_tag => false,
            _ if !tag.is_empty() => true,
            (Some(mine), Some(theirs)) => sample_replies(theirs).any(|reply| mine.read(&reply).is_some()),
            _ => self.is_read() == other.is_read(),
        }
    }

    /// The question about `setting` that would go ahead of this request.
    pub(super) fn marker(&self, setting: &Arc<Setting>) -> Option<Self> {
        Some(Self {
            command: Command { verb: Verb::Read, body: setting.get.clone()?, id: self.command.id },
            setting: Some(setting.clone()),
            expect: Expect::Answer,
            resend: Resend::Safe,
            ..self.clone()
        })
    }
}

/// Replies that stand for all that a setting's query can give. A 1 is the number that most choices can be read as.
fn sample_replies(setting: &Setting) -> impl Iterator<Item = String> {
    let choices = setting.choices().iter().map(|choice| choice.value.clone());
    let number = setting.level().map(|_| Value::Int(1));
    choices.chain([setting.initial.clone()]).chain(number).flat_map(|value| setting.replies(&value, '0'))
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// `None` if an optional acknowledgement did not come. Never a refusal.
    pub reply: Option<Reply>,
    pub frame: Vec<u8>,
}

impl Answer {
    pub const SILENCE: Self = Self { reply: None, frame: Vec::new() };

    pub fn payload(&self) -> Option<&str> {
        match &self.reply {
            Some(Reply::Value(payload)) => Some(payload),
            _ => None,
        }
    }

    pub fn is_acknowledged(&self) -> bool {
        matches!(self.reply, Some(Reply::Done | Reply::Value(_)))
    }
}

/// Why one try brought no answer.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// With the bytes that came instead.
    Silent {
        sent: bool,
        heard: Vec<u8>,
    },
    /// With the unit's own words.
    Refused(Refusal, String),
    /// A question was acknowledged with these bytes, and not answered.
    NoValue(Vec<u8>),
    /// These bytes are a reply, and make no sense as an answer.
    Unreadable(Vec<u8>),
    /// An answer came, but it may be a copy, a piece or an earlier call's. The next try will tell.
    Unsure,
    /// The answer was overdue, and a user's command wanted the port.
    GaveWay {
        sent: bool,
    },
    /// The link broke.
    Lost {
        sent: bool,
        cause: String,
    },
    NotOpened(OpenError),
    Rejected(Rejection, Error),
    Cancelled {
        sent: bool,
    },
}

impl From<Cancelled> for Failure {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled { sent: false }
    }
}

impl Failure {
    /// Whether the unit may have received the request and obeyed it.
    pub fn may_have_acted(&self) -> bool {
        match self {
            Self::Silent { sent, .. } | Self::GaveWay { sent } | Self::Lost { sent, .. } | Self::Cancelled { sent } => {
                *sent
            }
            Self::NoValue(_) | Self::Unreadable(_) | Self::Unsure => true,
            Self::Refused(..) | Self::NotOpened(_) | Self::Rejected(..) => false,
        }
    }
}
