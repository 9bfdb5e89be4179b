//! Readers that stall or vanish, and signals. A show that is held up fails these tests by never getting on.

use std::fs::File;
use std::net::{TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Action, tcflow};

use super::*;

/// Prints 20 MB, which is more than any queue or pipe holds.
const FLOOD: &str = r#"let line = ""; line.pad(1000, "x"); for i in 0..20000 { print(line) }"#;

#[track_caller]
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Starts it with only standard error being read, and gives the unread end of its standard output.
fn with_stalled_output(mut command: Command) -> (Running, std::io::PipeReader) {
    let ((log, log_end), (unread, out_end)) = (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    let child = command.stdin(Stdio::null()).stdout(out_end).stderr(log_end).spawn().unwrap();
    (Running { child, lines: BufReader::new(log).lines() }, unread)
}

#[test]
fn a_stalled_reader_delays_no_cue_and_no_exit_and_every_line_is_accounted_for() {
    let desk = Desk::default();
    desk.write("show.rhai", format!(r#"cue("1", "", || {{ {FLOOD} }}); go();"#));
    let (mut show, mut unread) = with_stalled_output(desk.command(&["run", "show.rhai", "--sim"]));
    // If the writing thread is slow to start, the first lines are dropped, and told of, while the cue still runs.
    let mut log = show.lines_through("cue 1 done");
    show.signal(Signal::TERM);
    assert_eq!(eventually(|| show.child.try_wait().unwrap()).code(), Some(143));
    log.extend(show.lines.by_ref().map(Result::unwrap));
    let losses = log.iter().filter(|line| line.contains("standard output were dropped"));
    let count = |line: &String| line.split_once("warning: ").unwrap().1.split(' ').next().unwrap().parse::<usize>();
    let (dropped, mut written) = (losses.map(|line| count(line).unwrap()).sum::<usize>(), String::new());
    unread.read_to_string(&mut written).unwrap();
    // The few that were being written at the end count as dropped, though some may have got through.
    assert!((20_000..20_005).contains(&(dropped + written.matches('\n').count())), "{dropped} {}", written.len());
}

#[test]
fn a_one_shot_commands_results_wait_for_their_reader() {
    for args in [["eval", FLOOD], ["run", "show.rhai"]] {
        let desk = Desk::default();
        let (mut command, mut unread) = with_stalled_output(desk.write("show.rhai", FLOOD).command(&args));
        std::thread::sleep(Duration::from_millis(1500));
        let mut written = String::new();
        unread.read_to_string(&mut written).unwrap();
        assert_eq!((written.lines().count(), command.child.wait().unwrap().code()), (20_000, Some(0)));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_written_is_a_failure() {
    let desk = Desk::default();
    desk.write("show.rhai", "print(1)");
    for args in [&["models", "tilde", "--toml"][..], &["eval", "1"], &["run", "show.rhai"], &["rehearse", "show.rhai"]]
    {
        let ran = desk.command(args).stdout(File::create("/dev/full").unwrap()).output().unwrap();
        let said = String::from_utf8(ran.stderr).unwrap();
        assert!(ran.status.code() == Some(1) && said.matches("cannot be written").count() == 1, "{args:?}: {said}");
    }
}

const SHOW: &str = r#"on_exit(|| print("bye")); cue("1", "One", || 1); print("ready");"#;

#[test]
fn sighup_ends_a_show_and_a_prompt_through_on_exit() {
    for command in ["run", "repl"] {
        let desk = Desk::default();
        let mut show = Running::start(desk.write("show.rhai", SHOW).command(&[command, "show.rhai", "--sim"]));
        show.after("ready");
        show.signal(Signal::HUP);
        show.after("bye");
        assert_eq!(show.child.wait().unwrap().code(), Some(129));
    }
}

/// The cue screen on a terminal of its own, with the log in a file.
struct OnTerminal {
    child: Child,
    /// Our end. The terminal closes with it.
    screen: Option<File>,
    programs_end: File,
}

impl OnTerminal {
    fn open(desk: &Desk, ignores_hangup: bool) -> Self {
        desk.write(
            "show.rhai",
            r#"on_exit(|| throw "bye"); cue("1", "One", || exit()); every(0.01, || print(now().unix));"#,
        );
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
        let mut screen = File::from(openpt(flags).unwrap());
        rustix::io::fcntl_setfd(&screen, rustix::io::FdFlags::CLOEXEC).unwrap();
        grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
        let (name, flags) = (ptsname(&screen, Vec::new()).unwrap(), OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC);
        let programs_end = File::from(rustix::fs::open(name, flags, Mode::empty()).unwrap());
        let (model, mut shell) = (desk.command(&[]), Command::new("sh"));
        let trap = if ignores_hangup { "trap '' HUP;" } else { "" };
        shell.arg("-c").arg(format!("{trap} exec \"$0\" run show.rhai --sim 2>log")).arg(model.get_program());
        shell.current_dir(desk.path("")).envs(model.get_envs().filter_map(|(name, value)| Some((name, value?))));
        let child =
            shell.stdin(programs_end.try_clone().unwrap()).stdout(programs_end.try_clone().unwrap()).spawn().unwrap();
        let mut shown = Vec::new();
        while !String::from_utf8_lossy(&shown).contains("STAND-BY") {
            let mut chunk = [0; 4096];
            let length = screen.read(&mut chunk).unwrap();
            shown.extend(&chunk[..length]);
        }
        Self { child, screen: Some(screen), programs_end }
    }

    fn status(&mut self) -> Option<i32> {
        eventually(|| self.child.try_wait().unwrap()).code()
    }
}

impl Drop for OnTerminal {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

#[test]
fn a_stalled_terminal_delays_neither_a_key_nor_the_exit() {
    let desk = Desk::default();
    let mut show = OnTerminal::open(&desk, false);
    tcflow(&show.programs_end, Action::OOff).unwrap();
    // Long enough for the screen to change, and so for its painter to be stuck.
    std::thread::sleep(Duration::from_millis(1300));
    show.screen.as_ref().unwrap().write_all(b" ").unwrap();
    assert_eq!(show.status(), Some(1));
    assert!(desk.read("log").contains("bye"));
}

#[test]
fn a_closed_terminal_ends_the_show_through_on_exit() {
    let desk = Desk::default();
    let mut show = OnTerminal::open(&desk, false);
    show.screen = None;
    assert_eq!(show.status(), Some(129));
    assert!(desk.read("log").contains("bye"));
}

#[test]
fn with_sighup_ignored_the_show_goes_on_without_its_screen() {
    let desk = Desk::default();
    let mut show = OnTerminal::open(&desk, true);
    let pid = Pid::from_child(&show.child);
    kill_process(pid, Signal::HUP).unwrap();
    show.screen = None;
    eventually(|| desk.read("log").contains("goes on without its cue screen").then_some(()));
    assert!(!desk.read("log").contains("bye"));
    kill_process(pid, Signal::TERM).unwrap();
    assert_eq!(show.status(), Some(143));
    assert!(desk.read("log").contains("bye"));
}

#[test]
fn a_thousand_quick_prints_all_reach_the_event_stream_and_a_flood_is_counted() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        format!(r#"cue("1", "", || for i in 0..1000 {{ print(i) }}); cue("2", "", || {{ {FLOOD} }});"#),
    );
    let (mut show, _unread) = with_stalled_output(desk.command(&["run", "show.rhai", "--sim", "--http", "0"]));
    let place = show.after("://").trim_end_matches('/').to_owned();
    let mut stream = TcpStream::connect(&place).unwrap();
    write!(stream, "GET /api/events HTTP/1.0\r\nHost: {place}\r\n\r\n").unwrap();
    let lines = BufReader::new(stream).lines().map(Result::unwrap);
    let mut events = lines.filter_map(|line| Some(json(line.strip_prefix("data: ")?)));
    events.next().unwrap();
    for (cue, expected) in [("1", 1000), ("2", 20_000)] {
        http(&place, "POST /api/go", "", "");
        show.after(&format!("cue {cue} done"));
        let until_done: Vec<_> = events.by_ref().take_while(|event| event["state"] != "done").collect();
        let dropped: u64 = until_done.iter().filter_map(|event| event["count"].as_u64()).sum();
        let heard =
            until_done.iter().filter(|event| event["event"] == "print" || event["event"] == "cue").count() as u64;
        assert_eq!((heard + dropped, dropped > 0), (expected + 1, cue == "2"));
    }
}

#[test]
fn a_stream_that_is_not_read_gives_up_its_seat() {
    let desk = Desk::default();
    desk.write("show.rhai", r#"let s = ""; s.pad(100000, "x"); every(0.05, || print(s));"#);
    let (mut show, _unread) = with_stalled_output(desk.command(&["run", "show.rhai", "--sim", "--http", "0"]));
    let place = show.after("://").trim_end_matches('/').to_owned();
    let follow = || {
        let (mut stream, mut status) = (TcpStream::connect(&place).unwrap(), [0; 12]);
        write!(stream, "GET /api/events HTTP/1.1\r\nHost: {place}\r\n\r\n").unwrap();
        stream.read_exact(&mut status).unwrap();
        (status.ends_with(b"200"), stream)
    };
    let stalled: Vec<_> = (0..33).map(|_| follow()).collect();
    assert_eq!(stalled.iter().filter(|(is_seated, _)| *is_seated).count(), 32);
    show.after("has read nothing for 10 s");
    eventually(|| follow().0.then_some(()));
}

#[test]
fn a_consoles_chatter_hides_no_failed_command() {
    let desk = Desk::default();
    let mut show = Running::start(desk.write("show.rhai", SHOW).command(&["run", "show.rhai", "--sim", "--osc", "0"]));
    let (place, socket) = (show.after("udp://"), UdpSocket::bind("127.0.0.1:0").unwrap());
    let chatter: String = (0..200).map(|number| format!("/eos/out/{number}\n")).collect();
    for (command, complaint) in [
        ("/cue/99/go", "no cue \"99\""),
        ("/mrak", "\"/mrak\""),
        ("/cue/1/og", "\"/cue/1/og\""),
        ("/projector/tilde/x 1", "setting \"x\""),
    ] {
        socket.send_to(format!("{chatter}{command}").as_bytes(), &place).unwrap();
        show.after(complaint);
    }
}
