//! The choice between a table, CSV and JSON.

use super::Flags;
use crate::text::Diagnostic;

#[derive(clap::Args)]
pub struct CsvFlag {
    /// Write CSV for a spreadsheet
    #[arg(long)]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Table,
    Csv,
    Json,
}

impl CsvFlag {
    pub fn layout(&self, flags: &Flags) -> Result<Layout, Diagnostic> {
        match (self.csv, flags.json) {
            (true, true) => Err(Diagnostic::error("--csv and --json do not go together").hint("choose one")),
            (true, false) => Ok(Layout::Csv),
            (false, true) => Ok(Layout::Json),
            (false, false) => Ok(Layout::Table),
        }
    }
}
