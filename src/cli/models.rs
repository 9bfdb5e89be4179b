//! `beamcue models`.

use std::time::Duration;

use serde_json::json;

use super::{Flags, Outcome, Verdict};
use crate::model::{Class, Model};
use crate::terminal::{complain, say, tables};
use crate::text::{span, table};

#[derive(clap::Args)]
pub struct Models {
    /// The model to show in full
    #[arg(value_name = "MODEL")]
    name: Option<String>,
    /// Print a model file to start your own from
    #[arg(long, requires = "name")]
    toml: bool,
}

impl Models {
    pub fn run(self, flags: &Flags) -> Outcome {
        let (_, rig) = flags.empty_rig(flags.clock(), flags.staging(), None);
        let Some(name) = self.name.as_ref().or(flags.model.as_ref()) else {
            let (mut models, mut broken) = (Vec::new(), Vec::new());
            rig.catalog.names().into_iter().for_each(|name| {
                rig.catalog.load(name).map_or_else(|problem| broken.push(problem), |model| models.push(model))
            });
            let rows = models.iter().map(|model| vec![model.name.clone(), model.links(), headline(model)]);
            let header = ["MODEL", "LINK", "PROJECTORS"].map(str::to_owned).to_vec();
            say(&if flags.json {
                models.iter().map(|model| to_json(model)).collect::<serde_json::Value>().to_string()
            } else {
                table(&[header].into_iter().chain(rows).collect::<Vec<_>>())
            });
            let last = broken.pop();
            broken.iter().for_each(|problem| complain(problem, flags.json));
            return last.map_or(Ok(Verdict::Done), Err);
        };
        let model = rig.catalog.load(name)?;
        say(&match (self.toml, flags.json) {
            (true, _) => starting_point(&model.name, &rig.catalog.source(name)?.text),
            (_, true) => to_json(&model).to_string(),
            _ => describe(&model),
        });
        Ok(Verdict::Done)
    }
}

fn headline(model: &Model) -> String {
    let remark = if model.never_answers() { "(unconfirmed: it never answers)" } else { "" };
    format!("{} {remark}", model.about.projectors).trim().to_owned()
}

/// A device gives no warning of these at each call, so this is where it is said.
fn unconfirmed(model: &Model) -> String {
    match model.unconfirmed().join(", ") {
        _ if model.never_answers() => {
            "everything; it never answers, so a call returns once it has been sent".to_owned()
        }
        names if names.is_empty() => names,
        names => format!("{names}; no answer shows that these took effect"),
    }
}

fn timings(model: &Model) -> impl Iterator<Item = (&'static str, Duration)> {
    let timing = model.timing;
    let named = [
        ("timeout", timing.timeout),
        ("gap", timing.gap),
        ("byte_gap", timing.byte_gap),
        ("power_reply", timing.power_reply),
        ("quiet_after_on", timing.quiet_after_on),
        ("lockout_after_off", timing.lockout_after_off),
        ("lockout_after_on", timing.lockout_after_on),
        ("warm_up", timing.warm_up),
        ("cool_down", timing.cool_down),
    ];
    named.into_iter().map(|(name, seconds)| (name, seconds.0)).filter(|(_, length)| !length.is_zero())
}

fn describe(model: &Model) -> String {
    let timing = |(name, length): (&str, Duration)| {
        if length < Duration::from_secs(1) {
            format!("{name} {} ms", length.as_millis())
        } else {
            format!("{name} {}", span(length))
        }
    };
    let about = &model.about;
    let facts = [
        (if model.class == Class::Device { "Device" } else { "Projectors" }, about.projectors.clone()),
        ("Link", model.links()),
        ("Cable", about.cable.clone()),
        ("Ids", model.ids.map(|ids| format!("{ids}; {} unless given", model.default_id)).unwrap_or_default()),
        ("Timings", timings(model).map(timing).collect::<Vec<_>>().join(", ")),
        ("Unconfirmed", unconfirmed(model)),
        ("From its manual", about.documented.clone()),
        ("Inferred", about.inferred.clone()),
    ];
    let rows: Vec<Vec<String>> = facts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| vec![format!("{name}:"), text])
        .collect();
    format!("{}\n\n{}\n\n{}", model.name, table(&rows), tables::settings(model))
}

fn to_json(model: &Model) -> serde_json::Value {
    let timing = timings(model).map(|(name, length)| (name.to_owned(), json!(length.as_secs_f64())));
    let settings = model.settings.iter().map(|(name, setting)| (name.clone(), setting.describe(setting.range())));
    json!({
        "name": model.name,
        "projectors": model.about.projectors,
        "cable": model.about.cable,
        "documented": model.about.documented,
        "inferred": model.about.inferred,
        "serial": model.serial.map(|line| json!({ "baud": line.baud.0, "framing": line.framing.to_string() })),
        "tcp_port": model.network.as_ref().map(|network| network.port),
        "timing": serde_json::Map::from_iter(timing),
        "settings": serde_json::Map::from_iter(settings),
        "keys": model.keys.keys().collect::<Vec<_>>(),
        "unconfirmed": model.unconfirmed(),
    })
}

/// The model's own file, which works under any other name as it is.
fn starting_point(name: &str, text: &str) -> String {
    format!(
        "# Save this as models/NAME.toml beside your rig file, and use model = \"NAME\".\n\
         # It is the whole of {name}. To change only a few things, this is enough instead:\n\
         #\n#   extends = \"{name}\"\n#\n#   [timing]\n#   timeout = 5\n\n{}",
        text.trim_end()
    )
}
