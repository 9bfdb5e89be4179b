//! What a power call says while it waits, and when it fails.

use std::time::Duration;

use super::terms::{Awaited, Shortfall};
use crate::device::Projector;
use crate::error::{Error, Kind};
use crate::model::Role;
use crate::protocol::Refusal;
use crate::text::{printable, span};
use crate::value::Power;

/// The words for a wait, and whether the projector is holding the command off.
pub fn wait(goal: Power, awaited: Awaited) -> (String, bool) {
    let is_on = goal == Power::On;
    match awaited {
        Awaited::AnyAnswer => ("no answer yet; still asking".to_owned(), false),
        Awaited::Change => (format!("waiting for {}", if is_on { "warm-up" } else { "cool-down" }), false),
        Awaited::Obedience => ("the power command is being ignored; sending it again".to_owned(), true),
        Awaited::Lockout => {
            (format!("waiting out the lock-out after power-{}", if is_on { "off" } else { "on" }), true)
        }
        Awaited::OppositeChange(state) => (format!("waiting while it is still {}", state.name()), true),
        Awaited::OppositeCommand => ("waiting for the last power command to show".to_owned(), true),
    }
}

impl Projector {
    pub(super) fn explain_shortfall(
        &self,
        goal: Power,
        shortfall: Shortfall,
        allowed: Duration,
        has_sent: bool,
    ) -> Error {
        let (what, after) = (format!("power-{}", goal.name()), span(allowed));
        let unit = self.class();
        let longer = "look at its indicators, or raise power_timeout";
        let is_out_of_touch =
            matches!(shortfall, Shortfall::NoAnswer | Shortfall::StateUnknown) && !self.was_just_heard();
        let error = match shortfall {
            Shortfall::FellBack(count) => {
                let times = if count == 1 { "once".to_owned() } else { format!("{count} times") };
                let faults =
                    if self.model().with_role(Role::Faults).is_some() { ", and query(\"faults\")" } else { "" };
                Kind::Refused
                    .error(format!("{what}: the {unit} began to start and went back to standby, {times}"))
                    .hint(format!("its lamp may have failed to strike; let it cool, look at its indicators{faults}"))
            }
            Shortfall::NotWorking => Kind::Timeout
                .error(format!("{what}: the {unit} says that it is on, but still took no commands after {after}"))
                .hint(longer),
            Shortfall::Unsettled => Kind::Timeout
                .error(format!(
                    "{what}: the {unit} says that it is {}, but after {after} an earlier opposite command could still \
                     take effect",
                    goal.name()
                ))
                .hint("try again, or raise power_timeout"),
            Shortfall::Still(state) => Kind::Timeout
                .error(format!("the {unit} was still {} after {after} of trying {what}", state.name()))
                .hint(longer),
            Shortfall::Refused(Refusal::Busy, words) => Kind::Busy
                .error(format!(
                    "the {unit} was still too busy for {what} after {after} (it said {})",
                    printable(&words)
                ))
                .hint(longer),
            Shortfall::Refused(_, words) => Kind::Refused
                .error(format!("the {unit} refused {what} for {after} (it said {})", printable(&words)))
                .hint(match self.protocol().power_on_hint() {
                    Some(own) if goal == Power::On => format!("{longer}; {own}"),
                    _ => longer.to_owned(),
                }),
            Shortfall::StateUnknown => Kind::Timeout
                .error(format!("{what} was acknowledged, but the {unit} had not reported its state after {after}"))
                .hint("if this unit has no power query, set verify = false"),
            Shortfall::NoAnswer => {
                let error = Kind::Timeout.error(format!("no answer to {what} in {after}")).hint(self.silence_hint());
                if has_sent { error.and("it may have acted") } else { error }
            }
        };
        if is_out_of_touch {
            self.note_outage(&error);
        }
        error
    }
}
