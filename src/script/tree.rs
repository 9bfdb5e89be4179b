//! Ways through Rhai's syntax tree.

use std::collections::HashSet;
use std::sync::Arc;

use rhai::{AST, ASTFlags, ASTNode, Expr, FnCallExpr, FnPtr, ImmutableString, Module, Position, ScriptFuncDef, Stmt};

pub fn call_of<'a>(node: &ASTNode<'a>) -> Option<(&'a FnCallExpr, Position)> {
    match node {
        ASTNode::Stmt(Stmt::FnCall(call, position))
        | ASTNode::Expr(Expr::FnCall(call, position) | Expr::MethodCall(call, position)) => Some((call, *position)),
        _ => None,
    }
}

/// The name, if `expr` is a variable of no module.
pub fn variable(expr: &Expr) -> Option<&ImmutableString> {
    match expr {
        Expr::Variable(parts, ..) if parts.2.is_empty() => Some(&parts.1),
        _ => None,
    }
}

/// Rhai makes up a closure's name, and no `fn` can have one like it.
pub fn is_closure_name(name: &str) -> bool {
    name.contains('$')
}

/// Whether the condition of a `while` is that of `loop` or `while true`.
pub fn always_holds(condition: &Expr) -> bool {
    matches!(condition, Expr::Unit(_) | Expr::BoolConstant(true, _))
}

/// A closure as it is written, `|x| ...`.
pub struct ClosureLiteral {
    /// The name that Rhai has made up for it.
    pub name: String,
    /// How many of its first parameters are variables that it captures.
    pub captures: usize,
}

pub fn closure_in(expr: &Expr) -> Option<ClosureLiteral> {
    let name = |expr: &Expr| {
        let Expr::DynamicConstant(value, _) = expr else { return None };
        let pointer = value.read_lock::<FnPtr>()?;
        pointer.is_anonymous().then(|| pointer.fn_name().to_owned())
    };
    // One that captures is parsed into a block: share the variables, then curry the closure with them.
    if let Expr::Stmt(block) = expr
        && let [Stmt::Share(_), Stmt::Expr(curry)] = block.statements()
        && let Expr::FnCall(call, _) = &**curry
    {
        return Some(ClosureLiteral { name: name(call.args.first()?)?, captures: call.args.len() - 1 });
    }
    Some(ClosureLiteral { name: name(expr)?, captures: 0 })
}

/// The statements of a function, which Rhai shows only to a walk.
pub fn body_of(function: &Arc<ScriptFuncDef>) -> Vec<Stmt> {
    let (mut body, mut alone) = (Vec::new(), Module::new());
    alone.set_script_fn(function.clone());
    AST::new_from_module(alone).walk(&mut |path: &[ASTNode<'_>]| {
        if let [ASTNode::Stmt(statement)] = path {
            body.push((*statement).clone());
        }
        true
    });
    body
}

/// One link of a chain such as `a.b[0].c()`.
pub enum Link<'a> {
    Property(&'a ImmutableString, Position),
    Index(&'a Expr),
    Method(&'a FnCallExpr, Position),
}

pub struct Chain<'a> {
    pub root: &'a Expr,
    pub links: Vec<Link<'a>>,
    /// Each link as Rhai has it.
    nodes: Vec<&'a Expr>,
}

/// Rhai nests the links to the right, each node holding the link before it.
pub fn chain(mut expr: &Expr) -> Option<Chain<'_>> {
    let (Expr::Dot(first, ..) | Expr::Index(first, ..)) = expr else { return None };
    let mut chain = Chain { root: &first.lhs, links: Vec::new(), nodes: Vec::new() };
    while let Expr::Dot(node, flags, _) | Expr::Index(node, flags, _) = expr {
        let is_index = matches!(expr, Expr::Index(..));
        let (item, has_more) = match &node.rhs {
            Expr::Dot(next, ..) | Expr::Index(next, ..) if !(is_index && flags.contains(ASTFlags::BREAK)) => {
                (&next.lhs, true)
            }
            last => (last, false),
        };
        chain.nodes.push(item);
        chain.links.push(match item {
            Expr::Property(names, position) if !is_index => Link::Property(&names.2, *position),
            Expr::MethodCall(call, position) if !is_index => Link::Method(call, *position),
            index => Link::Index(index),
        });
        if !has_more {
            break;
        }
        expr = &node.rhs;
    }
    Some(chain)
}

/// What a chain starts at, or else `expr` itself.
pub fn root_of(expr: &Expr) -> &Expr {
    match expr {
        Expr::Dot(first, ..) | Expr::Index(first, ..) => &first.lhs,
        other => other,
    }
}

/// The nodes just below `node`, in the order in which Rhai evaluates them. A closure's body is not among them.
pub fn parts<'a>(node: &ASTNode<'a>) -> Vec<ASTNode<'a>> {
    let block = |block: &'a rhai::StmtBlock| block.statements().iter().map(ASTNode::Stmt);
    let one = |expr: &'a Expr| std::iter::once(ASTNode::Expr(expr));
    let arguments = |call: &'a FnCallExpr| {
        let mut args: Vec<_> = call.args.iter().map(ASTNode::Expr).collect();
        // A variable that comes first is passed by reference, and so is looked up last.
        if call.op_token.is_none() && call.args.first().and_then(variable).is_some() {
            args.rotate_left(1);
        }
        args
    };
    match *node {
        ASTNode::Stmt(statement) => match statement {
            Stmt::Var(parts, ..) => one(&parts.1).collect(),
            Stmt::Assignment(parts) => one(&parts.1.rhs).chain(one(&parts.1.lhs)).collect(),
            Stmt::If(flow, _) | Stmt::While(flow, _) => {
                one(&flow.expr).chain(block(&flow.body)).chain(block(&flow.branch)).collect()
            }
            Stmt::Do(flow, ..) => block(&flow.body).chain(one(&flow.expr)).collect(),
            Stmt::For(parts, _) => one(&parts.2.expr).chain(block(&parts.2.body)).collect(),
            Stmt::Switch(parts, _) => {
                let cases = parts.1.expressions.iter().flat_map(|case| one(&case.lhs).chain(one(&case.rhs)));
                one(&parts.0).chain(cases).collect()
            }
            Stmt::TryCatch(flow, _) => block(&flow.body).chain(block(&flow.branch)).collect(),
            Stmt::Block(inner) => block(inner).collect(),
            Stmt::FnCall(call, _) => arguments(call),
            Stmt::Expr(expr) | Stmt::Return(Some(expr), ..) | Stmt::BreakLoop(Some(expr), ..) => one(expr).collect(),
            Stmt::Import(parts, _) => one(&parts.0).collect(),
            _ => Vec::new(),
        },
        ASTNode::Expr(expr) => match (expr, chain(expr)) {
            (_, Some(chain)) => chain.nodes.into_iter().chain([chain.root]).map(ASTNode::Expr).collect(),
            (Expr::FnCall(call, _), _) => arguments(call),
            (Expr::MethodCall(call, _), _) => call.args.iter().map(ASTNode::Expr).collect(),
            (Expr::Array(items, _) | Expr::InterpolatedString(items, _), _) => {
                items.iter().map(ASTNode::Expr).collect()
            }
            (Expr::And(items, _) | Expr::Or(items, _) | Expr::Coalesce(items, _), _) => {
                items.iter().map(ASTNode::Expr).collect()
            }
            (Expr::Map(fields, _), _) => fields.0.iter().map(|(_, value)| ASTNode::Expr(value)).collect(),
            (Expr::Stmt(inner), _) => block(inner).collect(),
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}

/// Calls `see` on `node` and on all below it.
pub fn visit<'a>(node: ASTNode<'a>, see: &mut impl FnMut(&ASTNode<'a>)) {
    see(&node);
    parts(&node).into_iter().for_each(|part| visit(part, see));
}

pub fn visit_all<'a>(statements: &'a [Stmt], mut see: impl FnMut(&ASTNode<'a>)) {
    statements.iter().for_each(|statement| visit(ASTNode::Stmt(statement), &mut see));
}

/// Whether `node` or any below it passes the test.
pub fn any_below<'a>(node: ASTNode<'a>, test: &mut impl FnMut(&ASTNode<'a>) -> bool) -> bool {
    test(&node) || parts(&node).into_iter().any(|part| any_below(part, test))
}

pub fn any_node<'a>(statements: &'a [Stmt], mut test: impl FnMut(&ASTNode<'a>) -> bool) -> bool {
    statements.iter().any(|statement| any_below(ASTNode::Stmt(statement), &mut test))
}

/// Whether a node of the statement, or of a function of the file's that it calls, passes the test.
fn leads_to(file: &AST, statement: &Stmt, test: fn(&ASTNode<'_>) -> bool) -> bool {
    let (mut ahead, mut seen) = (vec![vec![statement.clone()]], HashSet::new());
    while let Some(body) = ahead.pop() {
        let follow_and_test = |node: &ASTNode<'_>| {
            if let Some((call, _)) = call_of(node)
                && seen.insert(call.name.clone())
            {
                let namesakes = file.iter_fn_def().filter(|function| function.name == call.name);
                ahead.extend(namesakes.map(body_of));
            }
            test(node)
        };
        if any_node(&body, follow_and_test) {
            return true;
        }
    }
    false
}

/// The statements that lead to a `while`, `loop` or `do`, and come after all cues, schedules, handlers and `connect`s.
pub fn possible_main_loops(file: &AST) -> Vec<usize> {
    fn calls(node: &ASTNode<'_>, names: &[&str]) -> bool {
        call_of(node).is_some_and(|(call, _)| names.contains(&&*call.name))
    }
    let defines = |node: &ASTNode<'_>| {
        calls(node, &["cue", "connect", "on", "on_osc", "on_fader", "on_dmx", "on_mqtt", "on_exit"])
    };
    let schedules = |node: &ASTNode<'_>| calls(node, &["at", "during", "every"]);
    let loops = |node: &ASTNode<'_>| matches!(node, ASTNode::Stmt(Stmt::While(..) | Stmt::Do(..)));
    let mut found = Vec::new();
    for (index, statement) in file.statements().iter().enumerate().rev() {
        if leads_to(file, statement, defines) {
            break;
        }
        if leads_to(file, statement, loops) {
            // A main loop may well set timers itself.
            found.push(index);
        } else if leads_to(file, statement, schedules) {
            break;
        }
    }
    found.reverse();
    found
}

/// `loop` or `while true`, with no `break` of its own.
pub fn is_endless_loop(statement: &Stmt) -> bool {
    fn breaks(node: &ASTNode<'_>) -> bool {
        match node {
            ASTNode::Stmt(Stmt::BreakLoop(_, flags, _)) => flags.contains(ASTFlags::BREAK),
            ASTNode::Stmt(Stmt::While(..) | Stmt::Do(..) | Stmt::For(..)) => false,
            _ => parts(node).iter().any(breaks),
        }
    }
    let Stmt::While(flow, _) = statement else { return false };
    always_holds(&flow.expr) && !parts(&ASTNode::Stmt(statement)).iter().any(breaks)
}
