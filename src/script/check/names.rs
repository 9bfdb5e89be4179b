//! What a name in a script stands for: a variable, a projector, a function or something of another file's.

use rhai::{ASTFlags, ASTNode, Expr, Position, Stmt};

use super::flow::{Basis, Certainty};
use super::known::Known;
use super::pass::Pass;
use super::scope::Variable;
use crate::script::hints::{closure_in_place_of_fn, closure_in_place_of_recursive_fn, unknown_variable};
use crate::script::tree::{any_node, call_of, closure_in, variable};
use crate::text::{Diagnostic, closest, suggest};

impl Pass<'_> {
    /// The variables of the top level that have this name, if the walk is inside a `fn`.
    fn outside_function(&self, name: &str) -> impl Iterator<Item = &Variable> {
        let top_level = self.context.function.map(|_| &self.top_levels[self.context.file]);
        top_level.map(|scope| scope.all_named(name)).into_iter().flatten()
    }

    pub(super) fn lookup(&self, name: &str) -> Option<Variable> {
        if let Some((_, variable)) = self.scope.find(name) {
            return Some(variable.clone());
        }
        let mut constants = self.outside_function(name).filter(|variable| variable.is_constant);
        match (constants.next()?, constants.next()) {
            (only, None) => Some(only.clone()),
            // It has either value, depending on when the function is called.
            (first, Some(_)) => Some(Variable { known: Known::Unknown, ..first.clone() }),
        }
    }

    pub(super) fn variable(&mut self, name: &str, position: Position) -> Known {
        self.note_use(name);
        if let Some((place, variable)) = self.scope.find(name)
            && place < self.context.outer_variables
        {
            self.uses.captured.insert(variable.declaration.clone());
        }
        if let Some(variable) = self.lookup(name) {
            return variable.known;
        } else if let Some(party) = self.plan.variable(name) {
            return Known::of(party);
        } else if let Some((function, _)) = self.program.named(name).next() {
            // It has been handed over to run later, perhaps after the default has changed.
            if self.switches_ahead > 0 {
                self.default_for_functions = Some(Known::Unknown);
            }
            return Known::Function(function);
        }
        if name != "ARGS" && !self.facts.has_loose_names {
            let finding = self.no_such_variable(name);
            self.report(position, Basis::Script, finding);
        }
        Known::Unknown
    }

    fn no_such_variable(&self, name: &str) -> Diagnostic {
        let top_level = self.top_levels.get(self.context.file).into_iter().flat_map(|scope| scope.iter());
        let in_sight = self.scope.iter().chain(top_level.filter(|variable| variable.is_constant));
        let names = in_sight.map(|variable| variable.declaration.name.as_str());
        let finding = unknown_variable(name, &self.plan.names().collect::<Vec<_>>(), names);
        match self.outside_function(name).next() {
            Some(_) if self.facts.touched.contains(name) => {
                finding.hint(format!("a fn cannot see a let from outside; {}", self.cure_for_fn(name)))
            }
            Some(_) => finding.hint(format!("a fn cannot see a let from outside; make {name} a const, or pass it in")),
            None if self.certainty() != Certainty::Sure && !self.plan.is_vacant => {
                let mut finding = finding;
                finding.notes.push(format!("a projector that only some rigs have is written projector(\"{name}\")"));
                finding
            }
            None => finding,
        }
    }

    fn cure_for_fn(&self, name: &str) -> String {
        let Some(function) = self.context.function.map(|index| &self.program.functions[index]) else {
            return closure_in_place_of_fn(name, None);
        };
        if self.names_function(&function.body, &function.name) {
            closure_in_place_of_recursive_fn(name, &function.name, &function.params)
        } else {
            closure_in_place_of_fn(name, Some((&function.name, &function.params)))
        }
    }

    /// Whether the statements, or the closures in them, call or hand over that function.
    fn names_function(&self, body: &[Stmt], function: &str) -> bool {
        any_node(body, |node| match (node, call_of(node)) {
            (_, Some((call, _))) => call.name == function,
            (ASTNode::Expr(expr), _) => match closure_in(expr) {
                Some(closure) => {
                    self.program.named(&closure.name).any(|(_, it)| self.names_function(&it.body, function))
                }
                None => variable(expr).is_some_and(|name| name == function),
            },
            _ => false,
        })
    }

    /// Walks the start of something that is assigned to, or that a method changes.
    pub(super) fn changed_variable(&mut self, root: &Expr) -> Known {
        if let Some(name) = variable(root)
            && self.lookup(name).is_some_and(|variable| variable.is_constant)
        {
            let is_outside_fn = self.scope.find(name).is_none();
            let hint = if is_outside_fn {
                format!("make it a let; {}", self.cure_for_fn(name))
            } else {
                "make it a let".to_owned()
            };
            self.warn(root.position(), format!("{name} is a const, and cannot be changed"), hint);
        }
        self.expr(root)
    }

    /// `module::NAME`.
    pub(super) fn qualified_variable(&mut self, module: &str, name: &str, position: Position) {
        let file = if module == "global" { Some(self.context.file) } else { self.imported(module, position) };
        let Some(file) = file else { return };
        let declared = |statement: &Stmt| match statement {
            Stmt::Var(parts, flags, _)
                if flags.contains(if module == "global" { ASTFlags::CONSTANT } else { ASTFlags::EXPORTED }) =>
            {
                Some(parts.0.name.to_string())
            }
            Stmt::Export(parts, _) if module != "global" => {
                Some(if parts.1.name.is_empty() { &parts.0.name } else { &parts.1.name }.to_string())
            }
            _ => None,
        };
        let names: Vec<String> = self.program.files[file].ast.statements().iter().filter_map(declared).collect();
        if !names.iter().any(|known| known == name) {
            let hint = if names.is_empty() {
                format!("declare it with {}const", if module == "global" { "" } else { "export " })
            } else {
                suggest(name, names.iter().map(String::as_str))
            };
            self.report(position, Basis::Script, Diagnostic::error(format!("there is no {module}::{name}")).hint(hint));
        }
    }

    /// The file behind an alias, if that is known. An alias that no file has is reported.
    pub(super) fn imported(&mut self, alias: &str, position: Position) -> Option<usize> {
        let files = &self.program.files;
        let own = files[self.context.file].aliases.get(alias);
        if own.is_none() && files.iter().all(|file| !file.aliases.contains_key(alias)) {
            let aliases = closest(alias, files[self.context.file].aliases.keys().map(String::as_str));
            let hint = aliases
                .map_or_else(|| format!("write import \"FILE\" as {alias};"), |meant| format!("did you mean {meant}?"));
            self.report(
                position,
                Basis::Script,
                Diagnostic::error(format!("nothing is imported as {alias}")).hint(hint),
            );
        }
        own.copied().flatten()
    }
}
