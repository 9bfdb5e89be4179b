//! The functions that go by the calendar.

use rhai::Dynamic;

use super::call::{Arguments, Call, Role};
use crate::calendar::{Exceptions, Hours, Place, When};
use crate::error::Result;
use crate::script::errors::Outcome;
use crate::show::Opening;

/// One text, or an array of them.
fn texts(value: &Dynamic) -> Option<Vec<String>> {
    let text = |item: &Dynamic| item.flatten_clone().into_string().ok();
    match value.as_array_ref() {
        Ok(items) => items.iter().map(text).collect(),
        Err(_) => Some(vec![text(value)?]),
    }
}

impl Arguments<'_> {
    pub fn exceptions(&self, place: &Place) -> Result<Exceptions> {
        if self.param(1).1 != Role::Exceptions {
            return Ok(Exceptions::default());
        }
        let days = self.options(1, &["except"])?.get("except", "a day in quotes, or an array of them", texts)?;
        Exceptions::parse(&days.unwrap_or_default(), place)
    }

    pub fn when(&self, except: Exceptions, place: Place) -> Result<When> {
        When::parse(&self.text(0)?, except, place)
    }

    fn spans(&self) -> Result<Vec<String>> {
        texts(&self.values[0]).ok_or_else(|| self.wrong(0, "text in quotes, or an array of texts"))
    }

    pub fn hours(&self, except: Exceptions, place: Place) -> Result<Hours> {
        Hours::parse(&self.spans()?, except, place)
    }
}

pub fn at(call: &Call<'_>) -> Outcome {
    let (args, place) = (call.arguments(), call.show().rig.place());
    Ok(Dynamic::from(call.show().at(args.when(args.exceptions(&place)?, place)?, call.action()?)?))
}

pub fn during(call: &Call<'_>) -> Outcome {
    let (args, place) = (call.arguments(), call.show().rig.place());
    let hours = args.hours(args.exceptions(&place)?, place)?;
    let spans = args.spans()?;
    let origin = format!("during({:?}{})", spans[0], if spans.len() > 1 { ", ..." } else { "" });
    let opening = Opening { origin, hours, open: call.action_at(call.args.len() - 2)?, close: call.action()? };
    Ok(Dynamic::from(call.show().keep_hours(opening)?))
}
