//! Finding secrets and addresses in bytes, and hiding them.

use std::net::Ipv6Addr;
use std::ops::Range;

/// Letters alone, which no protocol takes for framing.
pub const HIDDEN: &str = "HIDDEN";
/// The hex digits of an MD5 digest, which is the shortest.
const DIGEST: usize = 32;
const MAC: usize = 12;

fn replace(bytes: &mut Vec<u8>, with: &[u8], find: impl Fn(&[u8]) -> Option<Range<usize>>) {
    let mut from = 0;
    while let Some(found) = find(&bytes[from..]) {
        bytes.splice(from + found.start..from + found.end, with.iter().copied());
        from += found.start + with.len();
    }
}

/// In any letter case, since some units echo in capitals.
pub fn find(bytes: &[u8], wanted: &[u8]) -> Option<Range<usize>> {
    if wanted.is_empty() {
        return None;
    }
    let start = bytes.windows(wanted.len()).position(|window| window.eq_ignore_ascii_case(wanted))?;
    Some(start..start + wanted.len())
}

pub fn hide(bytes: &mut Vec<u8>, secret: &str) {
    replace(bytes, HIDDEN.as_bytes(), |bytes| find(bytes, secret.as_bytes()));
}

/// For a secret that a request can do without.
pub fn remove(bytes: &mut Vec<u8>, secret: &str) {
    replace(bytes, b"", |bytes| find(bytes, secret.as_bytes()));
}

fn hide_hex_runs(bytes: &mut Vec<u8>, shortest: usize) {
    replace(bytes, HIDDEN.as_bytes(), |bytes| {
        let start = bytes.windows(shortest).position(|window| window.iter().all(u8::is_ascii_hexdigit))?;
        Some(start..start + bytes[start..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count())
    });
}

pub fn hide_digests(bytes: &mut Vec<u8>) {
    hide_hex_runs(bytes, DIGEST);
}

/// What could be a MAC address without separators. Known answers can look so too, so this is only for unknown ones.
pub fn hide_bare_addresses(bytes: &mut Vec<u8>) {
    hide_hex_runs(bytes, MAC);
}

/// IPv4, IPv6 and MAC addresses, as text.
pub fn hide_addresses(bytes: &mut Vec<u8>) {
    replace(bytes, HIDDEN.as_bytes(), |bytes| {
        (0..bytes.len()).find_map(|start| Some(start..start + address_at(&bytes[start..])?))
    });
}

/// The length of the longest address that `bytes` begin with.
fn address_at(bytes: &[u8]) -> Option<usize> {
    const SHORTEST: usize = "0.0.0.0".len();
    const LONGEST: usize = 45;
    let run = bytes.iter().take(LONGEST).take_while(|byte| byte.is_ascii_hexdigit() || b".:-_".contains(byte)).count();
    (SHORTEST..=run).rev().find(|length| str::from_utf8(&bytes[..*length]).is_ok_and(is_address))
}

fn is_address(text: &str) -> bool {
    let has_groups = |marks: &[char], count: usize, fits: fn(&str) -> bool| {
        text.split(marks).count() == count && text.split(marks).all(fits)
    };
    // Some units pad each number to three digits, or join them with underscores.
    let is_ipv4 = has_groups(&['.', '_'], 4, |group| group.len() <= 3 && group.parse::<u8>().is_ok());
    let is_mac = has_groups(&[':', '-', '.', '_'], 6, |group| group.len() == 2);
    is_ipv4 || is_mac || text.parse::<Ipv6Addr>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn without_addresses(text: &str) -> String {
        let mut bytes = text.as_bytes().to_vec();
        hide_addresses(&mut bytes);
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn addresses_are_hidden_in_every_usual_form() {
        for address in
            ["192.0.2.17", "192.000.002.017", "192_0_2_17", "2001:db8::7", "00:26:ab:00:00:01", "00-26-AB-00-00-01"]
        {
            assert_eq!(without_addresses(&format!("IP={address}\r")), "IP=HIDDEN\r");
        }
    }

    #[test]
    fn versions_ratios_and_codes_are_no_addresses() {
        for text in ["1.00.03", "16:10", "1920x1080", "IMEVENT=0001 00 00000002 00000000", "2026-12-24", "12:30:45"] {
            assert_eq!(without_addresses(text), text);
        }
    }
}
