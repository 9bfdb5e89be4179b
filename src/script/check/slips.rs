//! Code that is valid Rhai, but cannot be what its writer meant.

use rhai::{ASTNode, Expr, FnCallExpr, Position, Stmt};

use super::flow::Basis;
use super::known::Known;
use super::pass::Pass;
use crate::script::functions::{Function, Reach, Role};
use crate::script::tree::{Link, any_node, call_of, chain, closure_in, variable};
use crate::text::Diagnostic;

/// How many of the script's own functions are followed, to see what one gives.
const CALLS_FOLLOWED: usize = 3;
const AT_ONCE: &str = "this would run at once, not later";

/// The call whose result is the value of `expr`.
fn last_call(expr: &Expr) -> Option<&FnCallExpr> {
    match chain(expr).and_then(|mut chain| chain.links.pop()) {
        Some(Link::Method(call, _)) => Some(call),
        Some(_) => None,
        None => call_of(&ASTNode::Expr(expr)).map(|(call, _)| call),
    }
}

/// The calls and expressions that may give a statement its value.
fn ends(statement: &Stmt) -> Vec<ASTNode<'_>> {
    fn of_block(statements: &[Stmt]) -> Vec<ASTNode<'_>> {
        statements.last().map(ends).unwrap_or_default()
    }
    match statement {
        Stmt::Expr(expr) => ends_of_expr(expr),
        Stmt::FnCall(..) => vec![ASTNode::Stmt(statement)],
        Stmt::Block(block) => of_block(block.statements()),
        Stmt::If(flow, _) | Stmt::TryCatch(flow, _) => {
            [of_block(flow.body.statements()), of_block(flow.branch.statements())].concat()
        }
        Stmt::Switch(parts, _) => parts.1.expressions.iter().flat_map(|case| ends_of_expr(&case.rhs)).collect(),
        _ => Vec::new(),
    }
}

fn ends_of_expr(expr: &Expr) -> Vec<ASTNode<'_>> {
    match expr {
        Expr::Stmt(block) if closure_in(expr).is_none() => block.statements().last().map(ends).unwrap_or_default(),
        _ => vec![ASTNode::Expr(expr)],
    }
}

impl Pass<'_> {
    /// `cue("1", "", power_on())` would switch on while the show loads.
    pub(super) fn forgotten_bars(&mut self, function: &Function, call: &FnCallExpr) {
        for (arg, (_, role)) in call.args.iter().zip(function.params_for(call.args.len())) {
            match (role, arg) {
                (Role::Closure, _)
                    if last_call(arg).is_some_and(|call| self.is_surely_no_closure(call, CALLS_FOLLOWED)) =>
                {
                    self.report(
                        arg.start_position(),
                        Basis::Script,
                        Diagnostic::error(AT_ONCE).hint("put || before it"),
                    );
                }
                (Role::Closure, Expr::Stmt(_) | Expr::FnCall(..) | Expr::Dot(..)) => self.closure_wanted(arg),
                (Role::Closures, Expr::Array(items, _)) => items.iter().for_each(|item| self.closure_wanted(item)),
                _ => {}
            }
        }
    }

    /// `wall.each(|p| power_on())` would switch the default projector on, once for each member.
    pub(super) fn forgotten_member(&mut self, expr: &Expr) {
        let (Some(closure), program) = (closure_in(expr), self.program) else { return };
        let Some((_, function)) = program.named(&closure.name).next() else { return };
        let [member] = &function.params[closure.captures..] else { return };
        let is_member = |node: &ASTNode<'_>| match node {
            ASTNode::Expr(expr) => variable(expr).is_some_and(|name| name == member),
            _ => false,
        };
        if !member.starts_with('_') && !any_node(&function.body, is_member) {
            let hint = format!("write {member}. before each call, as in {member}.power_on()");
            self.warn(function.position(), format!("{member} is never used, so this acts on no member"), hint);
        }
    }

    fn closure_wanted(&mut self, expr: &Expr) {
        if ends_of_expr(expr).iter().all(|end| self.is_plain(end, CALLS_FOLLOWED)) {
            self.warn(expr.start_position(), AT_ONCE, "put || before it");
        }
    }

    /// Whether a function of the script's ends in nothing but a call that gives no closure.
    fn is_surely_no_closure(&self, call: &FnCallExpr, depth: usize) -> bool {
        let name = call.name.as_str();
        if !self.program.defines(name) {
            let is_ours = Function::find(name).is_some_and(|function| function.reach() == Reach::Projector);
            return (is_ours || matches!(name, "print" | "wait" | "go" | "stop")) && self.is_not_the_scripts(call);
        }
        let ends_plainly = |body: &[Stmt]| {
            let last = match body.last() {
                Some(Stmt::FnCall(call, _)) => Some(&**call),
                Some(Stmt::Expr(expr)) => last_call(expr),
                _ => None,
            };
            last.is_some_and(|last| self.is_surely_no_closure(last, depth - 1)) && !returns_a_value(body)
        };
        depth > 0 && self.program.named(name).all(|(_, function)| ends_plainly(&function.body))
    }

    fn is_not_the_scripts(&self, call: &FnCallExpr) -> bool {
        call.namespace.is_empty() && !self.facts.mentioned.contains(call.name.as_str())
    }

    /// Whether one of [`ends`] gives no closure. It sees further than what decides on an error, and leads to a warning.
    fn is_plain(&self, end: &ASTNode<'_>, depth: usize) -> bool {
        let call = match end {
            ASTNode::Expr(expr) => last_call(expr),
            statement => call_of(statement).map(|(call, _)| call),
        };
        let Some(call) = call else { return false };
        let name = call.name.as_str();
        if !self.program.defines(name) {
            let is_ours = Function::find(name).is_some() || matches!(name, "print" | "exit");
            return is_ours && call.namespace.is_empty() && !self.facts.closures_named.contains_key(name);
        }
        let ends_plainly = |body: &[Stmt]| {
            !returns_a_value(body)
                && body.last().map(ends).unwrap_or_default().iter().all(|end| self.is_plain(end, depth - 1))
        };
        depth > 0 && self.program.named(name).all(|(_, function)| ends_plainly(&function.body))
    }

    /// `blackout;` names the function, and does nothing.
    pub(super) fn value_unused(&mut self, statement: &Stmt) {
        for end in ends(statement) {
            let ASTNode::Expr(expr) = end else { continue };
            let Some(name) = variable(expr) else { continue };
            let known = match (self.lookup(name), self.program.named(name).next()) {
                (Some(variable), _) => variable.known,
                (None, Some((function, _))) => Known::Function(function),
                (None, None) => Known::Unknown,
            };
            self.used_as_value(&known, expr);
        }
    }

    /// Whether the statement is a lone name, with a semicolon after it.
    pub(super) fn ends_with_semicolon(&self, statement: &Stmt) -> bool {
        let Stmt::Expr(expr) = statement else { return false };
        let Some(name) = variable(expr) else { return false };
        if !self.program.defines(name) && !self.facts.closures_named.contains_key(name.as_str()) {
            return false;
        }
        let (source, at) = (&self.program.files[self.context.file].source, expr.position());
        let rest = &source.text[source.offset(at.line().unwrap_or(1), at.position().unwrap_or(1))..];
        rest.strip_prefix(name.as_str()).is_some_and(|rest| rest.trim_start().starts_with(';'))
    }

    /// For a place where a function itself is of no use: `if is_open { ... }`.
    pub(super) fn used_as_value(&mut self, known: &Known, expr: &Expr) {
        let Some(name) = variable(expr) else { return };
        let hint = match known {
            Known::Function(_) => format!("write {name}()"),
            Known::Closure { .. } => format!("write {name}.call()"),
            _ => return,
        };
        self.warn(expr.position(), format!("{name} is named here, but not called"), hint);
    }

    /// `"${name}"` in double quotes stays as it is.
    pub(super) fn forgotten_backticks(&mut self, text: &str, position: Position) {
        let mut names = text.split("${").skip(1).filter_map(|rest| rest.split(['.', '}']).next());
        if let Some(name) = names.find(|name| self.lookup(name).is_some()) {
            self.warn(
                position,
                format!("{name} is not filled in between double quotes"),
                "enclose the text in `backticks`",
            );
        }
    }
}

fn returns_a_value(body: &[Stmt]) -> bool {
    any_node(body, |node| matches!(node, ASTNode::Stmt(Stmt::Return(Some(_), ..))))
}
