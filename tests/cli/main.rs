//! Tests of the built program, as a user meets it. They talk only to ptys and loopback ports of their own.

mod both_ways;
mod commands;
mod consoles;
mod cues;
mod devices;
mod docs;
mod network;
mod operating;
mod proof;
mod recordings;
mod sending;
#[cfg(unix)]
mod serial;
mod spreadsheets;
#[cfg(unix)]
mod stalls;
#[cfg(unix)]
mod terminal;
mod unattended;

use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::RecvTimeoutError;

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// An empty working folder that is also the user's home.
struct Desk(tempfile::TempDir);

#[derive(Debug)]
struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Ran {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    fn fails(self, status: i32, words: &str) {
        assert!(self.status == status && self.err.contains(words), "{self:?}");
    }
}

/// A program that is killed when the test is done with it.
struct Running {
    child: Child,
    lines: std::io::Lines<BufReader<std::io::PipeReader>>,
}

impl Running {
    /// Standard output and standard error are read as one.
    fn start(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let child = command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Self { child, lines: BufReader::new(reader).lines() }
    }

    /// What follows `words` on the next line that has them.
    #[track_caller]
    fn after(&mut self, words: &str) -> String {
        self.lines_through(words).pop().unwrap().split_once(words).unwrap().1.to_owned()
    }

    /// The next lines, of which the last has `words`.
    #[track_caller]
    fn lines_through(&mut self, words: &str) -> Vec<String> {
        let (Self { child, lines }, mut seen) = (self, Vec::new());
        let is_found = std::thread::scope(|scope| {
            // So that a line which never comes fails the test, and does not hang it.
            let (_searching, ended) = std::sync::mpsc::channel::<()>();
            scope.spawn(move || {
                if ended.recv_timeout(std::time::Duration::from_secs(120)) == Err(RecvTimeoutError::Timeout) {
                    child.kill().ok();
                }
            });
            let mut lines = lines.map(Result::unwrap).inspect(|line| seen.push(line.clone()));
            lines.any(|line| line.contains(words))
        });
        assert!(is_found, "it never said {words:?}:\n{}", seen.join("\n"));
        seen
    }

    fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    #[cfg(unix)]
    fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal).unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Default for Desk {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Desk {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_beamcue"));
        command.args(args).current_dir(self.0.path()).env("HOME", self.0.path()).env("TERM", "xterm").env("TZ", "UTC");
        command.env("XDG_CONFIG_HOME", self.path("config")).env("XDG_DATA_HOME", self.path("data"));
        for variable in [
            "BEAMCUE_PASSWORD",
            "BEAMCUE_TOKEN",
            "BEAMCUE_URL",
            "BEAMCUE_MQTT_USER",
            "BEAMCUE_MQTT_PASSWORD",
            "NO_COLOR",
            "CLICOLOR_FORCE",
        ] {
            command.env_remove(variable);
        }
        command
    }

    fn run(&self, args: &[&str]) -> Ran {
        finish(self.command(args), "")
    }

    /// Starts a simulator, and gives the port to reach it at.
    fn simulator(&self, args: &[&str]) -> (Running, String) {
        let mut running = Running::start(self.command(&[&["sim"], args].concat()));
        let port = running.after(" on ");
        (running, port)
    }
}

fn finish(mut command: Command, input: &str) -> Ran {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A program that has no use for its input may be gone already.
    child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
    let output = child.wait_with_output().unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}

fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap_or_else(|error| panic!("{error}: {text}"))
}

/// One HTTP request to `place`, with further header lines; gives the status and the body.
fn http(place: &str, request: &str, headers: &str, body: &str) -> (u16, String) {
    let mut stream = std::net::TcpStream::connect(place).unwrap();
    let host = if headers.contains("Host:") { String::new() } else { format!("Host: {place}\r\n") };
    write!(
        stream,
        "{request} HTTP/1.1\r\n{host}{headers}Connection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .ok();
    let mut response = Vec::new();
    // A refusal may reset the connection before all of the body has been read.
    stream.read_to_end(&mut response).ok();
    let response = String::from_utf8(response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
}
