//! Rhai as we speak it, with no show behind it: a parser, and an engine that has the standard functions.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rhai::{AST, Engine, OptimizationLevel, ParseError, Token};

use super::limits::{CALL_DEPTH, EXPRESSION_DEPTH, ITEMS, STRING_BYTES};
use super::types;

fn set_limits(engine: &mut Engine) {
    engine.set_max_call_levels(CALL_DEPTH).set_max_expr_depths(EXPRESSION_DEPTH, EXPRESSION_DEPTH);
    engine.set_max_string_size(STRING_BYTES).set_max_array_size(ITEMS).set_max_map_size(ITEMS);
}

pub fn parse(text: &str) -> Result<AST, ParseError> {
    let mut parser = Engine::new_raw();
    set_limits(&mut parser);
    // Without the optimiser, dead branches are kept for the checker, and the prompt and files agree.
    parser.set_optimization_level(OptimizationLevel::None);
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
    set_limits(&mut engine);
    types::register(&mut engine);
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
