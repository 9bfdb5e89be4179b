//! Rhai as we speak it, with no show behind it: an engine that has the standard functions.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rhai::Engine;

use super::{guards, limits, types};

/// An engine with Rhai's functions and our types, but none of the function table.
pub fn standard_engine() -> Engine {
    let mut engine = Engine::new();
    limits::apply(&mut engine);
    types::register(&mut engine);
    guards::register(&mut engine);
    engine
}

/// The functions of [`standard_engine`], each with its numbers of arguments.
pub fn standard_functions() -> &'static BTreeMap<String, Vec<usize>> {
    static FUNCTIONS: LazyLock<BTreeMap<String, Vec<usize>>> = LazyLock::new(|| {
        let mut functions = BTreeMap::<String, Vec<usize>>::new();
        let describe = |info: rhai::FuncInfo<'_>| Some((info.metadata.name.to_string(), info.metadata.num_params));
        for (name, count) in standard_engine().collect_fn_metadata(None, describe, true) {
            functions.entry(name).or_default().push(count);
        }
        // The function table replaces it.
        functions.remove("sleep");
        functions
    });
    &FUNCTIONS
}
