//! How sure it is that a place in a script is reached.

use std::collections::{HashMap, HashSet};

use super::scope::Declaration;
use crate::report::Event;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    #[default]
    Sure,
    /// A condition or an early way out stands before it, or nothing is sure to call it.
    Conditional,
    /// The condition asks what the projector is or can do.
    Guarded,
}

/// What makes a mistake one.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// The script alone, as with a name that exists nowhere.
    Script,
    /// A model, the rig, a file or a value, which the script may be allowing for.
    Circumstances,
}

/// The ways out that the walk has passed in the present function or closure.
#[derive(Clone, Copy, Default)]
pub struct Exits {
    /// What `return`, `throw`, `assert` and `exit` leave of the certainty of all that follows.
    pub of_body: Certainty,
    /// What `break` and `continue` leave, for the rest of their loop.
    pub of_round: Certainty,
    pub count: usize,
}

/// Where in the program the walk is.
#[derive(Clone, Default)]
pub struct Context {
    pub file: usize,
    pub certainty: Certainty,
    pub in_try: bool,
    /// The branches that lead here. Two places both run if one's path begins the other's.
    pub path: Vec<usize>,
    /// The `fn` that this is in, where constants are seen even if they are defined further down.
    pub function: Option<usize>,
    /// How many variables were in scope where the innermost closure begins.
    pub outer_variables: usize,
}

/// Code that runs somewhere else than where it stands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Callee {
    Function(usize),
    Closure(Declaration),
    Import(usize),
}

/// What a whole pass has learnt of how things are used.
#[derive(Default, PartialEq)]
pub struct Uses {
    /// What is sure to be run, or handed to a cue, timer or handler.
    pub sure: HashSet<Callee>,
    /// The functions, variables and files that are anywhere used under a guard, and inside `try`.
    pub guarded: HashSet<String>,
    pub tried: HashSet<String>,
    /// The functions that are given to `on` by name.
    pub handlers: HashMap<usize, Option<Event>>,
    /// The variables that closures capture.
    pub captured: HashSet<Declaration>,
}
