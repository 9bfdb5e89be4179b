//! `beamcue status`.

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::remote::census;
use crate::send::mqtt::Broker;
use crate::terminal::streams::Duty;
use crate::terminal::{self, Status, Style, complain, say, signals};
use crate::text::Diagnostic;

#[derive(clap::Args)]
pub struct Ask {
    #[command(flatten)]
    layout: Layout,
    /// List the projectors of every host at this broker; the log-in is in BEAMCUE_MQTT_USER and BEAMCUE_MQTT_PASSWORD
    #[arg(long, value_name = "mqtt[s]://HOST[:PORT]")]
    mqtt: Option<String>,
    /// Only those of this host
    #[arg(long, value_name = "NAME", requires = "mqtt")]
    node: Option<String>,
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
        match &self.mqtt {
            Some(url) => self.ask_broker(&Broker::parse(url)?, flags),
            None => self.ask_rig(flags),
        }
    }

    fn ask_broker(&self, broker: &Broker, flags: &Flags) -> Outcome {
        flags.refuse_rig("status --mqtt", "each host has its own projectors; --node picks one host")?;
        let census = match census(broker, self.node.as_deref()) {
            Ok(census) => census,
            Err(error) => {
                complain(&error.into(), flags.json);
                return Ok(Verdict::Failed);
            }
        };
        if census.is_unverified {
            let doubt =
                Diagnostic::warning("the hosts could not be asked, so the broker's word is taken that they are on");
            complain(&doubt.hint("let this user write and read beamcue/+/ping"), flags.json);
        }
        Ok(self.layout.print(&census.status, flags))
    }

    fn ask_rig(&self, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
        terminal::Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
        let target = if flags.projector.is_some() { rig.default_target()? } else { rig.all()? };
        let verdict = self.layout.print(&Status::ask(&rig, &target), flags);
        for projector in rig.projectors() {
            projector.rest();
            projector.release();
        }
        Ok(verdict)
    }
}
