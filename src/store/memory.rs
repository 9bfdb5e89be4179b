//! The script's memory, as it is known without asking the disk.

use std::collections::{HashMap, HashSet};

use crate::error::{Kind, Result};

const LONGEST_KEY: usize = 1000;
const LARGEST_VALUE: usize = 1 << 20;
const MOST_KEYS: usize = 10_000;

/// A value on its way to the disk.
#[derive(Clone)]
pub struct Staged {
    ticket: u64,
    pub(super) key: String,
    pub(super) value: Option<String>,
    /// The script had asked for the key while the file could not be read.
    is_blind: bool,
}

#[derive(Default)]
pub(super) struct Memory {
    /// `None` until the file has been read.
    saved: Option<HashMap<String, String>>,
    staged: Vec<Staged>,
    tickets: u64,
    /// The keys for which the script was last given its default only because the file could not be read.
    guessed: HashSet<String>,
}

impl Memory {
    pub fn is_loaded(&self) -> bool {
        self.saved.is_some()
    }

    pub fn load(&mut self, values: HashMap<String, String>) {
        self.saved = Some(values);
    }

    fn saved(&self, key: &str) -> Option<&String> {
        self.saved.as_ref()?.get(key)
    }

    pub fn recall(&mut self, key: &str) -> Option<String> {
        if self.is_loaded() {
            self.guessed.remove(key);
        } else if self.guessed.len() < MOST_KEYS {
            self.guessed.insert(key.to_owned());
        }
        match self.staged.iter().rfind(|staged| staged.key == key) {
            Some(staged) => staged.value.clone(),
            None => self.saved(key).cloned(),
        }
    }

    pub fn stage(&mut self, key: String, value: Option<String>) -> Result<Staged> {
        let is_full = self.saved.as_ref().is_some_and(|saved| saved.len() >= MOST_KEYS && !saved.contains_key(&key));
        if key.len() > LONGEST_KEY {
            return Err(Kind::Invalid.error(format!("a key has at most {LONGEST_KEY} bytes")));
        } else if value.as_ref().is_some_and(|value| value.len() > LARGEST_VALUE) {
            return Err(Kind::Invalid.error("a value to remember can be at most 1 MiB").hint("keep less of it"));
        } else if is_full && value.is_some() {
            let error = Kind::Invalid.error(format!("{MOST_KEYS} keys are remembered already"));
            return Err(error.hint("remember(key, ()) forgets one"));
        }
        self.tickets += 1;
        let staged = Staged { ticket: self.tickets, is_blind: self.guessed.contains(&key), key, value };
        self.staged.push(staged.clone());
        Ok(staged)
    }

    /// For when the file has been read. A count that began again from its default must not replace the real one.
    pub fn needs_writing(&self, staged: &Staged) -> Result<bool> {
        match self.saved(&staged.key) {
            saved if saved == staged.value.as_ref() => Ok(false),
            Some(_) if staged.is_blind => Err(Kind::Refused
                .error("recall gave its default while the database could not be read, and there is a value in it")
                .hint("recall it again first")),
            _ => Ok(true),
        }
    }

    pub fn keep(&mut self, staged: &Staged) {
        self.withdraw(staged);
        self.guessed.remove(&staged.key);
        let saved = self.saved.get_or_insert_default();
        match &staged.value {
            Some(value) => saved.insert(staged.key.clone(), value.clone()),
            None => saved.remove(&staged.key),
        };
    }

    pub fn withdraw(&mut self, staged: &Staged) {
        self.staged.retain(|other| other.ticket != staged.ticket);
    }
}
