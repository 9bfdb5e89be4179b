//! What each OSC address means.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::decode::Message;
use crate::error::{Kind, Result};
use crate::remote::complaints::Complaints;
use crate::remote::to_value;
use crate::rig::Target;
use crate::show::{Command, Delivery, Errand, Fired, Order, Receipt, Sender, Show, fader_share};
use crate::text::quote;
use crate::value::Value;

/// An address that starts with one of these is meant for us, even if the rest of it is wrong.
const OUR_ROOTS: [&str; 7] = ["go", "stop", "panic", "pause", "resume", "cue", "projector"];
const UNHEARD: &str = "nothing has this address; there are /go, /cue/ID/go, /stop, /pause, /resume, \
                       /projector/NAME/SETTING and those of on_osc and on_fader";

#[derive(Clone)]
pub struct Interpreter {
    pub show: Arc<Show>,
    pub complaints: Complaints,
}

impl Interpreter {
    /// Obeys a message, and gives the cue if it has fired one. The script's handlers hear every message, also one that
    /// means something by itself.
    pub fn take(&self, message: &Message) -> Option<Fired> {
        let Message { address, arguments } = message;
        let heard = self.show.accept(Command::Osc { address: address.clone(), arguments: arguments.clone() });
        let outcome = match self.command(message) {
            // A button sends 1 as it goes down and 0 as it comes up.
            Ok(Some(command)) if is_release(arguments) && !matches!(command, Command::Order(_)) => Ok(Receipt::Taken),
            Ok(Some(command)) => self.show.accept(command),
            Ok(None) => heard,
            Err(error) => Err(error),
        };
        match outcome {
            Ok(Receipt::Fired(fired)) => return Some(fired),
            Ok(Receipt::Taken | Receipt::Ignored(_)) => {}
            Ok(Receipt::Unheard) => self.complain_of(address, UNHEARD),
            Err(error) => self.complain_of(address, &error.to_string()),
        }
        None
    }

    pub fn complain_of(&self, address: &str, problem: &str) {
        let (text, root) =
            (format!("OSC {}: {problem}", quote(address)), address.split('/').nth(1).unwrap_or_default());
        match OUR_ROOTS.iter().any(|ours| root.to_lowercase().starts_with(ours)) {
            true => self.complaints.refuse(text),
            false => self.complaints.mention(root, text),
        }
    }

    fn command(&self, Message { address, arguments }: &Message) -> Result<Option<Command>> {
        let named = arguments.first().and_then(Json::as_str).filter(|id| !id.is_empty()).map(str::to_owned);
        Ok(Some(match address.split('/').skip(1).collect::<Vec<_>>()[..] {
            ["go"] => Command::Go(named, Sender::Console),
            ["cue", id, "go" | "start"] => Command::Go(Some(id.to_owned()), Sender::Console),
            ["stop" | "panic"] => {
                // Desks have been set up to count on that, whatever they send along.
                if let Some(id) = named {
                    self.complain_of(address, &format!("it stops every cue; /cue/{id}/stop stops one"));
                }
                Command::Stop(None)
            }
            ["projector", name, setting] => self.set(self.show.rig.find(name)?, setting, arguments)?,
            // Scripts had the addresses below for their own before these had a meaning.
            _ if self.show.has_osc_handler(address) => return Ok(None),
            ["cue", id, "standby"] => Command::Standby(id.to_owned()),
            ["cue", id, "stop"] => Command::Stop(Some(id.to_owned())),
            ["pause"] => Command::Pause(named),
            ["resume"] => Command::Resume(named),
            ["projector", name, setting, "fader"] => self.fader(self.show.rig.find(name)?, setting, arguments)?,
            _ => return Ok(None),
        }))
    }

    fn set(&self, target: Target, setting: &str, arguments: &[Json]) -> Result<Command> {
        let [value] = arguments else { return Err(Kind::Invalid.error("it needs one value")) };
        let Some(number) = value.as_f64().filter(|_| value.is_f64()) else {
            return Ok(self.order(target, setting, to_value(value.clone())?));
        };
        let mut settings = target.members().iter().filter_map(|member| member.model().setting(setting).ok());
        if let Some(remark) = settings.find_map(|setting| setting.mistaken_fader(&Value::from_float(number))) {
            self.show.reports().warn_once(remark.to_string());
        }
        // Here, and not only for a level, since many consoles send nothing but floats, also for a switch.
        Ok(self.order(target, setting, to_value(json!(number.round()))?))
    }

    fn fader(&self, target: Target, setting: &str, arguments: &[Json]) -> Result<Command> {
        // Otherwise each position would fail in other words, and so get past the pacing of the log.
        let mut settings = target.members().iter().filter_map(|member| member.model().setting(setting).ok());
        if let Some(other) = settings.find(|setting| setting.range().is_none()) {
            let error = Kind::Invalid.error(format!("{} has no range for a fader to move in", other.name));
            return Err(error.hint("leave /fader out and send the value itself, or use on_fader"));
        }
        let share = fader_share(arguments)?.to_string();
        Ok(self.order(target, setting, Value::Text(share)))
    }

    fn order(&self, target: Target, setting: &str, value: Value) -> Command {
        let complaints = self.complaints.clone();
        let outcomes = Arc::new(move |projector: &str, outcome: Result<()>| match outcome {
            Err(error) if error.kind != Kind::Cancelled => complaints.refuse(format!("OSC: {projector}: {error}")),
            _ => {}
        });
        let errand = Errand::Set { setting: setting.to_owned(), value };
        Command::Order(Order { target, errand, delivery: Delivery::NewestOnly, outcomes })
    }
}

fn is_release(arguments: &[Json]) -> bool {
    matches!(arguments, [only] if only.as_f64() == Some(0.0) || *only == json!(false))
}
