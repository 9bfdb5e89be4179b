//! What a show offers a broker: the latest values, and a script's handlers and messages.

use super::*;
use crate::send::mqtt::Message;
use crate::show::{Command, Interest};

fn latest(stage: &Stage, setting: &str) -> Option<Value> {
    stage.projector().latest(&stage.projector().model().settings[setting])
}

#[test]
fn every_setting_of_a_mirrored_projector_is_known_as_the_unit_holds_it() {
    on_every_protocol(|stage| {
        let _watch = stage.lit().show.watch(Interest::Everything);
        stage.unit(make_distinct);
        stage.run("wait(120)");
        let names = stage.projector().model().settings.keys().cloned().collect::<Vec<_>>();
        let known: Vec<_> = names.iter().filter_map(|name| Some((name.clone(), latest(stage, name)?))).collect();
        let told = stage.projector().status().unwrap();
        assert_eq!(told, known.into_iter().collect::<indexmap::IndexMap<_, _>>());
        stage.fault("p", Fault::Silent, 0.0, None);
        stage.run("wait(300)");
        told.keys().for_each(|name| assert_eq!(latest(stage, name), None, "{name}"));
    });
}

#[test]
fn a_change_by_hand_is_found_without_reading_everything_at_each_poll() {
    with_lit("lg-cf3d", |stage| {
        let _watch = stage.show.watch(Interest::Everything);
        stage.run("wait(20)");
        assert_eq!(latest(stage, "tint"), Some(stage.holds("tint")));
        stage.unit(|unit| unit.preset("tint", Value::Int(7)));
        stage.forget();
        stage.run("wait(50)");
        assert_eq!(latest(stage, "tint"), Some(Value::Int(7)));
        assert!(stage.sent().len() <= 55, "{}", stage.trace());
        stage.run("power_off()");
        assert_eq!((latest(stage, "tint"), latest(stage, "power")), (None, Some("off".into())));
    });
}

#[test]
fn a_handler_gets_its_topics_and_a_retained_message_only_if_it_asks() {
    with_rig("", |stage| {
        stage.run(
            r#"on_mqtt("door/+", |text, topic| print(`${topic} ${text}`));
            on_mqtt("door/b", #{ retained: true }, |text| print(`kept ${text}`));"#,
        );
        for message in [
            Message::retained("door/a".to_owned(), "old"),
            Message::retained("door/b".to_owned(), "old"),
            Message::passing("door/a".to_owned(), "open"),
            Message::passing("door/a/b".to_owned(), "open"),
        ] {
            stage.show.obey(Command::Mqtt(message)).unwrap();
            stage.run("wait(1)");
        }
        assert_eq!(stage.printed(), ["kept old", "door/a open"]);
    });
}

#[test]
fn a_simulated_show_only_logs_what_it_would_publish_and_still_checks_it() {
    with_rig("", |stage| {
        stage.run(r#"mqtt_publish("foyer/sign", #{ lit: true }, #{ retain: true })"#);
        let sent = stage.collect(|_, report| if let Report::Sent(text) = report { Some(text.clone()) } else { None });
        assert_eq!(sent, [r#"MQTT to foyer/sign #{"lit": true} (simulated)"#]);
        for wrong in [
            r#"mqtt_publish("foyer/#", 1)"#,
            r#"mqtt_publish("a\nb", 1)"#,
            r#"mqtt_publish("a", 1, #{ qos: 2 })"#,
            r#"on_mqtt("a/#/b", || 1)"#,
        ] {
            assert_eq!(stage.outcome(wrong), "invalid", "{wrong}");
        }
    });
}

#[test]
fn a_display_shows_no_value_that_the_projector_has_stopped_giving() {
    with_lit("pjlink", |stage| {
        let _watch = stage.show.watch(Interest::Display);
        let known = |stage: &Stage| {
            let mut names: Vec<String> = stage.projector().snapshot().known.into_keys().collect();
            names.sort();
            names.join(" ")
        };
        assert!(stage.projector().has_yet_to_answer());
        stage.run("wait(10)");
        assert_eq!(known(stage), "blank faults input lamp power");
        assert!(!stage.projector().has_yet_to_answer());
        stage.can(&[("%1INPT ?\r", "%1INPT=ERR3\r"), ("%2INPT ?\r", "%2INPT=ERR3\r"), ("%1ERST ?\r", "%1ERST=ERR3\r")]);
        stage.run("wait(20)");
        assert_eq!(known(stage), "blank lamp power", "{}", stage.trace());
        assert_eq!(stage.projector().snapshot().unread.keys().collect::<Vec<_>>(), ["input", "faults"]);
        stage.can(&[]);
        stage.run(r#"set("blank", true); power_off(); wait(60)"#);
        assert_eq!(known(stage), "blank faults lamp power");
        assert_eq!(latest(stage, "blank"), Some(stage.holds("blank")));
    });
}

#[test]
fn lamp_hours_are_read_again_after_a_refusal_or_an_outage() {
    with_lit("pjlink", |stage| {
        let _watch = stage.show.watch(Interest::Display);
        stage.run("wait(10)");
        stage.can(&[("%1LAMP ?\r", "%1LAMP=ERR4\r")]);
        stage.projector().poll_lamp();
        assert_eq!(latest(stage, "lamp"), None);
        stage.can(&[]);
        stage.run("wait(10)");
        assert_eq!(latest(stage, "lamp"), Some(stage.holds("lamp")));
        stage.fault("p", Fault::Silent, 0.0, Some(60.0));
        stage.unit(|unit| unit.preset("lamp", Value::Int(9)));
        stage.run("wait(90)");
        assert_eq!(latest(stage, "lamp"), Some(Value::Int(9)));
    });
}

#[test]
fn what_a_projector_withholds_in_standby_is_no_trouble() {
    with_model("pjlink", "sim", |stage| {
        stage.can(&[("%1AVMT ?\r", "%1AVMT=ERR3\r")]);
        stage.projector().poll(&["blank"]).unwrap();
        assert!(stage.projector().snapshot().unread.is_empty());
    });
}

#[test]
fn a_refused_power_query_leaves_the_last_state_only_while_that_explains_it() {
    // PJLink's states, its "not now" and its "projector failure"; and what is shown after 20 s and after 5 min.
    for (state, refusal, expected) in [
        ("0", "ERR3", ["off", "off"]),
        ("0", "ERR4", ["unread", "unread"]),
        ("1", "ERR3", ["unread", "unread"]),
        ("2", "ERR3", ["cooling", "off"]),
        ("3", "ERR3", ["warming", "unread"]),
        ("3", "ERR4", ["unread", "unread"]),
    ] {
        with_model("pjlink", "sim", move |stage| {
            let _watch = stage.show.watch(Interest::Display);
            let mut shown_after = |reply: &str, seconds: u32| {
                stage.can(&[("%1POWR ?\r", &format!("%1POWR={reply}\r"))]);
                stage.run(&format!("wait({seconds})"));
                let snapshot = stage.projector().snapshot();
                match (snapshot.known.get("power"), snapshot.unread.get("power")) {
                    (Some(Value::Text(power)), None) => power.clone(),
                    (None, Some(cause)) if cause.message.contains(reply) => "unread".to_owned(),
                    other => panic!("{other:?}"),
                }
            };
            let first = shown_after(state, 10);
            assert_eq!([shown_after(refusal, 20), shown_after(refusal, 280)], expected, "{state} {refusal}");
            assert_eq!(shown_after(state, 10), first);
        });
    }
}

#[test]
fn off_explains_no_refusal_once_something_may_have_changed_it() {
    let upsets: [fn(&mut Stage); 3] = [
        |stage| stage.fault("p", Fault::Silent, 0.0, Some(60.0)),
        |stage| stage.can(&[("%1POWR ?\r", "%1POWR=ERR4\r")]),
        |stage| {
            stage.can(&[("%1POWR ?\r", "%1POWR=ERR3\r"), ("%1POWR 1\r", "%1POWR=OK\r")]);
            stage.run("after(0, || power_on())");
        },
    ];
    for (number, upset) in upsets.into_iter().enumerate() {
        with_model("pjlink", "sim", move |stage| {
            let _watch = stage.show.watch(Interest::Display);
            stage.run("wait(10)");
            assert_eq!(latest(stage, "power"), Some("off".into()));
            upset(stage);
            stage.run("wait(50)");
            stage.can(&[("%1POWR ?\r", "%1POWR=ERR3\r")]);
            for seconds in [60, 600] {
                stage.run(&format!("wait({seconds})"));
                assert_eq!((latest(stage, "power"), stage.projector().is_offline()), (None, false), "upset {number}");
            }
        });
    }
}

#[test]
fn what_is_no_longer_polled_for_lack_of_a_power_state_is_no_longer_shown() {
    with_lit("pjlink", |stage| {
        let _watch = stage.show.watch(Interest::Everything);
        let mut shown_after = |replies: &[(&str, &str)]| {
            stage.can(replies);
            stage.run("wait(20)");
            ["input", "signal"].map(|setting| latest(stage, setting).is_some())
        };
        let refusal = [("%1POWR ?\r", "%1POWR=ERR3\r")];
        assert_eq!([shown_after(&[]), shown_after(&refusal), shown_after(&[])], [[true; 2], [false; 2], [true; 2]]);
    });
}
