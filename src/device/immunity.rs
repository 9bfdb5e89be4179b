//! The simulated faults that cannot touch a projector, given its model and its link.

use super::Projector;
use crate::model::{Notice, Role};
use crate::sim::Fault;

impl Projector {
    /// Why the fault can make no difference to this projector, if it cannot.
    pub fn immunity_to(&self, fault: Fault) -> Option<&'static str> {
        let (model, is_socket) = (self.model(), self.config.address.is_socket());
        let settings = || model.settings.values();
        let can_read = |role: Role| model.with_role(role).is_some_and(|setting| setting.is_readable());
        let announces = |is_wanted: fn(&Notice) -> bool| model.notices.iter().any(|(_, notice)| is_wanted(notice));
        let (is_immune, reason) = match fault {
            _ if fault.is_about_power() && model.with_role(Role::Power).is_none() => (true, "it has no power setting"),
            _ if fault.is_about_replies() && model.never_answers() => (true, "it never answers"),
            Fault::IdleClose | Fault::CloseAfterReply | Fault::HalfOpen => {
                (!is_socket, "it is not on a network connection")
            }
            Fault::PortBusy | Fault::PortDenied => (is_socket, "it is not on a serial port"),
            Fault::OneClient => (true, "the show is its only client"),
            Fault::WrongPassword => {
                (self.sim.as_ref().is_some_and(|(station, _)| !station.lock().has_gate()), "its link has no log-in")
            }
            Fault::LowerCase | Fault::NoEndMark => (model.protocol.is_binary(), "its protocol is binary"),
            Fault::HiddenWarmup => (
                model.sim.warming_reads_off && !announces(|notice| matches!(notice, Notice::Power(_))),
                "it reads as off during a change anyway",
            ),
            Fault::NarrowRange => {
                let can_move = settings().any(|it| it.level().is_some() && it.is_writable());
                (!can_move, "it has no level that can be set")
            }
            Fault::FanFailure => (
                !can_read(Role::Faults) && !announces(|notice| matches!(notice, Notice::Fault(_))),
                "it reports no faults",
            ),
            Fault::NoSignal => (!can_read(Role::Signal), "it cannot be asked whether it has a signal"),
            Fault::BareAck | Fault::IgnoredQuery => (!can_read(Role::Input), "it has no input query"),
            Fault::ClassOne => (
                self.sim.as_ref().is_some_and(|(station, _)| !station.lock().has_classes()),
                "its protocol has no classes",
            ),
            _ => return None,
        };
        is_immune.then_some(reason)
    }
}
