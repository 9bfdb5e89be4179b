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

#[test]
fn any_setting_that_can_be_read_is_watched_under_the_name_that_the_script_uses() {
    with_lit("lg-cf3d", |stage| {
        stage.run(r#"on("Colour", |e| print(`${e.projector} ${e.old} ${e.new}`)); set("color", 10); wait(20)"#);
        stage.unit(|unit| unit.preset("color", Value::Int(20)));
        stage.run(r#"wait(20); set("color", 20); wait(20)"#);
        assert_eq!(stage.printed(), ["p 50 10", "p 10 20"]);
        assert!(stage.error(r#"on("contarst", || 1)"#).contains("did you mean contrast?"));
    });
}

#[test]
fn a_lost_signal_is_told_on_each_model_that_can_say() {
    for model in ["pjlink", "epson", "nec", "panasonic", "mitsubishi-hc5000"] {
        with_lit(model, move |stage| {
            stage.fault("p", Fault::NoSignal, 0.0, Some(20.0));
            stage.fault("p", Fault::NoSignal, 40.0, None);
            stage.run(r#"on("signal", |e| print(e.new)); wait(60)"#);
            assert_eq!(stage.printed(), ["false", "true", "false"], "{model}\n{}", stage.trace());
        });
    }
}

#[test]
fn a_handler_of_errors_hears_of_each_failure_once_and_never_of_its_own() {
    with_lit("pjlink", |stage| {
        stage.run(
            r#"on("error", |e| { print(`${e.origin}|${e.kind}|${e.projector}|${e.message}`); throw "again" });
               cue("1", "", || set("blank", 7)); go();
               every(10, || assert(false, "stuck"));
               wait(100)"#,
        );
        let printed = stage.printed();
        assert!(printed[0].starts_with("cue 1|invalid|p|p: blank cannot be 7"), "{printed:?}");
        assert!(printed[1].starts_with("every(10)|assert||stuck (show.rhai:3:") && printed.len() == 2, "{printed:?}");
    });
}

#[test]
fn a_show_ends_only_when_its_last_error_has_been_handled() {
    with_lit("pjlink", |stage| {
        stage.run(r#"on("error", || { wait(5); print("told") }); after(1, || assert(false))"#);
        stage.show.wait_until_idle();
        assert_eq!((stage.printed(), stage.seconds()), (vec!["told".to_owned()], 6.0));
    });
}

#[test]
fn a_handler_of_errors_that_fires_a_failing_cue_comes_to_an_end() {
    with_lit("pjlink", |stage| {
        stage.run(r#"cue("safe", "", || throw 1); on("error", || { print(1); go("safe") }); go(); wait(1)"#);
        assert_eq!(stage.printed().len(), 5);
    });
}

/// Each lasting trouble: its event, its cause, and what a handler prints of it.
const TROUBLES: [(&str, Fault, &str); 3] = [
    ("offline", Fault::Unplugged, "online offline"),
    ("fault", Fault::FanFailure, r#"[] ["fan"]"#),
    ("signal", Fault::NoSignal, "unknown false"),
];

fn on_every_trouble(test: fn(&mut Stage, String, Fault, &str)) {
    each_apart(TROUBLES.map(|(event, fault, told)| {
        let handler = format!("on({event:?}, |e| print(`${{e.old}} ${{e.new}}`));");
        let job = move || {
            with_model("pjlink", "tcp://unit", move |stage| {
                // Another handler gets there first, as the panel or a broker may.
                stage.lit().run(&format!("on({event:?}, || 1); wait(10)"));
                test(stage, handler, fault, told);
            });
        };
        (event.to_owned(), job)
    }));
}

#[test]
fn a_trouble_that_was_found_before_its_handler_began_is_told_to_it_once() {
    on_every_trouble(|stage, handler, fault, told| {
        stage.fault("p", fault, 0.0, None);
        stage.run(&format!("wait(60); {handler} wait(60)"));
        assert_eq!(stage.printed(), [told]);
        stage.run(&format!("{handler} wait(60)"));
        assert_eq!(stage.printed(), [told, told]);
    });
}

#[test]
fn a_trouble_that_has_passed_is_not_told_to_a_later_handler() {
    on_every_trouble(|stage, handler, fault, _| {
        stage.fault("p", fault, 0.0, Some(60.0));
        stage.run(&format!("wait(120); {handler} wait(60)"));
        assert_eq!(stage.printed(), [""; 0]);
    });
}

#[test]
fn an_outage_that_a_call_has_found_is_told_with_its_cause_if_it_lasts() {
    for (until, expected) in [(None, 1), (Some(60.0), 0)] {
        with_model("benq", "COM1", move |stage| {
            stage.fault("p", Fault::Unplugged, 0.0, until);
            stage.run(r#"try { power_on() } catch {} wait(120); on("offline", |e| print(e.message)); wait(60)"#);
            let told = stage.printed();
            assert!(told.len() == expected && told.iter().all(|cause| cause.contains("COM1")), "{told:?}");
        });
    }
}

#[test]
fn a_signal_that_was_missing_is_no_news_of_a_projector_that_is_off() {
    with_lit("epson", |stage| {
        stage.fault("p", Fault::NoSignal, 0.0, None);
        stage.run(
            r#"on("signal", || print("first")); wait(20); power_off(); on("signal", || print("second")); wait(60)"#,
        );
        assert_eq!(stage.printed(), ["first"]);
    });
}

#[test]
fn a_fault_that_a_call_once_found_is_not_told_while_it_cannot_be_read_again() {
    for standby in [Fault::SilentStandby, Fault::RefusingStandby, Fault::BlockedStandby] {
        with_lit("pjlink", move |stage| {
            stage.fault("p", Fault::FanFailure, 0.0, Some(600.0));
            stage.fault("p", standby, 0.0, None);
            assert_eq!(stage.run(r#"query("faults")"#), r#"["fan"]"#);
            stage.run(r#"power_off(); wait(3600); on("fault", |e| print(e.new)); wait(600)"#);
            assert_eq!(stage.printed(), [""; 0], "{standby:?}");
        });
    }
}

#[test]
fn a_fault_that_a_unit_only_announces_is_told_to_a_later_handler() {
    with_lit("optoma", |stage| {
        stage.fault("p", Fault::FanFailure, 10.0, None);
        stage.run(r#"on("power", || 1); wait(30); on("fault", |e| print(e.new)); wait(60)"#);
        assert_eq!(stage.printed(), [r#"["fan"]"#]);
    });
}

#[test]
fn a_handler_that_sets_itself_again_hears_of_an_outage_once() {
    with_model("benq", "COM1", |stage| {
        stage.fault("p", Fault::Unplugged, 0.0, None);
        stage.run(r#"fn arm() { on("offline", || { print("alert"); arm() }) } arm(); wait(600)"#);
        assert_eq!(stage.printed(), ["alert"]);
    });
}
