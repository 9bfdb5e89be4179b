//! The map of options that a function takes.

use std::time::Duration;

use rhai::{Dynamic, Map};

use super::call::Arguments;
use crate::error::{Kind, Result};
use crate::script::values;
use crate::text::suggest;

pub struct OptionMap(Map);

impl Arguments<'_> {
    /// It is empty if the argument is left out.
    pub(super) fn options(&self, index: usize, known: &[&'static str]) -> Result<OptionMap> {
        let map = self.map(index)?;
        match map.keys().find(|key| !known.contains(&key.as_str())) {
            Some(key) => {
                Err(Kind::Invalid.error(format!("there is no option {key}")).hint(suggest(key, known.iter().copied())))
            }
            None => Ok(OptionMap(map)),
        }
    }
}

impl OptionMap {
    /// `read` gives `None` for a value that is not what is `wanted`.
    pub fn get<T>(&self, key: &str, wanted: &str, read: impl FnOnce(&Dynamic) -> Option<T>) -> Result<Option<T>> {
        let Some(value) = self.0.get(key) else { return Ok(None) };
        match read(&value.flatten_clone()) {
            Some(value) => Ok(Some(value)),
            None => Err(Kind::Invalid.error(format!("{key} must be {wanted}, but it is {}", values::describe(value)))),
        }
    }

    pub fn switch(&self, key: &str) -> Result<Option<bool>> {
        self.get(key, "true or false", |value| value.as_bool().ok())
    }

    pub fn text(&self, key: &str) -> Result<Option<String>> {
        self.get(key, "text in quotes", values::to_word)
    }

    pub fn seconds(&self, key: &str) -> Result<Option<Duration>> {
        self.get(key, "a number of seconds", values::to_number)?.map(crate::clock::seconds).transpose()
    }
}
