//! Units that differ from their make's model in ways that its sources describe.

use super::audits::on_differing_unit;
use super::*;

#[test]
fn a_refused_blank_does_not_work_another_control_on_a_unit_that_has_both() {
    let unit = "settings.blank = { set = false, fallback = false }";
    on_differing_unit("maxell", "COM1", unit, |stage| {
        stage.unit(|unit| {
            unit.preset("blank", Value::Bool(false));
            unit.preset("av_mute", Value::Bool(false));
        });
        assert_eq!(stage.outcome(r#"set("blank", true)"#), "refused");
        assert_eq!(stage.holds("av_mute"), Value::Bool(false));
    });
    on_differing_unit("maxell", "COM1", "settings.blank = false", |stage| {
        assert_eq!(stage.run(r#"set("blank", false); set("blank", true); query("blank")"#), "true");
    });
}

#[test]
fn a_sony_with_one_of_the_two_pattern_commands_shows_and_clears_that_pattern() {
    let unit = "settings = { test_pattern = false, pattern_flat = false }";
    on_differing_unit("sony-adcp", "COM1", unit, |stage| {
        for pattern in [r#""grid""#, r#""off""#] {
            assert_eq!(stage.run(&format!(r#"set("test_pattern", {pattern}); query("test_pattern")"#)), pattern);
        }
        assert_eq!(stage.outcome(r#"set("test_pattern", "white")"#), "unsupported");
    });
}

#[test]
fn the_newer_hdmi_codes_of_a_sony_come_with_a_warning_since_older_units_obey_them_wrongly() {
    let unit = "settings.input = { values = { hdmi = '0002', hdmi2 = '0003' }, fallback = false }";
    for (model, unit, warnings) in [("sony-sdcp", unit, 1), ("sony-sdcp-hdmi", "", 0)] {
        on_differing_unit(model, "COM1", unit, move |stage| {
            stage.run(r#"set("input", "hdmi2")"#);
            assert_eq!((stage.holds("input"), stage.warnings().len()), ("hdmi2".into(), warnings));
        });
    }
}

#[test]
fn a_christie_is_heard_to_refuse_after_any_number_of_silent_successes() {
    on_differing_unit("christie", "tcp://unit", "settings.input.values.sdi4 = false", |stage| {
        stage.run(r#"for round in 0..4 { set("freeze", round % 2 == 0) }"#);
        let error = stage.error(r#"set("input", "sdi4")"#);
        assert!(error.contains("setting input to sdi4: the projector does not take that value"), "{error}");
    });
}

#[test]
fn a_fault_that_only_the_power_query_tells_is_an_event() {
    with_lit("jvc", |stage| {
        stage.run(r#"on("fault", |e| print(e.new)); wait(6)"#);
        let broken = (b"?\x89\x01PW\n".to_vec(), b"\x06\x89\x01PW\n@\x89\x01PW4\n".to_vec());
        stage.unit(|unit| unit.canned = vec![broken]);
        stage.run("wait(30)");
        stage.can(&[]);
        stage.run("wait(30)");
        assert_eq!(stage.printed(), [r#"["failure"]"#, "[]"]);
    });
}
