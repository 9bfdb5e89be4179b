//! The checksums that a binary frame can carry.

use crc::{Algorithm, Crc, NoTable};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checksum {
    Sum,
    /// What brings the sum to zero.
    NegatedSum,
    InvertedSum,
    Xor,
    Or,
    Crc8(&'static Algorithm<u8>),
    Crc16(&'static Algorithm<u16>),
    Crc32(&'static Algorithm<u32>),
}

impl Checksum {
    pub const NAMED: [(&str, Self); 14] = [
        ("sum", Self::Sum),
        ("negated_sum", Self::NegatedSum),
        ("inverted_sum", Self::InvertedSum),
        ("xor", Self::Xor),
        ("or", Self::Or),
        ("crc8", Self::Crc8(&crc::CRC_8_SMBUS)),
        ("crc8_maxim", Self::Crc8(&crc::CRC_8_MAXIM_DOW)),
        ("crc16_modbus", Self::Crc16(&crc::CRC_16_MODBUS)),
        ("crc16_arc", Self::Crc16(&crc::CRC_16_ARC)),
        ("crc16_ccitt_false", Self::Crc16(&crc::CRC_16_IBM_3740)),
        ("crc16_xmodem", Self::Crc16(&crc::CRC_16_XMODEM)),
        ("crc16_kermit", Self::Crc16(&crc::CRC_16_KERMIT)),
        ("crc16_x25", Self::Crc16(&crc::CRC_16_IBM_SDLC)),
        ("crc32", Self::Crc32(&crc::CRC_32_ISO_HDLC)),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|(known, _)| *known == name).map(|(_, checksum)| *checksum)
    }

    /// In bytes. `None` for one that is cut to whatever room it has.
    pub fn size(self) -> Option<usize> {
        match self {
            Self::Crc8(_) => Some(1),
            Self::Crc16(_) => Some(2),
            Self::Crc32(_) => Some(4),
            Self::Sum | Self::NegatedSum | Self::InvertedSum | Self::Xor | Self::Or => None,
        }
    }

    pub fn of(self, bytes: &[u8]) -> i64 {
        let numbers = bytes.iter().copied().map(i64::from);
        match self {
            Self::Sum => numbers.sum(),
            Self::NegatedSum => -numbers.sum::<i64>(),
            Self::InvertedSum => !numbers.sum::<i64>(),
            Self::Xor => numbers.fold(0, |so_far, byte| so_far ^ byte),
            Self::Or => numbers.fold(0, |so_far, byte| so_far | byte),
            // Frames are too short for a table to pay.
            Self::Crc8(algorithm) => Crc::<u8, NoTable>::new(algorithm).checksum(bytes).into(),
            Self::Crc16(algorithm) => Crc::<u16, NoTable>::new(algorithm).checksum(bytes).into(),
            Self::Crc32(algorithm) => Crc::<u32, NoTable>::new(algorithm).checksum(bytes).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The CRCs are those that the catalogues give for this text.
    #[test]
    fn each_name_stands_for_the_checksum_that_manuals_mean_by_it() {
        let expected =
            [477, -477, -478, 0x31, 0x3F, 0xF4, 0xA1, 0x4B37, 0xBB3D, 0x29B1, 0x31C3, 0x2189, 0x906E, 0xCBF4_3926];
        assert_eq!(Checksum::NAMED.map(|(_, checksum)| checksum.of(b"123456789")), expected);
    }
}
