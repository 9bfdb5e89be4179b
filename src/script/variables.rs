//! What happens each time a script reads a variable.

use std::cell::Cell;

use rhai::{Dynamic, EvalAltResult, EvalContext, FnPtr, Position};

use super::limits::{DATA_DEPTH, ITEMS};
use super::runtime::{Mode, Runtime};
use crate::rig::Target;
use crate::show::Timer;

thread_local! {
    static DICE: Cell<u32> = const { Cell::new(0) };
}

/// Gives a value in place of the scope's, or for a name that the scope lacks.
pub fn resolve(
    host: &Runtime,
    name: &str,
    context: &EvalContext<'_, '_, '_, '_, '_, '_>,
) -> Result<Option<Dynamic>, Box<EvalAltResult>> {
    let Some(value) = context.scope().get(name) else {
        let constant = context
            .global_runtime_state()
            .constants
            .as_ref()
            .and_then(|constants| constants.read().ok()?.get(name).cloned());
        let arguments = || (name == "ARGS").then(|| host.args.clone().into());
        return Ok(constant.or_else(arguments).or_else(|| host.show.rig.variable(name).map(Dynamic::from)));
    };
    let Some(inner) = value.read_lock::<Dynamic>() else { return Ok(None) };
    let is_nested = inner.is_array() || inner.is_map() || inner.is_fnptr();
    // Rhai does not count a map's keys when one is added by index.
    let is_too_long = inner.as_map_ref().is_ok_and(|map| map.len() > ITEMS);
    if is_too_long || (is_nested && is_time_to_measure() && is_deeper_than(&inner, DATA_DEPTH, &mut Vec::new())) {
        return Err(EvalAltResult::ErrorDataTooLarge("Nesting".to_owned(), Position::NONE).into());
    }
    if !value.is_shared() {
        return Ok(None);
    }
    // Rhai locks a captured variable for as long as a method runs on it, which would shut a second
    // cue out. A copy has no lock, and is as good as the original if nothing ever changes that.
    let changeable = host.changeable.read();
    let is_handle = inner.is::<Target>() || inner.is::<Timer>() || inner.is_fnptr();
    let may_copy = if is_handle {
        !changeable.is_assigned(name)
    } else {
        is_nested && !changeable.is_touched(name) && host.mode == Mode::Script
    };
    Ok(may_copy.then(|| inner.clone()))
}

/// Measuring takes as long as the value is large, so it is done on about one read in 64, in no rhythm that a
/// loop could dodge.
fn is_time_to_measure() -> bool {
    DICE.set(DICE.get().wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
    DICE.get() >> 26 == 0
}

/// Rhai copies and drops values by recursion, so one that is nested without end would overflow the stack.
fn is_deeper_than(value: &Dynamic, limit: usize, seen: &mut Vec<*const Dynamic>) -> bool {
    if value.is_shared() {
        let Some(inner) = (!value.is_locked()).then(|| value.read_lock::<Dynamic>()).flatten() else { return false };
        let is_new = !seen.contains(&&raw const *inner);
        seen.push(&raw const *inner);
        return is_new && is_deeper_than(&inner, limit, seen);
    }
    let mut deeper = |item: &Dynamic| limit == 0 || is_deeper_than(item, limit - 1, seen);
    if let Ok(items) = value.as_array_ref() {
        items.iter().any(deeper)
    } else if let Ok(fields) = value.as_map_ref() {
        fields.values().any(deeper)
    } else {
        value.read_lock::<FnPtr>().is_some_and(|pointer| pointer.iter_curry().any(&mut deeper))
    }
}
