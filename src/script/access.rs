//! What an expression does to the value that it starts at, as far as its syntax tells.

use rhai::{ASTNode, Expr, FnCallExpr, ImmutableString, Stmt};

use super::language::standard_functions;
use super::tree::{Chain, Link, call_of, chain, closure_in, root_of, variable, visit_all};

/// Standard functions that leave their first argument as it is, and run no script code.
const LOOKS: [&str; 27] = [
    "cancel",
    "contains",
    "debug",
    "elapsed",
    "ends_with",
    "extract",
    "get",
    "is_empty",
    "keys",
    "len",
    "max",
    "min",
    "parse_float",
    "parse_int",
    "print",
    "round",
    "starts_with",
    "sub_string",
    "to_debug",
    "to_float",
    "to_int",
    "to_json",
    "to_lower",
    "to_string",
    "to_upper",
    "type_of",
    "values",
];
/// Standard functions that change nothing themselves, and run a closure with each item as its `this`.
const VISITS: [&str; 13] = [
    "all",
    "filter",
    "find",
    "find_map",
    "for_each",
    "index_of",
    "map",
    "order",
    "order_by",
    "reduce",
    "reduce_rev",
    "some",
    "zip",
];

/// What the standard function of some name does to its first argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Standard {
    Looks,
    Visits,
    /// It may. Whatever is not known to be harmless counts, so that a function that Rhai adds can lose no write.
    Changes,
}

impl Standard {
    /// `None` if there is no such function.
    pub fn of(name: &str) -> Option<Self> {
        if LOOKS.contains(&name) {
            Some(Self::Looks)
        } else if VISITS.contains(&name) {
            Some(Self::Visits)
        } else {
            standard_functions().contains_key(name).then_some(Self::Changes)
        }
    }
}

pub enum Step {
    Key(ImmutableString),
    Index(usize),
    Unknown,
}

pub struct Method {
    pub name: ImmutableString,
    /// The name of the closure that is written among its arguments, if one is.
    pub closure: Option<String>,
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
    pub path: Vec<Step>,
    pub act: Act,
}

impl Access {
    /// The first method call of a chain. Later ones work on its result.
    pub fn of_chain(chain: &Chain<'_>) -> Option<Self> {
        let mut path = Vec::new();
        for (index, link) in chain.links.iter().enumerate() {
            path.push(match link {
                Link::Property(name, _) => Step::Key((*name).clone()),
                Link::Index(Expr::StringConstant(name, _)) => Step::Key(name.clone()),
                Link::Index(Expr::IntegerConstant(number, _)) => {
                    usize::try_from(*number).map_or(Step::Unknown, Step::Index)
                }
                Link::Index(_) => Step::Unknown,
                Link::Method(call, _) => {
                    let is_followed = chain.links[index + 1..].iter().any(|link| matches!(link, Link::Method(..)));
                    let closure = call.args.iter().find_map(closure_in).map(|closure| closure.name);
                    return Some(Self {
                        path,
                        act: Act::Call(Method { name: call.name.clone(), closure, is_followed }),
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
    let has_arity = || standard_functions().get(call.name.as_str()).is_some_and(|all| all.contains(&call.args.len()));
    (is_plain && is_place && call.namespace.is_empty() && !LOOKS.contains(&call.name.as_str()) && has_arity())
        .then_some((call, first))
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
