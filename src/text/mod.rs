//! Text from and for people: files as they save them, names as they type them, and messages.

mod diagnostic;
mod document;
mod names;
mod source;
pub mod spreadsheet;
mod tokens;

use std::time::Duration;

pub use diagnostic::{Diagnostic, Place, Severity, mask_passwords};
pub use document::{Document, read_table, toml_key};
pub use names::{closest, fold, same_name, suggest};
pub use source::{LARGEST_FILE, Source, find_file};
pub use tokens::{Token, code_tokens, end_of_code, tokens};

/// Escapes control characters, so that text from outside cannot forge a log line or steer a terminal.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() { safe.extend(letter.escape_debug()) } else { safe.push(letter) }
    }
    safe
}

/// A user's text in quotes, cut short if it is long.
pub fn quote(text: &str) -> String {
    const LONGEST: usize = 80;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Bytes as spaced hex: `31 11 3F`.
pub fn hex_bytes(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// The reverse of [`hex_bytes`]; spaces and commas between bytes are optional.
pub fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let words = text
        .split(|mark: char| mark == ',' || mark.is_whitespace())
        .map(|word| word.trim_start_matches("0x").trim_end_matches('h'));
    words.map(|word| hex::decode(word).ok()).collect::<Option<Vec<_>>>().map(|words| words.concat())
}

/// A span as people say it: `0.4 s`, `2 min 5 s`, `7 d`.
pub fn span(length: Duration) -> String {
    let seconds = (length.as_secs_f64() * 100.0).round() / 100.0;
    if seconds < 100.0 {
        return format!("{seconds} s");
    }
    let whole = seconds.round() as u64;
    let parts = [(whole / 86_400, "d"), (whole / 3600 % 24, "h"), (whole / 60 % 60, "min"), (whole % 60, "s")];
    let used = parts.iter().skip_while(|(count, _)| *count == 0).take(2).filter(|(count, _)| *count > 0);
    used.map(|(count, unit)| format!("{count} {unit}")).collect::<Vec<_>>().join(" ")
}

/// Lines up rows of cells in columns.
pub fn table(rows: &[Vec<String>]) -> String {
    use unicode_width::UnicodeWidthStr;
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let mut widths: Vec<usize> = Vec::new();
    for row in &rows {
        widths.resize(widths.len().max(row.len()), 0);
        // A row's last cell may run on without widening its column.
        for (width, cell) in widths.iter_mut().zip(&row[..row.len().saturating_sub(1)]) {
            *width = cell.width().max(*width);
        }
    }
    let pad = |(cell, width): (&String, &usize)| format!("{cell}{}  ", " ".repeat(width.saturating_sub(cell.width())));
    let line = |row: &Vec<String>| row.iter().zip(&widths).map(pad).collect::<String>().trim_end().to_owned();
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_read_as_people_say_them() {
        let said = [0.4, 60.0, 125.0, 3600.0, 90_061.0].map(|seconds| span(Duration::from_secs_f64(seconds)));
        assert_eq!(said, ["0.4 s", "60 s", "2 min 5 s", "1 h", "1 d 1 h"]);
    }

    #[test]
    fn hex_is_read_as_manuals_print_it() {
        for text in ["31 11 3F", "31113f", "31h 11h\u{a0}3Fh", "0x31, 0x11, 0x3F"] {
            assert_eq!(parse_hex(text), Some(vec![0x31, 0x11, 0x3F]));
        }
        assert_eq!(parse_hex("3 1"), None);
    }

    #[test]
    fn control_characters_cannot_forge_a_line() {
        assert_eq!(printable("a\nb\x1b[2J"), "a\\nb\\u{1b}[2J");
    }
}
