//! Moving the lens. A command goes once, whatever the answer: even "busy" can mean that it timed out half-way, and
//! a second move cannot be taken back without looking at the screen.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::ask::Ask;
use super::reached::{Reached, Reason};
use super::retry::{Effort, Setback};
use crate::error::Result;
use crate::model::Setting;
use crate::port::{Answer, Failure, Standing};
use crate::value::Value;

const LOOK_PAUSE: Duration = Duration::from_millis(500);
/// A lens that has been in one place at this many looks has stopped.
const STILL_LOOKS: u32 = 6;
const LONGEST_TRAVEL: Duration = Duration::from_secs(120);

impl Projector {
    /// Since there is no second try, the caller first waits out what it can, with [`Self::await_lit`].
    pub(super) fn send_to_lens(&self, ask: &Ask) -> Result<Answer> {
        // Some units answer only when the motor has stopped.
        let mut deadline = self.deadline().max(self.clock().now() + ask.request.timeout);
        let failure = match self.send(ask, Effort::FULL, &mut deadline) {
            Ok(response) => return Ok(response.answer),
            Err(failure) => failure,
        };
        let power = match Setback::of(&failure) {
            Some(_) => self.check_power(Standing::Command, deadline)?,
            None => None,
        };
        let is_refusal = matches!(failure, Failure::Refused(..));
        let error = self.explain(ask, failure, power);
        if power.is_none() {
            self.note_outage(&error);
        }
        Err(if is_refusal { error.and("a lens move is never sent twice") } else { error })
    }

    /// Writes a lens memory or a position. A position is followed until the lens is there.
    pub(super) fn move_lens(&self, setting: &Arc<Setting>, value: &Value) -> Result<Reached> {
        let ask = self.ask_write(setting, value)?.never_twice();
        self.await_lit(&ask.what)?;
        let mut sent = self.send_to_lens(&ask);
        if let (Ok(_), Some(command)) = (&sent, &setting.then) {
            sent = self.send_to_lens(&self.ask_once(command, &ask.what));
        }
        let can_follow = setting.is_readable() && self.config.verify;
        match sent {
            Ok(_) if can_follow => self.follow_lens(setting, value, &ask.what),
            Ok(_) if !self.config.verify => Ok(Reached::Confirmed),
            Ok(answer) => Ok(Reached::Assumed(Reason::NoQuery { acknowledged: answer.is_acknowledged() })),
            // Only the answer may have been lost.
            Err(error) if can_follow && error.kind.is_outage() => {
                self.follow_lens(setting, value, &ask.what).map_err(|_| error)
            }
            Err(error) => Err(error),
        }
    }

    fn follow_lens(&self, setting: &Arc<Setting>, goal: &Value, what: &str) -> Result<Reached> {
        let read = || match self.read(setting) {
            Ok(reading) => Ok(reading.value),
            Err(error) => Err(error.and(format!("{what} was acknowledged, and may have moved the lens"))),
        };
        let end = self.clock().now() + LONGEST_TRAVEL;
        let _waiting = self.waiting(format!("moving {} to {goal}", setting.name), LONGEST_TRAVEL, false);
        let (mut found, mut still_looks) = (read()?, 0);
        while !setting.agrees(goal, &found) {
            if still_looks == STILL_LOOKS || self.clock().now() >= end {
                return Err(self.missed(what, setting, None, &found).into_error());
            }
            self.clock().sleep(LOOK_PAUSE)?;
            let before = std::mem::replace(&mut found, read()?);
            still_looks = if found == before { still_looks + 1 } else { 0 };
        }
        Ok(Reached::Confirmed)
    }
}
