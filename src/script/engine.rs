//! Setting up Rhai: its limits, its hooks and our functions.

use std::any::TypeId;
use std::sync::{Arc, Weak};

use rhai::{Dynamic, Engine, NativeCallContext, OptimizationLevel, Token};

use super::builtins::{Call, Outcome};
use super::functions::{FUNCTIONS, Function, Reach};
use super::{Host, imports, types, variables};
use crate::report::Report;
use crate::rig::Target;
use crate::show::Show;

pub const CALL_DEPTH: usize = 64;
pub const EXPRESSION_DEPTH: usize = 128;
pub const STRING_BYTES: usize = 4 << 20;
pub const ITEMS: usize = 50_000;

pub fn build(host: &Weak<Host>, show: &Arc<Show>) -> Engine {
    let mut engine = Engine::new();
    // Without the optimiser, dead branches are kept for the checker, and the prompt and files agree.
    engine.set_optimization_level(OptimizationLevel::None);
    engine.set_max_call_levels(CALL_DEPTH).set_max_expr_depths(EXPRESSION_DEPTH, EXPRESSION_DEPTH);
    engine.set_max_string_size(STRING_BYTES).set_max_array_size(ITEMS).set_max_map_size(ITEMS);
    engine.disable_symbol("eval");
    engine.set_module_resolver(imports::Resolver(host.clone()));

    let (printer, debugger, clock) = (show.reports().clone(), show.reports().clone(), show.clock().clone());
    engine.on_print(move |text| printer.send(Report::Print(text.to_owned())));
    engine.on_debug(move |text, _, _| debugger.send(Report::Print(text.to_owned())));
    engine.on_progress(move |_| clock.charge(1).err().map(|_| Dynamic::UNIT));
    let owner = host.clone();
    #[allow(deprecated)] // Both are marked so only because they are volatile.
    engine
        .on_var(move |name, _, context| {
            owner.upgrade().map_or(Ok(None), |host| variables::resolve(&host, name, &context))
        })
        .on_parse_token(|token, _, _| match token {
            // Rhai reserves these, but `go()` and an event's `e.new` need them.
            Token::Reserved(word) if matches!(word.as_str(), "go" | "new") => Token::Identifier(word),
            other => other,
        });

    types::register(&mut engine, show.clock());
    FUNCTIONS.iter().for_each(|function| register(&mut engine, host, function));
    engine
}

/// Every argument is taken as it comes, so that a wrong one gets our message and not Rhai's.
fn register(engine: &mut Engine, host: &Weak<Host>, function: &'static Function) {
    let mut add = |types: Vec<TypeId>, has_receiver: bool| {
        let host = host.clone();
        engine.register_raw_fn(
            function.name,
            types,
            move |context: NativeCallContext<'_>, args: &mut [&mut Dynamic]| -> Outcome {
                let host = host.upgrade().ok_or("the show has ended")?;
                let mut args: Vec<Dynamic> = args.iter().map(|arg| arg.flatten_clone()).collect();
                let receiver = has_receiver.then(|| args.remove(0).cast::<Target>());
                Call { host: &host, context: &context, function, args }.run(receiver)
            },
        );
    };
    for count in function.arity() {
        let any = vec![TypeId::of::<Dynamic>(); count];
        if function.reach() == Reach::Projector {
            add([&[TypeId::of::<Target>()], &any[..]].concat(), true);
        }
        add(any, false);
    }
    // Rhai has its own, which would win for these types, ignore Ctrl-C and panic on large numbers.
    if function.name == "sleep" {
        add(vec![TypeId::of::<rhai::INT>()], false);
        add(vec![TypeId::of::<rhai::FLOAT>()], false);
    }
}
