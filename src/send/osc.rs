//! OSC messages on their way out.

use rosc::{OscMessage, OscPacket, OscType};

use super::Transport;
use crate::error::{Kind, Result};
use crate::text::quote;

/// SLIP's bytes, which frame OSC on a stream.
pub const END: u8 = 0xC0;
pub const ESCAPE: u8 = 0xDB;
pub const ESCAPED_END: u8 = 0xDC;
pub const ESCAPED_ESCAPE: u8 = 0xDD;

pub fn check_address(address: &str) -> Result<()> {
    if address.starts_with('/') && !address.contains(|letter: char| letter.is_whitespace() || letter == '\0') {
        return Ok(());
    }
    Err(Kind::Invalid
        .error(format!("{} is not an OSC address", quote(address)))
        .hint("it starts with a slash and has no spaces, like \"/house/lights\""))
}

/// Most consoles know only the 32-bit form.
pub fn integer(number: i64) -> OscType {
    i32::try_from(number).map_or(OscType::Long(number), OscType::Int)
}

pub fn encode(transport: Transport, address: &str, arguments: Vec<OscType>) -> Result<Vec<u8>> {
    check_address(address)?;
    // A NUL ends an OSC string, and what followed would be read as the next argument.
    if arguments.iter().any(|argument| matches!(argument, OscType::String(text) if text.contains('\0'))) {
        return Err(Kind::Invalid.error("text in an OSC message cannot hold a NUL").hint("send it as a blob"));
    }
    let packet = rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.to_owned(), args: arguments }))
        .map_err(|cause| Kind::Invalid.error(format!("the OSC message cannot be made: {cause}")))?;
    Ok(if transport == Transport::Tcp { slip(&packet) } else { packet })
}

pub fn slip(packet: &[u8]) -> Vec<u8> {
    let mut framed = vec![END];
    for byte in packet {
        match *byte {
            END => framed.extend([ESCAPE, ESCAPED_END]),
            ESCAPE => framed.extend([ESCAPE, ESCAPED_ESCAPE]),
            byte => framed.push(byte),
        }
    }
    framed.push(END);
    framed
}
