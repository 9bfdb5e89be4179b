//! `beamcue eval`.

use std::cell::LazyCell;

use super::run::{end_on_signal, finish};
use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::link::HeldConnections;
use crate::rig::Rig;
use crate::script::{Evaluated, Host, Mode};
use crate::show::Show;
use crate::store::Keeping;
use crate::terminal::say;
use crate::text::Source;

#[derive(clap::Args)]
pub struct Eval {
    /// For example 'query("lamp")'
    #[arg(allow_negative_numbers = true)]
    code: String,
    /// What the code sees as ARGS
    #[arg(last = true)]
    args: Vec<String>,
}

impl Eval {
    pub fn run(self, flags: &Flags) -> Outcome {
        let keeping = if flags.sim { Keeping::Simulated } else { Keeping::Unsaved("eval opens no database; use run") };
        let show = Show::new(flags.rig(flags.clock(), flags.staging(), None, Need::Real)?, keeping);
        flags.output(&show.rig);
        let json = flags.json;
        let print = move |value: Evaluated| {
            if !value.is_nothing() {
                say(&if json { value.to_json().to_string() } else { value.to_text(false) });
            }
        };
        end_on_signal(&show);
        let host = Host::new(&show, self.args, Mode::Script);
        // Handing over to another thread and back would slow a one-shot query down.
        show.begin_here(&host.script(Source::new("<eval>", &self.code), print));
        show.wait_until_idle();
        let verdict = finish(&show);
        if verdict == Verdict::Failed {
            warn_of_held_connections(&show.rig);
        }
        // Taking the engine apart would add a tenth to a one-shot query's time.
        std::mem::forget(host);
        Ok(verdict)
    }
}

/// A serial port's own error says who holds it. A network port's cannot.
fn warn_of_held_connections(rig: &Rig) {
    let (projectors, held) = (rig.projectors(), LazyCell::new(HeldConnections::find));
    let mut lost = projectors.iter().filter(|it| it.is_offline() && !it.is_simulated());
    // The cure is the same for all of them.
    if let Some(error) = lost.find_map(|projector| held.explain(&projector.config.address)) {
        rig.site.reports.warn(error.to_string());
    }
}
