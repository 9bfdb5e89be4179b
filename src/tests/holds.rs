//! A held state comes back, at a calm pace, and never against the operator.

use super::*;
use crate::show::{Command, Delivery, Errand, Order};
use crate::sim::Happening;

const HOLD: &str = r#"hold(#{ input: "video", power: "on" });"#;

impl Stage {
    fn state(&self) -> String {
        format!("{} {}", self.holds("power"), self.holds("input"))
    }

    /// As a visitor with the remote control would.
    fn meddle(&self, setting: &str, value: &str) {
        self.unit(|unit| unit.preset(setting, value.into()));
    }

    /// As OSC or HTTP would.
    fn order(&self, setting: &str, value: &str) {
        let (target, outcomes) = (self.show.rig.find("p").unwrap(), Arc::new(|_: &str, _| {}));
        let errand = Errand::Set { setting: setting.to_owned(), value: value.into() };
        let order = Order { target, errand, delivery: Delivery::Each, outcomes };
        self.show.obey(Command::Order(order)).unwrap();
    }

    fn log(&self) -> Vec<String> {
        self.collect(|_, report| match report {
            Report::Note(text) | Report::Warning { text, .. } => Some(text.clone()),
            Report::HoldMissed(error) => Some(format!("missed: {}", error.kind.name())),
            Report::Failure { origin, diagnostic, .. } => Some(format!("{origin} failed: {}", diagnostic.message)),
            _ => None,
        })
    }

    fn starts(&self) -> Vec<Moment> {
        let is_start = |happening: &&Happening| happening.value == Power::Warming.into();
        self.unit(|unit| unit.journal.iter().flatten().filter(is_start).map(|start| start.at).collect())
    }
}

#[test]
fn a_hold_returns_at_once_and_comes_back_after_a_visitor() {
    on_every_protocol(|stage| {
        assert_eq!(stage.timed(&stage.own(HOLD)), ("()".to_owned(), 0.0));
        for (setting, value) in [("power", "off"), ("input", "rgb"), ("power", "off")] {
            stage.meddle(setting, &stage.own(value));
            stage.run("wait(120)");
            assert_eq!(stage.state(), stage.own("on video"), "{}", stage.trace());
        }
        stage.run(r#"hold(#{ power: "off" }); wait(200)"#);
        stage.meddle("power", "on");
        stage.run("wait(120)");
        assert_eq!(stage.state(), stage.own("off video"), "{}", stage.trace());
    });
}

#[test]
fn a_hold_is_reached_within_two_minutes_of_the_end_of_an_outage_of_any_length() {
    for fault in [Fault::Unplugged, Fault::Silent] {
        for length in (2..200).step_by(7).chain([1234]).map(f64::from) {
            each_apart(DIALECTS.map(|(model, port)| {
                let test = move |stage: &mut Stage| {
                    stage.fault("p", fault, 0.0, Some(length));
                    stage.run_own(&format!("{HOLD} wait({length} + 120)"));
                    assert_eq!(stage.state(), stage.own("on video"), "{}", stage.trace());
                    let misses = stage.log().iter().filter(|line| line.starts_with("missed")).count();
                    assert!(misses == 1 || (misses == 0 && length < 100.0), "{:?}", stage.log());
                };
                (format!("{model} {port} {fault:?} {length}"), move || with_model(model, port, test))
            }));
        }
    }
}

#[test]
fn a_unit_that_will_not_say_that_it_is_off_is_switched_on_again() {
    for fault in [Fault::SilentStandby, Fault::RefusingStandby] {
        each_apart(DIALECTS.map(|(model, port)| {
            let test = move |stage: &mut Stage| {
                stage.fault("p", fault, 0.0, None);
                stage.run_own(&format!("{HOLD} wait(300)"));
                stage.meddle("power", "off");
                stage.run("wait(120)");
                assert_eq!(stage.state(), stage.own("on video"), "{}", stage.trace());
            };
            (format!("{model} {port} {fault:?}"), move || with_model(model, port, test))
        }));
    }
}

#[test]
fn a_projector_that_is_right_is_only_asked() {
    with_lit("pjlink", |stage| {
        stage.meddle("input", "video");
        stage.run(&format!("every(60, || {{ {HOLD} }}); {HOLD} wait(600)"));
        assert!(stage.sent().len() > 200 && stage.sent().iter().all(|sent| sent.contains('?')), "{}", stage.trace());
        assert_eq!(stage.log(), [""; 0]);
    });
}

#[test]
fn a_lasting_failure_is_told_once_and_tried_about_once_a_minute() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::Stuck, 0.0, Some(3600.0));
        stage.run(&format!(r#"on("error", |e| print(e.origin)); {HOLD} wait(600)"#));
        let (early, projector) = (stage.count_sent("%1INPT 21"), stage.projector());
        stage.run("wait(3000)");
        // One `set` sends its command four times before it fails.
        let tries = (stage.count_sent("%1INPT 21") - early) / 4;
        assert!((40..=50).contains(&tries) && stage.show.held(&projector).unwrap().trouble.is_some(), "{tries}");
        stage.run("wait(120)");
        assert_eq!(stage.log(), ["missed: refused", "p: as held again"]);
        assert_eq!((stage.state(), stage.printed()), ("on video".to_owned(), vec!["hold".to_owned()]));
        assert!(!stage.show.finish());
    });
}

#[test]
fn a_lamp_that_will_not_strike_is_given_a_rest() {
    fn test(stage: &mut Stage) {
        stage.unit(|unit| unit.journal = Some(Vec::new()));
        stage.fault("p", Fault::FailedStrike, 0.0, Some(3600.0));
        stage.run_own(&format!("{HOLD} wait(3600)"));
        assert!((6..=32).contains(&stage.starts().len()), "{}", stage.starts().len());
        stage.run("wait(800)");
        assert_eq!(stage.state(), stage.own("on video"));
    }
    on_every_protocol(test);
    with_rig("[projector.p]\nmodel = 'pjlink'\nport = 'sim'\nverify = false", test);
}

#[test]
fn so_is_the_lamp_of_a_unit_that_will_not_say_that_it_is_off() {
    for fault in [Fault::SilentStandby, Fault::RefusingStandby] {
        // A Christie never answers power-on, nor does a silent Hitachi, so they are like one that is away.
        let is_heard = |(model, _): &(&str, &str)| {
            *model != "christie" && (fault != Fault::SilentStandby || *model != "hitachi-cp-s840")
        };
        each_apart(DIALECTS.into_iter().filter(is_heard).map(|(model, port)| {
            let test = move |stage: &mut Stage| {
                stage.unit(|unit| unit.journal = Some(Vec::new()));
                stage.fault("p", fault, 0.0, None);
                stage.fault("p", Fault::FailedStrike, 0.0, Some(3600.0));
                stage.run_own(&format!("{HOLD} wait(3600 + 800)"));
                let starts = stage.starts();
                let rests = starts.windows(2).filter(|pair| (pair[1] - pair[0]).as_secs() >= 600).count();
                assert!(rests >= 2, "{rests} rests among {} starts", starts.len());
                assert_eq!(stage.state(), stage.own("on video"));
            };
            (format!("{model} {port} {fault:?}"), move || with_model(model, port, test))
        }));
    }
}

#[test]
fn a_command_that_is_refused_as_wrong_releases_nothing_and_a_key_releases_its_setting() {
    with_lit("pjlink", |stage| {
        stage.run(&format!("{HOLD} wait(60)"));
        for wrong in [r#"set("input", "vidoe")"#, "power_off(#{ wiat: false })", r#"set("power", 7)"#] {
            assert_eq!((stage.outcome(wrong).as_str(), stage.log()), ("invalid", Vec::new()), "{wrong}");
        }
    });
    with_lit("tilde-hdmi", |stage| {
        stage.run(r#"hold(#{ mute: false, volume: 3 }); wait(60); press("mute"); press("volume_up")"#);
        assert!(stage.show.held(&stage.projector()).is_none());
    });
}

#[test]
fn a_long_outage_is_told_once_however_many_holds_it_meets() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::Unplugged, 0.0, Some(1000.0));
        stage.run(r#"for power in ["on", "off", "on"] { hold(#{ power: power }); wait(400) } hold(#{ blank: true })"#);
        let dropped = "p: power is no longer held, since the new hold does not name it";
        assert_eq!(stage.log(), ["missed: unreachable", "p: as held again", dropped]);
    });
}

#[test]
fn a_command_of_the_show_releases_its_setting_and_no_other() {
    for (command, released) in [
        (r#"set("source", "rgb")"#, "input"),
        (r#"fade("contrast", 5, 2)"#, "contrast"),
        (r#"adjust("contrast", 1)"#, "contrast"),
        ("power_off()", "power"),
        (r#"set("power", "off")"#, "power"),
        (r#"press("power")"#, "power"),
    ] {
        with_lit("lg-cf3d", move |stage| {
            stage.run(r#"hold(#{ power: "on", input: "video", contrast: "75%" }); wait(60)"#);
            assert_eq!(stage.outcome(r#"set("input", "nowhere")"#), "invalid");
            stage.run(&format!("{command}; wait(300)"));
            assert_eq!(stage.log(), [format!("p: {released} is no longer held")], "{command}");
            assert_eq!(stage.show.held(&stage.projector()).unwrap().settings.len(), 2);
        });
    }
}

#[test]
fn an_operator_wins_even_while_the_hold_is_at_work() {
    for (setting, value, expected) in [("power", "off", "off rgb"), ("input", "hdmi", "on hdmi")] {
        with_model("pjlink", "sim", move |stage| {
            stage.run(&format!("{HOLD} wait(5)"));
            stage.order(setting, value);
            stage.run("wait(900)");
            assert_eq!((stage.state().as_str(), stage.log().len()), (expected, 1), "{:?}", stage.log());
        });
    }
}

#[test]
fn an_order_that_has_waited_releases_no_hold_that_came_after_it() {
    with_model("pjlink", "sim", |stage| {
        for (setting, value) in [("power", "on"), ("input", "hdmi")] {
            stage.order(setting, value);
        }
        stage.run(&format!("wait(5); {HOLD} wait(120)"));
        assert_eq!(stage.state(), "on video", "{:?}", stage.log());
    });
}

#[test]
fn an_order_that_has_waited_releases_no_hold_that_has_been_made_again_since() {
    with_model("pjlink", "sim", |stage| {
        stage.run(r#"hold(#{ input: "video" })"#);
        for (setting, value) in [("power", "on"), ("input", "hdmi")] {
            stage.order(setting, value);
        }
        stage.run(r#"wait(5); hold(#{ input: "video" }); wait(120)"#);
        assert_eq!(stage.state(), "on video", "{:?}", stage.log());
    });
}

#[test]
fn a_key_that_fails_releases_nothing() {
    with_model("lg-cf3d", "sim", |stage| {
        stage.fault("p", Fault::Unplugged, 0.0, Some(60.0));
        stage.run(HOLD);
        assert_eq!(stage.outcome(r#"press("power")"#), "unreachable");
        stage.run("wait(180)");
        assert_eq!(stage.state(), "on video");
    });
}

#[test]
fn a_hold_without_power_waits_for_the_projector_to_come_on() {
    with_rig("[projector.p]\nmodel = 'pjlink'\nport = 'sim'\npoll = 0", |stage| {
        stage.run(r#"hold(#{ input: "video" }); wait(100)"#);
        assert_eq!(stage.state(), "off rgb");
        stage.run("power_on(); wait(70)");
        assert_eq!((stage.state().as_str(), stage.log().len()), ("on video", 0));
    });
}

#[test]
fn after_a_release_nothing_is_asked_and_the_show_can_end() {
    with_lit("pjlink", |stage| {
        stage.run(&format!("{HOLD} after(30, || release())"));
        stage.show.wait_until_idle();
        assert_eq!(stage.seconds(), 30.0);
        stage.run("wait(1)");
        stage.forget();
        stage.run("wait(100)");
        assert_eq!(stage.sent(), [""; 0]);
    });
}

#[test]
fn a_wrong_hold_is_refused_at_once_and_leaves_the_last_in_force() {
    with_lit("lg-cf3d", |stage| {
        stage.run(HOLD);
        for wrong in
            ["#{ inptu: 1 }", "#{ contrast: 999 }", "#{ power: 7 }", r#"#{ input: "rgb", source: "rgb" }"#, r#""on""#]
        {
            assert_eq!(stage.outcome(&format!("hold({wrong})")), "invalid", "{wrong}");
        }
        stage.run(r#"wait(60); on_exit(|| hold(#{ power: "off" }))"#);
        assert_eq!(stage.state(), "on video");
        assert!(stage.show.finish() && stage.log()[0].starts_with("on_exit failed: nothing is held once"));
    });
}

#[test]
fn an_input_that_the_unit_turns_out_to_lack_is_a_failure_of_the_show() {
    with_lit("pjlink", |stage| {
        stage.run(r#"hold(#{ input: "nowhere", blank: true }); wait(600)"#);
        assert!(matches!(&stage.log()[..], [only] if only.starts_with("hold failed")), "{:?}", stage.log());
        assert!(stage.holds("blank") == Value::Bool(true) && stage.show.finish());
    });
}

#[test]
fn a_command_for_what_is_held_anyway_releases_it_only_if_it_succeeds() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::Unplugged, 60.0, Some(120.0));
        stage.run(&format!("{HOLD} wait(70)"));
        for command in ["power_on()", r#"set("source", "Composite")"#] {
            assert_eq!(stage.outcome(command), "unreachable");
        }
        stage.meddle("power", "off");
        stage.meddle("input", "rgb");
        stage.run("wait(120)");
        assert_eq!(stage.state(), "on video");
        stage.run(r#"power_on(); set("input", "video")"#);
        assert!(stage.show.held(&stage.projector()).is_none());
    });
}

#[test]
fn a_projector_that_seemed_asleep_is_offline_once_it_cannot_be_switched_on() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::Unplugged, 3.0, None);
        stage.run(r#"on("offline", || print("gone")); hold(#{ power: "off" }); wait(100)"#);
        assert_eq!(stage.printed(), [""; 0]);
        stage.run(&format!("{HOLD} wait(100)"));
        assert_eq!(stage.printed(), ["gone"]);
    });
}

#[test]
fn two_sets_of_hours_that_hold_one_projector_are_warned_of() {
    with_lit("pjlink", |stage| {
        let closures = r#"|| hold(#{ power: "on" }), || hold(#{ power: "off" })"#;
        stage.run(&format!(r#"during("10:00 to 17:00", {closures}); during("20:00 to 21:00", || 1, || 2); wait(1)"#));
        assert_eq!(stage.warnings(), [""; 0]);
        stage.run(&format!(r#"during("thu 17:00 to 21:00", {closures}); wait(1)"#));
        assert!(matches!(&stage.warnings()[..], [only] if only.contains("each undoes the other")));
    });
}
