//! `beamcue discover`.

use std::io::IsTerminal;
use std::time::Duration;

use super::{Flags, Outcome, Verdict};
use crate::clock::{Cancel, Clock};
use crate::device::Staging;
use crate::discover::{self, Entry, Place};
use crate::error::{Kind, Result};
use crate::rig::Rig;
use crate::script::is_script_word;
use crate::terminal::streams::{self, Duty};
use crate::terminal::{self, Output, Style, complain, remark, say};
use crate::text::{Diagnostic, span};

const MODEL: &str = "pjlink";
/// The standard gives a unit this long to answer.
const USUAL_LENGTH: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Discover {
    /// Search only there: at one of this computer's addresses, a network (192.0.2.0/24), or one projector's ADDRESS[:PORT].
    /// --timeout says how long to listen [default: every network, for 30 s]
    #[arg(long, value_name = "ADDRESS")]
    on: Option<String>,
}

impl Discover {
    pub fn run(self, flags: &Flags) -> Outcome {
        Flags { timeout: None, ..flags.clone() }.refuse_rig("discover", "it searches real networks; --on picks one")?;
        let length = flags.options()?.timeout.map_or(USUAL_LENGTH, |timeout| timeout.0);
        let (_, rig) = flags.empty_rig(Clock::real(1.0), Staging::Live, None);
        Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
        match self.find(&rig, length, flags) {
            Ok(entries) if flags.json => {
                say(&entries.iter().map(Entry::to_json).collect::<serde_json::Value>().to_string())
            }
            Ok(entries) => say(entries.iter().map(Entry::to_toml).collect::<Vec<_>>().join("\n").trim_end()),
            Err(error) if error.kind == Kind::Invalid => return Err(error.into()),
            Err(error) => {
                complain(&Diagnostic::from(error), flags.json);
                return Ok(Verdict::Failed);
            }
        }
        Ok(Verdict::Done)
    }

    fn find(&self, rig: &Rig, length: Duration, flags: &Flags) -> Result<Vec<Entry>> {
        let model = rig.catalog.load(MODEL)?;
        let places = match &self.on {
            Some(text) => vec![Place::named(text)?],
            None => Place::everywhere()?,
        };
        let searched = places.iter().map(Place::to_string).collect::<Vec<_>>().join(" and ");
        let is_chatty = !flags.json && !flags.quiet;
        if is_chatty {
            remark(&format!("searching {searched} for up to {}; Ctrl-C ends that early", span(length)));
        }
        let (stop, is_watched) = (Cancel::default(), is_chatty && std::io::stderr().is_terminal());
        let stopper = stop.clone();
        terminal::stop_gracefully(move || stopper.cancel());
        let progress = |left: Duration, count: usize| {
            streams::set_status(is_watched.then(|| format!("{count} found, {} s left", left.as_secs() + 1)));
        };
        let found = stop.scope(|| discover::search(&rig.site, &places, length, progress));
        streams::set_status(None);
        let found = found?;
        if found.is_empty() {
            return Err(Kind::Timeout.error(format!("no projector answered the search of {searched}")).hint(
                "only PJLink class 2 units do, with PJLink switched on, and not across a router or a firewall that \
                 stops UDP port 4352; if you know an address, try beamcue probe tcp://ADDRESS",
            ));
        }
        let told = discover::ask_all(&rig.site, &model, &found);
        Ok(discover::entries(MODEL, found, told, is_script_word))
    }
}
