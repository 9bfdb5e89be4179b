//! Between Rhai's values and ours.

use std::fmt;

use jiff::ZonedDateTime;
use rhai::{Array, Dynamic, FnPtr, Map};
use serde_json::{Value as Json, json};

use super::limits::DATA_DEPTH;
use crate::report::Change;
use crate::rig::Target;
use crate::show::Timer;
use crate::text::{Diagnostic, hex_bytes, quote};
use crate::value::Value;

/// What `now()` gives.
#[derive(Clone)]
pub struct Time(pub ZonedDateTime);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.strftime("%F %T").fmt(f)
    }
}

pub fn to_number(value: &Dynamic) -> Option<f64> {
    value.as_float().ok().or_else(|| value.as_int().ok().map(|number| number as f64))
}

/// Text, or something that is commonly typed without its quotes, such as a cue's number.
pub fn to_word(value: &Dynamic) -> Option<String> {
    (value.is_string() || value.is_char() || value.is_int() || value.is_float()).then(|| value.to_string())
}

pub fn to_value(value: &Dynamic) -> Option<Value> {
    match value.as_float() {
        Ok(number) => Some(Value::from_float(number)),
        Err(_)
            if value.is_bool()
                || value.is_int()
                || value.is_string()
                || value.is_char()
                || value.is_map()
                || value.is_array() =>
        {
            serde_json::from_value(to_json(value)).ok()
        }
        Err(_) => None,
    }
}

pub fn from_value(value: Value) -> Dynamic {
    from_json(json!(value))
}

pub const EVENT_FIELDS: [&str; 4] = ["projector", "old", "new", "message"];

/// What a handler of `on` is given.
pub fn from_change(change: Change) -> Dynamic {
    let cause = change.cause.map_or(Dynamic::UNIT, Dynamic::from);
    let values = [change.projector.into(), from_value(change.old), from_value(change.new), cause];
    EVENT_FIELDS.into_iter().map(Into::into).zip(values).collect::<Map>().into()
}

pub const CUE_FIELDS: [&str; 3] = ["cue", "label", "state"];

/// What a handler of `on("cue")` is given.
pub fn from_cue(id: String, label: String, state: &str) -> Dynamic {
    let values = [id.into(), label.into(), state.into()];
    CUE_FIELDS.into_iter().map(Into::into).zip(values).collect::<Map>().into()
}

pub const ERROR_FIELDS: [&str; 5] = ["origin", "kind", "message", "hint", "projector"];

/// What a handler of `on("error")` is given. `message` has all that the log would say.
pub fn from_error(origin: String, diagnostic: &Diagnostic) -> Dynamic {
    let optional = |text: Option<String>| text.map_or(Dynamic::UNIT, Dynamic::from);
    let error = diagnostic.to_error();
    let values = [
        origin.into(),
        error.kind.name().into(),
        diagnostic.one_line().into(),
        optional(error.hint),
        optional(error.projector),
    ];
    ERROR_FIELDS.into_iter().map(Into::into).zip(values).collect::<Map>().into()
}

pub fn from_json(json: Json) -> Dynamic {
    match json {
        Json::Null => Dynamic::UNIT,
        Json::Bool(on) => on.into(),
        Json::Number(number) => {
            number.as_i64().map_or_else(|| number.as_f64().unwrap_or_default().into(), Dynamic::from_int)
        }
        Json::String(text) => text.into(),
        Json::Array(items) => items.into_iter().map(from_json).collect::<Array>().into(),
        Json::Object(fields) => {
            fields.into_iter().map(|(key, value)| (key.into(), from_json(value))).collect::<Map>().into()
        }
    }
}

pub fn to_json(value: &Dynamic) -> Json {
    json_within(value, DATA_DEPTH)
}

fn json_within(value: &Dynamic, depth: usize) -> Json {
    let inner = |item: &Dynamic| depth.checked_sub(1).map_or(Json::Null, |depth| json_within(item, depth));
    if let Ok(items) = value.as_array_ref() {
        items.iter().map(inner).collect()
    } else if let Ok(fields) = value.as_map_ref() {
        Json::Object(fields.iter().map(|(key, item)| (key.to_string(), inner(item))).collect())
    } else if let Ok(bytes) = value.as_blob_ref() {
        json!(*bytes)
    } else {
        let plain = value
            .as_bool()
            .map(Json::from)
            .or_else(|_| value.as_int().map(Json::from))
            .or_else(|_| value.as_float().map(Json::from));
        plain.unwrap_or_else(|_| if value.is_unit() { Json::Null } else { to_text(value, false).into() })
    }
}

/// As `print` shows it, or with `quoted` as it would be typed.
pub fn to_text(value: &Dynamic, quoted: bool) -> String {
    if let Ok(items) = value.as_array_ref() {
        format!("[{}]", items.iter().map(|item| to_text(item, true)).collect::<Vec<_>>().join(", "))
    } else if let Ok(fields) = value.as_map_ref() {
        format!(
            "#{{{}}}",
            fields.iter().map(|(key, item)| format!("{key:?}: {}", to_text(item, true))).collect::<Vec<_>>().join(", ")
        )
    } else if let Ok(bytes) = value.as_blob_ref() {
        if quoted { format!("hex({:?})", hex_bytes(&bytes)) } else { hex_bytes(&bytes) }
    } else if let Some(target) = value.read_lock::<Target>() {
        target.name().to_owned()
    } else if let Some(time) = value.read_lock::<Time>() {
        time.to_string()
    } else if value.is::<Timer>() {
        "timer".to_owned()
    } else if value.is::<FnPtr>() {
        "closure".to_owned()
    } else if quoted {
        format!("{:?}", value.flatten_clone())
    } else {
        value.to_string()
    }
}

/// What a value is, for an error.
pub fn describe(value: &Dynamic) -> String {
    match value.read_lock::<Target>() {
        Some(target) => format!("the handle {}", target.name()),
        None if value.is_unit() => "nothing".to_owned(),
        None if value.is_string() => quote(&value.to_string()),
        None if value.is_array() => "an array".to_owned(),
        None if value.is_map() => "a map".to_owned(),
        None if value.is_blob() => "a blob".to_owned(),
        None => to_text(value, true),
    }
}
