//! Code that is valid Rhai, but cannot be what its writer meant.

use rhai::{ASTNode, Expr, FnCallExpr, Position, Stmt};

use super::Pass;
use super::survey::{Link, any_node, call_of, chain};
use crate::script::{Function, Reach, Role};
use crate::text::Diagnostic;

/// How many of the script's own functions are followed, to see what one gives.
const CALLS_FOLLOWED: usize = 3;

/// The call whose result is the value of `expr`.
fn last_call(expr: &Expr) -> Option<&FnCallExpr> {
    match chain(expr).and_then(|(_, mut links)| links.pop()) {
        Some(Link::Method(call, _)) => Some(call),
        Some(_) => None,
        None => call_of(&ASTNode::Expr(expr)).map(|(call, _)| call),
    }
}

impl Pass<'_> {
    /// `cue("1", "", power_on())` would switch on while the show loads.
    pub(super) fn forgotten_bars(&mut self, function: &Function, call: &FnCallExpr) {
        for (arg, _) in call.args.iter().zip(function.params).filter(|(_, (_, role))| *role == Role::Closure) {
            if last_call(arg).is_some_and(|inner| self.gives_no_closure(inner, CALLS_FOLLOWED)) {
                let finding = Diagnostic::error("this would run at once, not later");
                self.report(arg.start_position(), finding.hint("put || before it"));
            }
        }
    }

    fn gives_no_closure(&self, call: &FnCallExpr, depth: usize) -> bool {
        let (name, functions) = (call.name.as_str(), self.program.files.iter().flat_map(|file| &file.functions));
        let bodies: Vec<_> =
            functions.filter(|function| function.name == name).map(|function| &function.body).collect();
        if bodies.is_empty() {
            let is_ours = Function::find(name).is_some_and(|function| function.reach() == Reach::Projector);
            return (is_ours || matches!(name, "print" | "wait" | "go" | "stop"))
                && call.namespace.is_empty()
                && !self.program.mentioned.contains(name);
        }
        let ends_plainly = |body: &Vec<Stmt>| {
            let last = match body.last() {
                Some(Stmt::FnCall(call, _)) => Some(&**call),
                Some(Stmt::Expr(expr)) => last_call(expr),
                _ => None,
            };
            last.is_some_and(|last| self.gives_no_closure(last, depth - 1))
                && !any_node(body, |node| matches!(node, ASTNode::Stmt(Stmt::Return(Some(_), ..))))
        };
        depth > 0 && bodies.into_iter().all(ends_plainly)
    }

    /// `"${name}"` in double quotes stays as it is.
    pub(super) fn forgotten_backticks(&mut self, text: &str, position: Position) {
        let mut names = text.split("${").skip(1).filter_map(|rest| rest.split(['.', '}']).next());
        if let Some(name) = names.find(|name| self.lookup(name).is_some()) {
            let finding = Diagnostic::warning(format!("{name} is not filled in between double quotes"));
            self.report(position, finding.hint("enclose the text in `backticks`"));
        }
    }
}
