//! The program on real serial devices: ptys with a simulator at the other end.

use super::*;

const SCRIPT: &str = r#"set("input", "video"); set("contrast", "52%"); [query("input"), query("power")]"#;

#[test]
fn each_serial_protocol_works_through_a_pty() {
    std::thread::scope(|scope| {
        for model in [
            "tilde",
            "tilde-hdmi",
            "mitsubishi-hc5000",
            "hitachi-cp-s840",
            "lg-bx220",
            "lg-cf3d",
            "epson",
            "benq",
            "optoma",
            "panasonic",
            "nec",
        ] {
            scope.spawn(move || {
                let desk = Desk::default();
                let (_sim, _) = desk.simulator(&["--model", model, "--pty", "tty", "--on", "--speed", "100"]);
                let script = format!("let seen = {{ {SCRIPT} }}; power_off(); seen + [query(\"power\")]");
                assert_eq!(
                    desk.run(&["eval", &script, "--model", model, "--port", "tty"]).ok(),
                    "[\"video\", \"on\", \"off\"]\n",
                    "{model}"
                );
            });
        }
    });
}

#[test]
fn a_rehearsal_sends_what_a_run_over_a_pty_sends() {
    for base in ["lg-bx220", "hitachi-cp-s840", "nec"] {
        let desk = Desk::default();
        // Without a warm-up, the number of polls does not depend on the machine's speed.
        desk.write("models/quick.toml", format!("extends = '{base}'\ntiming = {{ warm_up = 0, cool_down = 0 }}"));
        desk.write("show.rhai", format!("power_on(); {SCRIPT}; set(\"blank\", true); power_off();"));
        let (_sim, _) = desk.simulator(&["--model", "quick", "--pty", "tty"]);
        let sent = |command: &str| {
            let ran = desk.run(&[command, "show.rhai", "--model", "quick", "--port", "tty", "--trace"]);
            assert_eq!(ran.status, 0, "{ran:?}");
            ran.err.lines().filter_map(|line| Some(line.split_once(" quick > ")?.1.to_owned())).collect::<Vec<_>>()
        };
        let rehearsed = sent("rehearse");
        assert!(rehearsed.len() > 10);
        assert_eq!(rehearsed, sent("run"));
    }
}

#[test]
fn a_replugged_adapter_is_found_again_behind_its_link() {
    let desk = Desk::default();
    let plug = |model: &str| desk.simulator(&["--model", model, "--pty", "tty", "--on"]).0;
    let first = plug("tilde");
    let old_device = desk.path("tty").read_link().unwrap();
    let mut repl = Running::start(desk.command(&["--model", "tilde", "--port", "tty"]));
    let mut ask = || {
        repl.type_line(r#"try { print("got " + query("contrast")) } catch (e) { print("got " + e.kind) }"#);
        repl.after("got ")
    };
    assert_eq!(ask(), "100");
    // The new adapter is there before the old one goes, so it has another number.
    let mut second = desk.simulator(&["--model", "tilde-hdmi", "--pty", "spare", "--on"]).0;
    std::fs::remove_file(desk.path("tty")).unwrap();
    drop(first);
    assert_eq!(ask(), "unreachable");
    std::fs::rename(desk.path("spare"), desk.path("tty")).unwrap();
    assert_ne!(desk.path("tty").read_link().unwrap(), old_device);
    assert_eq!((ask(), second.child.try_wait().unwrap()), ("50".to_owned(), None));
}

#[test]
fn lg_ids_share_a_port_that_is_named_through_different_links() {
    let desk = Desk::default();
    desk.write(
        "rig.toml",
        "[projector.a]\nmodel = 'lg-cf3d'\nport = 'tty'\n[projector.b]\nmodel = 'lg-cf3d'\nport = 'alias'\nid = 26",
    );
    let mut repl = Running::start(desk.command(&[]));
    repl.type_line("print(\"started\")");
    repl.after("started");
    // Neither name exists until now.
    let (_sim, _) = desk.simulator(&["--model", "lg-cf3d", "--pty", "tty", "--on", "--ids", "1,26"]);
    std::os::unix::fs::symlink("tty", desk.path("alias")).unwrap();
    repl.type_line(
        r#"parallel([|| a.set("volume", 1), || b.set("volume", 2)]); `got ${all().query("volume").values()}`"#,
    );
    assert_eq!(repl.after("got "), "[1, 2]\"");
}

#[test]
fn a_port_in_use_names_its_holder_and_a_plain_file_is_no_port() {
    let desk = Desk::default();
    let (_sim, _) = desk.simulator(&["--pty", "tty"]);
    let mut holder = Running::start(desk.command(&["--model", "tilde", "--port", "tty"]));
    holder.type_line(r#"query("power")"#);
    holder.after("off");
    let who = if cfg!(target_os = "linux") { format!("(process {})", holder.child.id()) } else { "in use".to_owned() };
    desk.run(&["eval", "status()", "--model", "tilde", "--port", "tty"]).fails(1, &who);
    desk.write("notes", "mine")
        .run(&["eval", "status()", "--model", "tilde", "--port", "notes"])
        .fails(1, "does not work as a serial port");
    desk.run(&["sim", "--pty", "notes"]).fails(2, "cannot put");
    assert_eq!(desk.read("notes"), "mine");
}

#[test]
fn probe_prints_an_entry_that_works_as_a_rig_file() {
    let desk = Desk::default();
    let (_sim, _) = desk.simulator(&["--model", "lg-cf3d", "--pty", "tty", "--on", "--id", "7"]);
    desk.write("rig.toml", desk.run(&["probe", "tty"]).ok());
    assert!(desk.read("rig.toml").contains("id = 7"));
    assert_eq!(desk.run(&["eval", r#"main.query("volume")"#]).ok(), "50\n");
}

#[test]
fn probe_finds_a_unit_that_refuses_the_first_question_for_what_was_left_in_its_buffer() {
    let desk = Desk::default();
    let (_sim, tty) = desk.simulator(&["--model", "acer", "--pty", "tty", "--on"]);
    desk.write("models/stranger.toml", "protocol = 'binary'\nack = 'none'\nkeys.noise = '28 50'");
    desk.run(&["eval", r#"press("noise")"#, "--model", "stranger", "--port", &tty]).ok();
    let ran = desk.run(&["probe", &tty, "--model", "acer", "--trace"]);
    assert!(ran.err.contains("*001") && ran.out.contains("its power is on"), "{ran:?}");
}
