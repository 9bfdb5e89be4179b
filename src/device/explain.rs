//! Turns trouble into an error that names the cause and the cure.

use super::Projector;
use super::call::Ask;
use super::port::Trouble;
use crate::error::{Error, Kind};
use crate::link::Address;
use crate::protocol::{Dialect, Refusal};
use crate::text::{hex_bytes, printable};
use crate::value::Power;

impl Projector {
    /// `power` is what the projector said its state was, just after the trouble.
    pub(super) fn explain(&self, ask: &Ask, trouble: Trouble, power: Option<Power>) -> Error {
        let what = &ask.what;
        let unsure = if ask.repeatable { "" } else { "; it may have acted, so it was not sent again" };
        let error = match (trouble, power) {
            (Trouble::Failed(error), _) => self.with_password_hint(error),
            (Trouble::Lost { cause, sent }, _) => Kind::Unreachable
                .error(format!(
                    "{what}: the link to {} broke ({cause}){}",
                    self.config.address,
                    if sent { unsure } else { "" }
                ))
                .hint(if self.config.address.is_socket() {
                    "check the network, and that no other controller is connected"
                } else {
                    "check that the adapter is plugged in"
                }),
            (Trouble::Refused(Refusal::Standby, _), _) => self.in_standby(what, Power::Off),
            (_, Some(power @ (Power::Off | Power::Cooling))) => self.in_standby(what, power),
            (_, Some(Power::Warming)) => Kind::Busy
                .error(format!("{what}: the projector is still warming up"))
                .hint("call power_on() first, which waits for that"),
            (Trouble::Refused(why, words), _) => self.refusal(ask, why, &printable(&words), power),
            (Trouble::Silent { heard, .. }, Some(Power::On)) => {
                let hint = self.input_hint(ask).unwrap_or_else(|| {
                    format!(
                        "it does report its power, so this unit may lack the command; check that {} is the right model",
                        self.model().name
                    )
                });
                return Kind::Timeout.error(format!("{what}: {}{unsure}", silence(&heard))).hint(hint);
            }
            (Trouble::Silent { heard, sent }, _) => Kind::Timeout
                .error(format!("{what}: {}{}", silence(&heard), if sent { unsure } else { "" }))
                .hint(self.silence_hint()),
            (Trouble::Doubt, _) => unreachable!("`exchange` always asks again"),
        };
        self.note_failure(&error);
        error
    }

    pub(super) fn in_standby(&self, what: &str, power: Power) -> Error {
        let state = if power == Power::Cooling { "cooling down" } else { "in standby" };
        Kind::Standby.error(format!("{what}: the projector is {state}")).hint("call power_on() first")
    }

    fn refusal(&self, ask: &Ask, why: Refusal, words: &str, power: Option<Power>) -> Error {
        let (what, model) = (&ask.what, &self.model().name);
        let refused = |reason: &str| Kind::Refused.error(format!("{what}: the projector {reason} (it said {words})"));
        match why {
            Refusal::Unknown => Kind::Unsupported
                .error(format!("{what}: the projector does not know the command (it said {words})"))
                .hint(format!("this unit lacks it, or {model} is not the right model")),
            Refusal::BadValue => refused("does not take that value")
                .hint(format!("its range or codes may differ from {model}'s; a model file can override them")),
            Refusal::Broken => refused("has a fault").hint("look at its indicators, or query(\"faults\")"),
            Refusal::LockedOut => Kind::Auth
                .error(format!("the projector is locked after wrong passwords (it said {words})"))
                .hint("wait that many seconds, and check the password meanwhile"),
            Refusal::Password => self.with_password_hint(
                Kind::Auth.error(format!("the projector refused the password (it said {words})")).hint(
                    "correct user and password; it is not tried again for 5 minutes, as wrong tries can lock the \
                     projector",
                ),
            ),
            Refusal::Busy => {
                Kind::Busy.error(format!("{what}: the projector is busy (it said {words})")).hint("try again shortly")
            }
            _ if power.is_none() && self.known_power() == Some(Power::Off) => self.in_standby(what, Power::Off),
            _ if power.is_none() => {
                refused("refused").hint("some units refuse everything but power_on() in standby and while cooling")
            }
            _ => refused("refused").hint(self.input_hint(ask).unwrap_or_else(|| {
                "it may need a signal or another input, or its range may be narrower than the model's".to_owned()
            })),
        }
    }

    fn input_hint(&self, ask: &Ask) -> Option<String> {
        let setting = ask.request.setting.as_ref().filter(|setting| !setting.inputs.is_empty())?;
        Some(format!("{} works only on the inputs {}", setting.name, setting.inputs.join(", ")))
    }

    fn with_password_hint(&self, error: Error) -> Error {
        match &self.config.unset_password_env {
            Some(variable) if error.kind == Kind::Auth => {
                error.hint(format!("the environment variable {variable} should hold it, and is not set"))
            }
            _ => error,
        }
    }

    /// Everything that can make a projector silent.
    pub(super) fn silence_hint(&self) -> String {
        let (config, model) = (&self.config, self.model());
        let link = match (&config.address, config.dialect) {
            (_, Dialect::Network) => format!("that {} is a {} projector", config.address, model.name),
            (Address::Bridge { .. }, _) => {
                format!("the cable behind {}, the bridge's baud rate ({} expected)", config.address, self.line())
            }
            _ => format!("the cable on {}, the baud rate ({})", config.address, self.line()),
        };
        let id = model.ids.map(|_| format!(", the id ({})", config.id)).unwrap_or_default();
        let asleep = if self.state.lock().asleep {
            "it fell silent when it was switched off, so try power_on(); otherwise "
        } else {
            ""
        };
        let own = model.silence_hint.as_ref().map(|hint| format!("; {hint}")).unwrap_or_default();
        format!("{asleep}check {link}{id}, and that eco standby is off in its menu{own}")
    }
}

fn silence(heard: &[u8]) -> String {
    match heard {
        [] => "no answer".to_owned(),
        _ => format!(
            "no answer that makes sense, only \"{}\" ({})",
            heard.escape_ascii(),
            hex_bytes(&heard[..heard.len().min(16)])
        ),
    }
}
