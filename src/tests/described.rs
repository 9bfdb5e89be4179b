//! Protocols that a model file describes, against bytes that were worked out by hand.

use super::files::with_model_file;
use super::*;

/// Plays the rows of a transcript on a lit projector of the model in `text`.
fn converse(text: &str, port: &'static str, rows: &'static str) {
    with_model_file(text, move |rig| {
        let rig_text = format!("[projector.p]\nmodel = 'mine'\nport = '{port}'");
        rig.load(Source::new("rig.toml", &rig_text), is_script_word).unwrap_or_else(|it| panic!("{}", plain(&it)));
        assert_eq!(super::transcripts::play_rows(Stage::new(rig).lit(), rows.lines().map(str::trim)).join("\n"), "");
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
