//! What a rehearsal adds up to.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use indexmap::IndexMap;
use jiff::ZonedDateTime;
use serde_json::json;

use crate::report::Ending;
use crate::show::CueView;
use crate::text::{Diagnostic, span, table};
use crate::value::Value;

/// How often each thing happened, and for how long in all.
#[derive(Default)]
pub struct Tally(pub(super) IndexMap<String, (u64, Duration)>);

impl Tally {
    pub(super) fn add(&mut self, what: String, time: Duration) {
        const MOST_KINDS: usize = 100;
        let what = if self.0.len() < MOST_KINDS || self.0.contains_key(&what) { what } else { "others".to_owned() };
        let (count, total) = self.0.entry(what).or_default();
        (*count, *total) = (*count + 1, *total + time);
    }
}

/// The longest run of a cue, and the worst way that it ended.
pub struct CueLength {
    pub length: Duration,
    pub ending: Ending,
}

pub struct UnitSummary {
    pub name: String,
    pub model: String,
    /// `None` for a device, which has no lamp.
    pub lit: Option<Duration>,
    pub first_input: Option<String>,
    /// Power, input, and whatever else is no longer at its factory value.
    pub state: IndexMap<String, Value>,
}

/// Something for the chart.
pub enum Mark {
    Setting { projector: String, setting: String, value: Value },
    Cue(String),
    Send(String),
    Failure,
    PowerCut,
    PowerBack,
}

impl Mark {
    /// `state` is "online" or "offline".
    pub fn link(projector: &str, state: Value) -> Self {
        Self::Setting { projector: projector.to_owned(), setting: "link".to_owned(), value: state }
    }
}

pub struct Summary {
    pub failed: bool,
    pub(super) start: ZonedDateTime,
    pub(super) length: Duration,
    pub(super) ran_out: bool,
    pub(super) cues: Vec<CueView>,
    pub(super) cue_lengths: HashMap<String, CueLength>,
    pub(super) lockouts: Tally,
    pub(super) coarse_fades: Tally,
    pub(super) missed_holds: Tally,
    /// Those that are about the show, and no one projector.
    pub(super) warnings: Tally,
    pub(super) failures: Tally,
    pub(super) units: Vec<UnitSummary>,
    pub(super) marks: Vec<(Duration, Mark)>,
}

impl Summary {
    pub(super) fn new(start: ZonedDateTime) -> Self {
        Self {
            failed: false,
            start,
            length: Duration::ZERO,
            ran_out: false,
            cues: Vec::new(),
            cue_lengths: HashMap::new(),
            lockouts: Tally::default(),
            coarse_fades: Tally::default(),
            missed_holds: Tally::default(),
            warnings: Tally::default(),
            failures: Tally::default(),
            units: Vec::new(),
            marks: Vec::new(),
        }
    }

    pub fn add_failure(&mut self, origin: &str, diagnostic: &Diagnostic) {
        self.failed = true;
        self.failures.add(format!("{origin}: {}", diagnostic.one_line()), Duration::ZERO);
    }

    pub fn to_json(&self) -> serde_json::Value {
        let cue = |cue: &CueView| {
            let run = self.cue_lengths.get(&cue.id);
            json!({
                "id": cue.id,
                "label": cue.label,
                "seconds": run.map(|run| run.length.as_secs_f64()),
                "ending": run.map(|run| run.ending.name()),
            })
        };
        let counted = |tally: &Tally| {
            tally.0.iter().map(|(what, (count, _))| json!({ "what": what, "count": count })).collect::<Vec<_>>()
        };
        let lockouts = self
            .lockouts
            .0
            .iter()
            .map(|(what, (count, time))| json!({ "what": what, "count": count, "seconds": time.as_secs_f64() }));
        let unit = |unit: &UnitSummary| {
            json!({
                "name": unit.name,
                "model": unit.model,
                "lamp_hours": unit.lit.unwrap_or_default().as_secs_f64() / 3600.0,
                "state": unit.state,
            })
        };
        json!({
            "event": "summary",
            "ok": !self.failed,
            "seconds": self.length.as_secs_f64(),
            "cues": self.cues.iter().map(cue).collect::<Vec<_>>(),
            "lockouts": lockouts.collect::<Vec<_>>(),
            "coarse_fades": counted(&self.coarse_fades),
            "projectors": self.units.iter().map(unit).collect::<Vec<_>>(),
            "missed_holds": counted(&self.missed_holds),
            "warnings": counted(&self.warnings),
            "failures": counted(&self.failures),
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let until = if self.ran_out { ", until the time ran out" } else { "" };
        write!(f, "Rehearsed {} from {}{until}.", span(self.length), self.start.strftime("%a %F %R"))?;
        let mut section = |title: &str, rows: Vec<Vec<String>>| match rows.is_empty() {
            true => write!(f, "\n\n{title}: none"),
            false => write!(f, "\n\n{title}:\n  {}", table(&rows).replace('\n', "\n  ")),
        };
        let cue = |cue: &CueView| {
            let outcome = self.cue_lengths.get(&cue.id).map_or(["-".to_owned(), "not reached".to_owned()], |run| {
                [span(run.length), run.ending.name().to_owned()]
            });
            [[cue.id.clone(), cue.label.clone()], outcome].concat()
        };
        let times = |count: &u64| if *count == 1 { "once".to_owned() } else { format!("{count} times") };
        let counted =
            |tally: &Tally| tally.0.iter().map(|(what, (count, _))| vec![times(count), what.clone()]).collect();
        let unit = |unit: &UnitSummary| {
            let state: Vec<String> = unit.state.iter().map(|(name, value)| format!("{name} {value}")).collect();
            vec![
                unit.name.clone(),
                unit.model.clone(),
                unit.lit.map(|lit| format!("{:.2} lamp hours", lit.as_secs_f64() / 3600.0)).unwrap_or_default(),
                state.join(", "),
            ]
        };
        section("Cues", self.cues.iter().map(cue).collect())?;
        section(
            "Time lost to lock-outs",
            self.lockouts.0.iter().map(|(what, (count, time))| vec![span(*time), times(count), what.clone()]).collect(),
        )?;
        section("Fades too fast for their link", counted(&self.coarse_fades))?;
        section("Projectors at the end", self.units.iter().map(unit).collect())?;
        if !self.missed_holds.0.is_empty() {
            section("Holds that were not reached at once", counted(&self.missed_holds))?;
        }
        if !self.warnings.0.is_empty() {
            section("Warnings about the show", counted(&self.warnings))?;
        }
        section("Failures", counted(&self.failures))
    }
}
