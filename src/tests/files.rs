//! Rig files and model files, right and wrong.

use super::*;

const UNIT: &str = "[projector.left]\nmodel = \"lg-cf3d\"\nport = \"COM1\"\n";

#[test]
fn mistakes_in_a_rig_file_come_with_their_line() {
    let second = UNIT.replace("left", "right");
    let cases = [
        format!("{UNIT}bawd = 9600"),
        UNIT.replace("model", "modle"),
        UNIT.replace("projector", "projectors"),
        UNIT.replace("cf3d", "cf3"),
        UNIT.replace("left", "wait"),
        UNIT.replace("left", "switch"),
        UNIT.replace("port = \"COM1\"", ""),
        UNIT.replace("COM1", "tcp://unit"),
        UNIT.replace("\"COM1\"", "“COM1”"),
        format!("{UNIT}id = 100"),
        format!("{UNIT}timeout = \"2s\""),
        format!("{UNIT}timeout = -1"),
        format!("{UNIT}framing = \"8X1\""),
        format!("{UNIT}password = 1234"),
        format!("{UNIT}{second}"),
        format!("{UNIT}{}", second.replace("lg-cf3d", "tilde")),
        format!("{UNIT}[group]\nwall = [\n  \"left\",\n  \"lfet\",\n]"),
        format!("{UNIT}[group]\nLeft = [\"left\"]"),
        format!("default = \"right\"\n{UNIT}"),
        format!("timezone = \"Oslo\"\n{UNIT}"),
        format!("{UNIT}timezone = \"Europe/Oslo\""),
        format!("{UNIT}ip = \"192.0.2.1\""),
        format!("location = \"Oslo\"\n{UNIT}"),
        format!("location = [151, -33.9]\n{UNIT}"),
    ];
    let load = |text: String| {
        Clock::simulate(move |clock| {
            plain(&empty_rig(&clock, &[]).load(Source::new("rig.toml", &text), is_script_word).unwrap_err())
        })
    };
    insta::assert_snapshot!(cases.map(load).join("\n\n"));
}

#[test]
fn letter_case_does_not_matter_in_a_rig_file() {
    with_rig(
        "Default = 'WALL'\n[Projector.Left]\nMODEL = 'LG-CF3D'\nPort = 'SIM'\n[GROUP]\nwall = ['left']",
        |stage| {
            assert_eq!(stage.run(r#"[left.model, query("power")]"#), r#"["lg-cf3d", #{"Left": "off"}]"#);
        },
    );
}

pub fn with_model_file<T: 'static>(text: &str, test: impl FnOnce(Arc<Rig>) -> T + 'static) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("models")).unwrap();
    std::fs::write(folder.path().join("models/Mine.toml"), text).unwrap();
    Clock::simulate(move |clock| test(empty_rig(&clock, &[folder.path().to_owned()])))
}

pub fn mistake_in(model_file: &str) -> String {
    with_model_file(model_file, |rig| {
        let mut problem = rig.catalog.load("mine").unwrap_err();
        problem.place.as_mut().unwrap().file = "mine.toml".to_owned();
        plain(&problem)
    })
}

#[test]
fn a_model_file_can_change_add_and_remove() {
    let text = "extends = 'lg-cf3d'\ntiming.gap = 1\n[settings]\nbrightness.range = [0, 50]\nmute = \
                false\ninput.values.hdmi = 'a0'\nlamp = { get = 'dl FF', type = 'number', format = '02x', initial = \
                77 }";
    with_model_file(text, |rig| {
        let mut stage = Stage::new(rig);
        stage.run(r#"connect("mine", "sim")"#);
        assert_eq!(
            stage.lit().run(r#"set("input", "hdmi"); [describe("brightness").max, supports("mute"), query("lamp")]"#),
            "[50, false, 77]"
        );
        assert!(stage.sent()[0] == "xb 01 a0\\r" && stage.seconds() > 2.0);
    });
}

#[test]
fn a_record_is_no_power_state_even_if_a_model_file_says_so() {
    let text =
        "protocol = 'line'\nsettings.power = { get = 'P?', set = 'P {}', on = '1', off = '0', fields.a = [0, 5] }";
    with_model_file(text, |rig| {
        assert_eq!(Stage::new(rig).outcome(r#"connect("mine", "sim"); set("power", #{ a: 1 })"#), "invalid");
    });
}

#[test]
fn mistakes_in_a_model_file_come_with_their_line() {
    let cases = [
        "extends = \"lg-cf3\"",
        "extends = \"mine\"",
        "protocol = \"lien\"\nsettings = {}",
        "protocol = \"line\"\n[settings.power]\nget = \"P?\"\ntype = \"text\"",
        "protocol = \"line\"",
        "extends = \"tilde\"\n[timing]\ngapp = 1",
        "extends = \"tilde\"\n[settings.contrast]\nrnage = [0, 9]",
        "extends = \"tilde\"\n[settings.contrast]\nrange = [9, 0]",
        "extends = \"tilde\"\n[settings.contrast]\nset = \"sC\"",
        "extends = \"tilde\"\n[settings.contrast]\nset = \"sC{value}\"",
        "extends = \"tilde\"\n[settings.contrast]\nformat = \"hex\"",
        "extends = \"tilde\"\n[settings.zoom]\nget = \"qZ\"",
        "extends = \"tilde\"\n[settings.input.values]\nhdmi = 5",
        "extends = \"nec\"\n[keys]\nmenu = \"02 0G\"",
    ];
    insta::assert_snapshot!(cases.map(mistake_in).join("\n\n"));
}

#[test]
fn every_setting_of_every_model_takes_every_value_that_it_offers() {
    let catalog = Catalog::new(&example_folders());
    for name in catalog.names().into_iter().map(str::to_owned) {
        Clock::simulate(move |clock| {
            let mut stage = Stage::new(empty_rig(&clock, &example_folders()));
            stage.run(&format!(r#"connect({name:?}, "sim"); if supports("power") {{ power_on() }}"#));
            let projector = stage.projector();
            for setting in
                projector.model().settings.values().filter(|setting| setting.is_writable() && setting.name != "power")
            {
                let choices =
                    setting.choices().iter().filter(|choice| choice.set.is_some()).map(|choice| choice.value.clone());
                for value in choices
                    .chain(setting.range().into_iter().flat_map(|range| [Value::Int(range.min), Value::Int(range.max)]))
                {
                    assert_eq!(projector.set(&setting.name, &value), Ok(()), "{name}\n{}", stage.trace());
                    assert!(setting.agrees(&value, &stage.holds(&setting.name)), "{name} {} {value}", setting.name);
                }
                stage.run(&format!(r#"set("input", "{}")"#, inputs(projector.model())[0]));
            }
        });
    }
}

#[test]
fn probe_finds_each_protocol_with_questions_alone() {
    let others = [
        ("hitachi-cp-s830", "COM1", "baud = 19200\nframing = '8N1'"),
        ("benq", "COM1", "baud = 9600"),
        ("lg-bx220", "COM1", "id = 12"),
        ("tilde", "COM1", ""),
        ("digital-projection-word", "COM1", ""),
        ("digital-projection", "COM1", ""),
        ("christie-korus", "COM1", ""),
    ];
    for (model, port, keys) in DIALECTS
        .map(|(model, port)| (model, if port.starts_with("tcp") { "tcp://unit:1" } else { port }, ""))
        .into_iter()
        .chain(others)
    {
        with_rig(&format!("[projector.p]\nmodel = '{model}'\nport = '{port}'\n{keys}"), move |stage| {
            let (rig, real) = (stage.lit().show.rig.clone(), stage.projector().config.clone());
            stage.unit(|unit| unit.journal = Some(Vec::new()));
            let models: Vec<_> = rig.catalog.names().into_iter().map(|name| rig.catalog.load(name).unwrap()).collect();
            let options = crate::device::Options {
                baud: port.starts_with("bridge").then_some(real.line.baud),
                ..Default::default()
            };
            let found = crate::device::probe(&rig.site, &models, &port.parse().unwrap(), &options)
                .unwrap_or_else(|_| panic!("{model} {port}\n{}", stage.trace()))
                .config;
            assert_eq!(
                (&found.model.name, found.line, found.id),
                (&real.model.name, real.line, real.id),
                "{}",
                stage.trace()
            );
            assert!(stage.unit(|unit| unit.journal.take().unwrap().is_empty() && unit.keys_pressed == 0));
        });
    }
}

#[test]
fn labels_reach_a_script_as_text() {
    let rig = "[projector.p]\nmodel = 'tilde'\nport = 'sim'\nlabels = { building = 'Å', floor = 2 }";
    with_rig(rig, |stage| {
        assert_eq!(stage.run("[p.labels.building, p.labels.floor, all().labels]"), r#"["Å", "2", #{}]"#);
        assert_eq!(stage.run(r#"connect("tilde", "sim", #{ labels: #{ room: "7" } }).labels.room"#), r#""7""#);
    });
    let rounded = Source::new("rig.toml", &rig.replace("floor = 2", "room = 1.10"));
    let problem = Clock::simulate(|clock| empty_rig(&clock, &[]).load(rounded, is_script_word).unwrap_err());
    assert_eq!(problem.one_line(), "labels: room must be text in quotes (rig.toml:4:1)");
}
