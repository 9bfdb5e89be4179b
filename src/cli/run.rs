//! `beamcue run`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use super::operation::Operation;
use super::setup::{Need, load_script};
use super::{Flags, Outcome, Verdict};
use crate::remote::Remote;
use crate::report::Report;
use crate::script::{Disk, Examination, Host, Mode, examine};
use crate::show::Show;
use crate::terminal::{self, Style, complain, console, signals};
use crate::text::{Diagnostic, Severity};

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

impl Run {
    pub fn run(self, flags: &Flags) -> Outcome {
        let source = load_script(&self.file)?;
        let show = Show::new(flags.rig(flags.clock(), flags.staging(), Some(&self.file), Need::Real)?);
        let style = if std::io::stderr().is_terminal() { Style::Plain } else { Style::Log };
        let output = flags.show_output(&show, style, &self.remote);
        let host = Host::new(&show, self.args, Mode::Script);
        let Examination { findings, cues } =
            if self.no_check { Examination::default() } else { examine(&show.rig.plan(), &Disk, source.clone()) };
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
        self.operation.apply(&show);
        let is_listening = self.remote.is_wanted();
        let listeners = self.remote.bind()?;
        let (panel, title) = (listeners.panel(), source.name.clone());
        end_on_signal(&show);
        show.begin(host.script(source, drop))?;
        listeners.serve(&show)?;
        let is_watched = terminal::is_interactive() && !flags.json && !flags.quiet;
        if is_watched && show.runs_on_without_cues() {
            show.reports()
                .send(Report::Note("the show is waiting for its timers and events; Ctrl-C ends it".to_owned()));
        }
        if is_watched && show.wait_for_cues() == Ok(true) {
            console::run(&show, &output, &title, &panel.unwrap_or_default()).unwrap_or_else(|cause| {
                show.reports().warn(format!("the show goes on without its cue screen: {cause}"))
            });
        } else if !is_listening {
            show.wait_until_idle();
            if !show.has_ended() && show.cues().iter().any(|cue| cue.standby) {
                show.reports().warn("nothing can fire the cues: give --http or --osc, or run the show on a terminal");
            }
        }
        show.wait_for_end(is_listening);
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
