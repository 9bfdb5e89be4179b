//! `remember` and `recall`, and the form in which values are stored.

use std::collections::BTreeMap;

use rhai::{Dynamic, INT, Map};
use serde::{Deserialize, Serialize};

use super::call::Call;
use crate::error::{Kind, Result};
use crate::script::errors::Outcome;
use crate::script::values::{self, Time};
use crate::text::quote;

/// Each level is two of JSON, whose reader stops at 128.
const DEEPEST: usize = 50;

/// A value comes back with the type that it had. As JSON, this is part of the database's format.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stored {
    Nothing,
    Bool(bool),
    Int(INT),
    /// As text, which is exact and has room for infinity.
    Float(String),
    Char(char),
    Text(String),
    /// As hex.
    Blob(String),
    /// RFC 3339.
    Time(String),
    Array(Vec<Stored>),
    Map(BTreeMap<String, Stored>),
}

impl Stored {
    fn of(value: &Dynamic, depth: usize) -> Result<Self> {
        let inner = |item: &Dynamic| match depth.checked_sub(1) {
            Some(depth) => Self::of(item, depth),
            None => Err(Kind::Invalid.error(format!("a value to remember can be nested at most {DEEPEST} deep"))),
        };
        Ok(if let Ok(items) = value.as_array_ref() {
            Self::Array(items.iter().map(inner).collect::<Result<_>>()?)
        } else if let Ok(fields) = value.as_map_ref() {
            Self::Map(fields.iter().map(|(key, item)| Ok((key.to_string(), inner(item)?))).collect::<Result<_>>()?)
        } else if let Ok(bytes) = value.as_blob_ref() {
            Self::Blob(hex::encode(&*bytes))
        } else if let Some(time) = value.read_lock::<Time>() {
            Self::Time(time.0.timestamp().to_string())
        } else if let Ok(on) = value.as_bool() {
            Self::Bool(on)
        } else if let Ok(number) = value.as_int() {
            Self::Int(number)
        } else if let Ok(number) = value.as_float() {
            Self::Float(format!("{number:?}"))
        } else if let Ok(letter) = value.as_char() {
            Self::Char(letter)
        } else if value.is_string() {
            Self::Text(value.to_string())
        } else if value.is_unit() {
            Self::Nothing
        } else {
            return Err(Kind::Invalid.error(format!("{} cannot be remembered", values::describe(value))).hint(
                "give numbers, text, true or false, now(), or arrays and maps of those; for a projector, its name",
            ));
        })
    }

    fn into_value(self, zone: &jiff::tz::TimeZone) -> Option<Dynamic> {
        Some(match self {
            Self::Nothing => Dynamic::UNIT,
            Self::Bool(on) => on.into(),
            Self::Int(number) => number.into(),
            Self::Float(text) => Dynamic::from_float(text.parse().ok()?),
            Self::Char(letter) => letter.into(),
            Self::Text(text) => text.into(),
            Self::Blob(text) => Dynamic::from_blob(hex::decode(text).ok()?),
            Self::Time(text) => {
                Dynamic::from(Time(text.parse::<jiff::Timestamp>().ok()?.to_zoned_datetime(zone.clone())))
            }
            Self::Array(items) => {
                items.into_iter().map(|item| item.into_value(zone)).collect::<Option<Vec<_>>>()?.into()
            }
            Self::Map(fields) => {
                let field = |(key, item): (String, Self)| Some((key.into(), item.into_value(zone)?));
                fields.into_iter().map(field).collect::<Option<Map>>()?.into()
            }
        })
    }
}

pub fn remember(call: &Call<'_>) -> Outcome {
    let text = match Stored::of(&call.args[1], DEEPEST)? {
        Stored::Nothing => None,
        stored => Some(serde_json::json!(stored).to_string()),
    };
    let store = &call.show().store;
    let staged = store.stage(call.arguments().text(0)?, text)?;
    Ok(call.aside(|| store.commit(&staged))?.into())
}

pub fn recall(call: &Call<'_>) -> Outcome {
    let (key, store) = (call.arguments().text(0)?, &call.show().store);
    // No other cue may run between the reading and what the script does with it.
    if store.needs_loading() {
        call.aside(|| store.load());
    }
    let Some(text) = store.recall(&key) else { return Ok(call.args.get(1).cloned().unwrap_or_default()) };
    let stored = serde_json::from_str::<Stored>(&text).ok();
    stored.and_then(|stored| stored.into_value(call.show().rig.timezone())).ok_or_else(|| {
        let error = Kind::Invalid.error(format!("what is stored as {} is damaged", quote(&key)));
        error.hint("remember a new value for it").into()
    })
}
