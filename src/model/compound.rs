//! A setting that stands for several others, such as a projection that is two flips.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{Choice, Setting};
use crate::value::Value;

/// What it reads as while its parts fit none of its choices.
const MIXED: &str = "mixed";

#[derive(Clone, Debug)]
pub struct Compound {
    pub parts: Vec<Arc<Setting>>,
    /// Each choice, with a value for each part.
    rows: Vec<(Value, Vec<Value>)>,
}

impl Compound {
    /// Without `combinations`, its choices are those that all parts have, and each part takes the one chosen.
    pub(super) fn new(parts: Vec<Arc<Setting>>, combinations: &IndexMap<String, Vec<Value>>) -> Result<Self, String> {
        let fits = |values: &[Value]| {
            values.len() == parts.len() && parts.iter().zip(values).all(|(part, value)| part.choice(value).is_some())
        };
        let rows: Vec<(Value, Vec<Value>)> = if combinations.is_empty() {
            let alike = parts[0].choices().iter().map(|it| (it.value.clone(), vec![it.value.clone(); parts.len()]));
            alike.filter(|(_, values)| fits(values)).collect()
        } else {
            combinations.iter().map(|(name, values)| (Value::Text(name.to_lowercase()), values.clone())).collect()
        };
        match rows.iter().find(|(_, values)| !fits(values)) {
            Some((name, _)) => Err(format!("{name} must list one choice of each part")),
            None if rows.is_empty() => Err("its parts have no choice in common".to_owned()),
            None => Ok(Self { parts, rows }),
        }
    }

    pub(super) fn choices(&self) -> Vec<Choice> {
        let settable =
            |(value, _): &(Value, _)| Choice { set: Some(value.to_string()), ..Choice::named(value.clone()) };
        self.rows.iter().map(settable).chain([Choice::named(MIXED.into())]).collect()
    }

    /// What it is while its parts have these values.
    pub fn join(&self, values: &[Value]) -> Value {
        self.rows.iter().find(|(_, row)| row == values).map_or_else(|| MIXED.into(), |(value, _)| value.clone())
    }

    /// Each part with the value that it must have.
    pub fn split(&self, value: &Value) -> Option<impl Iterator<Item = (&Arc<Setting>, &Value)>> {
        let (_, values) = self.rows.iter().find(|(known, _)| known == value)?;
        Some(self.parts.iter().zip(values))
    }
}
