//! `beamcue status`.

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::terminal::streams::Duty;
use crate::terminal::tables::Status;
use crate::terminal::{self, Style, say, signals};

pub fn run(flags: &Flags) -> Outcome {
    signals::handle(terminal::leave);
    let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
    terminal::Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
    let status = Status::ask(&rig, if flags.projector.is_some() { rig.default_target()? } else { rig.all()? });
    say(&if flags.json { status.to_json().to_string() } else { status.to_text() });
    for projector in rig.projectors() {
        projector.rest();
        projector.release();
    }
    Ok(Verdict::of(!status.all_reached()))
}
