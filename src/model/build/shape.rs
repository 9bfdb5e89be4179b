//! What values a setting takes.

use super::{Built, Spot};
use crate::model::number::{Format, Integer};
use crate::model::schema::{Code, SettingFile, Texts, Type};
use crate::model::{Choice, Flag, Level, ProtocolName, Role, Shape};
use crate::value::Value;

impl Spot<'_> {
    pub(super) fn format(&self, file: &SettingFile) -> Format {
        match (file.format, self.protocol) {
            (Some(format), _) => format,
            (None, ProtocolName::Binary) => Format::Bytes(Integer::BYTE),
            // JSON has one kind of number, so 7 may come as 7.0.
            (None, _) if file.json.is_some() => Format::Fixed { places: 0 },
            (None, _) => Format::default(),
        }
    }

    fn choice(&self, key: &str, value: Value, code: &Code) -> Built<Choice> {
        Ok(match code {
            Code::Both(texts) => Choice {
                set: texts.as_slice().first().map(|code| self.wire(code)),
                read: self.patterns(key, texts)?,
                ..Choice::named(value)
            },
            Code::Apart(table) => Choice {
                name: value.to_string(),
                value,
                set: table.set.as_ref().map(|code| self.wire(code)),
                read: self.patterns(key, &table.read)?,
                accepts: self.patterns(key, &table.accepts)?,
                may_read: self.patterns(key, &table.may_read)?,
                guess: table.guess,
                reads_as: table.reads_as.as_deref().map(Value::from),
                unreported: table.unreported,
            },
        })
    }

    fn choices(&self, name: &str, file: &SettingFile) -> Built<Vec<Choice>> {
        let mut choices = Vec::new();
        for (key, on, code) in [("off", false, &file.off), ("on", true, &file.on)] {
            let value = if Role::of(name) == Role::Power { key.into() } else { Value::Bool(on) };
            choices.extend(code.as_ref().map(|code| self.choice(key, value, code)).transpose()?);
        }
        if choices.len() == 1 {
            return Err(
                self.wrong(if file.on.is_some() { "on" } else { "off" }, format!("{name} needs both on and off"))
            );
        }
        for (key, code) in &file.values {
            choices.push(self.inside("values").choice(key, key.to_lowercase().as_str().into(), code)?);
        }
        for number in &file.numbers {
            if !(0.0..=1e6).contains(number) {
                return Err(self.wrong("numbers", "numbers must lie within 0 to 1000000"));
            }
            let code = self.format(file).write((number * f64::from(file.divide.unwrap_or(1))).round() as i64);
            // A unit may leave out the tenths of a whole number.
            let codes = [code.as_str()].into_iter().chain(code.strip_suffix(".0")).map(str::to_owned).collect();
            choices.push(self.choice("numbers", Value::from_number(*number), &Code::Both(Texts::Many(codes)))?);
        }
        Ok(choices)
    }

    pub(super) fn shape(&self, name: &str, file: &SettingFile) -> Built<Shape> {
        let choices = self.choices(name, file)?;
        if !file.fields.is_empty() {
            Ok(Shape::Record(file.fields.clone(), choices))
        } else if !choices.is_empty() && file.range.is_some() {
            Err(self
                .wrong("range", format!("{name} has both a range and choices"))
                .hint("range = false removes an inherited one"))
        } else if !choices.is_empty() {
            Ok(Shape::Choice(choices))
        } else if file.range.is_some() || file.kind == Some(Type::Number) {
            if file.range.is_none() && file.set.is_some() {
                return Err(self
                    .wrong("set", format!("{name} can be set, so it needs a range"))
                    .hint("add range = [0, 100]"));
            }
            Ok(Shape::Level(Level {
                range: file.range,
                range_by_input: file.range_by_input.clone(),
                divide: file.divide.unwrap_or(1).clamp(1, 1 << 20).into(),
                steps: file.steps.map(|steps| steps.clamp(1, 1 << 20).into()),
                tolerance: file.tolerance.into(),
                inverted: file.inverted,
            }))
        } else if file.kind == Some(Type::Faults) {
            let coded = file
                .flags
                .iter()
                .map(|(name, texts)| Ok((name.clone(), Flag::Patterns(self.inside("flags").patterns(name, texts)?))));
            let bits = file.bits.iter().map(|(name, bits)| Ok((name.clone(), Flag::Bits(bits.clone()))));
            Ok(Shape::Faults {
                flags: coded.chain(bits).collect::<Built<_>>()?,
                none: self.patterns("none", &file.none)?,
            })
        } else if file.kind == Some(Type::Text) && file.set.is_none() {
            Ok(Shape::Text(file.pattern.as_ref().map(|pattern| self.template("pattern", pattern, &[])).transpose()?))
        } else {
            Err(self.wrong("type", format!("{name} does not say what values it takes")).hint(
                "give it a range, on and off, or values; one that is only read can have type = \"number\" or \"text\"",
            ))
        }
    }
}

/// The given factory value if it suits the shape, as an inherited one may not; or else a plain one.
pub(super) fn initial(shape: &Shape, given: Option<Value>) -> Value {
    let listed = |choices: &[Choice], value: &Value| choices.iter().any(|choice| choice.value == *value);
    match (shape, given) {
        (Shape::Level(level), Some(Value::Int(number)))
            if level.range.map_or(i32::try_from(number).is_ok(), |range| range.contains(number)) =>
        {
            Value::Int(number)
        }
        (Shape::Level(level), _) => Value::Int(level.range.map_or(0, |range| range.share(50.0))),
        (Shape::Choice(choices), Some(value)) if listed(choices, &value) => value,
        (Shape::Choice(choices) | Shape::Record(_, choices), _) if !choices.is_empty() => choices[0].value.clone(),
        (Shape::Record(fields, _), _) => {
            Value::Record(fields.iter().map(|(name, range)| (name.clone(), range.clamp(0))).collect())
        }
        (Shape::Faults { .. }, _) => Value::List(Vec::new()),
        (_, given) => given.map_or_else(|| "simulated".into(), |value| Value::Text(value.to_string())),
    }
}
