//! `snapshot` and `restore`.

use super::*;

const PAIR: &str = "[projector.p]\nmodel = 'MODEL'\nport = 'sim'\n[projector.spare]\nmodel = 'MODEL'\nport = 'sim'";

/// Moves every setting of a look as far from where it is as it goes.
const SCRAMBLE: &str = r#"for name in snapshot().keys() {
    let it = describe(name);
    let other = switch it.type { "boolean" => !query(name), "integer" => it.min, "choice" => it.choices[1], _ => () };
    try { set(name, other) } catch { }
}"#;

fn writes(stage: &Stage) -> Vec<String> {
    stage.sent().into_iter().filter(|sent| !sent.contains('?')).collect()
}

#[test]
fn a_look_is_remembered_brought_back_and_copied_to_a_spare_on_every_model() {
    let catalog = Catalog::new(&[]);
    each_apart(catalog.names().into_iter().map(|model| {
        let test = |stage: &mut Stage| {
            let first = stage.lit().run(r#"remember("look", snapshot()); recall("look")"#);
            let second = stage.run(&format!("{SCRAMBLE} snapshot()"));
            assert!(first != second && !first.contains("\"power\"") && !first.contains("lens_h"), "{first}");
            assert_eq!(stage.run("spare.restore(snapshot()); spare.snapshot()"), second);
            assert_eq!(stage.run(r#"restore(recall("look")); snapshot()"#), first);
        };
        (model.to_owned(), move || with_rig(&PAIR.replace("MODEL", model), test))
    }));
}

#[test]
fn only_what_differs_is_set_and_the_audience_sees_none_of_it() {
    with_lit("epson", |stage| {
        stage.run(r#"let look = snapshot(); restore(look)"#);
        assert_eq!(writes(stage), [""; 0]);
        stage.run(r#"look += #{ blank: true, brightness: 0, input: "video", picture_mode: "cinema", light: 9 }; restore(look)"#);
        let dark = ["MUTE ON", "SOURCE 41", "CMODE 15", "BRIGHT 0", "LUMINANCE 05", "LUMLEVEL 9", "LUMINANCE 00"];
        assert_eq!(writes(stage), dark.map(|command| format!("{command}\\r")));
        stage.forget();
        stage.run(r#"restore(#{ shutter: "open", volume: "0%" })"#);
        assert_eq!(writes(stage), [r"VOL 0\r", r"MUTE OFF\r"]);
    });
}

#[test]
fn what_a_later_setting_undoes_is_made_again() {
    with_lit("nec", |stage| {
        stage.run(r#"restore(#{ blank: true, mute: true, input: "video", volume: 3 })"#);
        assert_eq!([stage.holds("blank"), stage.holds("mute")], [Value::Bool(true), Value::Bool(true)]);
    });
}

#[test]
fn a_mistake_in_a_look_changes_nothing() {
    with_lit("nec", |stage| {
        for wrong in ["brightnes: 1", "power: \"off\"", "lamp: 5", "lens_h: 5", "freeze: 7", "vol: 1, volume: 2"] {
            assert_eq!(stage.outcome(&format!("restore(#{{ blank: true, {wrong} }})")), "invalid", "{wrong}");
        }
        assert_eq!((stage.outcome("restore(())").as_str(), stage.sent().len()), ("invalid", 0));
    });
}

#[test]
fn a_setting_that_is_lacking_or_refused_stops_no_other_and_is_named() {
    with_lit("epson", |stage| {
        stage.can(&[("CMODE?", "ERR\r:"), ("CMODE 15", "ERR\r:"), ("CTEMP?", "")]);
        assert_eq!(stage.run(r#"let look = snapshot(); ["picture_mode" in look, "aspect" in look]"#), "[false, true]");
        assert_eq!(
            stage.warnings(),
            ["the snapshot lacks color_temp, picture_mode, which the projector would not tell"]
        );
        let error = stage.error(r#"restore(#{ osd: false, picture_mode: "cinema", volume: 0 })"#);
        assert!(
            error.contains("unsupported: all but osd, picture_mode is restored")
                && error.contains("volume had been set"),
            "{error}"
        );
        assert_eq!(stage.holds("volume"), Value::Int(0));
    });
}

#[test]
fn a_projector_that_is_off_or_gone_gives_no_snapshot() {
    with_model("epson", "COM1", |stage| {
        assert_eq!([stage.outcome("snapshot()"), stage.outcome("restore(#{ volume: 0 })")], ["standby"; 2]);
        stage.lit().fault("p", Fault::Silent, 0.1, None);
        assert_eq!(stage.outcome("snapshot()"), "timeout");
    });
}

#[test]
fn a_code_that_the_model_lacks_is_restored_in_a_later_run() {
    with_lit("epson", |stage| {
        stage.can(&[("CMODE 04", ":")]);
        stage.outcome(r#"restore(#{ picture_mode: "04" })"#);
        assert_eq!(writes(stage)[0], r"CMODE 04\r");
    });
}

#[test]
fn a_group_takes_one_look_for_all_or_its_own_snapshot_and_ends_their_fades() {
    with_rig(&PAIR.replace("MODEL", "lg-cf3d"), |stage| {
        stage.lit().run(r#"spare.set("contrast", 7); let looks = all().snapshot(); all().restore(#{ contrast: 90 })"#);
        let code =
            r#"parallel([|| fade("contrast", 0, 600), || { wait(1); all().restore(looks) }]); all().query("contrast")"#;
        let (contrasts, took) = stage.timed(code);
        assert!(contrasts == r#"#{"p": 50, "spare": 7}"# && took < 30.0, "{contrasts} {took}");
        assert!(stage.error("restore(#{ other: looks.p })").contains("restore(look.other)"));
    });
}

#[test]
fn check_finds_what_restore_and_hold_would_refuse() {
    with_lit("nec", |stage| {
        let script = r#"restore(#{ power: "on" }); restore(#{ blank: 5 }); hold(#{ lens_memory: 1 }); restore(#{ p: #{ mute: true } })"#;
        let findings = crate::script::check(&stage.show.rig.plan(), &crate::script::Disk, Source::new("s", script));
        let messages: Vec<&str> = findings.iter().map(|finding| finding.message.as_str()).collect();
        let held = "lens_memory cannot be held, as a lens move is sent only once";
        assert_eq!(messages, ["restore does not change power", "blank cannot be 5", held]);
    });
}
