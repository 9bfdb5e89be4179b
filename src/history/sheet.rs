//! The history and its sums as a table, as JSON, and as CSV for a spreadsheet.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use super::usage::Usage;
use crate::store::{Entry, Happening};
use crate::text::{spreadsheet, table};
use crate::value::Value;

pub struct Sheet {
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
    records: Vec<Json>,
}

/// The value and the details of a row. A cue's id stands among words, or a spreadsheet would make 1.10 a number.
fn describe(happening: &Happening) -> (String, String) {
    let change =
        |old: Option<&Value>, new: &Value| (new.to_string(), old.map(|old| format!("was {old}")).unwrap_or_default());
    match happening {
        Happening::Start { script } => (String::new(), script.clone()),
        Happening::End { failed } => (if *failed { "failed" } else { "ok" }.to_owned(), String::new()),
        Happening::CutOff => (String::new(), "the last sign of life before a crash or a power cut".to_owned()),
        Happening::Power { old, new } | Happening::Input { old, new } => change(old.as_ref(), new),
        Happening::Fault { old, new } => change(Some(old), new),
        Happening::Offline { message } => (String::new(), message.clone()),
        Happening::Online => Default::default(),
        Happening::Lamp { hours } => (hours.to_string(), String::new()),
        Happening::Cue { id, label, state } => (state.clone(), format!("cue {id}: {label}")),
        Happening::Error { origin, message } => (String::new(), format!("{origin}: {message}")),
    }
}

impl Sheet {
    pub fn of_entries<'a>(entries: impl Iterator<Item = &'a Entry>, zone: &TimeZone) -> Self {
        let line = |entry: &Entry| {
            let time = entry.time.to_zoned_datetime(zone.clone());
            let mut record = json!({ "time": time.strftime("%FT%T%.3f%:z").to_string(), "event": null, "projector": entry.projector });
            for (key, value) in json!(entry.happening).as_object().into_iter().flatten() {
                record[key] = value.clone();
            }
            let (event, (value, details)) = (record["event"].as_str().unwrap_or_default(), describe(&entry.happening));
            let projector = entry.projector.clone().unwrap_or_default();
            (vec![time.strftime("%F %T").to_string(), projector, event.to_owned(), value, details], record)
        };
        let (rows, records) = entries.map(line).unzip();
        Self { columns: &["time", "projector", "event", "value", "details"], rows, records }
    }

    pub fn of_usage(usage: &BTreeMap<String, Usage>) -> Self {
        const COLUMNS: [&str; 5] = ["projector", "hours_on", "outages", "hours_offline", "lamp_hours"];
        let line = |(name, usage): (&String, &Usage)| {
            let (on, offline) = (usage.on.hours(), usage.offline.hours());
            let values = [json!(name), json!(on), json!(usage.outages), json!(offline), json!(usage.lamp_hours)];
            let lamp = usage.lamp_hours.map(|hours| hours.to_string()).unwrap_or_default();
            let row = vec![name.clone(), format!("{on:.2}"), usage.outages.to_string(), format!("{offline:.2}"), lamp];
            (row, COLUMNS.into_iter().zip(values).collect::<Json>())
        };
        let (rows, records) = usage.iter().map(line).unzip();
        Self { columns: &COLUMNS, rows, records }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn into_table(self) -> String {
        let header = self.columns.iter().map(|name| name.replace('_', " ").to_uppercase()).collect();
        table(&[vec![header], self.rows].concat())
    }

    pub fn into_json(self) -> Json {
        self.records.into()
    }

    pub fn into_csv(self) -> String {
        let header = self.columns.iter().map(|name| (*name).to_owned()).collect();
        spreadsheet::to_csv(&[vec![header], self.rows].concat())
    }
}
