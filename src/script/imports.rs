//! `import`, relative to the file that asks. Each file runs once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use rhai::{Engine, EvalAltResult, GlobalRuntimeState, Module, ModuleResolver, Position, Scope};

use super::{Host, errors};
use crate::text::{Diagnostic, Source, find_file};

const IMPORT_DEPTH: usize = 32;

#[derive(Default)]
pub struct Modules(HashMap<PathBuf, Arc<Module>>);

/// The file that `path` means, and its one true name, unless importing it from the end of `chain` would go
/// round in a circle.
pub fn locate(chain: &[String], path: &str) -> Result<(PathBuf, PathBuf), Diagnostic> {
    let folder = chain.last().and_then(|importer| Path::new(importer).parent()).unwrap_or(Path::new(""));
    let suffix = if path.to_lowercase().ends_with(".rhai") { "" } else { ".rhai" };
    let file = folder.join(format!("{}{suffix}", path.replace('\\', "/")));
    let file = find_file(&file).unwrap_or(file);
    let identity = file.canonicalize().unwrap_or_else(|_| file.clone());
    if let Some(start) =
        chain.iter().position(|earlier| Path::new(earlier).canonicalize().is_ok_and(|earlier| earlier == identity))
    {
        let circle = format!("the imports go round in a circle: {} -> {}", chain[start..].join(" -> "), chain[start]);
        return Err(Diagnostic::error(circle).hint("move what both need into a third file"));
    } else if chain.len() > IMPORT_DEPTH {
        return Err(Diagnostic::error(format!("imports are nested more than {IMPORT_DEPTH} deep")));
    }
    Ok((file, identity))
}

pub struct Resolver(pub Weak<Host>);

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
        let host = self.0.upgrade().ok_or("the show has ended")?;
        let fail = |diagnostic: Diagnostic| errors::carry(diagnostic, position);
        // The files that led here ride in the state's tag.
        let mut chain: Vec<String> = global.tag.clone().try_cast::<Chain>().map(|chain| chain.0).unwrap_or_default();
        chain.extend(global.source().map(str::to_owned));
        let (file, identity) = locate(&chain, path).map_err(fail)?;
        if let Some(module) = host.modules.lock().0.get(&identity) {
            return Ok(module.clone());
        }
        let compiled = Source::load(&file).and_then(|source| host.compile(source)).map_err(fail)?;
        let mut state = host.new_state();
        (state.tag, state.level) = (rhai::Dynamic::from(Chain(chain)), global.level);
        let module = Module::eval_ast_as_new_raw(engine, &mut Scope::new(), &mut state, &compiled.ast);
        let module = Arc::new(
            module.map_err(|error| EvalAltResult::ErrorInModule(compiled.source.name.clone(), error, position))?,
        );
        host.modules.lock().0.insert(identity, module.clone());
        Ok(module)
    }
}

#[derive(Clone)]
struct Chain(Vec<String>);
