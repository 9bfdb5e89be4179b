//! `import`, relative to the file that asks. Each file runs once.

use std::sync::{Arc, Weak};

use rhai::{Engine, EvalAltResult, GlobalRuntimeState, Module, ModuleResolver, Position, Scope};

use super::errors;
use super::files::{Disk, Files, Located, locate};
use super::library::Origin;
use super::runtime::Runtime;
use crate::text::Diagnostic;

pub struct Resolver(pub Weak<Runtime>);

impl ModuleResolver for Resolver {
    fn resolve(
        &self,
        _: &Engine,
        _: Option<&str>,
        path: &str,
        position: Position,
    ) -> Result<Arc<Module>, Box<EvalAltResult>> {
        // Rhai calls this only from `resolve_raw`, which is replaced below.
        Err(EvalAltResult::ErrorModuleNotFound(path.to_owned(), position).into())
    }

    fn resolve_raw(
        &self,
        engine: &Engine,
        global: &mut GlobalRuntimeState,
        _: &mut Scope<'_>,
        path: &str,
        position: Position,
    ) -> Result<Arc<Module>, Box<EvalAltResult>> {
        let runtime = self.0.upgrade().ok_or("the show has ended")?;
        let fail = |diagnostic: Diagnostic| errors::carry(diagnostic, position);
        // The files that led here ride in the state's tag.
        let mut chain: Vec<String> = global.tag.clone().try_cast::<Chain>().map(|chain| chain.0).unwrap_or_default();
        chain.extend(global.source().map(str::to_owned));
        let Located { file, identity } = locate(&Disk, &chain, path).map_err(fail)?;
        if let Some(module) = runtime.modules.lock().get(&identity) {
            return Ok(module.clone());
        }
        let compiled = Disk.read(&file).and_then(|source| runtime.compile(source, Origin::Import)).map_err(fail)?;
        let mut state = runtime.new_state();
        (state.tag, state.level) = (rhai::Dynamic::from(Chain(chain)), global.level);
        let module = Module::eval_ast_as_new_raw(engine, &mut Scope::new(), &mut state, &compiled.ast);
        let module = Arc::new(
            module.map_err(|error| EvalAltResult::ErrorInModule(compiled.source.name.clone(), error, position))?,
        );
        runtime.modules.lock().insert(identity, module.clone());
        Ok(module)
    }
}

#[derive(Clone)]
struct Chain(Vec<String>);
