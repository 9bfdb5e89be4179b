//! The flags that say how a cue list is operated.

use std::sync::Arc;
use std::time::Duration;

use crate::show::Show;
use crate::text::{Diagnostic, quote, suggest};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Cues")]
pub struct Operation {
    /// The cue that the list starts at
    #[arg(long, value_name = "ID")]
    standby: Option<String>,
    /// Put the stand-by back where the last run left it, and fire nothing
    #[arg(long)]
    resume: bool,
    /// The least time between two GOs from anyone [default: 0.4 for keys and the panel, 0 for other machines]
    #[arg(long, value_name = "SECONDS", value_parser = parse_guard)]
    go_guard: Option<Duration>,
    /// Reload the script whenever it, or a file that it imports, is saved
    #[arg(long)]
    pub watch: bool,
}

fn parse_guard(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give seconds from 0 to 3600, such as 0.5")
}

impl Operation {
    /// Refuses a wrong `--standby` before anything has run. `cues` is `None` if the script computes its ids.
    pub fn check_standby(&self, cues: Option<&[String]>) -> Result<(), Diagnostic> {
        match (&self.standby, cues) {
            (Some(id), Some(cues)) if !cues.iter().any(|cue| cue.eq_ignore_ascii_case(id)) => {
                let error = Diagnostic::error(format!("--standby: there is no cue {}", quote(id)));
                Err(error.hint(suggest(id, cues.iter().map(String::as_str))))
            }
            _ => Ok(()),
        }
    }

    pub fn apply(&self, show: &Arc<Show>) -> Result<(), Diagnostic> {
        if let Some(id) = &self.standby {
            show.start_at(id.clone());
        }
        if self.resume {
            match show.store.standby() {
                Ok(Some(standby)) => show.resume_at(standby),
                Ok(None) => {}
                Err(_) => show.resume_nowhere(),
            }
        }
        if let Some(length) = self.go_guard {
            show.set_go_guard(length);
        }
        if self.watch {
            show.reload_on_change()?;
        }
        Ok(())
    }
}
