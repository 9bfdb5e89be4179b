//! `beamcue audit`.

mod display;
mod files;

use std::path::PathBuf;

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::audit::{self, Depth, Ledger};
use crate::clock::Cancel;
use crate::device::Projector;
use crate::error::Kind;
use crate::rig::Rig;
use crate::terminal::streams::{self, Duty};
use crate::terminal::{self, Output, Style, complain, say};
use crate::text::Diagnostic;
use crate::value::Power;
use display::Screen;
use files::Files;

#[derive(clap::Args)]
pub struct Audit {
    /// Also try each harmless setting, and put it back; never power, the lens, line settings or resets
    #[arg(long)]
    write: bool,
    /// Where the model file and the recording go [default: here]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

impl Audit {
    pub fn run(self, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
        Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
        let (target, stop) = (rig.default_target()?, Cancel::default());
        let stopper = stop.clone();
        terminal::stop_gracefully(move || stopper.cancel());
        let mut has_failed = false;
        for projector in target.members().iter().take_while(|_| !stop.is_cancelled()) {
            has_failed |= self.audit_one(&rig, projector, &stop, flags)? == Verdict::Failed;
        }
        let others = rig.projectors().len() - target.members().len();
        if others > 0 && flags.projector.is_none() && !flags.json && !flags.quiet {
            say(&format!("\nThe rig has {others} more; --projector NAME audits another, or a group."));
        }
        Ok(Verdict::of(has_failed))
    }

    fn audit_one(&self, rig: &Rig, projector: &Projector, stop: &Cancel, flags: &Flags) -> Outcome {
        let base = rig.catalog.table(&projector.model().name)?;
        // They are made first, so that a folder that cannot be written costs no audit.
        let files =
            Files::create(&self.out.clone().unwrap_or_default(), projector, &rig.catalog, flags.recorder.as_ref())?;
        projector.record_to(&files.recorder);
        // A simulated unit starts in standby, where there is little to see.
        projector.with_unit(|unit| unit.preset("power", Power::On.into()));
        let (ledger, depth) = (Ledger::default(), if self.write { Depth::Write } else { Depth::Ask });
        let (owed, name, as_json, unfinished) =
            (ledger.clone(), projector.name().to_owned(), flags.json, files.clone());
        terminal::before_leaving(move || {
            display::leftovers(&name, &owed.leftovers()).iter().for_each(|problem| complain(problem, as_json));
            unfinished.abandon();
        });

        let mut audit = audit::audit(projector, depth, stop, &ledger, &Screen::new(projector, flags));
        streams::set_status(None);
        projector.rest();
        projector.release();
        let mut problems = Vec::new();
        if audit.rows.is_empty() {
            files.discard();
            if audit.failure.is_none() {
                let problem =
                    Diagnostic::error(format!("{} can be asked nothing, so it cannot be audited", projector.name()));
                problems.push(problem.hint("try its commands at the prompt, and watch what it does"));
            }
        } else {
            let remarks = display::remarks(projector, &audit, depth, rig.now().date());
            let saved = files.save(&audit::model_file(projector.model(), &base, &mut audit.findings, &remarks));
            let written = saved.is_ok().then_some(&files);
            say(&match flags.json {
                true => display::to_json(projector, &audit, written).to_string(),
                false => display::to_text(projector, &audit, depth, written, flags),
            });
            problems.extend(saved.err());
        }
        problems.extend(audit.failure.clone().filter(|error| error.kind != Kind::Cancelled).map(Diagnostic::from));
        problems.extend(display::leftovers(projector.name(), &audit.leftovers));
        problems.iter().for_each(|problem| complain(problem, flags.json));
        Ok(Verdict::of(!problems.is_empty()))
    }
}
