//! Cuts a stream into OSC packets. Its first byte says how they are framed.

use super::LARGEST_PACKET;
use crate::send::osc::{END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE};

/// There is no telling where the next packet begins, so the connection must end.
#[derive(Debug, PartialEq)]
pub enum Broken {
    /// Such as a web page's request, whose body must not be obeyed.
    NotOsc,
    TooLong,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Start,
    /// OSC 1.0: each packet comes after its length.
    Length,
    Sized(usize),
    /// OSC 1.1.
    Slip,
    Escaped,
    /// It began with a slash and has had no NUL, so a line break ends it, as when someone types.
    Line,
}

#[derive(Default)]
pub struct Framer {
    state: State,
    packet: Vec<u8>,
}

impl Framer {
    /// Gives the packet that `byte` completes.
    pub fn push(&mut self, byte: u8) -> Result<Option<Vec<u8>>, Broken> {
        if self.state == State::Start {
            self.state = match byte {
                0 => State::Length,
                END | b'/' | b'#' => State::Slip,
                _ => return Err(Broken::NotOsc),
            };
        }
        let (next, kept) = match (self.state, byte) {
            (State::Slip | State::Escaped | State::Line, END) | (State::Line, b'\n') => {
                return Ok(self.finish(State::Slip));
            }
            (State::Slip | State::Line, ESCAPE) => (State::Escaped, None),
            (State::Escaped, ESCAPED_END) => (State::Slip, Some(END)),
            (State::Escaped, ESCAPED_ESCAPE) => (State::Slip, Some(ESCAPE)),
            (State::Escaped, _) | (State::Line, 0) => (State::Slip, Some(byte)),
            (State::Slip, b'\r' | b'\n') if self.packet.is_empty() => (State::Slip, None),
            (State::Slip, b'/') if self.packet.is_empty() => (State::Line, Some(byte)),
            (state, _) => (state, Some(byte)),
        };
        self.state = next;
        self.packet.extend(kept);
        match (self.state, &self.packet[..]) {
            (State::Length, &[a, b, c, d]) => {
                self.packet.clear();
                self.state = match u32::from_be_bytes([a, b, c, d]) as usize {
                    0 => State::Length,
                    length @ ..=LARGEST_PACKET => State::Sized(length),
                    _ => return Err(Broken::TooLong),
                };
                Ok(None)
            }
            (State::Sized(length), packet) if packet.len() == length => Ok(self.finish(State::Length)),
            (_, packet) if packet.len() > LARGEST_PACKET => Err(Broken::TooLong),
            _ => Ok(None),
        }
    }

    /// The sender has closed the connection, which ends a line of text too.
    pub fn handle_end(&mut self) -> Option<Vec<u8>> {
        if self.state == State::Line { self.finish(State::Slip) } else { None }
    }

    fn finish(&mut self, next: State) -> Option<Vec<u8>> {
        self.state = next;
        (!self.packet.is_empty()).then(|| std::mem::take(&mut self.packet))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::send::osc::slip;

    const AWKWARD: &[u8] = b"\0\n/a\xc0\xdb\xdc\xdd";

    fn packets(stream: &[u8]) -> Result<Vec<Vec<u8>>, Broken> {
        let mut framer = Framer::default();
        stream.iter().filter_map(|byte| framer.push(*byte).transpose()).collect()
    }

    #[test]
    fn typed_lines_are_packets_and_a_web_request_or_an_endless_packet_ends_the_stream() {
        assert_eq!(packets(b"/go\r\n\r\n/a 1\n/unfinished"), Ok(vec![b"/go\r".to_vec(), b"/a 1".to_vec()]));
        assert_eq!(packets(b"POST / HTTP/1.1\r\n\r\n/go\n"), Err(Broken::NotOsc));
        assert_eq!(packets(&[0, 1, 0, 1]), Err(Broken::TooLong));
        assert_eq!(packets(&vec![b'/'; LARGEST_PACKET + 1]), Err(Broken::TooLong));
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(512))]
        #[test]
        fn packets_come_out_as_they_went_in_with_either_framing(
            bodies in prop::collection::vec(prop::collection::vec(prop::sample::select(AWKWARD), 0..12), 0..5),
        ) {
            let sent: Vec<Vec<u8>> = bodies.iter().map(|body| [b"/x\0", &body[..]].concat()).collect();
            let sized = |packet: &Vec<u8>| [&(packet.len() as u32).to_be_bytes(), &packet[..]].concat();
            let streams: [Vec<u8>; 3] = [
                sent.iter().flat_map(sized).collect(),
                sent.iter().flat_map(|packet| slip(packet)).collect(),
                sent.iter().flat_map(|packet| slip(packet).split_off(1)).collect(),
            ];
            for stream in streams {
                prop_assert_eq!(packets(&stream), Ok(sent.clone()));
            }
        }

        #[test]
        fn no_stream_gives_more_than_it_holds(
            first in prop::sample::select(&b"\0\xc0/"[..]),
            rest in prop::collection::vec(0u8..4, 0..40),
            noise in any::<Vec<u8>>(),
        ) {
            let stream = [&[first], &rest[..], &noise].concat();
            prop_assert!(packets(&stream).unwrap_or_default().concat().len() <= stream.len());
        }
    }
}
