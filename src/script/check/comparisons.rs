//! Comparisons that cannot come out as their writer hopes.

use rhai::Dynamic;

use super::Pass;
use super::calls::Argument;
use super::known::{Field, Handle, Known, Plurality};
use crate::model::{Model, Role, Setting, Shape, Wanted};
use crate::script::values;
use crate::text::{Diagnostic, suggest};
use crate::value::{Power, Value};

const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

impl Pass<'_> {
    pub(super) fn comparison(&mut self, operator: &str, args: &[Argument]) {
        let ([(known, _), (Known::Literal(literal), position)] | [(Known::Literal(literal), position), (known, _)]) =
            args
        else {
            return;
        };
        let is_equality = matches!(operator, "==" | "!=");
        if !is_equality && !["<", "<=", ">", ">="].contains(&operator) {
            return;
        }
        let reason = match known {
            Known::Reading(handle, name) if !self.context.guarded => {
                reading_mismatch(handle, name, literal, is_equality)
            }
            Known::Field(field) => self.field_mismatch(*field, literal, is_equality),
            _ => None,
        };
        let message = match known {
            Known::Field(_) if !is_equality => "this is compared letter by letter, and will go wrong".to_owned(),
            _ => format!("this comparison can never be {}", operator != "!="),
        };
        if let Some(reason) = reason {
            self.report(*position, Diagnostic::warning(message).hint(reason));
        }
    }

    fn field_mismatch(&self, field: Field, literal: &Dynamic, is_equality: bool) -> Option<String> {
        let text = if literal.is_string() { literal.to_string() } else { String::new() };
        let shape = text.replace(|letter: char| letter.is_ascii_digit(), "0");
        // For ordering, the start of the form is enough, and so is more than the form.
        let has_form = |form: &str| {
            shape == form || (!is_equality && shape.len() >= 2 && (form.starts_with(&shape) || shape.starts_with(form)))
        };
        match field {
            Field::Clock => {
                (!has_form("00:00")).then(|| "time is 24-hour text with two digits each, such as \"09:00\"".to_owned())
            }
            Field::Date => (!has_form("0000-00-00")).then(|| "date is text such as \"2027-03-09\"".to_owned()),
            Field::Weekday => {
                (!WEEKDAYS.contains(&text.as_str())).then(|| format!("weekday is one of {}", WEEKDAYS.join(", ")))
            }
            Field::ProjectorName => {
                let names: Vec<&str> = self.plan.members.iter().map(|member| member.name.as_str()).collect();
                (is_equality && !self.program.connects && !self.plan.is_vacant && !names.contains(&text.as_str()))
                    .then(|| format!("it is a projector's name as the rig spells it; {}", suggest(&text, names)))
            }
        }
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
        Shape::Level(level) => {
            match (values::to_number(literal), level.range.filter(|_| is_equality && !setting.reports_range())) {
                (None, _) => Some(format!("{name} is a number{write}")),
                (Some(number), Some(range)) if !range.contains(number as i64) => {
                    Some(format!("{name} on {} is {range}", model.name))
                }
                _ => None,
            }
        }
        Shape::Choice(_) if setting.is_switch() => {
            (!literal.is_bool()).then(|| format!("{name} is true or false{write}"))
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
