//! The faults that need a closer look than the matrix gives them.

use super::*;
use crate::error::Kind;

#[test]
fn a_late_reply_is_never_the_next_answer() {
    for timeout in [0.2, 0.5, 0.7] {
        with_rig(&format!("[projector.p]\nmodel = 'tilde'\nport = 'sim'\ntimeout = {timeout}"), |stage| {
            stage.lit().fault("p", Fault::Late, 0.0, Some(0.01));
            stage.outcome(r#"query("brightness")"#);
            for _ in 0..4 {
                let contrast = stage.outcome(r#"query("contrast")"#);
                assert!(contrast == "100" || contrast == "timeout", "{contrast}\n{}", stage.trace());
            }
            assert_eq!(stage.run(r#"[query("contrast"), query("lamp"), query("brightness")]"#), "[100, 2000, 64]");
        });
    }
}

#[test]
fn an_unanswered_key_is_not_sent_again() {
    with_lit("lg-cf3d", |stage| {
        stage.fault("p", Fault::LostReply, 0.0, None);
        let error = stage.try_run(r#"press("menu")"#).unwrap_err();
        assert!(error.message.contains("may have acted"), "{}", error.message);
        assert_eq!((error.kind.as_deref(), stage.unit(|unit| unit.keys_pressed)), (Some("timeout"), 1));
    });
}

#[test]
fn a_key_does_not_go_to_a_connection_that_may_have_died() {
    for fault in [Fault::CloseAfterReply, Fault::HalfOpen] {
        with_model("epson", "tcp://unit", move |stage| {
            stage.lit().fault("p", fault, 0.0, None);
            stage.run(r#"for i in 0..15 { query("lamp"); wait(3); press("input") }"#);
            assert_eq!(stage.count_sent("SOURCE F0"), 15);
        });
    }
}

#[test]
fn an_unanswered_toggle_that_does_nothing_is_not_sent_again() {
    with_lit("tilde-hdmi", |stage| {
        stage.unit(|unit| unit.canned.push((b"~rB\r".to_vec(), Vec::new())));
        assert_eq!(stage.outcome(r#"set("blank", true)"#), "refused");
        assert_eq!(stage.sent().iter().filter(|sent| *sent == "~rB\\r").count(), 1);
    });
}

#[test]
fn a_key_on_a_dead_line_is_no_success_even_where_no_answer_is_due() {
    with_lit("tilde", |stage| {
        stage.fault("p", Fault::Silent, 0.0, None);
        assert_eq!([stage.outcome(r#"press("menu")"#), stage.outcome(r#"raw("rM")"#)], ["timeout", "timeout"]);
    });
}

#[test]
fn a_write_that_cannot_be_read_back_is_a_warning() {
    with_lit("mitsubishi-hc5000", |stage| {
        stage.unit(|unit| unit.canned.push((b"00vI\r".to_vec(), Vec::new())));
        stage.run(r#"set("input", "hdmi")"#);
        assert!(stage.warnings()[0].contains("acknowledged, but it cannot be read back"));
    });
}

#[test]
fn rubbish_is_shown_in_the_error() {
    with_lit("tilde", |stage| {
        stage.unit(|unit| unit.canned.push((b"~qL\r".to_vec(), b"l\xffmp?\r".to_vec())));
        assert!(stage.try_run(r#"query("lamp")"#).unwrap_err().message.contains(r#""l\xffmp?\r" (6C FF 6D 70 3F 0D)"#));
    });
}

const BUS: &str =
    "[projector.a]\nmodel = 'lg-cf3d'\nport = 'COM1'\n[projector.b]\nmodel = 'lg-cf3d'\nport = 'COM1'\nid = 2";

#[test]
fn a_dead_member_stops_no_other_on_its_bus() {
    with_rig(BUS, |stage| {
        stage.lit().fault("a", Fault::Silent, 0.0, None);
        let caught = r#"let seen; try { all().query("volume") }
            catch (e) { seen = [e.kind, e.failures.keys(), e.failures.a.kind, e.values] } seen"#;
        assert_eq!(stage.run(caught), r#"["timeout", ["a"], "timeout", #{"b": 50}]"#);
    });
}

#[test]
fn a_minute_of_warm_up_does_not_hold_the_bus() {
    with_rig(BUS, |stage| {
        stage.run("b.power_on()");
        stage.fault("a", Fault::SlowPower, 0.0, None);
        let waits = r#"parallel([|| a.power_on(), || { let worst = 0.0; for i in 0..20 { wait(1.7);
            let t = timestamp(); b.set("volume", i); worst = max(worst, t.elapsed) } worst }])[1]"#;
        assert!(stage.run(waits).parse::<f64>().unwrap() < 1.0, "{}", stage.trace());
    });
}

#[test]
fn a_hundred_slow_projectors_take_as_long_as_one() {
    let rig: String =
        (0..100).map(|number| format!("[projector.p{number}]\nmodel = 'lg-cf3d'\nport = 'COM{number}'\n")).collect();
    with_rig(&rig, |stage| {
        stage.lit().show.rig.projectors().iter().for_each(|projector| projector.station().lock().delay = secs(0.2));
        let time = |set: &str| format!("let t = timestamp(); {set}; t.elapsed");
        assert_eq!(
            [r#"p0.set("volume", 1)"#, r#"all().set("volume", 2)"#].map(|set| stage.run(&time(set))),
            ["0.43", "0.43"]
        );
    });
}

#[test]
fn keep_open_false_lets_another_controller_in() {
    for (keep_open, outcome) in [(true, Err(Fault::OneClient)), (false, Ok(()))] {
        with_rig(
            &format!("[projector.p]\nmodel = 'pjlink'\nport = 'tcp://unit'\nkeep_open = {keep_open}"),
            move |stage| {
                stage.fault("p", Fault::OneClient, 0.0, None);
                stage.run(r#"query("power")"#);
                assert_eq!(
                    crate::sim::Connection::open(stage.projector().station(), true, stage.clock.now()).map(drop),
                    outcome
                );
            },
        );
    }
}

#[test]
fn the_three_port_failures_each_name_their_cure() {
    for (fault, cure) in [
        (Fault::Unplugged, "plugged in"),
        (Fault::PortBusy, "close that program"),
        (Fault::PortDenied, "join the group"),
    ] {
        with_model("tilde", "COM1", move |stage| {
            stage.fault("p", fault, 0.0, None);
            let error = stage.projector().query("power").unwrap_err();
            assert!(error.kind == Kind::Unreachable && error.to_string().contains(cure), "{error}");
        });
    }
}

#[test]
fn a_unit_that_is_always_slower_than_its_timeout_is_not_a_dead_one() {
    for slowness in [1.1, 1.3, 1.5] {
        each_apart(DIALECTS.map(|(model, port)| {
            let test = move |stage: &mut Stage| {
                let projector = stage.lit().projector();
                projector.station().lock().delay = projector.config.timeout.mul_f64(slowness);
                for input in ["video", "rgb", "video"] {
                    for name in ["power", "brightness", "lamp", "blank"] {
                        if projector.model().settings.get(name).is_some_and(|it| it.is_readable()) {
                            assert_eq!(projector.query(name), Ok(stage.holds(name)), "{name}\n{}", stage.trace());
                        }
                    }
                    stage.forget();
                    stage.run_own(&format!("set(\"input\", {input:?})"));
                    assert_eq!(stage.holds("input").to_string(), stage.own(input));
                }
            };
            (format!("{model} {port} {slowness}"), move || with_model(model, port, test))
        }));
    }
}
