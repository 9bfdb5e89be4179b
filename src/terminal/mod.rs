//! What the commands and the prompt share: output, signals, tables and the operator's screen.

pub mod console;
mod output;
pub mod signals;
mod spinner;
pub mod tables;

use std::io::{IsTerminal, Write};

pub use output::{Output, Style, trace_line};

use crate::text::Diagnostic;

/// Writes a line of results. A reader that has gone away is no reason to stop a show.
pub fn say(text: &str) {
    writeln!(std::io::stdout().lock(), "{text}").ok();
}

/// Writes a line to standard error, without its colours where they are not wanted.
pub fn remark(text: &str) {
    anstream::stderr().write_all(format!("{text}\n").as_bytes()).ok();
}

pub fn complain(diagnostic: &Diagnostic, json: bool) {
    remark(&if json { diagnostic.to_json().to_string() } else { diagnostic.render() });
}

/// Whether a person is at both the keyboard and the screen.
pub fn is_interactive() -> bool {
    std::io::stdin().is_terminal() && std::io::stdout().is_terminal()
}

/// Whether standard output takes colour: it is a terminal, and `NO_COLOR` is not set.
pub fn has_colour() -> bool {
    anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never
}

pub fn paint(style: anstyle::Style, text: &str) -> String {
    format!("{style}{text}{style:#}")
}
