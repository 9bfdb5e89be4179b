//! What this unit has shown that it has and lacks, and which form of a command it takes.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::model::{Range, Setting};
use crate::protocol::Verb;
use crate::value::Value;

/// A unit that garbles its answers must not fill the memory.
const MOST_ODD_VALUES: usize = 64;
/// After this many writes that worked without an acknowledgement, none is waited for.
const SILENT_WRITES: u32 = 2;

/// How a unit has shown that it lacks a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    Refusal,
    WrongType,
    Silence,
}

#[derive(Clone, Copy, PartialEq)]
enum Ability {
    Has,
    Lacks(Lack),
}

/// Whether a unit acknowledges writes, where its protocol leaves that open.
#[derive(Clone, Copy, PartialEq)]
enum Acks {
    Missed(u32),
    Sent,
}

/// The choices that the unit has listed for a setting.
pub struct Listed {
    pub setting: Arc<Setting>,
    /// It answered every question about them, so there is no more to learn.
    pub is_complete: bool,
}

pub struct Abilities {
    /// By the command, or by its template where that takes a number.
    commands: HashMap<String, Ability>,
    /// Whether the unit meets a protocol's requirement, by its name.
    requirements: HashMap<&'static str, bool>,
    acks: Acks,
    /// Which of a setting's forms last worked, by the setting's name.
    read_forms: HashMap<String, usize>,
    write_forms: HashMap<String, usize>,
    listed: HashMap<String, Listed>,
    /// The range that it last reported for a level.
    ranges: HashMap<String, Range>,
    /// What an answer that differs between units means on this one: the setting, the code and the choice.
    meanings: Vec<(String, String, Value)>,
    /// Values that it has reported, and that its model does not have.
    odd_values: Vec<(String, Value)>,
    /// The guessed names that a query has warned of.
    guesses_told: HashSet<String>,
}

impl Default for Abilities {
    fn default() -> Self {
        Self {
            commands: HashMap::new(),
            requirements: HashMap::new(),
            acks: Acks::Missed(0),
            read_forms: HashMap::new(),
            write_forms: HashMap::new(),
            listed: HashMap::new(),
            ranges: HashMap::new(),
            meanings: Vec::new(),
            odd_values: Vec::new(),
            guesses_told: HashSet::new(),
        }
    }
}

impl Abilities {
    pub fn lacks(&self, command: &str) -> bool {
        self.lack(command).is_some()
    }

    pub fn lack(&self, command: &str) -> Option<Lack> {
        match self.commands.get(command)? {
            Ability::Has => None,
            Ability::Lacks(lack) => Some(*lack),
        }
    }

    pub fn has(&self, command: &str) -> bool {
        self.commands.get(command) == Some(&Ability::Has)
    }

    pub fn note_has(&mut self, command: &str) {
        if !self.has(command) {
            self.commands.insert(command.to_owned(), Ability::Has);
        }
    }

    /// A command that has ever worked is not lacking. It is only refused for now.
    pub fn note_lacks(&mut self, command: &str, lack: Lack) {
        if !self.has(command) {
            self.commands.insert(command.to_owned(), Ability::Lacks(lack));
        }
    }

    /// Much that a unit refuses in one power state works in the next.
    pub fn power_changed(&mut self) {
        self.commands.retain(|_, ability| *ability == Ability::Has);
        self.requirements.clear();
        self.ranges.clear();
        self.listed.retain(|_, listed| listed.is_complete);
        if self.acks != Acks::Sent {
            self.acks = Acks::Missed(0);
        }
    }

    /// After an outage, it may be another unit.
    pub fn came_back(&mut self) {
        self.power_changed();
        self.listed.clear();
    }

    pub fn meets(&self, requirement: &str) -> Option<bool> {
        self.requirements.get(requirement).copied()
    }

    pub fn note_requirement(&mut self, requirement: &'static str, is_met: bool) {
        self.requirements.insert(requirement, is_met);
    }

    pub fn omits_acks(&self) -> bool {
        matches!(self.acks, Acks::Missed(count) if count >= SILENT_WRITES)
    }

    /// A write has been confirmed by its read-back.
    pub fn note_write(&mut self, acknowledged: bool) {
        self.acks = match self.acks {
            Acks::Missed(count) if !acknowledged => Acks::Missed(count.saturating_add(1)),
            _ => Acks::Sent,
        };
    }

    pub fn preferred_form(&self, setting: &str, verb: Verb) -> Option<usize> {
        if verb == Verb::Read { &self.read_forms } else { &self.write_forms }.get(setting).copied()
    }

    pub fn prefer_form(&mut self, setting: &str, verb: Verb, index: usize) {
        if verb == Verb::Read { &mut self.read_forms } else { &mut self.write_forms }.insert(setting.to_owned(), index);
    }

    pub fn listed(&self, setting: &str) -> Option<&Arc<Setting>> {
        self.listed.get(setting).map(|listed| &listed.setting)
    }

    pub fn note_listed(&mut self, listed: Listed) {
        self.listed.insert(listed.setting.name.clone(), listed);
    }

    pub fn range(&self, setting: &str) -> Option<Range> {
        self.ranges.get(setting).copied()
    }

    pub fn note_range(&mut self, setting: &str, range: Range) {
        self.ranges.insert(setting.to_owned(), range);
    }

    pub fn meaning(&self, setting: &str, code: &str) -> Option<&Value> {
        self.meanings.iter().find(|(name, known, _)| name == setting && known == code).map(|(.., value)| value)
    }

    pub fn has_meanings(&self) -> bool {
        !self.meanings.is_empty()
    }

    pub fn note_meaning(&mut self, setting: &str, code: &str, value: &Value) {
        self.meanings.retain(|(name, known, _)| name != setting || known != code);
        self.meanings.push((setting.to_owned(), code.to_owned(), value.clone()));
    }

    /// The odd value that a user's `value` spells, if the unit has reported it.
    pub fn odd_value(&self, setting: &str, value: &Value) -> Option<Value> {
        let is_it = |(name, odd): &&(String, Value)| {
            name == setting && odd.to_string().eq_ignore_ascii_case(&value.to_string())
        };
        self.odd_values.iter().find(is_it).map(|(_, odd)| odd.clone())
    }

    pub fn note_odd_value(&mut self, setting: &str, value: &Value) {
        if self.odd_value(setting, value).is_none() {
            self.odd_values.drain(..self.odd_values.len().saturating_sub(MOST_ODD_VALUES - 1));
            self.odd_values.push((setting.to_owned(), value.clone()));
        }
    }

    /// True the first time for each name.
    pub fn tell_guess(&mut self, name: &str) -> bool {
        self.guesses_told.insert(name.to_owned())
    }
}
