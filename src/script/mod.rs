//! The Rhai engine, the function table and the checker. No other layer knows Rhai.

mod builtins;
mod check;
mod closure;
mod convert;
mod engine;
mod errors;
mod functions;
mod imports;
mod survey;
mod syntax;
mod types;
mod variables;

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::{Mutex, RwLock};
use rhai::{AST, Caches, Dynamic, Engine, EvalContext, Expr, GlobalRuntimeState, Module, Position, Scope, StmtBlock};

pub use check::check;
pub use functions::{FUNCTIONS, Function, Reach, Role};
pub use syntax::{KEYWORDS, is_script_word};

use crate::rig::Target;
use crate::show::{Action, Failure, Show};
use crate::text::{Diagnostic, Source};

/// A source that has been compiled, kept so that errors can quote it.
#[derive(Clone)]
struct Compiled {
    source: Arc<Source>,
    ast: AST,
}

/// An engine, and what its functions work on.
pub struct Host {
    pub show: Arc<Show>,
    engine: Engine,
    args: Vec<String>,
    /// At the prompt, a cue may be defined again.
    interactive: bool,
    compiled: RwLock<IndexMap<String, Compiled>>,
    modules: Mutex<imports::Modules>,
    /// The main script's functions; at the prompt, all so far.
    library: RwLock<AST>,
    /// The variables that any script so far may change.
    changeable: RwLock<survey::Changeable>,
}

impl Host {
    pub fn new(show: Arc<Show>, args: Vec<String>, interactive: bool) -> Arc<Self> {
        Arc::new_cyclic(|host| Self {
            engine: engine::build(host, &show),
            show,
            args,
            interactive,
            compiled: RwLock::default(),
            modules: Mutex::default(),
            library: RwLock::new(AST::empty()),
            changeable: RwLock::default(),
        })
    }

    fn compile(&self, source: Source) -> Result<Compiled, Diagnostic> {
        let mut ast = self.engine.compile(&source.text).map_err(|error| syntax::explain(&source, &error).0)?;
        ast.set_source(&source.name);
        self.changeable.write().add(&ast);
        let compiled = Compiled { source: Arc::new(source), ast };
        self.compiled.write().insert(compiled.source.name.clone(), compiled.clone());
        Ok(compiled)
    }

    /// The state for a file's top level. Its second library is the main script's functions.
    fn new_state(&self) -> GlobalRuntimeState {
        // Rhai records constants for `global::` only once it has seen a library that is not empty.
        let mut marker = Module::new();
        marker.set_var("beamcue", true);
        let mut state = self.engine.new_global_runtime_state();
        state.lib.extend([marker.into(), self.library.read().shared_lib().clone()]);
        state.constants = Some(Arc::default());
        state
    }

    /// A whole script as the show's main action. `done` gets its value.
    pub fn script(self: &Arc<Self>, source: Source, done: impl Fn(Evaluated) + Send + Sync + 'static) -> Action {
        let host = self.clone();
        Arc::new(move |_| Session::new(&host).run(source.clone()).map(&done))
    }
}

/// The value of a script.
pub struct Evaluated(Dynamic);

impl Evaluated {
    pub fn is_nothing(&self) -> bool {
        self.0.is_unit()
    }

    pub fn to_json(&self) -> serde_json::Value {
        convert::to_json(&self.0)
    }

    /// As `print` shows it, or with `quoted` as it would be typed.
    pub fn to_text(&self, quoted: bool) -> String {
        convert::to_text(&self.0, quoted)
    }
}

/// Runs sources one after another; variables, functions and imports last from each to the next.
pub struct Session {
    host: Arc<Host>,
    scope: Scope<'static>,
    state: GlobalRuntimeState,
}

impl Session {
    pub fn new(host: &Arc<Host>) -> Self {
        Self { host: host.clone(), scope: Scope::new(), state: host.new_state() }
    }

    pub fn run(&mut self, source: Source) -> Result<Evaluated, Failure> {
        let Compiled { source, ast } = self.host.compile(source).map_err(Failure::Error)?;
        self.state.lib[1] = self.host.library.write().combine(ast.clone_functions_only()).shared_lib().clone();
        self.state.source = Some(source.name.as_str().into());
        // A shadowed variable of an earlier line can shift what the parser has counted on.
        self.state.always_search_scope = self.host.interactive;
        let block =
            Expr::Stmt(Box::new(StmtBlock::new(ast.statements().iter().cloned(), Position::START, Position::NONE)));
        let mut caches = Caches::new();
        let mut context = EvalContext::new(&self.host.engine, &mut self.state, &mut caches, &mut self.scope, None);
        #[allow(deprecated)] // Marked so only because it is volatile.
        match context.eval_expression_tree_raw(&(&block).into(), false).map_err(|error| *error) {
            Ok(value) | Err(rhai::EvalAltResult::Return(value, _)) => Ok(Evaluated(value.flatten())),
            Err(error) => Err(self.host.explain(&error, &source.name)),
        }
    }

    /// The variables so far, each with the projector or group that it holds, if it does.
    pub fn variables(&self) -> Vec<(String, Option<Target>)> {
        self.scope
            .iter_raw()
            .map(|(name, _, value)| (name.to_owned(), value.read_lock::<Target>().map(|target| target.clone())))
            .collect()
    }

    /// The script's own functions, as name and parameters.
    pub fn functions(&self) -> Vec<(String, String)> {
        let library = self.host.library.read();
        library
            .iter_functions()
            .filter(|function| !function.name.contains('$'))
            .map(|function| (function.name.to_owned(), function.params.join(", ")))
            .collect()
    }

    /// Makes the next `import` read its file again.
    pub fn forget_imports(&self) {
        *self.host.modules.lock() = imports::Modules::default();
    }
}
