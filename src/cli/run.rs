//! `beamcue run`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use super::operation::Operation;
use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::history;
use crate::remote::Remote;
use crate::report::Report;
use crate::script::{Examination, Host, Mode, SavedScript, Scrutiny};
use crate::show::{Action, Script, ScriptId, Show};
use crate::terminal::{self, Style, complain, console, signals};
use crate::text::{Diagnostic, Severity, Source};

#[derive(clap::Args)]
pub struct Run {
    /// The script; - is standard input
    file: PathBuf,
    /// Start even if the check finds errors
    #[arg(long)]
    no_check: bool,
    /// What the script sees as ARGS
    #[arg(last = true)]
    args: Vec<String>,
    #[command(flatten)]
    operation: Operation,
    #[command(flatten)]
    remote: Remote,
}

/// Each reading has an engine of its own, so that all of the last one's is freed once its cues have ended.
struct MainScript {
    file: SavedScript,
    args: Vec<String>,
}

impl MainScript {
    fn top_level(&self, show: &Arc<Show>, source: Source) -> Action {
        Host::new(show, self.args.clone(), Mode::Script).script(source, drop)
    }
}

impl Script for MainScript {
    fn id(&self) -> ScriptId {
        ScriptId::default()
    }

    fn read(&self, show: &Arc<Show>) -> Result<Action, Vec<Diagnostic>> {
        Ok(self.top_level(show, self.file.load_again(show.reports())?))
    }

    fn has_changed(&self) -> bool {
        self.file.has_changed()
    }
}

impl Run {
    pub fn run(self, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), Some(&self.file), Need::Real)?;
        let show = Show::new(rig, flags.keeping(Some(&self.file)));
        let style = if std::io::stderr().is_terminal() { Style::Plain } else { Style::Log };
        let output = flags.show_output(&show, style, &self.remote);
        let scrutiny = if self.no_check { Scrutiny::Unchecked } else { Scrutiny::Checked };
        let script = MainScript { file: SavedScript::new(&self.file, show.rig.plan(), scrutiny), args: self.args };
        let source = script.file.load()?;
        let Examination { findings, cues } = script.file.examine(&source);
        findings.iter().for_each(|finding| complain(finding, flags.json));
        if findings.iter().any(|finding| finding.severity == Severity::Error) {
            complain(
                &Diagnostic::error("the show was not started")
                    .hint("correct the above, or start it regardless with --no-check"),
                flags.json,
            );
            return Ok(Verdict::Failed);
        }
        self.operation.check_standby(cues.as_deref())?;
        let (is_listening, stays_up) = (self.remote.is_wanted(), self.remote.is_wanted() || self.operation.watch);
        let listeners = self.remote.bind()?;
        listeners.prepare(&show)?;
        self.operation.apply(&show)?;
        history::record(&show, &source.name, flags.recording(is_listening))?;
        let (panel, title) = (listeners.panel(), source.name.clone());
        end_on_signal(&show);
        show.begin(script.top_level(&show, source))?;
        show.set_script(Arc::new(script));
        listeners.serve(&show)?;
        let is_watched = terminal::is_interactive() && !flags.json && !flags.quiet;
        if is_watched && show.runs_on_without_screen() {
            show.reports()
                .send(Report::Note("the show is waiting for its timers and events; Ctrl-C ends it".to_owned()));
        }
        if is_watched && show.wait_for_screen(stays_up) == Ok(true) {
            console::run(&show, &output, &title, &panel.unwrap_or_default()).unwrap_or_else(|cause| {
                show.reports().warn(format!("the show goes on without its cue screen: {cause}"))
            });
        } else if !is_listening {
            show.wait_until_idle();
            if !show.has_ended() && show.cues().iter().any(|cue| cue.standby) {
                show.reports()
                    .warn("nothing can fire the cues: give --http, --osc or --midi, or run the show on a terminal");
            }
        }
        show.wait_for_end(stays_up);
        Ok(finish(&show))
    }
}

pub fn end_on_signal(show: &Arc<Show>) {
    let show = show.clone();
    terminal::stop_gracefully(move || show.end());
}

/// Runs the exit handlers, and leaves every port ready for the next program.
pub fn finish(show: &Arc<Show>) -> Verdict {
    let failed = show.finish();
    if signals::received().is_none() {
        show.rig.projectors().iter().for_each(|projector| projector.rest());
    }
    show.rig.projectors().iter().for_each(|projector| projector.release());
    Verdict::of(failed)
}
