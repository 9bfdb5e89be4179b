//! What holds across a whole program, by name. Each set errs on the large side.

use std::collections::{HashMap, HashSet};

use rhai::{ASTFlags, ASTNode, Expr, Stmt};

use super::program::Program;
use crate::model::is_shared_setting;
use crate::rig::Plan;
use crate::script::access::{Access, Act, Callback, Method, accesses_to_this, changed_argument};
use crate::script::functions::{FUNCTIONS, Function, Reach};
use crate::script::language::Standard;
use crate::script::tree::{Chain, Link, any_below, call_of, chain, closure_in, root_of, variable, visit_all};

/// Methods that change an array or a map, and do something else on a projector or on text.
const AMBIGUOUS: [&str; 2] = ["set", "split"];
/// Stands among the names of functions for the statement.
const THROW: &str = "throw";

type Names = HashSet<String>;

/// For each name, the functions that may run it.
#[derive(Default)]
struct Callers(HashMap<String, Vec<String>>);

impl Callers {
    fn add(&mut self, caller: &str, callee: &str) {
        self.0.entry(callee.to_owned()).or_default().push(caller.to_owned());
    }

    /// `seeds`, and all that may lead to one of them.
    fn leading_to<'a>(&'a self, seeds: impl IntoIterator<Item = &'a str>) -> Names {
        let (mut found, mut ahead) = (Names::new(), Vec::from_iter(seeds));
        while let Some(name) = ahead.pop() {
            if found.insert(name.to_owned()) {
                ahead.extend(self.0.get(name).into_iter().flatten().map(String::as_str));
            }
        }
        found
    }
}

#[derive(Default)]
pub struct Facts {
    /// Variables that may be given another value.
    pub assigned: Names,
    /// Variables that may be given other keys.
    pub rekeyed: Names,
    /// Variables in which anything at all may change.
    pub touched: Names,
    /// Variables that start as an array or a map.
    pub collections: Names,
    /// Map keys, properties and strings: any of them might name a method that a map holds.
    pub mentioned: Names,
    /// The names that a script asks about, with `supports` or `in`.
    pub asked_about: Names,
    /// It also asks about names that it computes.
    pub asks_about_any: bool,
    /// The variables that `cancel` is called on.
    pub cancelled: Names,
    /// For each closure, how many of its first parameters are variables that it captures.
    pub captures: HashMap<String, usize>,
    /// For each variable or key, the closures that are put into it.
    pub closures_named: HashMap<String, Vec<String>>,
    /// Functions, closures and what holds them: those whose result may depend on what a projector can do,...
    pub askers: Names,
    /// ...those that may end the script,...
    pub leavers: Names,
    /// ...those that may wait,...
    pub waiters: Names,
    /// ...and those that change their `this`.
    pub changers_of_this: Names,
    /// Functions and closures with a loop that ends on something in `this`.
    pub watchers_of_this: Names,
    pub connects: bool,
    /// `Fn` is called, so any function that is mentioned in quotes may be.
    pub makes_pointers: bool,
    pub top_level_switches: usize,
    /// The default projector may change inside a function, a closure or an import.
    pub hidden_switches: bool,
    /// A call with `!`, or `is_def_var` and its kin, makes names unknowable.
    pub has_loose_names: bool,
}

impl Facts {
    pub fn gather(plan: &Plan, program: &Program) -> Self {
        let mut facts = Self::default();
        let mut switches = Vec::new();
        for body in program.bodies() {
            let mut count = 0;
            visit_all(body, |node| {
                facts.note_changes(program, node);
                facts.note_names(node);
                let Some((call, _)) = call_of(node) else { return };
                count += usize::from(call.name == "select" || (plan.is_vacant && call.name == "connect"));
                facts.makes_pointers |= call.name == "Fn";
                facts.connects |= call.name == "connect";
                facts.has_loose_names |= call.capture_parent_scope || call.name.starts_with("is_def_");
                if call.name == "supports" || call.name == "contains" {
                    let literals = call.args.iter().filter_map(|arg| arg.get_literal_value(None));
                    facts.asked_about.extend(literals.map(|literal| literal.to_string()));
                    facts.asks_about_any |= call.name == "supports" && call.args.iter().all(|arg| !arg.is_constant());
                }
            });
            switches.push(count);
        }
        facts.top_level_switches = switches[0];
        facts.hidden_switches = switches[1..].iter().any(|count| *count > 0) || program.is_incomplete;
        facts.follow_calls(program);
        facts
    }

    fn note_changes(&mut self, program: &Program, node: &ASTNode<'_>) {
        let mut note = |expr: &Expr, is_assigned: bool, is_rekeyed: bool| {
            let Some(name) = variable(root_of(expr)) else { return };
            self.assigned.extend(is_assigned.then(|| name.to_string()));
            self.rekeyed.extend(is_rekeyed.then(|| name.to_string()));
            self.touched.insert(name.to_string());
        };
        if let ASTNode::Stmt(Stmt::Assignment(parts)) = node {
            note(&parts.1.lhs, variable(&parts.1.lhs).is_some(), true);
        } else if let Some((_, argument)) = changed_argument(node) {
            note(argument, false, true);
        } else if let ASTNode::Expr(expr) = node
            && let Some(Access { path, act: Act::Call(method) }) = chain(expr).as_ref().and_then(Access::of_chain)
        {
            // The script's own method can assign to `this`.
            let is_own = program.defines(&method.name);
            if is_own || may_change(&method, path.len()) {
                note(expr, is_own && path.is_empty(), path.is_empty());
            } else if method.name == "cancel" {
                self.cancelled.extend(variable(root_of(expr)).map(ToString::to_string));
            }
        }
    }

    fn note_names(&mut self, node: &ASTNode<'_>) {
        if let ASTNode::Expr(expr @ Expr::Stmt(_)) = node {
            self.captures.extend(closure_in(expr).map(|closure| (closure.name, closure.captures)));
        }
        let mut note_closure = |name: &str, value: &Expr| {
            if let Some(closure) = closure_in(value) {
                self.closures_named.entry(name.to_owned()).or_default().push(closure.name);
            }
        };
        match node {
            ASTNode::Expr(Expr::Map(parts, _)) => {
                parts.0.iter().for_each(|(key, value)| note_closure(&key.name, value));
                self.mentioned.extend(parts.0.iter().map(|(key, _)| key.name.to_string()));
            }
            ASTNode::Stmt(Stmt::Var(parts, ..)) if matches!(parts.1, Expr::Array(..) | Expr::Map(..)) => {
                self.collections.insert(parts.0.name.to_string());
            }
            ASTNode::Stmt(Stmt::Var(parts, ..)) => note_closure(&parts.0.name, &parts.1),
            ASTNode::Stmt(Stmt::Assignment(parts)) => {
                last_name(&parts.1.lhs).into_iter().for_each(|name| note_closure(name, &parts.1.rhs));
            }
            ASTNode::Expr(Expr::Property(names, _)) => _ = self.mentioned.insert(names.2.to_string()),
            ASTNode::Expr(Expr::StringConstant(text, _)) => _ = self.mentioned.insert(text.to_string()),
            _ => {}
        }
    }

    fn follow_calls(&mut self, program: &Program) {
        let (mut callers, mut callers_on_this, mut changers) = (Callers::default(), Callers::default(), Vec::new());
        for (holder, closures) in &self.closures_named {
            for closure in closures {
                callers.add(holder, closure);
                callers_on_this.add(holder, closure);
            }
        }
        let mut watchers = Vec::new();
        for function in &program.functions {
            visit_all(&function.body, |node| {
                self.callees(node).iter().for_each(|callee| callers.add(&function.name, callee));
                if let ASTNode::Stmt(Stmt::While(flow, _) | Stmt::Do(flow, ..)) = node
                    && any_below(ASTNode::Expr(&flow.expr), &mut |part| matches!(part, ASTNode::Expr(Expr::ThisPtr(_))))
                {
                    watchers.push(function.name.as_str());
                }
            });
            for access in accesses_to_this(&function.body) {
                match access.act {
                    Act::Call(method) if !is_mutator(&method.name) => {
                        let callees = [method.name.as_str()].into_iter().chain(method.callback.name());
                        callees.for_each(|callee| callers_on_this.add(&function.name, callee));
                    }
                    Act::Pass(name) if !is_mutator(&name) => {}
                    _ => changers.push(function.name.as_str()),
                }
            }
        }
        let waiting = FUNCTIONS.iter().filter(|function| function.waits()).map(|function| function.name);
        self.askers = callers.leading_to(["supports", "describe"]);
        self.leavers = callers.leading_to(["exit", "assert", THROW]);
        self.waiters = callers.leading_to(waiting);
        self.changers_of_this = callers_on_this.leading_to(changers);
        self.watchers_of_this = callers_on_this.leading_to(watchers);
    }

    /// Whether a standard method surely changes what it is called on. `variable` is given if it is called right on one.
    pub fn mutates(&self, method: &str, variable: Option<&str>) -> bool {
        is_mutator(method)
            || (AMBIGUOUS.contains(&method) && variable.is_some_and(|name| self.collections.contains(name)))
    }

    /// The names of what `node` itself runs: functions, the closures that a method runs, and what `call` is used on.
    pub fn callees(&self, node: &ASTNode<'_>) -> Vec<String> {
        match (node, call_of(node)) {
            (ASTNode::Stmt(Stmt::Return(_, flags, _)), _) if flags.contains(ASTFlags::BREAK) => vec![THROW.to_owned()],
            (ASTNode::Expr(expr @ (Expr::Dot(..) | Expr::Index(..))), _) => {
                chain(expr).map(|chain| self.callees_by_link(&chain).concat()).unwrap_or_default()
            }
            // It is counted with its chain.
            (ASTNode::Expr(Expr::MethodCall(..)), _) | (_, None) => Vec::new(),
            (_, Some((call, _))) if call.name == "call" => {
                call.args.first().and_then(variable).map(ToString::to_string).into_iter().collect()
            }
            (_, Some((call, _))) => vec![call.name.to_string()],
        }
    }

    /// For each method of the chain, what it runs.
    pub fn callees_by_link(&self, chain: &Chain<'_>) -> Vec<Vec<String>> {
        let (mut holder, mut methods) = (variable(chain.root), Vec::new());
        let mut is_collection = matches!(chain.root, Expr::ThisPtr(_))
            || holder.is_some_and(|name| self.collections.contains(name.as_str()));
        for link in &chain.links {
            if let Link::Method(call, _) = link {
                let runs_argument = call.name == "call" || Standard::of(&call.name) != Some(Standard::Changes);
                let closures = call.args.iter().filter_map(closure_in).map(|closure| closure.name);
                let given = closures.chain(call.args.iter().filter_map(variable).map(ToString::to_string));
                let mut callees: Vec<String> = if runs_argument { given.collect() } else { Vec::new() };
                match call.name.as_str() {
                    "call" => callees.extend(holder.map(ToString::to_string)),
                    // That is the map's own, which does not wait.
                    "set" if is_collection => {}
                    name => callees.push(name.to_owned()),
                }
                methods.push(callees);
            }
            (holder, is_collection) = (if let Link::Property(name, _) = link { Some(*name) } else { None }, false);
        }
        methods
    }
}

/// Whether the standard method of that name changes whatever it can be called on.
fn is_mutator(name: &str) -> bool {
    matches!(Standard::of(name), Some(Standard::Changes | Standard::ChangesWithClosure)) && !AMBIGUOUS.contains(&name)
}

/// The variable or key that an assignment writes.
fn last_name(target: &Expr) -> Option<&str> {
    match chain(target).and_then(|mut chain| chain.links.pop()) {
        Some(Link::Property(name, _) | Link::Index(Expr::StringConstant(name, _))) => Some(name),
        Some(_) => None,
        None => variable(target).map(|name| name.as_str()),
    }
}

/// Whether a method, `depth` links into a chain, may change the variable that the chain starts at.
fn may_change(method: &Method, depth: usize) -> bool {
    match method.name.as_str() {
        // Maps and arrays have a `set` of their own. Nothing is known of what is in a map, so a mistake costs nothing.
        "set" => depth == 0 || !matches!(&method.callback, Callback::Function(name) if is_shared_setting(name)),
        "call" | "curry" => false,
        name if Function::find(name).is_some_and(|function| function.reach() == Reach::Projector) => false,
        name => Standard::of(name) != Some(Standard::Looks),
    }
}
