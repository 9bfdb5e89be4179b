//! Commands whose effect cannot be read back: keys and automatic adjustment.

use super::Projector;
use super::retry::Effort;
use crate::error::{Kind, Result};
use crate::model::{Ack, Role};
use crate::port::Answer;
use crate::report::Report;
use crate::value::Power;

/// A power reading stays good for this many gaps, so that checking takes under 1% of the line's time.
const GAPS_BETWEEN_CHECKS: u32 = 150;

impl Projector {
    pub fn press(&self, key: &str) -> Result<()> {
        self.named(|| {
            let (name, command) = self.model().key(key)?;
            let send = || match self.model().lens_keys.iter().any(|key| key == name) {
                true => self.send_lens_key(name, command),
                false => self.send_key(name, command, &format!("pressing {name}")),
            };
            let Some(setting) = self.model().setting_of_key(name) else { return send() };
            let ticket = self.ticket();
            self.end_fades_before(ticket, setting);
            let sent = send();
            self.state.lock().latest.forget(&setting.name);
            sent?;
            // A key that has failed says nothing of what is wanted, so a hold stays.
            self.tell_holder(ticket, setting);
            Ok(())
        })
    }

    pub fn auto_adjust(&self) -> Result<()> {
        self.named(|| self.send_key("auto adjust", self.model().auto_adjust()?, "starting auto adjust"))
    }

    fn send_key(&self, name: &str, command: &str, what: &str) -> Result<()> {
        let is_power_key = self.model().key_role(name) == Role::Power;
        match self.check_awake(what) {
            Err(error) if is_power_key && error.kind == Kind::Standby => {}
            checked => checked?,
        }
        // Where the key leads depends on where the unit is.
        if is_power_key
            && self.state.lock().power.last_seen().is_none()
            && let Some(power) = self.power_query()
        {
            self.try_read(power, Effort::ONCE, &mut self.deadline()).ok();
        }
        let sent = self.call(&self.ask_once(command, what));
        if is_power_key {
            self.state.lock().power.key_pressed(self.clock().now());
        }
        self.conclude_key(name, what, &sent?.answer);
        Ok(())
    }

    fn send_lens_key(&self, name: &str, command: &str) -> Result<()> {
        let ask = self.ask_once(command, &format!("pressing {name}"));
        self.await_lit(&ask.what)?;
        self.conclude_key(name, &ask.what, &self.send_to_lens(&ask)?);
        Ok(())
    }

    fn conclude_key(&self, name: &str, what: &str, answer: &Answer) {
        self.conclude(what, self.judge_acknowledgement(answer));
        self.site.reports.send(Report::Pressed { projector: self.name().to_owned(), key: name.to_owned() });
    }

    /// Where an acknowledgement proves nothing, makes sure that a projector is there and switched on.
    pub(super) fn check_awake(&self, what: &str) -> Result<()> {
        let proves_nothing = matches!(self.model().ack, Ack::Receipt | Ack::Optional | Ack::None);
        let power = match self.power_query() {
            Some(power) if proves_nothing && self.config.verify => power,
            _ => return Ok(()),
        };
        self.wait_for_warm_up(what)?;
        if self.state.lock().power.was_on_within(self.clock().now(), self.config.gap * GAPS_BETWEEN_CHECKS) {
            return Ok(());
        }
        match Power::of(&self.read(power)?.value) {
            Some(state @ (Power::Off | Power::Cooling)) => Err(self.in_standby(what, state)),
            _ => Ok(()),
        }
    }
}
