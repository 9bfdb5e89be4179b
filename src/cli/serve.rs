//! `beamcue serve`.

use super::run::{end_on_signal, finish};
use super::setup::Need;
use super::{Flags, Outcome};
use crate::history::{self, Recording};
use crate::remote::Remote;
use crate::show::{Interest, Show};
use crate::terminal::streams::Duty;
use crate::terminal::{Output, Style};

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    remote: Remote,
}

impl Serve {
    pub fn run(self, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
        rig.all().map_err(|error| error.hint("write a rig.toml, give --model and --port, or try it with --sim"))?;
        // The rig file stands in for a script, in the database's name and in `beamcue history`.
        let file = if flags.model.is_none() { flags.rig_file() } else { None };
        let show = Show::new(rig, flags.keeping(file.as_deref()));
        Output::attach(&show.rig, flags.style(Style::Log), flags.quiet, || Duty::Show);
        let has_other_way_in = self.remote.is_wanted();
        let mut listeners = self.remote.bind()?;
        match listeners.add_panel() {
            Err(problem) if has_other_way_in => {
                show.reports().warn(format!("there is no panel: {}; --http gives it a port", problem.message));
            }
            outcome => outcome.map_err(|problem| problem.hint("choose another port with --http"))?,
        }
        listeners.prepare(&show)?;
        let name = file.map_or("serve".to_owned(), |file| file.display().to_string());
        history::record(&show, &name, Recording::Always)?;
        end_on_signal(&show);
        // The log and the history are to be whole, also while no panel is open.
        let _watch = show.watch(Interest::Display);
        listeners.serve(&show)?;
        show.wait_for_end(true);
        Ok(finish(&show))
    }
}
