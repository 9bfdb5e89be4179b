//! `beamcue probe`.

use serde_json::json;

use super::{Flags, Outcome, Verdict};
use crate::device::{Finding, Told, probe};
use crate::link::Address;
use crate::terminal::{self, complain, say, signals};
use crate::text::{Diagnostic, printable};

#[derive(clap::Args)]
pub struct Probe {
    /// A serial device, tcp://HOST[:PORT] or bridge://HOST:PORT
    #[arg(value_name = "PORT")]
    place: String,
}

impl Probe {
    pub fn run(self, flags: &Flags) -> Outcome {
        signals::handle(terminal::leave);
        let (address, options): (Address, _) = (self.place.parse()?, flags.options()?);
        if matches!(address, Address::Replay(_)) {
            return Err(Diagnostic::error("a recording need not be probed").hint("its unit lines name the models"));
        }
        let (_, rig) = flags.empty_rig(crate::clock::Clock::real(1.0), flags.staging(), None);
        flags.output(&rig);
        let models = match &flags.model {
            Some(name) => vec![rig.catalog.load(name)?],
            None => rig.catalog.names().into_iter().filter_map(|name| rig.catalog.load(name).ok()).collect(),
        };
        match probe(&rig.site, &models, &address, &options) {
            Ok(finding) => say(&describe(&finding, flags.json)),
            Err(error) => {
                complain(&error.into(), flags.json);
                return Ok(Verdict::Failed);
            }
        }
        Ok(Verdict::Done)
    }
}

fn describe(finding: &Finding, as_json: bool) -> String {
    let config = &finding.config;
    let mut entry = toml::Table::new();
    entry.extend(
        [("model", config.model.name.clone()), ("port", config.address.to_string())]
            .map(|(key, text)| (key.to_owned(), text.into())),
    );
    if matches!(config.address, Address::Serial(_)) {
        entry.extend([
            ("baud".to_owned(), config.line.baud.0.into()),
            ("framing".to_owned(), config.line.framing.to_string().into()),
        ]);
    }
    entry.extend((config.id != 0).then(|| ("id".to_owned(), config.id.into())));
    entry.extend(
        (matches!(finding.told, Told::NeedsPassword(_)) || config.credentials.password.is_some())
            .then(|| ("password_env".to_owned(), "BEAMCUE_PASSWORD".into())),
    );
    if as_json {
        let mut fields = json!(entry);
        fields["power"] = json!(if let Told::Power(power) = &finding.told { Some(power) } else { None });
        if let Told::NeedsPassword(error) | Told::Refusal(error) = &finding.told {
            fields["refusal"] = error.to_json();
        }
        return fields.to_string();
    }
    let (state, refusal) = match &finding.told {
        Told::Power(power) => (format!("its power is {power}"), None),
        Told::Answer => ("has no power setting".to_owned(), None),
        Told::NeedsPassword(error) => {
            ("it wants a password".to_owned(), config.credentials.password.as_ref().and(Some(error)))
        }
        Told::Refusal(error) => ("it will not say its state now".to_owned(), Some(error)),
    };
    let note = refusal.map(|error| format!("# Note: {}\n", printable(&error.to_string()))).unwrap_or_default();
    format!(
        "{note}# It answers as {} does, and {state}. For rig.toml:\n[{}.main]\n{}",
        config.model.name,
        config.model.class,
        entry.to_string().trim_end()
    )
}
