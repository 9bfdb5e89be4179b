//! The datagrams of PJLink class 2: the search, its answer, and a unit's notices.

use super::lines;

/// Searches, answers and notices all go to this port.
pub const PORT: u16 = 4352;
pub const SEARCH: &[u8] = b"%2SRCH\r";
const NOTICES: [&str; 4] = ["%2LKUP", "%2ERST", "%2POWR", "%2INPT"];

#[derive(Debug, PartialEq)]
pub enum Datagram {
    Search,
    /// With the unit's MAC address, as it gave it.
    Answer(String),
    /// What it says is not believed, since anybody can send one. It is a reason to ask.
    Notice,
    Other,
}

pub fn read(datagram: &[u8]) -> Datagram {
    let text = lines::text(datagram).to_ascii_uppercase();
    match text.split_once('=') {
        None if text == "%2SRCH" => Datagram::Search,
        Some(("%2ACKN", mac)) => Datagram::Answer(mac.trim().chars().take(17).collect::<String>().to_lowercase()),
        Some((name, _)) if NOTICES.contains(&name) => Datagram::Notice,
        _ => Datagram::Other,
    }
}

pub fn answer(mac: [u8; 6]) -> Vec<u8> {
    format!("%2ACKN={}\r", mac.map(|byte| format!("{byte:02x}")).join(":")).into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_are_told_apart_in_any_letter_case_and_without_an_end_mark() {
        assert_eq!(answer([0, 0x26, 0xAB, 0, 0, 1]), b"%2ACKN=00:26:ab:00:00:01\r");
        assert_eq!(read(b"%2ackn=00:26:AB:00:00:01"), Datagram::Answer("00:26:ab:00:00:01".to_owned()));
        assert_eq!(read(SEARCH), Datagram::Search);
        for notice in ["%2LKUP=00:26:ab:00:00:01\r", "%2ERST=000020\r", "%2POWR=1\r", "%2INPT=31\r\n"] {
            assert_eq!(read(notice.as_bytes()), Datagram::Notice);
        }
        for other in [&b""[..], b"%2POWR ?\r", b"%1POWR=1\r", b"\xFF\xFE"] {
            assert_eq!(read(other), Datagram::Other);
        }
    }
}
