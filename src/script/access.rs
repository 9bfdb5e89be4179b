//! What an expression does to the value that it starts at, as far as its syntax tells.

use rhai::{ASTNode, Expr, FnCallExpr, ImmutableString, Stmt};

use super::language::{Standard, standard_functions};
use super::tree::{Chain, Link, call_of, chain, closure_in, root_of, variable, visit_all};

pub enum PathStep {
    Key(ImmutableString),
    Index(usize),
    Unknown,
}

/// The argument that a method would run, if it is one that runs any.
#[derive(PartialEq)]
pub enum Callback {
    None,
    /// A closure that is written there, or a function by its name in quotes.
    Function(String),
    Variable(ImmutableString),
    Unknown,
}

impl Callback {
    fn of(call: &FnCallExpr) -> Self {
        let Some(argument) = call.args.get(usize::from(call.name == "zip")) else { return Self::None };
        match (argument, closure_in(argument), variable(argument)) {
            (_, Some(closure), _) => Self::Function(closure.name),
            (.., Some(name)) => Self::Variable(name.clone()),
            (Expr::StringConstant(name, _), ..) => Self::Function(name.to_string()),
            (Expr::IntegerConstant(..), ..) => Self::None,
            _ => Self::Unknown,
        }
    }

    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Function(name) => Some(name),
            Self::Variable(name) => Some(name),
            Self::None | Self::Unknown => None,
        }
    }
}

pub struct Method {
    pub name: ImmutableString,
    pub callback: Callback,
    /// Whether another method is called on its result.
    pub is_followed: bool,
}

pub enum Act {
    Assign,
    Call(Method),
    /// It is the first argument of this function: `push(this, 1)`.
    Pass(ImmutableString),
}

/// An act, on what a path of keys and indices leads to.
pub struct Access {
    pub path: Vec<PathStep>,
    pub act: Act,
}

impl Access {
    pub fn method(&self) -> Option<&Method> {
        if let Act::Call(method) = &self.act { Some(method) } else { None }
    }

    /// The first method call of a chain. Later ones work on its result.
    pub fn of_chain(chain: &Chain<'_>) -> Option<Self> {
        let mut path = Vec::new();
        for (index, link) in chain.links.iter().enumerate() {
            path.push(match link {
                Link::Property(name, _) => PathStep::Key((*name).clone()),
                Link::Index(Expr::StringConstant(name, _)) => PathStep::Key(name.clone()),
                Link::Index(Expr::IntegerConstant(number, _)) => {
                    usize::try_from(*number).map_or(PathStep::Unknown, PathStep::Index)
                }
                Link::Index(_) => PathStep::Unknown,
                Link::Method(call, _) => {
                    let is_followed = chain.links[index + 1..].iter().any(|link| matches!(link, Link::Method(..)));
                    let callback = Callback::of(call);
                    return Some(Self {
                        path,
                        act: Act::Call(Method { name: call.name.clone(), callback, is_followed }),
                    });
                }
            });
        }
        None
    }
}

/// The first argument of a call that may change it in place: `list` in `push(list, 1)`.
pub fn changed_argument<'a>(node: &ASTNode<'a>) -> Option<(&'a FnCallExpr, &'a Expr)> {
    let (call, _) = call_of(node)?;
    let is_plain = !matches!(node, ASTNode::Expr(Expr::MethodCall(..))) && call.op_token.is_none();
    let first = call.args.first()?;
    let is_place = variable(first).is_some() || matches!(first, Expr::ThisPtr(_));
    if !is_plain || !is_place || !call.namespace.is_empty() {
        return None;
    }
    let has_arity = standard_functions().get(call.name.as_str())?.argument_counts.contains(&call.args.len());
    (has_arity && Standard::of(&call.name) != Some(Standard::Looks)).then_some((call, first))
}

/// All that a function's body does to its `this`, besides reading it.
pub fn accesses_to_this(body: &[Stmt]) -> Vec<Access> {
    let is_this = |expr: &Expr| matches!(expr, Expr::ThisPtr(_));
    let mut accesses = Vec::new();
    visit_all(body, |node| match node {
        ASTNode::Stmt(Stmt::Assignment(parts)) if is_this(root_of(&parts.1.lhs)) => {
            accesses.push(Access { path: Vec::new(), act: Act::Assign });
        }
        ASTNode::Expr(expr) if is_this(root_of(expr)) => {
            accesses.extend(chain(expr).as_ref().and_then(Access::of_chain))
        }
        _ if call_of(node).is_some_and(|(call, _)| call.args.first().is_some_and(is_this)) => {
            let passed = changed_argument(node).map(|(call, _)| Act::Pass(call.name.clone()));
            accesses.extend(passed.map(|act| Access { path: Vec::new(), act }));
        }
        _ => {}
    });
    accesses
}
