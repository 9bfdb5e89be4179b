//! Turns reports into lines: for a person, for a log, or as JSON.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anstyle::AnsiColor;
use parking_lot::Mutex;
use serde_json::json;

use super::spinner::Spinner;
use super::streams::{self, Client, Duty};
use super::{Stream, paint};
use crate::clock::{Clock, Moment};
use crate::report::{Direction, Event, Report};
use crate::rig::Rig;
use crate::text::{hex_bytes, printable};

/// In a log, a warning that keeps coming is written once, until it has stayed away this long.
const WARNING_MEMORY: Duration = Duration::from_secs(3600);
const MOST_WARNINGS: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Plain,
    /// Each line of standard error starts with the time.
    Log,
    Json,
}

/// Takes the lines instead of the standard streams. It must not wait.
pub type Diversion = Box<dyn FnMut(Stream, String) + Send>;

pub struct Output {
    style: Style,
    quiet: bool,
    on_terminal: bool,
    rig: Weak<Rig>,
    clock: Clock,
    spinner: Arc<Spinner>,
    diversion: Mutex<Option<Diversion>>,
    warnings: Mutex<HashMap<String, Moment>>,
    duty: Box<dyn Fn() -> Duty + Send + Sync>,
}

impl Client for Output {
    fn duty(&self) -> Duty {
        (self.duty)()
    }

    fn warning(&self, text: &str) -> String {
        self.render(&Report::Warning { projector: None, text: text.to_owned() })
    }
}

impl Output {
    pub fn attach(
        rig: &Arc<Rig>,
        style: Style,
        quiet: bool,
        duty: impl Fn() -> Duty + Send + Sync + 'static,
    ) -> Arc<Self> {
        let output = Arc::new(Self {
            style,
            quiet,
            on_terminal: style == Style::Plain && std::io::stderr().is_terminal(),
            rig: Arc::downgrade(rig),
            clock: rig.clock().clone(),
            spinner: Spinner::new(rig.clock()),
            diversion: Mutex::default(),
            warnings: Mutex::default(),
            duty: Box::new(duty),
        });
        streams::serve(output.clone());
        let listener = output.clone();
        rig.site.reports.listen(move |report| listener.report(report));
        output
    }

    /// Hands the screen to a prompt or a console.
    pub fn divert(&self, diversion: Diversion) {
        self.spinner.hide(true);
        *self.diversion.lock() = Some(diversion);
    }

    /// Takes the screen back. What `catch_up` writes comes before any newer line.
    pub fn end_diversion(&self, catch_up: impl FnOnce()) {
        let mut diversion = self.diversion.lock();
        *diversion = None;
        catch_up();
        self.spinner.hide(false);
    }

    /// What a projector is waiting for now.
    pub fn awaited(&self, projector: &str) -> Option<String> {
        self.spinner.describe(projector)
    }

    fn write(&self, stream: Stream, text: String) {
        if let Some(diversion) = &mut *self.diversion.lock() {
            return diversion(stream, text);
        }
        streams::post(stream, &text);
    }

    fn time(&self) -> String {
        self.rig.upgrade().map(|rig| rig.now().strftime("%FT%T%.3f%:z").to_string()).unwrap_or_default()
    }

    fn is_repeat(&self, warning: String) -> bool {
        let (now, mut warnings) = (self.clock.now(), self.warnings.lock());
        if warnings.len() >= MOST_WARNINGS {
            warnings.clear();
        }
        warnings.insert(warning, now).is_some_and(|last| now < last + WARNING_MEMORY)
    }

    fn is_wanted(&self, report: &Report) -> bool {
        match report {
            Report::Print(_) | Report::Refusal(_) | Report::HoldMissed(_) | Report::Bytes { .. } => true,
            Report::Failure { lasting, .. } => !lasting,
            Report::Warning { projector, text } => {
                self.style == Style::Plain || !self.is_repeat(format!("{projector:?}{text}"))
            }
            _ if self.quiet => false,
            Report::WaitBegan { wait, .. } => !self.on_terminal && wait.projector.is_some(),
            // At a prompt, a change that the user has just asked for is no news, and a failing call explains itself.
            Report::Change(change) => {
                self.style != Style::Plain
                    || (change.event != Event::Power && change.event != Event::Input && self.diversion.lock().is_some())
            }
            Report::Note(_)
            | Report::Sent(_)
            | Report::Reloaded(_)
            | Report::CueBegan { .. }
            | Report::CueEnded { .. } => true,
            Report::WaitEnded { .. }
            | Report::Pressed { .. }
            | Report::FadeBegan { .. }
            | Report::FadeEnded { .. }
            | Report::StandbyMoved
            | Report::SettingChanged { .. }
            | Report::Seen { .. } => false,
        }
    }

    fn report(&self, report: &Report) {
        match report {
            Report::WaitBegan { id, wait } if self.on_terminal && !self.quiet => self.spinner.begin(*id, wait),
            Report::WaitEnded { id } if self.on_terminal => self.spinner.end(*id),
            _ if !self.is_wanted(report) => {}
            Report::Print(_) => self.write(Stream::Out, self.render(report)),
            _ => self.write(Stream::Err, self.render(report)),
        }
    }

    fn render(&self, report: &Report) -> String {
        match (report, self.style) {
            (_, Style::Json) => to_json(report, &self.time(), &self.line(report)).to_string(),
            (Report::Print(text), _) => text.clone(),
            // On the cue screen, an excerpt would push the cause out of the few rows that there are.
            (Report::Failure { .. }, Style::Plain) if self.diversion.lock().is_some() => self.line(report),
            (Report::Failure { origin, diagnostic, .. }, style) if style == Style::Plain || origin.is_empty() => {
                let mut diagnostic = diagnostic.clone();
                diagnostic.notes.extend((!origin.is_empty()).then(|| format!("in {origin}")));
                let time = if style == Style::Log { format!("{} ", self.time()) } else { String::new() };
                format!("{time}{}", diagnostic.render())
            }
            (_, Style::Log) => format!("{} {}", self.time(), self.line(report)),
            (Report::Warning { .. } | Report::Refusal(_) | Report::HoldMissed(_), _) => {
                paint(AnsiColor::Yellow.on_default(), &self.line(report))
            }
            _ => self.line(report),
        }
    }

    /// A report on one line.
    fn line(&self, report: &Report) -> String {
        match report {
            Report::Bytes { projector, direction, bytes } => trace_line(&self.clock, projector, *direction, bytes),
            _ => report.line().unwrap_or_default(),
        }
    }
}

/// Seconds since the start, who, which way, and the bytes as text and as hex.
pub fn trace_line(clock: &Clock, projector: &str, direction: Direction, bytes: &[u8]) -> String {
    let arrow = if direction == Direction::Sent { '>' } else { '<' };
    let text = bytes.escape_ascii().to_string().replace("\\\"", "\"").replace("\\'", "'");
    format!(
        "{:9.3} {} {arrow} {text:<24}  {}",
        (clock.now() - Moment::START).as_secs_f64(),
        printable(projector),
        hex_bytes(bytes)
    )
}

fn to_json(report: &Report, time: &str, line: &str) -> serde_json::Value {
    let mut fields = json!({ "time": time, "event": "note", "message": line });
    for (key, value) in report.to_json().as_ref().and_then(|own| own.as_object()).into_iter().flatten() {
        fields[key] = value.clone();
    }
    fields
}
