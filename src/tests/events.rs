//! Events are true, and none is lost.

use super::*;

const OPTOMA_BUS: &str = "[projector.a]\nmodel = 'optoma'\nport = 'COM1'\nid = 1\npoll = 60\n[projector.b]\nmodel = 'optoma'\nport = 'COM1'\nid = 2\npoll = 60";

#[test]
fn a_notice_on_a_shared_line_is_nobodys_event_and_everybodys_reason_to_poll() {
    with_rig(OPTOMA_BUS, |stage| {
        stage.run(r#"on("power", |e| print(`${e.projector} ${e.old} ${e.new}`)); wait(10)"#);
        // By way of a command that the driver does not follow, as the remote control would.
        stage.run(r#"b.raw("00 1"); wait(25)"#);
        assert_eq!(stage.printed(), ["b off on"]);
    });
}

#[test]
fn a_fault_on_a_shared_line_is_told_without_blaming_a_unit() {
    with_rig(OPTOMA_BUS, |stage| {
        stage.fault("b", Fault::FanFailure, 10.0, None);
        stage.run(r#"on("fault", |e| print(e.projector)); wait(20)"#);
        assert_eq!(stage.printed(), [""; 0]);
        assert_eq!(stage.warnings(), ["a projector on COM1 reports the fault fan, without saying which"]);
    });
}

#[test]
fn the_first_power_on_of_a_unit_that_says_nothing_in_standby_is_an_event() {
    for fault in [Fault::SilentStandby, Fault::RefusingStandby] {
        for is_by_hand in [false, true] {
            each_apart(DIALECTS.map(|(model, port)| {
                let test = move |stage: &mut Stage| {
                    stage.fault("p", fault, 0.0, None);
                    stage.run(r#"on("power", |e| print(e.new)); wait(20)"#);
                    if is_by_hand {
                        stage.lit();
                    } else {
                        stage.run("power_on()");
                    }
                    stage.run("wait(60)");
                    assert_eq!(stage.printed().iter().filter(|new| *new == "on").count(), 1, "{}", stage.trace());
                };
                (format!("{model} {port} {fault:?} {is_by_hand}"), move || with_model(model, port, test))
            }));
        }
    }
}

#[test]
fn lost_and_late_replies_cause_no_event() {
    for fault in [Fault::LostReply, Fault::Late, Fault::Duplicate, Fault::BareAck, Fault::IgnoredQuery] {
        each_apart(DIALECTS.map(|(model, port)| {
            let test = move |stage: &mut Stage| {
                stage.lit().fault("p", fault, 1.0, None);
                stage.run(r#"for event in ["power", "input", "offline"] { on(event, |e| print(e)) } wait(600)"#);
                assert_eq!(stage.printed(), [""; 0], "{}", stage.trace());
            };
            (format!("{model} {port} {fault:?}"), move || with_model(model, port, test))
        }));
    }
}

#[test]
fn an_input_that_only_gets_another_name_has_not_changed() {
    with_lit("pjlink", |stage| {
        let on_32 = ("%1INPT ?\r", "%1INPT=32\r");
        stage.can(&[on_32, ("%1INST ?\r", "%1INST=ERR3\r"), ("%2INST ?\r", "%2INST=ERR3\r")]);
        stage.run(r#"on("input", |e| print(e)); wait(10)"#);
        let before = stage.run(r#"query("input")"#);
        stage.can(&[on_32, ("%2INST ?\r", "%2INST=32 33\r"), ("%2INNM ?32\r", "%2INNM=SDI\r")]);
        stage.run("wait(10)");
        assert_ne!(stage.run(r#"query("input")"#), before);
        assert_eq!(stage.printed(), [""; 0]);
    });
}
