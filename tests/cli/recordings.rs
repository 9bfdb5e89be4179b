//! `--record` and `replay:`.

use super::*;

const SCRIPT: &str = r#"left.set("input", "hdmi2"); print(left.query("input")); print(right.query("lamp"));"#;

#[test]
fn a_run_over_the_network_replays_with_the_projectors_gone_and_without_their_secrets() {
    let desk = Desk::default();
    let mut guarded = desk.command(&["sim", "--model", "pjlink", "--on", "--listen", "tcp://127.0.0.1:0"]);
    guarded.env("BEAMCUE_PASSWORD", "opensesame");
    let mut left = Running::start(guarded);
    let left_port = left.after(" on ");
    let (right, right_port) = desk.simulator(&["--model", "nec", "--listen", "bridge://127.0.0.1:0"]);
    let rig = |left: &str, right: &str| {
        format!(
            "[projector.left]\nmodel = 'pjlink'\nport = '{left}'\npassword = 'opensesame'\n\
             [projector.right]\nmodel = 'nec'\nport = '{right}'"
        )
    };
    desk.write("rig.toml", rig(&left_port, &right_port)).write("show.rhai", SCRIPT);
    assert_eq!(desk.run(&["run", "show.rhai", "--record", "night.txt"]).ok(), "hdmi2\n1234\n");
    drop((left, right));

    let recording = desk.read("night.txt");
    assert!(recording.starts_with("beamcue recording 1\n") && recording.contains("link bridge id 0 source port"));
    assert!(!["opensesame", "127.0.0.1", "PJLINK"].iter().any(|secret| recording.contains(secret)), "{recording}");
    assert_eq!(desk.run(&["run", "show.rhai", "--port", "replay:night.txt", "--speed", "5"]).ok(), "hdmi2\n1234\n");
    // As a Windows editor would save it, and from another folder.
    let wide = format!("\u{feff}{}", recording.replace('\n', "\r\n"));
    desk.write("away/copy.txt", wide.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    desk.write("away/rig.toml", rig("replay:copy.txt", "replay:copy.txt"));
    assert_eq!(desk.run(&["run", "show.rhai", "--rig", "away/rig.toml"]).ok(), "hdmi2\n1234\n");

    desk.run(&["status", "--model", "lg-cf3d", "--port", "replay:night.txt"]).fails(2, "left (pjlink), right (nec)");
    desk.run(&["status", "--port", "replay:show.rhai"]).fails(2, "show.rhai is not a recording");
    desk.run(&["status", "--port", "replay:nihgt.txt"]).fails(2, "night.txt");
}

#[test]
fn a_recording_replaces_no_file_and_an_empty_one_is_not_left_behind() {
    let desk = Desk::default();
    desk.write("kept.txt", "mine");
    desk.run(&["--sim", "status", "--record", "kept.txt"]).fails(2, "kept.txt exists already");
    assert_eq!(desk.read("kept.txt"), "mine");
    desk.run(&["--sim", "status", "--record", "no/such.txt"]).fails(2, "a folder that exists");
    desk.run(&["models", "--record", "new.txt"]).fails(2, "nothing to --record");
    desk.run(&["--sim", "eval", "1", "--record", "new.txt"]).fails(0, "new.txt was not written");
    assert!(!desk.path("new.txt").exists());
    desk.run(&["--sim", "status", "--record", "new.txt"]).ok();
    assert!(desk.read("new.txt").contains("not from a real projector"));
}

#[test]
fn a_private_number_is_neither_recorded_nor_made_up_in_a_replay() {
    let desk = Desk::default();
    let pin = "settings.pin = { get = 'QPN', set = 'PIN:{}', range = [0, 9999], initial = 4321, standby = true }";
    desk.write("models/locked.toml", format!("extends = 'panasonic'\n{pin}"));
    let script = r#"power_on(); set("pin", 8765); query("pin")"#;
    desk.run(&["eval", script, "--sim", "--model", "locked", "--speed", "100", "--record", "run.txt"]).ok();
    let recording = desk.read("run.txt");
    assert!(!recording.contains("8765") && !recording.contains("4321"), "{recording}");
    desk.run(&["eval", r#"query("pin")"#, "--port", "replay:run.txt"]).fails(1, "the recording has no answer");
}
