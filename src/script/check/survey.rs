//! Facts about a whole script that can be read off its syntax tree.

use std::collections::HashSet;
use std::sync::Arc;

use rhai::{AST, ASTFlags, ASTNode, Expr, FnCallExpr, ImmutableString, Module, Position, ScriptFuncDef, Stmt};

use crate::model::is_shared_setting;
use crate::script::functions::{Function, Reach};

/// Rhai's own functions that leave their first argument as it is.
const READ_ONLY: [&str; 22] = [
    "len",
    "is_empty",
    "call",
    "curry",
    "contains",
    "keys",
    "values",
    "get",
    "index_of",
    "filter",
    "some",
    "all",
    "find",
    "print",
    "debug",
    "to_string",
    "to_lower",
    "to_upper",
    "type_of",
    "cancel",
    "starts_with",
    "ends_with",
];

pub fn call_of<'a>(node: &ASTNode<'a>) -> Option<(&'a FnCallExpr, Position)> {
    match node {
        ASTNode::Stmt(Stmt::FnCall(call, position))
        | ASTNode::Expr(Expr::FnCall(call, position) | Expr::MethodCall(call, position)) => Some((call, *position)),
        _ => None,
    }
}

/// Calls `visit` on every node of the top level and of every function.
pub fn visit_all(ast: &AST, mut visit: impl FnMut(&ASTNode<'_>)) {
    ast.walk(&mut |path: &[ASTNode<'_>]| {
        path.last().into_iter().for_each(&mut visit);
        true
    });
}

/// Whether any node of the statements passes the test.
pub fn any_node(statements: &[Stmt], mut test: impl FnMut(&ASTNode<'_>) -> bool) -> bool {
    !statements.iter().all(|statement| {
        statement.walk(&mut Vec::new(), &mut |path: &[ASTNode<'_>]| !path.last().is_some_and(&mut test))
    })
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
    Property(&'a str, Position),
    Index(&'a Expr),
    Method(&'a FnCallExpr, Position),
}

/// The start of a chain and its links. Rhai nests them to the right, each node holding the link before it.
pub fn chain(mut expr: &Expr) -> Option<(&Expr, Vec<Link<'_>>)> {
    let (Expr::Dot(first, ..) | Expr::Index(first, ..)) = expr else { return None };
    let mut links = Vec::new();
    while let Expr::Dot(node, flags, _) | Expr::Index(node, flags, _) = expr {
        let is_index = matches!(expr, Expr::Index(..));
        let (item, more) = match &node.rhs {
            Expr::Dot(next, ..) | Expr::Index(next, ..) if !(is_index && flags.contains(ASTFlags::BREAK)) => {
                (&next.lhs, true)
            }
            last => (last, false),
        };
        links.push(match item {
            Expr::Property(names, position) if !is_index => Link::Property(&names.2, *position),
            Expr::MethodCall(call, position) if !is_index => Link::Method(call, *position),
            index => Link::Index(index),
        });
        if !more {
            break;
        }
        expr = &node.rhs;
    }
    Some((&first.lhs, links))
}

pub fn variable(expr: &Expr) -> Option<ImmutableString> {
    if let Expr::Variable(parts, ..) = expr { Some(parts.1.clone()) } else { None }
}

/// The names of variables that may not keep their first value, anywhere in any script.
#[derive(Default)]
pub struct Changeable {
    assigned: HashSet<ImmutableString>,
    /// Something inside them may be changed.
    touched: HashSet<ImmutableString>,
}

impl Changeable {
    pub fn add(&mut self, ast: &AST) {
        let own: HashSet<&str> = ast.iter_functions().map(|function| function.name).collect();
        visit_all(ast, |node| {
            let root = |expr: &Expr| variable(chain(expr)?.0);
            match node {
                ASTNode::Stmt(Stmt::Assignment(parts)) => {
                    self.assigned.extend(variable(&parts.1.lhs));
                    self.touched.extend(root(&parts.1.lhs));
                }
                ASTNode::Expr(expr @ (Expr::Dot(..) | Expr::Index(..))) => {
                    let links = chain(expr).map(|(_, links)| links).unwrap_or_default();
                    let first_method = links.iter().enumerate().find_map(|(depth, link)| {
                        if let Link::Method(call, _) = link { Some((depth, *call)) } else { None }
                    });
                    match first_method {
                        // The script's own method can assign to `this`.
                        Some((0, call)) if own.contains(call.name.as_str()) => self.assigned.extend(root(expr)),
                        Some((depth, call)) if may_change(call, depth) || own.contains(call.name.as_str()) => {
                            self.touched.extend(root(expr))
                        }
                        _ => {}
                    }
                }
                // Rhai's own functions can change a first argument too: `push(list, 1)`.
                ASTNode::Expr(Expr::FnCall(call, _)) | ASTNode::Stmt(Stmt::FnCall(call, _)) => {
                    let is_ours =
                        Function::find(&call.name).is_some_and(|function| function.arity().contains(&call.args.len()));
                    if call.op_token.is_none()
                        && !is_ours
                        && !own.contains(call.name.as_str())
                        && !READ_ONLY.contains(&call.name.as_str())
                    {
                        self.touched.extend(call.args.first().and_then(variable));
                    }
                }
                _ => {}
            }
        });
    }

    pub fn is_assigned(&self, name: &str) -> bool {
        self.assigned.contains(name)
    }

    pub fn is_touched(&self, name: &str) -> bool {
        self.is_assigned(name) || self.touched.contains(name)
    }
}

/// Whether a method, `depth` links into a chain, may change the variable that the chain starts at.
fn may_change(call: &FnCallExpr, depth: usize) -> bool {
    let is_ours = Function::find(&call.name).is_some_and(|function| function.reach() == Reach::Projector);
    // Maps and arrays have a `set` of their own, but `units[0].set("blank", true)` is surely ours.
    let names_a_setting = matches!(call.args.first(), Some(Expr::StringConstant(name, _)) if is_shared_setting(name));
    let may_be_rhais = call.name == "set" && (depth == 0 || !names_a_setting);
    if is_ours { may_be_rhais } else { !READ_ONLY.contains(&call.name.as_str()) }
}
