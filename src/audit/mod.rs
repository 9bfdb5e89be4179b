//! Holding a model against a real unit.
//!
//! `survey` asks every query. Then, if wanted, `plan` picks what can be tried and put back, `choices` and `levels` try
//! it, and `undo` puts it back. All of them talk through the `Examiner`. They give `Finding`s, of which `amend` makes a
//! model file.

mod amend;
mod candidates;
mod choices;
mod examiner;
mod finding;
mod ledger;
mod levels;
mod model_file;
mod plan;
mod slider;
mod survey;
mod undo;
mod verdicts;

use std::time::Duration;

pub use finding::{Finding, Row, Status};
pub use ledger::{Doubt, Ledger, Leftover};
pub use model_file::model_file;
pub use plan::Plan;

use crate::clock::{Cancel, Cancelled};
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::model::Role;
use crate::text::span;
use crate::value::Power;
use examiner::Examiner;
use finding::{Edit, Tried};
use survey::{Hindrance, Survey};
use undo::Undo;

/// A reply that takes this long is worth a remark, even if it is in time.
const SLOW: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Ask,
    Write,
}

/// Whoever shows an audit as it goes.
pub trait Observer {
    fn progress(&self, done: usize, total: usize, doing: &str);

    /// Nothing is written before this has returned.
    fn announce(&self, plan: &Plan) -> Result<(), Cancelled>;
}

#[derive(Default)]
pub struct Audit {
    pub rows: Vec<Row>,
    pub findings: Vec<Finding>,
    /// What limits the worth of it.
    pub cautions: Vec<String>,
    pub has_written: bool,
    /// What has not been seen to be as it was.
    pub leftovers: Vec<Leftover>,
    /// Why it ended early.
    pub failure: Option<Error>,
}

impl Audit {
    fn note_trial(&mut self, setting: &str, text: String) {
        if let Some(row) = self.rows.iter_mut().find(|row| row.setting == setting) {
            row.trial = Some(text);
        }
    }
}

/// `stop` ends the asking and the trying, but not the putting back. `ledger` is kept up to date meanwhile.
pub fn audit(projector: &Projector, depth: Depth, stop: &Cancel, ledger: &Ledger, observer: &dyn Observer) -> Audit {
    projector.quietly(|| {
        let (examiner, mut audit) = (Examiner::new(projector), Audit::default());
        let mut undo = Undo::new(&examiner, ledger);
        let outcome = stop.scope(|| {
            let survey = survey::ask_all(&examiner, observer, &mut audit)?;
            audit.cautions.extend(survey.caution());
            match depth {
                Depth::Ask => Ok(()),
                Depth::Write => try_all(&examiner, &survey, &mut undo, observer, &mut audit),
            }
        });
        audit.failure = outcome.err().map(|error| error.on(projector.name()));
        undo.finish(observer, &mut audit);
        audit.findings.extend(slowness(&examiner));
        audit
    })
}

fn try_all(
    examiner: &Examiner<'_>,
    survey: &Survey,
    undo: &mut Undo<'_>,
    observer: &dyn Observer,
    audit: &mut Audit,
) -> Result<()> {
    match survey.hindrance {
        Some(Hindrance::NotOn(power)) => {
            let state = if power == Power::Off { "in standby".to_owned() } else { power.name().to_owned() };
            return Err(Kind::Standby
                .error(format!("nothing can be tried while the projector is {state}"))
                .hint("an audit never touches power; switch it on, give it a signal, and run this again"));
        }
        _ if examiner.projector.speaks_to_all() => {
            return Err(Kind::Invalid
                .error("with id 0, each command would change the other projectors on this port too")
                .hint("give it an id of its own, in the rig file and in its menu"));
        }
        _ => {}
    }
    let plan = Plan::new(examiner.projector.model(), survey);
    plan.left_alone.iter().for_each(|(setting, why)| audit.note_trial(setting, format!("not tried: {why}")));
    observer.announce(&plan)?;
    undo.watch_over(survey);
    for (done, original) in plan.trials.iter().enumerate() {
        let name = &original.setting.name;
        observer.progress(done, plan.trials.len(), &format!("trying {name}"));
        let tried = match original.setting.level() {
            Some(_) => levels::try_level(examiner, survey, original, undo),
            None => choices::try_choices(examiner, survey, original, undo),
        };
        let tried = match tried {
            Err(error) if matches!(error.kind, Kind::Refused | Kind::Unsupported) => Tried::only(error.message),
            tried => tried?,
        };
        // Refusals prove nothing of a unit that somebody has switched off meanwhile.
        if !tried.findings.is_empty() {
            examiner.check_still_on()?;
        }
        audit.note_trial(name, tried.summary);
        audit.findings.retain(|finding| finding.setting != *name || !finding.is_provisional);
        audit.findings.extend(tried.findings);
        audit.cautions.extend(tried.caution);
        if let Some(stuck) = undo.settle()? {
            return Err(Kind::Refused.error(format!("{stuck} did not go back at once, so nothing more was tried")));
        }
        // What a preset has changed must not stay so while the inputs are tried, each of which may have its own.
        if original.setting.role == Role::Preset {
            undo.check_all(observer)?;
        }
    }
    Ok(())
}

/// Replies that are slow, with a longer timeout where they come near the model's.
fn slowness(examiner: &Examiner<'_>) -> Vec<Finding> {
    let model = examiner.projector.model();
    let mut slow: Vec<_> =
        examiner.slowest().into_iter().filter(|reply| reply.took >= SLOW.min(model.timing.timeout.0 / 2)).collect();
    slow.sort_by_key(|reply| std::cmp::Reverse(reply.took));
    let enough = |took: Duration| Duration::from_secs((took.as_secs_f64() * 1.5).ceil() as u64);
    let (questions, commands): (Vec<_>, Vec<_>) = slow.into_iter().partition(|reply| reply.is_question);
    let (mut findings, mut timeout) = (Vec::new(), model.timing.timeout.0);
    if let Some(slowest) = questions.first() {
        let others = match questions.len() {
            1 => String::new(),
            count => {
                format!(", and {} more settings took over {}", count - 1, span(questions[count - 1].took.min(SLOW)))
            }
        };
        let text =
            format!("is slow: its answer took {}{others}; the model waits {}", span(slowest.took), span(timeout));
        let is_close = slowest.took * 3 > timeout * 2;
        timeout = if is_close { enough(slowest.took) } else { timeout };
        findings.push(Finding::new(&slowest.setting, text).with(is_close.then_some(Edit::Timeout(timeout))));
    }
    for reply in commands {
        let limit =
            model.settings.get(&reply.setting).and_then(|setting| setting.timeout).unwrap_or_default().max(timeout);
        if reply.took * 3 > limit * 2 {
            let text = format!("is slow: setting it took {}; the model waits {}", span(reply.took), span(limit));
            findings.push(Finding::new(&reply.setting, text).with([Edit::WriteTimeout(enough(reply.took))]));
        }
    }
    findings
}
