//! `beamcue ports`.

use serde_json::json;

use super::{Flags, Outcome, Verdict};
use crate::link::list_ports;
use crate::remote::list_midi_ports;
use crate::terminal::{remark, say};
use crate::text::table;

pub fn run(flags: &Flags) -> Outcome {
    let (serial, midi) = (list_ports(), list_midi_ports());
    let midi = midi.into_iter().map(|port| ("midi", port));
    let ports = serial.into_iter().map(|port| ("serial", port)).chain(midi).collect::<Vec<_>>().into_iter();
    if flags.json {
        let entries = ports.map(|(kind, port)| {
            json!({
                "port": port.stable_name.as_ref().unwrap_or(&port.device),
                "device": port.device,
                "description": port.description,
                "kind": kind,
            })
        });
        say(&entries.collect::<serde_json::Value>().to_string());
    } else if ports.len() == 0 {
        remark("No serial port is present, and no MIDI port. Is the adapter plugged in?");
    } else {
        let rows = ports.map(|(kind, port)| {
            let what = if kind == "midi" { format!("MIDI {}", port.description) } else { port.description };
            vec![port.stable_name.unwrap_or_else(|| port.device.clone()), port.device, what]
        });
        say(&table(
            &[["PORT", "DEVICE", "WHAT"].map(str::to_owned).to_vec()].into_iter().chain(rows).collect::<Vec<_>>(),
        ));
    }
    Ok(Verdict::Done)
}
