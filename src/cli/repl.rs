//! `beamcue repl`.

use std::path::PathBuf;

use super::operation::Operation;
use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::history;
use crate::remote::Remote;
use crate::repl::{Loaded, Prompt};
use crate::show::Show;
use crate::store::Keeping;
use crate::terminal::{Style, is_interactive, remark, signals};

#[derive(clap::Args, Default)]
pub struct Repl {
    /// A script to run first
    file: Option<PathBuf>,
    #[command(flatten)]
    operation: Operation,
    #[command(flatten)]
    remote: Remote,
}

impl Repl {
    pub fn run(self, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), self.file.as_deref(), Need::Something)?;
        // What happens to a projector that only stands in must not get into a real show's history.
        let is_stand_in = flags.port.is_none() && flags.model.is_some();
        let show = Show::new(rig, if is_stand_in { Keeping::Simulated } else { flags.keeping(self.file.as_deref()) });
        let first = self.file.as_deref().map(|file| Loaded::read(&show, file)).transpose()?;
        let output = flags.show_output(&show, Style::Plain, &self.remote);
        if let Some(projector) = show.rig.projectors().first().filter(|_| {
            !flags.sim && flags.port.is_none() && (show.rig.has_stand_in() || flags.model.is_some()) && !flags.json
        }) {
            remark(&format!(
                "No projector is configured, so this is a simulated {}. For a real one, give --model and --port.",
                projector.model().name
            ));
        }
        self.operation.apply(&show)?;
        let (is_listening, had_terminal) = (self.remote.is_wanted(), is_interactive());
        let listeners = self.remote.bind()?;
        listeners.prepare(&show)?;
        let name = self.file.as_ref().map_or("the prompt".to_owned(), |file| file.display().to_string());
        history::record(&show, &name, flags.recording(is_listening))?;
        listeners.serve(&show)?;
        Prompt::new(&show, output, flags.json).run(first)?;
        super::run::end_on_signal(&show);
        if had_terminal && !is_interactive() && !signals::heeds_hangup() {
            show.wait_for_end(is_listening);
        }
        super::run::finish(&show);
        Ok(Verdict::Done)
    }
}
