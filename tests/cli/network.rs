//! The program over TCP, and its remote control.

use std::net::{TcpStream, UdpSocket};

use super::*;

#[test]
fn each_network_protocol_works_over_tcp_and_shows_no_password() {
    let links =
        ["tilde", "pjlink", "epson", "benq", "optoma", "panasonic", "nec"].map(|model| (model, "tcp://127.0.0.1:0"));
    for (model, place) in links.into_iter().chain([("lg-cf3d", "bridge://127.0.0.1:0")]) {
        let desk = Desk::default();
        let with_password = |args: &[&str]| {
            let mut command = desk.command(args);
            command.env("BEAMCUE_PASSWORD", "hunter2");
            command
        };
        let mut sim = Running::start(with_password(&["sim", "--model", model, "--listen", place, "--on"]));
        let ran = finish(
            with_password(&[
                "eval",
                r#"set("input", "video"); query("input")"#,
                "--model",
                model,
                "--port",
                &sim.after(" on "),
                "--trace",
            ]),
            "",
        );
        assert!(!ran.err.contains("hunter2") && !ran.err.contains("68 75 6E 74"), "{}", ran.err);
        assert_eq!(ran.ok(), "video\n");
    }
}

const SHOW: &str = r#"power_on(); cue("1", "One", || print("first")); cue("a b", "Two", || wait(9999));
    on_osc("/mine", |args| print(`mine ${args}`)); print("ready");"#;

fn start(flags: &[&str], token: Option<&str>) -> (Desk, Running, String) {
    let desk = Desk::default();
    let mut command =
        desk.write("show.rhai", SHOW).command(&[&["run", "show.rhai", "--sim", "--speed", "10"], flags].concat());
    command.envs(token.map(|token| ("BEAMCUE_TOKEN", token)));
    let mut show = Running::start(command);
    let place = show.after("://").trim_end_matches('/').to_owned();
    show.after("ready");
    (desk, show, place)
}

#[test]
fn the_api_fires_cues_and_sets_settings() {
    let (_desk, mut show, place) = start(&["--http", "0"], None);
    let ask = |request: &str, body: &str| http(&place, request, "", body);
    assert_eq!(json(&ask("POST /api/go", "").1)["cue"], "1");
    show.after("first");
    assert_eq!(ask("POST /api/cues/a%20b/go", "").0, 200);
    assert_eq!(json(&ask("GET /api/cues", "").1)[1]["running"], true);
    assert_eq!(
        [
            ask("POST /api/go", "").0,
            ask("POST /api/cues/9/go", "").0,
            ask("GET /api/go", "").0,
            ask("POST /api/stop", "").0
        ],
        [409, 404, 405, 200]
    );
    assert_eq!(json(&ask("GET /api/go", "").1)["ok"], false);
    show.after("cue a b stopped");
    let put = |path: &str, body: &str| ask(&format!("PUT /api/projectors/{path}"), body).0;
    assert_eq!(
        [
            put("tilde/input", "\"video\""),
            put("tilde/input", "video"),
            put("tilde/contrast", "999"),
            put("nobody/input", "1")
        ],
        [200, 400, 400, 404]
    );
    assert_eq!(put("tilde/input", &" ".repeat(20_000)), 413);
    assert_eq!(json(&ask("GET /api/status", "").1)["projectors"][0]["input"], "video");
}

#[test]
fn other_sites_and_foreign_hosts_are_refused() {
    let (_desk, _show, place) = start(&["--http", "0"], None);
    for header in [
        "Origin: http://evil.example\r\n",
        "Origin: null\r\n",
        "Sec-Fetch-Site: cross-site\r\n",
        "Host: evil.example\r\n",
        "Host: localhost.evil.example\r\n",
    ] {
        assert_eq!(http(&place, "POST /api/go", header, "").0, 403, "{header}");
    }
    assert_eq!(json(&http(&place, "POST /api/go", &format!("Origin: http://{place}\r\n"), "").1)["cue"], "1");
}

#[test]
fn a_token_is_needed_once_it_is_set() {
    let (_desk, _show, place) = start(&["--http", "0"], Some("sesame"));
    let status = |request: &str, header: &str| http(&place, request, header, "").0;
    assert_eq!(
        [
            status("GET /api/cues", ""),
            status("GET /api/cues", "Authorization: Bearer sesam\r\n"),
            status("GET /api/events", "")
        ],
        [401; 3]
    );
    assert_eq!(
        [status("GET /api/cues", "Authorization: Bearer sesame\r\n"), status("GET /api/cues?token=sesame", "")],
        [200; 2]
    );
}

#[test]
fn nothing_listens_beyond_loopback_unguarded() {
    let desk = Desk::default();
    desk.write("show.rhai", "");
    desk.run(&["run", "show.rhai", "--http", "0.0.0.0:0"]).fails(2, "BEAMCUE_TOKEN");
    desk.run(&["run", "show.rhai", "--osc", "0.0.0.0:0"]).fails(2, "--osc-allow");
}

#[test]
fn event_streams_carry_cues_and_are_capped() {
    let (_desk, _show, place) = start(&["--http", "0"], None);
    let follow = || {
        let mut stream = TcpStream::connect(&place).unwrap();
        write!(stream, "GET /api/events HTTP/1.1\r\nHost: {place}\r\n\r\n").unwrap();
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        (lines.next().unwrap(), lines)
    };
    let mut streams: Vec<_> = (0..33).map(|_| follow()).collect();
    assert_eq!([&streams[31].0[9..12], &streams[32].0[9..12]], ["200", "503"]);
    assert_eq!(http(&place, "POST /api/go", "", "").0, 200);
    assert!(streams[0].1.any(|line| line.contains(r#""state":"started""#)));
}

#[test]
fn osc_obeys_plain_text_and_survives_rubbish() {
    let (_desk, mut show, place) = start(&["--osc", "0"], None);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let nest =
        |inner: Vec<u8>, _| [&b"#bundle\0\0\0\0\0\0\0\0\x01"[..], &(inner.len() as u32).to_be_bytes(), &inner].concat();
    let deep = (0..400).fold(b"/x\0\0,\0\0\0".to_vec(), nest);
    for packet in
        [&b"\xff\xfe"[..], b"", b"#bundle\0", &deep, b"/go 0", b"/projector/tilde/input video", b"/mine 1 two"]
    {
        socket.send_to(packet, &place).unwrap();
    }
    let mut awaited = vec![r#"mine [1, "two"]"#, "input video"];
    while !awaited.is_empty() {
        let line = show.after("");
        assert!(!line.contains("cue 1"), "a button's release is no GO");
        awaited.retain(|words| !line.contains(words));
    }
    socket.send_to(b"/cue/1/start\n", &place).unwrap();
    show.after("first");
}

#[test]
fn osc_is_still_heard_while_the_cue_that_it_fired_runs() {
    let (_desk, mut show, place) = start(&["--osc", "0"], None);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.send_to(b"/go", &place).unwrap();
    show.after("cue 1 done");
    socket.send_to(b"/go\n/mine 7", &place).unwrap();
    show.after("mine [7]");
    socket.send_to(b"/stop", &place).unwrap();
    show.after("cue a b stopped");
}

#[test]
fn osc_from_outside_the_allow_list_is_ignored() {
    let (_desk, mut show, place) = start(&["--osc", "0", "--osc-allow", "192.0.2.0/24"], None);
    UdpSocket::bind("127.0.0.1:0").unwrap().send_to(b"/go", &place).unwrap();
    assert!(show.after("warning: ").contains("ignored"));
}
