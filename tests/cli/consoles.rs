//! What consoles send, and what they are told. `tests/peers` has the same from others' software.

use std::net::{TcpListener, TcpStream, UdpSocket};

use super::*;

const SHOW: &str = r#"power_on(); cue("1", "One", || wait(9999)); cue("2.50", "Two", || wait(9999)); cue("a b", "", || 1);
    on_osc("/resume", || print("my own resume")); print("ready");"#;

fn start(desk: &Desk, flags: &[&str]) -> Running {
    let args = ["run", "show.rhai", "--sim", "--model", "lg-cf3d", "--speed", "20"];
    Running::start(desk.write("show.rhai", SHOW).command(&[&args, flags].concat()))
}

fn start_osc(desk: &Desk, flags: &[&str]) -> (Running, String) {
    let mut show = start(desk, &[&["--osc", "0"], flags].concat());
    let place = show.after("udp://");
    show.after("ready");
    (show, place)
}

#[test]
fn osc_names_cues_and_leaves_a_scripts_own_address_to_it() {
    let desk = Desk::default();
    let (mut show, place) = start_osc(&desk, &[]);
    let mut client = TcpStream::connect(&place).unwrap();
    for (lines, logged) in [
        ("/go \"2.50\"", "cue 2.50 started"),
        ("/cue/1/standby\n/cue/2.50/stop 0\n/go 1", "cue 1 started"),
        ("/pause", "cue 2.50, 1 paused"),
        ("/resume", "my own resume"),
        ("/cue/2.50/stop", "cue 2.50 stopped"),
        ("/go \"9\"", "there is no cue"),
        ("/stop \"9\"", "/cue/9/stop stops one"),
        ("/projector/lg-cf3d/volume 0.5", "/projector/NAME/volume/fader"),
        ("/projector/lg-cf3d/volume/fader 50", "a number from 0 to 1"),
        ("/projector/lg-cf3d/blank/fader 0.5", "has no range"),
    ] {
        writeln!(client, "{lines}").unwrap();
        while !show.after("").contains(logged) {}
    }
}

#[test]
fn a_stop_is_heard_while_a_cue_runs_whether_it_comes_with_the_go_or_after_it() {
    let desk = Desk::default();
    let (mut show, place) = start_osc(&desk, &[]);
    let (udp, tcp) = (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpStream::connect(&place).unwrap());
    let by_udp = |lines: &str| _ = udp.send_to(lines.as_bytes(), &place).unwrap();
    let by_tcp = |lines: &str| (&tcp).write_all(lines.as_bytes()).unwrap();
    for send in [&by_udp as &dyn Fn(&str), &by_tcp].repeat(5) {
        send("/cue/1/go\n/stop\n");
        show.after("cue 1 stopped");
        send("/cue/1/go\n");
        send("/cue/2.50/go\n");
        send("/cue/1/stop\n");
        show.after("cue 1 stopped");
        send("/stop\n");
        show.after("cue 2.50 stopped");
    }
}

#[test]
fn a_burst_of_gos_is_logged_and_sent_on_in_its_order() {
    let (desk, server) = (Desk::default(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let place = server.local_addr().unwrap();
    desk.write(
        "show.rhai",
        format!(r#"for i in 0..50 {{ cue(`${{i}}`, "", || send_udp("{place}", [i].to_string())) }}"#),
    );
    let mut show = Running::start(desk.command(&["run", "show.rhai", "--osc", "0"]));
    let mut console = TcpStream::connect(show.after("udp://")).unwrap();
    server.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    for _ in 0..10 {
        console.write_all((0..50).map(|id| format!("/cue/{id}/go\n")).collect::<String>().as_bytes()).unwrap();
        let lines: Vec<String> = (0..100).map(|_| show.after("cue ")).collect();
        let started = lines.iter().filter_map(|line| line.split_once(" started")?.0.parse::<usize>().ok());
        assert!(started.eq(0..50), "{lines:?}");
        for id in 0..50 {
            let mut packet = [0; 8];
            let length = server.recv(&mut packet).unwrap();
            assert_eq!(String::from_utf8_lossy(&packet[..length]), format!("[{id}]"));
        }
    }
}

#[test]
fn osc_over_tcp_obeys_no_web_page_and_makes_room_for_a_new_client() {
    let desk = Desk::default();
    let (mut show, place) = start_osc(&desk, &[]);
    write!(TcpStream::connect(&place).unwrap(), "POST / HTTP/1.1\r\n\r\n/go\n").unwrap();
    show.after("is closed, as it is not OSC");
    let mut desk_link = TcpStream::connect(&place).unwrap();
    writeln!(desk_link, "/resume").unwrap();
    show.after("my own resume");
    let idle: Vec<TcpStream> = (0..40).map(|_| TcpStream::connect(&place).unwrap()).collect();
    assert_eq!((&idle[0]).read(&mut [0]).unwrap(), 0);
    writeln!(&idle[39], "/go").unwrap();
    assert_eq!(show.after("cue "), "1 started: One");
    write!(desk_link, "/stop").unwrap();
    drop(desk_link);
    show.after("cue 1 stopped");
}

#[test]
fn osc_goes_on_over_udp_if_its_tcp_port_is_taken_and_heeds_the_allow_list_on_both() {
    let (desk, taken) = (Desk::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    start(&desk, &["--osc", &taken.local_addr().unwrap().to_string()]).after("OSC is not taken over TCP");
    let (mut show, place) = start_osc(&desk, &["--osc-allow", "192.0.2.0/24"]);
    assert_eq!(TcpStream::connect(&place).unwrap().read(&mut [0]).unwrap(), 0);
    show.after("--osc-allow does not list it");
    desk.run(&["run", "show.rhai", "--sim", "--sacn", "0.0.0.0:0"]).fails(2, "--sacn-allow");
}

#[test]
fn a_script_that_listens_to_dmx_is_told_if_nothing_receives_it() {
    let desk = Desk::default();
    desk.write("show.rhai", "on_dmx(1, 1, || 1); exit()");
    let warns = |flags: &[&str]| {
        let ran = desk.run(&[&["run", "show.rhai", "--sim"], flags].concat());
        assert_eq!(ran.status, 0, "{ran:?}");
        ran.err.contains("started without --sacn")
    };
    assert_eq!([warns(&[]), warns(&["--sacn", "127.0.0.1:0"])], [true, false]);
}

/// A console that keeps the feedback that it has been sent.
struct Console {
    socket: UdpSocket,
    told: Vec<String>,
}

impl Console {
    fn new() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        Self { socket, told: Vec::new() }
    }

    fn place(&self) -> String {
        self.socket.local_addr().unwrap().to_string()
    }

    #[track_caller]
    fn exchange(&mut self, show: &str, lines: &str, awaited: &str) {
        self.socket.send_to(lines.as_bytes(), show).unwrap();
        self.hear(awaited);
    }

    #[track_caller]
    fn hear(&mut self, awaited: &str) {
        while !self.told.iter().any(|message| message == awaited) {
            let mut packet = [0; 256];
            let Ok(length) = self.socket.recv(&mut packet) else { panic!("no {awaited} in {:?}", self.told) };
            let (_, rosc::OscPacket::Message(message)) = rosc::decoder::decode_udp(&packet[..length]).unwrap() else {
                panic!()
            };
            self.told.push(format!("{} {:?}", message.addr.trim_start_matches("/beamcue"), message.args));
        }
    }
}

#[test]
fn feedback_tells_how_each_cue_ends_with_the_show_and_what_on_exit_does() {
    let (desk, mut console) = (Desk::default(), Console::new());
    desk.write("show.rhai", r#"cue("1", "", || wait(9999)); cue("2", "", || exit()); on_exit(|| power_on())"#);
    let args = [
        "run",
        "show.rhai",
        "--sim",
        "--model",
        "tilde-hdmi",
        "--speed",
        "20",
        "--osc",
        "0",
        "--osc-feedback",
        &console.place(),
    ];
    let mut show = Running::start(desk.command(&args));
    let place = show.after("udp://");
    console.exchange(&place, "/go", r#"/cue/1 [String("started")]"#);
    console.exchange(&place, "/go", r#"/cue/2 [String("started")]"#);
    console.hear(r#"/cue/2 [String("done")]"#);
    console.hear(r#"/cue/1 [String("stopped")]"#);
    console.hear(r#"/projector/tilde-hdmi/power [String("on")]"#);
    assert!(show.child.wait().unwrap().success());
}

#[test]
fn feedback_tells_each_change_once() {
    let (desk, mut console) = (Desk::default(), Console::new());
    let (_show, place) = start_osc(&desk, &["--osc-feedback", &console.place()]);
    let mut after_sending = |lines: &str, awaited: &str| console.exchange(&place, lines, awaited);
    after_sending("", r#"/standby [String("1"), String("One")]"#);
    after_sending("/go", r#"/standby [String("2.50"), String("Two")]"#);
    after_sending("/stop", r#"/cue/1 [String("stopped")]"#);
    after_sending("/go \"a b\"", r#"/cue/a_b [String("done")]"#);
    after_sending("/projector/lg-cf3d/volume/fader 0.37", "/projector/lg-cf3d/volume [Int(37)]");
    after_sending("/projector/lg-cf3d/volume 37\n/projector/lg-cf3d/blank 1", "/projector/lg-cf3d/blank [Bool(true)]");
    for once in ["volume [Int(37)]", r#"power [String("on")]"#, r#"standby [String(""), String("")]"#] {
        let told = &console.told;
        assert_eq!(told.iter().filter(|message| message.ends_with(once)).count(), 1, "{once} {told:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn midi_show_control_runs_the_list_from_a_port_that_comes_late_and_is_replugged() {
    use serialport::{SerialPort, TTYPort};
    let desk = Desk::default();
    let mut show = start(&desk, &["--midi", "desk", "--midi-device", "1"]);
    show.after("is not there, and is waited for");
    show.after("ready");
    let message =
        |device: u8, command: u8, data: &str| [&[0xF0, 0x7F, device, 2, 1, command], data.as_bytes(), &[0xF7]].concat();
    for is_unplugged_in_a_cue in [false, true] {
        let (mut port, other_end) = TTYPort::pair().unwrap();
        std::os::unix::fs::symlink(other_end.name().unwrap(), desk.path("desk")).unwrap();
        show.after("MIDI is on desk");
        for (bytes, logged) in [
            ([message(2, 1, "1"), message(1, 1, "7"), message(1, 1, "2.500\x001")].concat(), "2.50 started: Two"),
            (message(0x7F, 2, "0.000"), "2.50 paused"),
            (message(1, 3, "2.5"), "2.50 resumed"),
            (message(1, 8, ""), "2.50 stopped"),
            ([message(1, 5, "2.5"), message(1, 0x12, ""), message(1, 1, "")].concat(), "1 started: One"),
            (message(1, 0x0A, ""), "1 stopped"),
            ([message(1, 0x11, ""), message(1, 0x11, ""), message(1, 1, "")].concat(), "a b started"),
            (Vec::new(), "a b done"),
            ([message(1, 1, "1"), message(1, 8, "")].concat(), "1 started"),
            (Vec::new(), "1 stopped"),
        ] {
            port.write_all(&bytes).unwrap();
            let line =
                std::iter::repeat_with(|| show.after("cue ")).find(|line| !line.contains("does not have")).unwrap();
            assert!(line.starts_with(logged), "{line} in place of {logged}");
        }
        if is_unplugged_in_a_cue {
            port.write_all(&message(1, 1, "1")).unwrap();
            show.after("cue 1 started");
        }
        std::fs::remove_file(desk.path("desk")).unwrap();
        drop((port, other_end));
        show.after("is lost");
    }
    desk.run(&["run", "show.rhai", "--sim", "--model", "lg-cf3d", "--midi", "show.rhai"]).fails(2, "not a MIDI port");
}

#[test]
fn clients_that_have_gone_keep_no_seat_while_their_cues_run() {
    let desk = Desk::default();
    let (mut show, place) = start_osc(&desk, &[]);
    let mut desk_link = TcpStream::connect(&place).unwrap();
    for _ in 0..40 {
        let mut once = TcpStream::connect(&place).unwrap();
        writeln!(once, "/cue/1/go").unwrap();
        once.shutdown(std::net::Shutdown::Write).unwrap();
        assert_eq!(once.read(&mut [0]).unwrap(), 0);
    }
    writeln!(desk_link, "/resume").unwrap();
    show.after("my own resume");
}
