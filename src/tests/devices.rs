//! Amplifiers, relays and switchers.

use super::*;

const RIG: &str = "
    [device.screen]\nmodel = 'screen'\nport = 'bridge://relay:4001'
    [device.amp]\nmodel = 'amplifier'\nport = 'COM2'
    [device.switcher]\nmodel = 'switcher'\nport = 'COM3'
    [device.socket]\nmodel = 'socket'\nport = 'COM4'
    [projector.p]\nmodel = 'epson'\nport = 'COM1'
    [group]\nroom = ['p', 'amp']";

const SWITCHER: &str = "protocol = 'line'\nline.ok = 'OK'
    settings.input = { get = 'IN?', set = 'IN {}', values = { desk = '1', stage = '2' } }
    settings.gain = { set = 'GAIN {}', range = [0, 9] }";
const SOCKET: &str = "protocol = 'line'\nsettings.power = { set = 'RELAY {}', on = '1', off = '0' }";
const GATE: &str = "protocol = 'line'\nline.ok = 'OK'\nkeys.open = 'OPEN'";

fn load<T: 'static>(rig_text: &'static str, test: impl FnOnce(Result<Arc<Rig>, Diagnostic>) -> T + 'static) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("models")).unwrap();
    for (name, text) in [("switcher", SWITCHER), ("socket", SOCKET), ("gate", GATE)] {
        std::fs::write(folder.path().join(format!("models/{name}.toml")), text).unwrap();
    }
    Clock::simulate(move |clock| {
        let rig = empty_rig(&clock, &[folder.path().to_owned(), in_project("scripts/home-cinema")]);
        test(rig.load(Source::new("rig.toml", rig_text), is_script_word).map(|()| rig.clone()))
    })
}

fn in_the_room(test: fn(&mut Stage)) {
    load(RIG, move |rig| test(&mut Stage::new(rig.unwrap())));
}

#[test]
fn a_device_is_neither_in_all_nor_the_default_and_may_be_in_a_group() {
    in_the_room(|stage| {
        assert_eq!(stage.run(r#"all().power_on(); room.query("power")"#), r#"#{"amp": "off", "p": "on"}"#);
        assert_eq!(stage.run(r#"[all().len, query("power"), projector("screen").name]"#), r#"[1, "on", "screen"]"#);
        assert_eq!(stage.run(r#"connect("switcher", "sim"); all().len"#), "1");
    });
}

#[test]
fn a_device_is_the_default_only_until_a_projector_is_connected() {
    load("[device.amp]\nmodel = 'amplifier'\nport = 'COM2'", |rig| {
        let mut stage = Stage::new(rig.unwrap());
        assert_eq!([r#"query("power")"#, "all()"].map(|code| stage.outcome(code)), [r#""off""#, "invalid"]);
        let code = r#"let p = connect("epson", "sim"); power_on(); [p.query("power"), amp.query("power")]"#;
        assert_eq!(stage.run(code), r#"["on", "off"]"#);
    });
}

#[test]
fn a_device_that_acknowledges_and_can_be_asked_nothing_is_not_online_without_its_port() {
    load("[device.gate]\nmodel = 'gate'\nport = 'bridge://gate:1'", |rig| {
        let mut stage = Stage::new(rig.unwrap());
        stage.fault("gate", Fault::Unplugged, 0.0, None);
        assert_eq!(stage.outcome("gate.status()"), "unreachable");
    });
}

#[test]
fn a_raw_frame_with_a_wrong_checksum_is_not_wrapped_in_another() {
    in_the_room(|stage| {
        assert!(stage.error(r#"amp.raw("AA 01 02 31 EC 21")"#).contains("wrong checksum"));
        assert!(stage.sent().is_empty());
    });
}

#[test]
fn a_command_that_cannot_be_confirmed_goes_once_returns_at_once_and_gives_no_warning() {
    in_the_room(|stage| {
        let calls = r#"screen.press("down"); screen.raw("CC"); socket.power_on(); socket.set("power", "off"); switcher.set("gain", 3)"#;
        let (outcome, took) = stage.timed(calls);
        assert_eq!((outcome.as_str(), stage.warnings()), ("()", vec![]));
        assert_eq!(
            stage.sent(),
            [r"\xff\xee\xee\xee\xee", r"\xff\xee\xee\xee\xcc", r"RELAY 1\r", r"RELAY 0\r", r"GAIN 3\r"]
        );
        assert!(took < 0.5, "{took}");
    });
}

#[test]
fn a_device_that_can_confirm_is_held_to_it() {
    in_the_room(|stage| {
        assert_eq!(
            stage.error(r#"amp.set("volume", -20)"#),
            r#""standby: setting volume to -20: the device is in standby; call power_on() first""#
        );
        assert_eq!(stage.run(r#"amp.power_on(); amp.set("volume", -20); amp.query("volume")"#), "-20");
        stage.fault("switcher", Fault::Stuck, 0.0, None);
        assert_eq!(stage.outcome(r#"switcher.set("input", "stage")"#), "refused");
        assert_eq!(stage.outcome("switcher.power_on()"), "unsupported");
    });
}

#[test]
fn a_device_without_power_is_seen_to_go_and_to_come_back() {
    in_the_room(|stage| {
        stage.fault("screen", Fault::Unplugged, 10.0, Some(40.0));
        stage.fault("switcher", Fault::Silent, 10.0, Some(60.0));
        stage
            .run(r#"for event in ["offline", "online"] { on(event, |e| print(`${e.projector} ${e.new}`)); } wait(30)"#);
        assert_eq!([r#"screen.press("up")"#, "screen.status()"].map(|call| stage.outcome(call)), ["unreachable"; 2]);
        assert_eq!(stage.outcome("switcher.status()"), "timeout");
        stage.run("wait(90)");
        assert_eq!(stage.printed(), ["switcher offline", "screen offline", "screen online", "switcher online"]);
    });
}

#[test]
fn a_model_without_power_is_no_projector() {
    let problem = load("[projector.screen]\nmodel = 'screen'\nport = 'sim'", |rig| rig.err().unwrap());
    assert!(plain(&problem).contains("rig.toml:2:1") && plain(&problem).contains("[device.NAME]"), "{problem:?}");
}

#[test]
fn check_knows_what_a_device_lacks_and_that_all_leaves_it_out() {
    in_the_room(|stage| {
        let script =
            "all().set(\"blank\", true);\nscreen.power_on();\nscreen.press(\"dwon\");\namp.set(\"volume\", 1);";
        let findings = crate::script::check(&stage.show.rig.plan(), &crate::script::Disk, Source::new("s", script));
        let lines: Vec<usize> = findings.iter().map(|finding| finding.place.as_ref().unwrap().line).collect();
        assert_eq!(lines, [2, 3, 4], "{findings:?}");
    });
}

#[test]
fn probe_asks_a_device_its_first_query_and_sends_nothing_for_one_that_has_none() {
    in_the_room(|stage| {
        let rig = stage.show.rig.clone();
        let models = ["screen", "socket", "switcher"].map(|name| rig.catalog.load(name).unwrap());
        let found = crate::device::probe(&rig.site, &models, &"COM3".parse().unwrap(), &Default::default()).unwrap();
        assert_eq!((found.config.model.name.as_str(), stage.sent()), ("switcher", vec![r"IN?\r".to_owned()]));
    });
}
