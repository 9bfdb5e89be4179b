//! Joins Rhai's hooks and the function table to a show.

use std::any::TypeId;
use std::sync::{Arc, Weak};

use rhai::{Dynamic, Engine, EvalAltResult, NativeCallContext, Position};

use super::closure::CallSite;
use super::errors::Outcome;
use super::functions::{Call, FUNCTIONS, Function, Reach};
use super::hints::is_reserved_function;
use super::runtime::{Mode, Runtime};
use super::sharing::Sharing;
use super::{imports, language, limits, types, variables};
use crate::report::Report;
use crate::rig::Target;
use crate::show::Show;

pub fn start(show: &Arc<Show>, args: Vec<String>, mode: Mode) -> Arc<Runtime> {
    let sharing = Arc::new(Sharing::new(show));
    Arc::new_cyclic(|runtime| Runtime {
        engine: build(runtime, show, sharing.clone()),
        show: show.clone(),
        args,
        mode,
        library: Default::default(),
        modules: Default::default(),
        sharing,
    })
}

fn build(runtime: &Weak<Runtime>, show: &Arc<Show>, sharing: Arc<Sharing>) -> Engine {
    let mut engine = language::standard_engine();
    engine.set_module_resolver(imports::Resolver(runtime.clone()));

    let (printer, debugger) = (show.reports().clone(), show.reports().clone());
    engine.on_print(move |text| printer.send(Report::Print(text.to_owned())));
    engine.on_debug(move |text, _, _| debugger.send(Report::Print(text.to_owned())));
    engine.on_progress(move |_| sharing.step().err().map(Dynamic::from));
    let owner = runtime.clone();
    #[allow(deprecated)] // Marked so only because it is volatile.
    engine.on_var(move |name, _, mut context| {
        owner.upgrade().map_or(Ok(None), |runtime| variables::resolve(&runtime, name, &mut context))
    });

    types::register_timestamps(&mut engine, show.clock());
    FUNCTIONS.iter().for_each(|function| register(&mut engine, runtime, function));
    engine
}

/// Every argument is taken as it comes, so that a wrong one gets our message and not Rhai's.
fn register(engine: &mut Engine, runtime: &Weak<Runtime>, function: &'static Function) {
    let is_later_name = !is_reserved_function(function.name);
    let mut add = |types: Vec<TypeId>, has_receiver: bool| {
        let runtime = runtime.clone();
        engine.register_raw_fn(
            function.name,
            types,
            move |context: NativeCallContext<'_>, args: &mut [&mut Dynamic]| -> Outcome {
                let runtime = runtime.upgrade().ok_or("the show has ended")?;
                // `list.map(recall)` tries one number of arguments after another, and must come to the script's own.
                if is_later_name && runtime.library.read().means_only_its_own(function.name) {
                    return Err(EvalAltResult::ErrorFunctionNotFound(function.name.to_owned(), Position::NONE).into());
                }
                let mut args: Vec<Dynamic> = args.iter().map(|arg| arg.flatten_clone()).collect();
                // The tasks that talk to projectors have small stacks, and a message would lose what is nested deeper.
                if (function.reach() == Reach::Projector || function.sends()) && args.iter().any(limits::is_too_deep) {
                    return Err(limits::too_large());
                }
                let receiver = has_receiver.then(|| args.remove(0).cast::<Target>());
                let caller = CallSite { runtime: &runtime, context: &context, function };
                Call { caller: &caller, function, args }.run(receiver)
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
