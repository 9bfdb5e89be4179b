//! Requests that carry a number, which no two runs give alike.

use std::collections::HashMap;
use std::time::Duration;

use super::Reaction;
use crate::protocol::{Cut, Protocol};

/// A request as it is whenever it is sent.
pub fn unnumbered(protocol: &dyn Protocol, request: &[u8]) -> Vec<u8> {
    protocol.numbering().map_or_else(|| request.to_vec(), |numbering| numbering.with_number(request, 0))
}

/// For each recorded request, the number of the one that it was last played for.
#[derive(Default)]
pub struct Renumbering(HashMap<u32, u32>);

impl Renumbering {
    /// The `reactions` to the `recorded` request, as reactions to the `live` one. A frame that came in pieces comes whole.
    pub(super) fn apply(
        &mut self,
        protocol: &dyn Protocol,
        recorded: &[u8],
        live: &[u8],
        reactions: &[(Duration, Reaction)],
    ) -> Vec<(Duration, Reaction)> {
        let Some(numbering) = protocol.numbering() else { return reactions.to_vec() };
        self.0.extend(numbering.number_of(recorded).zip(numbering.number_of(live)));
        let renumber = |frame: &[u8]| match numbering.number_of(frame) {
            Some(number) => numbering.with_number(frame, self.0.get(&number).copied().unwrap_or(0)),
            None => frame.to_vec(),
        };
        let (mut played, mut unfinished) = (Vec::new(), Vec::new());
        for (delay, reaction) in reactions {
            let Reaction::Bytes(bytes) = reaction else {
                played.push((*delay, reaction.clone()));
                continue;
            };
            unfinished.extend(bytes);
            while !unfinished.is_empty() {
                let bytes = match protocol.cut(&unfinished, &[]) {
                    Cut::Frame(length) => renumber(unfinished.drain(..length).as_slice()),
                    Cut::Skip(length) => unfinished.drain(..length).collect(),
                    Cut::More | Cut::FrameIfQuiet(_) => break,
                };
                played.push((*delay, Reaction::Bytes(bytes)));
            }
        }
        played
    }
}
