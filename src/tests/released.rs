//! Files as users stored them with earlier releases, in `tests/released/`. They must never be edited.

use super::*;

#[test]
fn version_1_rig_and_model_files_still_run_a_show() {
    Clock::simulate(|clock| {
        let folder = in_project("tests/released/1");
        let rig = empty_rig(&clock, std::slice::from_ref(&folder));
        rig.load(Source::load(&folder.join("rig.toml")).unwrap(), is_script_word).unwrap();
        let mut stage = Stage::new(rig);
        let inputs = stage.run(r#"all().power_on(); all().set("input", "hdmi"); all().query("input").values()"#);
        assert_eq!(inputs, format!("{:?}", ["hdmi"; 10]));
        assert_eq!(stage.warnings(), [""; 0]);
    });
}

#[test]
fn a_version_1_recording_still_replays() {
    let recording = std::fs::read_to_string(in_project("tests/released/1/recording.txt")).unwrap();
    let script = r#"power_on(); set("input", "hdmi2"); [query("input"), query("lamp"), query("serial_number")]"#;
    for model in ["pjlink", "nec"] {
        let hours = if model == "nec" { 1234 } else { 1200 };
        let result = super::replays::replayed(model, &recording, move |stage| stage.run(script));
        assert_eq!(result, format!(r#"["hdmi2", {hours}, "HIDDEN"]"#));
    }
}

#[test]
fn a_rig_or_a_script_keeps_its_own_use_of_any_later_functions_name() {
    let later = crate::script::FUNCTIONS.iter().map(|function| function.name).filter(|name| !is_script_word(name));
    assert!(later.clone().any(|name| name == "pause"));
    for name in later {
        with_rig(&format!("[projector.{name}]\nmodel = 'tilde'\nport = 'sim'"), move |stage| {
            let script = format!(
                "fn {name}() {{ 0 }} fn {name}(a) {{ 1 }} fn {name}(a, b) {{ 2 }} let m = #{{ {name}: |a| 3 }};
                [{name}.name, {name}(), {name}(5), {name}(5, 5), all().{name}(5), m.{name}(5)]"
            );
            assert_eq!(stage.run(&script), format!("[{name:?}, 0, 1, 2, 1, 3]"));
            let mapped = format!("fn {name}(a) {{ 1 }} [[p].map({name}), [5].map(Fn({name:?})), {name}(5)]");
            let by_pointer = move || with_lit("tilde", move |stage| assert_eq!(stage.run(&mapped), "[[1], [1], 1]"));
            each_apart([(name.to_owned(), by_pointer)]);
            let findings =
                crate::script::check(&stage.show.rig.plan(), &crate::script::Disk, Source::new("s", &script));
            assert_eq!(findings, [], "{name}");
        });
    }
}
