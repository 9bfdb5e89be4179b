//! The data packets of sACN (ANSI E1.31).

const PREAMBLE: &[u8] = b"\x00\x10\x00\x00ASC-E1.17\0\0\0";
const ROOT_DATA: [u8; 4] = [0, 0, 0, 4];
const FRAMING_DATA: [u8; 4] = [0, 0, 0, 2];
/// The vector of the last layer, its type of address, the first address and the increment.
const PROPERTIES: [u8; 6] = [0x02, 0xA1, 0, 0, 0, 1];
const START_CODE: usize = 125;
const PREVIEW: u8 = 0x80;
const TERMINATED: u8 = 0x40;
const HIGHEST_PRIORITY: u8 = 200;
const MOST_SLOTS: usize = 512;

#[derive(Debug, PartialEq)]
pub enum Content<'a> {
    Levels(&'a [u8]),
    /// The source has stopped on purpose.
    Terminated,
    /// Levels that are only for a visualiser, or data with another start code, such as priorities for each slot.
    Other,
}

#[derive(Debug, PartialEq)]
pub struct Packet<'a> {
    pub source: [u8; 16],
    /// Padded with NULs.
    pub name: &'a [u8],
    pub universe: u16,
    pub priority: u8,
    pub sequence: u8,
    pub content: Content<'a>,
}

#[derive(Debug, PartialEq)]
pub struct NotSacn;

/// `None` for a packet that synchronises, or lists universes.
pub fn parse(bytes: &[u8]) -> Result<Option<Packet<'_>>, NotSacn> {
    if !bytes.starts_with(PREAMBLE) {
        return Err(NotSacn);
    } else if bytes.get(18..22).ok_or(NotSacn)? != ROOT_DATA {
        return Ok(None);
    }
    let (head, values) = bytes.split_first_chunk::<START_CODE>().ok_or(NotSacn)?;
    let number = |at: usize| u16::from_be_bytes([head[at], head[at + 1]]);
    let (start_code, slots) = values.get(..number(123).into()).and_then(<[u8]>::split_first).ok_or(NotSacn)?;
    let (priority, sequence, options) = (head[108], head[111], head[112]);
    if head[40..44] != FRAMING_DATA
        || head[117..123] != PROPERTIES
        || priority > HIGHEST_PRIORITY
        || slots.len() > MOST_SLOTS
    {
        return Err(NotSacn);
    }
    let content = match start_code {
        _ if options & TERMINATED != 0 => Content::Terminated,
        0 if options & PREVIEW == 0 => Content::Levels(slots),
        _ => Content::Other,
    };
    let source = head[22..38].try_into().map_err(|_| NotSacn)?;
    Ok(Some(Packet { source, name: &head[44..108], universe: number(113), priority, sequence, content }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// From source 7, for universe 258, at priority 100 and with sequence number 9.
    fn packet(options: u8, values: &[u8]) -> Vec<u8> {
        let count = (values.len() as u16).to_be_bytes();
        let root: [&[u8]; 4] = [PREAMBLE, &[0x70, 0], &ROOT_DATA, &[7; 16]];
        let framing: [&[u8]; 4] = [&[0x70, 0], &FRAMING_DATA, &[b'n'; 64], &[100, 0, 0, 9, options, 1, 2]];
        [root, framing, [&[0x70, 0], &PROPERTIES, &count, values]].concat().concat()
    }

    #[test]
    fn only_live_levels_are_levels() {
        for (options, values, content) in [
            (0, [0, 5, 6], Content::Levels(&[5, 6])),
            (0, [0xDD, 5, 6], Content::Other),
            (PREVIEW, [0, 5, 6], Content::Other),
            (TERMINATED, [0, 5, 6], Content::Terminated),
        ] {
            let expected =
                Packet { source: [7; 16], name: &[b'n'; 64], universe: 258, priority: 100, sequence: 9, content };
            assert_eq!(parse(&packet(options, &values)), Ok(Some(expected)));
        }
        assert_eq!(parse(&packet(0, &[0; 514])), Err(NotSacn));
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(1000))]
        #[test]
        fn a_packet_that_is_cut_short_is_refused_and_a_damaged_one_invents_no_level(
            levels in prop::collection::vec(any::<u8>(), 0..=512),
            place in any::<prop::sample::Index>(),
            damage in (0..START_CODE, any::<u8>()),
        ) {
            let mut bytes = packet(0, &[&[0], &levels[..]].concat());
            prop_assert_eq!(parse(&bytes[..place.index(bytes.len())]), Err(NotSacn));
            bytes[damage.0] = damage.1;
            if let Ok(Some(Packet { content: Content::Levels(read), .. })) = parse(&bytes) {
                prop_assert!(levels.starts_with(read));
            }
        }
    }
}
