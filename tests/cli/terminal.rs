//! The prompt and the operator's screen, on a terminal.

use std::fs::File;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rexpect::process::PtyProcess;
use rustix::termios::{Winsize, tcsetwinsize};

use super::*;

/// Only ever reached by a failing test.
const PATIENCE: Duration = Duration::from_secs(30);

struct Terminal {
    process: PtyProcess,
    keyboard: File,
    output: Receiver<Vec<u8>>,
    screen: vt100::Parser,
}

impl Terminal {
    fn open(command: Command) -> Self {
        let mut process = PtyProcess::new(command).unwrap();
        process.set_kill_timeout(Some(1000));
        let (keyboard, mut reader, (sender, output)) =
            (process.get_file_handle().unwrap(), process.get_file_handle().unwrap(), channel());
        tcsetwinsize(&keyboard, Winsize { ws_row: 50, ws_col: 120, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        std::thread::spawn(move || {
            let mut chunk = [0; 4096];
            while reader
                .read(&mut chunk)
                .is_ok_and(|length| length > 0 && sender.send(chunk[..length].to_vec()).is_ok())
            {}
        });
        Self {
            process,
            keyboard,
            output,
            screen: vt100::Parser::new(50.try_into().unwrap(), 120.try_into().unwrap(), 0),
        }
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    fn wait_for(&mut self, is_there: impl Fn(&str) -> bool) -> &mut Self {
        let deadline = std::time::Instant::now() + PATIENCE;
        loop {
            let shown = self.screen.screen().contents();
            if is_there(shown.trim_end()) {
                return self;
            }
            match self.output.recv_timeout(deadline.saturating_duration_since(std::time::Instant::now())) {
                Ok(bytes) => self.screen.process(&bytes),
                Err(_) => panic!("the screen shows:\n{shown}"),
            }
        }
    }

    #[track_caller]
    fn shows(&mut self, text: &str) -> &mut Self {
        self.wait_for(|screen| screen.contains(text))
    }

    #[track_caller]
    fn ends_with(&mut self, text: &str) -> &mut Self {
        self.wait_for(|screen| screen.ends_with(text))
    }
}

#[test]
fn tab_completes_functions_and_each_projectors_own_settings() {
    let desk = Desk::default();
    desk.write(
        "rig.toml",
        "[projector.left]\nmodel = 'lg-cf3d'\nport = 'sim'\n[projector.right]\nmodel = 'hitachi-cp-s840'\nport = 'sim'",
    );
    let mut terminal = Terminal::open(desk.command(&[]));
    terminal.ends_with("left (sim)>").press("rig\t.se\t").ends_with("right.set(name, value)");
    terminal.press("\"h_ph\t,").shows("right.set(\"h_phase\", value)   0 to 31").press("\x03").ends_with("left (sim)>");
    terminal
        .press("set(\"asp\t, \"ju\t")
        .ends_with("set(\"aspect\", \"just_scan\"")
        .press("\x03")
        .ends_with("left (sim)>");
    terminal.press("press(\"vol\t\t").shows("volume_down  volume_up");
}

#[test]
fn neither_errors_nor_ctrl_c_end_the_prompt_and_state_lasts() {
    let desk = Desk::default();
    let mut terminal = Terminal::open(desk.command(&[]));
    terminal.shows("simulated tilde").ends_with("tilde (sim)>");
    terminal.press("fn twice(x) {\rx * 2 }\rlet a = twice(21)\rwait(500)\r").shows("at most 8 min 20 s");
    terminal
        .press("\x03")
        .ends_with("stopped\ntilde (sim)>")
        .press("query(\"lmap\")\r")
        .shows("did you mean lamp?")
        .ends_with("tilde (sim)>");
    terminal
        .press("a\r")
        .ends_with("42\ntilde (sim)>")
        .press(":help fade\r")
        .shows("fade(name, to, seconds)")
        .ends_with("tilde (sim)>");
    terminal
        .press(":trace on\r:status\r")
        .shows("7E 71 50 0D")
        .shows("tilde  tilde (sim)  off")
        .ends_with("tilde (sim)>")
        .press("\x04");
    assert!(matches!(terminal.process.wait().unwrap(), rexpect::process::WaitStatus::Exited(_, 0)));
}

#[test]
fn background_output_leaves_the_typed_line_whole() {
    let desk = Desk::default();
    let mut terminal = Terminal::open(desk.command(&[]));
    terminal
        .ends_with(">")
        .press("cue(\"1\", \"Tick\", || loop { wait(0.05); print(\"tick\") }); go()\r")
        .shows("tick");
    terminal.press("let half = ").ends_with("tick\ntick\ntick\ntilde (sim)> let half =");
    terminal
        .press("1; stop()\r")
        .shows("cue 1 stopped")
        .ends_with("tilde (sim)>")
        .press(":cues\r")
        .shows("1  Tick  stopped");
}

#[test]
fn history_lasts_and_holds_no_password() {
    let desk = Desk::default();
    desk.write("old.rhai", "keep");
    let mut first = Terminal::open(desk.command(&[]));
    first
        .ends_with(">")
        .press("1 + 1\rlet word = \"hunter2\"\rconnect(\"pjlink\", \"sim\", #{ password: word })\r")
        .ends_with("pjlink (sim)>");
    first
        .press(":save old.rhai\r")
        .shows("Replace it?")
        .press("n\r")
        .shows("left as it is")
        .ends_with(">")
        .press("\x04")
        .process
        .wait()
        .unwrap();
    assert_eq!(desk.read("old.rhai"), "keep");
    let mut second = Terminal::open(desk.command(&[]));
    second.ends_with(">").press("\x1b[A").ends_with(":save old.rhai").press("\x1b[A").ends_with("> 1 + 1");
}

#[cfg(target_os = "linux")]
#[test]
fn a_version_1_history_is_recalled_whole() {
    let desk = Desk::default();
    desk.write("data/beamcue/history.txt", include_str!("../released/1/history.txt"));
    let mut prompt = Terminal::open(desk.command(&[]));
    prompt.ends_with(">").press("\x1b[A").ends_with("> 6 * 7");
    prompt.press("\x1b[A").shows("print(n + 40)").press("\r").shows("41");
}

#[test]
fn the_operators_screen_follows_the_keys() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"cue("1", "Long", || wait(999)); cue("2", "Skipped", || 1);
        cue("3", "Last\x1b[2J", || print("curtain")); on_exit(|| print("bye"));"#,
    );
    let mut terminal = Terminal::open(desk.command(&["run", "show.rhai", "--sim", "--go-guard", "0"]));
    terminal.shows("STAND-BY  1  Long").shows("tilde (sim)  off").press(" ").shows("RUNNING   1").shows("STAND-BY  2");
    terminal
        .press("\x1b[B")
        .shows("STAND-BY  3  Last\\u{1b}[2J")
        .press(" ")
        .shows("curtain")
        .press("\x1b")
        .shows("cue 1 stopped");
    terminal.press("\x03").ends_with("bye").shows("curtain");
    assert!(matches!(terminal.process.wait().unwrap(), rexpect::process::WaitStatus::Exited(_, 130)));
}

#[test]
fn a_show_on_a_terminal_says_that_it_runs_and_wraps_long_messages() {
    let desk = Desk::default();
    desk.write("clock.rhai", r#"at("09:00", || 1)"#);
    Terminal::open(desk.command(&["run", "clock.rhai", "--sim"])).shows("waiting for its timers").press("\x03");
    desk.write("show.rhai", r#"cue("1", "", || { let text = ""; text.pad(300, "."); print(text + "end") })"#);
    let mut terminal = Terminal::open(desk.command(&["run", "show.rhai", "--sim", "--http", "0"]));
    terminal.shows("STAND-BY").shows("the panel is on").press(" ").shows("..end").press("\x03");
}

#[test]
fn the_operators_screen_shows_notes_countdowns_and_fades_and_takes_a_double_tap_as_one() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"power_on(); cue("1", "Dusk", #{ auto_continue: 9e4, notes: "on the door slam" }, || fade("contrast", 0, 9e4));
        cue("2", "Night", || 1); cue("3", "Dawn", || 1);"#,
    );
    let mut terminal = Terminal::open(desk.command(&["run", "show.rhai", "--sim", "--speed", "50"]));
    terminal.shows("on the door slam").press("  ").shows("tapped twice").shows("STAND-BY  3").shows("follows in 1 d");
    terminal.shows("contrast to 0 [----------] 1 d").press("p").shows("PAUSED    1").press("p").shows("RUNNING   1");
    terminal
        .press("\x1b")
        .shows("cue 1 stopped")
        .wait_for(|screen| !screen.contains("follows in"))
        .shows("STAND-BY  3");
    desk.write("two.rhai", r#"for id in ["1", "2"] { cue(id, "", || wait(9e4)); }"#);
    let mut terminal = Terminal::open(desk.command(&["run", "two.rhai", "--sim", "--go-guard", "0"]));
    terminal.shows("STAND-BY  1").press(" ").shows("RUNNING   1").press("p ").shows("PAUSED    1   RUNNING 2");
}

#[test]
fn a_long_label_hides_no_countdown_and_a_failure_takes_one_line() {
    let desk = Desk::default();
    let script = r#"let long = "A"; long.pad(300, "a"); cue("1", long, #{ auto_follow: 9e4 }, || [1][long.len]);
        cue("2", long, || 1);"#;
    let mut terminal = Terminal::open(desk.write("show.rhai", script).command(&["run", "show.rhai", "--sim"]));
    terminal.shows("STAND-BY  1").press(" ").shows("a…  follows in 1 d").shows("error: cue 1: ");
}

#[test]
fn a_venue_without_cues_has_a_screen_with_what_is_held_and_what_comes_next() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"during("2020-01-01 00:00 to 2100-01-01 00:00", || hold(#{ power: "on", input: "video" }), || 1);"#,
    );
    let mut terminal = Terminal::open(desk.command(&["run", "show.rhai", "--sim", "--speed", "50"]));
    terminal
        .shows("NEXT      Fri 2100-01-01 00:00  during(")
        .shows(") closes")
        .shows("on  video")
        .shows("held: power on, input video");
    assert!(!terminal.screen.screen().contents().contains("STAND-BY"));
}
