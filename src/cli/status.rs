//! `beamcue status`.

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::terminal::streams::Duty;
use crate::terminal::{self, Status, Style, say, signals};
use crate::text::Diagnostic;

#[derive(clap::Args)]
pub struct Ask {
    #[command(flatten)]
    layout: Layout,
}

#[derive(clap::Args)]
pub struct Layout {
    /// Write CSV for a spreadsheet
    #[arg(long)]
    pub csv: bool,
}

impl Layout {
    pub fn check(&self, flags: &Flags) -> Result<(), Diagnostic> {
        if self.csv && flags.json {
            return Err(Diagnostic::error("--csv and --json do not go together").hint("choose one"));
        }
        Ok(())
    }

    pub fn print(&self, status: &Status, flags: &Flags) -> Verdict {
        say(&match (self.csv, flags.json) {
            (true, _) => status.to_csv(),
            (_, true) => status.to_json().to_string(),
            _ => status.to_text(),
        });
        Verdict::of(!status.all_reached())
    }
}

impl Ask {
    pub fn run(self, flags: &Flags) -> Outcome {
        self.layout.check(flags)?;
        signals::handle(terminal::leave);
        let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
        terminal::Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
        let target = if flags.projector.is_some() { rig.default_target()? } else { rig.all()? };
        let verdict = self.layout.print(&Status::ask(&rig, &target), flags);
        super::eval::warn_of_held_connections(&rig);
        for projector in rig.projectors() {
            projector.rest();
            projector.release();
        }
        Ok(verdict)
    }
}
