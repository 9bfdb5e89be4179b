//! What scripts send, to servers of the tests' own.

use std::net::{TcpListener, TcpStream, UdpSocket};
use std::sync::mpsc::{Receiver, channel};

use super::*;

/// Reads each request, hands its text over, and lets `answer` do the rest.
fn web_server(answer: fn(&str, &mut TcpStream) -> std::io::Result<()>) -> (String, Receiver<String>) {
    let (listener, (sender, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let place = listener.local_addr().unwrap().to_string();
    let serve = move |mut stream: TcpStream| {
        let (mut reader, mut request) = (BufReader::new(stream.try_clone()?), String::new());
        while reader.read_line(&mut request)? > 2 {}
        let length = request.lines().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok());
        reader.take(length.unwrap_or(0)).read_to_string(&mut request)?;
        sender.send(request.clone()).ok();
        answer(request.split(' ').nth(1).unwrap(), &mut stream)
    };
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let serve = serve.clone();
            std::thread::spawn(move || serve(stream?));
        }
    });
    (place, requests)
}

fn usual(path: &str, stream: &mut TcpStream) -> std::io::Result<()> {
    match path.split_once("/to/") {
        Some((_, place)) => return write!(stream, "HTTP/1.1 307 \r\nLocation: http://{place}\r\n\r\n"),
        None if path == "/round" => return write!(stream, "HTTP/1.1 302 \r\nLocation: /round\r\n\r\n"),
        None if path == "/moved" => return write!(stream, "HTTP/1.1 302 \r\nLocation: /new\r\n\r\n"),
        None => {}
    }
    match path {
        "/gone" => write!(stream, "HTTP/1.1 404 \r\n\r\nno such cue"),
        "/rubbish" => write!(stream, "PJLINK 0\r\n\r\n"),
        "/cut" => write!(stream, "HTTP/1.1 200 \r\nContent-Length: 99\r\n\r\nshort"),
        "/silent" => stream.read(&mut [0]).map(drop),
        "/endless" | "/dribble" => {
            write!(stream, "HTTP/1.1 200 \r\n\r\n")?;
            loop {
                stream.write_all(&[b'x'; 65536][..if path == "/endless" { 65536 } else { 1 }])?;
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        }
        _ => write!(stream, "HTTP/1.1 201 \r\n\r\n{{\"level\": 5}}"),
    }
}

fn eval(code: &str) -> String {
    Desk::default().run(&["eval", code]).ok().trim_end().to_owned()
}

fn caught(code: &str) -> String {
    eval(&format!("let said; try {{ {code} }} catch (e) {{ said = `${{e.kind}}: ${{e.message}}` }} said"))
}

#[test]
fn osc_and_plain_data_arrive_as_they_were_given() {
    let (udp, tcp) = (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (udp_port, tcp_place) = (udp.local_addr().unwrap().port(), tcp.local_addr().unwrap());
    eval(&format!(
        r#"send_osc("localhost:{udp_port}", "/a", [1, 0.5, "æ", true]); send_udp("127.0.0.1:{udp_port}", hex("00 FF"));
        send_osc("tcp://{tcp_place}", "/b", 192); send_tcp("{tcp_place}", "GO\r\n")"#
    ));
    let mut packet = [0; 99];
    for expected in [&b"/a\0\0,ifsT\0\0\0\0\0\0\x01\x3f\0\0\0\xc3\xa6\0\0"[..], b"\0\xff"] {
        let length = udp.recv(&mut packet).unwrap();
        assert_eq!(&packet[..length], expected);
    }
    for expected in [&b"\xc0/b\0\0,i\0\0\0\0\0\xdb\xdc\xc0"[..], b"GO\r\n"] {
        let mut stream = Vec::new();
        tcp.accept().unwrap().0.read_to_end(&mut stream).unwrap();
        assert_eq!(stream, expected);
    }
    drop(tcp);
    assert!(caught(&format!(r#"send_tcp("{tcp_place}", "x")"#)).starts_with("unreachable: TCP to"));
}

#[test]
fn a_request_carries_users_text_as_text_and_its_token_to_no_other_server() {
    let ((first, at_first), (second, at_second)) = (web_server(usual), web_server(usual));
    let options = r#"#{ method: "put", headers: #{ "X-Token": "abc" }, query: #{ q: "a&b" } }"#;
    let code = format!(
        r#"let r = http_post("http://me:pw@{first}/to/{second}/a b", #{{ n: "\"" }}, {options}); [r.status, r.json]"#
    );
    assert_eq!(eval(&code), r#"[201, #{"level": 5}]"#);
    let (first, second) = (at_first.recv().unwrap(), at_second.recv().unwrap());
    assert!(first.contains("X-Token: abc\r\n") && first.contains("Authorization: Basic bWU6cHc=\r\n"), "{first}");
    assert!(second.starts_with("PUT /a%20b?q=a%26b HTTP/1.1\r\n") && second.ends_with(r#"{"n":"\""}"#), "{second}");
    assert!(
        second.contains("application/json") && !second.contains("X-Token") && !second.contains("Basic"),
        "{second}"
    );
    assert!(caught(r#"http_get("http://127.0.0.1:1", #{ headers: #{ a: "b\r\nc: d" } })"#).contains("line break"));
}

#[test]
fn a_server_that_misbehaves_gives_an_error_that_can_be_caught() {
    let (place, _requests) = web_server(usual);
    for (path, timeout, kind, words) in [
        ("gone", 30.0, "refused", r#"answered 404, and said "no such cue""#),
        ("round", 30.0, "refused", "redirects more than 5 times"),
        ("rubbish", 30.0, "refused", "not HTTP"),
        ("cut", 30.0, "unreachable", "the connection broke"),
        ("endless", 30.0, "refused", "larger than 1 MiB"),
        ("silent", 0.2, "timeout", "after 0.2 s"),
        ("dribble", 0.2, "timeout", "after 0.2 s"),
    ] {
        let said = caught(&format!(r#"http_get("http://{place}/{path}", #{{ timeout: {timeout} }})"#));
        assert!(said.starts_with(&format!("{kind}: GET http://{place}/{path}: ")) && said.contains(words), "{said}");
    }
}

#[test]
fn a_silent_server_holds_up_no_other_cue_and_a_stop_ends_the_wait() {
    let ((place, requests), desk) = (web_server(usual), Desk::default());
    let mut prompt = Running::start(desk.command(&[]));
    prompt.type_line(&format!(r#"cue("1", "", || http_get("http://{place}/silent", #{{ timeout: 9999 }})); go()"#));
    requests.recv().unwrap();
    prompt.type_line(r#"cue("2", "", || stop()); go()"#);
    prompt.after("cue 1 stopped");
}

#[cfg(unix)]
#[test]
fn a_program_gets_its_arguments_as_they_are_and_is_ended_with_all_that_it_started() {
    assert_eq!(eval(r#"run_program("printf", ["%s|", "a b; $HOME", 5]).output"#), "a b; $HOME|5|");
    assert_eq!(eval(r#"run_program("sh", ["-c", "sleep 5 & echo up"], #{ timeout: 4 }).output"#), "up");
    for (code, expected) in [
        (
            r#""sh", ["-c", "echo oh no >&2; exit 3"]"#,
            r#"refused: program sh: it ended with status 3, and said "oh no""#,
        ),
        (r#""ls -l""#, "give the arguments apart"),
        (r#""yes""#, "more than 1 MiB"),
    ] {
        assert!(caught(&format!("run_program({code})")).contains(expected), "{code}");
    }
    // Reading the pipe ends only when its one writer, a grandchild, has gone.
    let desk = Desk::default();
    assert!(Command::new("mkfifo").arg(desk.path("pipe")).status().unwrap().success());
    let mut prompt = Running::start(desk.command(&[]));
    prompt
        .type_line(r#"cue("1", "", || run_program("sh", ["-c", "sleep 999 >pipe & wait"], #{ timeout: 999 })); go()"#);
    let mut pipe = std::fs::File::open(desk.path("pipe")).unwrap();
    prompt.type_line("stop()");
    assert_eq!(pipe.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_simulation_shows_each_send_and_sends_nothing() {
    let (udp, (place, requests), desk) = (UdpSocket::bind("127.0.0.1:0").unwrap(), web_server(usual), Desk::default());
    let script = format!(
        r#"send_osc("{0}", "/go", ["<a>"]); send_udp("{0}", "u"); send_tcp("{place}", "t"); run_program("touch", ["ran"]);
        print(http_get("http://{place}/", #{{ simulated: #{{ level: 7 }} }}).json.level * 6);"#,
        udp.local_addr().unwrap()
    );
    desk.write("show.rhai", script);
    for args in [&["run", "show.rhai", "--sim"][..], &["rehearse", "show.rhai", "--svg", "show.svg"]] {
        let ran = desk.run(args);
        let said = format!("{}{}", ran.out, ran.err);
        assert!(
            said.matches("(simulated)").count() == 5 && said.contains(r#"/go "<a>""#) && said.contains("42\n"),
            "{said}"
        );
    }
    assert!(desk.read("show.svg").contains(r#"/go "&lt;a&gt;""#));
    udp.set_nonblocking(true).unwrap();
    assert!(udp.recv(&mut [0]).is_err() && requests.try_recv().is_err() && !desk.path("ran").exists());
}

#[test]
fn a_put_that_is_sent_elsewhere_stays_a_put_and_a_post_that_is_answered_is_not_repeated() {
    let (place, requests) = web_server(usual);
    for (method, then) in [("PUT", "PUT /new"), ("POST", "GET /new")] {
        eval(&format!(r#"http_post("http://{place}/moved", "x", #{{ method: "{method}" }})"#));
        assert!(requests.iter().nth(1).unwrap().starts_with(then));
    }
}

#[test]
fn the_value_of_env_is_sent_but_never_shown() {
    let ((place, requests), desk) = (web_server(usual), Desk::default());
    let script = r#"let hook = env("HOOK"); print(`at ${hook}`); print(env("UNSET", "plain"));
        try { http_get(hook + "/../gone", #{ query: #{ a: hook } }) } catch { } wait(hook)"#;
    for flags in [&["--trace"][..], &["--sim"], &["--json"]] {
        let mut command = desk.command(&[&["eval", script], flags].concat());
        command.env("HOOK", format!("http://me:pw@{place}/s3cret"));
        let ran = finish(command, "");
        let said = format!("{}{}", ran.out, ran.err);
        assert!(said.contains("at <hidden>") && said.contains("plain") && !said.contains("s3cret"), "{said}");
    }
    assert!(requests.recv().unwrap().starts_with("GET /s3cret/"));
    assert!(caught(r#"env("UNSET")"#).contains("is not set"));
}

#[test]
fn check_judges_literal_addresses_and_options() {
    let desk = Desk::default();
    for (code, words) in [
        (r#"send_osc("192.0.2.5", "/go")"#, "write the port too"),
        (r#"send_osc("192.0.2.5:53000", "go")"#, "not an OSC address"),
        (r#"send_udp("tcp://192.0.2.5:1", "")"#, "does not speak tcp"),
        (r#"http_get("192.0.2.5/on")"#, "start it with http://"),
        (r#"http_post(env("A"), 1, #{ timout: 1 })"#, "did you mean timeout?"),
        (r#"run_program("a", [], #{ timeout: 0 })"#, "cannot be 0"),
    ] {
        desk.write("show.rhai", format!(r#"cue("1", "", || {code})"#))
            .run(&["check", "show.rhai", "--sim"])
            .fails(1, words);
    }
}

#[test]
fn a_rehearsal_of_a_loop_around_a_program_comes_to_its_end() {
    let desk = Desk::default();
    desk.write("show.rhai", r#"loop { run_program("mpv", ["film.mp4"]); }"#);
    let ran = desk.run(&["rehearse", "show.rhai", "--model", "pjlink", "--for", "2s"]);
    assert!(ran.status == 0 && (99..=101).contains(&ran.out.matches("program mpv").count()), "{ran:?}");
}

#[test]
fn the_recipe_for_alerts_tells_the_staff_of_each_trouble() {
    let ((place, requests), desk) = (web_server(usual), Desk::default());
    let recipes = docs::blocks(&in_project("docs/unattended.md"), "rhai");
    let recipe = recipes.iter().find(|script| script.contains("ALERTS")).unwrap();
    // Its lamp and its signal are the test's to change, by way of the settings that stand behind them.
    let model = "extends = 'pjlink'\ntiming = { warm_up = 0.1 }\n[settings]\n\
                 lamp = { set = '%1LAMP {}', range = [0, 9999], initial = 2999 }\n\
                 signal = { set = '%2IRES {}', on = '1920x1080', off = '-' }\nresolution = false";
    let rig = "[projector]\nhall = { model = 'old', port = 'sim', poll = 0.1 }\n\
               cinema = { model = 'benq', port = 'no-such-port', poll = 0.1 }";
    let troubles = r#"after(0, || { hall.power_on(); wait(0.5); hall.set("signal", false);
        for hours in 3000..3003 { hall.set("lamp", hours) } throw "oops" });"#;
    desk.write("models/old.toml", model).write("rig.toml", rig).write("show.rhai", format!("{recipe}{troubles}"));
    let mut command = desk.command(&["run", "show.rhai"]);
    command.env("ALERTS", format!("http://{place}/hook"));
    let _show = Running::start(command);
    let text = |_| {
        let request = requests.recv_timeout(std::time::Duration::from_secs(60)).ok()?;
        Some(json(request.split_once("\r\n\r\n").unwrap().1)["text"].as_str().unwrap().to_owned())
    };
    let mut told: Vec<String> = (0..4).map_while(text).collect();
    assert_eq!(told.len(), 4, "{told:?}");
    told.sort();
    let starts =
        ["after(0) has failed: oops", "cinema is offline: no-such-port", "hall has lost its signal", "hall needs a"];
    assert!(told.iter().zip(starts).all(|(text, start)| text.starts_with(start)), "{told:?}");
}
