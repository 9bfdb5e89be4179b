//! Reading and writing a setting that stands for several others.

use std::sync::Arc;

use super::Projector;
use super::reached::Reached;
use super::read::Reading;
use crate::error::{Kind, Result};
use crate::model::{Compound, Setting};
use crate::value::Value;

impl Projector {
    pub(super) fn read_parts<E>(
        &self,
        setting: &Arc<Setting>,
        compound: &Compound,
        read: impl FnMut(&Arc<Setting>) -> Result<Reading, E>,
    ) -> Result<Reading, E> {
        let readings = compound.parts.iter().map(read).collect::<Result<Vec<_>, E>>()?;
        let value = compound.join(&readings.into_iter().map(|reading| reading.value).collect::<Vec<_>>());
        self.note_value(&setting.name, &value);
        Ok(Reading { payload: value.to_string(), value, form: setting.clone() })
    }

    /// Each part gives its own warning, if it cannot be confirmed.
    pub(super) fn write_parts(&self, setting: &Setting, compound: &Compound, value: &Value) -> Result<Reached> {
        let Some(parts) = compound.split(value) else {
            return Err(Kind::Invalid.error(format!("{} cannot be set to {value}", setting.name)));
        };
        let mut done: Vec<String> = Vec::new();
        for (part, value) in parts {
            match self.set(&part.name, value) {
                Ok(()) => done.push(format!("{} had been set to {value}", part.name)),
                Err(error) if done.is_empty() => return Err(error),
                Err(error) => return Err(error.and(done.join(", "))),
            }
        }
        self.note_value(&setting.name, value);
        Ok(Reached::Confirmed)
    }
}
