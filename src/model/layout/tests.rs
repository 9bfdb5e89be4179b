use proptest::prelude::*;

use super::*;
use crate::tests::seeded;
use crate::text::{hex_bytes, parse_hex};

/// A layout, a body and its frame for unit 1.
const FRAMES: [(&str, &str, &str); 8] = [
    ("{}", "A0 01", "A0 01"),
    ("{:2} [14 00 {length:u16le} {}] {sum}", "06 34 11 00 00", "06 14 00 04 00 34 11 00 00 5D"),
    ("A9 [{:10}] {or} 9A", "01 13 02 03 E8", "A9 01 13 02 03 E8 FB 9A"),
    ("{id} {} {crc16_modbus:u16le}", "05 00 00 FF 00", "01 05 00 00 FF 00 8C 3A"),
    ("({length} {id} {_} {} {xor})", "18 02", "06 01 00 18 02 1D"),
    ("02 {length:u16be} {} {sum:u16be} 03", "FF FF", "02 00 02 FF FF 02 02 03"),
    ("55 {:2} {id} {} {inverted_sum}", "11 22", "55 11 01 22 76"),
    (
        "02 0D [BE EF 03 06 00 {crc16_modbus:u16be} {:12}] {negated_sum} {id}",
        "02 00 00 60 00 00",
        "02 0D BE EF 03 06 00 19 D3 02 00 00 60 00 00 ED 01",
    ),
];

#[test]
fn frames_are_written_and_read_as_their_layout_says() {
    for (layout, body, frame) in FRAMES {
        let (layout, body) = (layout.parse::<Layout>().unwrap(), parse_hex(body).unwrap());
        assert_eq!(hex_bytes(&layout.write(&body, 1).unwrap()), frame);
        let id = layout.has_id().then_some(1);
        assert_eq!(layout.read(&parse_hex(frame).unwrap()), Some(Contents { body, id }));
    }
}

#[test]
fn a_body_that_its_length_cannot_count_is_not_written() {
    let layout: Layout = "({length} {})".parse().unwrap();
    assert_eq!([254, 255].map(|size| layout.write(&vec![0; size], 0).map(|frame| frame[0])), [Some(255), None]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_frame_with_a_checksum_does_not_survive_a_changed_body(which in 3..7_usize, body: [u8; 3], change in 1..=255_u8) {
        let layout: Layout = FRAMES[which].0.parse().unwrap();
        let mut frame = layout.write(&body, 1).unwrap();
        let rest = layout.0.iter().position(|field| *field == Field::Rest).unwrap();
        frame[layout.place(rest, 1).start] ^= change;
        prop_assert_eq!(layout.read(&frame), None);
    }

    #[test]
    fn any_layout_that_loads_reads_what_it_writes(
        words in prop::collection::vec(prop::sample::select(vec![
            "AA", "{}", "{}", "{:2}", "{id}", "{_}", "{length}", "{length:i16be}", "{sum}", "{crc32:u32le}", "[", "]", "(", ")", "é",
        ]), 1..7),
        noise in prop::collection::vec(any::<u8>(), 0..12),
    ) {
        if let Ok(layout) = words.join(" ").parse::<Layout>() {
            layout.likely_body_sizes(&noise).for_each(|size| drop(layout.fit(&noise, size)));
            if let Some(frame) = layout.write(&noise, 7) {
                prop_assert!(layout.likely_body_sizes(&frame).contains(&noise.len()));
                prop_assert_eq!(layout.read(&frame).unwrap().body, noise);
            }
        }
    }
}
