//! The time from a console's GO to its command on the wire, beside the least that any program could take.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serialport::TTYPort;

use crate::consoles::{OSC_GO, millis};
use crate::links::{PATIENCE, pty, read_until};
use crate::tools::{BEAMCUE, Desk, Process, percentile, verdict};

const MIDI_GO: &[u8] = b"\xf0\x7f\x01\x02\x01\x011\xf7";
const ROUNDS: usize = 3000;
/// Long enough for all that the last GO has set off to be over, so that no side pays for another's work.
const PAUSE: Duration = Duration::from_millis(10);
const SHOW: &str = r#"for i in 0..20 { cue(`w${i}`, "", || wait(9999)); go(); } cue("1", "", || set("blank", true));"#;

#[derive(Clone, Copy, PartialEq)]
enum Setup {
    Osc,
    Midi,
    /// With `--osc-feedback`, a client of the event stream and an `on("cue")`.
    WatchedOsc,
    /// Each timed GO comes while the console's last cue is still running.
    OverlappingOsc,
}

/// A program between a console and a projector.
struct Side {
    program: Process,
    console: Console,
    projector: TTYPort,
    /// A pty hangs up when nobody has its other end open.
    _other_ends: [File; 2],
    role: Role,
    delays: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Ours(Setup),
    Relay,
}

enum Console {
    Osc(UdpSocket),
    Midi(TTYPort),
}

/// A packet or a MIDI message in, and a command out.
pub fn relay(device: &str, midi: Option<&String>) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut port = serialport::new(device, 9600).timeout(PATIENCE).open().unwrap();
    let mut midi = midi.map(|device| File::open(device).unwrap());
    match midi {
        Some(_) => println!("MIDI is on its port"),
        None => println!("OSC is on udp://{}", socket.local_addr().unwrap()),
    }
    while midi.as_mut().map_or_else(|| socket.recv(&mut [0; 64]), |midi| midi.read(&mut [0; 64])).is_ok() {
        port.write_all(b"kd 01 01\r").unwrap();
        read_until(&mut port, b"x");
    }
}

pub fn go(desk: &Desk) {
    for (name, setup) in [
        ("OSC", Setup::Osc),
        ("MIDI", Setup::Midi),
        ("OSC, watched", Setup::WatchedOsc),
        ("OSC, during a cue", Setup::OverlappingOsc),
    ] {
        let mut sides = [Side::ours(desk, setup), Side::relay(desk, setup), Side::relay(desk, setup)];
        let (mut random, mut order) = (fastrand::Rng::with_seed(1), [0, 1, 2]);
        for _ in 0..ROUNDS {
            random.shuffle(&mut order);
            order.iter().for_each(|side| sides[*side].time_one_go());
        }
        let [ours, bare, twin] = sides.each_ref().map(|side| percentile(&side.delays, 99));
        let [our_median, bare_median, _] = sides.each_ref().map(|side| percentile(&side.delays, 50));
        // The two relays differ only by the host's noise, and so show how far the verdict can be trusted.
        let figures = format!(
            "{name}: {ours:.2} ms against {bare:.2} ms at the 99th percentile (a second relay: {twin:.2} ms); \
             medians {our_median:.2} and {bare_median:.2} ms"
        );
        verdict(ours - bare <= 1.0, &figures);
    }
}

impl Side {
    /// `launch` is told the devices of the projector and of the MIDI port.
    fn start(setup: Setup, role: Role, launch: impl FnOnce(&str, &str) -> Process) -> Self {
        let ((projector, projector_end, device), (midi, midi_end, midi_device)) = (pty(), pty());
        let mut program = launch(&device, &midi_device);
        let console = match setup {
            Setup::Midi => {
                program.after("MIDI is on ");
                Console::Midi(midi)
            }
            Setup::Osc | Setup::WatchedOsc | Setup::OverlappingOsc => {
                let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
                socket.connect(program.after("OSC is on udp://")).unwrap();
                Console::Osc(socket)
            }
        };
        Self { program, console, projector, _other_ends: [projector_end, midi_end], role, delays: Vec::new() }
    }

    fn relay(desk: &Desk, setup: Setup) -> Self {
        let program = std::env::current_exe().unwrap();
        Self::start(setup, Role::Relay, |device, midi| match setup {
            Setup::Midi => desk.start(program.to_str().unwrap(), &["relay", device, midi]),
            Setup::Osc | Setup::WatchedOsc | Setup::OverlappingOsc => {
                desk.start(program.to_str().unwrap(), &["relay", device])
            }
        })
    }

    fn ours(desk: &Desk, setup: Setup) -> Self {
        let feedback = UdpSocket::bind("127.0.0.1:0").unwrap();
        let feedback_place = feedback.local_addr().unwrap().to_string();
        let mut side = Self::start(setup, Role::Ours(setup), |device, midi| {
            // The stand-in answers nothing but the cue's command. `go-past-poll` measures a GO that meets a poll.
            let rig = format!("[projector.p]\nmodel = 'lg-cf3d'\nport = '{device}'\nverify = false\npoll = 0");
            let (flags, more_script): (&[&str], &str) = match setup {
                Setup::Osc => (&["--osc", "0"], ""),
                Setup::OverlappingOsc => (&["--osc", "0"], r#"cue("long", "", || wait(9999));"#),
                Setup::Midi => (&["--midi", midi], ""),
                Setup::WatchedOsc => {
                    (&["--osc", "0", "--osc-feedback", &feedback_place, "--http", "0"], r#"on("cue", || 1);"#)
                }
            };
            desk.write("rig.toml", &rig);
            desk.write("show.rhai", &format!("{SHOW} {more_script}"));
            desk.start(BEAMCUE, &[&["run", "show.rhai"], flags].concat())
        });
        if setup == Setup::WatchedOsc {
            let place = side.program.after("http://").replace('/', "");
            let mut events = TcpStream::connect(&place).unwrap();
            write!(events, "GET /api/events HTTP/1.1\r\nHost: {place}\r\n\r\n").unwrap();
            let mut status = [0; 12];
            events.read_exact(&mut status).unwrap();
            assert_eq!(&status, b"HTTP/1.1 200");
            std::thread::spawn(move || {
                let _listening = feedback;
                std::io::copy(&mut events, &mut std::io::sink())
            });
        }
        side
    }

    fn time_one_go(&mut self) {
        let overlaps = self.role == Role::Ours(Setup::OverlappingOsc);
        if overlaps {
            self.operate(b"/cue/long/go", "cue long started");
        }
        sleep(PAUSE);
        let go = if matches!(self.console, Console::Midi(_)) { MIDI_GO } else { OSC_GO };
        let sent_at = Instant::now();
        self.console.send(go);
        self.delays.push(millis(read_until(&mut self.projector, b"\r").1 - sent_at));
        self.projector.write_all(b"d 01 OK01x").unwrap();
        if self.role != Role::Relay {
            self.program.after("cue 1 done");
        }
        if overlaps {
            self.operate(b"/cue/long/stop", "cue long stopped");
        }
    }

    fn operate(&mut self, message: &[u8], logged: &str) {
        self.console.send(message);
        self.program.after(logged);
    }
}

impl Console {
    fn send(&mut self, message: &[u8]) {
        match self {
            Self::Osc(socket) => socket.send(message).unwrap(),
            Self::Midi(port) => port.write(message).unwrap(),
        };
    }
}
