//! The rig file: where it is looked for, and what it says.

use std::path::PathBuf;

use indexmap::IndexMap;
use jiff::tz::TimeZone;
use serde::Deserialize;

use super::roster::Roster;
use super::{Rig, Target};
use crate::calendar::Location;
use crate::device::{Config, Options};
use crate::error::{Error, Kind};
use crate::link::Address;
use crate::model::Class;
use crate::text::{Diagnostic, Document, Source, closest, find_file, fold, suggest};

/// The first `rig.toml` in `folders`.
pub fn find_rig_file(folders: &[PathBuf]) -> Option<PathBuf> {
    folders.iter().find_map(|folder| find_file(&folder.join("rig.toml")))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RigFile {
    default: Option<String>,
    timezone: Option<String>,
    location: Option<toml::Value>,
    #[serde(default)]
    projector: IndexMap<String, toml::Table>,
    #[serde(default)]
    device: IndexMap<String, toml::Table>,
    #[serde(default)]
    group: IndexMap<String, Vec<String>>,
}

#[derive(Deserialize)]
struct Wiring {
    model: String,
    port: String,
}

fn with_lower_case_keys(table: toml::Table) -> toml::Table {
    table.into_iter().map(|(key, value)| (key.to_lowercase(), value)).collect()
}

impl Rig {
    /// Takes in a rig file. `is_script_word` tells which names a script could not use.
    pub fn load(&self, source: Source, is_script_word: fn(&str) -> bool) -> Result<(), Diagnostic> {
        let document = Document::parse(source)?;
        for class in [Class::Projector, Class::Device] {
            if let Some(single @ toml::Value::String(_)) =
                document.table.get(class.name()).and_then(|it| it.get("model"))
            {
                let nameless = Diagnostic::error(format!("the {class} with model {single} has no name"))
                    .hint(format!("write [{class}.NAME]"));
                return Err(document.locate(&[class.name()], nameless));
            }
        }
        let file: RigFile = document.read(&[], with_lower_case_keys(document.table.clone()))?;
        let projectors = file.projector.into_iter().map(|(name, table)| (Class::Projector, name, table));
        let devices = file.device.into_iter().map(|(name, table)| (Class::Device, name, table));
        let units: Vec<(Class, String, toml::Table)> = projectors.chain(devices).collect();
        let mut roster = Roster::new(is_script_word);
        let unit_names = units.iter().map(|(class, name, _)| (class.name(), name));
        for (table, name) in unit_names.chain(file.group.keys().map(|name| ("group", name))) {
            roster.add_name(name).map_err(|problem| document.locate(&[table, name], problem))?;
        }
        for (class, name, table) in units {
            let config = self.read_unit(&document, class, &name, with_lower_case_keys(table))?;
            roster.add_port(&config).map_err(|(key, problem)| document.locate(&[class.name(), &name, key], problem))?;
            self.add(config);
        }
        for (name, members) in &file.group {
            let find =
                |member: &String| self.find(member).map_err(|error| document.locate(&["group", name, member], error));
            let group = Target::group(name, &members.iter().map(find).collect::<Result<Vec<_>, _>>()?);
            if members.is_empty() {
                return Err(
                    document.locate(&["group", name], Diagnostic::error(format!("the group {name} has no members")))
                );
            }
            self.names.write().configured.insert(name, group);
        }
        if let Some(name) = &file.default {
            self.select(self.find(name).map_err(|error| document.locate(&["default"], error))?);
        }
        if let Some(name) = &file.timezone {
            let zone = TimeZone::get(name).map_err(|_| document.locate(&["timezone"], unknown_zone(name)))?;
            self.timezone.get_or_init(|| Some(zone));
        }
        if let Some(numbers) = file.location {
            let location = read_location(numbers).map_err(|error| document.locate(&["location"], error))?;
            self.location.get_or_init(|| location);
        }
        Ok(())
    }

    fn read_unit(
        &self,
        document: &Document,
        class: Class,
        name: &str,
        table: toml::Table,
    ) -> Result<Config, Diagnostic> {
        let (path, wiring_keys) = ([class.name(), name], ["model", "port"]);
        let at = |key: &str, problem: Diagnostic| document.locate(&[class.name(), name, key], problem);
        let mut options = table.clone();
        options.retain(|key, _| !wiring_keys.contains(&key));
        let cure = |key: &str| match key {
            "poll" => None,
            "ip" | "host" | "address" | "device" => {
                Some("write port = \"tcp://HOST\", or port = \"DEVICE\"".to_owned())
            }
            "default" | "timezone" | "location" => {
                Some("move it to the top of the file, above the first [table]".to_owned())
            }
            _ => closest(key, wiring_keys).map(|meant| format!("did you mean {meant}?")),
        };
        if let Some((key, hint)) = options.keys().find_map(|key| Some((key, cure(key)?))) {
            return Err(at(key, Diagnostic::error(format!("unknown key {key}")).hint(hint)));
        }
        let options: Options = document.read(&path, options)?;
        let wiring: Wiring = document.read(&path, table)?;
        let model = self
            .catalog
            .load_as(&wiring.model, Some(class))
            .map_err(|problem| if problem.place.is_some() { problem } else { at("model", problem) })?;
        let address = match wiring.port.parse().map_err(|error| at("port", Diagnostic::from(error)))? {
            Address::Replay(file) => Address::Replay(document.folder().join(file)),
            address => address,
        };
        Config::new(name, model, address, options).map_err(|(key, error)| at(key, error.into()))
    }
}

fn read_location(numbers: toml::Value) -> Result<Location, Error> {
    match numbers.try_into::<Vec<f64>>().as_deref() {
        Ok(&[latitude, longitude]) => Location::new(latitude, longitude),
        _ => Err(Kind::Invalid
            .error("location must be two numbers")
            .hint("write the latitude and the longitude as in [59.91, 10.75]; south and west are negative")),
    }
}

fn unknown_zone(name: &str) -> Diagnostic {
    let zones: Vec<String> = jiff::tz::db().available().map(|zone| zone.to_string()).collect();
    let by_city = zones.iter().find(|zone| zone.rsplit('/').next().is_some_and(|city| fold(city) == fold(name)));
    let near = by_city.map(String::as_str).or_else(|| closest(name, zones.iter().map(String::as_str)));
    Diagnostic::error(format!("there is no time zone {name:?}"))
        .hint(near.map_or_else(|| "write one like \"Europe/Oslo\"".to_owned(), |zone| suggest(zone, [zone])))
}
