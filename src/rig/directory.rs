//! Things by name, found however the name is spelt, in a time that does not grow with the rig.

use std::collections::HashMap;

use indexmap::IndexMap;

use crate::error::{Error, Kind};
use crate::text::{fold, quote, suggest};

#[derive(Clone)]
pub struct Directory<T> {
    entries: IndexMap<String, T>,
    /// From a folded name to the first name that folds so.
    spellings: HashMap<String, String>,
}

impl<T> Default for Directory<T> {
    fn default() -> Self {
        Self { entries: IndexMap::new(), spellings: HashMap::new() }
    }
}

impl<T> Directory<T> {
    pub fn insert(&mut self, name: &str, entry: T) {
        self.spellings.entry(fold(name)).or_insert_with(|| name.to_owned());
        self.entries.insert(name.to_owned(), entry);
    }

    pub fn retain(&mut self, keeps: impl Fn(&str) -> bool) {
        self.entries.retain(|name, _| keeps(name));
        self.spellings = self.entries.keys().rev().map(|name| (fold(name), name.clone())).collect();
    }

    pub fn exactly(&self, name: &str) -> Option<&T> {
        self.entries.get(name)
    }

    /// Ignores letter case, spaces, hyphens and underscores.
    pub fn loosely(&self, name: &str) -> Option<&T> {
        self.exactly(name).or_else(|| self.exactly(self.spellings.get(&fold(name))?))
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.entries.values()
    }
}

/// What a name is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    Projector,
    Group,
    Either,
}

impl Sought {
    pub(super) fn admits(self, is_group: bool) -> bool {
        match self {
            Self::Projector => !is_group,
            Self::Group => is_group,
            Self::Either => true,
        }
    }

    pub(super) fn not_found<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        let what = match self {
            Self::Projector => "projector",
            Self::Group => "group",
            Self::Either => "projector or group",
        };
        Kind::Invalid.error(format!("there is no {what} {}", quote(name))).hint(suggest(name, known))
    }
}
