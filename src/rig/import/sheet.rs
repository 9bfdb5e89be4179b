//! A CSV file as a spreadsheet shows it: a header somewhere near the top, and numbered rows below that.

use std::cmp::Reverse;

use super::columns::Header;
use crate::text::{Diagnostic, fold, spreadsheet};

const DELIMITERS: [u8; 3] = [b',', b';', b'\t'];
/// Put after the text. If it does not come out as a row of its own, a quote has swallowed it.
const END: &str = "\0";

/// A row with more may be a projector.
const CELLS_OF_A_TITLE: usize = 1;

#[derive(Clone)]
pub struct Row {
    /// As a spreadsheet counts: an empty line is a row, and a cell of several lines is in one.
    pub number: usize,
    pub cells: Vec<String>,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn folded(&self) -> Vec<String> {
        self.cells.iter().map(|cell| fold(cell)).collect()
    }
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
        // A title may well hold a word such as "name", but not as many of them as the header.
        let likeness = |row: &Row| Header::likeness(&row.cells);
        let best = readings.iter().min_by_key(|rows| Reverse(rows.iter().map(likeness).max()));
        let rows = best.expect("there are delimiters");
        let closest = || (0..rows.len()).min_by_key(|index| Reverse(likeness(&rows[*index]))).unwrap_or_default();
        let (above, rows) =
            rows.split_at(rows.iter().position(|row| Header::is_one(&row.cells)).unwrap_or_else(closest));
        let [first, rest @ ..] = rows else { unreachable!("each reading has a row for the end") };
        if let Some(last) = rest.last().filter(|last| last.cells != [END]) {
            let error =
                Diagnostic::error(format!("row {}: a cell has an opening quote and no closing one", last.number));
            return Err(error.hint("close it, or save the sheet again from the spreadsheet"));
        }
        let headings = first.folded();
        let is_entry = |row: &&Row| row.cells != [END] && row.filled() > 0 && row.folded() != headings;
        let rows: Vec<Row> = rest.iter().filter(is_entry).cloned().collect();
        // Above these headings, a sheet with another delimiter would pass for a title.
        let earlier = readings.iter().flatten().filter(|row| row.number < first.number);
        if let Some(other) = rows.iter().chain(earlier).find(|row| Header::is_one(&row.cells)) {
            let error = format!("row {}: these headings differ from those in row {}", other.number, first.number);
            return Err(Diagnostic::error(error).hint("put all projectors under the same headings"));
        }
        let mut header = Header::read(&first.cells)?;
        let doubtful = above.iter().filter(|row| row.filled() > CELLS_OF_A_TITLE);
        header.notes.extend(doubtful.map(|row| format!("row {} is above the headings, and is left out", row.number)));
        Ok(Self { header, rows })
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
