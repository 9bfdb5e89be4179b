//! How some projectors are, as a table, as JSON and as CSV. They may be this program's, or those of a running show.

use std::sync::{Arc, LazyLock};

use indexmap::{IndexMap, IndexSet};
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::device::{Labels, Projector, Survey};
use crate::error::{Error, Kind, Result, errors_to_json};
use crate::link::HeldConnections;
use crate::rig::{Rig, Target};
use crate::text::spreadsheet::{as_name, to_csv};
use crate::text::{printable, table};
use crate::value::Value;

const COLUMNS: [&str; 4] = ["power", "input", "lamp", "faults"];

/// One projector's entry, as `status --json` gives it.
#[derive(Deserialize)]
struct Line {
    /// The host that it belongs to, where there are several.
    node: Option<String>,
    name: String,
    model: String,
    port: String,
    /// An earlier release does not say.
    #[serde(default)]
    device: bool,
    simulated: bool,
    error: Option<Error>,
    power: Option<Value>,
    input: Option<Value>,
    lamp: Option<Value>,
    faults: Option<Value>,
    #[serde(default)]
    unread: IndexMap<String, Error>,
    #[serde(default)]
    groups: Vec<String>,
    #[serde(default)]
    labels: Labels,
}

impl Line {
    fn values(&self) -> impl Iterator<Item = (&'static str, &Option<Value>)> {
        COLUMNS.into_iter().zip([&self.power, &self.input, &self.lamp, &self.faults])
    }

    fn to_cells(&self) -> Vec<String> {
        let model = format!("{}{}", self.model, if self.simulated { " (sim)" } else { "" });
        let cell = |(name, value): (&str, &Option<Value>)| match (value, self.unread.get(name)) {
            (Some(value), _) => value.to_string(),
            (None, Some(error)) => format!("({})", error.kind.name()),
            (None, None) => "-".to_owned(),
        };
        let state = match &self.error {
            Some(error) => vec![format!("{}: {error}", error.kind.name())],
            None => self.values().map(cell).collect(),
        };
        self.node.iter().cloned().chain([self.name.clone(), model]).chain(state).collect()
    }

    fn to_record(&self, has_devices: bool, labels: &IndexSet<&String>) -> Vec<String> {
        let mut record: Vec<String> = self.node.iter().chain([&self.name, &self.model]).map(|it| as_name(it)).collect();
        record.extend([self.port.clone(), as_name(&self.groups.join(", "))]);
        let cell = |value: &Option<Value>| match value {
            Some(Value::Text(text)) => as_name(text),
            Some(other) => other.to_string(),
            None => String::new(),
        };
        record.push(match (&self.power, &self.error) {
            (None, Some(_)) => "offline".to_owned(),
            (power, _) => cell(power),
        });
        record.extend([&self.input, &self.lamp, &self.faults].map(cell));
        let errors: Vec<String> = self.error.iter().chain(self.unread.values()).map(Error::to_string).collect();
        let yes_or_no = |is_so: bool| if is_so { "yes" } else { "no" }.to_owned();
        record.extend([errors.join(". "), yes_or_no(self.simulated)]);
        record.extend(has_devices.then(|| yes_or_no(self.device)));
        record.extend(labels.iter().map(|label| self.labels.0.get(*label).map_or_else(String::new, |it| as_name(it))));
        record
    }
}

pub struct Status {
    entries: Vec<Json>,
    lines: Vec<Line>,
}

impl Status {
    /// Asks them all at once.
    pub fn ask(rig: &Rig, target: &Target) -> Self {
        let held = LazyLock::new(HeldConnections::find);
        let ask = move |projector: &Projector| match projector.survey(&COLUMNS) {
            Err(error) if error.kind.is_outage() && error.kind != Kind::Auth && !projector.is_simulated() => {
                Err(held.explain(&projector.config.address).unwrap_or(error))
            }
            outcome => outcome,
        };
        let outcomes = target.each(rig.clock(), ask);
        let groups = rig.memberships();
        let entry = |(projector, outcome): (&Arc<Projector>, &Result<Survey>)| {
            let value = |name: &str| outcome.as_ref().ok()?.values.get(name).cloned();
            let mut entry = projector.to_json(&COLUMNS, value, outcome.as_ref().err());
            entry["unread"] = errors_to_json(outcome.iter().flat_map(|survey| &survey.failures));
            entry["groups"] = json!(groups.of(projector));
            entry
        };
        Self::of(target.members().iter().zip(outcomes.values()).map(entry).collect()).expect("these are such entries")
    }

    pub fn of(entries: Vec<Json>) -> Result<Self, serde_json::Error> {
        Ok(Self { lines: entries.iter().map(Line::deserialize).collect::<Result<_, _>>()?, entries })
    }

    pub fn all_reached(&self) -> bool {
        self.lines.iter().all(|line| line.error.is_none())
    }

    fn header(&self, columns: &[&str]) -> Vec<String> {
        let node = self.lines.iter().any(|line| line.node.is_some()).then_some("node");
        node.iter().chain(columns).map(|name| (*name).to_owned()).collect()
    }

    pub fn to_text(&self) -> String {
        let header = self.header(&[&["name", "model"], &COLUMNS[..]].concat());
        let mut rows = vec![header.iter().map(|name| name.to_uppercase()).collect()];
        let mut notes = Vec::new();
        for line in &self.lines {
            rows.push(line.to_cells());
            notes.extend(line.unread.values().map(|error| printable(&format!("{}: {error}", line.name))));
        }
        [vec![table(&rows)], notes].concat().join("\n")
    }

    pub fn to_json(&self) -> Json {
        json!(self.entries)
    }

    /// Each label has a column.
    pub fn to_csv(&self) -> String {
        let labels: IndexSet<&String> = self.lines.iter().flat_map(|line| line.labels.0.keys()).collect();
        let mut header =
            self.header(&[&["name", "model", "port", "group"], &COLUMNS[..], &["error", "simulated"]].concat());
        let has_devices = self.lines.iter().any(|line| line.device);
        header.extend(has_devices.then(|| "is_device".to_owned()));
        header.extend(labels.iter().map(|label| as_name(label)));
        let records = self.lines.iter().map(|line| line.to_record(has_devices, &labels));
        to_csv(&[header].into_iter().chain(records).collect::<Vec<_>>())
    }
}
