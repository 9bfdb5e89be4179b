//! The one way into a running show. Keys, HTTP, MQTT, OSC, MIDI and sACN each turn what they hear into a [`Command`].

use std::sync::Arc;

use super::orders::Order;
use super::{CueResult, Fired, Sender, Show, Verdict};
use crate::error::Result;
use crate::send::mqtt::Message;

pub enum Command {
    /// The cue of that id, or else the one on stand-by.
    Go(Option<String>, Sender),
    Standby(String),
    MoveStandby(isize),
    /// These act on the cue of that id, or else on all.
    Stop(Option<String>),
    Pause(Option<String>),
    Resume(Option<String>),
    Reload(Verdict),
    Order(Order),
    /// For the script's `on_osc` and `on_fader`.
    Osc {
        address: String,
        arguments: Vec<serde_json::Value>,
    },
    /// For the script's `on_dmx`.
    Dmx {
        universe: u16,
        levels: Vec<u8>,
    },
    /// For the script's `on_mqtt`.
    Mqtt(Message),
}

/// What became of a command.
pub enum Receipt<Cue = String> {
    Taken,
    /// No handler has that address.
    Unheard,
    Fired(Cue),
    /// The cue of that id is running, and takes no second GO.
    Ignored(String),
}

impl<Cue> Receipt<Cue> {
    pub(super) fn try_map<New>(self, change: impl FnOnce(Cue) -> Result<New>) -> Result<Receipt<New>> {
        Ok(match self {
            Self::Fired(cue) => Receipt::Fired(change(cue)?),
            Self::Taken => Receipt::Taken,
            Self::Unheard => Receipt::Unheard,
            Self::Ignored(id) => Receipt::Ignored(id),
        })
    }
}

impl Show {
    /// Takes a command, in the order of these calls. It never waits, and gives the id of a cue that it starts.
    pub fn obey(self: &Arc<Self>, command: Command) -> Result<Receipt> {
        self.start(self.accept(command)?)
    }

    /// Like [`Self::obey`]. If the command fires a cue, `result` is told how that ends.
    pub fn obey_and_tell(self: &Arc<Self>, command: Command, result: CueResult) -> Result<Receipt> {
        self.start(self.accept(command)?.try_map(|fired| Ok(fired.telling(result)))?)
    }

    /// Like [`Self::obey`], for a caller who saves a cue the start of a task by giving it to [`Self::play`] itself.
    pub fn accept(self: &Arc<Self>, command: Command) -> Result<Receipt<Fired>> {
        if let Command::Go(..) | Command::Standby(_) | Command::MoveStandby(_) = command {
            self.forget_first_cue();
        }
        match command {
            Command::Go(id, sender) => return self.fire(id.as_deref(), Some(sender)),
            Command::Standby(id) => self.standby(&id)?,
            Command::MoveStandby(by) => self.move_standby(by),
            Command::Stop(id) => self.stop(id.as_deref())?,
            Command::Pause(id) => self.pause(id.as_deref())?,
            Command::Resume(id) => self.resume(id.as_deref())?,
            Command::Reload(verdict) => self.start_reload(verdict)?,
            Command::Order(order) => self.place(&order),
            Command::Osc { address, arguments } => {
                let is_heard = self.dispatch_osc(&address, &arguments)?;
                return Ok(if is_heard { Receipt::Taken } else { Receipt::Unheard });
            }
            Command::Dmx { universe, levels } => self.dispatch_dmx(universe, &levels),
            Command::Mqtt(message) => self.dispatch_mqtt(&message),
        }
        Ok(Receipt::Taken)
    }
}
