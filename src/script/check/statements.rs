//! The walk through statements, keeping track of variables, branches and ways out.

use rhai::{ASTFlags, ASTNode, Expr, FlowControl, Position, Stmt};

use super::flow::{Basis, Callee, Certainty, Context, Exits};
use super::known::Known;
use super::pass::Pass;
use super::scope::{Declaration, Variable};
use crate::script::tree::{always_holds, any_below, any_node, call_of, closure_in, root_of, variable};

impl Pass<'_> {
    pub(super) fn top_level_of(&mut self, index: usize) {
        let file = &self.program.files[index];
        (self.context, self.exits) = (Context { file: index, ..Context::default() }, Exits::default());
        if index > 0 {
            self.enter(&Callee::Import(index), &file.source.name);
        }
        for statement in file.ast.statements() {
            self.statement(statement);
            self.value_unused(statement);
        }
        self.top_levels.push(std::mem::take(&mut self.scope));
    }

    pub(super) fn function(&mut self, index: usize, default: &Known) {
        let function = &self.program.functions[index];
        self.context = Context { file: function.file, function: Some(index), ..Context::default() };
        self.exits = Exits::default();
        self.enter(&Callee::Function(index), &function.name);
        self.default = Some(default.clone());
        let input = self.earlier.handlers.get(&index).map_or(Known::Unknown, |event| Known::Event(*event));
        self.branch(Certainty::Sure, |pass| {
            function.params.iter().for_each(|name| pass.declare(name, function.position(), input.clone(), false));
            pass.block(&function.body);
        });
    }

    pub(super) fn declaration(&self, name: &str, position: Position) -> Declaration {
        Declaration { file: self.context.file, name: name.to_owned(), position }
    }

    /// Brings a variable into scope, with as much of `known` as holds for as long as it lives.
    pub(super) fn declare(&mut self, name: &str, position: Position, known: Known, is_constant: bool) {
        let changeable = match known {
            Known::Support => None,
            Known::Handle(_) | Known::Closure { .. } | Known::Function(_) | Known::Time => Some(&self.facts.assigned),
            Known::Event(_) => Some(&self.facts.rekeyed),
            _ => Some(&self.facts.touched),
        };
        let may_change = changeable.is_some_and(|names| self.facts.has_loose_names || names.contains(name));
        let known = if may_change { Known::Unknown } else { known };
        self.scope.push(Variable { declaration: self.declaration(name, position), known, is_constant });
    }

    pub(super) fn block(&mut self, statements: &[Stmt]) {
        let variables = self.scope.len();
        for (index, statement) in statements.iter().enumerate() {
            self.statement(statement);
            if index + 1 < statements.len() || self.ends_with_semicolon(statement) {
                self.value_unused(statement);
            }
        }
        self.scope.truncate(variables);
    }

    /// Walks a condition, and gives the certainty of what depends on it.
    pub(super) fn condition(&mut self, expr: &Expr) -> Certainty {
        let known = self.expr(expr);
        self.used_as_value(&known, expr);
        self.certainty_under(expr)
    }

    pub(super) fn certainty_under(&self, condition: &Expr) -> Certainty {
        if self.asks_support(condition) { Certainty::Guarded } else { Certainty::Conditional }
    }

    /// Whether the value depends on what a projector is or can do.
    fn asks_support(&self, expr: &Expr) -> bool {
        let is_status = |node: &ASTNode<'_>| call_of(node).is_some_and(|(call, _)| call.name == "status");
        any_below(ASTNode::Expr(expr), &mut |node| match (node, call_of(node)) {
            (ASTNode::Expr(Expr::Variable(parts, ..)), _) => {
                self.lookup(&parts.1).is_some_and(|variable| matches!(variable.known, Known::Support))
            }
            (ASTNode::Expr(Expr::Property(names, _)), _) => names.2 == "model",
            (_, Some((call, _))) if call.name == "contains" => any_below(*node, &mut |inner| is_status(inner)),
            (_, Some((call, _))) => self.facts.askers.contains(call.name.as_str()),
            _ => false,
        })
    }

    /// A loop's body also runs after its own end, with whatever default that has left.
    fn repeat(&mut self, flow: &FlowControl, certainty: Certainty, declare: impl FnOnce(&mut Self)) {
        let selects = |node: &ASTNode<'_>| call_of(node).is_some_and(|(call, _)| call.name == "select");
        if self.facts.hidden_switches || any_node(flow.body.statements(), selects) {
            self.default = self.default.take().map(|_| Known::Unknown);
        }
        let outside = self.exits.of_round;
        self.branch(certainty, |pass| {
            declare(pass);
            pass.block(flow.body.statements());
        });
        self.exits.of_round = outside;
    }

    fn definition(&mut self, name: &str, position: Position, value: &Expr, is_constant: bool) {
        let known = match closure_in(value) {
            Some(closure) => {
                let (declared, outer) = (self.declaration(name, position), self.context.clone());
                self.enter(&Callee::Closure(declared.clone()), name);
                let params = self.closure(&closure, &Known::Unknown);
                self.context = outer;
                Known::Closure { params, declared: Some(declared) }
            }
            None => match self.value_for(name, value) {
                Known::Handle(handle) => Known::Handle(handle),
                _ if self.asks_support(value) => Known::Support,
                known => known,
            },
        };
        self.declare(name, position, known, is_constant);
    }

    /// Walks what is put into a variable. A timer that may be cancelled is not sure to run.
    fn value_for(&mut self, name: &str, value: &Expr) -> Known {
        if !self.facts.cancelled.contains(name) {
            return self.expr(value);
        }
        self.branch(Certainty::Conditional, |pass| _ = pass.expr(value));
        Known::Unknown
    }

    fn assignment(&mut self, target: &Expr, value: &Expr) {
        self.value_for(variable(root_of(target)).map_or("", |name| name.as_str()), value);
        self.changed(target);
        self.update_across_wait(target, value);
        if let Some(name) = variable(target)
            && (self.asks_support(value) || self.certainty() == Certainty::Guarded)
        {
            self.scope.relearn(name, Known::Support);
        }
    }

    fn import(&mut self, path: &Expr) {
        self.expr(path);
        match self.program.files[self.context.file].imports.get(&path.position()) {
            Some(Ok(file)) => {
                self.note_use(&self.program.files[*file].source.name);
                self.note_run(Callee::Import(*file));
            }
            Some(Err(problem)) => self.report(path.position(), Basis::Circumstances, problem.clone()),
            None => {}
        }
        self.note_script_call();
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Var(parts, flags, _) => {
                self.definition(&parts.0.name, parts.0.pos, &parts.1, flags.contains(ASTFlags::CONSTANT));
            }
            Stmt::Assignment(parts) => self.assignment(&parts.1.lhs, &parts.1.rhs),
            Stmt::If(flow, _) => {
                let certainty = self.condition(&flow.expr);
                self.branch(certainty, |pass| pass.block(flow.body.statements()));
                self.branch(certainty, |pass| pass.block(flow.branch.statements()));
            }
            Stmt::Switch(parts, _) => {
                let on_value = self.condition(&parts.0);
                for case in &parts.1.expressions {
                    self.branch(on_value, |pass| {
                        let on_case = pass.condition(&case.lhs);
                        pass.doubt(on_case);
                        pass.expr(&case.rhs);
                    });
                }
            }
            Stmt::While(flow, _) if always_holds(&flow.expr) => {
                self.repeat(flow, Certainty::Sure, |_| {});
            }
            Stmt::Do(flow, ..) => {
                self.repeat(flow, Certainty::Sure, |_| {});
                self.branch(Certainty::Conditional, |pass| _ = pass.condition(&flow.expr));
            }
            Stmt::While(flow, _) => {
                let certainty = self.condition(&flow.expr);
                self.repeat(flow, certainty, |_| {});
            }
            Stmt::For(parts, _) => {
                let (item, counter, flow) = &**parts;
                let items = self.expr(&flow.expr);
                let certainty = if items.has_items() { Certainty::Sure } else { self.certainty_under(&flow.expr) };
                self.repeat(flow, certainty, |pass| {
                    counter.iter().for_each(|counter| pass.declare(&counter.name, counter.pos, Known::Unknown, false));
                    pass.declare(&item.name, item.pos, items.element(), false);
                });
            }
            Stmt::TryCatch(flow, position) => {
                self.branch(Certainty::Conditional, |pass| {
                    pass.context.in_try = true;
                    pass.block(flow.body.statements());
                });
                self.branch(Certainty::Conditional, |pass| {
                    variable(&flow.expr)
                        .into_iter()
                        .for_each(|name| pass.declare(name, *position, Known::Unknown, false));
                    pass.block(flow.branch.statements());
                });
            }
            Stmt::Return(value, ..) => {
                value.iter().for_each(|value| _ = self.expr(value));
                self.note_exit(Certainty::Conditional);
            }
            Stmt::BreakLoop(value, ..) => {
                value.iter().for_each(|value| _ = self.expr(value));
                self.exits.of_round = self.certainty().max(Certainty::Conditional);
                self.exits.count += 1;
            }
            Stmt::Block(block) => self.block(block.statements()),
            Stmt::FnCall(call, position) => _ = self.call(None, call, *position),
            Stmt::Expr(expr) => _ = self.expr(expr),
            Stmt::Import(parts, _) => self.import(&parts.0),
            _ => {}
        }
    }
}
