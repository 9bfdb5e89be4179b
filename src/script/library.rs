//! The sources that have been compiled, and the functions that they define.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use rhai::{AST, ASTNode, Dynamic, GlobalRuntimeState, ImmutableString, Module, Scope};

use super::access::{Access, accesses_to_this};
use super::forecast::{Mentions, Surroundings};
use super::sites::{Bodies, Site, Sites};
use super::tree::{any_node, body_of, call_of, is_closure_name, visit_all};
use super::{parser, syntax};
use crate::text::{Diagnostic, Source};

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// The main script, or a line at the prompt. Its functions are seen everywhere.
    Main,
    Import,
}

/// It is kept so that errors can quote it.
pub struct Compiled {
    pub source: Source,
    pub ast: AST,
    origin: Origin,
}

impl Compiled {
    pub fn new(source: Source, origin: Origin) -> Result<Arc<Self>, Diagnostic> {
        let mut ast = parser::parse(&source.text).map_err(|error| syntax::explain(&source, &error).0)?;
        ast.set_source(&source.name);
        Ok(Arc::new(Self { source, ast, origin }))
    }
}

/// A function or a closure.
struct Definition {
    file: Arc<Compiled>,
    params: usize,
    to_this: Arc<[Access]>,
    mentions: Mentions,
}

#[derive(Default)]
pub struct Library {
    files: HashMap<String, Arc<Compiled>>,
    /// Oldest first.
    definitions: HashMap<ImmutableString, Vec<Definition>>,
    /// The main script's functions; at the prompt, all so far.
    main: AST,
    sites: Sites,
    /// For each name, with how many arguments between its brackets it is called anywhere.
    calls: HashMap<ImmutableString, BTreeSet<usize>>,
    /// Whether `Fn` is called anywhere.
    makes_pointers: bool,
    /// Of the few functions that do anything to `this`.
    to_this: Vec<Arc<[Access]>>,
}

/// Which functions the main script has, and which text each file has, at one time.
pub struct Checkpoint {
    files: HashMap<String, Arc<Compiled>>,
    main: AST,
}

impl Library {
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { files: self.files.clone(), main: self.main.clone() }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) {
        (self.files, self.main) = (checkpoint.files, checkpoint.main);
    }

    /// Takes up a file again if it is unchanged, so that loading it over and over at the prompt costs nothing.
    pub fn renew(&mut self, source: &Source, origin: Origin) -> Option<Arc<Compiled>> {
        let file = self.file(&source.name).filter(|file| file.origin == origin && file.source.text == source.text)?;
        self.make_current(&file);
        Some(file)
    }

    pub fn add(&mut self, file: &Arc<Compiled>) {
        let functions: Vec<_> = file.ast.iter_fn_def().map(|function| (function, body_of(function))).collect();
        let closures = functions.iter().filter(|(function, _)| is_closure_name(&function.name));
        let closures: Bodies<'_> = closures.map(|(closure, body)| (closure.name.as_str(), &body[..])).collect();
        let makes_pointer = |node: &ASTNode<'_>| call_of(node).is_some_and(|(call, _)| call.name == "Fn");
        let may_make_pointers = file.source.text.contains("Fn");
        for body in [file.ast.statements()].into_iter().chain(functions.iter().map(|(_, body)| &body[..])) {
            self.sites.add(body, &closures);
            visit_all(body, |node| {
                if let Some((call, _)) = call_of(node) {
                    self.calls.entry(call.name.clone()).or_default().insert(call.args.len());
                }
            });
            self.makes_pointers |= may_make_pointers && any_node(body, makes_pointer);
        }
        for (function, body) in &functions {
            let to_this: Arc<[Access]> = accesses_to_this(body).into();
            if !to_this.is_empty() {
                self.to_this.push(to_this.clone());
            }
            let definition =
                Definition { file: file.clone(), params: function.params.len(), to_this, mentions: Mentions::of(body) };
            self.definitions.entry(function.name.clone()).or_default().push(definition);
        }
        self.make_current(file);
    }

    fn make_current(&mut self, file: &Arc<Compiled>) {
        if file.origin == Origin::Main {
            self.main.combine(file.ast.clone_functions_only());
        }
        self.files.insert(file.source.name.clone(), file.clone());
    }

    pub fn main(&self) -> &AST {
        &self.main
    }

    pub fn file(&self, name: &str) -> Option<Arc<Compiled>> {
        self.files.get(name).cloned()
    }

    fn named(&self, function: &str) -> &[Definition] {
        self.definitions.get(function).map_or(&[], Vec::as_slice)
    }

    pub fn defines(&self, function: &str) -> bool {
        self.definitions.contains_key(function)
    }

    /// Whether the script has a function of that name, and every call that it has written fits one.
    pub fn means_only_its_own(&self, function: &str) -> bool {
        let own = self.named(function);
        let is_own = |count: &usize| own.iter().any(|definition| definition.params == *count);
        !own.is_empty() && self.calls.get(function).is_none_or(|counts| counts.iter().all(is_own))
    }

    pub fn makes_pointers(&self) -> bool {
        self.makes_pointers
    }

    pub fn site(&self, name: &str) -> Site {
        self.sites.at(name)
    }

    /// What any function of that name does to its `this`.
    pub fn accesses_to_this(&self, function: &str) -> impl Iterator<Item = &Access> {
        self.named(function).iter().flat_map(|definition| definition.to_this.iter())
    }

    pub fn all_accesses_to_this(&self) -> impl Iterator<Item = &Access> {
        self.to_this.iter().flat_map(|accesses| accesses.iter())
    }

    /// The source that defines a function: `preferred` if it does, or else the latest that does.
    pub fn defining(&self, function: &str, preferred: Option<&str>) -> Option<Arc<Compiled>> {
        let files = || self.named(function).iter().rev().map(|definition| &definition.file);
        files().find(|file| Some(file.source.name.as_str()) == preferred).or_else(|| files().next()).cloned()
    }

    /// How many parameters each function of that name has, of those that code with these `libraries` can call.
    pub fn parameter_counts(&self, function: &str, libraries: &[Arc<Module>]) -> Vec<usize> {
        let is_seen = |file: &Compiled| {
            file.origin == Origin::Main || libraries.iter().any(|library| Arc::ptr_eq(library, file.ast.shared_lib()))
        };
        let seen = self.named(function).iter().filter(|definition| is_seen(&definition.file));
        seen.map(|definition| definition.params).collect()
    }
}

/// What names mean at one place in a running script.
pub struct Viewpoint<'a> {
    pub library: &'a Library,
    pub state: &'a GlobalRuntimeState,
    /// `None` inside a closure, which has its variables with it.
    pub scope: Option<&'a Scope<'a>>,
}

impl Surroundings for Viewpoint<'_> {
    fn functions(&self, name: &str) -> Vec<&Mentions> {
        self.library.named(name).iter().map(|definition| &definition.mentions).collect()
    }

    fn value(&self, name: &str) -> Option<Dynamic> {
        self.scope.and_then(|scope| scope.get(name).cloned()).or_else(|| constant(self.state, name))
    }
}

/// A constant of the top level of the file that `state` is in.
pub fn constant(state: &GlobalRuntimeState, name: &str) -> Option<Dynamic> {
    state.constants.as_ref()?.read().ok()?.get(name).cloned()
}
