//! Comparisons that cannot come out as their writer hopes.

use std::ops::RangeInclusive;

use rhai::{Dynamic, INT};

use super::flow::Certainty;
use super::known::{Argument, Field, Handle, Known, Plurality};
use super::pass::Pass;
use crate::model::{Model, Role, Setting, Shape, Wanted};
use crate::report::{CUE_STARTED, Ending, Event};
use crate::script::types::TimeNumber;
use crate::script::values;
use crate::text::suggest;
use crate::value::{Power, Value};

const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const POWER_STATES: [&str; 5] = ["on", "off", "warming", "cooling", "unknown"];

impl Pass<'_> {
    /// Gives what is known of the result.
    pub(super) fn operator(&mut self, operator: &str, args: &[Argument]) -> Known {
        let [left, right] = args else { return Known::Unknown };
        let whole = |arg: &Argument| arg.known.literal()?.as_int().ok();
        match (operator, whole(left).zip(whole(right))) {
            ("..", Some((start, end))) if start < end => return Known::Range,
            ("..=", Some((start, end))) if start <= end => return Known::Range,
            ("+" | "-", _) if matches!(left.known, Known::Time) && whole(right).is_some() => return Known::Time,
            ("==" | "!=" | "<" | "<=" | ">" | ">=", _) => {
                self.comparison(operator, &left.known, right);
                self.comparison(operator, &right.known, left);
            }
            _ => {}
        }
        Known::Unknown
    }

    /// `e.new in ["on", "warming"]`, which is `contains(array, item)`.
    pub(super) fn membership(&mut self, args: &[Argument]) {
        if let [Argument { known: Known::Array(items), position }, item] = args {
            for known in items.iter().cloned() {
                self.comparison("==", &item.known, &Argument { known, position: *position });
            }
        }
    }

    fn comparison(&mut self, operator: &str, known: &Known, other: &Argument) {
        let (Some(literal), is_equality) = (other.known.literal(), matches!(operator, "==" | "!=")) else { return };
        let reason = match known {
            Known::Reading(handle, name) if self.certainty() != Certainty::Guarded => {
                reading_mismatch(handle, name, literal, is_equality)
            }
            Known::Field(field) => self.field_mismatch(*field, literal, is_equality),
            Known::Time => {
                Some("now() is a whole time; compare one of its fields, as in now().time >= \"09:00\"".to_owned())
            }
            _ => None,
        };
        let message = match known {
            Known::Field(Field::Clock | Field::Date | Field::Weekday | Field::Share)
                if !is_equality && literal.is_string() =>
            {
                "this is compared letter by letter, and will go wrong".to_owned()
            }
            _ => format!("this comparison can never be {}", operator != "!="),
        };
        if let Some(reason) = reason {
            self.warn(other.position, message, reason);
        }
    }

    fn field_mismatch(&self, field: Field, literal: &Dynamic, is_equality: bool) -> Option<String> {
        let text = if literal.is_string() { literal.to_string() } else { String::new() };
        match field {
            Field::Clock => (!has_form(&text, &[0..=24, 0..=59], "00:00", is_equality)
                || (is_equality && text.starts_with("24")))
            .then(|| "time is 24-hour text with two digits each, such as \"09:00\"".to_owned()),
            Field::Date => (!has_form(&text, &[0..=9999, 1..=12, 1..=31], "0000-00-00", is_equality))
                .then(|| "date is text such as \"2027-03-09\", with the year first".to_owned()),
            Field::Weekday if !WEEKDAYS.contains(&text.as_str()) => {
                Some(format!("weekday is one of {}", WEEKDAYS.join(", ")))
            }
            Field::Weekday => {
                (!is_equality).then(|| "name the days, as in now().weekday in [\"sat\", \"sun\"]".to_owned())
            }
            Field::Share => (!is_equality || !text.ends_with('%'))
                .then(|| "a level is text such as \"75%\"; its number is parse_float(level - \"%\")".to_owned()),
            Field::Number(number) => number_mismatch(number, literal, is_equality),
            Field::ProjectorName if is_equality && !self.facts.connects && !self.plan.is_vacant => {
                let is_projector = self.plan.variable(&text).is_some_and(|party| party.name == text && !party.is_group);
                let names = self.plan.members.iter().map(|member| member.name.as_str());
                (!is_projector)
                    .then(|| format!("it is a projector's name as the rig spells it; {}", suggest(&text, names)))
            }
            Field::EventValue(event) if is_equality => self.event_mismatch(event, literal, &text),
            Field::ProjectorName | Field::EventValue(_) => None,
        }
    }

    fn event_mismatch(&self, event: Event, literal: &Dynamic, text: &str) -> Option<String> {
        let one_of = |values: &[&str]| {
            (!values.contains(&text))
                .then(|| format!("for this event it is one of these, in lower case: {}", values.join(", ")))
        };
        match event {
            Event::Power => one_of(&POWER_STATES),
            Event::Offline | Event::Online => one_of(&["online", "offline"]),
            Event::Cue => one_of(&[CUE_STARTED, Ending::Done.name(), Ending::Failed.name(), Ending::Stopped.name()]),
            Event::Fault => {
                (!literal.is_array()).then(|| "it is an array; test it with is_empty() or contains(...)".to_owned())
            }
            Event::Error | Event::Setting => None,
            Event::Input if self.facts.connects || self.plan.is_vacant => None,
            Event::Input => {
                let models = self.plan.members.iter().map(|member| &member.model);
                let inputs = models.filter_map(|model| Some((model, model.with_role(Role::Input)?)));
                let reasons: Option<Vec<String>> =
                    inputs.map(|(model, input)| mismatch(model, input, literal, true)).collect();
                reasons?.into_iter().next()
            }
        }
    }
}

/// Whether `text` has the digits and marks of `form`, and each of its numbers is possible.
fn has_form(text: &str, numbers: &[RangeInclusive<u32>], form: &str, is_equality: bool) -> bool {
    let shape = text.replace(|letter: char| letter.is_ascii_digit(), "0");
    // For ordering, the start of the form is enough, and so is more than the form.
    let is_part = shape.len() >= 2 && (form.starts_with(&shape) || shape.starts_with(form));
    let fits = |(part, range): (&str, &RangeInclusive<u32>)| {
        part.len() < 2 || part.parse().is_ok_and(|number| range.contains(&number))
    };
    (shape == form || (is_part && !is_equality)) && text.split([':', '-', ' ']).zip(numbers).all(fits)
}

fn number_mismatch(field: &TimeNumber, literal: &Dynamic, is_equality: bool) -> Option<String> {
    let (name, range) = (field.name, &field.range);
    let span =
        if *range.end() == INT::MAX { String::new() } else { format!(" from {} to {}", range.start(), range.end()) };
    match values::to_number(literal) {
        None => Some(format!("{name} is a number{span}, and is written without quotes")),
        Some(number) if is_equality && (number.fract() != 0.0 || !range.contains(&(number as INT))) => {
            Some(format!("{name} is a whole number{span}"))
        }
        Some(_) => None,
    }
}

fn reading_mismatch(handle: &Handle, name: &str, literal: &Dynamic, is_equality: bool) -> Option<String> {
    let reasons: Option<Vec<String>> = match handle.plurality {
        Plurality::Group if literal.is_map() => None,
        Plurality::Group => Some(vec!["a group's query gives a map from name to value".to_owned()]),
        _ => handle
            .members
            .iter()
            .map(|member| mismatch(&member.model, member.model.setting(name).ok()?, literal, is_equality))
            .collect(),
    };
    reasons?.into_iter().next()
}

/// Why the setting can never compare as hoped with `literal`.
fn mismatch(model: &Model, setting: &Setting, literal: &Dynamic, is_equality: bool) -> Option<String> {
    let name = &setting.name;
    let meant = values::to_value(literal).and_then(|value| model.accept(setting, &value).ok());
    let write = match &meant {
        Some(Wanted::Value(value)) => format!("; write {}", value.quoted()),
        Some(Wanted::Level(crate::model::Amount::Exact(number))) => format!("; write {number}, without quotes"),
        _ => String::new(),
    };
    match &setting.shape {
        Shape::Level(level) => match (values::to_number(literal), level.range) {
            (None, _) => Some(format!("{name} is a number{write}")),
            (Some(number), Some(range))
                if is_equality && !setting.reports_range() && !range.contains(number as i64) =>
            {
                Some(format!("{name} on {} is {range}", model.name))
            }
            _ => None,
        },
        Shape::Choice(_) if setting.is_switch() => {
            (!literal.is_bool()).then(|| format!("{name} is true or false{write}"))
        }
        Shape::Choice(choices) if !literal.is_string() && choices.iter().any(|it| it.value.as_number().is_some()) => {
            let is_possible = values::to_number(literal).is_some() && (!is_equality || meant.is_some());
            (!is_possible).then(|| format!("{name} is one of {}", setting.summary(true)))
        }
        Shape::Choice(_) => {
            let text = Value::Text(literal.to_string());
            let unlisted = !setting.list.is_empty()
                && meant.is_none()
                && literal.to_string() == literal.to_string().to_lowercase();
            let possible = literal.is_string()
                && (!is_equality
                    || unlisted
                    || setting.choice(&text).is_some()
                    || (setting.role == Role::Power && Power::of(&text).is_some()));
            (!possible).then(|| {
                format!("{name} is one of these, in lower case: {}{write}", setting.choice_names(false).join(", "))
            })
        }
        Shape::Text(_) => (!literal.is_string()).then(|| format!("{name} is text")),
        Shape::Faults { .. } => Some(format!("{name} is an array; test it with is_empty() or contains(...)")),
        Shape::Record(..) => None,
    }
}
