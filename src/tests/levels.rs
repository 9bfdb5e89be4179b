//! Values, ranges, steps and fades.

use super::*;

#[test]
fn a_bad_name_or_value_sends_nothing() {
    with_lit("hitachi-cp-s840", |stage| {
        for (code, kind) in [
            (r#"set("brightnes", 1)"#, "invalid"),
            (r#"set("brightness", 37)"#, "invalid"),
            (r#"set("brightness", "101%")"#, "invalid"),
            (r#"set("brightness", 36.5)"#, "invalid"),
            (r#"set("input", "video\r1\x11>")"#, "invalid"),
            (r#"set("input", "hdmi")"#, "unsupported"),
            (r#"set("power", "half")"#, "invalid"),
            (r#"set("mute", 2)"#, "invalid"),
            (r#"set("magnify", #{ x: 0, y: 0, width: 99 })"#, "invalid"),
            (r#"query("lamp")"#, "unsupported"),
            (r#"press("menu")"#, "unsupported"),
            (r#"fade("input", 1, 1)"#, "invalid"),
            (r#"fade("volume", 1, -1)"#, "invalid"),
            (r#"raw("20 11\r")"#, "invalid"),
        ] {
            assert_eq!(stage.outcome(code), kind, "{code}");
        }
        assert_eq!(stage.sent(), [""; 0]);
    });
}

#[test]
fn names_and_values_are_taken_as_people_spell_them() {
    with_lit("lg-bx220", |stage| {
        stage.run(
            r#"set("Colour Temp", "WARM"); set("source", "S-Video"); set("shutter", "on");
            set("RED-GAIN", "7"); set("tint", 9.0)"#,
        );
        assert_eq!(
            stage.run(r#"["color_temp", "input", "blank", "red_gain", "tint"].map(|name| query(name))"#),
            r#"["warm", "svideo", true, 7, 9]"#
        );
    });
}

#[test]
fn a_share_is_of_the_range_in_force() {
    with_lit("tilde", |stage| {
        assert_eq!(
            stage.run(r#"set("brightness", "75%"); [query("brightness"), describe("brightness").max]"#),
            "[95, 127]"
        );
        assert_eq!(
            stage.run(
                r#"set("input", "video"); set("brightness", "75%"); [query("brightness"), describe("brightness").max]"#
            ),
            "[150, 200]"
        );
    });
    with_lit("mitsubishi-hc5000", |stage| assert_eq!(stage.run(r#"set("contrast", "25%"); query("contrast")"#), "-15"));
}

#[test]
fn adjust_is_held_to_the_range() {
    with_lit("lg-cf3d", |stage| {
        assert_eq!(
            stage.run(r#"[adjust("volume", -5), adjust("volume", "10%"), adjust("volume", 9223372036854775807)]"#),
            "[45, 55, 100]"
        )
    });
}

#[test]
fn a_fade_ends_on_time_on_the_exact_value_with_as_many_steps_as_the_link_allows() {
    for (model, to, least_steps) in [
        ("lg-cf3d", 100, 50),
        ("mitsubishi-hc5000", 30, 8),
        ("hitachi-cp-s840", 0, 18),
        ("benq", 70, 20),
        ("optoma", 0, 1),
    ] {
        with_lit(model, move |stage| {
            stage.run(&format!(r#"fade("contrast", {to}, 5)"#));
            let steps = stage
                .collect(|_, report| if let Report::FadeEnded { steps, .. } = report { Some(*steps) } else { None })[0];
            assert!(
                (5.0..5.15).contains(&stage.seconds()) && steps >= least_steps,
                "{model}: {steps} steps in {} s",
                stage.seconds()
            );
            assert_eq!(stage.holds("contrast"), Value::Int(to));
        });
    }
}

#[test]
fn a_newer_write_ends_an_older_fade_but_a_bad_one_does_not() {
    for (newer, end) in [
        (r#"set("volume", 7)"#, 7),
        (r#"fade("volume", 20, 1)"#, 20),
        (r#"try { set("volume", 999) } catch {}"#, 100),
        (r#"set("contrast", 7)"#, 100),
    ] {
        with_lit("lg-cf3d", move |stage| {
            stage.run(&format!(r#"parallel([|| fade("volume", 100, 10), || {{ wait(2); {newer} }}]); wait(20)"#));
            assert_eq!(stage.holds("volume"), Value::Int(end));
        });
    }
}

#[test]
fn wait_until_polls_through_standby_and_times_out() {
    with_model("lg-cf3d", "sim", |stage| {
        assert_eq!(stage.outcome(r#"wait_until("input", "hdmi", 3)"#), "timeout");
        assert!((3.0..3.1).contains(&stage.seconds()));
        stage.run(r#"power_on(#{ wait: false }); wait_until("input", "HDMI 1", 60)"#);
        assert!((23.0..24.0).contains(&stage.seconds()));
    });
}

#[test]
fn status_has_what_can_be_read_now() {
    with_model("tilde", "sim", |stage| {
        assert_eq!(stage.run("status().keys()"), r#"["lamp", "power", "version"]"#);
        assert_eq!(stage.lit().run("status().len()"), "9", "all but color and tint, which RGB lacks");
    });
}

#[test]
fn a_level_that_snaps_moves_one_step_and_does_not_pass_for_its_neighbour() {
    with_lit("epson", |stage| {
        assert_eq!(
            stage.run(r#"[adjust("volume", -1), adjust("volume", -1), adjust("brightness", -1)]"#),
            "[109, 97, 120]"
        );
        stage.run(r#"set("volume", 12)"#);
        stage.fault("p", Fault::Stuck, 0.0, None);
        assert_eq!(stage.outcome(r#"set("volume", 0)"#), "refused");
    });
}

#[test]
fn a_fade_that_is_stopped_tells_how_far_it_came() {
    with_lit("lg-cf3d", |stage| {
        stage.show.reports().want_values();
        stage.run(r#"set("volume", 0); cue("1", "", || fade("volume", 100, 10)); go(); wait(5.05); stop(); wait(1)"#);
        let told = stage.collect(|_, report| match report {
            Report::Seen { setting, value, .. } if setting == "volume" => value.as_int(),
            _ => None,
        });
        let held = stage.holds("volume").as_int().unwrap();
        assert!((45..=55).contains(&held), "{held}");
        assert_eq!(told.last(), Some(&held));
    });
}
