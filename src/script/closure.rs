//! A script's closure, kept with all that it needs to run later on another task.

#![allow(deprecated)] // Stored contexts are marked so only because they are volatile.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rhai::{Array, Dynamic, FnPtr, NativeCallContext, NativeCallContextStore};

use super::errors::Outcome;
use super::forecast::Search;
use super::functions::{Caller, Function, too_many_parameters};
use super::library::Viewpoint;
use super::runtime::{Mode, Runtime, drop_shadowed_imports};
use super::sharing::Lineage;
use super::values;
use crate::clock::{Place, Stack, about_to_wait, with_script_stack};
use crate::error::{Kind, Result};
use crate::show::{Action, Failure, Forecast, Input, Job, Runnable, Show};

const MOST_SIDE_BY_SIDE: usize = 2048;

static SIDE_BY_SIDE: AtomicUsize = AtomicUsize::new(0);

/// The place in a script from which one of our functions is called.
pub struct CallSite<'a> {
    pub runtime: &'a Arc<Runtime>,
    pub context: &'a NativeCallContext<'a>,
    pub function: &'static Function,
}

impl Caller for CallSite<'_> {
    fn show(&self) -> &Arc<Show> {
        &self.runtime.show
    }

    fn may_redefine(&self) -> bool {
        self.runtime.mode == Mode::Prompt
    }

    fn aside(&self, work: &mut dyn FnMut()) {
        self.runtime.sharing.aside(work);
    }

    fn note_new_task(&self) {
        self.runtime.sharing.note_new_task();
    }

    fn action(&self, value: &Dynamic) -> Option<Result<Action>> {
        Some(Closure::new(self, value)?.map(Closure::into_action))
    }

    fn side_by_side(&self, values: &[Dynamic]) -> Option<Outcome> {
        let closures: Option<Result<Vec<Closure>>> = values.iter().map(|value| Closure::new(self, value)).collect();
        Some(closures?.map_err(Into::into).and_then(|closures| run_parallel(self.runtime, closures)))
    }

    fn for_each(&self, closure: &Dynamic, inputs: Vec<Dynamic>) -> Option<Outcome<Vec<Result<Dynamic>>>> {
        let closure = Closure::new(self, closure)?;
        Some(closure.map_err(Into::into).and_then(|closure| run_for_each(self.runtime, &Arc::new(closure), inputs)))
    }
}

struct Closure {
    runtime: Arc<Runtime>,
    pointer: FnPtr,
    /// The imports, constants and functions of the place where it was handed over.
    context: NativeCallContextStore,
    /// How many of the arguments that it is offered it takes.
    inputs: usize,
}

impl Closure {
    /// `None` if `value` is no closure.
    fn new(call: &CallSite<'_>, value: &Dynamic) -> Option<Result<Self>> {
        let pointer: FnPtr = value.flatten_clone().try_cast()?;
        let mut context = call.context.store_data();
        let state = &mut context.global;
        // A closure that an imported function has returned lives in that file's library.
        let library = call.runtime.library.read();
        if pointer.is_anonymous() {
            state.lib.extend(library.defining(pointer.fn_name(), None).map(|home| home.ast.shared_lib().clone()));
        }
        // A timer that sets itself again must not add to these each time round.
        let libraries: Vec<_> = state.lib.drain(2..).collect();
        for (index, library) in libraries.iter().enumerate() {
            if !libraries[index + 1..].iter().any(|later| Arc::ptr_eq(later, library)) {
                state.lib.push(library.clone());
            }
        }
        drop_shadowed_imports(state);
        // Positions in the list of imports, which the parser has counted on, no longer hold.
        state.always_search_scope = true;

        let counts = library.parameter_counts(pointer.fn_name(), &state.lib);
        let params: Vec<usize> = counts.iter().filter_map(|count| count.checked_sub(pointer.curry().len())).collect();
        let offered = call.function.closure_inputs();
        // Of a name with several forms, the one with one parameter is meant. So it is with one of Rhai's own functions.
        let fitting =
            [1, 0, 2].into_iter().find(|count| *count <= offered && (params.is_empty() || params.contains(count)));
        Some(match fitting {
            Some(inputs) => Ok(Self { runtime: call.runtime.clone(), pointer, context, inputs }),
            None => Err(too_many_parameters(call.function)),
        })
    }

    fn file(&self) -> &str {
        self.context.global.source().unwrap_or_default()
    }

    fn call(&self, place: Place, lineage: Lineage, mut arguments: Vec<Dynamic>) -> Outcome {
        self.runtime.sharing.perform(place, lineage, || {
            let mut context = self.context.clone();
            self.runtime.refresh(&mut context.global);
            arguments.truncate(self.inputs);
            self.pointer.call_raw(&context.create_context(&self.runtime.engine), None, &mut arguments[..])
        })
    }

    fn into_action(mut self) -> Action {
        // It starts on a fresh stack, however deep the call that handed it over.
        self.context.global.level = 0;
        Arc::new(self)
    }
}

impl Runnable for Closure {
    fn prepare(self: Arc<Self>, input: Input) -> Job {
        let place = self.runtime.sharing.queue();
        Box::new(move || {
            let outcome = self.call(place, Lineage::new(), arguments(input));
            outcome.map(drop).map_err(|error| self.runtime.explain(&error, self.file()))
        })
    }

    fn forecast(&self) -> Forecast {
        let viewpoint = Viewpoint { library: &self.runtime.library.read(), state: &self.context.global, scope: None };
        let mut search = Search::new(&viewpoint);
        search.add_value(&self.pointer.clone().into());
        search.finish()
    }
}

impl Drop for Closure {
    /// What it has captured is taken apart by recursion, and the last to hold it may be a timer with a small stack.
    fn drop(&mut self) {
        if self.pointer.is_curried() {
            with_script_stack(|| _ = self.pointer.set_curry([])).ok();
        }
    }
}

fn arguments(input: Input) -> Vec<Dynamic> {
    match input {
        Input::Nothing => Vec::new(),
        Input::Osc { address, arguments } => vec![values::from_json(arguments.into()), address.into()],
        Input::Mqtt { topic, payload } => vec![payload.into(), topic.into()],
        Input::Level(share) => vec![share.to_string().into()],
        Input::Cue { id, label, state } => vec![values::from_cue(id, label, state)],
        Input::Error { origin, diagnostic } => vec![values::from_error(origin, &diagnostic)],
        Input::Change(change) => vec![values::from_change(change)],
    }
}

/// Calls each closure with its arguments on a task of its own, and waits for all.
fn run_side_by_side(runtime: &Runtime, calls: Vec<(Arc<Closure>, Vec<Dynamic>)>) -> Result<Vec<Outcome>> {
    let count = calls.len();
    let has_room = SIDE_BY_SIDE.fetch_add(count, Ordering::Relaxed) + count <= MOST_SIDE_BY_SIDE;
    let outcomes = has_room.then(|| {
        let (sharing, lineage) = (&runtime.sharing, runtime.sharing.lineage());
        let job = |((closure, arguments), place): ((Arc<Closure>, Vec<Dynamic>), Place)| {
            let lineage = lineage.clone();
            move || closure.call(place, lineage, arguments)
        };
        let jobs = calls.into_iter().zip(sharing.queue_next(count)).map(job);
        sharing.aside(|| {
            // They have their places, so the first can begin while the others' tasks are being started.
            about_to_wait();
            runtime.show.clock().parallel(Stack::Script, jobs)
        })
    });
    SIDE_BY_SIDE.fetch_sub(count, Ordering::Relaxed);
    let too_many =
        || Kind::Invalid.error(format!("parallel and each run at most {MOST_SIDE_BY_SIDE} closures at once"));
    Ok(outcomes.ok_or_else(too_many)?.into_iter().map(|outcome| outcome?).collect())
}

/// The first failure is thrown, and any others are reported.
fn run_parallel(runtime: &Runtime, closures: Vec<Closure>) -> Outcome {
    let files: Vec<String> = closures.iter().map(|closure| closure.file().to_owned()).collect();
    let calls = closures.into_iter().map(|closure| (Arc::new(closure), Vec::new())).collect();
    let (mut values, mut first_error) = (Array::new(), None);
    for (outcome, file) in run_side_by_side(runtime, calls)?.into_iter().zip(files) {
        match outcome {
            Ok(value) => values.push(value),
            Err(error) if first_error.is_none() => first_error = Some(error),
            Err(error) => {
                if let Failure::Error(diagnostic) = runtime.explain(&error, &file) {
                    runtime
                        .show
                        .reports()
                        .warn(format!("another closure of parallel failed too: {}", diagnostic.one_line()));
                }
            }
        }
    }
    first_error.map_or(Ok(values.into()), Err)
}

fn run_for_each(runtime: &Runtime, closure: &Arc<Closure>, inputs: Vec<Dynamic>) -> Outcome<Vec<Result<Dynamic>>> {
    let calls = inputs.into_iter().map(|input| (closure.clone(), vec![input])).collect();
    let judge = |outcome: Outcome| match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(error) => match runtime.explain(&error, closure.file()) {
            Failure::Error(diagnostic) => Ok(Err(diagnostic.to_error())),
            Failure::Stopped | Failure::Exit { .. } => Err(error),
        },
    };
    run_side_by_side(runtime, calls)?.into_iter().map(judge).collect()
}
