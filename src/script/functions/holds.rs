//! Saying how projectors should be.

use rhai::Dynamic;

use super::call::{Arguments, Call};
use super::dispatch::value_of;
use crate::error::{Kind, Result};
use crate::rig::Target;
use crate::script::errors::Outcome;
use crate::script::values;
use crate::value::Value;

impl Arguments<'_> {
    pub fn settings(&self) -> Result<Vec<(String, Value)>> {
        let read = |(name, value): (&str, &Dynamic)| match values::to_value(&value.flatten_clone()) {
            Some(value) => Ok((name.to_owned(), value)),
            None => Err(Kind::Invalid
                .error(format!("{name} must be a number, text, true or false, but it is {}", values::describe(value)))),
        };
        self.map(0)?.iter().map(|(name, value)| read((name, value))).collect()
    }
}

pub fn hold(call: &Call<'_>, target: &Target) -> Outcome {
    let settings = call.arguments().settings()?;
    let outcomes = target.members().iter().map(|member| {
        let held = call.show().hold(member, &settings).map_err(|error| error.on(member.name()));
        (member.name().to_owned(), held.map(Dynamic::from))
    });
    value_of(target, &outcomes.collect())
}

pub fn release(call: &Call<'_>, target: &Target) -> Outcome {
    target.members().iter().for_each(|member| call.show().release(member));
    Ok(Dynamic::UNIT)
}
