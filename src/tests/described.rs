//! Protocols that a model file describes, against bytes that were worked out by hand.

use super::files::with_model_file;
use super::*;

/// Plays the rows of a transcript on a lit projector of the model in `text`.
fn converse(text: &str, port: &'static str, rows: &'static str) {
    with_model_file(text, move |rig| {
        let rig_text = format!("[projector.p]\nmodel = 'mine'\nport = '{port}'");
        rig.load(Source::new("rig.toml", &rig_text), is_script_word).unwrap_or_else(|it| panic!("{}", plain(&it)));
        assert_eq!(
            super::transcripts::play_rows(
                Stage::new(rig).lit(),
                rows.lines().map(|row| row.strip_prefix("        ").unwrap_or(row))
            )
            .join("\n"),
            ""
        );
    });
}

#[test]
fn values_are_found_inside_json_replies() {
    let model = r#"
        protocol = "line"
        line = { end = "\n", reply_end = "\n", ok = '{{"ok":true}}' }
        [settings]
        power = { get = "status", json = "power", set = "power {}", on = "true", off = "false" }
        input = { get = "status", json = "video.input", set = "input {}", values = { hdmi = "HDMI 1", sdi = "SDI" } }
        lamp = { get = "status", json = "hours.1", type = "number", initial = 12 }
        temperature = { get = "heat", json = ["air.in"], type = "number", format = ".0f" }
        faults = { get = "alarms", json = "*.code", type = "faults", flags = { fan = "E1" } }"#;
    let rows = r#"
        query("lamp") | status\n | {"power":true,"video":{"input":"HDMI 1"},"hours":[null,12]}\n | 12
        set("input", "sdi") | input SDI\n | {"ok":true}\n
        query("input") | status\n | !{ "hours": [], "video": { "input": "Side Panel" } }\n | "side panel"
        query("lamp") | status\n | !{"hours":[1,"many"]}\n | timeout
        query("temperature") | heat\n | !{"air.in":38.7}\n | 39
        query("faults") | alarms\n | []\n | []
        query("faults") | alarms\n | ![{"code":"E1"},{"code":"Lid open"}]\n | ["fan", "lid_open"]"#;
    converse(model, "COM1", rows);
}

const NAMING: &str = r#"
    protocol = "line"
    [line]
    prefix = "*"
    ok = ["ACK {command}", "ACK {name} {_}"]
    answer = "ACK {name} = {}"
    unsupported = "WHAT"
    not_now = ["LATER", "WHAT"]
    bad_value = "RANGE"
    fault = "ACK state = 9"
    ignore = "ACK input = scanning"
    [settings]
    power = { get = "state ?", set = "power = {}", on = "1", off = "0" }
    input = { get = "input ?", set = "input = {}", values = { hdmi = "1", sdi = "2" } }
    volume = { get = "volume ?", set = "volume = {}", range = [0, 9] }"#;

#[test]
fn an_answer_that_names_its_question_is_taken_for_no_other() {
    let rows = r#"
        set("volume", 7) | *volume = 7\r | ACK volume = 7\r\n
        query("volume") | *volume ?\r | !ACK input = 2\rack VOLUME = 3\r | 3
        query("volume") | *volume ?\r | !ACK input = 2\r | timeout
        query("input") | *input ?\r | !ACK input = scanning\rACK input = 7\r | "7"
        raw("*volume ?") | *volume ?\r | ACK volume = 7\r\n | "ACK volume = 7""#;
    converse(NAMING, "COM1", rows);
}

#[test]
fn each_refusal_has_its_kind_and_no_unit_is_taken_to_lack_power() {
    let rows = r#"
         | *volume = 10\r | RANGE\r\n
         | *bass ?\r | WHAT\r\n
        query("volume") | *volume ?\r | !WHAT\r | unsupported
        query("power") | *state ?\r | !WHAT\r | refused
        let said = ""; try { query("power") } catch (e) { said = e.message } said.contains("has a fault") | *state ?\r | !ACK state = 9\r | true
        power_off() | *power = 0\r | ACK power = 0\r\n
        set("volume", 1) | *volume = 1\r | LATER\r\n | standby"#;
    converse(NAMING, "COM1", rows);
}
