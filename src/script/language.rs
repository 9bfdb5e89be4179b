//! Rhai as we speak it, with no show behind it: a parser, and an engine that has the standard functions.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rhai::{AST, Engine, OptimizationLevel, ParseError, Token};

use super::{guards, limits, types};

pub fn parse(text: &str) -> Result<AST, ParseError> {
    let mut parser = Engine::new_raw();
    limits::apply(&mut parser);
    // Without the optimiser, dead branches are kept for the checker, and the prompt and files agree.
    parser.set_optimization_level(OptimizationLevel::None);
    // Each mention of a variable needs a string of its own: see `sites.rs`.
    parser.set_max_strings_interned(0);
    parser.disable_symbol("eval");
    #[allow(deprecated)] // Marked so only because it is volatile.
    parser.on_parse_token(|token, _, _| match token {
        // Rhai reserves these, but `go()` and an event's `e.new` need them.
        Token::Reserved(word) if matches!(word.as_str(), "go" | "new") => Token::Identifier(word),
        other => other,
    });
    parser.compile(text)
}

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
