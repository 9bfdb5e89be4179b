//! The functions that act on a projector, or on each member of a group.

use indexmap::IndexMap;
use rhai::{Dynamic, Map};

use super::call::Arguments;
use crate::device::{Projector, RawReply};
use crate::error::{Kind, Result};
use crate::model::{Model, Shape};
use crate::script::values;
use crate::value::{Power, Value};

pub fn power_on(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.switch(Power::On, args.waits()?).map(Dynamic::from)
}

pub fn power_off(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.switch(Power::Off, args.waits()?).map(Dynamic::from)
}

pub fn set(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.set(&args.text(0)?, &args.value(1)?).map(Dynamic::from)
}

pub fn query(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.query(&args.text(0)?).map(values::from_value)
}

pub fn adjust(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    Ok(projector.adjust(&args.text(0)?, &args.value(1)?)?.map_or(Dynamic::UNIT, Dynamic::from_int))
}

pub fn fade(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.fade(&args.text(0)?, &args.value(1)?, args.seconds(2)?).map(Dynamic::from)
}

pub fn press(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.press(&args.text(0)?).map(Dynamic::from)
}

pub fn auto_adjust(projector: &Projector, _: &Arguments<'_>) -> Result<Dynamic> {
    projector.auto_adjust().map(Dynamic::from)
}

pub fn reset(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.reset(&args.text(0)?).map(Dynamic::from)
}

pub fn wait_until(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.wait_until(&args.text(0)?, &args.value(1)?, args.seconds(2)?).map(Dynamic::from)
}

pub fn status(projector: &Projector, _: &Arguments<'_>) -> Result<Dynamic> {
    projector.status().map(to_map)
}

pub fn snapshot(projector: &Projector, _: &Arguments<'_>) -> Result<Dynamic> {
    projector.take_look().map(to_map)
}

pub fn restore(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.restore_look(&args.look_of(projector)?).map(Dynamic::from)
}

fn to_map(settings: IndexMap<String, Value>) -> Dynamic {
    settings.into_iter().map(|(name, value)| (name.into(), values::from_value(value))).collect::<Map>().into()
}

/// Whether it is what a group's `snapshot` gives: a map from each member's name to a look.
pub fn is_by_member(map: &Map, model: &Model) -> bool {
    let is_record = |name: &str| model.setting(name).is_ok_and(|setting| matches!(setting.shape, Shape::Record(..)));
    map.values().all(Dynamic::is_map) && !map.keys().all(|name| is_record(name))
}

impl Arguments<'_> {
    pub(super) fn look_of(&self, projector: &Projector) -> Result<Vec<(String, Value)>> {
        let map = self.map(0)?;
        match map.get(projector.name()) {
            _ if !is_by_member(&map, projector.model()) => self.settings(),
            Some(own) => Arguments { values: std::slice::from_ref(own), ..*self }.settings(),
            None => Err(Kind::Invalid
                .error(format!("this is a group's snapshot, which has nothing for {}", projector.name()))
                .hint(format!("give one member's, as in restore(look.{})", map.keys().next().map_or("", |name| name)))),
        }
    }
}

pub fn supports(projector: &Projector, args: &Arguments<'_>) -> Result<bool> {
    Ok(projector.model().supports(&args.text(0)?))
}

pub fn describe(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.describe(&args.text(0)?).map(values::from_json)
}

pub fn raw(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    let reply = match args.values[0].as_blob_ref() {
        Ok(bytes) => projector.raw_bytes(&bytes),
        Err(_) => projector.raw_text(&args.text(0)?),
    };
    Ok(match reply? {
        RawReply::Text(text) => text.into(),
        RawReply::Bytes(bytes) => Dynamic::from_blob(bytes),
    })
}
