//! What an audit finds, and the model file that it writes.

use super::*;

#[test]
fn a_unit_that_is_as_its_model_says_needs_no_change_and_ends_as_it_began() {
    each_apart(DIALECTS.map(|(model, port)| {
        (format!("{model} {port}"), move || {
            with_unit(model, port, "", move |bench| {
                let asked = bench.audit(Depth::Ask);
                assert_eq!(bench.changed(), [""; 0]);
                assert_eq!(asked.rows.len(), bench.stage.projector().model().settings.len());
                let answered = asked.rows.iter().filter(|row| row.status == Status::Answered);
                assert!(
                    answered.clone().count() > 5
                        && answered.clone().all(|row| (secs(0.02)..secs(0.04)).contains(&row.took.unwrap())),
                    "{:#?}",
                    asked.rows
                );

                let (found, file) = bench.mend();
                // The simulator lacks what its model calls optional.
                let expected: &[&str] = match (model, port) {
                    ("benq", _) => &["settings.lamp2 = false"],
                    // These exist only on the network.
                    ("sony-sdcp", "COM1") => &["settings.model = false", "settings.serial_number = false"],
                    _ => &[],
                };
                assert_eq!((changes(&file), found.len()), (expected.to_vec(), expected.len()), "{file}");
                assert!(
                    bench.changed().contains(&"input".to_owned()) && !bench.changed().contains(&"power".to_owned())
                );
                assert_eq!(bench.stage.unit(|unit| unit.keys_pressed), 0);
            })
        })
    }));
}

const SCRIPT: [&str; 5] = [
    r#"set("input", "rgb"); set("input", "hdmi"); query("input")"#,
    r#"set("brightness", "100%"); query("brightness")"#,
    r#"if describe("freeze").readable { query("freeze") }"#,
    r#"set("blank", true); set("blank", false); query("blank")"#,
    r#"query("power")"#,
];

#[test]
fn a_unit_that_differs_in_five_ways_gets_a_model_file_with_which_a_failing_script_passes() {
    let slow = |bench: &Bench| bench.stage.projector().station().lock().delay = secs(9.6);
    let play = |bench: &mut Bench| SCRIPT.map(|code| bench.stage.outcome(code));
    let before = with_unit("optoma", "COM1", FIVE_WAYS, move |bench| {
        let mut outcomes = play(bench);
        slow(bench);
        outcomes[4] = bench.stage.outcome(SCRIPT[4]);
        outcomes
    });
    assert_eq!(before, ["refused", "refused", "refused", "timeout", "timeout"]);
    let (found, file) = with_unit("optoma", "COM1", FIVE_WAYS, move |bench| {
        slow(bench);
        bench.mend()
    });
    for words in [
        r#"input reports hdmi as "5", which the model has for video"#,
        "brightness runs from -20 to 30, not -50 to 50",
        "freeze has no query",
        "is slow: its answer took 9.6 s",
        r#"blank takes "2" for off, not "0""#,
    ] {
        assert!(found.iter().any(|finding| finding.contains(words)), "{words}\n{file}");
    }
    let after = driven_by(&file, "COM1", &format!("extends = 'optoma'\n{FIVE_WAYS}"), move |bench| {
        slow(bench);
        play(bench)
    });
    assert_eq!(after, [r#""hdmi""#, "30", "()", "false", r#""on""#], "{file}");
}

#[test]
fn each_kind_of_difference_is_mended_so_that_a_second_audit_finds_nothing_to_change() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("panasonic", "settings.brightness.range = [-32, 32]", &["settings.brightness.range = [-32, 32]"]),
        ("optoma", "settings.volume.range = [0, 15]", &["settings.volume.range = [0, 15]"]),
        ("optoma", "settings.contrast.range = [0, 100]", &["settings.contrast.range = [0, 100]"]),
        ("benq", "settings.volume.range = [0, 10]", &["settings.volume.range = [0, 10]", "settings.lamp2 = false"]),
        ("nec", "settings.volume.range = [0, 63]", &["settings.volume.range = [0, 63]"]),
        (
            "tilde",
            "settings.brightness.range_by_input.rgb = [0, 99]",
            &["settings.brightness.range_by_input.rgb = [0, 99]"],
        ),
        ("lg-cf3d", "settings.tint.steps = 20", &["settings.tint.tolerance = 5"]),
        ("epson", "settings.light.range = [50, 200]", &["settings.light.range = [50, 200]"]),
        ("epson", "settings.lamp = false", &["settings.lamp = false"]),
        ("epson", "settings.picture_mode.values.cinema = false", &["settings.picture_mode.values.cinema = false"]),
        ("optoma", "settings.input.values.hdmi.read = '17'", &[r#"settings.input.values.hdmi.read = "17""#]),
        ("optoma", "settings.input.values.rgb.read = '17'", &[r#"settings.input.values.rgb.read = "17""#]),
        (
            "optoma",
            "settings.input.values.hdmi.read = '8'\nsettings.input.values.hdmi2.read = '7'",
            &[r#"settings.input.values.hdmi.read = "8""#, r#"settings.input.values.hdmi2.read = "7""#],
        ),
        ("optoma", "settings.blank = { set = '325 {}', fallback = false }", &[r#"settings.blank.set = "325 {}""#]),
        (
            "panasonic",
            "settings.mute.off = { set = '2', read = '0' }",
            &[r#"settings.mute.off.set = "2""#, r#"settings.mute.off.read = "0""#],
        ),
        (
            "panasonic",
            "settings.blank = { get = false, fallback = false }",
            &["settings.blank.get = false", "settings.blank.fallback = false"],
        ),
        (
            "panasonic",
            "settings.shutter_fade_in.numbers = [0, 1, 2]\nsettings.shutter_fade = false",
            &["settings.shutter_fade_in.numbers = [0, 1, 2]"],
        ),
    ];
    each_apart(cases.iter().map(|(model, unit, expected)| {
        (format!("{model}: {unit}"), move || {
            let (_, file) = with_unit(model, "COM1", unit, |bench| bench.mend());
            assert_eq!(changes(&file), *expected, "{file}");
            driven_by(&file, "COM1", &format!("extends = '{model}'\n{unit}"), |bench| {
                assert_eq!(findings(&bench.audit(Depth::Write)), [""; 0]);
            });
        })
    }));
}

#[test]
fn two_inputs_with_one_code_are_not_taken_to_confirm_each_other() {
    let unit = "settings.input.values.hdmi.read = '5'";
    let file = with_unit("optoma", "COM1", unit, |bench| {
        let mut audit = bench.audit(Depth::Write);
        assert!(audit.cautions[0].contains("input reads the same for hdmi, video"), "{:?}", audit.cautions);
        assert_eq!(bench.stage.holds("input"), "hdmi".into());
        bench.model_file(&mut audit)
    });
    driven_by(&file, "COM1", &format!("extends = 'optoma'\n{unit}"), |bench| {
        assert_eq!(bench.stage.run(r#"set("input", "hdmi"); query("input")"#), r#""hdmi""#);
        bench.stage.run(r#"set("input", "video")"#);
        assert!(matches!(&bench.stage.warnings()[..], [only] if only.contains("cannot confirm it")));
    });
}

#[test]
fn an_input_on_which_the_unit_lands_in_search_of_a_signal_lends_its_code_to_no_other() {
    let unit =
        "[settings.input.values]\nhdmi.reads_as = 'rgb'\nhdmi2.reads_as = 'rgb'\n[settings.input]\ninitial = 'rgb'";
    let (found, file) = with_unit("optoma", "COM1", unit, |bench| bench.mend());
    assert!(changes(&file).is_empty() && found[0].contains("in search of a signal"), "{file}");
}

#[test]
fn a_refusal_shows_no_lack_in_standby_without_a_signal_or_behind_a_blank() {
    let states: [fn(&mut Unit); 3] = [
        |unit| unit.preset("power", Power::Off.into()),
        |unit| unit.preset("signal", Value::Bool(false)),
        |unit| unit.preset("blank", Value::Bool(true)),
    ];
    for state in states {
        with_unit("epson", "COM1", "settings.lamp = false", move |bench| {
            bench.stage.unit(state);
            let audit = bench.audit(Depth::Ask);
            let lamp = audit.rows.iter().find(|row| row.setting == "lamp").unwrap();
            assert_eq!((lamp.status, findings(&audit).len(), audit.cautions.len()), (Status::Refused, 0, 1));
        });
    }
}

#[test]
fn silence_and_answers_that_make_no_sense_are_told_apart() {
    with_unit("panasonic", "COM1", "", |bench| {
        let can = |query: &str, reply: &str| (format!("\x02ADZZ;{query}\x03"), reply.to_owned());
        let canned = [can("QVB", "\x02bright\x03"), can("QVR", ""), can("QST", ""), can("QVX:RTMS1", "\x0200042\x03")];
        bench.stage.can(&canned.iter().map(|(request, reply)| (request.as_str(), reply.as_str())).collect::<Vec<_>>());
        let mut audit = bench.audit(Depth::Ask);
        let status = |name: &str| audit.rows.iter().find(|row| row.setting == name).unwrap().status;
        let statuses = ["brightness", "contrast", "running_hours"].map(status);
        assert_eq!(statuses, [Status::NotUnderstood, Status::Silent, Status::Answered]);
        let file = bench.model_file(&mut audit);
        assert_eq!(
            changes(&file)[..2],
            ["settings.contrast.get = false", r#"settings.running_hours.get = "QVX:RTMS1""#]
        );
    });
}

#[test]
fn a_level_that_is_told_only_in_its_mode_is_not_taken_to_be_lacking() {
    with_unit("epson", "COM1", "settings.light.range = [0, 200]", |bench| {
        let (projector, clock) = (bench.stage.projector(), bench.stage.clock.clone());
        let refuse_outside_custom = move || {
            while clock.sleep(secs(0.005)).is_ok() {
                projector.with_unit(|unit| {
                    let is_custom = unit.value("light_mode", clock.now()) == Some("custom".into());
                    unit.canned = if is_custom { vec![] } else { vec![(b"LUMLEVEL?".into(), b"ERR\r:".into())] };
                });
            }
        };
        bench.stage.clock.spawn(Stack::Small, refuse_outside_custom).unwrap();
        assert_eq!(changes(&bench.mend().1), ["settings.light.range = [0, 200]"]);
    });
}

#[test]
fn a_level_that_moves_gradually_is_followed_to_its_end() {
    with_unit("optoma", "COM1", "", |bench| {
        let (projector, clock) = (bench.stage.projector(), bench.stage.clock.clone());
        let mut shown = bench.stage.holds("contrast").as_int().unwrap();
        let creep = move || {
            while clock.sleep(secs(0.05)).is_ok() {
                projector.with_unit(|unit| {
                    shown += (unit.value("contrast", clock.now()).unwrap().as_int().unwrap() - shown).signum();
                    unit.canned = vec![(b"~00126 1".into(), format!("Ok{shown}\r").into())];
                });
            }
        };
        bench.stage.clock.spawn(Stack::Small, creep).unwrap();
        assert_eq!(bench.mend().0, [""; 0]);
    });
}
