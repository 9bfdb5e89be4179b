//! From a packet to its messages: OSC messages and bundles, and the plain text that QLab and `nc` send.

use rosc::{OscPacket, OscType};
use serde_json::{Value as Json, json};

const BUNDLE: &[u8] = b"#bundle\0";
const TIME_TAG: usize = 8;

#[derive(Debug, PartialEq)]
pub struct Message {
    pub address: String,
    pub arguments: Vec<Json>,
}

/// A message that cannot be read, with its address if that can.
#[derive(Debug)]
pub struct Garbled(pub Option<String>);

impl Garbled {
    fn at(bytes: &[u8]) -> Self {
        let address = bytes.split(|byte| matches!(byte, 0 | b' ')).next().unwrap_or_default();
        Self(address.starts_with(b"/").then(|| String::from_utf8_lossy(address).into_owned()))
    }
}

/// Every message, in order. Bundles are taken apart here, since `rosc` ends one at the first message that it cannot read.
pub fn decode(packet: &[u8]) -> Vec<Result<Message, Garbled>> {
    let (mut messages, mut ahead) = (Vec::new(), vec![packet]);
    while let Some(element) = ahead.pop() {
        match element.strip_prefix(BUNDLE) {
            Some(bundle) => ahead.extend(elements(bundle.get(TIME_TAG..).unwrap_or(bundle)).into_iter().rev()),
            None => match decode_message(element) {
                Some(message) => messages.push(Ok(message)),
                None => messages.extend(decode_lines(element)),
            },
        }
    }
    messages
}

/// After a wrong size there is no telling where the next begins, so the rest counts as one.
fn elements(mut rest: &[u8]) -> Vec<&[u8]> {
    let mut elements = Vec::new();
    while !rest.is_empty() {
        let sized = rest
            .split_first_chunk()
            .and_then(|(size, after)| after.split_at_checked(u32::from_be_bytes(*size) as usize));
        let (element, after) = sized.unwrap_or((b"?", &[]));
        elements.push(element);
        rest = after;
    }
    elements
}

fn decode_message(bytes: &[u8]) -> Option<Message> {
    // A symbol is laid out as a string is, but `rosc` does not know its tag.
    let mut bytes = bytes.to_vec();
    let tags =
        bytes.iter_mut().skip_while(|byte| **byte != 0).skip_while(|byte| **byte == 0).take_while(|byte| **byte != 0);
    tags.filter(|tag| **tag == b'S').for_each(|tag| *tag = b's');
    let (_, OscPacket::Message(message)) = rosc::decoder::decode_udp(&bytes).ok()? else { return None };
    if message.addr.contains(' ') && message.args.is_empty() {
        return decode_text(&message.addr);
    }
    Some(Message { address: message.addr, arguments: message.args.into_iter().map(argument).collect() })
}

fn decode_lines(bytes: &[u8]) -> Vec<Result<Message, Garbled>> {
    let text = &bytes[..bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)];
    // A line break among binary arguments starts no line.
    if text.contains(&0) {
        return vec![Err(Garbled::at(text))];
    }
    let lines = text.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    lines.map(|line| str::from_utf8(line).ok().and_then(decode_text).ok_or_else(|| Garbled::at(line))).collect()
}

fn argument(argument: OscType) -> Json {
    match argument {
        OscType::Int(number) => json!(number),
        OscType::Long(number) => json!(number),
        // By way of its text, so that 0.1 stays 0.1.
        OscType::Float(number) => json!(number.to_string().parse::<f64>().unwrap_or_default()),
        OscType::Double(number) => json!(number),
        OscType::String(text) => json!(text),
        OscType::Char(letter) => json!(letter),
        OscType::Bool(on) => json!(on),
        _ => Json::Null,
    }
}

/// `/address 12 word "two words"`.
fn decode_text(line: &str) -> Option<Message> {
    let (address, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let word = |word: &str| {
        serde_json::from_str(word)
            .ok()
            .filter(|json: &Json| json.is_number() || json.is_boolean())
            .unwrap_or_else(|| json!(word))
    };
    let pieces = rest.split(['"', '“', '”']).enumerate();
    let arguments =
        pieces.flat_map(
            |(index, piece)| {
                if index % 2 == 1 { vec![json!(piece)] } else { piece.split_whitespace().map(word).collect() }
            },
        );
    (address.starts_with('/') && !line.contains('\0'))
        .then(|| Message { address: address.to_owned(), arguments: arguments.collect() })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rosc::{OscBundle, OscMessage};

    use super::*;

    fn decode(packet: &[u8]) -> Option<Vec<Message>> {
        super::decode(packet).into_iter().collect::<Result<_, _>>().ok()
    }

    #[test]
    fn a_bad_message_costs_no_other() {
        let sized = |element: &[u8]| [&(element.len() as u32).to_be_bytes(), element].concat();
        let bundle = |elements: &[&[u8]]| {
            [BUNDLE.to_vec(), vec![0; 8], elements.iter().flat_map(|element| sized(element)).collect()].concat()
        };
        let (go, latin, symbol) = (&b"/go\0,\0\0\0"[..], &b"/x\0\0,s\0\0\xe6\0\0\0"[..], &b"/y\0\0,S\0\0a\0\0\0"[..]);
        let cut_short = &bundle(&[go, go])[..30];
        let heard = |packet: &[u8]| -> Vec<String> {
            let name = |outcome: Result<Message, Garbled>| match outcome {
                Ok(message) => format!("{}{}", message.address, json!(message.arguments)),
                Err(Garbled(address)) => format!("bad {}", address.unwrap_or_default()),
            };
            super::decode(packet).into_iter().map(name).collect()
        };
        assert_eq!(
            heard(&bundle(&[latin, symbol, b"junk", cut_short, go])),
            ["bad /x", r#"/y["a"]"#, "bad ", "/go[]", "bad ", "/go[]"]
        );
        assert_eq!(heard(&bundle(&[go; 1000])).len(), 1000);
        assert_eq!(heard(b"junk\n/a \xe6\n/go\n"), ["bad ", "bad /a", "/go[]"]);
    }

    fn message(address: &str, arguments: Vec<Json>) -> Message {
        Message { address: address.to_owned(), arguments }
    }

    #[test]
    fn plain_text_is_read_as_messages() {
        assert_eq!(decode(b"/go"), Some(vec![message("/go", vec![])]));
        assert_eq!(decode(b"/go\0"), Some(vec![message("/go", vec![])]));
        assert_eq!(
            decode(b"/a 12 0.5 true hdmi \"two words\"\r\n"),
            Some(vec![message("/a", vec![json!(12), json!(0.5), json!(true), json!("hdmi"), json!("two words")])])
        );
        assert_eq!(decode(b"/go\0,i\0\0\x01"), None);
    }

    #[test]
    fn nested_bundles_keep_their_order() {
        let one = |address: &str| {
            OscPacket::Message(OscMessage { addr: address.to_owned(), args: vec![OscType::Float(0.1)] })
        };
        let bundle = |content| OscPacket::Bundle(OscBundle { timetag: (0, 1).into(), content });
        let packet =
            rosc::encoder::encode(&bundle(vec![one("/a"), bundle(vec![one("/b"), one("/c")]), one("/d")])).unwrap();
        assert_eq!(
            decode(&packet).unwrap(),
            ["/a", "/b", "/c", "/d"].map(|address| message(address, vec![json!(0.1)]))
        );
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(512))]
        #[test]
        fn any_packet_gives_only_addresses(
            start in "(/go\0,|#bundle\0|/)?",
            rest in prop::collection::vec(any::<u8>(), 0..64),
        ) {
            for message in super::decode(&[start.as_bytes(), &rest].concat()).into_iter().flatten() {
                prop_assert!(message.address.starts_with('/'));
            }
        }
    }
}
