//! Judging a user's request against a model, without a projector. The drivers and `check` share it.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde_json::json;

use super::{Choice, Model, Range, Role, Setting, Shape, synonyms};
use crate::error::{Error, Kind, Result};
use crate::text::{fold, suggest};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Exact(i64),
    Percent(f64),
}

/// A user's value once its form is known to be right.
#[derive(Clone, Debug, PartialEq)]
pub enum Wanted {
    /// Still to be held against the range in force.
    Level(Amount),
    Value(Value),
}

impl Amount {
    pub fn parse(value: &Value) -> Option<Self> {
        let Value::Text(text) = value else { return value.as_int().map(Self::Exact) };
        match text.trim().strip_suffix('%') {
            Some(share) => share.trim().parse().ok().filter(|share: &f64| share.is_finite()).map(Self::Percent),
            None => match text.trim().parse::<f64>() {
                Ok(number) if number.abs() < 1e15 => Some(Self::Exact(number.round() as i64)),
                _ => text.trim().parse().ok().map(Self::Exact),
            },
        }
    }
}

impl Model {
    fn cannot(&self, setting: &Setting, what: &str) -> Error {
        Kind::Unsupported.error(format!("{} on {} cannot be {what}", setting.name, self.name))
    }

    pub fn check_readable(&self, setting: &Setting) -> Result<()> {
        if setting.is_readable() {
            Ok(())
        } else {
            Err(self.cannot(setting, "read").hint("its protocol has no query for it"))
        }
    }

    pub fn check_writable(&self, setting: &Setting) -> Result<()> {
        if setting.is_writable() {
            Ok(())
        } else if setting.up.is_some() {
            Err(self.cannot(setting, "set to a number").hint(format!("it only steps: adjust(\"{}\", 1)", setting.name)))
        } else {
            let key = self.nearest_key(&setting.name).map(|key| format!(", or press(\"{key}\")")).unwrap_or_default();
            Err(Kind::Invalid
                .error(format!("{} on {} is read only", setting.name, self.name))
                .hint(format!("use query(\"{}\"){key}", setting.name)))
        }
    }

    /// Whether `adjust` works on the setting.
    pub fn check_adjustable(&self, setting: &Setting) -> Result<()> {
        if setting.level().is_none() {
            let error = Kind::Invalid.error(format!("{} is not a number", setting.name));
            return Err(error.hint("adjust and fade work on levels such as brightness; use set"));
        }
        if setting.up.is_some() { Ok(()) } else { self.check_writable(setting).and(self.check_readable(setting)) }
    }

    /// Whether `fade` works on the setting. Unlike `adjust`, it can do without a query.
    pub fn check_fadeable(&self, setting: &Setting) -> Result<()> {
        if setting.lens {
            return Err(Kind::Invalid.error(format!("{} cannot be faded", setting.name)).hint("use set"));
        } else if setting.level().is_none() {
            self.check_adjustable(setting)?;
        }
        self.check_writable(setting)
    }

    /// Whether `hold` works on the setting.
    pub fn check_holdable(&self, setting: &Setting) -> Result<()> {
        if setting.lens {
            let error =
                Kind::Invalid.error(format!("{} cannot be held, as a lens move is sent only once", setting.name));
            return Err(error.hint("set it, for instance in on(\"power\", ...)"));
        }
        Ok(())
    }

    /// Whether `restore` works on the setting.
    pub fn check_restorable(&self, setting: &Setting) -> Result<()> {
        let cure = match setting.role {
            Role::Power => "call power_on() first",
            _ if setting.lens || setting.changes_line => "use set",
            _ => return self.check_writable(setting),
        };
        Err(Kind::Invalid
            .error(format!("restore does not change {}", setting.name))
            .hint(format!("leave it out, and {cure}")))
    }

    /// [`Setting::describe`], with what a panel needs besides to make a control for it.
    pub fn describe_control(&self, setting: &Setting, range: Option<Range>) -> serde_json::Value {
        let mut described = setting.describe(range);
        described["adjustable"] = self.check_adjustable(setting).is_ok().into();
        described["changes_line"] = setting.changes_line.into();
        described["lens"] = setting.lens.into();
        described
    }

    pub fn reset_command<'a>(&self, setting: &'a Setting) -> Result<&'a str> {
        let none = || {
            self.cannot(setting, "reset").hint("its protocol has no factory-value command for it; set a value instead")
        };
        setting.reset.as_deref().ok_or_else(none)
    }

    /// Checks a value that is to be written.
    pub fn accept_write(&self, setting: &Setting, value: &Value) -> Result<Wanted> {
        self.check_writable(setting)?;
        let wanted = self.accept(setting, value)?;
        match &wanted {
            Wanted::Value(chosen)
                if setting.choice(chosen).is_some_and(|choice| choice.set.is_none()) && setting.toggle.is_none() =>
            {
                let error = Kind::Invalid.error(format!("{} can be read as {chosen} but not set to it", setting.name));
                let reset = setting.reset.as_ref().map(|_| format!("; reset(\"{}\") undoes it", setting.name));
                Err(error.hint(format!("it takes {}{}", setting.summary(true), reset.unwrap_or_default())))
            }
            _ => Ok(wanted),
        }
    }

    /// Checks a value that the setting could hold, as far as that can be done without asking.
    pub fn accept(&self, setting: &Setting, value: &Value) -> Result<Wanted> {
        let wrong = || {
            Kind::Invalid.error(format!("{} cannot be {}", setting.name, value.quoted())).hint(format!(
                "{} on {} takes {}",
                setting.name,
                self.name,
                setting.summary(true)
            ))
        };
        match (&setting.shape, value) {
            (Shape::Level(level), _) => {
                let amount = Amount::parse(value).ok_or_else(wrong)?;
                match (amount, level.range) {
                    (Amount::Exact(_), _) if setting.reports_range() => {}
                    (_, Some(range)) => drop(self.within(setting, amount, range, None)?),
                    (Amount::Percent(_), None) => return Err(wrong()),
                    (Amount::Exact(_), None) => {}
                }
                Ok(Wanted::Level(amount))
            }
            (Shape::Record(fields, _), Value::Record(given)) => {
                accept_record(fields, given).map(Wanted::Value).ok_or_else(wrong)
            }
            (Shape::Choice(_) | Shape::Record(..), _) => {
                let switched = switch(setting, value).and_then(|on| {
                    let named = Value::from(if on { "on" } else { "off" });
                    match setting.choice(&Value::Bool(on)) {
                        // Among named choices, 0 and 1 could as well be codes.
                        None if setting.role == Role::Power || value.as_int().is_none() => setting.choice(&named),
                        switch => switch,
                    }
                });
                match switched {
                    Some(choice) => Ok(Wanted::Value(choice.value.clone())),
                    None if setting.choice(&Value::Bool(true)).is_some()
                        || matches!(setting.shape, Shape::Record(..)) =>
                    {
                        Err(wrong())
                    }
                    None => match (self.accept_choice(setting, &value.to_string()), setting.unlisted_input(value)) {
                        (Err(Error { kind: Kind::Invalid, .. }), Some(code)) => Ok(Wanted::Value(code)),
                        (outcome, _) => outcome.map(Wanted::Value),
                    },
                }
            }
            (Shape::Text(_), Value::Text(_)) | (Shape::Faults { .. }, Value::List(_)) => {
                Ok(Wanted::Value(value.clone()))
            }
            _ => Err(wrong()),
        }
    }

    fn accept_choice(&self, setting: &Setting, typed: &str) -> Result<Value> {
        let (names, shared) = (setting.choice_names(false), synonyms::choices(setting.role));
        let number = typed.trim().parse::<f64>().ok();
        let by_name = |table| synonyms::find(typed, names.iter().copied(), table);
        let name = match by_name(shared).or_else(|| by_name(synonyms::makers_words(setting))) {
            // Names are matched without their hyphens, but a number keeps its sign.
            Some(name) if number.is_some_and(|number| number < 0.0) && !name.starts_with('-') => None,
            name => name,
        };
        let is_meant = |choice: &&Choice| match choice.value.as_number() {
            Some(own) => number == Some(own),
            None => name == Some(&choice.name),
        };
        if let Some(choice) = setting.choices().iter().find(is_meant) {
            return Ok(choice.value.clone());
        }
        let has_code = |code: &Option<String>| code.as_ref().is_some_and(|code| code.eq_ignore_ascii_case(typed));
        if let Some(choice) = setting.choices().iter().find(|choice| !setting.list.is_empty() && has_code(&choice.set))
        {
            return Ok(choice.value.clone());
        }
        let message = format!("{} on {} has no choice {}", setting.name, self.name, crate::text::quote(typed));
        Err(match synonyms::shared_name(typed, shared) {
            Some(_) => Kind::Unsupported.error(message).hint(format!("choose from {}", setting.summary(true))),
            None if number.is_some() && names.iter().any(|name| name.parse::<f64>().is_ok()) => {
                Kind::Invalid.error(message).hint(format!("choose from {}", setting.summary(true)))
            }
            None => Kind::Invalid.error(message).hint(suggest(typed, names)),
        })
    }

    /// The number that `amount` means in `range`, which may be that of one `input`.
    pub fn within(&self, setting: &Setting, amount: Amount, range: Range, input: Option<&str>) -> Result<i64> {
        let (shown, too_low) = match amount {
            Amount::Exact(number) if range.contains(number) => return Ok(number),
            Amount::Percent(share) if (0.0..=100.0).contains(&share) => return Ok(range.share(share)),
            Amount::Exact(number) => (number.to_string(), number < range.min),
            Amount::Percent(share) => (format!("{share}%"), share < 0.0),
        };
        let (name, input) = (&setting.name, input.map(|input| format!(" on input {input}")).unwrap_or_default());
        let end = if too_low { "\"0%\" for the bottom" } else { "\"100%\" for the top" };
        let step = if shown.starts_with('-') && range.min >= 0 { ", or adjust for a step down" } else { "" };
        Err(Kind::Invalid
            .error(format!("{shown} is out of range for {name}"))
            .hint(format!("{name} on {} is {range}{input}; write {end} of the range{step}", self.name)))
    }
}

fn switch(setting: &Setting, value: &Value) -> Option<bool> {
    let is_shutter = matches!(setting.role, Role::Blank | Role::Shutter) && setting.is_switch();
    match fold(&value.to_string()).as_str() {
        _ if value.as_int().is_some_and(i64::is_negative) => None,
        "true" | "on" | "1" | "yes" => Some(true),
        "false" | "off" | "0" | "no" => Some(false),
        "closed" | "close" if is_shutter => Some(true),
        "open" if is_shutter => Some(false),
        _ => None,
    }
}

fn accept_record(fields: &IndexMap<String, Range>, given: &BTreeMap<String, i64>) -> Option<Value> {
    let fits = |(name, range): (&String, &Range)| given.get(name).is_some_and(|number| range.contains(*number));
    (given.len() == fields.len() && fields.iter().all(fits)).then(|| Value::Record(given.clone()))
}

impl Setting {
    /// A remark on a value between 0 and 1, which was hardly meant to be rounded. It is the same for every such value.
    pub fn mistaken_fader(&self, value: &Value) -> Option<Error> {
        let (number, name) = (value.as_text()?.trim().parse::<f64>().ok()?, &self.name);
        let remark =
            Kind::Invalid.error(format!("{name} was given a fraction between 0 and 1, which is rounded to 0 or 1"));
        let hint = format!(
            "send a fader to /projector/NAME/{name}/fader; in a script use on_fader, or a share such as \"75%\""
        );
        (self.level().is_some() && number > 0.0 && number < 1.0).then(|| remark.hint(hint))
    }

    /// A remark on a value such as `"+1"`, which looks like a step but is a level. Where there are negative levels,
    /// the sign is the usual way to write one.
    pub fn mistaken_step(&self, value: &Value) -> Option<Error> {
        let amount = value.as_text()?.trim().strip_prefix('+')?;
        let step = if amount.ends_with('%') { format!("\"{amount}\"") } else { amount.to_owned() };
        let (name, has_negatives) = (&self.name, self.range()?.min < 0);
        let remark = Kind::Invalid.error(format!("{} sets {name} to {amount}, and does not raise it", value.quoted()));
        (!has_negatives).then(|| remark.hint(format!("for a step, write adjust(\"{name}\", {step})")))
    }

    /// The names of its choices; with `writable`, only those that can be set.
    pub fn choice_names(&self, writable: bool) -> Vec<&str> {
        let usable = self.choices().iter().filter(|choice| !writable || choice.set.is_some());
        usable.filter(|choice| !matches!(choice.value, Value::Bool(_))).map(|choice| choice.name.as_str()).collect()
    }

    /// Its values in a few words.
    pub fn summary(&self, writable: bool) -> String {
        match &self.shape {
            Shape::Level(level) => match level.range {
                Some(range) if self.reports_range() => format!("the unit's own range ({range} in the simulator)"),
                Some(range) if level.range_by_input.is_empty() => range.to_string(),
                Some(range) => {
                    let narrower: Vec<String> =
                        level.range_by_input.iter().map(|(input, range)| format!("{input} {range}")).collect();
                    format!("{range} ({})", narrower.join(", "))
                }
                None => "a whole number".to_owned(),
            },
            Shape::Choice(_) if self.is_switch() => "true or false".to_owned(),
            Shape::Choice(_) if self.list.is_empty() => self.choice_names(writable).join(", "),
            Shape::Choice(_) => {
                format!("{}, or a name or code that the unit reports", self.choice_names(writable).join(", "))
            }
            Shape::Record(fields, _) => {
                let fields: Vec<String> = fields.iter().map(|(name, range)| format!("{name}: {range}")).collect();
                format!("#{{ {} }}", fields.join(", "))
            }
            Shape::Faults { .. } => "an array of names".to_owned(),
            Shape::Text(_) => "text".to_owned(),
        }
    }

    /// What `describe` and `models --json` give. `range` is the one in force.
    pub fn describe(&self, range: Option<Range>) -> serde_json::Value {
        let (kind, details) = match &self.shape {
            Shape::Level(_) => {
                ("integer", range.map_or(json!({}), |range| json!({ "min": range.min, "max": range.max })))
            }
            Shape::Choice(_) if self.is_switch() => ("boolean", json!({})),
            Shape::Choice(_) => ("choice", json!({ "choices": self.choice_names(self.is_writable()) })),
            Shape::Record(fields, _) => {
                let ends =
                    |(name, range): (&String, &Range)| (name.clone(), json!({ "min": range.min, "max": range.max }));
                ("map", json!({ "fields": fields.iter().map(ends).collect::<serde_json::Map<_, _>>() }))
            }
            Shape::Faults { .. } => ("array", json!({})),
            Shape::Text(_) => ("text", json!({})),
        };
        let mut described = json!({
            "name": self.name,
            "type": kind,
            "readable": self.is_readable(),
            "writable": self.is_writable(),
            "resettable": self.reset.is_some(),
        });
        for (key, detail) in details.as_object().into_iter().flatten() {
            described[key] = detail.clone();
        }
        described
    }
}
