//! Every protocol under every fault. Each cell shows that its fault struck, or is listed with why it cannot.

use super::*;
use crate::clock::Stack;
use crate::model::Role;
use crate::sim::Connection;

#[derive(Clone, Copy)]
struct Cell {
    model: &'static str,
    port: &'static str,
    fault: Fault,
}

impl Cell {
    fn is(self, makes: &[&str]) -> bool {
        makes.iter().any(|make| self.model.starts_with(make))
    }

    fn logs_in(self) -> bool {
        self.port.starts_with("tcp")
            && self.is(&["pjlink", "epson", "panasonic", "sony-adcp", "jvc", "christie", "maxell"])
    }

    fn why_it_cannot_strike(self, projector: &Projector) -> Option<&'static str> {
        match self.fault {
            Fault::HiddenWarmup if self.is(&["mitsubishi"]) => {
                Some("it is left alone while it warms up, and reads as off while it cools")
            }
            Fault::LowerCase if self.is(&["sony-adcp"]) => Some("its replies are in lower case anyway"),
            // The cell brings a second client.
            Fault::OneClient => None,
            fault => projector.immunity_to(fault),
        }
    }

    fn lacks_input_without_signal(self) -> bool {
        self.fault == Fault::NoSignal && self.is(&["acer"])
    }

    /// How a unit with the fault must fail every command.
    fn lasting_failure(self) -> Option<&'static str> {
        match self.fault {
            Fault::Silent | Fault::Babble | Fault::EcoStandby => Some("timeout"),
            Fault::Unplugged | Fault::PortBusy | Fault::PortDenied => Some("unreachable"),
            Fault::WrongPassword => Some("auth"),
            _ => None,
        }
    }

    /// The words of the one kind of warning that the cell must give.
    fn warning(self) -> Option<&'static str> {
        match self.fault {
            // Nothing can confirm standby on a unit that says nothing there.
            Fault::SilentStandby | Fault::RefusingStandby => Some("power-off is assumed"),
            // With no acknowledgement due, 40 s of deafness cannot be told from a silent standby.
            Fault::SlowPower if self.is(&["tilde", "sony-sdcp", "christie"]) => Some("power-off is assumed"),
            Fault::ClassOne => Some("is a guess"),
            _ if self.lacks_input_without_signal() => Some("cannot confirm it"),
            _ => None,
        }
    }

    /// The most seconds for a query or a set that succeeds.
    fn longest_call(self, timeout: f64) -> f64 {
        match self.fault {
            // Two timeouts for each of a set's two exchanges.
            Fault::Late | Fault::LostReply | Fault::LostRequest | Fault::HalfOpen | Fault::NoEndMark => {
                4.0 * timeout + 3.0
            }
            // A JVC says no by silence.
            Fault::Busy if self.is(&["jvc"]) => 4.0 * timeout + 3.0,
            // The power query serves as a marker, and tells whether a key can work.
            Fault::SlowQuery => 2.0 * timeout + 3.0,
            // Pauses of a second or two between tries.
            Fault::NoEffect | Fault::Busy | Fault::Replug | Fault::PortShared => 7.0,
            // A few gaps, on the protocols that have long ones.
            _ => 3.0,
        }
    }
}

struct Run<'a> {
    stage: &'a mut Stage,
    cell: Cell,
}

impl Run<'_> {
    #[track_caller]
    fn within(&mut self, seconds: f64, code: &str) -> String {
        let began = self.stage.seconds();
        let outcome = self.stage.outcome(&self.stage.own(code));
        let took = self.stage.seconds() - began;
        assert!(took <= seconds, "{code} took {took} s\n{}", self.stage.trace());
        outcome
    }

    #[track_caller]
    fn expect(&mut self, seconds: f64, code: &str, expected: &str) {
        assert_eq!(self.within(seconds, code), expected, "{code}\n{}", self.stage.trace());
    }

    #[track_caller]
    fn call(&mut self, code: &str, expected: &str) {
        let projector = self.stage.projector();
        let is_set = |setting: &&Arc<crate::model::Setting>| code.starts_with(&format!("set({:?}", setting.name));
        let own_timeout = projector.model().settings.values().find(is_set).and_then(|setting| setting.timeout);
        let timeout = projector.config.timeout.max(own_timeout.unwrap_or_default() / 2);
        self.expect(self.cell.longest_call(timeout.as_secs_f64()), code, expected);
    }

    fn switch(&mut self, goal: Power) {
        let timing = self.stage.projector().model().timing;
        let change =
            if goal == Power::On { timing.warm_up.0 } else { timing.cool_down.0.max(timing.lockout_after_on.0) };
        let held_up = match self.cell.fault {
            Fault::Lockout => 90.0,
            Fault::SlowPower => 40.0,
            // The acknowledgement of a power command may take this long, so its loss takes as long to notice.
            Fault::LostRequest | Fault::LostReply | Fault::HalfOpen | Fault::NoEndMark => {
                timing.power_reply.0.as_secs_f64() * 2.0
            }
            _ => 0.0,
        };
        self.expect(change.as_secs_f64() + held_up + 30.0, &format!("power_{}()", goal.name()), "()");
        let held = Power::of(&self.stage.holds("power")).unwrap();
        assert_eq!(if goal == Power::On { held } else { held.destination() }, goal, "{}", self.stage.trace());
    }

    fn set(&mut self, name: &str, value: &Value) {
        let code = format!("set({name:?}, {value})");
        if self.stage.projector().model().settings[name].ways().all(|form| form.set.is_some()) {
            self.call(&code, "()");
        } else if self.within(60.0, &code) != "()" {
            // A step or a toggle is not sent twice, so one that was lost is a failure.
            assert!(
                self.cell.fault == Fault::LostRequest && self.stage.holds(name) != *value,
                "{code}\n{}",
                self.stage.trace()
            );
            return;
        }
        assert_eq!(self.stage.holds(name), *value, "{}", self.stage.trace());
    }

    fn supports(&self, name: &str) -> bool {
        self.stage.projector().model().settings.get(name).is_some_and(|setting| setting.is_readable())
    }

    fn a_whole_show(&mut self) {
        self.switch(Power::On);
        // The first use of the input may have to list its choices.
        self.expect(60.0, r#"query("input") != """#, "true");
        for input in ["video", "rgb", "video"] {
            self.call(&format!(r#"set("input", "{input}")"#), "()");
            assert_eq!(self.stage.holds("input").to_string(), self.stage.own(input));
            self.stage.run("wait(6)");
            for name in ["contrast", "brightness", "lamp", "volume", "input", "faults"] {
                if self.stage.projector().model().settings.get(name).is_some_and(|setting| setting.is_readable()) {
                    let answer = self.stage.projector().model().settings[name].clone();
                    let expected =
                        match (self.stage.holds(name), answer.read(&answer.replies(&self.stage.holds(name), '0')[0])) {
                            (Value::List(_), Some(Value::List(names))) => format!("{names:?}"),
                            // An Acer names the signal, and not the socket.
                            _ if answer.role == Role::Input && self.cell.lacks_input_without_signal() => {
                                r#""none""#.to_owned()
                            }
                            (held, _) => held.quoted(),
                        };
                    self.call(&format!("query({name:?})"), &expected);
                }
            }
        }
        if self.cell.fault == Fault::NoSignal && self.supports("signal") {
            self.call(r#"query("signal")"#, "false");
        }
        if self.supports("contrast") {
            let level = self.stage.projector().model().settings["contrast"].level().unwrap().clone();
            let lower = level.snap(self.stage.holds("contrast").as_int().unwrap(), -1);
            self.set("contrast", &Value::Int(lower));
            if self.cell.fault == Fault::NarrowRange {
                self.expect(
                    20.0,
                    r#"set("contrast", "100%")"#,
                    if self.cell.is(&["jvc"]) { "timeout" } else { "refused" },
                );
            }
        }
        if self.supports("blank") {
            self.set("blank", &Value::Bool(true));
        }
        self.switch(Power::Off);
        let warnings = self.stage.warnings();
        match self.cell.warning() {
            Some(words) => {
                assert!(!warnings.is_empty() && warnings.iter().all(|text| text.contains(words)), "{warnings:?}")
            }
            None => assert_eq!(warnings, [""; 0], "{}", self.stage.trace()),
        }
    }

    fn every_command_fails(&mut self, kind: &str) {
        for code in [r#"query("power")"#, r#"set("input", "video")"#, r#"query("input")"#] {
            self.expect(10.0, code, kind);
        }
        self.expect(320.0, "power_on()", kind);
    }

    /// The unit has no working input query. Once that is known, it costs little.
    fn input_cannot_be_read(&mut self) {
        self.switch(Power::On);
        // With neither an acknowledgement nor an answer, nothing shows that the command arrived.
        if self.cell.is(&["christie"]) {
            return self.expect(35.0, r#"set("input", "video")"#, "timeout");
        }
        // On Hitachi, the acknowledgement carries the value in force.
        let warnings = if self.cell.is(&["hitachi"]) { 0 } else { 2 };
        self.expect(35.0, r#"set("input", "video")"#, "()");
        assert!(["timeout", "unsupported"].contains(&self.within(25.0, r#"query("input")"#).as_str()));
        self.expect(4.0, r#"set("input", "rgb")"#, "()");
        assert_eq!(
            (self.stage.holds("input").to_string(), self.stage.warnings().len()),
            (self.stage.own("rgb"), warnings)
        );
        assert!(self.stage.projector().snapshot().outage.is_none());
    }

    fn play(&mut self) {
        match (self.cell.lasting_failure(), self.cell.fault) {
            (Some(kind), _) => self.every_command_fails(kind),
            (_, Fault::Stuck) => {
                self.switch(Power::On);
                self.expect(30.0, r#"set("input", "video")"#, "refused");
            }
            (_, Fault::FailedStrike | Fault::BlockedStandby) => {
                let outcome = self.within(310.0, "power_on()");
                assert!(
                    ["refused", "busy", "timeout"].contains(&outcome.as_str()),
                    "{outcome}\n{}",
                    self.stage.trace()
                );
            }
            (_, Fault::HeldReplies) => {
                // Its replies say "off" until it is switched on by hand.
                self.expect(10.0, r#"query("power")"#, "timeout");
                self.stage.lit();
                self.switch(Power::Off);
            }
            (_, Fault::BareAck | Fault::IgnoredQuery) => self.input_cannot_be_read(),
            _ => self.a_whole_show(),
        }
    }
}

fn run_cell(stage: &mut Stage, cell: Cell) {
    stage.unit(make_distinct);
    stage.fault("p", cell.fault, 0.0, None);
    if cell.fault == Fault::OneClient {
        let (other, clock) =
            (Connection::open(stage.projector().station(), true, stage.clock.now()), stage.clock.clone());
        stage.clock.spawn(Stack::Small, move || drop((clock.sleep(secs(1.0)), other))).unwrap();
    }
    let excuse = cell.why_it_cannot_strike(&stage.projector());
    match excuse {
        Some(_) => Run { stage, cell: Cell { fault: Fault::Noise, ..cell } }.a_whole_show(),
        None => Run { stage, cell }.play(),
    }
    assert_eq!(stage.unit(|unit| unit.faults.has_struck(cell.fault)), excuse.is_none(), "struck; {excuse:?}");

    // No failure is permanent. A refused password is tried again after five minutes.
    stage.unit(|unit| unit.faults.clear());
    stage.run_own(r#"wait(301); power_on(); set("input", "rgb")"#);
    assert_eq!([stage.holds("power"), stage.holds("input")], ["on".into(), stage.own("rgb").as_str().into()]);
}

#[test]
fn no_fault_on_any_protocol_gives_a_wrong_answer_a_hang_or_a_false_success() {
    let cells =
        DIALECTS.into_iter().flat_map(|(model, port)| Fault::ALL.iter().map(move |&fault| Cell { model, port, fault }));
    each_apart(cells.map(|cell| {
        let Cell { model, port, fault } = cell;
        // These faults need a connection that is kept, which not every model does unless told to.
        let keeps_open = matches!(fault, Fault::IdleClose | Fault::HalfOpen | Fault::CloseAfterReply);
        let keys = [(cell.logs_in(), "password = 'secret'\n"), (keeps_open, "keep_open = true\n")];
        let keys: String = keys.into_iter().filter(|(applies, _)| *applies).map(|(_, key)| key).collect();
        let rig = format!("[projector.p]\nmodel = '{model}'\nport = '{port}'\n{keys}");
        (format!("{model} {port} {}", fault.name()), move || with_rig(&rig, move |stage| run_cell(stage, cell)))
    }));
}
