//! `beamcue status`.

use super::layout::{CsvFlag, Layout};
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
    csv: CsvFlag,
    /// List the projectors of every host at this broker; the log-in is in BEAMCUE_MQTT_USER and BEAMCUE_MQTT_PASSWORD
    #[arg(long, value_name = "mqtt[s]://HOST[:PORT]")]
    mqtt: Option<String>,
    /// Only those of this host
    #[arg(long, value_name = "NAME", requires = "mqtt")]
    node: Option<String>,
}

pub fn print(status: &Status, layout: Layout) -> Verdict {
    say(&match layout {
        Layout::Table => status.to_text(),
        Layout::Csv => status.to_csv(),
        Layout::Json => status.to_json().to_string(),
    });
    Verdict::of(!status.all_reached())
}

impl Ask {
    pub fn run(self, flags: &Flags) -> Outcome {
        let layout = self.csv.layout(flags)?;
        signals::handle(terminal::leave);
        match &self.mqtt {
            Some(url) => self.ask_broker(&Broker::parse(url)?, layout, flags),
            None => Self::ask_rig(layout, flags),
        }
    }

    fn ask_broker(&self, broker: &Broker, layout: Layout, flags: &Flags) -> Outcome {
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
        Ok(print(&census.status, layout))
    }

    fn ask_rig(layout: Layout, flags: &Flags) -> Outcome {
        let rig = flags.rig(flags.clock(), flags.staging(), None, Need::Real)?;
        terminal::Output::attach(&rig, flags.style(Style::Plain), true, || Duty::Results);
        let target = if flags.projector.is_some() { rig.default_target()? } else { rig.everything()? };
        let verdict = print(&Status::ask(&rig, &target), layout);
        for projector in rig.projectors() {
            projector.rest();
            projector.release();
        }
        Ok(verdict)
    }
}
