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
