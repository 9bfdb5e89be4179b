//! Holds the drivers and the simulators against bytes typed from the manuals, in `tests/transcripts/`.
//!
//! A file starts each conversation with `@ model port [rig keys]`, on a unit that is switched on.
//! Each row is `code | request | reply | result`. The driver must send the request, the simulator
//! must give the reply, and the call must give the result or fail with that kind. A reply after `!`
//! is one that only some real units give, and is played to the driver. A row without code puts its
//! request straight to the simulator. Bytes are escaped text, or hex in brackets.

use super::*;
use crate::sim::Connection;
use crate::text::parse_hex;

fn bytes(text: &str) -> Vec<u8> {
    if let Some(hex) = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')) {
        return parse_hex(hex).unwrap();
    }
    let mut pieces = text.split('\\');
    let unescape = |piece: &str| {
        let (byte, length) = match piece.as_bytes()[0] {
            b'r' => (b'\r', 1),
            b'n' => (b'\n', 1),
            b'(' | b')' => (b'\\', 0),
            _ => (u8::from_str_radix(&piece[1..3], 16).unwrap(), 3),
        };
        [&[byte], &piece.as_bytes()[length..]].concat()
    };
    let first = pieces.next().unwrap().bytes();
    first.chain(pieces.flat_map(unescape)).collect()
}

fn put_to_simulator(stage: &Stage, request: &[u8]) -> Vec<u8> {
    let mut connection = Connection::open(stage.projector().station(), false, stage.clock.now()).unwrap();
    connection.receive(request, stage.clock.now());
    stage.clock.sleep(secs(1.0)).unwrap();
    connection.take(stage.clock.now()).unwrap()
}

fn play_row(stage: &mut Stage, row: &str) -> Result<(), String> {
    let cells: Vec<&str> = row.split(" | ").map(str::trim).chain([""; 3]).collect();
    let (code, request, reply) = (cells[0], bytes(cells[1]), bytes(cells[2].trim_start_matches(['!', '-'])));
    stage.forget();
    // A BenQ's prompt comes from the simulator even then.
    stage.unit(|unit| {
        unit.canned = cells[2]
            .starts_with('!')
            .then(|| (request.clone(), reply.strip_prefix(b">").unwrap_or(&reply).to_vec()))
            .into_iter()
            .collect()
    });
    if code.is_empty() {
        let got = put_to_simulator(stage, &request);
        return if got == reply { Ok(()) } else { Err(format!("the simulator said {}", got.escape_ascii())) };
    }
    let (result, trace) = (stage.outcome(code), stage.bytes());
    let answered_rightly = |index: usize| {
        let heard = trace[index + 1..].iter().take_while(|(_, direction, _)| *direction == Direction::Received);
        heard.flat_map(|(.., bytes)| bytes.clone()).collect::<Vec<u8>>().starts_with(&reply)
    };
    let seen = request.is_empty()
        || (0..trace.len())
            .any(|index| trace[index].1 == Direction::Sent && trace[index].2 == request && answered_rightly(index));
    if seen && result == if cells[3].is_empty() { "()" } else { cells[3] } {
        Ok(())
    } else {
        Err(format!("it gave {result}\n{}", stage.trace()))
    }
}

/// Gives what went wrong.
pub fn play_rows<'a>(stage: &mut Stage, rows: impl Iterator<Item = &'a str>) -> Vec<String> {
    let rows = rows.filter(|row| !row.is_empty() && !row.starts_with('#'));
    rows.filter_map(|row| play_row(stage, row).err().map(|problem| format!("{row}\n{problem}"))).collect()
}

fn play(name: &str) {
    let text = std::fs::read_to_string(in_project(&format!("tests/transcripts/{name}.txt"))).unwrap();
    let mut wrong = Vec::new();
    for conversation in text.split("\n@ ").skip(1).map(str::to_owned) {
        let head: Vec<&str> = conversation.lines().next().unwrap().split(' ').collect();
        let rig = format!("[projector.p]\nmodel = '{}'\nport = '{}'\n{}", head[0], head[1], head[2..].join("\n"));
        wrong.extend(with_rig(&rig, move |stage| play_rows(stage.lit(), conversation.lines().skip(1))));
    }
    assert!(text.contains("\n@ ") && wrong.is_empty(), "{}", wrong.join("\n"));
}

macro_rules! transcripts {
    ($($test:ident $name:literal)*) => { $(#[test] fn $test() { play($name); })* };
}

transcripts! {
    tilde_matches_its_manual "tilde"
    mitsubishi_matches_its_manual "mitsubishi"
    hitachi_matches_its_manual "hitachi"
    lg_matches_its_manuals "lg"
    pjlink_matches_its_examples "pjlink"
    epson_matches_its_examples "epson"
    benq_matches_its_captures "benq"
    optoma_matches_its_examples "optoma"
    panasonic_matches_its_examples "panasonic"
    nec_matches_its_examples "nec"
    sony_adcp_matches_its_examples "sony-adcp"
    sony_sdcp_matches_its_examples "sony-sdcp"
    jvc_matches_its_captures "jvc"
    viewsonic_matches_its_captures "viewsonic"
    acer_matches_its_captures "acer"
    christie_matches_its_captures "christie"
    barco_pulse_matches_its_examples "barco-pulse"
    maxell_matches_its_tables "maxell"
    digital_projection_matches_its_examples "digital-projection"
}
