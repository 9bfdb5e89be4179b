//! The one way into a running show. Keys, HTTP and OSC each turn what they hear into a [`Command`].

use std::sync::Arc;

use super::orders::Order;
use super::{Fired, Show};
use crate::error::Result;

pub enum Command {
    /// The cue of that id, or else the one on stand-by.
    Go(Option<String>),
    Standby(String),
    MoveStandby(isize),
    Stop,
    Set(Order),
    /// For the script's `on_osc`.
    Osc {
        address: String,
        arguments: Vec<serde_json::Value>,
    },
}

/// What became of a command.
pub enum Receipt<Cue = String> {
    Taken,
    /// No handler has that address.
    Unheard,
    Fired(Cue),
}

impl Show {
    /// Takes a command, in the order of these calls. It never waits, and gives the id of a cue that it starts.
    pub fn obey(self: &Arc<Self>, command: Command) -> Result<Receipt> {
        Ok(match self.accept(command)? {
            Receipt::Fired(fired) => Receipt::Fired(self.start(fired)?),
            Receipt::Taken => Receipt::Taken,
            Receipt::Unheard => Receipt::Unheard,
        })
    }

    /// Like [`Self::obey`], for a caller who saves a cue the start of a task by giving it to [`Self::play`] itself.
    pub fn accept(self: &Arc<Self>, command: Command) -> Result<Receipt<Fired>> {
        match command {
            Command::Go(id) => return Ok(Receipt::Fired(self.fire(id.as_deref())?)),
            Command::Standby(id) => self.standby(&id)?,
            Command::MoveStandby(by) => self.move_standby(by),
            Command::Stop => self.stop(),
            Command::Set(order) => self.place(&order),
            Command::Osc { address, arguments } if !self.dispatch_osc(&address, &arguments) => {
                return Ok(Receipt::Unheard);
            }
            Command::Osc { .. } => {}
        }
        Ok(Receipt::Taken)
    }
}
