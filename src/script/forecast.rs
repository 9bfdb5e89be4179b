//! Which cues a piece of code may fire, going by what it names.

use std::collections::HashSet;

use rhai::{ASTNode, Dynamic, Expr, FnPtr, Stmt};

use super::tree::{call_of, closure_in, variable, visit_all};
use super::values;
use crate::show::Forecast;

/// What one body of code names.
#[derive(Default)]
pub struct Mentions {
    /// Its own calls of `go`.
    forecast: Forecast,
    /// Functions, closures, and variables, which may hold either.
    names: Vec<String>,
}

impl Mentions {
    pub fn of(body: &[Stmt]) -> Self {
        let mut mentions = Self::default();
        visit_all(body, |node| match (node, call_of(node)) {
            (_, Some((call, _))) if call.name == "go" => {
                match call.args.first().and_then(|id| values::to_word(&id.get_literal_value(None)?)) {
                    Some(id) => mentions.forecast.named.push(id),
                    None => mentions.forecast.any = true,
                }
            }
            (_, Some((call, _))) if call.op_token.is_none() => mentions.names.push(call.name.to_string()),
            (ASTNode::Expr(expr @ Expr::DynamicConstant(..)), _) => {
                mentions.names.extend(closure_in(expr).map(|it| it.name))
            }
            (ASTNode::Expr(expr), _) => mentions.names.extend(variable(expr).map(ToString::to_string)),
            _ => {}
        });
        mentions
    }
}

/// Where names are looked up.
pub trait Surroundings {
    fn functions(&self, name: &str) -> Vec<&Mentions>;
    fn value(&self, name: &str) -> Option<Dynamic>;
}

pub struct Search<'a> {
    surroundings: &'a dyn Surroundings,
    names_ahead: Vec<String>,
    cells_seen: HashSet<usize>,
    forecast: Forecast,
}

impl<'a> Search<'a> {
    pub fn new(surroundings: &'a dyn Surroundings) -> Self {
        Self { surroundings, names_ahead: Vec::new(), cells_seen: HashSet::new(), forecast: Forecast::default() }
    }

    pub fn add_code(&mut self, mentions: &Mentions) {
        self.forecast.any |= mentions.forecast.any;
        self.forecast.named.extend(mentions.forecast.named.iter().cloned());
        self.names_ahead.extend(mentions.names.iter().cloned());
    }

    /// Follows the closures in a value, and what they have captured.
    pub fn add_value(&mut self, value: &Dynamic) {
        let Some(inner) = value.read_lock::<Dynamic>() else { return };
        if value.is_shared() && !self.cells_seen.insert((&raw const *inner).addr()) {
            return;
        }
        if let Ok(items) = inner.as_array_ref() {
            items.iter().for_each(|item| self.add_value(item));
        } else if let Ok(fields) = inner.as_map_ref() {
            fields.values().for_each(|item| self.add_value(item));
        } else if let Some(pointer) = inner.read_lock::<FnPtr>() {
            self.forecast.any |= pointer.fn_name() == "go";
            self.names_ahead.push(pointer.fn_name().to_owned());
            pointer.iter_curry().for_each(|captured| self.add_value(captured));
        }
    }

    pub fn finish(mut self) -> Forecast {
        let (surroundings, mut seen) = (self.surroundings, HashSet::new());
        while let Some(name) = self.names_ahead.pop() {
            if seen.insert(name.clone()) {
                surroundings.functions(&name).into_iter().for_each(|mentions| self.add_code(mentions));
                surroundings.value(&name).inspect(|value| self.add_value(value));
            }
        }
        self.forecast
    }
}
