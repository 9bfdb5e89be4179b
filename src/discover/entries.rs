//! Rig entries for what a search has found.

use std::collections::HashSet;

use serde_json::json;

use super::{Found, Told};
use crate::text::{fold, printable};

const LONGEST_NAME: usize = 32;

pub struct Entry {
    /// One that a script can use as a variable.
    name: String,
    model: String,
    found: Found,
    told: Told,
}

fn name_for(found: &Found, told: &Told) -> String {
    let own = if let Told::Names { name, .. } = told { name.to_lowercase() } else { String::new() };
    let words: Vec<&str> = own.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let name: String = words.join("_").chars().take(LONGEST_NAME).collect();
    match name.chars().next() {
        Some(first) if first.is_ascii_alphabetic() => name,
        Some(_) => format!("projector_{name}"),
        None => format!("projector_{}", found.host.to_string().rsplit(['.', ':']).next().unwrap_or_default()),
    }
}

/// `is_taken` tells which names a rig file could not have.
pub fn entries(model: &str, found: Vec<Found>, told: Vec<Told>, is_taken: impl Fn(&str) -> bool) -> Vec<Entry> {
    let mut used = HashSet::new();
    let entry = |(found, told): (Found, Told)| {
        let first = name_for(&found, &told);
        let mut names = [first.clone()].into_iter().chain((2..).map(|number| format!("{first}_{number}")));
        let name = names.find(|name| !is_taken(name) && used.insert(fold(name))).unwrap_or_default();
        Entry { name, model: model.to_owned(), found, told }
    };
    found.into_iter().zip(told).map(entry).collect()
}

impl Entry {
    fn password_env(&self) -> Option<&'static str> {
        matches!(self.told, Told::NeedsPassword).then_some("BEAMCUE_PASSWORD")
    }

    pub fn to_toml(&self) -> String {
        let about = match &self.told {
            Told::Names { name, product } => {
                let known: Vec<&str> =
                    [product, name].into_iter().map(String::as_str).filter(|it| !it.is_empty()).collect();
                if known.is_empty() { "It gives no name".to_owned() } else { known.join(", ") }
            }
            Told::NeedsPassword => "It wants a password".to_owned(),
            Told::Unreachable(cause) => format!("It answered the search and nothing else ({cause})"),
        };
        let password = self.password_env().map(|name| format!("password_env = \"{name}\"\n")).unwrap_or_default();
        format!(
            "# {}; MAC {}\n[projector.{}]\nmodel = \"{}\"\nport = \"{}\"\n{password}",
            printable(&about),
            self.found.mac,
            self.name,
            self.model,
            self.found.address()
        )
    }

    pub fn to_json(&self) -> serde_json::Value {
        let mut entry = json!({
            "name": self.name,
            "model": self.model,
            "port": self.found.address().to_string(),
            "mac": self.found.mac,
        });
        match &self.told {
            Told::Names { name, product } => (entry["own_name"], entry["product"]) = (json!(name), json!(product)),
            Told::NeedsPassword => entry["password_env"] = json!(self.password_env()),
            Told::Unreachable(cause) => entry["error"] = json!(cause),
        }
        entry
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_units_call_themselves_the_entries_are_a_rig_file_with_distinct_names() {
        let names = ["Hall 1 (left)", "hall-1-LEFT", "for", "", "4K\"]\nport = 'x'", "投影机"];
        let found = (1..=6).map(|last| Found { host: [192, 0, 2, last].into(), port: 4352, mac: "00".to_owned() });
        let told = names.map(|name| Told::Names { name: name.to_owned(), product: name.to_owned() });
        let entries = entries("pjlink", found.collect(), told.into(), |name| name == "for");
        let rig: toml::Table = entries.iter().map(Entry::to_toml).collect::<String>().parse().unwrap();
        let projectors = rig["projector"].as_table().unwrap();
        let expected = ["hall_1_left", "hall_1_left_2", "for_2", "projector_4", "projector_4k_port_x", "projector_6"];
        assert_eq!(projectors.keys().collect::<Vec<_>>(), expected);
        assert_eq!(projectors["projector_4k_port_x"]["port"].as_str(), Some("tcp://192.0.2.5"));
    }
}
