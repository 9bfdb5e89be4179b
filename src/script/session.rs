//! Running a script, or one line after another.

use std::sync::Arc;

use indexmap::IndexMap;
use rhai::{
    AST, Caches, Dynamic, EvalAltResult, EvalContext, Expr, GlobalRuntimeState, Position, Scope, Stmt, StmtBlock,
};

use super::errors::Outcome;
use super::forecast::{Mentions, Search};
use super::library::{Origin, Viewpoint};
use super::runtime::{Mode, Runtime, drop_shadowed_imports};
use super::sharing::Lineage;
use super::tree::{is_closure_name, is_endless_loop, possible_main_loops};
use super::{engine, values};
use crate::rig::Target;
use crate::show::{Action, Failure, Input, Job, LoopPlace, Runnable, Show};
use crate::text::Source;

/// An engine that works on one show.
#[derive(Clone)]
pub struct Host(Arc<Runtime>);

impl Host {
    pub fn new(show: &Arc<Show>, args: Vec<String>, mode: Mode) -> Self {
        Self(engine::start(show, args, mode))
    }

    /// A whole script as the show's main action. `done` gets its value.
    pub fn script(&self, source: Source, done: impl Fn(Evaluated) + Send + Sync + 'static) -> Action {
        Arc::new(Script { host: self.clone(), source, done: Box::new(done) })
    }
}

struct Script {
    host: Host,
    source: Source,
    done: Box<dyn Fn(Evaluated) + Send + Sync>,
}

impl Runnable for Script {
    fn prepare(self: Arc<Self>, _: Input) -> Job {
        Box::new(move || Session::new(&self.host).run(self.source.clone()).map(&self.done))
    }
}

/// The value of a script.
pub struct Evaluated(Dynamic);

impl Evaluated {
    pub fn is_nothing(&self) -> bool {
        self.0.is_unit()
    }

    pub fn to_json(&self) -> serde_json::Value {
        values::to_json(&self.0)
    }

    /// As `print` shows it, or with `quoted` as it would be typed.
    pub fn to_text(&self, quoted: bool) -> String {
        values::to_text(&self.0, quoted)
    }
}

/// Runs sources one after another; variables, functions and imports last from each to the next.
pub struct Session {
    runtime: Arc<Runtime>,
    scope: Scope<'static>,
    state: GlobalRuntimeState,
}

impl Session {
    pub fn new(host: &Host) -> Self {
        Self { runtime: host.0.clone(), scope: Scope::new(), state: host.0.new_state() }
    }

    pub fn run(&mut self, source: Source) -> Result<Evaluated, Failure> {
        let file = self.runtime.compile(source, Origin::Main).map_err(Failure::Error)?;
        self.runtime.refresh(&mut self.state);
        self.state.source = Some(file.source.name.as_str().into());
        // A shadowed variable of an earlier line can shift what the parser has counted on.
        self.state.always_search_scope = self.runtime.mode == Mode::Prompt;
        let runtime = self.runtime.clone();
        let outcome = runtime.sharing.perform(runtime.sharing.queue(), Lineage::new(), || {
            match self.top_level(&file.ast).map_err(|error| *error) {
                Ok(value) | Err(EvalAltResult::Return(value, _)) => Ok(Evaluated(value.flatten())),
                Err(error) => Err(error.into()),
            }
        });
        outcome.map_err(|error| runtime.explain(&error, &file.source.name))
    }

    /// Runs a file, and reads its imports afresh. If it was to replace an earlier edition and fails, its variables and
    /// functions are taken back, since the old cues would call those too.
    pub fn load(&mut self, source: Source) -> Result<Evaluated, Failure> {
        let runtime = self.runtime.clone();
        let modules = std::mem::take(&mut *runtime.modules.lock());
        let (scope, state, library) = (self.scope.clone(), self.state.clone(), runtime.library.read().checkpoint());
        let constants = state.constants.as_ref().and_then(|constants| Some(constants.read().ok()?.clone()));
        let outcome = self.run(source);
        if outcome.is_err() && runtime.show.is_drafting() {
            *runtime.modules.lock() = modules;
            runtime.library.write().restore(library);
            if let (Some(Ok(mut now)), Some(before)) = (state.constants.as_ref().map(|now| now.write()), constants) {
                *now = before;
            }
            (self.scope, self.state) = (scope, state);
        }
        self.drop_shadowed_variables();
        drop_shadowed_imports(&mut self.state);
        outcome
    }

    fn drop_shadowed_variables(&mut self) {
        let latest: IndexMap<_, _> =
            std::mem::take(&mut self.scope).into_iter().map(|(name, value, _)| (name, value)).collect();
        latest.into_iter().for_each(|(name, value)| _ = self.scope.push_dynamic(name, value));
    }

    fn top_level(&mut self, file: &AST) -> Outcome {
        let statements = file.statements();
        if let Some(index) = statements.iter().position(is_endless_loop) {
            return self.with_main_loop(statements.split_at(index));
        } else if self.runtime.show.is_drafting() {
            return self.with_possible_main_loops(statements, &possible_main_loops(file));
        }
        self.evaluate(statements)
    }

    fn with_possible_main_loops(&mut self, statements: &[Stmt], loops: &[usize]) -> Outcome {
        let show = self.runtime.show.clone();
        let (mut done, mut value) = (0, Dynamic::UNIT);
        for &index in loops {
            _ = show.as_set_up(|| self.evaluate(&statements[done..index]))?;
            let place = if Some(&index) == loops.last() { LoopPlace::Last } else { LoopPlace::BeforeAnother };
            value = show.as_possible_main_loop(place, || self.evaluate(&statements[index..=index]))?;
            done = index + 1;
        }
        match &statements[done..] {
            [] => Ok(value),
            rest => show.as_set_up(|| self.evaluate(rest)),
        }
    }

    fn with_main_loop(&mut self, (opening, rest): (&[Stmt], &[Stmt])) -> Outcome {
        _ = self.evaluate(opening)?;
        let library = self.runtime.library.read();
        let viewpoint = Viewpoint { library: &library, state: &self.state, scope: Some(&self.scope) };
        let mut search = Search::new(&viewpoint);
        search.add_code(&Mentions::of(&rest[..1]));
        self.runtime.show.note_main_loop(search.finish());
        drop(library);
        self.evaluate(rest)
    }

    fn evaluate(&mut self, statements: &[Stmt]) -> Outcome {
        let block = Expr::Stmt(Box::new(StmtBlock::new(statements.iter().cloned(), Position::START, Position::NONE)));
        let mut caches = Caches::new();
        let mut context = EvalContext::new(&self.runtime.engine, &mut self.state, &mut caches, &mut self.scope, None);
        #[allow(deprecated)] // Marked so only because it is volatile.
        context.eval_expression_tree_raw(&(&block).into(), false)
    }

    /// The variables so far, each with the projector or group that it holds, if it does.
    pub fn variables(&self) -> Vec<(String, Option<Target>)> {
        let describe = |(name, _, value): (&str, bool, &Dynamic)| {
            (name.to_owned(), value.read_lock::<Target>().map(|target| target.clone()))
        };
        // Cues may be using them.
        let turn = self.runtime.sharing.queue();
        turn.wait(self.runtime.show.clock());
        self.scope.iter_raw().map(describe).collect()
    }

    /// The script's own functions, as name and parameters.
    pub fn functions(&self) -> Vec<(String, String)> {
        let library = self.runtime.library.read();
        library
            .main()
            .iter_functions()
            .filter(|function| !is_closure_name(function.name))
            .map(|function| (function.name.to_owned(), function.params.join(", ")))
            .collect()
    }
}
