//! What goes wrong with a variable once closures have captured it, and no rule of the engine's can put right.

use rhai::{ASTNode, Expr, FnCallExpr, Position};

use super::pass::Pass;
use crate::script::access::{Access, Act};
use crate::script::tree::{Chain, Link, chain, closure_in, parts, root_of, variable};

impl Pass<'_> {
    /// The name, if `expr` is a variable that some closure captures.
    fn captured<'e>(&self, expr: &'e Expr) -> Option<&'e str> {
        let name = variable(expr)?;
        self.earlier.captured.contains(&self.scope.find(name)?.1.declaration).then_some(name)
    }

    /// Rhai hands a function a copy of a captured variable, so `push(list, 1)` changes nothing.
    pub(super) fn change_by_passing(&mut self, call: &FnCallExpr, position: Position) {
        let Some(name) = call.args.first().and_then(|first| self.captured(first)) else { return };
        let mut closures = call.args.iter().filter_map(closure_in);
        if self.facts.mutates(&call.name, Some(name))
            || closures.any(|it| self.facts.changers_of_this.contains(&it.name))
        {
            let message = format!("this changes only a copy of {name}, since a closure uses {name} too");
            self.warn(position, message, format!("write {name}.{}(...)", call.name));
        }
    }

    fn any_waits(&self, callees: &[String]) -> bool {
        callees.iter().any(|callee| self.facts.waiters.contains(callee))
    }

    /// `n = n + query("lamp")` reads `n`, lets other cues run, and then writes over whatever they did to it.
    pub(super) fn update_across_wait(&mut self, target: &Expr, value: &Expr) {
        self.write_across_wait(root_of(target), spelling(target), value);
    }

    fn write_across_wait(&mut self, root: &Expr, written: Option<String>, value: &Expr) {
        let (Some(name), Some(written)) = (self.captured(root), written) else { return };
        if self.waits_after_reading(ASTNode::Expr(value), &written, &mut false) {
            self.warn(
                root.position(),
                format!("what another cue writes to {name} while this waits would be lost"),
                format!("do the waiting in a statement of its own, let got = ...; and then change {name} by got"),
            );
        }
    }

    /// Goes through `node` in the order of evaluation.
    fn waits_after_reading(&self, node: ASTNode<'_>, written: &str, has_read: &mut bool) -> bool {
        let below = parts(&node).into_iter().any(|part| self.waits_after_reading(part, written, has_read));
        *has_read |= matches!(node, ASTNode::Expr(expr) if spelling(expr).as_deref() == Some(written));
        below || (*has_read && self.any_waits(&self.facts.callees(&node)))
    }

    /// What a chain of methods does to the others who use the variable that it starts at.
    pub(super) fn methods_on_captured(&mut self, chain: &Chain<'_>) {
        if let [Link::Method(call, _)] = &chain.links[..]
            && let ("set", [key, value]) = (call.name.as_str(), &call.args[..])
        {
            let written = spelling(chain.root).zip(key_spelling(key)).map(|(root, key)| root + key.as_str());
            self.write_across_wait(chain.root, written, value);
        }
        match (self.captured(chain.root), chain.root) {
            (Some(name), _) => self.variable_held(name, chain),
            (None, Expr::Variable(parts, _, position)) if !parts.2.is_empty() => {
                let file = self.program.files[self.context.file].aliases.get(parts.2.root()).copied().flatten();
                let is_captured = self.earlier.captured.iter().any(|it| Some(it.file) == file && it.name == parts.1);
                if is_captured && self.any_waits(&self.facts.callees_by_link(chain).concat()) {
                    let name = format!("{}::{}", parts.2.root(), parts.1);
                    let message = format!("a cue that uses {name} while this waits would fail");
                    self.warn(*position, message, format!("work on a copy: let mine = {name};"));
                }
            }
            _ => {}
        }
    }

    /// A method that changes its variable has that to itself, and one that does not works on a copy.
    fn variable_held(&mut self, name: &str, chain: &Chain<'_>) {
        let Some(Access { path, act: Act::Call(method) }) = Access::of_chain(chain) else { return };
        let (facts, position, callees) = (self.facts, chain.root.position(), self.facts.callees_by_link(chain));
        let Some((first, later)) = callees.split_first() else { return };
        let is_mutator = facts.mutates(&method.name, path.is_empty().then_some(name))
            && !self.program.defines(&method.name)
            && !facts.closures_named.contains_key(method.name.as_str());
        let changes_this = first.iter().any(|callee| facts.changers_of_this.contains(callee));
        let watches_this = first.iter().any(|callee| facts.watchers_of_this.contains(callee));
        // One of Rhai's own gives the variable back as it ends, unless it works on something inside that.
        let holds_to_the_end = method.is_followed && (changes_this || (is_mutator && !path.is_empty()));
        let held_up = format!("other cues that use {name} have to wait until this is over");
        if (is_mutator || changes_this) && first.iter().any(|callee| self.captures(callee, name)) {
            let hint = format!("first put what it needs of {name} into a variable of its own");
            self.warn(position, format!("{name} cannot be used while {} is changing it", method.name), hint);
        } else if (is_mutator || changes_this) && self.any_waits(first) {
            let hint = format!(
                "it changes {name} and also waits; use a closure that changes {name} by its name, not through this"
            );
            self.warn(position, held_up, hint);
        } else if holds_to_the_end
            && (self.any_waits(&later.concat()) || self.may_run_code_that_uses(name, chain, later))
        {
            let hint = format!("make two statements of it, the first being let item = {name}...{}(...);", method.name);
            self.warn(position, held_up, hint);
        } else if watches_this && !path.is_empty() && self.any_waits(first) {
            let hint = format!("use a closure that reads {name} by its name, not through this");
            self.warn(
                position,
                format!("this method does not see what other cues change in {name} while it waits"),
                hint,
            );
        }
    }

    fn may_run_code_that_uses(&self, name: &str, chain: &Chain<'_>, later: &[Vec<String>]) -> bool {
        let calls_result = chain.links.iter().any(|link| matches!(link, Link::Method(call, _) if call.name == "call"));
        calls_result || later.iter().flatten().any(|callee| self.captures(callee, name))
    }

    /// Whether `callee` is a closure that captures the variable, or holds one that does.
    fn captures(&self, callee: &String, variable: &str) -> bool {
        let closures = self.facts.closures_named.get(callee).into_iter().flatten().chain([callee]);
        closures.into_iter().any(|closure| {
            let count = self.facts.captures.get(closure).copied().unwrap_or(0);
            self.program
                .named(closure)
                .any(|(_, function)| function.params[..count].iter().any(|name| name == variable))
        })
    }
}

/// `a.b.c` as text, for a variable with nothing but keys after it.
fn spelling(expr: &Expr) -> Option<String> {
    let mut text = variable(root_of(expr))?.to_string();
    for link in chain(expr).map(|chain| chain.links).unwrap_or_default() {
        text += &match link {
            Link::Property(key, _) => format!(".{key}"),
            Link::Method(call, _) if call.name == "get" => key_spelling(call.args.first()?)?,
            Link::Index(key) => key_spelling(key)?,
            Link::Method(..) => return None,
        };
    }
    Some(text)
}

fn key_spelling(key: &Expr) -> Option<String> {
    Some(match key {
        Expr::StringConstant(key, _) => format!(".{key}"),
        Expr::IntegerConstant(index, _) => format!("[{index}]"),
        other => format!("[{}]", spelling(other)?),
    })
}
