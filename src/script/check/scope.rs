//! The variables that are in sight at some place in a script.

use std::collections::HashMap;

use rhai::Position;

use super::known::Known;

/// Tells one variable from others of its name.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Declaration {
    pub file: usize,
    pub name: String,
    pub position: Position,
}

#[derive(Clone)]
pub struct Variable {
    pub declaration: Declaration,
    pub known: Known,
    pub is_constant: bool,
}

#[derive(Default)]
pub struct Scope {
    variables: Vec<Variable>,
    /// The places in `variables` of each name, innermost last.
    places: HashMap<String, Vec<usize>>,
}

impl Scope {
    pub fn len(&self) -> usize {
        self.variables.len()
    }

    pub fn push(&mut self, variable: Variable) {
        self.places.entry(variable.declaration.name.clone()).or_default().push(self.variables.len());
        self.variables.push(variable);
    }

    pub fn truncate(&mut self, length: usize) {
        for variable in self.variables.drain(length..) {
            self.places.get_mut(&variable.declaration.name).and_then(Vec::pop);
        }
    }

    /// The innermost of that name, and how many were declared before it.
    pub fn find(&self, name: &str) -> Option<(usize, &Variable)> {
        let place = *self.places.get(name)?.last()?;
        Some((place, &self.variables[place]))
    }

    pub fn all_named(&self, name: &str) -> impl Iterator<Item = &Variable> {
        self.places.get(name).into_iter().flatten().map(|place| &self.variables[*place])
    }

    pub fn relearn(&mut self, name: &str, known: Known) {
        if let Some((place, _)) = self.find(name) {
            self.variables[place].known = known;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Variable> {
        self.variables.iter()
    }
}
