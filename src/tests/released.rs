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
