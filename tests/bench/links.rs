//! Benchmarks of commands on their way to a projector.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::tools::{BEAMCUE, Desk, percentile, verdict};

pub const PATIENCE: Duration = Duration::from_secs(10);

pub fn pty() -> (TTYPort, std::fs::File, String) {
    let (mut master, slave) = TTYPort::pair().unwrap();
    master.set_timeout(PATIENCE).unwrap();
    let device = slave.name().unwrap();
    (master, std::fs::File::open(&device).unwrap(), device)
}

/// Reads until the input ends with `end`, and gives it with the time of its first byte.
pub fn read_until(port: &mut impl Read, end: &[u8]) -> (Vec<u8>, Instant) {
    let (mut input, mut chunk, mut first) = (Vec::new(), [0; 256], None);
    while !input.ends_with(end) {
        let length = port.read(&mut chunk).unwrap();
        first.get_or_insert_with(Instant::now);
        input.extend(&chunk[..length]);
    }
    (input, first.unwrap())
}

pub fn one_shot(desk: &Desk) {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let mut emulator =
        desk.start("python", &["-u", "-m", "pjlink_advance.emulator", "--host", "127.0.0.1", "--port", &port]);
    emulator.after("listening");
    let (place, url) = (format!("127.0.0.1:{port}"), format!("tcp://127.0.0.1:{port}"));
    let ours = |code| ["eval", code, "--model", "pjlink", "--port", &url];
    let pair = |_| {
        (desk.time(BEAMCUE, &ours(r#"query("power")"#), "off"), desk.time("pjlink", &["-p", &place, "power"], "off"))
    };
    let (our_times, their_times): (Vec<f64>, Vec<f64>) = (0..100).map(pair).unzip();
    let (our_time, their_time) = (percentile(&our_times, 50), percentile(&their_times, 50));
    let mut held = desk.start(BEAMCUE, &ours(r#"print(query("power")); wait(9)"#));
    held.after("off");
    verdict(
        their_time / our_time >= 9.0,
        &format!(
            "{:.1} ms against {:.1} ms: {:.1} times faster",
            our_time * 1e3,
            their_time * 1e3,
            their_time / our_time
        ),
    );
    verdict(held.peak_mib() < 10.0, &format!("{:.1} MiB", held.peak_mib()));
}

const BENQPROJECTOR: &str = "
import asyncio, time, benqprojector
async def main():
    p = benqprojector.BenQProjectorSerial('tty', 115200)
    await p.connect()
    began = time.monotonic()
    for _ in range(1000):
        assert await p.send_command('pow') == 'on'
    print('took', time.monotonic() - began)
asyncio.run(main())";

pub fn queries(desk: &Desk) {
    let mut sim = desk.start(BEAMCUE, &["sim", "--model", "benq", "--pty", "tty", "--on"]);
    sim.after(" on ");
    let took = |program: &str, args: &[&str]| desk.start(program, args).after("took ").parse::<f64>().unwrap();
    let bare = || {
        let mut port =
            serialport::new(desk.0.path().join("tty").to_str().unwrap(), 115_200).timeout(PATIENCE).open().unwrap();
        let began = Instant::now();
        for _ in 0..1000 {
            port.write_all(b"\r*pow=?#\r").unwrap();
            read_until(&mut port, b"ON#\r\n");
        }
        began.elapsed().as_secs_f64()
    };
    let code = r#"let t = timestamp(); for i in 0..1000 { assert(query("power") == "on") } `took ${t.elapsed}`"#;
    let (our_times, bare_times): (Vec<f64>, Vec<f64>) =
        (0..9).map(|_| (took(BEAMCUE, &["eval", code, "--model", "benq", "--port", "tty"]), bare())).unzip();
    let (ours, bare, theirs) =
        (percentile(&our_times, 50), percentile(&bare_times, 50), took("python", &["-c", BENQPROJECTOR]));
    verdict(
        theirs / ours >= 100.0,
        &format!("{:.0} ms against {theirs:.1} s: {:.0} times faster", ours * 1e3, theirs / ours),
    );
    verdict(ours - bare <= 0.1, &format!("{:.0} µs a command against {:.0} µs", ours * 1e3, bare * 1e3));
}

pub fn pacing(desk: &Desk) {
    let (mut master, _slave, device) = pty();
    let _show = desk.start(
        BEAMCUE,
        &["eval", r#"for i in 0..25 { set("contrast", i) }"#, "--model", "mitsubishi-hc5000", "--port", &device],
    );
    let (mut last_write, mut exchanges) = (Vec::new(), Vec::new());
    for _ in 0..50 {
        let (request, asked_at) = read_until(&mut master, b"\r");
        if request != b"00PP\r" {
            last_write = request;
        }
        exchanges.push((asked_at, Instant::now()));
        master.write_all(&last_write).unwrap();
    }
    let shortest = exchanges.windows(2).map(|pair| pair[1].0 - pair[0].1).min().unwrap().as_secs_f64();
    let ratio = (exchanges[49].0 - exchanges[0].0).as_secs_f64() / (49.0 * 0.4);
    verdict(
        ratio <= 1.02 && shortest >= 0.4,
        &format!("{ratio:.4} times the floor; the shortest gap is {:.2} ms", shortest * 1e3),
    );
}

/// A PJLink projector that takes 200 ms over each reply.
async fn slow_projector(listener: TcpListener) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    loop {
        let mut stream = BufReader::new(listener.accept().await?.0);
        stream.write_all(b"PJLINK 0\r").await?;
        let mut request = Vec::new();
        while stream.read_until(b'\r', &mut request).await.is_ok_and(|length| length > 0) {
            tokio::time::sleep(Duration::from_millis(200)).await;
            stream
                .write_all(if std::mem::take(&mut request).ends_with(b"?\r") { b"%1AVMT=11\r" } else { b"%1AVMT=OK\r" })
                .await?;
        }
    }
}

pub fn pjlink_entry((number, listener): (usize, &TcpListener)) -> String {
    format!("[projector.p{number}]\nmodel = 'pjlink'\nport = 'tcp://{}'\n", listener.local_addr().unwrap())
}

pub fn fan_out(desk: &Desk) {
    let listeners: Vec<TcpListener> = (0..1000).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let entries: Vec<String> = listeners.iter().enumerate().map(pjlink_entry).collect();
    std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            listeners.into_iter().for_each(|listener| drop(tokio::spawn(slow_projector(listener))));
            std::future::pending::<()>().await;
        });
    });
    let measure = |count: usize| {
        desk.write("rig.toml", &entries[..count].concat());
        let once = |_| {
            let began = Instant::now();
            let mut show = desk.start(
                "sh",
                &[
                    "-c",
                    r#"ulimit -Sn 1024; exec "$0" eval 'all().set("blank", true); print("confirmed"); wait(9)'"#,
                    BEAMCUE,
                ],
            );
            show.after("confirmed");
            (began.elapsed().as_secs_f64(), show.peak_mib())
        };
        let (times, sizes): (Vec<f64>, Vec<f64>) = (0..5).map(once).unzip();
        (percentile(&times, 50), percentile(&sizes, 100))
    };
    let (one, one_size) = measure(1);
    for (count, most) in [(10, 1.25), (100, 1.25), (1000, 2.0)] {
        let (time, size) = measure(count);
        let each = (size - one_size) * 1024.0 / (count - 1) as f64;
        verdict(
            time / one <= most && size < 100.0,
            &format!(
                "{count}: {time:.3} s against {one:.3} s, {:.2} times; {size:.1} MiB, {each:.0} KiB for each more",
                time / one
            ),
        );
    }
}
