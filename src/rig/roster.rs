//! What the entries of one rig must not have in common: names and ports.

use std::collections::HashMap;

use super::MOST_PROJECTORS;
use crate::device::Config;
use crate::link::Address;
use crate::text::{Diagnostic, fold};

pub(super) struct Roster {
    /// Tells which names a script could not use.
    is_script_word: fn(&str) -> bool,
    /// By their folded form.
    names: HashMap<String, String>,
    ports: HashMap<Address, Vec<Config>>,
}

impl Roster {
    pub fn new(is_script_word: fn(&str) -> bool) -> Self {
        Self { is_script_word, names: HashMap::new(), ports: HashMap::new() }
    }

    /// For a projector or a group.
    pub fn add_name(&mut self, name: &str) -> Result<(), Diagnostic> {
        Err(match self.names.insert(fold(name), name.to_owned()) {
            Some(other) => Diagnostic::error(format!("{name} and {other} count as the same name")).hint("rename one"),
            None if (self.is_script_word)(name) => {
                Diagnostic::error(format!("{name} is a word of the script language"))
                    .hint(format!("choose another name, such as {name}_1"))
            }
            None if fold(name).is_empty() || name.contains(|letter: char| letter.is_control() || letter == '/') => {
                Diagnostic::error(format!("{name:?} cannot be a name")).hint("use letters, digits and underscores")
            }
            None if self.names.len() > MOST_PROJECTORS => {
                Diagnostic::error(format!("a rig has at most {MOST_PROJECTORS} names"))
            }
            None => return Ok(()),
        })
    }

    /// An error comes with the key to point at.
    pub fn add_port(&mut self, config: &Config) -> Result<(), (&'static str, Diagnostic)> {
        let neighbours = self.ports.entry(config.address.resolved()).or_default();
        if let Some(problem) = neighbours.iter().find_map(|other| conflict(config, other)) {
            return Err(problem);
        }
        if !config.address.is_imaginary() {
            neighbours.push(config.clone());
        }
        Ok(())
    }
}

/// Why two projectors cannot share their port, with the key to point at.
fn conflict(config: &Config, other: &Config) -> Option<(&'static str, Diagnostic)> {
    let sharing = |how: String| Diagnostic::error(format!("{} and {} are on one port {how}", config.name, other.name));
    if config.model.protocol != other.model.protocol {
        Some(("port", sharing("but speak different protocols".to_owned()).hint("give each its own port")))
    } else if config.model.ids.is_none() {
        Some((
            "port",
            sharing(format!("but {} has no ids to tell them apart", config.model.name)).hint("give each its own port"),
        ))
    } else if config.id == other.id {
        Some((
            "id",
            sharing(format!("with the same id, {}", config.id))
                .hint("give each its own id, here and in the projector's menu"),
        ))
    } else {
        (config.line != other.line).then(|| {
            ("baud", sharing("with different line settings".to_owned()).hint("give both the same baud and framing"))
        })
    }
}
