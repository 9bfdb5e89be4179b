//! What holds across a whole program, by name. Each set errs on the large side.

use std::collections::{HashMap, HashSet};

use rhai::{ASTNode, Expr, FnCallExpr, Stmt};

use super::program::Program;
use crate::model::is_shared_setting;
use crate::rig::Plan;
use crate::script::access::{Act, Standard, accesses_to_this, changed_argument};
use crate::script::functions::{FUNCTIONS, Function, Reach};
use crate::script::tree::{Link, call_of, chain, closure_in, root_of, variable, visit_all};

/// Rhai's methods that are sure to change an array, a map or text. `set` is missing, since it may be a projector's.
pub const MUTATORS: [&str; 22] = [
    "append",
    "chop",
    "clear",
    "crop",
    "dedup",
    "drain",
    "fill_with",
    "insert",
    "make_lower",
    "make_upper",
    "mixin",
    "pad",
    "pop",
    "push",
    "remove",
    "replace",
    "retain",
    "reverse",
    "shift",
    "sort",
    "trim",
    "truncate",
];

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
    pub connects: bool,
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
                facts.connects |= call.name == "connect";
                facts.has_loose_names |= call.capture_parent_scope || call.name.starts_with("is_def_");
                if call.name == "supports" || call.name == "contains" {
                    let literals = call.args.iter().filter_map(|arg| arg.get_literal_value(None));
                    facts.asked_about.extend(literals.map(|literal| literal.to_string()));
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
            && let Some((depth, call)) = first_method(expr)
        {
            // The script's own method can assign to `this`.
            let is_own = program.defines(&call.name);
            if is_own || may_change(call, depth) {
                note(expr, is_own && depth == 0, depth == 0);
            }
        }
    }

    fn note_names(&mut self, node: &ASTNode<'_>) {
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
        for function in &program.functions {
            visit_all(&function.body, |node| {
                callees(node).iter().for_each(|callee| callers.add(&function.name, callee))
            });
            for access in accesses_to_this(&function.body) {
                match access.act {
                    Act::Call(method) if !MUTATORS.contains(&method.name.as_str()) => {
                        callers_on_this.add(&function.name, method.closure.as_deref().unwrap_or(&method.name));
                    }
                    Act::Pass(name) if !MUTATORS.contains(&name.as_str()) => {}
                    _ => changers.push(function.name.as_str()),
                }
            }
        }
        self.askers = callers.leading_to(["supports", "describe"]);
        self.leavers = callers.leading_to(["exit", "assert"]);
        // `set` on a map is as common as on a projector, but the one that waits matters more.
        self.waiters =
            callers.leading_to(FUNCTIONS.iter().filter(|function| function.waits()).map(|function| function.name));
        self.changers_of_this = callers_on_this.leading_to(changers);
    }
}

/// The names of what `node` itself runs: a function, the closures given to a method, and what `call` is used on.
pub fn callees(node: &ASTNode<'_>) -> Vec<String> {
    match node {
        ASTNode::Expr(Expr::MethodCall(call, _)) => {
            let closures = call.args.iter().filter_map(closure_in).map(|closure| closure.name);
            let is_kept = MUTATORS.contains(&call.name.as_str());
            closures.take(if is_kept { 0 } else { usize::MAX }).chain([call.name.to_string()]).collect()
        }
        ASTNode::Expr(expr @ (Expr::Dot(..) | Expr::Index(..))) => {
            let Some(chain) = chain(expr) else { return Vec::new() };
            let (mut holder, mut called) = (variable(chain.root), Vec::new());
            for link in chain.links {
                match link {
                    Link::Method(call, _) if call.name == "call" => {
                        called.extend(holder.take().map(ToString::to_string))
                    }
                    Link::Property(name, _) => holder = Some(name),
                    _ => holder = None,
                }
            }
            called
        }
        other => call_of(other).map(|(call, _)| call.name.to_string()).into_iter().collect(),
    }
}

/// The variable or key that an assignment writes.
fn last_name(target: &Expr) -> Option<&str> {
    match chain(target).and_then(|mut chain| chain.links.pop()) {
        Some(Link::Property(name, _) | Link::Index(Expr::StringConstant(name, _))) => Some(name),
        Some(_) => None,
        None => variable(target).map(|name| name.as_str()),
    }
}

/// The first method of a chain, and how many links come before it.
pub fn first_method(expr: &Expr) -> Option<(usize, &FnCallExpr)> {
    let links = chain(expr)?.links.into_iter().enumerate();
    links.filter_map(|(depth, link)| if let Link::Method(call, _) = link { Some((depth, call)) } else { None }).next()
}

/// Whether a method, `depth` links into a chain, may change the variable that the chain starts at.
fn may_change(call: &FnCallExpr, depth: usize) -> bool {
    match call.name.as_str() {
        // Maps and arrays have a `set` of their own. Nothing is known of what is in a map, so a mistake costs nothing.
        "set" => {
            depth == 0 || !matches!(call.args.first(), Some(Expr::StringConstant(name, _)) if is_shared_setting(name))
        }
        "call" | "curry" => false,
        name if Function::find(name).is_some_and(|function| function.reach() == Reach::Projector) => false,
        name => Standard::of(name) != Some(Standard::Looks),
    }
}
