//! What an audit shows: its progress, its plan and its report.

use std::io::IsTerminal;
use std::time::Duration;

use serde_json::json;

use super::files::Files;
use crate::audit::{Audit, Depth, Doubt, Leftover, Observer, Plan, Row, Status};
use crate::cli::Flags;
use crate::clock::Cancelled;
use crate::device::Projector;
use crate::terminal::{remark, streams};
use crate::text::{Diagnostic, printable, table};

const BAR: usize = 24;
/// How long a person at the terminal gets to read the plan and press Ctrl-C.
const COUNTDOWN: u64 = 10;

pub struct Screen<'a> {
    projector: &'a Projector,
    as_json: bool,
    is_watched: bool,
}

impl<'a> Screen<'a> {
    pub fn new(projector: &'a Projector, flags: &Flags) -> Self {
        Self {
            projector,
            as_json: flags.json,
            is_watched: std::io::stderr().is_terminal() && !flags.json && !flags.quiet,
        }
    }
}

fn indented(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let lines = table(&rows.into_iter().collect::<Vec<_>>());
    lines.lines().map(|line| format!("  {line}")).collect::<Vec<_>>().join("\n")
}

impl Observer for Screen<'_> {
    fn progress(&self, done: usize, total: usize, doing: &str) {
        if self.is_watched {
            let filled = BAR * done / total.max(1);
            let bar = format!("[{}{}]", "#".repeat(filled), "-".repeat(BAR - filled));
            streams::set_status(Some(printable(&format!(
                "{bar} {}/{total} {}: {doing}",
                done + 1,
                self.projector.name()
            ))));
        }
    }

    fn announce(&self, plan: &Plan) -> Result<(), Cancelled> {
        let (name, steps) = (printable(self.projector.name()), plan.steps());
        streams::set_status(None);
        if self.as_json {
            let step = |[setting, now, deed]: &[String; 3]| json!({ "setting": setting, "now": now, "will_go": deed });
            let steps: Vec<_> = steps.iter().map(step).collect();
            remark(&json!({ "event": "plan", "projector": self.projector.name(), "settings": steps }).to_string());
        } else if steps.is_empty() {
            remark(&format!("{name} has no setting that can be tried and put back."));
        } else {
            let head = ["setting", "is now", "will go"].map(str::to_owned);
            remark(&format!(
                "The audit will now change these settings of {name}, and put each back, also after Ctrl-C.\n\
                 The picture will flicker, and any sound will go up to its loudest.\n{}\n\
                 It will not touch power, the lens, line settings or resets.\n",
                indented([head].into_iter().chain(steps.clone()).map(Vec::from))
            ));
        }
        streams::settle();
        if !self.is_watched || steps.is_empty() || self.projector.is_simulated() {
            return Ok(());
        }
        for left in (1..=COUNTDOWN).rev() {
            streams::set_status(Some(format!("starting in {left} s; Ctrl-C leaves everything as it is")));
            self.projector.clock().sleep(Duration::from_secs(1))?;
        }
        Ok(())
    }
}

fn milliseconds(row: &Row) -> Option<u64> {
    row.took.map(|took| (took.as_secs_f64() * 1000.0).round() as u64)
}

/// What the reader of the model file must know of where it came from.
pub fn remarks(projector: &Projector, audit: &Audit, depth: Depth, today: jiff::civil::Date) -> Vec<String> {
    let unit = if projector.is_simulated() { "a simulated projector, not a real one" } else { "one projector" };
    let how = if depth == Depth::Write { "audit --write" } else { "audit" };
    let mut remarks =
        vec![format!("What beamcue {how} found on {unit}, on {today}. Delete any line that you know better.")];
    remarks.extend(audit.failure.iter().map(|_| "The audit ended early, so there may be more.".to_owned()));
    remarks
}

pub fn leftovers(projector: &str, leftovers: &[Leftover]) -> Vec<Diagnostic> {
    let (mut problems, mut unchecked) = (Vec::new(), Vec::new());
    for Leftover { setting, was, doubt } in leftovers {
        let problem = match doubt {
            Doubt::Stuck(is) => format!("{setting} could not be put back to {was}; it is {is} now"),
            Doubt::Changed => format!("{setting} could not be put back to {was}, or not be seen to be"),
            Doubt::Unchecked => {
                unchecked.push(format!("{setting} {was}"));
                continue;
            }
        };
        problems
            .push(Diagnostic::error(format!("{projector}: {problem}")).hint("set it with the remote or in the menu"));
    }
    if !unchecked.is_empty() {
        let problem = format!("{projector}: one setting can move another, and the last check of all was not finished");
        problems.push(Diagnostic::error(problem).hint(format!("see that it still has {}", unchecked.join(", "))));
    }
    problems
}

fn settings_table(audit: &Audit, depth: Depth) -> String {
    let head =
        ["setting", "query", "ms", "answer"].into_iter().chain((depth == Depth::Write).then_some("when written"));
    let row = |row: &Row| {
        let took = match milliseconds(row) {
            Some(0) => "<1".to_owned(),
            Some(count) => count.to_string(),
            None => String::new(),
        };
        // A reason is long, and must not push the last column of the other rows off the screen.
        let trial = if row.status == Status::NotAsked { None } else { row.trial.clone() };
        let cells = [row.setting.clone(), row.status.name().to_owned(), took, row.detail.clone()];
        cells.into_iter().chain(trial).collect()
    };
    table(&[head.map(str::to_owned).collect()].into_iter().chain(audit.rows.iter().map(row)).collect::<Vec<_>>())
}

fn advice(projector: &Projector, audit: &Audit, files: &Files, flags: &Flags) -> String {
    let (model, recording, name) = (files.model.display(), files.recorder.path().display(), &files.name);
    let choose = match flags.port.is_some() || flags.model.is_some() {
        true => format!("here,\n  and give --model {name}"),
        false => format!("beside the rig file,\n  and write model = \"{name}\" for {}", printable(projector.name())),
    };
    let usage = match audit.findings.iter().any(|finding| !finding.edits.is_empty()) {
        true => format!("To use it, move it into a folder called models {choose}."),
        false => "It changes nothing, so there is no need to use it.".to_owned(),
    };
    format!(
        "Model file: {model}\n  {usage}\nRecording: {recording}\n  \
         It holds no password, serial number or address. To share it, send it to\n  \
         beamcue's maintainers with the projector's make and type; it becomes a test.\n  \
         --port replay:{recording} plays it back."
    )
}

pub fn to_text(projector: &Projector, audit: &Audit, depth: Depth, files: Option<&Files>, flags: &Flags) -> String {
    let model = &projector.model().name;
    let simulated = if projector.is_simulated() { ", simulated" } else { "" };
    let mut parts =
        vec![format!("{} ({model}{simulated})\n{}", printable(projector.name()), settings_table(audit, depth))];
    let finding = |it: &crate::audit::Finding| {
        let mark = if it.edits.is_empty() { " (not in the model file)" } else { "" };
        vec![format!("{} {}{mark}", it.setting, it.text)]
    };
    parts.push(match audit.findings.len() {
        0 if audit.failure.is_some() || !audit.cautions.is_empty() => format!("No difference from {model} was proved."),
        0 => format!("No difference from {model} was found."),
        _ => format!("Differences from {model}:\n{}", indented(audit.findings.iter().map(finding))),
    });
    let mut notes: Vec<String> =
        audit.cautions.iter().map(|caution| format!("Note: {}.", printable(caution))).collect();
    let timeout = projector.config.timeout;
    if timeout != projector.model().timing.timeout.0 {
        notes.push("Note: this projector's own timeout outranks that of any model file.".to_owned());
    }
    if audit.failure.is_some() {
        notes.push("The audit ended early, so there may be more.".to_owned());
    }
    if depth == Depth::Ask {
        notes.push(
            "Nothing was changed, so the names of inputs and other choices are only the model's reading of their codes.\n--write tries each harmless setting, to learn its codes and range.".to_owned(),
        );
    } else if !audit.has_written {
        notes.push("Nothing was changed.".to_owned());
    } else if audit.leftovers.is_empty() {
        notes.push("Everything that was tried is back as it was.".to_owned());
    }
    parts.extend((!notes.is_empty()).then(|| notes.join("\n")));
    parts.extend(files.map(|files| advice(projector, audit, files, flags)));
    parts.join("\n\n")
}

pub fn to_json(projector: &Projector, audit: &Audit, files: Option<&Files>) -> serde_json::Value {
    let rows = audit.rows.iter().map(|row| {
        json!({
            "setting": row.setting,
            "query": row.status.name(),
            "ms": milliseconds(row),
            "answer": row.detail,
            "written": row.trial,
        })
    });
    let findings = audit.findings.iter().map(
        |it| json!({ "setting": it.setting, "message": format!("{} {}", it.setting, it.text), "in_model_file": !it.edits.is_empty() }),
    );
    let (unchecked, not_put_back): (Vec<_>, Vec<_>) =
        audit.leftovers.iter().partition(|it| it.doubt == Doubt::Unchecked);
    let leftover = |it: &Leftover| {
        let is = if let Doubt::Stuck(is) = &it.doubt { Some(is) } else { None };
        json!({ "setting": it.setting, "was": it.was, "is": is })
    };
    json!({
        "projector": projector.name(),
        "model": projector.model().name,
        "simulated": projector.is_simulated(),
        "complete": audit.failure.is_none(),
        "settings": rows.collect::<Vec<_>>(),
        "differences": findings.collect::<Vec<_>>(),
        "notes": audit.cautions,
        "not_put_back": not_put_back.into_iter().map(leftover).collect::<Vec<_>>(),
        "unchecked": unchecked.into_iter().map(leftover).collect::<Vec<_>>(),
        "model_file": files.map(|files| files.model.display().to_string()),
        "recording": files.map(|files| files.recorder.path().display().to_string()),
    })
}
