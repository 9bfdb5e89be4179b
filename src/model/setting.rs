//! One setting of a model, and the translation between its values and its wire text.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::faults::{Flag, decode_faults, decode_words, encode_faults, encode_words};
use super::json::JsonPath;
use super::number::{Format, Range};
use super::schema::Needs;
use super::template::{Captures, Case, SKIP, Template, VALUE};
use super::{Compound, Role, synonyms};
use crate::value::Value;

#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    pub role: Role,
    pub shape: Shape,
    pub format: Format,
    /// Fields that are written in another format.
    pub formats: IndexMap<String, Format>,
    pub get: Option<String>,
    /// Where in the answer the value stands, if that is JSON.
    pub json: Option<JsonPath>,
    /// The forms that the answer to `get` can take, or the part of it that `json` leads to.
    pub reply: Vec<Template>,
    /// A `{_}` here keeps what the projector reports in that place.
    pub set: Option<Template>,
    pub reset: Option<String>,
    pub toggle: Option<String>,
    pub up: Option<String>,
    pub down: Option<String>,
    /// Commands that list the unit's own choices, to be tried in turn.
    pub list: Vec<String>,
    /// The command that asks for the name of a listed choice.
    pub label: Option<Template>,
    /// The only inputs on which it works, if that is so.
    pub inputs: Vec<String>,
    /// Switches that the projector turns off when this setting changes.
    pub clears: Vec<String>,
    /// See [`super::Model::mode_for`].
    pub(super) needs: Option<Needs>,
    /// If it has no commands, and stands for other settings.
    pub compound: Option<Compound>,
    /// Whether it can be read in standby.
    pub standby: bool,
    /// Many units lack it, and nothing asks for it until it has been used.
    pub extra: bool,
    /// Writing it moves the lens, or replaces a stored position.
    pub lens: bool,
    /// Its answer identifies the unit or its network, and is kept out of recordings.
    pub private: bool,
    /// Any of its values may be tried for a moment.
    pub harmless: bool,
    /// The command that carries out a lens move which `set` has only chosen.
    pub then: Option<String>,
    /// Only some units have this form of the setting, and the simulator is not one of them.
    pub optional: bool,
    /// Its choices are line settings, which the link must follow.
    pub changes_line: bool,
    pub timeout: Option<Duration>,
    /// The simulator's factory value.
    pub initial: Value,
    /// Another way to the same setting, for units that refuse this one.
    pub fallback: Option<Arc<Setting>>,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Level(Level),
    /// Named choices; for a switch, `true` and `false`.
    Choice(Vec<Choice>),
    /// Several numbers at once. Some projectors read it back only as one of the choices.
    Record(IndexMap<String, Range>, Vec<Choice>),
    Faults {
        flags: Vec<(String, Flag)>,
        none: Vec<Template>,
    },
    /// Free text, or text of a known pattern.
    Text(Option<Template>),
}

#[derive(Clone, Debug)]
pub struct Level {
    /// `None` for a counter, such as lamp hours.
    pub range: Option<Range>,
    pub range_by_input: IndexMap<String, Range>,
    /// Wire units in one of ours.
    pub divide: i64,
    /// The projector rounds to one of this many steps.
    pub steps: Option<i64>,
    /// The projector may round by this much, to steps that are not known.
    pub tolerance: i64,
    /// The lowest number on the wire is the top of the range.
    pub inverted: bool,
}

impl Level {
    /// Between our numbers and the projector's, either way.
    fn mirrored(&self, number: i64) -> i64 {
        match self.range {
            Some(range) if self.inverted => range.min + range.max - number,
            _ => number,
        }
    }

    fn on_wire(&self, number: i64) -> i64 {
        self.mirrored(number) * self.divide
    }

    /// Whether the projector may hold another number than it was given.
    pub fn is_rounded(&self) -> bool {
        self.grain() > 1 || self.tolerance > 0
    }

    /// The distance between two values that the projector can hold.
    pub fn grain(&self) -> i64 {
        self.range.zip(self.steps).map_or(1, |(range, steps)| (range.max - range.min + steps) / steps)
    }

    /// The value that the projector can hold, `further` steps on from the one at or below `number`.
    pub fn snap(&self, number: i64, further: i64) -> i64 {
        let Some((range, steps)) = self.range.zip(self.steps) else { return number + further };
        let size = range.max - range.min + 1;
        let step = ((range.clamp(number) - range.min + 1) * steps - 1) / size + further;
        range.min + step.clamp(0, steps - 1) * size / steps
    }
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub value: Value,
    /// The value as text.
    pub name: String,
    pub set: Option<String>,
    pub read: Vec<Template>,
    /// Further codes that the simulator takes for it.
    pub accepts: Vec<Template>,
    /// What some or all units report in its place.
    pub reads_as: Option<Value>,
    /// It has no answer of its own, so no reading can contradict it.
    pub unreported: bool,
    /// Answers that mean this choice on some units, and another on others.
    pub may_read: Vec<Template>,
    /// Its code selects another choice on some units.
    pub guess: bool,
}

impl Choice {
    pub(super) fn named(value: Value) -> Self {
        Self {
            name: value.to_string(),
            value,
            set: None,
            read: Vec::new(),
            accepts: Vec::new(),
            reads_as: None,
            unreported: false,
            may_read: Vec::new(),
            guess: false,
        }
    }

    /// A choice that is written and read as `code`.
    pub fn with_code(name: &str, code: &str) -> Self {
        Self {
            set: Some(code.to_owned()),
            read: Template::parse(code).into_iter().collect(),
            ..Self::named(name.into())
        }
    }

    /// Whether `code` means this choice only by a guess: it is the guessed code itself, or an answer that others share.
    pub fn is_guessed_from(&self, code: &str) -> bool {
        self.guess && (self.set.as_ref().is_some_and(|set| set.eq_ignore_ascii_case(code)) || self.may_read_as(code))
    }

    pub fn may_read_as(&self, code: &str) -> bool {
        self.may_read.iter().any(|pattern| pattern.matches(code))
    }
}

impl Setting {
    /// This form of the setting, then its fallbacks.
    pub fn ways(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        std::iter::successors(Some(self), |way| way.fallback.as_ref())
    }

    pub fn is_readable(&self) -> bool {
        match &self.compound {
            Some(compound) => compound.parts.iter().all(|part| part.is_readable()),
            None => self.get.is_some(),
        }
    }

    pub fn is_writable(&self) -> bool {
        match &self.compound {
            Some(compound) => compound.parts.iter().all(|part| part.is_writable()),
            None => self.set.is_some() || (self.is_readable() && (self.toggle.is_some() || self.up.is_some())),
        }
    }

    pub fn choices(&self) -> &[Choice] {
        match &self.shape {
            Shape::Choice(choices) | Shape::Record(_, choices) => choices,
            _ => &[],
        }
    }

    pub fn choice(&self, value: &Value) -> Option<&Choice> {
        self.choices().iter().find(|choice| choice.value == *value)
    }

    /// The serial number in a reply, if this is one, and it is not so plain that another answer could equal it.
    pub fn serial_number_in(&self, payload: &str) -> Option<String> {
        let serial = self.read(payload)?.to_string();
        let is_distinctive = serial.len() >= 6
            && serial.contains(|letter: char| letter.is_ascii_digit())
            && serial.chars().collect::<HashSet<char>>().len() >= 3;
        (self.private && synonyms::names_serial_number(&self.name) && is_distinctive).then_some(serial)
    }

    pub fn is_switch(&self) -> bool {
        let Shape::Choice(choices) = &self.shape else { return false };
        choices.iter().all(|choice| matches!(choice.value, Value::Bool(_)))
    }

    pub fn level(&self) -> Option<&Level> {
        match &self.shape {
            Shape::Level(level) => Some(level),
            _ => None,
        }
    }

    pub fn range(&self) -> Option<Range> {
        self.level()?.range
    }

    /// Whether the unit itself says what the range is.
    pub fn reports_range(&self) -> bool {
        self.reply.iter().any(|reply| reply.has("max"))
    }

    /// Whether any text at all would pass for its value.
    pub fn is_free_text(&self) -> bool {
        matches!(self.shape, Shape::Text(None))
            && self.json.is_none()
            && self.reply.iter().any(|reply| reply.example().is_empty())
    }

    /// Whether reading `found` confirms that `wanted` was set.
    pub fn agrees(&self, wanted: &Value, found: &Value) -> bool {
        match (self.level(), wanted, found) {
            (Some(level), Value::Int(wanted), Value::Int(found)) => {
                // A value that is itself a step must not pass for the step beside it.
                let is_step = level.steps.is_some() && level.snap(*wanted, 0) == *wanted;
                (wanted - found).abs() < (level.grain() - i64::from(is_step)).max(level.tolerance + 1)
            }
            _ if wanted == found => true,
            _ => self.choice(wanted).is_some_and(|choice| choice.reads_as.as_ref() == Some(found)),
        }
    }

    fn format_of(&self, field: &str) -> Format {
        self.formats.get(field).copied().unwrap_or(self.format)
    }

    /// What the forms of `reply` are held against.
    fn inner<'a>(&self, payload: &'a str) -> Option<Cow<'a, str>> {
        match &self.json {
            Some(path) => path.find(payload)?.into_iter().next().map(Cow::Owned),
            None => Some(Cow::Borrowed(payload)),
        }
    }

    fn captures<'a>(&'a self, inner: &'a str) -> impl Iterator<Item = Captures<'a>> {
        self.reply.iter().filter_map(|reply| reply.capture(inner.trim(), Case::Any))
    }

    /// The value in a reply, if the reply has this setting's form.
    pub fn read(&self, payload: &str) -> Option<Value> {
        match (&self.json, &self.shape) {
            (Some(path), Shape::Faults { flags, none }) => Some(decode_words(flags, none, &path.find_words(payload)?)),
            _ => self.captures(&self.inner(payload)?).find_map(|parts| self.decode(&parts)),
        }
    }

    /// The part of a reply that holds the value.
    pub fn code(&self, payload: &str) -> Option<String> {
        self.captures(&self.inner(payload)?).find_map(|parts| parts.get(VALUE)).map(|code| code.trim().to_owned())
    }

    /// A choice that the model does not list, named by its code.
    pub fn read_unlisted(&self, payload: &str) -> Option<Value> {
        let inner = self.inner(payload)?;
        let code = self.captures(&inner).find_map(|parts| parts.get(VALUE))?;
        let mut known = self.choices().iter().flat_map(|choice| &choice.read);
        let is_input = self.role == Role::Input;
        let looks_like_others = code
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || (is_input && b",:/".contains(&byte)))
            && known.any(|known| {
                known.example().len() == code.len() || (is_input && (2..known.example().len()).contains(&code.len()))
            });
        // JSON shows where a name ends, so one of any length will do. Among names, a number is another question's answer.
        let has_json_names = self.json.is_some() && matches!(self.shape, Shape::Choice(_));
        let is_name = has_json_names && code.contains(char::is_alphabetic) && !code.contains(char::is_control);
        ((looks_like_others || is_name) && self.role != Role::Power && !self.is_switch())
            .then(|| Value::Text(code.to_lowercase()))
    }

    pub fn read_range(&self, payload: &str) -> Option<Range> {
        let inner = self.inner(payload)?;
        let parts = self.captures(&inner).next()?;
        let end = |name| self.format.read(parts.get(name)?);
        Range::try_from(vec![end("min")?, end("max")?]).ok()
    }

    fn decode(&self, parts: &Captures<'_>) -> Option<Value> {
        match &self.shape {
            Shape::Level(level) => {
                let sum: i64 = parts.all(VALUE).map(|text| self.format.read(text)).sum::<Option<i64>>()?;
                Some(Value::Int(level.mirrored(sum / level.divide)))
            }
            Shape::Record(fields, _) if parts.get(VALUE).is_none() => {
                let field = |name: &String| Some((name.clone(), self.format_of(name).read(parts.get(name)?)?));
                fields.keys().map(field).collect::<Option<_>>().map(Value::Record)
            }
            Shape::Choice(choices) | Shape::Record(_, choices) => {
                let code = parts.get(VALUE)?.trim();
                // An exact code outranks a pattern, wherever they stand.
                let find = |patterns: bool| {
                    choices
                        .iter()
                        .find(|choice| choice.read.iter().any(|read| read.has(SKIP) == patterns && read.matches(code)))
                };
                find(false).or_else(|| find(true)).map(|choice| choice.value.clone())
            }
            Shape::Faults { flags, none } => decode_faults(flags, none, parts.get(VALUE)?.trim()),
            Shape::Text(pattern) => {
                let text = self.format.read_text(parts.get(VALUE)?.trim())?;
                pattern.as_ref().is_none_or(|pattern| pattern.matches(&text)).then_some(Value::Text(text))
            }
        }
    }

    /// The command that writes `value`. `current` is a reply to `get`, for the parts to be kept.
    pub fn write(&self, value: &Value, current: Option<&str>) -> Option<String> {
        let code = match (value, self.choice(value)) {
            (_, Some(choice)) => Some(choice.set.clone()?),
            (Value::Int(number), _) => Some(self.format.write(self.level()?.on_wire(*number))),
            (Value::Record(_), _) => None,
            _ => return None,
        };
        let current = current.and_then(|payload| self.inner(payload));
        let parts = current.as_ref().and_then(|inner| self.captures(inner).next());
        let mut kept = parts.iter().flat_map(|parts| parts.all(SKIP));
        Some(self.set.as_ref()?.fill('0', |hole| match (hole, value) {
            (VALUE, _) => code.clone(),
            (SKIP, _) => kept.next().map(str::to_owned),
            (name, Value::Record(fields)) => fields.get(name).map(|number| self.format_of(name).write(*number)),
            _ => None,
        }))
    }

    /// The value that a command writes, if it is this setting's command: the reverse of `write`.
    pub fn written(&self, command: &str) -> Option<Value> {
        let parts = self.set.as_ref()?.capture(command, Case::Exact)?;
        let Shape::Choice(choices) = &self.shape else { return self.decode(&parts) };
        let code = parts.get(VALUE)?;
        // Where the code is the whole command, its letter case tells commands apart.
        let same = |known: &String| known == code || (code != command && known.eq_ignore_ascii_case(code));
        let accepted = || choices.iter().find(|choice| choice.accepts.iter().any(|pattern| pattern.matches(code)));
        choices.iter().find(|choice| choice.set.iter().any(same)).or_else(accepted).map(|choice| choice.value.clone())
    }

    /// The replies that would report `value`, the usual one first, with `blank` in skipped places.
    pub fn replies(&self, value: &Value, blank: char) -> Vec<String> {
        match (&self.json, &self.shape, value) {
            (Some(path), Shape::Faults { flags, none }, Value::List(names)) => {
                vec![path.wrap(&encode_words(flags, none, names).into_iter().map(Into::into).collect::<Vec<_>>())]
            }
            _ => self.inner_replies(value, blank).into_iter().map(|inner| self.outer(inner)).collect(),
        }
    }

    /// The reverse of [`Self::inner`].
    pub(super) fn outer(&self, inner: String) -> String {
        let Some(path) = &self.json else { return inner };
        match serde_json::from_str::<serde_json::Value>(&inner) {
            Ok(bare) if (bare.is_number() || bare.is_boolean()) && !matches!(self.shape, Shape::Text(_)) => {
                path.wrap(&[bare])
            }
            _ => path.wrap(&[inner.into()]),
        }
    }

    fn inner_replies(&self, value: &Value, blank: char) -> Vec<String> {
        let codes: Vec<String> = match (&self.shape, value) {
            (Shape::Level(level), Value::Int(number)) => vec![self.format.write(level.on_wire(*number))],
            (Shape::Faults { flags, none }, Value::List(names)) => vec![encode_faults(flags, none, names)],
            (Shape::Text(_), _) => vec![self.format.write_text(&value.to_string(), self.reply[0].width_of(VALUE))],
            (Shape::Record(_, choices), Value::Record(_)) if choices.is_empty() => vec![String::new()],
            (Shape::Record(..), Value::Record(_)) => return self.inner_replies(&Value::Bool(true), blank),
            _ => {
                let shown =
                    self.choice(value).and_then(|choice| self.choice(choice.reads_as.as_ref()?).or(Some(choice)));
                shown.or(self.choice(value)).iter().flat_map(|choice| &choice.read).map(Template::example).collect()
            }
        };
        let fill = |code: String| {
            self.reply[0].fill(blank, |hole| match (hole, value) {
                (VALUE, _) => Some(code.clone()),
                (name, Value::Record(fields)) => fields.get(name).map(|number| self.format_of(name).write(*number)),
                ("min", _) => self.range().map(|range| self.format.write(range.min)),
                ("max", _) => self.range().map(|range| self.format.write(range.max)),
                _ => None,
            })
        };
        codes.into_iter().map(fill).collect()
    }
}
