//! What goes wrong with a variable once closures have captured it, and no rule of the engine's can put right.

use rhai::{ASTNode, Expr, FnCallExpr, Position};

use super::facts::{MUTATORS, callees};
use super::pass::Pass;
use crate::script::tree::{Chain, Link, any_below, chain, closure_in, parts, root_of, variable};

impl Pass<'_> {
    /// The name, if `expr` is a variable that some closure captures.
    fn captured<'e>(&self, expr: &'e Expr) -> Option<&'e str> {
        let name = variable(expr)?;
        self.earlier.captured.contains(&self.scope.find(name)?.1.declaration).then_some(name)
    }

    /// Rhai hands a function a copy of a captured variable, so `push(list, 1)` changes nothing.
    pub(super) fn change_by_passing(&mut self, call: &FnCallExpr, position: Position) {
        let Some(name) = call.args.first().and_then(|first| self.captured(first)) else { return };
        if MUTATORS.contains(&call.name.as_str()) || (call.name == "set" && self.facts.collections.contains(name)) {
            let message = format!("this changes only a copy of {name}, since a closure uses {name} too");
            self.warn(position, message, format!("write {name}.{}(...)", call.name));
        }
    }

    fn waits(&self, node: &ASTNode<'_>) -> bool {
        callees(node).iter().any(|callee| self.facts.waiters.contains(callee))
    }

    /// `n = n + query("lamp")` reads `n`, lets other cues run, and then writes over whatever they did to it.
    pub(super) fn update_across_wait(&mut self, target: &Expr, value: &Expr) {
        let (Some(name), Some(written)) = (self.captured(root_of(target)), spelling(target)) else { return };
        if self.waits_after_reading(ASTNode::Expr(value), &written, &mut false) {
            self.warn(
                target.start_position(),
                format!("what another cue writes to {name} while this waits would be lost"),
                format!("do the waiting in a statement of its own, let got = ...; and then change {name} by got"),
            );
        }
    }

    /// Goes through `node` in the order of evaluation.
    fn waits_after_reading(&self, node: ASTNode<'_>, written: &str, has_read: &mut bool) -> bool {
        let below = parts(&node).into_iter().any(|part| self.waits_after_reading(part, written, has_read));
        *has_read |= matches!(node, ASTNode::Expr(expr) if spelling(expr).as_deref() == Some(written));
        below || (*has_read && self.waits(&node))
    }

    /// A method that changes its variable has that to itself until the chain ends.
    pub(super) fn variable_held(&mut self, chain: &Chain<'_>) {
        let Some(name) = self.captured(chain.root) else { return };
        let mut methods = chain.links.iter().filter_map(|link| match link {
            Link::Method(call, position) => Some((*call, *position)),
            _ => None,
        });
        let Some((first, position)) = methods.next() else { return };
        let held = self.facts.closures_named.get(first.name.as_str()).into_iter().flatten().cloned();
        let given = first.args.iter().filter_map(closure_in).map(|closure| closure.name);
        let given = given.chain(first.args.iter().filter_map(variable).map(ToString::to_string));
        // What `push` and its kin are given is kept, not run.
        let is_mutator = MUTATORS.contains(&first.name.as_str()) && !self.program.defines(&first.name);
        let runs_closure = !is_mutator || ["dedup", "drain", "retain", "sort"].contains(&first.name.as_str());
        let mut run: Vec<String> = held.chain([first.name.to_string()]).collect();
        if runs_closure {
            run.extend(given);
        }
        if !is_mutator && !run.iter().any(|function| self.facts.changers_of_this.contains(function)) {
            return;
        }
        let names_it = |function: &String| {
            let mentions = |node: &ASTNode<'_>| matches!(node, ASTNode::Expr(expr) if variable(expr).is_some_and(|used| used == name));
            let mut closures = self.program.named(function).filter(|(_, function)| function.is_closure());
            closures.any(|(_, closure)| closure.body.iter().any(|line| any_below(ASTNode::Stmt(line), &mut &mentions)))
        };
        let held_up = format!("other cues that use {name} have to wait until this is over");
        if run.iter().any(names_it) {
            let hint =
                format!("inside it write this for {name}, or first put what it needs into a variable of its own");
            self.warn(position, format!("{name} cannot be used while {} is changing it", first.name), hint);
        } else if run.iter().any(|function| self.facts.waiters.contains(function)) {
            let hint = format!(
                "it changes {name} and also waits; use a closure that changes {name} by its name, not through this"
            );
            self.warn(position, held_up, hint);
        } else if methods.any(|(later, _)| self.facts.waiters.contains(later.name.as_str())) {
            self.warn(
                position,
                held_up,
                format!("make two statements of it, the first being let item = {name}.{}(...);", first.name),
            );
        }
    }
}

/// `a.b.c` as text, for a variable with nothing but keys after it.
fn spelling(expr: &Expr) -> Option<String> {
    let mut text = variable(root_of(expr))?.to_string();
    for link in chain(expr).map(|chain| chain.links).unwrap_or_default() {
        text += &match link {
            Link::Property(key, _) | Link::Index(Expr::StringConstant(key, _)) => format!(".{key}"),
            Link::Index(Expr::IntegerConstant(index, _)) => format!("[{index}]"),
            Link::Index(index) => format!("[{}]", spelling(index)?),
            Link::Method(..) => return None,
        };
    }
    Some(text)
}
