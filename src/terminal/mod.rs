//! What the commands and the prompt share: output, signals, tables and the operator's screen.

pub mod console;
mod held_key;
mod keys;
mod outlet;
mod output;
mod screen;
pub mod signals;
mod spinner;
mod status;
pub mod streams;
pub mod tables;

use std::io::IsTerminal;

use parking_lot::Mutex;

pub use outlet::Stream;
pub use output::{Output, Style, trace_line};
pub use status::Status;

use crate::text::Diagnostic;
use signals::Signal;

/// Writes a line of results.
pub fn say(text: &str) {
    streams::write(Stream::Out, text);
}

/// Writes a line to standard error, without its colours where they are not wanted.
pub fn remark(text: &str) {
    streams::write(Stream::Err, text);
}

static LAST_TASKS: Mutex<Vec<Box<dyn FnOnce() + Send>>> = Mutex::new(Vec::new());

/// For what must be done even if a signal ends the program at once.
pub fn before_leaving(task: impl FnOnce() + Send + 'static) {
    LAST_TASKS.lock().push(Box::new(task));
}

/// Ends the program at once, as a signal has asked.
pub fn leave(signal: Signal) {
    signals::note(signal);
    console::restore();
    streams::set_status(None);
    let tasks = std::mem::take(&mut *LAST_TASKS.lock());
    tasks.into_iter().for_each(|task| task());
    streams::finish();
    std::process::exit(signal.exit_status().into());
}

/// The first signal calls `stop`. A Ctrl-C after it leaves at once.
pub fn stop_gracefully(stop: impl Fn() + Send + Sync + 'static) {
    signals::handle(move |signal| {
        if signals::note(signal).is_some() && signal == Signal::Interrupt {
            leave(signal);
        }
        stop();
    });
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
