//! What a unit shows that it lacks, the codes that differ between units, and what must then be said to be assumed.

use super::*;

#[test]
fn what_a_unit_lacks_costs_little_the_second_time_and_is_tried_afresh_after_a_power_change() {
    for reply in ["F\r", "P\r", "OkWHAT\r", ""] {
        with_lit("optoma", move |stage| {
            stage.can(&[("~00355 1", reply)]);
            let mut ask = || {
                stage.forget();
                let (_, took) = stage.timed(r#"query("blank")"#);
                (stage.count_sent("~00355"), took)
            };
            let (first, second) = (ask(), ask());
            assert!(first.0 > 1 && second.0 == 1 && second.1 < 1.0, "{reply:?}: {first:?} {second:?}");
            assert!(reply.is_empty() || first.1 < 2.5, "an answer ends the wait: {first:?}");
            stage.run("power_off(); power_on()");
            stage.forget();
            stage.outcome(r#"query("blank")"#);
            assert_eq!(stage.count_sent("~00355"), first.0);
            stage.can(&[]);
            assert_eq!(stage.run(r#"query("blank")"#), "false");
        });
    }
}

#[test]
fn a_query_that_has_worked_is_never_taken_to_be_lacking() {
    with_lit("optoma", |stage| {
        stage.run(r#"query("blank")"#);
        stage.can(&[("~00355 1", "F\r")]);
        assert_eq!([stage.outcome(r#"set("blank", true)"#), stage.outcome(r#"set("blank", true)"#)], ["refused"; 2]);
    });
}

#[test]
fn a_unit_that_dies_after_its_acknowledgement_is_not_one_that_lacks_the_query() {
    with_lit("lg-cf3d", |stage| {
        stage.fault("p", Fault::Silent, 0.01, None);
        let error = stage.error(r#"set("volume", 7)"#);
        assert!(error.contains("timeout: ") && error.contains("setting volume to 7 was acknowledged"), "{error}");
    });
}

#[test]
fn a_class_1_unit_is_asked_its_class_once_and_never_sent_class_2() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::ClassOne, 0.0, None);
        assert!(stage.timed(r#"set("input", "31"); status()"#).1 < 1.0);
        assert!(
            stage.error(r#"set("freeze", true)"#).contains("unsupported: setting freeze to true needs PJLink class 2")
        );
        // `status` reads the class as a setting too.
        assert_eq!((stage.count_sent("%2"), stage.count_sent("%1CLSS")), (0, 2));
    });
}

#[test]
fn an_input_code_that_is_guessed_follows_the_units_list_and_is_a_warning() {
    for (list, name, code) in
        [("11 32 33", "hdmi", "32"), ("11 32 33", "hdmi2", "33"), ("31 32", "hdmi2", "32"), ("22", "svideo", "22")]
    {
        with_lit("pjlink", move |stage| {
            stage.fault("p", Fault::ClassOne, 0.0, None);
            let (select, selected) = (format!("%1INPT {code}"), format!("%1INPT={code}\r"));
            stage.can(&[("%1INST ?", &format!("%1INST={list}\r")), (&select, "%1INPT=OK\r"), ("%1INPT ?", &selected)]);
            stage.run(&format!(r#"set("input", "{code}")"#));
            assert_eq!(stage.warnings(), [""; 0], "a code is no guess");
            stage.run(&format!(r#"set("input", "{name}"); query("input"); query("input")"#));
            let warnings = stage.warnings();
            assert!(
                warnings.len() == 2
                    && warnings.iter().all(|text| text.contains(&format!("the code {code} is a guess"))),
                "{warnings:?}"
            );
            assert_eq!(stage.count_sent(&select), 2);
        });
    }
}

/// An NEC's reply to its input query, with the number and kind of the input.
fn nec_reads_as(stage: &Stage, number: u8, kind: u8, refused_codes: &[u8]) {
    let frame = |head: &[u8], data: &[u8]| {
        let bytes = [head, &[data.len() as u8], data].concat();
        [&bytes[..], &[bytes.iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte))]].concat()
    };
    let reading =
        (frame(&[0, 0x85, 0, 0], &[2]), frame(&[0x20, 0x85, 1, 0x10], &[&[0, 0, number, kind][..], &[0; 12]].concat()));
    let refusal = |code: &u8| (frame(&[2, 3, 0, 0], &[1, *code]), frame(&[0xA2, 3, 1, 0x10], &[1, 1]));
    stage.unit(|unit| unit.canned = refused_codes.iter().map(refusal).chain([reading]).collect());
}

#[test]
fn an_older_nec_code_is_confirmed_only_by_an_answer_that_is_its_own() {
    for (name, reads, outcome, warnings) in [
        ("displayport", (1, 0x22), "()", 0),
        ("hdmi2", (2, 0x21), "()", 0),
        ("hdmi2", (2, 0x06), "()", 1),
        ("displayport", (2, 0x06), "()", 1),
        ("hdmi2", (1, 0x22), "refused", 0),
    ] {
        with_lit("nec", move |stage| {
            nec_reads_as(stage, reads.0, reads.1, &[0xA2, 0xA6]);
            assert_eq!(stage.outcome(&format!(r#"set("input", "{name}")"#)), outcome, "{name} {reads:?}");
            assert_eq!(stage.warnings().len(), warnings, "{name} {reads:?}");
        });
    }
}

#[test]
fn a_write_that_lands_elsewhere_says_from_where_to_where() {
    with_lit("nec", |stage| {
        nec_reads_as(stage, 1, 0x01, &[0xA2]);
        stage.run(
            r#"let said; after(0, || { try { set("input", "hdmi2") } catch (e) { said = e.message } }); wait(0.5)"#,
        );
        nec_reads_as(stage, 1, 0x22, &[0xA2]);
        assert!(stage.run("wait(20); said").contains("moved it from rgb to displayport instead"));
    });
}

#[test]
fn what_an_nec_moves_to_after_hdbaset_is_selected_is_hdbaset_on_that_unit() {
    with_lit("nec", |stage| {
        nec_reads_as(stage, 1, 0x28, &[]);
        assert_eq!(stage.run(r#"query("input")"#), r#""0128""#);
        nec_reads_as(stage, 1, 0x01, &[]);
        stage.run(r#"after(0, || set("input", "hdbaset")); wait(0.2)"#);
        nec_reads_as(stage, 1, 0x28, &[]);
        assert_eq!(stage.run(r#"wait(5); query("input")"#), r#""hdbaset""#);
        assert_eq!(stage.warnings(), [""; 0]);
    });
}

#[test]
fn an_older_optoma_is_unblanked_and_unmuted_with_2() {
    for (name, codes) in [("blank", ["02", "325"]), ("mute", ["03", "80"])] {
        with_lit("optoma", move |stage| {
            stage.unit(|unit| unit.preset(name, Value::Bool(true)));
            stage.can(&[(&format!("~00{} 0", codes[0]), "F\r"), (&format!("~00{} 0", codes[1]), "F\r")]);
            stage.run(&format!("set({name:?}, false)"));
            assert_eq!((stage.holds(name), stage.count_sent(&format!("~00{} 2", codes[0]))), (Value::Bool(false), 1));
            assert!(stage.timed(&format!("set({name:?}, true); set({name:?}, false)")).1 < 0.2);
        });
    }
}

#[test]
fn any_value_that_query_gives_set_takes() {
    for (model, name, query, reply, command, ack) in [
        ("epson", "input", "SOURCE?", "SOURCE=E1\r:", "SOURCE E1", ":"),
        ("epson", "blank_color", "MSEL?", "MSEL=07\r:", "MSEL 07", ":"),
        ("lg-cf3d", "input", "xb 01 FF", "b 01 OKA5x", "xb 01 A5", "b 01 OKA5x"),
        ("benq", "input", "*sour=?#", "*SOUR=HDMI5#", "*sour=hdmi5#", "*SOUR=HDMI5#"),
        (
            "panasonic",
            "input",
            "\x02ADZZ;QIN\x03",
            "\x02AU2,HD1\x03",
            "\x02ADZZ;IIS:AU2,HD1\x03",
            "\x02IIS:AU2,HD1\x03",
        ),
        ("optoma", "brightness", "~00125 1", "Ok80\r", "~0021 80", "P\r"),
    ] {
        with_lit(model, move |stage| {
            stage.can(&[(query, reply), (command, ack)]);
            stage.run(&format!("set({name:?}, query({name:?}))"));
            let was_sent = stage.bytes().iter().any(|(.., bytes)| bytes.trim_ascii() == command.as_bytes());
            assert!(was_sent && stage.warnings().is_empty(), "{model} {name}\n{}", stage.trace());
        });
    }
}

#[test]
fn a_value_that_can_only_be_read_is_taken_too() {
    with_model("epson", "sim", |stage| {
        stage.run(r#"power_on(#{ wait: false }); set("power", query("power"))"#);
        assert_eq!(stage.holds("power"), "on".into());
    });
    with_lit("hitachi-cp-s840", |stage| {
        let code = r#"let was = query("magnify"); set("magnify", #{ x: 1, y: 1, width: 200 }); set("magnify", was); query("magnify")"#;
        assert_eq!(stage.run(code), "false");
    });
    with_lit("tilde", |stage| {
        stage.run(r#"set("input", "no_signal")"#);
        assert!(stage.warnings()[0].contains("cannot select it; it is rgb"));
    });
}

#[test]
fn an_input_code_from_an_earlier_run_is_taken_and_a_slip_is_not() {
    with_lit("epson", |stage| {
        stage.can(&[("SOURCE E1", ":"), ("SOURCE?", "SOURCE=E1\r:")]);
        assert_eq!([stage.outcome(r#"set("input", "e1")"#), stage.outcome(r#"set("input", "hd")"#)], ["()", "invalid"]);
        assert_eq!(stage.outcome(r#"set("input", "hdmi")"#), "refused", "it stays on an input that the model lacks");
    });
}

#[test]
fn a_confirmed_set_is_two_exchanges_and_the_protocols_gaps() {
    on_every_protocol(|stage| {
        let projector = stage.lit().projector();
        // Some only step their levels, and some have none.
        let is_direct = |contrast: &&Arc<crate::model::Setting>| !contrast.optional && contrast.set.is_some();
        let (name, values) = match projector.model().settings.get("contrast").filter(is_direct) {
            Some(contrast) => (
                "contrast",
                [20.0, 40.0]
                    .map(|share| Value::Int(contrast.level().unwrap().snap(contrast.range().unwrap().share(share), 0))),
            ),
            None if projector.model().supports("blank") => ("blank", [true, false].map(Value::Bool)),
            None => ("input", inputs(projector.model()).map(Value::Text)),
        };
        projector.set(name, &values[1]).unwrap();
        let began = stage.seconds();
        stage.forget();
        values.iter().cycle().take(10).for_each(|value| projector.set(name, value).unwrap());
        let (sent, timing) = (stage.sent(), projector.model().timing);
        let on_the_wire = if timing.byte_gap.0.is_zero() { 0.0 } else { 0.04 };
        let floor = sent.len() as f64 * (0.02 + projector.config.gap.as_secs_f64() + on_the_wire);
        // Where the read-back repeats the acknowledgement, half a round trip is spent in case it is a copy.
        assert!(sent.len() <= 20 && stage.seconds() - began <= floor + 10.0 * 0.0101, "{}", stage.trace());
    });
}

#[test]
fn a_unit_that_never_acknowledges_is_not_waited_for() {
    with_lit("tilde", |stage| {
        stage.can(&[("~sC100", "")]);
        let times = [(); 3].map(|()| stage.timed(r#"set("contrast", 100); wait(1)"#).1 - 1.0);
        assert!(times[0] > 0.1 && times[2] < 0.03, "{times:?}");
        stage.can(&[("~rM", "")]);
        stage.run(r#"press("menu")"#);
        assert_eq!(stage.warnings(), ["pressing menu was sent, but the projector does not confirm it"]);
    });
}

#[test]
fn a_code_that_was_read_is_not_sent_where_commands_have_other_codes() {
    with_lit("optoma", |stage| {
        stage.can(&[("~00121 1", "Ok17\r")]);
        stage.run(r#"set("input", query("input"))"#);
        assert_eq!(stage.count_sent("~0012 "), 0);
    });
}

#[test]
fn a_refusal_that_has_passed_does_not_shorten_the_next_wait() {
    for (command, call) in [("SOURCE F0", r#"press("input")"#), ("BRIGHT?", r#"query("brightness")"#)] {
        with_lit("epson", move |stage| {
            stage.can(&[(command, "ERR\r:")]);
            assert_eq!(stage.outcome(call), "refused");
            stage.can(&[]);
            stage.projector().station().lock().delay = secs(1.5);
            stage.run(call);
        });
    }
}

#[test]
fn a_wait_ends_on_the_second_reply_of_the_wrong_type_and_not_on_the_first() {
    for (lasts, outcome) in [(0.1, "()"), (60.0, "unsupported")] {
        with_lit("optoma", move |stage| {
            stage.run(r#"set("blank", true); wait(1)"#);
            stage.can(&[("~00355 1", "P\r")]);
            let (clock, projector) = (stage.clock.clone(), stage.projector());
            let mend = move || {
                if clock.sleep(secs(lasts)).is_ok() {
                    projector.with_unit(|unit| unit.canned.clear());
                }
            };
            stage.clock.spawn(crate::clock::Stack::Small, mend).unwrap();
            let (ended, took) = stage.timed(r#"wait_until("blank", true, 30)"#);
            assert!(ended == outcome && took < 3.0, "{ended} {took}\n{}", stage.trace());
        });
    }
}
