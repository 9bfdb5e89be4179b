//! Finding out whether a unit is there, where no power query can show it.

use super::Projector;
use super::retry::Effort;
use crate::error::{Kind, Result};
use crate::model::Class;
use crate::port::{CallId, Standing, Turn};
use crate::protocol::Verb;

impl Projector {
    /// Fails if it is not.
    pub(super) fn check_presence(&self, standing: Standing) -> Result<()> {
        let effort = Effort { standing, ..Effort::FULL };
        match self.model().presence_query() {
            Some(setting) => match self.read_now(CallId::fresh(), setting, effort) {
                Err(error) if error.kind.is_outage() || error.kind == Kind::Cancelled => Err(error),
                // A refusal shows it too.
                _ => Ok(()),
            },
            None if self.class() == Class::Device => self.check_link(effort),
            // It may answer nothing in standby, and cannot say that it is in standby.
            None => Ok(()),
        }
    }

    /// That its port opens is all that can be known of a unit that can be asked nothing.
    fn check_link(&self, effort: Effort) -> Result<()> {
        let is_known = self.state.lock().was_ever_heard() && !self.is_offline();
        // A relay that takes one client must not be tied up by polls that learn next to nothing.
        if is_known && effort.standing == Standing::Poll {
            return Ok(());
        }
        let ask = self.ask(Verb::Read, String::new(), None, "opening its port".to_owned());
        let connect = |turn: &mut Turn<'_>, limits| turn.connect(&ask.request, limits);
        match self.keep_trying(&ask.request, effort, &mut self.deadline(), connect) {
            Ok(()) => {
                // A port that opens is no news of a unit that has left a command unanswered.
                let is_mute = self.state.lock().outage().is_some_and(|outage| outage.kind == Kind::Timeout);
                if self.model().is_send_only() || !is_mute {
                    self.note_heard(self.clock().now());
                }
                Ok(())
            }
            Err(failure) => Err(self.give_up(&ask, failure, None)),
        }
    }
}
