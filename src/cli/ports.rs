//! `beamcue ports`.

use serde_json::json;

use super::{Flags, Outcome, Verdict};
use crate::link::list_ports;
use crate::terminal::{remark, say};
use crate::text::table;

pub fn run(flags: &Flags) -> Outcome {
    let ports = list_ports().into_iter();
    if flags.json {
        let entries = ports.map(|port| {
            json!({
                "port": port.stable_name.as_ref().unwrap_or(&port.device),
                "device": port.device,
                "description": port.description,
            })
        });
        say(&entries.collect::<serde_json::Value>().to_string());
    } else if ports.len() == 0 {
        remark("No serial port is present. Is the adapter plugged in?");
    } else {
        let rows = ports
            .map(|port| vec![port.stable_name.unwrap_or_else(|| port.device.clone()), port.device, port.description]);
        say(&table(
            &[["PORT", "DEVICE", "WHAT"].map(str::to_owned).to_vec()].into_iter().chain(rows).collect::<Vec<_>>(),
        ));
    }
    Ok(Verdict::Done)
}
