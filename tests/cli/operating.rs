//! `serve`, `send`, and the routes that they and the panel use.

use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json as value};

use super::*;

const RIG: &str = r#"[projector."Hörsaal 1"]
model = "lg-cf3d"
port = "sim"
labels = { building = "A" }
[projector.right]
model = "pjlink"
port = "sim"
[group]
wall = ["Hörsaal 1", "right"]
"#;
const SHOW: &str = r#"cue("1", "Fine", || { wait(20); print("one is over") });
    cue("a/b", "Broken", || assert(false, "the screen is up"));
    cue("3", "Long", #{ again: "ignore" }, || wait(9999999));
    cue("4", "Last", || exit());"#;

struct Host {
    desk: Desk,
    program: Running,
    place: String,
}

impl Host {
    fn start(command: &[&str]) -> Self {
        let desk = Desk::default();
        desk.write("rig.toml", RIG).write("show.rhai", SHOW);
        let mut program = Running::start(desk.command(&[command, &["--http", "0", "--speed", "100"]].concat()));
        let place = program.after("://").trim_end_matches('/').to_owned();
        Self { desk, program, place }
    }

    fn sender(&self, args: &[&str]) -> Command {
        let mut command = self.desk.command(&[&["send"], args].concat());
        command.env("BEAMCUE_URL", format!("http://{}/", self.place));
        command
    }

    fn send(&self, args: &[&str]) -> Ran {
        finish(self.sender(args), "")
    }

    fn ask(&self, request: &str, body: &str) -> (u16, Value) {
        let (status, text) = http(&self.place, request, "", body);
        (status, json(&text))
    }

    /// Each event's name and data.
    fn events(&self, query: &str) -> impl Iterator<Item = (String, Value)> + use<> {
        let mut stream = TcpStream::connect(&self.place).unwrap();
        write!(stream, "GET /api/events{query} HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap).take(5000);
        std::iter::from_fn(move || {
            let name = lines.find_map(|line| Some(line.strip_prefix("event: ")?.to_owned()))?;
            Some((name, json(lines.next()?.strip_prefix("data: ")?)))
        })
    }
}

#[test]
fn send_sets_reads_and_presses_on_a_served_rig() {
    let host = Host::start(&["serve"]);
    host.send(&["set", "right", "blank", "true"]).fails(1, "error[standby]: right");
    host.send(&["set", "all", "power", "on"]).ok();
    host.send(&["set", "Hörsaal 1", "volume", "40"]).ok();
    host.send(&["adjust", "Hörsaal 1", "volume", "-10"]).ok();
    assert_eq!(host.send(&["get", "Hörsaal 1", "volume"]).ok(), "30\n");
    assert_eq!(host.send(&["get", "wall", "power"]).ok(), "Hörsaal 1: on\nright: on\n");
    host.send(&["set", "wall", "contrast", "5"]).fails(1, "note: right: pjlink has no setting contrast");
    host.send(&["set", "rihgt", "power", "off"]).fails(1, "did you mean");
    host.send(&["reload"]).fails(1, "there is no script");
    assert!(host.send(&["status", "--csv"]).ok().contains("Hörsaal 1,lg-cf3d,sim,wall,on,"));
    host.send(&["press", "Hörsaal 1", "power"]).ok();
    assert_ne!(host.send(&["get", "Hörsaal 1", "power"]).ok(), "on\n");
}

#[test]
fn a_projectors_route_has_its_values_its_settings_and_its_keys() {
    let host = Host::start(&["serve"]);
    host.send(&["set", "wall", "power", "on"]).ok();
    host.send(&["set", "Hörsaal 1", "contrast", "7"]).ok();
    let (_, wall) = host.ask("GET /api/projectors/wall", "");
    let first = &wall["members"][0];
    assert_eq!((&first["values"]["contrast"], &first["labels"]), (&value!(7), &value!({ "building": "A" })));
    let contrast = first["settings"].as_array().unwrap().iter().find(|setting| setting["name"] == "contrast").unwrap();
    assert_eq!((&contrast["max"], &contrast["writable"]), (&value!(100), &value!(true)));
    assert!(first["keys"].as_array().unwrap().contains(&value!("menu")));
    assert_eq!(host.ask("GET /api/projectors/right", "").1["values"]["power"], "on");
    assert_eq!(host.ask("GET /api/projectors/right/power", "").1, value!({ "ok": true, "value": "on" }));
    let requests = ["GET /api/projectors/x", "GET /api/projectors/right/x", "POST /api/projectors/right/keys/x"];
    assert_eq!(requests.map(|request| host.ask(request, "").0), [404, 400, 400]);
    for request in requests.into_iter().chain(["GET /api/history/right"]) {
        assert_eq!(http(&host.place, request, "Origin: http://evil.example\r\n", "").0, 403);
    }
}

#[test]
fn send_with_wait_ends_as_the_cue_does() {
    let mut host = Host::start(&["run", "show.rhai"]);
    assert_eq!(host.send(&["go", "--wait"]).err, "cue 1 done\n");
    assert_eq!(host.ask("GET /api/cues", "").1[0]["last"], "done");
    host.send(&["go", "a/b"]).ok();
    host.send(&["--wait", "go", "a/b"]).fails(1, "the screen is up");
    host.send(&["standby", "1"]).ok();
    host.send(&["stop", "1"]).ok();
    host.send(&["go", "9"]).fails(1, "no cue");

    let mut waiting = Running::start(host.sender(&["go", "3", "--wait"]));
    host.program.after("cue 3 started");
    host.send(&["go", "3", "--wait"]).fails(1, "is running already");
    assert!(host.send(&["status"]).ok().ends_with("stand-by: 4; running: 3\n"));
    host.send(&["stop"]).ok();
    waiting.after("cue 3 was stopped");
    assert_eq!(waiting.child.wait().unwrap().code(), Some(1));
    host.send(&["go", "4", "--wait"]).ok();
}

#[test]
fn send_takes_nothing_but_a_shows_word_for_success() {
    let (desk, server) = (Desk::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    let place = server.local_addr().unwrap().to_string();
    let stranger = std::thread::spawn(move || {
        let (mut stream, _) = server.accept().unwrap();
        BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
        stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}").unwrap();
    });
    desk.run(&["send", "--to", &place, "go"]).fails(1, "that is no beamcue");
    stranger.join().unwrap();
    desk.run(&["send", "--to", &place, "go"]).fails(1, "nothing listens on that port");
    desk.run(&["send", "--to", &place, "go", "--sim"]).fails(2, "--sim does not go with send");
}

#[test]
fn a_stream_of_changes_has_the_state_once_and_an_outcome_after_its_change() {
    let host = Host::start(&["serve"]);
    let mut events = host.events("?changes=true");
    assert!(events.next().unwrap().1["pjlink"]["settings"].is_array());
    assert_eq!(events.next().unwrap().1["projectors"][1]["groups"], value!(["wall"]));
    assert!(events.next().unwrap().1["text"].as_str().unwrap().starts_with("the panel is on"));
    assert_eq!(host.ask("PUT /api/projectors/right/power?tell=7", "\"on\"").0, 202);
    let mut power = Value::Null;
    let outcome = events.find(|(name, data)| {
        assert_ne!(name, "state");
        for projector in data["projectors"].as_array().into_iter().flatten().filter(|it| it["name"] == "right") {
            power = projector["power"].clone();
        }
        name == "outcome"
    });
    assert_eq!(outcome.unwrap().1, value!({ "event": "outcome", "id": "7", "projector": "right", "error": null }));
    assert_eq!(power, "on");
    assert!(events.any(|(name, data)| name == "changes" && data == value!({})));

    let released: Vec<String> = host.events("").take(2).map(|(name, _)| name).collect();
    assert_eq!(released, ["state", "state"]);
}

#[test]
fn serve_keeps_a_history_under_its_rig_files_name() {
    let host = Host::start(&["serve"]);
    host.send(&["set", "right", "power", "on"]).ok();
    let has_been_on = |_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        host.ask("GET /api/history/right?days=2", "").1["days"].to_string().contains(r#""state":"on""#)
    };
    assert!((0..600).any(has_been_on));
    assert!(host.desk.run(&["history", "rig.toml"]).ok().contains("right"));
    assert_eq!(host.ask("GET /api/history/right?days=0", "").0, 400);
}

#[cfg(target_os = "linux")]
#[test]
fn eval_names_send_when_a_running_beamcue_holds_its_port() {
    let desk = Desk::default();
    let (_sim, pty) = desk.simulator(&["--model", "lg-cf3d", "--pty", "tty"]);
    // It takes connections, and answers none.
    let unit = TcpListener::bind("127.0.0.1:0").unwrap();
    for port in [pty, format!("bridge://{}", unit.local_addr().unwrap())] {
        let flags = ["--model", "lg-cf3d", "--port", &port, "--timeout", "0.2"];
        let code = r#"try { query("power") } catch {} print("has it"); loop { try { query("power") } catch {} }"#;
        let mut holder = Running::start(desk.command(&[&["eval", code], &flags[..]].concat()));
        holder.after("has it");
        desk.run(&[&["eval", r#"query("power")"#], &flags[..]].concat()).fails(1, "the command with beamcue send");
        assert!(desk.run(&[&["status", "--csv"], &flags[..]].concat()).out.contains("is in use by beamcue"));
    }
}
