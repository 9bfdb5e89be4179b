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
}

#[derive(Default, PartialEq)]
enum Basis {
    #[default]
    Unread,
    /// There is none so far. Its disk may yet be mounted.
    NoFile,
    File,
}

#[derive(Default)]
pub(super) struct Memory {
    basis: Basis,
    saved: HashMap<String, String>,
    staged: Vec<Staged>,
    tickets: u64,
    /// The keys for which the script was last given its default only because the file could not be read.
    guessed: HashSet<String>,
}

impl Memory {
    pub fn needs_loading(&self) -> bool {
        self.basis == Basis::Unread
    }

    pub fn note_no_file(&mut self) {
        if self.basis == Basis::Unread {
            self.basis = Basis::NoFile;
        }
    }

    pub fn load(&mut self, values: HashMap<String, String>) {
        self.guessed.retain(|key| values.contains_key(key));
        self.saved = values;
        self.basis = Basis::File;
    }

    pub fn recall(&mut self, key: &str) -> Option<String> {
        if self.basis == Basis::File {
            self.guessed.remove(key);
        } else if self.guessed.len() < MOST_KEYS {
            self.guessed.insert(key.to_owned());
        }
        match self.staged.iter().rfind(|staged| staged.key == key) {
            Some(staged) => staged.value.clone(),
            None => self.saved.get(key).cloned(),
        }
    }

    pub fn stage(&mut self, key: String, value: Option<String>) -> Result<Staged> {
        let is_full = self.saved.len() >= MOST_KEYS && !self.saved.contains_key(&key);
        if key.len() > LONGEST_KEY {
            return Err(Kind::Invalid.error(format!("a key has at most {LONGEST_KEY} bytes")));
        } else if value.as_ref().is_some_and(|value| value.len() > LARGEST_VALUE) {
            return Err(Kind::Invalid.error("a value to remember can be at most 1 MiB").hint("keep less of it"));
        } else if is_full && value.is_some() {
            let error = Kind::Invalid.error(format!("{MOST_KEYS} keys are remembered already"));
            return Err(error.hint("remember(key, ()) forgets one"));
        }
        self.tickets += 1;
        let staged = Staged { ticket: self.tickets, key, value };
        self.staged.push(staged.clone());
        Ok(staged)
    }

    /// For when the file has been read. A count that began again from its default must not replace the real one.
    pub fn needs_writing(&self, staged: &Staged) -> Result<bool> {
        match self.saved.get(&staged.key) {
            saved if saved == staged.value.as_ref() => Ok(false),
            Some(_) if self.guessed.contains(&staged.key) => Err(Kind::Refused
                .error("recall gave its default while the database could not be read, and there is a value in it")
                .hint("recall it again first")),
            _ => Ok(true),
        }
    }

    pub fn keep(&mut self, staged: &Staged) {
        self.withdraw(staged);
        self.guessed.remove(&staged.key);
        match &staged.value {
            Some(value) => self.saved.insert(staged.key.clone(), value.clone()),
            None => self.saved.remove(&staged.key),
        };
    }

    pub fn withdraw(&mut self, staged: &Staged) {
        self.staged.retain(|other| other.ticket != staged.ticket);
    }
}
