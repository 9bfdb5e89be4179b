//! Turns a failure into an error that names the cause and the cure, for this model, link and kind of command.

use super::Projector;
use super::abilities::Lack;
use super::ask::Ask;
use super::retry::Setback;
use crate::clock::Cancelled;
use crate::error::{Error, Kind};
use crate::link::{Address, OpenError};
use crate::model::{Class, Role, Setting};
use crate::port::{Failure, Resend};
use crate::protocol::{Dialect, Refusal, Verb};
use crate::text::{hex_bytes, printable};
use crate::value::Power;

impl Projector {
    /// Ends a call: learns what its failure shows of the unit, and explains it.
    /// `power` is what the projector said its state was, just after the failure.
    pub(super) fn give_up(&self, ask: &Ask, failure: Failure, power: Option<Power>) -> Error {
        let is_about_power = ask.setting().is_some_and(|setting| setting.role == Role::Power);
        let shows_lack = match (&failure, Setback::of(&failure)) {
            _ if is_about_power || ask.verb() == Verb::Raw => false,
            (Failure::Refused(Refusal::Unknown, _), _) => true,
            (Failure::Refused(Refusal::BadValue, _), _) => ask.verb() == Verb::Read,
            (_, None | Some(Setback::Busy)) => false,
            // One try at what cannot be sent twice shows too little.
            (_, Some(Setback::Silence)) if ask.request.resend == Resend::Never => false,
            (_, Some(_)) if self.power_query().is_none() => power.is_none() && ask.verb() == Verb::Read,
            (_, Some(_)) => power == Some(Power::On) || (power == Some(Power::Off) && !ask.needs_power()),
        };
        if shows_lack {
            let lack = match failure {
                Failure::Refused(..) => Lack::Refusal,
                Failure::NoValue(_) | Failure::Unreadable(_) => Lack::WrongType,
                _ => Lack::Silence,
            };
            self.state.lock().abilities.note_lacks(&ask.ability(), lack);
        }
        let is_alive = power.is_some() || matches!(failure, Failure::Unsure | Failure::NoValue(_));
        let error = self.explain(ask, failure, power);
        if !is_alive {
            self.note_outage(&error);
        }
        error
    }

    /// What to correct in the model file, if that is all that keeps `heard` from being an answer.
    fn near_miss(&self, ask: &Ask, heard: &[u8]) -> Option<&'static str> {
        let frames = self.model().syntax.as_ref()?.frames();
        let is_json_query = ask.verb() == Verb::Read && ask.setting().is_some_and(|form| form.json.is_some());
        match frames {
            Some(frames) if frames.reply.begins_with_spoilt_frame(heard) => Some(
                "that is a reply with another checksum than the model expects; check the checksum and the [ ] in reply",
            ),
            None if is_json_query && matches!(heard.trim_ascii_start().first(), Some(b'{' | b'[')) => {
                Some("that JSON has no such value where the setting's json says; --trace shows all of it")
            }
            _ => None,
        }
    }

    pub(super) fn explain(&self, ask: &Ask, failure: Failure, power: Option<Power>) -> Error {
        let (what, unit) = (&ask.what, self.class());
        let effect = match (ask.verb(), ask.request.resend) {
            _ if !failure.may_have_acted() => "",
            (Verb::Read, _) => "",
            (_, Resend::Never) => "; it may have acted, so it was not sent again",
            (_, Resend::Safe) => "; it may have acted",
        };
        let is_refusal = matches!(failure, Failure::Refused(..));
        match (failure, power) {
            (Failure::Cancelled { .. }, _) => Cancelled.into(),
            (Failure::NotOpened(OpenError::NotRecorded(error)), _) => {
                Error { message: format!("{what}: {}", error.message), ..error }
            }
            (Failure::NotOpened(error), _) => error.explain(),
            (Failure::Rejected(_, error), _) => self.with_password_hint(error),
            (Failure::Lost { cause, .. }, _) => Kind::Unreachable
                .error(format!("{what}: the link to {} broke ({cause}){effect}", self.config.address))
                .hint(if self.config.address.is_socket() {
                    "check the network, and that no other controller is connected"
                } else {
                    "check that the adapter is plugged in"
                }),
            (Failure::Refused(Refusal::Standby, _), _) => self.in_standby(what, Power::Off),
            (_, Some(power @ (Power::Off | Power::Cooling))) if ask.needs_power() || is_refusal => {
                self.in_standby(what, power)
            }
            (_, Some(Power::Warming)) => Kind::Busy
                .error(format!("{what}: the {unit} is still warming up{effect}"))
                .hint("call power_on() first, which waits for that"),
            (Failure::Refused(why, words), _) => self.refusal(ask, why, &printable(&words), power),
            (Failure::NoValue(frame), _) => Kind::Unsupported
                .error(format!(
                    "{what}: the {unit} acknowledged the question and gave no value, only {}",
                    shown(&frame)
                ))
                .hint(self.lack_hint(ask)),
            (Failure::Unsure, _) => Kind::Timeout
                .error(format!("{what}: its answers could not be told from late or repeated ones{effect}"))
                .hint("if it is slow, raise timeout"),
            (Failure::Unreadable(heard) | Failure::Silent { heard, .. }, _)
                if let Some(hint) = self.near_miss(ask, &heard) =>
            {
                Kind::Timeout
                    .error(format!("{what}: no answer that makes sense, only {}{effect}", shown(&heard)))
                    .hint(hint)
            }
            (Failure::Unreadable(frame), _) => Kind::Timeout
                .error(format!("{what}: no answer that makes sense, only {}{effect}", shown(&frame)))
                .hint(format!("check that {} is the right model; a model file can add the answer", self.model().name)),
            (failure @ (Failure::Silent { .. } | Failure::GaveWay { .. }), _) => {
                let was_heard = matches!(&failure, Failure::Silent { heard, .. } if !heard.is_empty());
                let silence = match failure {
                    Failure::Silent { heard, .. } if was_heard => {
                        format!("no answer that makes sense, only {}", shown(&heard))
                    }
                    _ => "no answer".to_owned(),
                };
                let hint = match power {
                    Some(_) => format!("it does report its power, so {}", self.lack_hint(ask)),
                    None if was_heard => {
                        format!("if that is a late answer, raise timeout; otherwise {}", self.silence_hint())
                    }
                    None => self.silence_hint(),
                };
                Kind::Timeout.error(format!("{what}: {silence}{effect}")).hint(hint)
            }
        }
    }

    fn refusal(&self, ask: &Ask, why: Refusal, words: &str, power: Option<Power>) -> Error {
        let (what, model, unit) = (&ask.what, &self.model().name, self.class());
        let refused = |reason: &str| Kind::Refused.error(format!("{what}: the {unit} {reason} (it said {words})"));
        let was_off = self.state.lock().power.last_seen() == Some(Power::Off);
        if let Some(requirement) = self.unmet_requirement(ask) {
            return Kind::Unsupported
                .error(format!("{what} needs {requirement}, and the {unit} says that it lacks that"))
                .hint("if it takes the command all the same, raw sends it");
        }
        match why {
            Refusal::Unknown => Kind::Unsupported
                .error(format!("{what}: the {unit} does not know the command (it said {words})"))
                .hint(format!("this unit lacks it, or {model} is not the right model")),
            Refusal::BadValue if ask.verb() == Verb::Read => {
                refused("does not take the question").hint(self.lack_hint(ask))
            }
            Refusal::BadValue => refused("does not take that value")
                .hint(format!("its range or codes may differ from {model}'s; a model file can override them")),
            Refusal::Broken if self.model().with_role(Role::Faults).is_some() => {
                refused("has a fault").hint("look at its indicators, or query(\"faults\")")
            }
            Refusal::Broken => refused("has a fault").hint("look at its indicators"),
            _ if power.is_none() && was_off && (why != Refusal::Busy || ask.needs_power()) => Kind::Standby
                .error(format!("{what}: the {unit} refused (it said {words}), and was last seen in standby"))
                .hint("call power_on() first"),
            Refusal::Busy => Kind::Busy
                .error(format!("{what}: the {unit} is still busy (it said {words})"))
                .hint("close its menu, let it finish what it is doing, and try again"),
            _ if power.is_none() && self.power_query().is_some() => {
                refused("refused").hint("some units refuse everything but power_on() in standby and while cooling")
            }
            _ => refused("refused").hint(self.refusal_hint(ask.setting().map(|setting| &**setting), ask.verb())),
        }
    }

    pub(super) fn in_standby(&self, what: &str, power: Power) -> Error {
        let state = if power == Power::Cooling { "cooling down" } else { "in standby" };
        Kind::Standby.error(format!("{what}: the {} is {state}", self.class())).hint("call power_on() first")
    }

    /// Why a unit that is on may turn a command down, or not carry it out.
    pub(super) fn refusal_hint(&self, setting: Option<&Setting>, verb: Verb) -> String {
        let model = &self.model().name;
        match (setting, verb) {
            (Some(setting), _) if !setting.inputs.is_empty() => only_on_inputs(setting),
            (Some(setting), Verb::Write) if setting.level().is_some() => format!(
                "it may need a signal or a closed menu, or its range may differ from {model}'s, which a model file can \
                 override"
            ),
            (Some(_), Verb::Write) => format!(
                "it may need a signal or a closed menu, or its codes may differ from {model}'s, which a model file can \
                 override"
            ),
            (_, Verb::Read) => "it may need a signal or another input, or this unit may lack the query".to_owned(),
            _ => "it may need a signal or a closed menu, or this unit may lack the command".to_owned(),
        }
    }

    fn lack_hint(&self, ask: &Ask) -> String {
        match ask.setting() {
            Some(setting) if !setting.inputs.is_empty() => only_on_inputs(setting),
            _ => format!(
                "this unit may lack the {}; check that {} is the right model",
                if ask.verb() == Verb::Read { "query" } else { "command" },
                self.model().name
            ),
        }
    }

    fn with_password_hint(&self, error: Error) -> Error {
        match &self.config.unset_password_env {
            Some(variable) if error.kind == Kind::Auth => {
                error.hint(format!("the environment variable {variable} should hold it, and is not set"))
            }
            _ => error,
        }
    }

    /// Everything that can make a projector silent on its link.
    pub(super) fn silence_hint(&self) -> String {
        let (config, model) = (&self.config, self.model());
        let link = match (&config.address, config.dialect) {
            (Address::Replay(_), _) => return "it gave none at this point of the recording".to_owned(),
            (_, Dialect::Network) => format!("that {} is the right model for {}", model.name, config.address),
            (Address::Bridge { .. }, _) => {
                format!("the cable behind {}, the bridge's baud rate ({} expected)", config.address, self.line())
            }
            _ => format!("the cable on {}, the baud rate ({})", config.address, self.line()),
        };
        // On the network, the address picks the unit unless the user has given an id.
        let id_matters = model.ids.is_some() && (config.dialect == Dialect::Serial || config.id != 0);
        let id = if id_matters { format!(", the id ({})", config.id) } else { String::new() };
        let asleep = if self.state.lock().power.is_asleep() {
            "it fell silent when it was switched off, so try power_on(); otherwise "
        } else {
            ""
        };
        let own = match (&model.network, config.dialect) {
            (Some(network), Dialect::Network) if network.silence_hint.is_some() => &network.silence_hint,
            _ => &model.silence_hint,
        };
        let own = own.as_ref().map(|hint| format!("; {hint}")).unwrap_or_default();
        let power = match self.class() {
            Class::Projector => "eco standby is off in its menu",
            Class::Device => "it has power",
        };
        format!("{asleep}check {link}{id}, and that {power}{own}")
    }
}

fn only_on_inputs(setting: &Setting) -> String {
    format!("{} works only on the inputs {}", setting.name, setting.inputs.join(", "))
}

fn shown(bytes: &[u8]) -> String {
    format!("\"{}\" ({})", bytes.escape_ascii(), hex_bytes(&bytes[..bytes.len().min(16)]))
}
