//! Reading and writing a setting that stands for several others.

use std::sync::Arc;

use super::Projector;
use super::reached::Reached;
use super::read::Reading;
use crate::error::{Kind, Result};
use crate::model::{Compound, Setting};
use crate::value::Value;

/// What a part is on a unit that lacks it, if it has such a choice and the unit has another part.
fn off() -> Value {
    "off".into()
}

impl Projector {
    pub(super) fn read_parts<E>(
        &self,
        setting: &Arc<Setting>,
        compound: &Compound,
        is_lack: fn(&E) -> bool,
        mut read: impl FnMut(&Arc<Setting>) -> Result<Reading, E>,
    ) -> Result<Reading, E> {
        let (mut values, mut lacking) = (Vec::new(), 0);
        for part in &compound.parts {
            values.push(match read(part) {
                Ok(reading) => reading.value,
                Err(error)
                    if is_lack(&error) && part.choice(&off()).is_some() && lacking + 1 < compound.parts.len() =>
                {
                    lacking += 1;
                    off()
                }
                Err(error) => return Err(error),
            });
        }
        let value = compound.join(&values);
        self.note_value(&setting.name, &value);
        Ok(Reading { payload: value.to_string(), value, form: setting.clone() })
    }

    /// Each part gives its own warning, if it cannot be confirmed.
    pub(super) fn write_parts(&self, setting: &Setting, compound: &Compound, value: &Value) -> Result<Reached> {
        let Some(parts) = compound.split(value) else {
            return Err(Kind::Invalid.error(format!("{} cannot be set to {value}", setting.name)));
        };
        let (mut done, mut lacking) = (Vec::new(), 0);
        for (part, value) in parts {
            match self.set(&part.name, value) {
                Ok(()) => done.push(format!("{} had been set to {value}", part.name)),
                Err(error)
                    if error.kind == Kind::Unsupported && *value == off() && lacking + 1 < compound.parts.len() =>
                {
                    lacking += 1;
                }
                Err(error) if done.is_empty() => return Err(error),
                Err(error) => return Err(error.and(done.join(", "))),
            }
        }
        self.note_value(&setting.name, value);
        Ok(Reached::Confirmed)
    }
}
