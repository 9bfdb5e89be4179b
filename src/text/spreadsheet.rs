//! CSV for a spreadsheet, which must take users' text for text.

use super::printable;

/// A spreadsheet takes a cell that begins with one of these for a formula. The last four are their wide forms.
const FORMULA_MARKS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A spreadsheet shows a longer number as 1.23E+11, and saves it so.
const MOST_DIGITS: usize = 11;

fn is_formula(text: &str) -> bool {
    text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"').starts_with(FORMULA_MARKS)
}

/// Where a spreadsheet expects semicolons between cells, it takes each one in a text for the start of another.
fn without_formulas(cell: &str) -> String {
    let guard = |part: &str| if is_formula(part) { format!("'{part}") } else { part.to_owned() };
    printable(cell).split(';').map(guard).collect::<Vec<_>>().join(";")
}

/// Whether a spreadsheet would make a number or a date of it that reads differently, as with 007, 1.10 and 1-2.
fn would_be_altered(text: &str) -> bool {
    let is_plain_number = text.len() <= MOST_DIGITS && text.parse::<u64>().is_ok_and(|it| it.to_string() == text);
    let lower = text.to_lowercase();
    let is_part_of_number =
        |word: &str| ["", "e", "am", "pm"].contains(&word) || MONTHS.iter().any(|month| word.starts_with(month));
    let mut words = lower.split(|letter: char| !letter.is_alphabetic());
    let is_numeric = text.contains(|letter: char| letter.is_ascii_digit()) && words.all(is_part_of_number);
    // E101 is a room, and no exponent.
    (is_numeric && !is_plain_number && !lower.starts_with('e')) || ["true", "false"].contains(&lower.as_str())
}

/// For a cell that holds a name or a label, and never a number.
pub fn as_name(text: &str) -> String {
    if would_be_altered(text) && !is_formula(text) { format!("'{text}") } else { text.to_owned() }
}

/// The reverse of what [`as_name`] and [`to_csv`] do to a cell. Any other apostrophe is the user's own.
pub fn unmarked(cell: &str) -> String {
    let unmark = |part: &str| match part.strip_prefix('\'') {
        Some(rest) if is_formula(rest) || would_be_altered(rest) => rest.to_owned(),
        _ => part.to_owned(),
    };
    cell.split(';').map(unmark).collect::<Vec<_>>().join(";")
}

/// The rows must be of one length. It has no last line feed. The byte order mark makes Excel read it as UTF-8.
pub fn to_csv(rows: &[Vec<String>]) -> String {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.iter().map(|cell| without_formulas(cell))).expect("rows of one length fit in memory");
    }
    let bytes = writer.into_inner().expect("memory takes all that is written to it");
    format!("\u{feff}{}", String::from_utf8_lossy(&bytes).trim_end_matches('\n'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_becomes_a_formula_wherever_a_spreadsheet_cuts_it() {
        for (text, safe) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("\t-2", "\\t-2"),
            ("a\r\n=1", "a\\r\\n=1"),
            ("a;+1;\"=2", "a;'+1;'\"=2"),
            ("no answer; check the cable", "no answer; check the cable"),
        ] {
            assert_eq!(without_formulas(text), safe);
        }
    }

    #[test]
    fn only_a_name_that_a_spreadsheet_would_alter_is_marked() {
        for name in ["007", "1.10", "1-2", "1E5", "3 Mar", "10:30", "TRUE", "123456789012"] {
            assert_eq!(as_name(name), format!("'{name}"));
        }
        for name in ["101", "E101", "A-1", "Room 1.10", "2nd", "May", ""] {
            assert_eq!(as_name(name), name);
        }
    }
}
