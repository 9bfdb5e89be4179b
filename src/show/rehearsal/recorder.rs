//! Merges what the simulators did with what the show reported, in order of time.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::ZonedDateTime;

use super::summary::{CueLength, Mark, Summary, UnitSummary};
use crate::clock::Moment;
use crate::model::Class;
use crate::report::{Ending, Event, Report, Wait, describe_miss};
use crate::rig::Rig;
use crate::show::CueView;
use crate::text::span;
use crate::value::Value;

/// One line of the timeline.
pub struct Line {
    pub time: ZonedDateTime,
    /// A projector's name, a cue, or `print`.
    pub who: String,
    pub text: String,
}

pub(super) struct Recorder {
    rig: Arc<Rig>,
    emit: Box<dyn FnMut(Line) + Send>,
    /// The settings being faded on each projector, whose single steps are left out.
    fading: HashMap<String, Vec<String>>,
    lockouts: HashMap<u64, (Wait, Moment)>,
    summary: Summary,
    with_chart: bool,
    /// What a dying show says is not heard.
    is_power_cut: bool,
}

impl Recorder {
    pub fn new(rig: Arc<Rig>, with_chart: bool, emit: Box<dyn FnMut(Line) + Send>) -> Self {
        let summary = Summary::new(rig.now());
        Self { rig, emit, fading: HashMap::new(), lockouts: HashMap::new(), summary, with_chart, is_power_cut: false }
    }

    fn line(&mut self, at: Moment, who: &str, text: String) {
        let time = self.rig.clock().date_at(at).to_zoned_datetime(self.rig.timezone().clone());
        (self.emit)(Line { time, who: who.to_owned(), text });
    }

    fn mark(&mut self, at: Moment, mark: Mark) {
        if self.with_chart {
            self.summary.marks.push((at - Moment::START, mark));
        }
    }

    pub fn cut_power(&mut self) {
        let now = self.rig.clock().now();
        self.catch_up();
        self.line(now, "note", "POWER CUT".to_owned());
        self.mark(now, Mark::PowerCut);
        // The next show finds out for itself.
        for projector in self.rig.projectors() {
            self.mark(now, Mark::link(projector.name(), "online".into()));
        }
        self.is_power_cut = true;
        self.fading.clear();
        self.lockouts.clear();
        self.rig.site.bench.cut_power(now);
        self.catch_up();
    }

    /// `rig` is that of the show which starts now.
    pub fn restore_power(&mut self, rig: Arc<Rig>) {
        let now = rig.clock().now();
        (self.rig, self.is_power_cut) = (rig, false);
        self.line(now, "note", "the power is back, and the show starts again".to_owned());
        self.mark(now, Mark::PowerBack);
    }

    pub fn has_seen_end_of(&self, cue: &str) -> bool {
        self.summary.cue_lengths.contains_key(cue)
    }

    /// It leaves the present instant alone, so that the order of lines does not depend on when this is called.
    pub fn write_out_the_past(&mut self) {
        self.write_out(self.rig.clock().now().before(Duration::from_nanos(1)));
    }

    fn catch_up(&mut self) {
        self.write_out(self.rig.clock().now());
    }

    /// Writes out what the simulators have done by `until`.
    fn write_out(&mut self, until: Moment) {
        for (projector, happening) in self.rig.site.bench.agenda.take_happenings(until) {
            if !self.fading.get(&projector).is_some_and(|settings| settings.contains(&happening.setting)) {
                self.line(happening.at, &projector, format!("{} {}", happening.setting, happening.value));
            }
            if matches!(happening.setting.as_str(), "power" | "input" | "blank") {
                self.mark(
                    happening.at,
                    Mark::Setting { projector, setting: happening.setting, value: happening.value },
                );
            }
        }
    }

    pub fn record(&mut self, report: &Report) {
        let now = self.rig.clock().now();
        if self.is_power_cut {
            return;
        } else if !matches!(report, Report::Bytes { .. } | Report::WaitEnded { .. }) {
            self.catch_up();
        }
        let (who, text) = match report {
            Report::Print(text) => ("print".to_owned(), text.clone()),
            Report::Note(text) | Report::Reloaded(text) => ("note".to_owned(), text.clone()),
            Report::Warning { projector: Some(projector), text } => (projector.clone(), format!("warning: {text}")),
            Report::Warning { projector: None, text } => {
                self.summary.warnings.add(text.clone(), Duration::ZERO);
                ("note".to_owned(), format!("warning: {text}"))
            }
            Report::Refusal(text) => ("note".to_owned(), format!("warning: {text}")),
            Report::HoldMissed(error) => {
                let projector = error.projector.clone().unwrap_or_default();
                self.summary.missed_holds.add(format!("{projector}: {}", error.message), Duration::ZERO);
                (projector, format!("warning: {}", describe_miss(error)))
            }
            Report::Sent(text) => {
                self.mark(now, Mark::Send(text.clone()));
                ("send".to_owned(), text.clone())
            }
            Report::Pressed { projector, key } => (projector.clone(), format!("key {key}")),
            Report::Change(change) if matches!(change.event, Event::Offline | Event::Online) => {
                self.mark(now, Mark::link(&change.projector, change.new.clone()));
                (change.projector.clone(), change.event.name().to_owned())
            }
            Report::Change(change) if change.event == Event::Fault => {
                (change.projector.clone(), format!("faults: {}", change.new))
            }
            Report::Failure { origin, diagnostic, lasting } => {
                let origin = if origin.is_empty() { "script" } else { origin };
                self.summary.add_failure(origin, diagnostic);
                self.mark(now, Mark::Failure);
                if *lasting {
                    return;
                }
                (origin.to_owned(), format!("FAILED: {}", diagnostic.headline()))
            }
            Report::WaitBegan { id, wait } if wait.lockout => {
                self.lockouts.insert(*id, (wait.clone(), now));
                (wait.projector.clone().unwrap_or_default(), wait.what.clone())
            }
            Report::WaitEnded { id } => {
                if let Some((wait, began)) = self.lockouts.remove(id) {
                    self.summary
                        .lockouts
                        .add(format!("{}: {}", wait.projector.unwrap_or_default(), wait.what), now - began);
                }
                return;
            }
            Report::FadeBegan { projector, setting, from, to, length } => {
                self.fading.entry(projector.clone()).or_default().push(setting.clone());
                (projector.clone(), format!("{setting} fades from {from} to {to} over {}", span(*length)))
            }
            Report::FadeEnded { projector, setting, reached, steps, length, coarse } => {
                if let Some(settings) = self.fading.get_mut(projector)
                    && let Some(index) = settings.iter().position(|faded| faded == setting)
                {
                    settings.remove(index);
                }
                if *coarse {
                    self.summary.coarse_fades.add(
                        format!("{projector}: {setting} to {reached} has only {steps} steps in {}", span(*length)),
                        Default::default(),
                    );
                }
                (projector.clone(), format!("{setting} {reached}, after {steps} steps"))
            }
            Report::CueBegan { id, label } => {
                self.mark(now, Mark::Cue(id.clone()));
                (format!("cue {id}"), format!("GO  {label}"))
            }
            Report::CueEnded { id, length, ending, .. } => {
                let longest = self
                    .summary
                    .cue_lengths
                    .entry(id.clone())
                    .or_insert(CueLength { length: *length, ending: *ending });
                longest.length = longest.length.max(*length);
                if *ending != Ending::Done {
                    longest.ending = *ending;
                }
                (format!("cue {id}"), format!("{} after {}", ending.name(), span(*length)))
            }
            Report::Bytes { .. }
            | Report::Change(_)
            | Report::WaitBegan { .. }
            | Report::StandbyMoved
            | Report::SettingChanged { .. }
            | Report::Seen { .. } => return,
        };
        self.line(now, &who, text);
    }

    pub fn summary(&mut self, cues: Vec<CueView>, failed: bool, ran_out: bool) -> Summary {
        self.catch_up();
        let now = self.rig.clock().now();
        let describe = |projector: &Arc<crate::device::Projector>| {
            projector.with_unit(|unit| {
                let changed = |name: &String, value: &Value| {
                    matches!(name.as_str(), "power" | "input")
                        || (unit.model.settings[name].is_writable() && *value != unit.model.settings[name].initial)
                };
                let mut state: indexmap::IndexMap<String, Value> = unit
                    .model
                    .settings
                    .keys()
                    .filter_map(|name| Some((name.clone(), unit.value(name, now)?)))
                    .filter(|(name, value)| changed(name, value))
                    .collect();
                state.sort_by_cached_key(|name, _| (name != "power", name != "input"));
                let first_input = unit.model.settings.get("input").map(|input| input.initial.to_string());
                UnitSummary {
                    first_input,
                    name: projector.name().to_owned(),
                    model: unit.model.name.clone(),
                    lit: (projector.class() == Class::Projector).then(|| unit.time_lit(now)),
                    state,
                }
            })
        };
        let units = self.rig.projectors().iter().filter_map(describe).collect();
        let gathered = std::mem::replace(&mut self.summary, Summary::new(self.rig.now()));
        Summary { length: now - Moment::START, cues, units, failed, ran_out, ..gathered }
    }
}
