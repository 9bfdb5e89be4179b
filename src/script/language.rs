//! Rhai as we speak it, with no show behind it: an engine that has the standard functions.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use rhai::{Dynamic, Engine};

use super::{guards, limits, types};

/// An engine with Rhai's functions and our types, but none of the function table.
pub fn standard_engine() -> Engine {
    let mut engine = Engine::new();
    limits::apply(&mut engine);
    types::register(&mut engine);
    guards::register(&mut engine);
    engine
}

/// Standard functions that change nothing themselves, and run a closure with each item as its `this`.
const VISITS: [&str; 12] = [
    "all",
    "filter",
    "find",
    "find_map",
    "for_each",
    "index_of",
    "map",
    "order_by",
    "reduce",
    "reduce_rev",
    "some",
    "zip",
];
/// Those that change their first argument. Rhai does not tell, so a test tries every function that it has.
const CHANGES: [&str; 30] = [
    "append",
    "chop",
    "clear",
    "crop",
    "fill_with",
    "insert",
    "make_lower",
    "make_upper",
    "mixin",
    "pad",
    "pop",
    "push",
    "remove",
    "replace",
    "reverse",
    "set",
    "set_bit",
    "set_bits",
    "set_tag",
    "shift",
    "sort_desc",
    "splice",
    "split",
    "take",
    "trim",
    "truncate",
    "write_ascii",
    "write_be",
    "write_le",
    "write_utf8",
];
/// Those that do, and may run a closure while they do.
const CHANGES_WITH_CLOSURE: [&str; 5] = ["dedup", "drain", "retain", "sort", "sort_by"];

/// What the standard functions of some name do to their first argument, on at least one type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standard {
    Looks,
    Visits,
    Changes,
    ChangesWithClosure,
}

impl Standard {
    /// `None` if there is no such function.
    pub fn of(name: &str) -> Option<Self> {
        standard_functions().get(name)?;
        Some(match name {
            _ if VISITS.contains(&name) => Self::Visits,
            _ if CHANGES_WITH_CLOSURE.contains(&name) => Self::ChangesWithClosure,
            _ if CHANGES.contains(&name) => Self::Changes,
            _ => Self::Looks,
        })
    }
}

/// Whether the standard function of that name may change `value`, if that is its first argument.
pub fn standard_changes(name: &str, value: &Dynamic) -> bool {
    let is_changer = match name {
        "split" => !value.is_string(),
        // By way of its closure.
        "for_each" => true,
        _ => CHANGES.contains(&name) || CHANGES_WITH_CLOSURE.contains(&name),
    };
    let fits = |first: &TypeId| *first == value.type_id() || *first == TypeId::of::<Dynamic>();
    is_changer && standard_functions().get(name).is_some_and(|overloads| overloads.first_types.iter().any(fits))
}

/// All the standard functions of one name.
#[derive(Default)]
pub struct Overloads {
    pub argument_counts: Vec<usize>,
    first_types: Vec<TypeId>,
}

/// The functions of [`standard_engine`].
pub fn standard_functions() -> &'static BTreeMap<String, Overloads> {
    static FUNCTIONS: LazyLock<BTreeMap<String, Overloads>> = LazyLock::new(|| {
        let describe = |info: rhai::FuncInfo<'_>| {
            let first = info.metadata.param_types.first().copied();
            Some((info.metadata.name.to_string(), info.metadata.num_params, first))
        };
        let mut functions = BTreeMap::<String, Overloads>::new();
        for (name, count, first) in standard_engine().collect_fn_metadata(None, describe, true) {
            let overloads = functions.entry(name).or_default();
            overloads.argument_counts.push(count);
            overloads.first_types.extend(first);
        }
        // The function table replaces it.
        functions.remove("sleep");
        functions
    });
    &FUNCTIONS
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One that is missed would work on a copy of a captured variable, and lose its write.
    #[test]
    fn whatever_changes_its_receiver_is_known_to() {
        let engine = standard_engine();
        let arguments = [
            "",
            "1",
            "0, 1",
            "\"a\"",
            "\"a\", 2",
            "\"a\", \"b\"",
            "0, 'b'",
            "[7]",
            "#{ z: 1 }",
            "0, 1, [7]",
            "|x| true",
            "|a, b| a - b",
            "5, 1",
            "1, true",
            "0, 2, \"a\"",
            "0, 2, 3",
        ];
        let mut changers = std::collections::BTreeSet::new();
        for start in ["[1, 3, 3, 2]", "#{ a: 1 }", "\" aB \"", "blob(9, 1)", "5"] {
            let before: Dynamic = engine.eval(start).unwrap();
            for name in standard_functions()
                .keys()
                .filter(|name| rhai::is_valid_identifier(name) && *name != "print" && *name != "debug")
            {
                for arguments in arguments {
                    let after = engine.eval::<Dynamic>(&format!("let v = {start}; v.{name}({arguments}); v"));
                    if after.is_ok_and(|after| format!("{after:?}") != format!("{before:?}")) && name != "exit" {
                        assert!(standard_changes(name, &before), "{start}.{name}({arguments})");
                        changers.insert(name.as_str());
                    }
                }
            }
        }
        // A tag does not show.
        changers.insert("set_tag");
        assert_eq!(changers, CHANGES.into_iter().chain(CHANGES_WITH_CLOSURE).collect());
        assert!(!standard_changes("split", &"a".into()) && Standard::of("len") == Some(Standard::Looks));
    }
}
