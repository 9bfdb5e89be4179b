//! Light, shutter and lens, and what the extra settings must not cost those who do without them.

use super::*;

const MAKES: [&str; 5] = ["epson", "benq", "optoma", "panasonic", "nec"];

/// Runs `test` on a lit projector `p` of the model that `text` describes.
pub fn with_model_file<T: 'static>(text: &str, test: impl FnOnce(&mut Stage) -> T + 'static) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("models")).unwrap();
    std::fs::write(folder.path().join("models/mine.toml"), text).unwrap();
    Clock::simulate(move |clock| {
        let rig = empty_rig(&clock, &[folder.path().to_owned()]);
        let source = Source::new("rig.toml", "[projector.p]\nmodel = 'mine'\nport = 'sim'");
        rig.load(source, is_script_word).unwrap_or_else(|problem| panic!("{}", plain(&problem)));
        test(Stage::new(rig).lit())
    })
}

#[test]
fn the_light_fades_to_its_lowest_on_time_on_every_make() {
    for model in MAKES {
        with_lit(model, move |stage| {
            let lowest = stage.projector().model().settings["light"].range().unwrap().min;
            let (outcome, took) = stage.timed(r#"fade("light", "0%", 10)"#);
            let steps =
                stage.collect(|_, it| if let Report::FadeEnded { steps, .. } = it { Some(*steps) } else { None });
            assert!(outcome == "()" && (10.0..10.2).contains(&took) && steps[0] >= 15, "{model}: {took} {steps:?}");
            assert_eq!(stage.holds("light"), Value::Int(lowest), "{model}");
        });
    }
}

#[test]
fn a_light_that_acts_in_one_mode_only_selects_that_mode_and_says_so() {
    for call in [r#"set("light", 100)"#, r#"adjust("light", -150)"#, r#"hold(#{ light: 100 }); wait(9); release()"#] {
        with_lit("epson", move |stage| {
            stage.run(call);
            assert_eq!((stage.holds("light_mode"), stage.holds("light")), ("custom".into(), Value::Int(100)));
            stage.run(r#"set("light", 50)"#);
            let notes = stage.collect(|_, it| if let Report::Note(text) = it { Some(text.clone()) } else { None });
            assert_eq!(notes, ["p: light_mode is now custom, not normal, as light acts only in that mode"]);
        });
    }
}

#[test]
fn a_light_that_is_out_of_range_or_whose_mode_is_refused_is_not_sent() {
    with_lit("epson", |stage| {
        assert_eq!((stage.outcome(r#"set("light", 251)"#).as_str(), stage.sent().len()), ("invalid", 0));
        stage.can(&[("LUMINANCE 05", "ERR\r:")]);
        let error = stage.error(r#"set("light", 100)"#);
        assert!(error.contains("refused: ") && error.contains("light acts only in that mode"), "{error}");
        assert_eq!(stage.count_sent("LUMLEVEL "), 0);
    });
}

#[test]
fn another_mode_ends_a_fade_of_the_light_and_cannot_be_held_beside_it() {
    with_lit("epson", |stage| {
        let (_, took) = stage.timed(r#"parallel([|| fade("light", 0, 60), || { wait(5); set("light_mode", "eco") }])"#);
        assert!(took < 6.0 && stage.holds("light_mode") == "eco".into(), "{took}");
        assert_eq!(stage.outcome(r#"hold(#{ light: 9, light_mode: "eco" })"#), "invalid");
        assert_eq!(stage.outcome(r#"hold(#{ light: 9, light_mode: "Custom" })"#), "()");
    });
}

#[test]
fn a_level_that_cannot_be_read_fades_from_where_it_was_last_sent() {
    with_lit("optoma", |stage| {
        stage.run(r#"fade("light", 40, 1); fade("light", 60, 1); parallel([|| fade("light", 0, 6), || { wait(3); fade("light", 99, 1) }])"#);
        let starts = stage.collect(|_, it| if let Report::FadeBegan { from, .. } = it { Some(*from) } else { None });
        assert!(starts[..3] == [99, 40, 60] && (29..=31).contains(&starts[3]), "{starts:?}");
        assert_eq!(stage.warnings().iter().filter(|text| text.contains("the fade starts from 99")).count(), 1);
    });
}

#[test]
fn an_inverted_level_has_its_top_at_the_lowest_code() {
    with_model_file("extends = 'optoma'\nsettings.light = { range = [0, 10], inverted = true }", |stage| {
        stage.run(r#"set("light", "100%"); set("light", 3)"#);
        assert_eq!(
            (stage.sent(), stage.holds("light")),
            (vec![r"~00326 0\r".into(), r"~00326 7\r".into()], Value::Int(3))
        );
    });
}

#[test]
fn a_shutter_is_open_or_closed_on_every_model_that_blanks() {
    on_every_protocol(|stage| {
        if stage.lit().projector().model().setting("shutter").is_ok_and(|it| it.is_readable()) {
            let code =
                r#"["closed", "Open"].map(|it| { set("shutter", it); wait_until("shutter", it, 1); query("blank") })"#;
            assert_eq!(stage.run(code), "[true, false]");
        }
    });
    with_lit("nec", |stage| {
        stage.run(r#"set("lens_shutter", "closed")"#);
        assert_eq!(stage.holds("lens_shutter"), Value::Bool(true));
        assert_eq!(stage.outcome(r#"set("mute", "open")"#), "invalid");
    });
}

#[test]
fn the_shutter_fade_is_a_number_of_seconds_for_both_ways() {
    for model in ["epson", "panasonic"] {
        with_lit(model, |stage| {
            let all = r#"["shutter_fade", "shutter_fade_in", "shutter_fade_out"].map(|name| query(name))"#;
            assert_eq!(stage.run(&format!(r#"set("shutter_fade", 1.5); {all}"#)), "[1.5, 1.5, 1.5]");
            assert_eq!(stage.run(&format!(r#"set("shutter_fade_in", 2.0); {all}"#)), r#"["mixed", 2, 1.5]"#);
            for wrong in ["-1", "1.25", "11", r#""mixed!""#] {
                assert_eq!(stage.outcome(&format!(r#"set("shutter_fade", {wrong})"#)), "invalid", "{wrong}");
            }
        });
    }
}

#[test]
fn a_setting_of_two_parts_says_how_far_it_came() {
    with_lit("epson", |stage| {
        stage.can(&[("VREVERSE ON", "ERR\r:")]);
        let error = stage.error(r#"set("projection", "ceiling")"#);
        assert!(error.contains("flip_h had been set to true"), "{error}");
        assert_eq!(stage.run(r#"query("projection")"#), r#""rear""#);
    });
}

#[test]
fn a_released_name_and_its_shared_one_are_the_same_setting() {
    with_lit("mitsubishi-hc5000", |stage| {
        assert_eq!(
            stage.run(r#"set("light_mode", "eco"); [query("lamp_mode"), status().lamp_mode]"#),
            r#"["low", "low"]"#
        );
    });
}

/// Each call, and a part of its command that no other has.
const LENS_MOVES: [(&str, &str, &str); 11] = [
    ("epson", r#"press("lens_up")"#, "LENS INC"),
    ("epson", r#"set("lens_memory", 3)"#, "POPLP"),
    ("benq", r#"set("lens_memory", 3)"#, r"\r*lensload"),
    ("optoma", r#"press("zoom_in")"#, "~00307"),
    ("optoma", r#"set("lens_memory", 3)"#, "~00359"),
    ("panasonic", r#"press("focus_far")"#, "VXX:LNSI4"),
    ("panasonic", r#"set("lens_memory", 3)"#, "VXX:LNMI1"),
    ("nec", r#"press("lens_left")"#, r"\x02\x18"),
    ("nec", r#"set("lens_memory", 2)"#, r"\x02\x1f"),
    ("panasonic", r#"set("lens_h", 7)"#, "VXX:LNSI7"),
    ("nec", r#"set("lens_h", 7)"#, r"\x02\x1d"),
];

fn count_moves(stage: &Stage, command: &str) -> usize {
    stage.sent().iter().filter(|sent| sent.contains(command)).count()
}

#[test]
fn a_lens_move_goes_at_most_once_under_every_fault() {
    for (model, call, command) in LENS_MOVES {
        let mut failures = 0;
        for (fault, port) in Fault::ALL.iter().flat_map(|fault| [(*fault, "COM1"), (*fault, "tcp://unit")]) {
            failures += with_model(model, port, move |stage| {
                stage.lit().run(r#"query("power")"#);
                stage.fault("p", fault, 0.0, None);
                let once = |_: &i32| {
                    stage.forget();
                    let (has_worked, count) = (stage.outcome(call) == "()", count_moves(stage, command));
                    assert!(count == 1 || (count == 0 && !has_worked), "{model} {call} {fault:?}\n{}", stage.trace());
                    !has_worked
                };
                (0..4).filter(once).count()
            });
        }
        assert!((20..200).contains(&failures), "{model} {call}: {failures}");
    }
}

#[test]
fn a_light_or_a_projection_that_is_reported_set_is_set_under_every_fault() {
    for (fault, model) in Fault::ALL.iter().flat_map(|fault| [(*fault, "epson"), (*fault, "benq")]) {
        with_model(model, "tcp://unit", move |stage| {
            stage.lit().fault("p", fault, 0.0, None);
            if stage.outcome(r#"set("light", 30)"#) == "()" {
                assert_eq!(
                    (stage.holds("light_mode"), stage.holds("light")),
                    ("custom".into(), Value::Int(30)),
                    "{fault:?}"
                );
            }
            if stage.outcome(r#"set("projection", "ceiling")"#) == "()" {
                assert_eq!(stage.holds("projection"), "ceiling".into(), "{fault:?}");
            }
        });
    }
}

#[test]
fn a_lens_move_waits_out_a_warm_up_and_is_not_sent_in_standby() {
    for (model, call, command) in LENS_MOVES {
        with_model(model, "sim", move |stage| {
            assert_eq!((stage.outcome(call).as_str(), count_moves(stage, command)), ("standby", 0), "{model}");
            stage.run(&format!("power_on(#{{ wait: false }}); {call}"));
            assert_eq!((stage.holds("power"), count_moves(stage, command)), (Power::On.into(), 1), "{model}");
        });
    }
}

#[test]
fn the_lens_is_neither_held_nor_faded_and_a_position_is_followed_to_its_end() {
    with_lit("nec", |stage| {
        for code in ["hold(#{ lens_memory: 1 })", r#"fade("lens_h", 1, 5)"#, r#"set("lens_memory", -1)"#] {
            assert_eq!(stage.outcome(code), "invalid", "{code}");
        }
        stage.fault("p", Fault::Stuck, 0.0, None);
        assert!(stage.error(r#"set("lens_h", 7)"#).contains("did not take: it is 500 now"));
    });
}

#[test]
fn nothing_asks_for_an_extra_setting_until_a_call_has_named_it() {
    for model in MAKES {
        with_lit(model, move |stage| {
            let projector = stage.projector();
            let _mirror = stage.show.watch(crate::show::Interest::Everything);
            stage.show.reports().want_values();
            stage.run("power_on(); status(); wait(300)");
            let seen =
                stage.collect(|_, it| if let Report::Seen { setting, .. } = it { Some(setting.clone()) } else { None });
            let extras: Vec<_> = seen.iter().filter(|name| projector.model().settings[*name].extra).collect();
            assert!(seen.len() > 100 && extras.is_empty(), "{model}: {extras:?}");
            let name = if model == "optoma" { "filter" } else { "light_mode" };
            assert_eq!(
                stage.run(&format!(r#"["{name}" in status(), {{ query("{name}"); "{name}" in status() }}]"#)),
                "[false, true]"
            );
        });
    }
}

#[test]
fn what_a_released_model_file_defines_itself_outranks_the_extras_that_it_now_inherits() {
    let file = r#"
        extends = "epson"
        keys = { "zoom+" = "KEY 28", test_pattern = "KEY 4B" }
        [settings]
        light = { get = "LUMLEVEL?", set = "LUMLEVEL {}", range = [0, 255] }
        Lamp_Mode = { get = "LUMINANCE?", set = "LUMINANCE {}", range = [0, 9], format = "02d" }
        scaling = { set = "ASPECT {}", values = { wide = "20" } }
        flip_h = { set = "HREVERSE {}", values = { yes = "ON", no = "OFF" } }
        look = { get = "CMODE?", set = "CMODE {}", values = { natural = "07", srgb = "01" } }
    "#;
    with_model_file(file, |stage| {
        stage.run(
            r#"set("light", 255); set("lamp_mode", 3); set("aspect", "16:9"); set("look", "srgb"); press("zoom_in")"#,
        );
        let writes: Vec<String> = stage.sent().into_iter().filter(|sent| !sent.contains('?')).collect();
        assert_eq!(writes, [r"LUMLEVEL 255\r", r"LUMINANCE 03\r", r"ASPECT 20\r", r"CMODE 01\r", r"KEY 28\r"]);
        assert_eq!(stage.run(r#"[status().light, status().look, supports("projection")]"#), r#"[255, "srgb", false]"#);
    });
    with_model_file("extends = 'tilde'\nkeys.test_pattern = 'rX'", |stage| {
        assert_eq!(stage.run(r#"[supports("test_pattern"), supports("blank")]"#), "[true, false]");
    });
}

#[test]
fn a_barco_that_counts_in_seconds_is_read_in_hours_and_one_that_will_not_say_is_not_guessed_at() {
    let unit_is = |id: u32, result: &str| {
        let question = format!(r#"{{"jsonrpc":"2.0","method":"statistics.laserruntime.getunit","id":{id}}}"#);
        let answer = if result.is_empty() { String::new() } else { format!(r#"{{"id":{id},"result":"{result}"}}"#) };
        (question.into_bytes(), answer.into_bytes())
    };
    for (unit, expected) in [("seconds", "2"), ("minutes", "120"), ("", "timeout")] {
        with_lit("barco-pulse", move |stage| {
            stage.unit(|barco| barco.preset("lamp", Value::Int(7200)));
            stage.unit(|barco| barco.canned = (1..40).map(|id| unit_is(id, unit)).collect());
            assert_eq!([(); 2].map(|()| stage.outcome(r#"query("lamp")"#)), [expected; 2], "{}", stage.trace());
        });
    }
}
