//! Benchmarks of what a console sends, on its way to the projectors.

use std::io::{Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::sync::mpsc::{Sender, channel};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serialport::TTYPort;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::links::pty;
use crate::tools::{BEAMCUE, Desk, percentile, verdict};

pub const OSC_GO: &[u8] = b"/cue/1/go\0\0\0,\0\0\0";

pub fn millis(span: Duration) -> f64 {
    span.as_secs_f64() * 1e3
}

/// An LG that takes `pace` over each command, one after the other. It tells when it begins on each value.
fn slow_unit(mut port: TTYPort, pace: Duration, values: &Sender<(u8, Instant)>) -> Option<()> {
    let (mut level, mut request) = (0, [0; 9]);
    loop {
        port.read_exact(&mut request).ok()?;
        let value = u8::from_str_radix(str::from_utf8(&request[6..8]).ok()?, 16).ok()?;
        if value != 0xFF {
            level = value;
            values.send((value, Instant::now())).ok()?;
        }
        sleep(pace);
        write!(port, "{} 01 OK{level:02X}x", char::from(request[1])).ok()?;
    }
}

fn sacn_packet(sequence: u8, level: u8) -> Vec<u8> {
    let root: [&[u8]; 2] = [b"\0\x10\0\0ASC-E1.17\0\0\0\x70\x6f\0\0\0\x04", &[1; 16]];
    let framing: [&[u8]; 3] = [b"\x70\x59\0\0\0\x02", &[0; 64], &[100, 0, 0, sequence, 0, 0, 1]];
    [&root.concat()[..], &framing.concat(), b"\x70\x0c\x02\xa1\0\0\0\x01\0\x02\0", &[level]].concat()
}

pub fn fader(desk: &Desk) {
    const EXCHANGE: Duration = Duration::from_millis(60);
    const FRAME: Duration = Duration::from_micros(22_727);
    let script =
        r#"on_fader("/f", |level| set("volume", level)); on_dmx(1, 1, |level| set("volume", level)); print("ready")"#;
    desk.write("show.rhai", script);
    for (source, flag) in [("/projector/lg-cf3d/volume/fader", "--osc"), ("/f", "--osc"), ("DMX", "--sacn")] {
        let ((master, _slave, device), (sender, values)) = (pty(), channel());
        std::thread::spawn(move || slow_unit(master, EXCHANGE, &sender));
        let mut show = desk.start(BEAMCUE, &["run", "show.rhai", "--model", "lg-cf3d", "--port", &device, flag, "0"]);
        let (place, socket, mut sequence) = (show.after("udp://"), UdpSocket::bind("127.0.0.1:0").unwrap(), 0_u8);
        let mut one_move = |frames: u8| {
            sleep(Duration::from_millis(300));
            for level in (1..frames).chain([255]) {
                sleep(FRAME);
                sequence = sequence.wrapping_add(1);
                let text = format!("{source} {:?}", f64::from(level) / 255.0).into_bytes();
                socket.send_to(&if flag == "--sacn" { sacn_packet(sequence, level) } else { text }, &place).unwrap();
            }
            let moved_at = Instant::now();
            millis(values.iter().find(|(value, _)| *value == 100).unwrap().1.saturating_duration_since(moved_at))
        };
        // Moves of different lengths end at different points of an exchange.
        let lags: Vec<f64> = (40..60).map(&mut one_move).collect();
        let (median, most) = (percentile(&lags, 50), percentile(&lags, 100));
        let figures = format!("{source}: the last value after a median {median:.0} ms, at most {most:.0} ms");
        verdict(most <= millis(EXCHANGE) + 1.0, &format!("{figures}; an exchange takes {:.0} ms", millis(EXCHANGE)));
    }
}

/// A PJLink projector that tells when each blackout reaches it, and answers once all have had time to.
async fn punctual_projector(listener: TcpListener, arrivals: Sender<Instant>) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    let mut stream = BufReader::new(tokio::net::TcpListener::from_std(listener)?.accept().await?.0);
    stream.write_all(b"PJLINK 0\r").await?;
    let mut request = Vec::new();
    while stream.read_until(b'\r', &mut request).await? > 0 {
        let is_question = std::mem::take(&mut request).ends_with(b"?\r");
        if !is_question {
            arrivals.send(Instant::now()).ok();
        }
        tokio::time::sleep(Duration::from_millis(30)).await;
        stream.write_all(if is_question { b"%1AVMT=11\r" } else { b"%1AVMT=OK\r" }).await?;
    }
    Ok(())
}

pub fn blackout(desk: &Desk) {
    const PROJECTORS: usize = 100;
    let listeners: Vec<TcpListener> = (0..PROJECTORS).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    desk.write("rig.toml", &listeners.iter().enumerate().map(crate::links::pjlink_entry).collect::<String>());
    desk.write("show.rhai", r#"all().query("blank"); cue("1", "", || all().set("blank", true)); print("ready")"#);
    let (sender, arrivals) = channel();
    std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            listeners.into_iter().for_each(|listener| drop(tokio::spawn(punctual_projector(listener, sender.clone()))));
            std::future::pending::<()>().await;
        });
    });
    let mut show = desk.start(BEAMCUE, &["run", "show.rhai", "--osc", "0"]);
    let (place, socket) = (show.after("udp://"), UdpSocket::bind("127.0.0.1:0").unwrap());
    show.after("ready");
    let once = |_| {
        sleep(Duration::from_millis(200));
        let sent_at = Instant::now();
        socket.send_to(OSC_GO, &place).unwrap();
        show.after("cue 1 done");
        let times: Vec<Instant> = arrivals.try_iter().collect();
        assert_eq!(times.len(), PROJECTORS);
        (millis(times[PROJECTORS - 1] - times[0]), millis(times[PROJECTORS - 1] - sent_at))
    };
    let (spreads, lasts): (Vec<f64>, Vec<f64>) = (0..51).map(once).unzip();
    let (median, ninetieth, last) = (percentile(&spreads, 50), percentile(&spreads, 90), percentile(&lasts, 50));
    let figures = format!("first to last in a median {median:.2} ms, 90th percentile {ninetieth:.2} ms");
    verdict(median <= 2.0, &format!("{figures}; the last is {last:.2} ms after the GO"));
}

pub fn reload(desk: &Desk) {
    let script = |edition: usize| {
        let cues: String = (0..200).map(|id| format!("cue(\"{id}\", \"\", || print({edition} + {id}));\n")).collect();
        cues + r#"let f; f = || f.call(); every(60, f); on("power", || 1); on_fader("/f", || 1); connect("lg-cf3d", "sim");"#
    };
    desk.write("show.rhai", &script(0));
    // Otherwise glibc's arenas, which new threads take in turn and which keep what is freed, would hide a small leak.
    let mut show = desk.start("env", &["MALLOC_ARENA_MAX=1", BEAMCUE, "run", "show.rhai", "--http", "0"]);
    let place = show.after("http://").replace('/', "");
    let mut after_reloads = |editions: std::ops::Range<usize>| {
        let (began, count) = (Instant::now(), editions.len());
        for edition in editions {
            desk.write("show.rhai", &script(edition));
            let mut stream = std::net::TcpStream::connect(&place).unwrap();
            write!(stream, "POST /api/reload HTTP/1.1\r\nHost: {place}\r\n\r\n").unwrap();
            show.after("reloaded: 200 cues");
        }
        let each = millis(began.elapsed()) / count as f64;
        // Until the spare threads have gone.
        sleep(Duration::from_secs(12));
        (each, show.status("VmRSS").unwrap(), show.entries("task").len(), show.entries("fd").len())
    };
    let (first, last) = (after_reloads(1..1001), after_reloads(1001..2001));
    let figures = format!(
        "{:.0} ms each; after a thousand more: {} to {} KiB, {} to {} threads, {} to {} files",
        last.0, first.1, last.1, first.2, last.2, first.3, last.3
    );
    verdict(last.1 <= first.1 * 1.05 && last.2 <= first.2 && last.3 == first.3, &figures);
}
