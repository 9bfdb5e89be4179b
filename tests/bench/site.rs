//! Fifty hosts at one mosquitto, and a panel with a thousand projectors.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use bytes::BytesMut;
use rumqttc::{Connect, Packet, Publish, QoS, Subscribe};

use crate::tools::{BEAMCUE, Desk, Process, percentile, verdict};

const HOSTS: usize = 50;
const EACH: usize = 20;
const SAMPLES: usize = 1000;
const LARGEST: usize = 1 << 20;

/// As bare as a client can be.
struct Client(TcpStream, BytesMut);

impl Client {
    fn new(port: u16, name: &str) -> Self {
        let mut client = Self(TcpStream::connect(("127.0.0.1", port)).unwrap(), BytesMut::new());
        client.0.set_nodelay(true).unwrap();
        client.send(&Packet::Connect(Connect { keep_alive: 0, ..Connect::new(name) }));
        client.receive();
        client
    }

    fn subscribed(mut self, topic: &str) -> Self {
        self.send(&Packet::Subscribe(Subscribe { pkid: 1, ..Subscribe::new(topic, QoS::AtMostOnce) }));
        self.receive();
        self
    }

    fn send(&mut self, packet: &Packet) {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, LARGEST).unwrap();
        self.0.write_all(&bytes).unwrap();
    }

    fn publish(&mut self, topic: &str, payload: &str) {
        self.send(&Packet::Publish(Publish::new(topic, QoS::AtMostOnce, payload)));
    }

    /// `None` once the broker has gone.
    fn receive(&mut self) -> Option<Packet> {
        loop {
            if let Ok(packet) = Packet::read(&mut self.1, LARGEST) {
                return Some(packet);
            }
            let mut space = [0; 4096];
            let count = self.0.read(&mut space).ok().filter(|count| *count > 0)?;
            self.1.extend_from_slice(&space[..count]);
        }
    }
}

/// A PJLink projector that answers at once, and tells when each command to blank it arrives.
fn stand_in(listener: &TcpListener, arrivals: &Sender<Instant>) {
    let mut blank = "30";
    for mut stream in listener.incoming().flatten() {
        stream.set_nodelay(true).unwrap();
        stream.write_all(b"PJLINK 0\r").ok();
        for line in BufReader::new(&stream).split(b'\r').map_while(Result::ok) {
            let (arrived, line) = (Instant::now(), String::from_utf8(line).unwrap());
            let (command, value) = line.split_once(' ').unwrap();
            let answer = match (&command[2..], value) {
                ("AVMT", "?") => blank,
                ("AVMT", _) => {
                    arrivals.send(arrived).ok();
                    blank = if value.ends_with('1') { "11" } else { "30" };
                    "OK"
                }
                ("POWR" | "CLSS", _) => "1",
                _ => "ERR1",
            };
            (&stream).write_all(format!("{command}={answer}\r").as_bytes()).ok();
        }
    }
}

fn simulated_rig(count: usize) -> String {
    (0..count).map(|number| format!("[projector.p{number}]\nmodel = 'pjlink'\nport = 'sim'\n")).collect()
}

fn start_host(desk: &Desk, url: &str, node: &str, rig: &str) -> Process {
    let state = format!("{node}.db");
    let mut host =
        desk.start(BEAMCUE, &["serve", "--rig", rig, "--state", &state, "--http", "0", "--mqtt", url, "--node", node]);
    host.after("connected to the broker");
    host
}

pub fn site(desk: &Desk) {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let url = format!("mqtt://127.0.0.1:{port}");
    desk.write("broker.conf", &format!("listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"));
    let mut broker = desk.start("mosquitto", &["-c", "broker.conf"]);
    broker.after(" running");
    desk.write("rig.toml", &simulated_rig(EACH));
    let hosts: Vec<Process> =
        (0..HOSTS).map(|number| start_host(desk, &url, &format!("h{number}"), "rig.toml")).collect();
    let mut sender = Client::new(port, "sender").subscribed("beamcue/+/+/+/result");
    (0..HOSTS).for_each(|number| sender.publish(&format!("beamcue/h{number}/all/power/set"), "on"));
    (0..HOSTS).for_each(|_| drop(sender.receive()));
    std::thread::sleep(Duration::from_secs(10));

    let list = |_| {
        let (began, mut status) = (Instant::now(), desk.start(BEAMCUE, &["status", "--mqtt", &url]));
        assert_eq!(
            status.lines.by_ref().map(Result::unwrap).filter(|line| line.contains(" on ")).count(),
            HOSTS * EACH
        );
        assert!(status.child.wait().unwrap().success());
        began.elapsed().as_secs_f64()
    };
    let times: Vec<f64> = (0..21).map(list).collect();
    let (median, longest, memory) = (percentile(&times, 50), percentile(&times, 100), hosts[0].peak_mib());
    verdict(
        longest < 1.0,
        &format!("status --mqtt: median {median:.3} s, at most {longest:.3} s; a host has {memory:.1} MiB"),
    );
    commands(desk, &url, port, sender);
}

fn commands(desk: &Desk, url: &str, port: u16, mut sender: Client) {
    let (unit, (arrivals, arrived)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    desk.write("real.toml", &format!("[projector.p]\nmodel = 'pjlink'\nport = 'tcp://{}'", unit.local_addr().unwrap()));
    let (mut bare, bare_arrivals) = (Client::new(port, "bare").subscribed("bare"), arrivals.clone());
    std::thread::spawn(move || stand_in(&unit, &arrivals));
    std::thread::spawn(move || while bare.receive().is_some() && bare_arrivals.send(Instant::now()).is_ok() {});
    let _host = start_host(desk, url, "real", "real.toml");
    std::thread::sleep(Duration::from_secs(2));
    let (mut of_bare, mut of_command) = (Vec::new(), Vec::new());
    for count in 0..SAMPLES {
        for (topic, times) in [("bare", &mut of_bare), ("beamcue/real/p/blank/set", &mut of_command)] {
            std::thread::sleep(Duration::from_millis(10));
            let began = Instant::now();
            sender.publish(topic, if count % 2 == 0 { "true" } else { "false" });
            times.push((arrived.recv_timeout(Duration::from_secs(5)).unwrap() - began).as_secs_f64() * 1000.0);
        }
        assert!(matches!(sender.receive(), Some(Packet::Publish(result)) if result.payload == r#"{"ok":true}"#));
    }
    for percent in [50, 99] {
        let (command, bare) = (percentile(&of_command, percent), percentile(&of_bare, percent));
        verdict(
            command - bare <= 2.0,
            &format!("a command, percentile {percent}: {command:.2} ms against {bare:.2} ms"),
        );
    }
}

pub fn panel(desk: &Desk) {
    desk.write("rig.toml", &simulated_rig(HOSTS * EACH));
    let mut host = desk.start(BEAMCUE, &["serve", "--sim", "--http", "0"]);
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/bench/panel.py");
    let figures = desk.start("python", &[script, &host.after("the panel is on ")]).after("figures: ");
    let [opening, longest, quiet] = figures.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<f64>>()[..] else {
        panic!("{figures}");
    };
    verdict(
        longest <= 100.0,
        &format!(
            "opens in {opening:.2} s; longest task {longest:.0} ms while all switch on; {quiet:.0} bytes a second at rest"
        ),
    );
}
