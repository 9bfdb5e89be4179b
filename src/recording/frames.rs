//! Cutting what came after a request into frames, with all of it at hand.

use crate::protocol::{Command, Cut, Protocol};

/// What is left at the end counts as a frame, as some units leave the end mark out.
pub fn frames<'a>(protocol: &dyn Protocol, asked: &Command, heard: &'a [u8]) -> Vec<&'a [u8]> {
    let (mut frames, mut rest) = (Vec::new(), heard);
    while !rest.is_empty() {
        let (length, is_frame) = match protocol.cut(rest, &[asked]) {
            Cut::Frame(length) | Cut::FrameIfQuiet(length) => (length, true),
            Cut::Skip(length) => (length, false),
            Cut::More => (rest.len(), true),
        };
        let (piece, after) = rest.split_at(length.clamp(1, rest.len()));
        frames.extend(is_frame.then_some(piece));
        rest = after;
    }
    frames
}
