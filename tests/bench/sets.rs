//! Benchmarks of what the drivers add to a command: confirmation, and waiting behind a poll.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use crate::links::{PATIENCE, pty, read_until};
use crate::tools::{BEAMCUE, Desk, percentile, verdict};

struct Protocol {
    model: &'static str,
    setting: &'static str,
    values: [&'static str; 2],
    /// The protocol's own pauses in milliseconds: after a reply, and between the bytes of a command.
    gaps: (f64, f64),
}

const fn level(model: &'static str, gaps: (f64, f64)) -> Protocol {
    Protocol { model, setting: "contrast", values: ["5", "10"], gaps }
}

/// For PJLink, which has no level, and BenQ, whose simulator only steps.
const fn switch(model: &'static str) -> Protocol {
    Protocol { model, setting: "blank", values: ["true", "false"], gaps: (0.0, 0.0) }
}

const PROTOCOLS: [Protocol; 10] = [
    switch("pjlink"),
    switch("benq"),
    level("lg-cf3d", (0.0, 0.0)),
    level("epson", (0.0, 0.0)),
    level("optoma", (0.0, 0.0)),
    level("tilde", (1.0, 0.0)),
    level("hitachi-cp-s840", (40.0, 9.5)),
    level("nec", (100.0, 0.0)),
    level("mitsubishi-hc5000", (400.0, 0.0)),
    level("panasonic", (500.0, 0.0)),
];

/// A command, and how many bytes answer it.
type Exchange = (Vec<u8>, usize);

impl Protocol {
    /// Prints the median milliseconds of `count` sets, after two that let the driver learn the unit.
    fn script(&self, count: usize) -> String {
        let Self { setting, values: [one, other], .. } = self;
        format!(
            r#"let values = [{one}, {other}]; for value in values {{ set("{setting}", value) }} print("settled");
            let times = [];
            for i in 0..{count} {{ let t = timestamp(); set("{setting}", values[i % 2]); times.push(t.elapsed * 1000.0) }}
            times.sort(); print(`took ${{times[{count} / 2]}}`)"#
        )
    }

    /// The exchanges of each of the two values, as the trace shows them.
    fn record(&self, desk: &Desk, port: &str) -> Vec<Vec<Exchange>> {
        let mut run =
            desk.start(BEAMCUE, &["eval", &self.script(2), "--model", self.model, "--port", port, "--trace", "--json"]);
        run.after("settled");
        let mut exchanges: Vec<Exchange> = Vec::new();
        for line in run.lines.by_ref().map(Result::unwrap) {
            let line: serde_json::Value = serde_json::from_str(&line).unwrap();
            let bytes = hex::decode(line["hex"].as_str().unwrap_or_default().replace(' ', "")).unwrap();
            match exchanges.last_mut() {
                Some((_, length)) if line["event"] != "sent" => *length += bytes.len(),
                _ => exchanges.push((bytes, 0)),
            }
        }
        assert!(exchanges.len() <= 4, "{} makes more than a write and a read-back", self.model);
        exchanges.chunks(exchanges.len() / 2).map(<[Exchange]>::to_vec).collect()
    }

    /// The median milliseconds of the same bytes from a loop that does nothing else.
    fn bare(&self, link: &mut (impl Read + Write), sets: &[Vec<Exchange>], count: usize) -> f64 {
        let [gap, spacing] = [self.gaps.0, self.gaps.1].map(|ms| Duration::from_secs_f64(ms / 1e3));
        let mut one_set = |exchanges: &Vec<Exchange>| {
            let began = Instant::now();
            for (command, length) in exchanges {
                std::thread::sleep(gap);
                for (index, piece) in command.chunks(if spacing.is_zero() { command.len() } else { 1 }).enumerate() {
                    std::thread::sleep(if index > 0 { spacing } else { Duration::ZERO });
                    link.write_all(piece).unwrap();
                }
                link.read_exact(&mut vec![0; *length]).unwrap();
            }
            began.elapsed().as_secs_f64() * 1e3
        };
        percentile(&sets.iter().cycle().take(count).map(&mut one_set).collect::<Vec<_>>(), 50)
    }
}

pub fn sets(desk: &Desk) {
    for protocol in PROTOCOLS {
        let place =
            if protocol.model == "pjlink" { ["--listen", "tcp://127.0.0.1:0"] } else { ["--pty", protocol.model] };
        let mut sim = desk.start(BEAMCUE, &[&["sim", "--model", protocol.model, "--on"][..], &place].concat());
        let port = sim.after(" on ");
        let (count, rounds) = if protocol.gaps.0 > 1.0 { (8, 3) } else { (500, 5) };
        let sets = protocol.record(desk, &port);
        let round = |_| {
            let mut run =
                desk.start(BEAMCUE, &["eval", &protocol.script(count), "--model", protocol.model, "--port", &port]);
            let ours: f64 = run.after("took ").parse().unwrap();
            run.child.wait().unwrap();
            let bare = match port.strip_prefix("tcp://") {
                Some(address) => {
                    let mut stream = TcpStream::connect(address).unwrap();
                    stream.set_nodelay(true).unwrap();
                    read_until(&mut stream, b"\r");
                    protocol.bare(&mut stream, &sets, count)
                }
                None => {
                    let path = desk.0.path().join(&port);
                    protocol.bare(
                        &mut serialport::new(path.to_str().unwrap(), 9600).timeout(PATIENCE).open().unwrap(),
                        &sets,
                        count,
                    )
                }
            };
            (ours, bare)
        };
        let (ours, bare): (Vec<f64>, Vec<f64>) = (0..rounds).map(round).unzip();
        let (ours, bare) = (percentile(&ours, 50), percentile(&bare, 50));
        verdict(
            ours - bare <= 0.3,
            &format!("{}: {ours:.3} ms against {bare:.3} ms, {:+.3} ms", protocol.model, ours - bare),
        );
    }
}

/// The unit answers at once, but for one poll. GO comes within 20 ms of that poll, which is the worst time.
pub fn go_past_poll(desk: &Desk) {
    let (mut master, _slave, device) = pty();
    desk.write("rig.toml", &format!("[projector.p]\nmodel = 'lg-cf3d'\nport = '{device}'\npoll = 0.05"));
    desk.write("show.rhai", r#"on("power", || 1); cue("1", "", || set("blank", true));"#);
    let mut show = desk.start(BEAMCUE, &["run", "show.rhai", "--osc", "0"]);
    let (place, socket) = (show.after("udp://"), UdpSocket::bind("127.0.0.1:0").unwrap());
    let (mut delays, mut polls, mut go_at) = (Vec::new(), 0, None::<Instant>);
    while delays.len() < 101 {
        let (request, came_at) = read_until(&mut master, b"\r");
        if request == b"kd 01 01\r" {
            delays.extend(go_at.take().map(|go_at| (came_at - go_at).as_secs_f64() * 1e3));
        }
        polls += u32::from(request == b"ka 01 FF\r");
        if polls == 4 {
            std::thread::sleep(Duration::from_millis(delays.len() as u64 % 20));
            (polls, go_at) = (0, Some(Instant::now()));
            socket.send_to(b"/cue/1/go\0\0\0,\0\0\0", &place).unwrap();
        } else {
            master.write_all(&[&request[1..2], b" 01 OK01x"].concat()).unwrap();
        }
    }
    let (worst, median) = (percentile(&delays, 99), percentile(&delays, 50));
    verdict(worst <= 100.0, &format!("{worst:.1} ms at the 99th percentile; median {median:.1} ms"));
}
