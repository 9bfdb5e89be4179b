//! An engine, and what its hooks and functions work on.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::{Mutex, RwLock};
use rhai::{Engine, GlobalRuntimeState, Module};

use super::library::{Compiled, Library, Origin};
use super::sharing::Sharing;
use crate::show::Show;
use crate::text::{Diagnostic, Source};

/// Where the code comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Script,
    /// At the prompt, a cue may be defined again.
    Prompt,
}

/// Keeps the last import under each name.
pub fn drop_shadowed_imports(state: &mut GlobalRuntimeState) {
    let imports: IndexMap<_, _> =
        state.scan_imports_raw().map(|(name, module)| (name.clone(), module.clone())).collect();
    state.truncate_imports(0);
    imports.into_iter().for_each(|(name, module)| state.push_import(name, module));
}

pub struct Runtime {
    pub show: Arc<Show>,
    pub engine: Engine,
    pub args: Vec<String>,
    pub mode: Mode,
    pub library: RwLock<Library>,
    /// The imports that have run, by the one true name of their files.
    pub modules: Mutex<HashMap<PathBuf, Arc<Module>>>,
    pub sharing: Arc<Sharing>,
}

impl Runtime {
    pub fn compile(&self, source: Source, origin: Origin) -> Result<Arc<Compiled>, Diagnostic> {
        if let Some(file) = self.library.write().renew(&source, origin) {
            return Ok(file);
        }
        let file = Compiled::new(source, origin)?;
        self.library.write().add(&file);
        Ok(file)
    }

    /// The state for a file's top level. Its second library is the main script's functions.
    pub fn new_state(&self) -> GlobalRuntimeState {
        // Rhai records constants for `global::` only once it has seen a library that is not empty.
        let mut marker = Module::new();
        marker.set_var("beamcue", true);
        let mut state = self.engine.new_global_runtime_state();
        state.lib.extend([marker.into(), self.library.read().main().shared_lib().clone()]);
        state.constants = Some(Arc::default());
        state
    }

    /// At the prompt, functions may have been defined since `state` was made.
    pub fn refresh(&self, state: &mut GlobalRuntimeState) {
        state.lib[1] = self.library.read().main().shared_lib().clone();
    }
}
