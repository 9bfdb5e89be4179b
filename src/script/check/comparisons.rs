//! Comparisons with a query's result that can only ever come out one way.

use rhai::Dynamic;

use super::Pass;
use super::calls::Argument;
use super::known::{Known, Plurality};
use crate::model::{Model, Setting, Shape, Wanted};
use crate::script::convert;
use crate::text::{Diagnostic, Severity};
use crate::value::{Power, Value};

impl Pass<'_> {
    pub(super) fn comparison(&mut self, operator: &str, args: &[Argument]) {
        let ([(Known::Reading(handle, name), _), (Known::Literal(literal), position)]
        | [(Known::Literal(literal), position), (Known::Reading(handle, name), _)]) = args
        else {
            return;
        };
        if !["==", "!=", "<", "<=", ">", ">="].contains(&operator) || self.context.guarded {
            return;
        }
        let reasons: Option<Vec<String>> = match handle.plurality {
            Plurality::Group if literal.is_map() => None,
            Plurality::Group => Some(vec!["a group's query gives a map from name to value".to_owned()]),
            _ => handle
                .members
                .iter()
                .map(|member| mismatch(&member.model, member.model.setting(name).ok()?, literal, operator))
                .collect(),
        };
        if let Some(reason) = reasons.and_then(|reasons| reasons.into_iter().next()) {
            let mut finding =
                Diagnostic::error(format!("this comparison can never be {}", operator != "!=")).hint(reason);
            finding.severity = Severity::Warning;
            self.report(*position, finding);
        }
    }
}

/// Why the setting can never compare as hoped with `literal`.
fn mismatch(model: &Model, setting: &Setting, literal: &Dynamic, operator: &str) -> Option<String> {
    let (name, is_equality) = (&setting.name, matches!(operator, "==" | "!="));
    let meant = convert::to_value(literal).and_then(|value| model.accept(setting, &value).ok());
    let write = match &meant {
        Some(Wanted::Value(value)) => format!("; write {}", value.quoted()),
        Some(Wanted::Level(crate::model::Amount::Exact(number))) => format!("; write {number}, without quotes"),
        _ => String::new(),
    };
    match &setting.shape {
        Shape::Level(level) => {
            match (convert::to_number(literal), level.range.filter(|_| is_equality && !setting.reports_range())) {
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
                    || (name == "power" && Power::of(&text).is_some()));
            (!possible).then(|| {
                format!("{name} is one of these, in lower case: {}{write}", setting.choice_names(false).join(", "))
            })
        }
        Shape::Text(_) => (!literal.is_string()).then(|| format!("{name} is text")),
        Shape::Faults { .. } => Some(format!("{name} is an array; test it with is_empty() or contains(...)")),
        Shape::Record(..) => None,
    }
}
