//! The walk through statements and expressions, keeping track of variables and branches.

use rhai::{ASTFlags, ASTNode, Dynamic, Expr, FlowControl, FnPtr, Map, Position, Stmt};

use super::known::Known;
use super::survey::{Link, any_node, call_of, chain, variable};
use super::{Context, Pass};
use crate::script::hints::unknown_variable;
use crate::text::{Diagnostic, suggest};

const HANDLE_PROPERTIES: [&str; 4] = ["name", "model", "members", "len"];

impl Pass<'_> {
    pub(super) fn top_level_of(&mut self, file: usize) {
        (self.context, self.variables) = (Context { file, ..Context::default() }, Vec::new());
        for statement in self.program.files[file].ast.statements() {
            self.statement(statement);
            if let (Stmt::Var(_, flags, _), Some((name, known))) = (statement, self.variables.last()) {
                self.top_level[file].push((name.clone(), known.clone(), flags.contains(ASTFlags::CONSTANT)));
            }
        }
    }

    pub(super) fn functions_of(&mut self, file: usize, default: &Known) {
        for function in self.program.files[file].functions.iter().filter(|function| !function.name.contains('$')) {
            self.context = Context { file, in_function: true, ..Context::default() };
            self.take_cover(&function.name);
            self.variables = function.params.iter().map(|name| (name.clone(), Known::Unknown)).collect();
            self.default = Some(default.clone());
            self.branch(|pass| pass.block(&function.body));
        }
    }

    /// The body of `name` is as guarded as the places that use it.
    fn take_cover(&mut self, name: &str) {
        self.context.guarded |= self.cover.guarded.contains(name);
        self.context.in_try |= self.cover.tried.contains(name);
    }

    pub(super) fn note_use(&mut self, name: &str) {
        self.cover.guarded.extend(self.context.guarded.then(|| name.to_owned()));
        self.cover.tried.extend(self.context.in_try.then(|| name.to_owned()));
    }

    /// Walks something that may or may not run.
    fn branch(&mut self, walk: impl FnOnce(&mut Self)) {
        let (context, default, variables) = (self.context.clone(), self.default.clone(), self.variables.len());
        self.branches += 1;
        self.context.path.push(self.branches);
        walk(self);
        self.default = match (default, self.default.take()) {
            (None, None) => None,
            (before, after) => Some(before.unwrap_or_default().join(&after.unwrap_or_default())),
        };
        self.context = context;
        self.variables.truncate(variables);
    }

    fn block(&mut self, statements: &[Stmt]) {
        let variables = self.variables.len();
        statements.iter().for_each(|statement| self.statement(statement));
        self.variables.truncate(variables);
    }

    /// Walks a condition, and says whether it depends on `supports`.
    fn condition(&mut self, expr: &Expr) -> bool {
        self.expr(expr);
        self.asks_support(expr)
    }

    pub(super) fn asks_support(&self, expr: &Expr) -> bool {
        any_node(&[Stmt::Expr(Box::new(expr.clone()))], |node| match node {
            ASTNode::Expr(Expr::Variable(parts, ..)) => matches!(self.lookup(&parts.1), Some(Known::Support)),
            other => call_of(other).is_some_and(|(call, _)| self.program.askers.contains(call.name.as_str())),
        })
    }

    /// Walks branches under a condition. If a guarded one can leave, all that follows is guarded too.
    fn under(&mut self, guarded: bool, branches: &[&[Stmt]]) {
        for statements in branches {
            self.branch(|pass| {
                pass.context.guarded |= guarded;
                pass.block(statements);
            });
        }
        let leaves = |node: &ASTNode<'_>| {
            matches!(node, ASTNode::Stmt(Stmt::Return(..) | Stmt::BreakLoop(..)))
                || call_of(node).is_some_and(|(call, _)| call.name == "exit")
        };
        self.context.guarded |= guarded && branches.iter().any(|statements| any_node(statements, leaves));
    }

    /// A loop's body also runs after its own end, with whatever default that has left.
    fn repeat(&mut self, flow: &FlowControl, bound: Vec<(String, Known)>, guarded: bool) {
        if self.program.hidden_switches
            || any_node(flow.body.statements(), |node| call_of(node).is_some_and(|(call, _)| call.name == "select"))
        {
            self.default = self.default.take().map(|_| Known::Unknown);
        }
        self.branch(|pass| {
            pass.context.guarded |= guarded;
            pass.variables.extend(bound);
            pass.block(flow.body.statements());
        });
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Var(parts, ..) => {
                let (name, outer) = (parts.0.name.as_str(), self.context.clone());
                if self.closure_in(&parts.1).is_some() {
                    self.take_cover(name);
                }
                let known = self.expr(&parts.1);
                self.context = outer;
                let known = if self.asks_support(&parts.1) && !matches!(known, Known::Handle(_)) {
                    Known::Support
                } else {
                    self.lasting(name, known)
                };
                self.variables.push((name.to_owned(), known));
            }
            Stmt::Assignment(parts) => {
                self.expr(&parts.1.lhs);
                if self.condition(&parts.1.rhs) || self.context.guarded {
                    let name = variable(&parts.1.lhs);
                    self.variables
                        .iter_mut()
                        .rfind(|(known, _)| Some(known.as_str()) == name.as_deref())
                        .into_iter()
                        .for_each(|(_, known)| *known = Known::Support);
                }
            }
            Stmt::If(flow, _) => {
                let guarded = self.condition(&flow.expr);
                self.under(guarded, &[flow.body.statements(), flow.branch.statements()]);
            }
            Stmt::Switch(parts, _) => {
                let on_value = self.condition(&parts.0);
                for case in &parts.1.expressions {
                    let guarded = self.condition(&case.lhs) || on_value;
                    self.under(guarded, &[&[Stmt::Expr(Box::new(case.rhs.clone()))]]);
                }
            }
            Stmt::While(flow, _) | Stmt::Do(flow, ..) => {
                let guarded = self.condition(&flow.expr);
                self.repeat(flow, Vec::new(), guarded);
            }
            Stmt::For(parts, _) => {
                let (item, counter, flow) = &**parts;
                let element = self.expr(&flow.expr).element();
                let counter = counter.iter().map(|counter| (counter.name.to_string(), Known::Unknown));
                let bound = counter.chain([(item.name.to_string(), self.lasting(&item.name, element))]).collect();
                self.repeat(flow, bound, self.asks_support(&flow.expr));
            }
            Stmt::TryCatch(flow, _) => {
                self.branch(|pass| {
                    pass.context.in_try = true;
                    pass.block(flow.body.statements());
                });
                self.branch(|pass| {
                    pass.variables.extend(variable(&flow.expr).map(|name| (name.to_string(), Known::Unknown)));
                    pass.block(flow.branch.statements());
                });
            }
            Stmt::Block(block) => self.block(block.statements()),
            Stmt::FnCall(call, position) => drop(self.call(None, call, *position)),
            Stmt::Expr(expr) | Stmt::Return(Some(expr), ..) | Stmt::BreakLoop(Some(expr), ..) => drop(self.expr(expr)),
            Stmt::Import(parts, _) => {
                self.expr(&parts.0);
                self.note_script_call();
            }
            _ => {}
        }
    }

    /// What stays known of a variable for as long as it lives.
    fn lasting(&self, name: &str, known: Known) -> Known {
        let changeable = &self.program.changeable;
        let changes = if matches!(known, Known::Handle(_) | Known::Closure(_)) {
            changeable.is_assigned(name)
        } else {
            changeable.is_touched(name)
        };
        if changes || self.program.has_loose_names { Known::Unknown } else { known }
    }

    pub(super) fn lookup(&self, name: &str) -> Option<Known> {
        let local = self.variables.iter().rfind(|(known, _)| known == name).map(|(_, known)| known.clone());
        local.or_else(|| {
            let mut constants = self.top_level[self.context.file]
                .iter()
                .filter(|(known, _, constant)| known == name && *constant && self.context.in_function);
            // A constant that is defined twice has either value, depending on when the function is called.
            constants
                .next()
                .map(|(_, known, _)| if constants.next().is_some() { Known::Unknown } else { known.clone() })
        })
    }

    fn variable(&mut self, name: &str, position: Position) -> Known {
        self.note_use(name);
        let (rig, program) = (self.plan, self.program);
        if let Some(known) = self.lookup(name).or_else(|| rig.variable(name).map(Known::of)) {
            return known;
        }
        if program.files.iter().flat_map(|file| &file.functions).any(|function| function.name == name) {
            self.note_closure();
        } else if name != "ARGS" && !program.has_loose_names {
            let is_outer =
                self.context.in_function && self.top_level[self.context.file].iter().any(|(known, ..)| known == name);
            let constants = self.top_level[self.context.file]
                .iter()
                .filter(|(.., constant)| *constant)
                .map(|(known, ..)| known.as_str());
            let finding = unknown_variable(
                name,
                &rig.names().collect::<Vec<_>>(),
                self.variables.iter().map(|(known, _)| known.as_str()).chain(constants),
            );
            self.report(
                position,
                if is_outer {
                    finding.hint(format!("a fn cannot see a let from outside; make {name} a const, or pass it in"))
                } else {
                    finding
                },
            );
        }
        Known::Unknown
    }

    /// `module::NAME`.
    fn qualified_variable(&mut self, module: &str, name: &str, position: Position) {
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
            self.report(position, Diagnostic::error(format!("there is no {module}::{name}")).hint(hint));
        }
    }

    /// The file behind an alias, if that is known. An alias that no file has is reported.
    pub(super) fn imported(&mut self, alias: &str, position: Position) -> Option<usize> {
        let files = &self.program.files;
        let own = files[self.context.file].imports.get(alias);
        if own.is_none() && files.iter().all(|file| !file.imports.contains_key(alias)) {
            let aliases = crate::text::closest(alias, files[self.context.file].imports.keys().map(String::as_str));
            let hint = aliases
                .map_or_else(|| format!("write import \"FILE\" as {alias};"), |meant| format!("did you mean {meant}?"));
            self.report(position, Diagnostic::error(format!("nothing is imported as {alias}")).hint(hint));
        }
        own.copied().flatten()
    }

    /// The name of the closure that `expr` makes, and how many variables it captures.
    pub(super) fn closure_in(&self, expr: &Expr) -> Option<(String, usize)> {
        let name = |expr: &Expr| match expr {
            Expr::DynamicConstant(value, _) => value
                .read_lock::<FnPtr>()
                .filter(|pointer| pointer.is_anonymous())
                .map(|pointer| pointer.fn_name().to_owned()),
            _ => None,
        };
        // One that captures is parsed into a block: share the variables, then curry the closure with them.
        if let Expr::Stmt(block) = expr
            && let [Stmt::Share(_), Stmt::Expr(curry)] = block.statements()
            && let Expr::FnCall(call, _) = &**curry
        {
            return Some((name(call.args.first()?)?, call.args.len() - 1));
        }
        Some((name(expr)?, 0))
    }

    /// Notes that something has been handed over to run later.
    fn note_closure(&mut self) {
        if self.switches_ahead > 0 {
            self.default_for_functions = Some(Known::Unknown);
        }
    }

    fn closure(&mut self, name: &str, captured: usize) -> Known {
        let input = std::mem::take(&mut self.closure_input);
        let Some(function) =
            self.program.files[self.context.file].functions.iter().find(|function| function.name == name)
        else {
            return Known::Unknown;
        };
        let (params, default) = (&function.params[captured..], self.default.clone());
        self.branch(|pass| {
            if pass.switches_ahead > 0 || pass.program.hidden_switches {
                pass.default = Some(Known::Unknown);
            }
            for name in params {
                pass.variables.push((name.clone(), pass.lasting(name, input.clone())));
            }
            pass.block(&function.body);
        });
        self.default = default;
        Known::Closure(params.len())
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Known {
        if let Some((name, captured)) = self.closure_in(expr) {
            return self.closure(&name, captured);
        } else if let Some((start, links)) = chain(expr) {
            let start = self.expr(start);
            return links.into_iter().fold(start, |receiver, link| self.link(&receiver, &link));
        }
        match expr {
            Expr::Variable(parts, _, position) if parts.2.is_empty() => return self.variable(&parts.1, *position),
            Expr::Variable(parts, ..) if parts.2.path.len() == 1 => {
                self.qualified_variable(parts.2.root(), &parts.1, parts.2.position())
            }
            Expr::FnCall(call, position) => return self.call(None, call, *position),
            Expr::Array(items, _) => return Known::Array(items.iter().map(|item| self.expr(item)).collect()),
            Expr::Map(parts, _) => {
                let fields: Vec<Option<_>> = parts
                    .0
                    .iter()
                    .map(|(key, value)| Some((key.name.as_str().into(), Self::literal(&self.expr(value))?.clone())))
                    .collect();
                return fields
                    .into_iter()
                    .collect::<Option<Map>>()
                    .map_or(Known::Unknown, |map| Known::Literal(map.into()));
            }
            Expr::InterpolatedString(parts, _) => parts.iter().for_each(|part| drop(self.expr(part))),
            Expr::And(parts, _) | Expr::Or(parts, _) | Expr::Coalesce(parts, _) => self.branch(|pass| {
                for part in parts.iter() {
                    pass.context.guarded |= pass.condition(part);
                }
            }),
            Expr::Stmt(block) => self.block(block.statements()),
            Expr::StringConstant(text, position) => {
                self.forgotten_backticks(text, *position);
                return Known::Literal(text.clone().into());
            }
            other => {
                return other.get_literal_value(None).map_or(Known::Unknown, |value: Dynamic| Known::Literal(value));
            }
        }
        Known::Unknown
    }

    fn link(&mut self, receiver: &Known, link: &Link<'_>) -> Known {
        match (link, receiver) {
            (Link::Method(call, position), _) => return self.call(Some(receiver), call, *position),
            (Link::Index(index), _) => {
                let index =
                    Self::literal(&self.expr(index)).and_then(|index| usize::try_from(index.as_int().ok()?).ok());
                if let (Some(index), Known::Array(items)) = (index, receiver) {
                    return items.get(index).cloned().unwrap_or_default();
                }
            }
            (Link::Property(name, position), Known::Handle(_)) if !HANDLE_PROPERTIES.contains(name) => {
                let hint = match crate::script::Function::find(name) {
                    Some(_) => format!("to call it, write {name}(...)"),
                    None => format!(
                        "it has {}; settings are reached with query(\"{name}\") and set",
                        HANDLE_PROPERTIES.join(", ")
                    ),
                };
                self.report(*position, Diagnostic::error(format!("a projector has no property {name}")).hint(hint));
            }
            (Link::Property(name, _), _) => return receiver.property(name),
        }
        Known::Unknown
    }
}
