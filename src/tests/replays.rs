//! Recording a run, and playing it back.

use super::*;
use crate::recording::Recorder;

/// A rig of one projector `p`, with further keys.
fn rig_of(model: &str, port: &str, keys: &str) -> String {
    format!("[projector.p]\nmodel = '{model}'\nport = '{port}'\n{keys}")
}

/// The outcome of `run` on a simulated rig, and its recording.
pub fn recorded<T: 'static>(rig_text: &str, run: impl FnOnce(&mut Stage) -> T + 'static) -> (T, String) {
    let folder = tempfile::tempdir().unwrap();
    let recorder = Recorder::create(&folder.path().join("run.txt"), |warning| panic!("{warning}")).unwrap();
    let (source, used) = (Source::new("rig.toml", rig_text), recorder.clone());
    let outcome = Clock::simulate(move |clock| {
        let rig = empty_rig(&clock, &[]);
        rig.site.record_to(&used);
        rig.load(source, is_script_word).unwrap();
        run(&mut Stage::new(rig))
    });
    assert!(recorder.finish());
    (outcome, std::fs::read_to_string(recorder.path()).unwrap())
}

/// Runs `test` on a projector `p` whose port is the recording.
pub fn replayed<T: 'static>(model: &str, recording: &str, test: impl FnOnce(&mut Stage) -> T + 'static) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("run.txt"), recording).unwrap();
    let name = folder.path().join("rig.toml").display().to_string();
    let source = Source::new(name, &rig_of(model, "replay:run.txt", ""));
    Clock::simulate(move |clock| {
        let rig = Arc::new(Rig::new(Site::new(clock, Reports::default(), Staging::Live), Catalog::new(&[])));
        rig.load(source, is_script_word).unwrap_or_else(|problem| panic!("{}", plain(&problem)));
        test(&mut Stage::new(rig))
    })
}

const EVENING: [&str; 9] = [
    r#"query("power")"#,
    r#"set("input", "video")"#,
    "power_on()",
    r#"set("input", "video")"#,
    r#"let all = status(); for name in ["serial_number", "name", "info"] { all.remove(name); } all"#,
    r#"set("blank", true); query("blank")"#,
    r#"set("blank", false); query("blank")"#,
    r#"fade("brightness", "30%", 3); query("brightness")"#,
    r#"power_off(); query("power")"#,
];

fn play_evening(stage: &mut Stage) -> Vec<(String, f64)> {
    stage.projector().with_unit(|unit| {
        if unit.model.settings.contains_key("serial_number") {
            unit.preset("serial_number", "X4RK730219".into());
        }
    });
    EVENING.iter().map(|code| stage.timed(&stage.own(code))).collect()
}

#[test]
fn a_replay_gives_the_results_of_the_recorded_run_in_the_same_time_on_every_protocol() {
    each_apart(DIALECTS.map(|(model, port)| {
        (format!("{model} {port}"), move || {
            let (live, recording) = recorded(&rig_of(model, port, "password = 'opensesame'"), play_evening);
            let again = replayed(model, &recording, play_evening);
            for ((result, took), (replayed, took_again)) in live.iter().zip(&again) {
                assert_eq!(result, replayed, "{recording}");
                assert!((took - took_again).abs() < 0.3 + took / 20.0, "{result}: {took} {took_again}\n{recording}");
            }
            assert_eq!(live[2].0, "()");
            super::recordings::check(&Source::new("run.txt", &recording), &Catalog::new(&[])).unwrap();
        })
    }));
}

#[test]
fn questions_may_come_in_another_order_and_follow_the_last_command() {
    let script = r#"query("lamp"); query("blank"); set("blank", true); query("volume"); set("blank", false)"#;
    let (_, recording) = recorded(&rig_of("epson", "COM1", ""), move |stage| stage.lit().run(script));
    replayed("epson", &recording, |stage| {
        assert_eq!(stage.run(r#"[query("volume"), query("blank"), query("blank")]"#), "[121, false, false]");
        for _ in 0..2 {
            assert_eq!(stage.run(r#"set("blank", true); [query("lamp"), query("blank")]"#), "[1234, true]");
            assert_eq!(stage.run(r#"set("blank", false); query("blank")"#), "false");
        }
    });
}

#[test]
fn what_was_not_recorded_fails_at_once_and_is_no_outage() {
    let (_, recording) = recorded(&rig_of("epson", "COM1", ""), |stage| stage.lit().run(r#"set("volume", 0)"#));
    replayed("epson", &recording, |stage| {
        assert!(stage.error(r#"query("lamp")"#).contains("reading lamp: the recording has no answer to"));
        let (outcome, took) = stage.timed(r#"set("volume", 255)"#);
        assert!(outcome == "unsupported" && took < 0.1, "{outcome} after {took}");
        assert!(!stage.projector().is_offline() && stage.projector().is_simulated());
    });
}

#[test]
fn a_fade_may_take_other_steps_but_only_a_recorded_value_is_confirmed() {
    for model in ["tilde", "lg-cf3d", "nec"] {
        let (end, recording) = recorded(&rig_of(model, "COM1", ""), |stage| {
            stage.lit().run(r#"fade("brightness", "10%", 1.5); query("brightness")"#)
        });
        replayed(model, &recording, move |stage| {
            assert_eq!(stage.run(r#"fade("brightness", "10%", 20); query("brightness")"#), end);
            assert_eq!(stage.outcome(r#"set("brightness", "90%")"#), "unsupported");
            assert_ne!(stage.outcome(r#"set("brightness", "13%")"#), "()");
        });
    }
}

#[test]
fn trouble_on_the_line_replays_as_it_happened() {
    use Fault::*;
    let script = |stage: &mut Stage| [r#"query("lamp")"#, r#"set("blank", true)"#].map(|code| stage.outcome(code));
    let faults = [Silent, Unplugged, Late, Dribble, Echo, Duplicate, Busy, CloseAfterReply, WrongPassword, Noise];
    for (model, port) in [("epson", "COM1"), ("pjlink", "tcp://unit")] {
        for fault in faults {
            let (live, recording) = recorded(&rig_of(model, port, "password = 'opensesame'"), move |stage| {
                stage.lit().fault("p", fault, 0.0, None);
                script(stage)
            });
            assert_eq!(replayed(model, &recording, script), live, "{fault:?}\n{recording}");
        }
    }
}

fn has_digest(text: &str) -> bool {
    text.as_bytes().windows(24).any(|window| window.iter().all(u8::is_ascii_hexdigit))
}

#[test]
fn no_fault_brings_a_password_a_digest_a_serial_number_or_an_address_into_a_recording() {
    const SERIAL: &str = "X4RK730219";
    let links = [("pjlink", "tcp"), ("epson", "tcp"), ("panasonic", "tcp"), ("optoma", "tcp"), ("optoma", "bridge")];
    let more = [("nec", "tcp"), ("panasonic", "bridge"), ("epson", "bridge")];
    each_apart(links.into_iter().chain(more).map(|(model, scheme)| {
        (format!("{model} {scheme}"), move || {
            for &fault in Fault::ALL {
                let rig = rig_of(model, &format!("{scheme}://192.0.2.77:4000"), "password = '90817'");
                let (_, recording) = recorded(&rig, move |stage| {
                    stage.unit(|unit| unit.preset("serial_number", SERIAL.into()));
                    stage.fault("p", fault, 0.0, None);
                    for code in ["power_on()", r#"query("serial")"#, r#"query("model")"#, "status()", "power_off()"] {
                        stage.outcome(code);
                    }
                });
                // Pieces are joined, as a secret may come byte by byte.
                let bytes = recording.lines().filter_map(|line| line.split_once(['"', '['])).map(|(_, bytes)| bytes);
                let joined = bytes.collect::<String>().replace(['"', ' ', ']'], "").to_uppercase();
                for secret in ["90817", "192.0.2", &SERIAL[..5], &SERIAL[5..], &hex::encode_upper(SERIAL), "00:26:AB"] {
                    assert!(
                        !joined.contains(secret) && !recording.to_uppercase().contains(secret),
                        "{secret} under {fault:?}\n{recording}"
                    );
                }
                assert!(model == "nec" || !has_digest(&joined), "{fault:?}\n{recording}");
            }
        })
    }));
}

#[test]
fn secrets_are_hidden_in_raw_commands_and_free_text_and_the_run_still_replays() {
    let script =
        r#"[raw("%2SNUM ?"), query("serial_number"), query("maker"), raw("%1XPWD opensesame"), query("lamp")]"#;
    let (_, recording) = recorded(&rig_of("pjlink", "tcp://left.example.org", "password = 'opensesame'"), |stage| {
        stage.can(&[
            ("%2SNUM ?", "%2SNUM=X4RK730219\r"),
            ("%1INF1 ?", "%1INF1=Acme X4RK730219 at 192.0.2.9, left.example.org\r"),
            ("%1XPWD opensesame", "%1XPWD=OK\r"),
        ]);
        stage.lit().run(script)
    });
    assert!(!["X4RK", "opensesame", "192.0", "example"].iter().any(|it| recording.contains(it)), "{recording}");
    assert_eq!(
        replayed("pjlink", &recording, |stage| stage.run(script)),
        r#"["%2SNUM=HIDDEN", "HIDDEN", "Acme HIDDEN at HIDDEN, HIDDEN", "%1XPWD=OK", 1200]"#
    );
}

#[test]
fn a_reading_that_equals_the_password_is_kept() {
    let rig = rig_of("optoma", "COM1", "password = '1234'");
    let (_, recording) = recorded(&rig, |stage| stage.run(r#"power_on(); query("lamp")"#));
    assert!(recording.contains(r#"> "~0000 1\r""#), "{recording}");
    assert_eq!(replayed("optoma", &recording, |stage| stage.run(r#"power_on(); query("lamp")"#)), "1234");
}

#[test]
fn a_serial_number_is_also_hidden_in_what_came_before_it_was_asked_for() {
    for (model, replayed_name) in [("panasonic", r#""RZ570 HIDDEN""#), ("nec", "unsupported")] {
        for fault in [Fault::Dribble, Fault::Echo] {
            let (_, recording) = recorded(&rig_of(model, "COM1", ""), move |stage| {
                stage.unit(|unit| {
                    unit.preset("model", "RZ570 X4RK730219".into());
                    unit.preset("serial_number", "X4RK730219".into());
                });
                stage.lit().fault("p", fault, 0.0, None);
                stage.run(r#"query("model"); query("serial_number")"#)
            });
            assert!(!recording.contains("X4RK") && !recording.contains("58 34 52 4B"), "{recording}");
            assert_eq!(replayed(model, &recording, |stage| stage.outcome(r#"query("model")"#)), replayed_name);
            super::recordings::check(&Source::new("run.txt", &recording), &Catalog::new(&[])).unwrap();
        }
    }
}

#[test]
fn an_address_without_separators_is_hidden_in_the_answer_to_a_raw_command() {
    let (_, recording) = recorded(&rig_of("panasonic", "COM1", ""), |stage| {
        stage.can(&[("\x02ADZZ;QMA\x03", "\x02080023AB12CD\x03")]);
        stage.lit().run(r#"raw("QMA")"#)
    });
    assert!(recording.contains(r#"< "\x02HIDDEN\x03""#), "{recording}");
}
