//! The devices of the docs, on real sockets.

use std::net::TcpListener;

use super::docs::with_documented_models;
use super::*;

#[test]
fn a_screen_that_never_answers_and_hangs_up_gets_each_command_once_without_a_warning() {
    let (desk, listener) = (with_documented_models(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = format!("bridge://{}", listener.local_addr().unwrap());
    let relay = std::thread::spawn(move || {
        let commands = listener.incoming().filter_map(|connection| {
            let mut command = [0; 5];
            connection.unwrap().read_exact(&mut command).ok().map(|()| command)
        });
        commands.take(3).collect::<Vec<_>>()
    });
    desk.write("rig.toml", format!("[device.screen]\nmodel = 'screen'\nport = '{port}'"));
    let ran = desk.run(&["eval", r#"for key in ["down", "stop", "up"] { screen.press(key) }"#]);
    assert_eq!((ran.status, ran.err.as_str()), (0, ""));
    assert_eq!(relay.join().unwrap(), [0xEE, 0xCC, 0xDD].map(|key| [0xFF, 0xEE, 0xEE, 0xEE, key]));
    desk.run(&["eval", r#"screen.press("up")"#]).fails(1, "refused");
}

#[test]
fn models_says_what_cannot_be_confirmed() {
    let desk = with_documented_models();
    assert!(desk.read("models/screen.toml").lines().count() <= 10);
    assert!(desk.run(&["models", "screen"]).ok().contains("Unconfirmed"));
    assert!(!desk.run(&["models", "amplifier"]).ok().contains("Unconfirmed"));
}

#[test]
fn the_amplifier_speaks_the_bytes_that_the_docs_give() {
    let desk = with_documented_models();
    let (_sim, port) = desk.simulator(&["--model", "amplifier", "--listen", "bridge://127.0.0.1:0", "--on"]);
    let code = r#"set("volume", -20); query("volume")"#;
    let ran = desk.run(&["eval", code, "--model", "amplifier", "--port", &port, "--trace"]);
    assert!(ran.err.contains("AA 01 02 31 EC 20") && ran.err.contains("AB 01 02 31 00 34"), "{ran:?}");
    assert_eq!(ran.out, "-20\n");
}

#[test]
fn the_log_in_of_the_docs_takes_the_right_password_alone() {
    let desk = with_documented_models();
    let with_password = |password: &str, args: &[&str]| {
        let mut command = desk.command(&[args, &["--model", "guarded"]].concat());
        command.env("BEAMCUE_PASSWORD", password);
        command
    };
    let mut sim = Running::start(with_password("sesame", &["sim", "--listen", "tcp://127.0.0.1:0"]));
    let port = sim.after(" on ");
    let ask = |password| finish(with_password(password, &["eval", r#"query("power")"#, "--port", &port]), "");
    assert_eq!(ask("sesame").ok(), "off\n");
    ask("wrong").fails(1, "refused the password");
}

#[test]
fn a_device_stays_one_through_a_spreadsheet() {
    let desk = with_documented_models();
    desk.write(
        "rig.toml",
        "projector.p = { model = 'jvc', port = 'sim' }\ndevice.amp = { model = 'amplifier', port = 'sim' }",
    );
    let rig = desk.write("today.csv", desk.run(&["status", "--csv"]).ok()).run(&["import", "today.csv"]).ok();
    assert!(rig.contains("[projector.p]") && rig.contains("[device.amp]"), "{rig}");
}

#[test]
fn a_recording_keeps_devices_apart_and_hides_only_the_private_part_of_a_shared_reply() {
    let desk = with_documented_models();
    let matrix = "protocol = 'line'\n[settings]
        route = { get = 'STATUS', json = 'route', type = 'number', initial = 3 }
        serial_number = { get = 'STATUS', json = 'serial', type = 'text', initial = 'X4RK730219' }";
    let rig = "device.amp = { model = 'amplifier', port = 'sim' }\ndevice.matrix = { model = 'matrix', port = 'sim' }
        projector.p = { model = 'jvc', port = 'sim' }";
    desk.write("models/matrix.toml", matrix).write("rig.toml", rig);
    let code = r#"[amp.query("power"), matrix.query("route"), query("model"), all().len]"#;
    let recorded = desk.run(&["eval", code, "--record", "run.txt"]).ok();
    assert_eq!(recorded, "[\"off\", 3, \"B5A3\", 1]\n");
    assert_eq!(desk.run(&["eval", code, "--port", "replay:run.txt"]).ok(), recorded);
    assert!(!desk.read("run.txt").contains("X4RK"));
}

#[test]
fn a_reply_that_misses_the_model_only_by_its_checksum_is_said_to() {
    let desk = with_documented_models();
    desk.write("models/odd.toml", "extends = 'amplifier'\nbinary.reply = 'AB {id} {length} {} {sum}'");
    let (_sim, port) = desk.simulator(&["--model", "odd", "--listen", "bridge://127.0.0.1:0"]);
    desk.run(&["eval", r#"query("power")"#, "--model", "amplifier", "--port", &port, "--timeout", "0.5"])
        .fails(1, "another checksum");
}

#[test]
fn a_device_that_can_be_asked_nothing_does_not_pass_an_audit() {
    with_documented_models().run(&["audit", "--model", "screen", "--sim"]).fails(1, "cannot be audited");
}
