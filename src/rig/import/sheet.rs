//! A CSV file as a spreadsheet shows it: a header somewhere near the top, and numbered rows below that.

use super::columns::Header;
use crate::text::{Diagnostic, spreadsheet};

const DELIMITERS: [u8; 3] = [b',', b';', b'\t'];
/// Put after the text. If it does not come out as a row of its own, a quote has swallowed it.
const END: &str = "\0";

#[derive(Clone)]
pub struct Row {
    /// As a spreadsheet counts: an empty line is a row, and a cell of several lines is in one.
    pub number: usize,
    pub cells: Vec<String>,
}

pub struct Sheet {
    pub header: Header,
    /// Those that are empty or repeat the header are left out.
    pub rows: Vec<Row>,
}

impl Sheet {
    pub fn read(text: &str) -> Result<Self, Diagnostic> {
        // Excel takes such a first line as an instruction, and does not show it.
        let text = match text.split_once('\n') {
            Some((first, rest)) if first.trim_start_matches('"').to_lowercase().starts_with("sep=") => rest,
            _ => text,
        };
        let readings = DELIMITERS.map(|delimiter| split(&format!("{text}\n{END}"), delimiter));
        let candidates = readings.iter().flat_map(|rows| (0..rows.len()).map(move |index| &rows[index..]));
        // A title may well hold a word such as "name", but not as many of them as the header.
        let best = candidates.min_by_key(|rows| std::cmp::Reverse(Header::likeness(&rows[0].cells)));
        let Some([first, rest @ ..]) = best else { unreachable!("each reading has a row for the end") };
        if let Some(last) = rest.last().filter(|last| last.cells != [END]) {
            let error =
                Diagnostic::error(format!("row {}: a cell has an opening quote and no closing one", last.number));
            return Err(error.hint("close it, or save the sheet again from the spreadsheet"));
        }
        let is_entry = |row: &&Row| row.cells != [END] && row.cells != first.cells && row.cells.concat() != "";
        Ok(Self { header: Header::read(&first.cells)?, rows: rest.iter().filter(is_entry).cloned().collect() })
    }
}

fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut rows, mut number) = (Vec::new(), 0);
    for record in reader.into_records().map(|record| record.expect("text in memory, with rows of any length")) {
        // The reader passes over empty lines, and counts them to the record after them.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count();
        rows.push(Row { number, cells: record.iter().map(tidy).collect() });
    }
    rows
}

fn tidy(cell: &str) -> String {
    let spaced = cell.replace(['\u{a0}', '\u{202f}'], " ").replace(['\u{200b}', '\u{feff}'], "");
    // In a file that was typed with a space after each comma, the reader leaves the quotes on.
    let quoted = spaced.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    spreadsheet::unmarked(quoted.unwrap_or(&spaced)).trim().to_owned()
}
