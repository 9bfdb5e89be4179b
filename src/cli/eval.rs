//! `beamcue eval`.

use super::run::{end_on_signal, finish};
use super::setup::Need;
use super::{Flags, Outcome};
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
        // Taking the engine apart would add a tenth to a one-shot query's time.
        std::mem::forget(host);
        Ok(verdict)
    }
}
