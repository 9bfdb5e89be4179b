//! The places in a script where a variable is named, and what happens to it at each.
//!
//! Rhai's hook for variables is given a name and no place. But the parser gives each mention a string of its own, and
//! the hook gets that very string, so its address tells the place.

use std::collections::HashMap;
use std::sync::Arc;

use rhai::{ASTNode, Expr, FnCallExpr, ImmutableString, Stmt};

use super::access::Access;
use super::language::Standard;
use super::tree::{chain, closure_in, parts, root_of, variable, visit, visit_all};

/// The statements of functions, by name.
pub type Bodies<'a> = HashMap<&'a str, &'a [Stmt]>;

/// A mention's part in an assignment such as `n = n + 1`.
#[derive(Clone, Copy, PartialEq)]
pub enum Update {
    Reads,
    Writes,
}

/// What a closure is about to capture.
#[derive(Clone, Copy, PartialEq)]
pub enum Capture {
    Variable,
    /// That of a `for` loop. Rhai would have the closures of all rounds share one, and see its last value.
    LoopVariable,
}

#[derive(Clone, Default)]
pub struct Site {
    /// The method that is called on the variable, or on something inside it.
    pub call: Option<Arc<Access>>,
    pub update: Option<Update>,
    /// Nothing else is read before it in a round of the loop of this number. A loop has a lower one than those inside it.
    pub starts_round: Option<usize>,
    pub capture: Option<Capture>,
}

/// Each entry keeps its string, so that no other can come to have the address.
#[derive(Default)]
pub struct Sites(HashMap<usize, (ImmutableString, Site)>);

impl Sites {
    /// `name` must be the string that Rhai gave to the hook.
    pub fn at(&self, name: &str) -> Site {
        self.0.get(&name.as_ptr().addr()).map(|(_, site)| site.clone()).unwrap_or_default()
    }

    fn entry(&mut self, name: &ImmutableString) -> &mut Site {
        &mut self.0.entry(name.as_ptr().addr()).or_insert_with(|| (name.clone(), Site::default())).1
    }

    /// `bodies` has the file's closures by name.
    pub fn add(&mut self, statements: &[Stmt], bodies: &Bodies<'_>) {
        visit_all(statements, |node| match node {
            // What `map` and its kin run for each item is a round too.
            ASTNode::Expr(Expr::MethodCall(call, _)) if runs_closure_for_each_item(call) => {
                for body in
                    call.args.iter().filter_map(closure_in).filter_map(|closure| bodies.get(closure.name.as_str()))
                {
                    self.add_round(body.iter().map(ASTNode::Stmt).collect());
                }
            }
            ASTNode::Expr(expr) => {
                if let Some(chain) = chain(expr)
                    && let Some(name) = variable(chain.root)
                {
                    self.entry(name).call = Access::of_chain(&chain).map(Arc::new);
                }
            }
            ASTNode::Stmt(Stmt::Assignment(parts)) => self.add_update(&parts.1.lhs, &parts.1.rhs),
            ASTNode::Stmt(Stmt::For(parts, _)) => {
                let (item, counter, flow) = &**parts;
                self.add_round(flow.body.iter().map(ASTNode::Stmt).collect());
                for variable in counter.iter().chain([item]) {
                    self.add_captures_of_round(&variable.name, flow.body.statements());
                }
            }
            ASTNode::Stmt(Stmt::Share(captured)) => {
                captured.iter().for_each(|(it, _)| _ = self.entry(&it.name).capture.get_or_insert(Capture::Variable));
            }
            ASTNode::Stmt(Stmt::While(..) | Stmt::Do(..)) => self.add_round(parts(node)),
            _ => {}
        });
    }

    fn add_update(&mut self, target: &Expr, value: &Expr) {
        let Some(written) = variable(root_of(target)) else { return };
        self.entry(written).update = Some(Update::Writes);
        visit(ASTNode::Expr(value), &mut |node| {
            if let ASTNode::Expr(expr) = node
                && let Some(read) = variable(expr).filter(|read| *read == written)
            {
                self.entry(read).update = Some(Update::Reads);
            }
        });
    }

    /// Another variable of that name inside the loop is marked too, and works as well that way.
    fn add_captures_of_round(&mut self, name: &str, round: &[Stmt]) {
        visit_all(round, |node| {
            let ASTNode::Stmt(Stmt::Share(captured)) = node else { return };
            for (mention, _) in captured.iter().filter(|(mention, _)| mention.name == name) {
                self.entry(&mention.name).capture = Some(Capture::LoopVariable);
            }
        });
    }

    fn add_round(&mut self, round: Vec<ASTNode<'_>>) {
        if let Some(name) = round.iter().find_map(first_variable) {
            // The entries only grow, and an outer loop is visited first.
            let number = self.0.len();
            self.entry(name).starts_round.get_or_insert(number);
        }
    }
}

fn runs_closure_for_each_item(call: &FnCallExpr) -> bool {
    // Asking about the name costs a second engine the first time, so a call with no closure is not asked about.
    call.args.iter().any(|argument| closure_in(argument).is_some())
        && matches!(Standard::of(&call.name), Some(Standard::Visits | Standard::ChangesWithClosure))
}

/// The first variable that evaluating `node` is sure to read.
fn first_variable<'a>(node: &ASTNode<'a>) -> Option<&'a ImmutableString> {
    match node {
        ASTNode::Expr(expr @ Expr::Variable(..)) => variable(expr),
        ASTNode::Stmt(Stmt::If(..) | Stmt::Switch(..) | Stmt::While(..) | Stmt::For(..))
        | ASTNode::Expr(Expr::And(..) | Expr::Or(..) | Expr::Coalesce(..)) => first_variable(parts(node).first()?),
        _ => parts(node).iter().find_map(first_variable),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::parser::parse;
    use crate::script::tree::body_of;

    #[test]
    fn each_mention_of_a_name_has_an_address_of_its_own() {
        let ast = parse("let a = []; a.push(a); let f = || { a.pop(); a = a; || a.len() };").unwrap();
        let bodies: Vec<_> = ast.iter_fn_def().flat_map(body_of).chain(ast.statements().iter().cloned()).collect();
        let mut addresses = Vec::new();
        visit_all(&bodies, |node| {
            if let ASTNode::Expr(expr) = node {
                addresses.extend(variable(expr).map(|name| name.as_ptr()));
            }
        });
        // Six are written, and each closure mentions `a` to capture it.
        assert_eq!(addresses.len(), 8);
        assert_eq!(addresses.iter().collect::<std::collections::HashSet<_>>().len(), 8);
    }
}
