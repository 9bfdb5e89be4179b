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
        faults = { get = "alarms", json = "*.code", type = "faults", flags = { fan = "E1" } }
        notes = { get = "notes", json = "list", type = "faults" }"#;
    let rows = r#"
        query("lamp") | status\n | {"power":true,"video":{"input":"HDMI 1"},"hours":[null,12]}\n | 12
        set("input", "sdi") | input SDI\n | {"ok":true}\n
        query("input") | status\n | !{ "hours": [], "video": { "input": "Side Panel" } }\n | "side panel"
        query("lamp") | status\n | !{"hours":[1,"many"]}\n | timeout
        query("lamp") | status\n | !{"hours":[1,7.0]}\n | 7
        query("temperature") | heat\n | !{"air.in":38.7}\n | 39
        query("notes") | notes\n | {"list":[]}\n | []
        query("notes") | notes\n | !{"list":["hot","dusty"]}\n | ["hot", "dusty"]
        query("notes") | notes\n | !{"list":["hot",{"code":3}]}\n | timeout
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
        raw("volume ?") | *volume ?\r | ACK volume = 7\r\n | "ACK volume = 7""#;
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

/// Modbus RTU, where the acknowledgement is the request itself, and no frame gives its own length.
const MODBUS: &str = r#"
    protocol = "binary"
    ids = [1, 247]
    default_id = 1
    [binary]
    request = "{id} {:10} {crc16_modbus:u16le}"
    reply = "{id} {} {crc16_modbus:u16le}"
    ok = "{command}"
    answer = "03 02 {:4}"
    unsupported = "83 02"
    error = ["86 {_:2}", "83 {_:2}"]
    [settings]
    power = { get = "03 00 00 00 01", set = "06 00 00 {}", on = "00 01", off = "00 00" }
    volume = { get = "03 00 01 00 01", set = "06 00 01 {}", range = [-80, 0], format = "i16be" }"#;

#[test]
fn a_binary_reply_counts_only_with_the_right_checksum_and_id() {
    let rows = r#"
        query("power") | [01 03 00 00 00 01 84 0A] | [01 03 02 00 01 79 84] | "on"
        set("volume", -1) | [01 06 00 01 FF FF D9 BA] | [01 06 00 01 FF FF D9 BA]
        query("volume") | [01 03 00 01 00 01 D5 CA] | ![00 FF 01 03 00 01 00 01 D5 CA 01 03 02 FF FF B9 F4] | -1
        raw("03 00 00 00 01") | [01 03 00 00 00 01 84 0A] | [01 03 02 00 01 79 84] | "01 03 02 00 01 79 84"
        query("volume") | [01 03 00 01 00 01 D5 CA] | ![01 83 02 C0 F1] | unsupported
        query("volume") | [01 03 00 01 00 01 D5 CA] | ![01 03 02 FF FE B9 F4] | timeout
        query("volume") | [01 03 00 01 00 01 D5 CA] | ![02 03 02 00 00 FC 44] | timeout
        raw("03 00") |  |  | invalid
         | [01 03 00 00 00 01 84 0B] | -"#;
    converse(MODBUS, "COM1", rows);
}

#[test]
fn a_binary_reply_of_no_known_length_ends_at_a_pause() {
    let model = r#"
        protocol = "binary"
        binary = { ok = "06", answer = "10 {}" }
        settings.power = { get = "01", set = "02 {}", on = "01", off = "00" }
        settings.model = { get = "03", type = "text", format = "ascii" }"#;
    let rows = r#"
        query("power") | [01] | [10 01] | "on"
        query("model") | [03] | ![10 41 06 42] | "AB"
        power_off() | [02 00] | [06]"#;
    converse(model, "COM1", rows);
}

#[test]
fn mistakes_in_a_described_protocol_come_with_their_line() {
    let binary = |old: &str, new: &str| MODBUS.replacen(old, new, 1);
    let layouts = [
        "{id} {:10} {crc16_modbus}",
        "{id} {:10} {crc_modbus:u16le}",
        "{id} {:5}",
        "{id} {length:2} {}",
        "{id} {} {length}",
        "{id} {} {}",
        "{id} 0G {}",
        "{id} [{}]",
        "{id} [{} {sum}",
        "{id} 01",
        "{:10}",
        "{id} {:8}",
    ];
    let cases = layouts.map(|layout| binary("{id} {:10} {crc16_modbus:u16le}", layout)).into_iter().chain([
        binary("request", "prefix"),
        binary("[binary]", "[line]"),
        binary("\"83 02\"", "\"NAK\""),
        binary("reply = \"{id} {}", "reply = \"{id} {:8}"),
        binary("answer = \"03 02 {:4}\"", ""),
        binary("03 02 {:4}", "03 02"),
        binary("i16be", "u16be"),
        binary("[-80, 0], format = \"i16be\"", "[0, 4096], initial = 0, format = \"02X\"")
            .replace("{:10}", "{}")
            .replace("{:4}", "{}"),
        "protocol = 'binary'\nbinary.ok = ''\nkeys.up = '01'".to_owned(),
        NAMING.replace("range =", "json = 'levels[0]', range ="),
        NAMING.replace("\"RANGE\"", r#"'{"error": 1}'"#),
        NAMING.replace("ACK {name} = {}", "A\\rB\\r{}"),
        NAMING.replace("{name} = {}", "{nmae} = {}"),
        NAMING.replace("range =", "json = 'a..b', range ="),
        format!("{NAMING}\n[login]\nhash = 'md5'"),
        format!("network.port = 1{NAMING}\n[login]\ngreeting = 'HELLO'\nhash = 'md5'"),
        format!("network.port = 1{NAMING}\n[login]\nhash = 'sha1'"),
        format!("network.port = 1{NAMING}\n[login]\nsend = 'KEY {{digest}}'"),
    ]);
    insta::assert_snapshot!(cases.map(|text| super::files::mistake_in(&text)).collect::<Vec<_>>().join("\n\n"));
}

/// The outcome of a query on a unit with that log-in and the password `sesame`, and all that was traced.
fn log_in(login: &str, fault: Option<Fault>) -> (String, String) {
    with_model_file(&format!("network = {{ port = 1, user = 'av' }}{NAMING}\n[login]\n{login}"), move |rig| {
        let mut stage = Stage::new(rig);
        stage.run(r#"connect("mine", "tcp://unit", #{ name: "p", password: "sesame" })"#);
        fault.into_iter().for_each(|fault| stage.fault("p", fault, 0.0, None));
        (stage.outcome(r#"[query("power"), query("power")]"#), stage.trace())
    })
}

#[test]
fn each_form_of_log_in_admits_the_right_password_alone_and_shows_no_secret() {
    let logins = [
        "greeting = 'HI {nonce}'\nhash = 'sha256'\nhashed = '{user}:{password}:{nonce}'\nsend = 'KEY {digest}'\nok = 'IN'",
        "greeting = '{nonce:8}'\nhash = 'md5'",
        "greeting = 'Password: '\nok = 'IN'",
        "send = 'LOGIN {user} {password}'\nok = 'IN'",
    ];
    for login in logins.map(|login| format!("{login}\nrefused = 'OUT'")) {
        let (outcome, trace) = log_in(&login, Some(Fault::Echo));
        assert_eq!(outcome, r#"["off", "off"]"#, "{login}\n{trace}");
        assert!(trace.contains("<hidden>") && !trace.contains("sesame"), "{trace}");
        let (outcome, trace) = log_in(&login, Some(Fault::WrongPassword));
        assert_eq!((outcome.as_str(), trace.matches("<hidden>").count()), ("auth", 1), "{login}\n{trace}");
    }
}

#[test]
fn where_all_answers_look_alike_a_lost_reply_is_got_over_and_a_slow_one_is_not_mistaken() {
    with_model_file(MODBUS, |rig| {
        let mut stage = Stage::new(rig);
        stage.run(r#"connect("mine", "COM1", #{ name: "p" })"#);
        stage.lit().unit(|unit| unit.preset("volume", Value::Int(0)));
        stage.fault("p", Fault::Silent, 0.0, Some(25.0));
        stage.run(r#"for try_number in 0..3 { try { query("volume") } catch {} }"#);
        assert_eq!(stage.outcome(r#"wait(1); [query("power"), query("volume")]"#), r#"["on", 0]"#, "{}", stage.trace());
        stage.run("wait(4)");
        stage.forget();
        assert_eq!((stage.outcome(r#"query("power")"#).as_str(), stage.sent().len()), (r#""on""#, 1));
        // A late answer about the volume would read as standby.
        for delay in [2.5, 3.5, 5.0] {
            stage.projector().station().lock().delay = secs(delay);
            for pause in [0.0, 3.1, 4.5, 6.0] {
                stage.outcome(&format!(r#"try {{ query("volume") }} catch {{}} wait({pause})"#));
                assert_ne!(stage.outcome(r#"query("power")"#), r#""off""#, "{delay} {pause}\n{}", stage.trace());
            }
            stage.run("wait(300)");
        }
    });
}

#[test]
fn a_greeting_that_stayed_away_for_a_while_does_not_count_as_a_refused_password() {
    let login = "greeting = 'HI {nonce}'\nhash = 'md5'\nok = 'IN'\nrefused = 'OUT'";
    with_model_file(&format!("network.port = 1{NAMING}\n[login]\n{login}"), |rig| {
        let mut stage = Stage::new(rig);
        stage.run(r#"connect("mine", "tcp://unit", #{ name: "p", password: "sesame" })"#);
        stage.fault("p", Fault::Silent, 0.0, Some(1.5));
        assert_eq!(stage.outcome(r#"query("power")"#), r#""off""#, "{}", stage.trace());
    });
}

#[test]
fn a_log_in_passes_over_a_banner_names_a_missing_user_and_never_repeats_the_password() {
    use crate::protocol::{Credentials, Dialect, Step, for_model};
    let text = NAMING.replace("ACK input = scanning", "Acme {_}");
    let login = "greeting = 'Name?'\nsend = '{user} {password}'\nok = 'IN'\nrefused = 'Bad {_}'";
    with_model_file(&format!("network.port = 1{text}\n[login]\n{login}"), |rig| {
        let last_step = |user: Option<&str>, lines: &[&str]| {
            let credentials = Credentials { user: user.map(str::to_owned), password: Some("sesame".to_owned()) };
            let mut login =
                for_model(&rig.catalog.load("mine").unwrap(), Dialect::Network, &credentials).login().unwrap();
            login.begin([0; 16]);
            match lines.iter().map(|line| login.hear(&mut line.as_bytes().to_vec())).fold(Step::Listen, |_, step| step)
            {
                Step::Failed(_, error) => error.message,
                step => format!("{step:?}"),
            }
        };
        assert_eq!(last_step(Some("av"), &["Acme MX44\r\nName?\r\n", "IN\r\n"]), "Ready");
        assert_eq!(last_step(None, &["Name?\r\n"]), "its log-in needs a user");
        assert!(last_step(Some("av"), &["Name?\r\n", "Bad sesame\r\n"]).ends_with(r#""Bad <hidden>")"#));
    });
}
