//! Stand-ins for those of Rhai's functions that would take all memory, or never end, before any limit is looked at.

use rhai::{Array, Dynamic, Engine, FnPtr, FuncRegistration, INT, ImmutableString, Map};

use super::errors::Outcome;
use super::limits::{DATA_DEPTH, ITEMS, MEMORY, STRING_BYTES, heap, measure, too_large};

pub fn register(engine: &mut Engine) {
    let changing = |name: &str| FuncRegistration::new(name).with_purity(false);
    changing("replace").register_into_engine(engine, replace);
    changing("replace").register_into_engine(engine, |text: &mut ImmutableString, old: char, new: &str| {
        replace(text, &old.to_string(), new)
    });
    changing("pad").register_into_engine(engine, pad);
    changing("pad").register_into_engine(engine, pad_array);
    changing("take").register_into_engine(engine, take);
    FuncRegistration::new("to_json").with_purity(true).register_into_engine(engine, to_json);
}

fn replace(text: &mut ImmutableString, old: &str, new: &str) -> Outcome<()> {
    if text.is_empty() {
        return Ok(());
    }
    let count = text.matches(old).count();
    if count.saturating_mul(new.len()).saturating_add(text.len() - count * old.len()) > STRING_BYTES {
        return Err(too_large());
    }
    *text = text.replace(old, new).into();
    Ok(())
}

/// With empty padding it adds nothing.
fn pad(text: &mut ImmutableString, length: INT, padding: &str) -> Outcome<()> {
    if length > STRING_BYTES as INT {
        return Err(too_large());
    }
    let missing = usize::try_from(length).unwrap_or(0).saturating_sub(text.chars().count());
    *text = text.chars().chain(padding.chars().cycle().take(missing)).collect();
    Ok(())
}

/// Rhai sees neither a map's keys nor what a closure holds, so the item is weighed by copying it once.
fn pad_array(array: &mut Array, length: INT, item: Dynamic) -> Outcome<()> {
    let length = usize::try_from(length).unwrap_or(0);
    let (missing, before, sample) = (length.saturating_sub(array.len()), heap(), item.clone());
    if missing > 0 && (length > ITEMS || heap().saturating_sub(before).saturating_mul(missing) > MEMORY) {
        return Err(too_large());
    }
    array.extend(std::iter::repeat_n(sample, missing));
    Ok(())
}

/// `this = [take(this)]` would nest without end, and without naming a variable that could be measured.
fn take(value: &mut Dynamic) -> Outcome {
    measure(value)?;
    Ok(value.write_lock::<Dynamic>().map(|mut value| value.take()).unwrap_or_default())
}

/// Rhai writes out what closures have captured too, which may lead back to the map.
fn to_json(map: &mut Map) -> Outcome<String> {
    let mut room = 2 * STRING_BYTES;
    let ends =
        map.iter().all(|(key, value)| spend(&mut room, key.len()) && can_be_written(value, DATA_DEPTH, &mut room));
    if ends { Ok(rhai::format_map_as_json(map)) } else { Err(too_large()) }
}

fn spend(room: &mut usize, bytes: usize) -> bool {
    room.checked_sub(bytes).map(|left| *room = left).is_some()
}

fn can_be_written(value: &Dynamic, depth: usize, room: &mut usize) -> bool {
    let (Some(value), Some(depth)) = (value.read_lock::<Dynamic>(), depth.checked_sub(1)) else { return false };
    if let Ok(items) = value.as_array_ref() {
        spend(room, 2) && items.iter().all(|item| can_be_written(item, depth, room))
    } else if let Ok(fields) = value.as_map_ref() {
        spend(room, 2) && fields.iter().all(|(key, item)| spend(room, key.len()) && can_be_written(item, depth, room))
    } else if let Some(pointer) = value.read_lock::<FnPtr>() {
        spend(room, pointer.fn_name().len()) && pointer.iter_curry().all(|item| can_be_written(item, depth, room))
    } else if let Ok(bytes) = value.as_blob_ref() {
        spend(room, bytes.len() + 2)
    } else {
        spend(room, value.as_immutable_string_ref().map_or(1, |text| text.len() + 2))
    }
}
