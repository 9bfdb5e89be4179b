//! `audit` and `discover`.

use super::*;

const UNIT: &str = "extends = 'optoma'
[settings]
input.values = { hdmi.read = '5', video = false }
brightness.range = [-20, 30]
lamp = false
blank = { off = '2', fallback = false }
";

const SHOW: &str = r#"set("input", "rgb"); set("input", "hdmi"); set("brightness", "100%");
set("blank", true); set("blank", false);
if supports("lamp") { query("lamp"); }
print(`${query("input")} ${query("brightness")}`);"#;

/// A projector `hall` that is driven as an Optoma, and is not quite one.
fn odd_hall(desk: &Desk) -> (Running, String) {
    desk.write("models/unit.toml", UNIT);
    let (sim, port) = desk.simulator(&["--model", "unit", "--on", "--listen", "bridge://127.0.0.1:0"]);
    let rig = format!("[projector.hall]\nmodel = 'optoma'\nport = '{port}'");
    desk.write("rig.toml", &rig);
    (sim, rig)
}

#[test]
fn the_model_file_of_an_audit_makes_a_failing_show_pass_and_its_recording_replays() {
    let desk = Desk::default();
    let (_sim, rig) = odd_hall(&desk);
    let look = || desk.run(&["eval", "snapshot()", "--quiet"]).ok();
    desk.write("show.rhai", SHOW).write("out/optoma-hall.txt", "mine");
    let before = look();

    let ran = desk.run(&["audit", "--write", "--out", "out"]);
    assert!(ran.err.contains("will now change") && ran.err.contains("brightness"), "{}", ran.err);
    let report = ran.ok();
    for words in ["hdmi as \"5\"", "from -20 to 30", "lamp has no query", "\"2\" for off", "model = \"optoma-hall-2\""]
    {
        assert!(report.contains(words), "{words}\n{report}");
    }
    assert_eq!((look(), desk.read("out/optoma-hall.txt")), (before, "mine".to_owned()));
    let replayed = desk.run(&["eval", r#"query("filter")"#, "--port", "replay:out/optoma-hall-2.txt"]);
    assert_eq!(replayed.ok(), "300\n");

    desk.run(&["run", "show.rhai"]).fails(1, "hdmi");
    desk.write("models/optoma-hall-2.toml", desk.read("out/optoma-hall-2.toml"));
    desk.write("rig.toml", rig.replace("'optoma'", "'optoma-hall-2'"));
    assert_eq!(desk.run(&["run", "show.rhai"]).ok(), "hdmi 30\n");
}

#[cfg(unix)]
#[test]
fn ctrl_c_puts_back_what_an_audit_has_changed() {
    let desk = Desk::default();
    let _sim = odd_hall(&desk);
    let mut audit = Running::start(desk.command(&["audit", "--write", "--trace"]));
    audit.after("~0021 -");
    audit.signal(rustix::process::Signal::INT);
    audit.after("back as it was");
    audit.after("plays it back");
    assert_eq!(audit.child.wait().unwrap().code(), Some(130));
    assert_eq!(desk.run(&["eval", r#"query("brightness")"#]).ok(), "5\n");
    assert!(desk.read("optoma-hall.toml").contains("ended early"));
}

#[test]
fn an_audit_that_finds_no_projector_or_no_folder_leaves_no_file() {
    let desk = Desk::default();
    desk.run(&["audit", "--model", "nec", "--port", "nowhere"]).fails(1, "nowhere");
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 0);
    desk.write("file", "").run(&["audit", "--sim", "--out", "file/inside"]).fails(2, "cannot write in");
    let report = json(&desk.run(&["audit", "--sim", "--speed", "50", "--json"]).ok());
    assert_eq!(report["settings"][0]["query"], "answered");
    assert!(desk.read(report["model_file"].as_str().unwrap()).contains("not a real one"));
}

#[test]
fn a_search_for_one_simulator_gives_an_entry_that_works() {
    let desk = Desk::default();
    let (_sim, port) = desk.simulator(&["--model", "pjlink", "--listen", "tcp://127.0.0.1:0"]);
    desk.write("rig.toml", desk.run(&["discover", "--on", &port]).ok());
    assert_eq!(desk.run(&["eval", r#"simulated.query("power")"#]).ok(), "off\n");

    let deaf = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let place = deaf.local_addr().unwrap().to_string();
    desk.run(&["discover", "--on", &place, "--timeout", "0.2"]).fails(1, "no projector answered");
    desk.run(&["discover", "--on", "[::1]:4352"]).fails(2, "no IPv4 address");
    desk.run(&["discover", "--on", &place, "--sim"]).fails(2, "--sim does not go with discover");
}
