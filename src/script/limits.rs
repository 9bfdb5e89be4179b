//! How large a script and its values may grow.

use std::alloc::System;
use std::cell::Cell;
use std::collections::HashSet;
use std::sync::LazyLock;

use cap::Cap;
use rhai::{Dynamic, Engine, EvalAltResult, FnPtr, Position};

pub const CALL_DEPTH: usize = 64;
pub const EXPRESSION_DEPTH: usize = 128;
pub const STRING_BYTES: usize = 4 << 20;
pub const ITEMS: usize = 50_000;
/// How deep arrays, maps and closures may be nested in each other.
pub const DATA_DEPTH: usize = 100;
/// While the program uses more memory than this, no run may take much more.
pub const MEMORY: usize = 256 << 20;
/// What the runs may take beyond that between them, so that a modest cue and `on_exit` still work.
const RESERVE: usize = 64 << 20;
/// Each run may take this small a part of what is left of the reserve.
const RESERVE_PARTS: usize = 64;

/// It only counts. The tests of the library share a process, and so would share the limit.
#[cfg_attr(not(test), global_allocator)]
static HEAP: Cap<System> = Cap::new(System, usize::MAX);

thread_local! {
    static RANDOM: Cell<u32> = const { Cell::new(0) };
}

pub fn apply(engine: &mut Engine) {
    engine.set_max_call_levels(CALL_DEPTH).set_max_expr_depths(EXPRESSION_DEPTH, EXPRESSION_DEPTH);
    engine.set_max_string_size(STRING_BYTES).set_max_array_size(ITEMS).set_max_map_size(ITEMS);
}

/// The bytes that the whole program has allocated.
pub fn heap() -> usize {
    HEAP.allocated()
}

pub fn too_large() -> Box<EvalAltResult> {
    EvalAltResult::ErrorDataTooLarge(String::new(), Position::NONE).into()
}

/// Whether a value is within the limits of size, as Rhai counts.
pub fn fits(value: &Dynamic) -> bool {
    static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
        let mut engine = Engine::new_raw();
        apply(&mut engine);
        engine
    });
    ENGINE.ensure_data_size_within_limits(value).is_ok()
}

/// How much memory a run has taken. Rhai measures one value at a time, and not a map's keys, what closures hold or
/// what `map` is collecting, so only the sum can tell.
#[derive(Default)]
pub struct MemoryUse {
    in_earlier_turns: isize,
    heap_at_start: usize,
}

impl MemoryUse {
    pub fn resume(&mut self) {
        self.heap_at_start = heap();
    }

    pub fn suspend(&mut self) {
        self.in_earlier_turns = self.taken(heap());
    }

    fn taken(&self, heap: usize) -> isize {
        self.in_earlier_turns.saturating_add(heap.wrapping_sub(self.heap_at_start).cast_signed())
    }

    pub fn is_excessive(&self) -> bool {
        let heap = heap();
        heap > MEMORY && self.taken(heap) > ((MEMORY + RESERVE).saturating_sub(heap) / RESERVE_PARTS).cast_signed()
    }
}

/// Holds a variable against the limits that Rhai does not keep.
pub fn measure(variable: &Dynamic) -> Result<(), Box<EvalAltResult>> {
    let Some(value) = variable.read_lock::<Dynamic>() else { return Ok(()) };
    let is_nested = value.is_array() || value.is_map() || value.is_fnptr();
    // Rhai does not count a map's keys when one is added by index.
    let is_too_long = value.as_map_ref().is_ok_and(|map| map.len() > ITEMS);
    if is_too_long || (is_nested && is_time_to_measure() && is_too_deep(&value)) { Err(too_large()) } else { Ok(()) }
}

pub fn is_too_deep(value: &Dynamic) -> bool {
    is_deeper_than(value, DATA_DEPTH, &mut HashSet::new())
}

/// Measuring takes as long as the value is large, so it is done on about one read in 64, in no rhythm that a
/// loop could dodge.
fn is_time_to_measure() -> bool {
    RANDOM.set(RANDOM.get().wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
    RANDOM.get() >> 26 == 0
}

/// Rhai copies and drops values by recursion, so one that is nested without end would overflow the stack.
fn is_deeper_than(value: &Dynamic, limit: usize, seen: &mut HashSet<*const Dynamic>) -> bool {
    if value.is_shared() {
        let Some(inner) = value.read_lock::<Dynamic>() else { return false };
        return seen.insert(&raw const *inner) && is_deeper_than(&inner, limit, seen);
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
