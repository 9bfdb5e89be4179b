//! The line editor: completion, hints, colours, and output that does not garble the line.

use std::borrow::Cow;
use std::sync::Arc;

use anstyle::{AnsiColor, Style};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config, Context, ExternalPrinter};

use super::complete::Knowledge;
use super::{history, is_unfinished};
use crate::clock::{Clock, Monitor};
use crate::report::Backlog;
use crate::script::{Function, KEYWORDS};
use crate::show::Show;
use crate::terminal::{Output, has_colour, paint, remark, streams};
use crate::text::{Token, tokens};

const HISTORY_ENTRIES: usize = 2000;
const BACKLOG: usize = 1 << 20;

pub struct Editor {
    inner: rustyline::Editor<Helper, FileHistory>,
    show: Arc<Show>,
    /// Takes what background tasks write while a line is being typed.
    printer: Option<Arc<Monitor<Backlog<String>>>>,
    has_history_file: bool,
}

impl Editor {
    pub fn new(show: &Arc<Show>) -> rustyline::Result<Self> {
        let colour = if has_colour() { ColorMode::Enabled } else { ColorMode::Disabled };
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .completion_show_all_if_ambiguous(true)
            .color_mode(colour)
            .max_history_size(HISTORY_ENTRIES)?
            .build();
        let mut inner = rustyline::Editor::with_config(config)?;
        // A first run has no history.
        history::path().inspect(|path| drop(inner.load_history(path)));
        // The printer can block until the next prompt, so it gets a thread of its own.
        let printer = inner.create_external_printer().ok().map(|printer| {
            let lines = Arc::new(Monitor::new(Backlog::new(BACKLOG)));
            let queued = lines.clone();
            std::thread::spawn(move || print_above_prompt(printer, &queued));
            lines
        });
        Ok(Self { inner, show: show.clone(), printer, has_history_file: true })
    }

    /// `None` at the end of the input. Ctrl-C gives an empty entry.
    pub fn read(&mut self, prompt: &str, knowledge: Knowledge, output: &Output) -> Option<String> {
        self.inner.set_helper(Some(Helper(knowledge)));
        if let Some(printer) = self.printer.clone() {
            let plain =
                |text: String| if has_colour() { text } else { anstream::adapter::strip_str(&text).to_string() };
            output.divert(Box::new(move |_, text| {
                let bytes = text.len();
                printer.update(|lines| lines.push(plain(text), bytes));
            }));
        }
        streams::settle();
        let entry = self.inner.readline(&(prompt, paint(AnsiColor::Green.on_default().bold(), prompt)));
        output.end_diversion(|| {});
        match entry {
            Ok(entry) => Some(entry),
            Err(ReadlineError::Interrupted) => Some(String::new()),
            Err(ReadlineError::Io(cause)) if cause.kind() == std::io::ErrorKind::InvalidData => Some(String::new()),
            Err(_) => None,
        }
    }

    pub fn confirm(&mut self, question: &str) -> bool {
        streams::settle();
        self.inner.readline(question).is_ok_and(|answer| matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
    }

    /// Called once the entry has run, when any password that it gave is known.
    pub fn remember(&mut self, entry: &str) {
        if let Err(cause) = history::record(self.inner.history_mut(), entry, &self.show.rig)
            && std::mem::take(&mut self.has_history_file)
        {
            remark(&format!("warning: the history cannot be saved: {cause}"));
        }
    }
}

fn print_above_prompt(mut printer: impl ExternalPrinter, lines: &Monitor<Backlog<String>>) -> rustyline::Result<()> {
    let clock = Clock::real(1.0);
    while let Ok((line, dropped)) = lines.wait(&clock, |lines| Some((lines.pop()?, lines.take_dropped()))) {
        if dropped > 0 {
            printer
                .print(format!("warning: {dropped} lines were dropped, as the terminal did not take them in time\n"))?;
        }
        printer.print(line + "\n")?;
    }
    Ok(())
}

/// Gives a function that puts the terminal back as it is now, for leaving in the middle of a line.
pub fn terminal_restorer() -> impl Fn() + Send + Sync {
    #[cfg(unix)]
    let modes = rustix::termios::tcgetattr(std::io::stdin()).ok();
    move || {
        #[cfg(unix)]
        modes
            .as_ref()
            .map(|modes| rustix::termios::tcsetattr(std::io::stdin(), rustix::termios::OptionalActions::Now, modes));
    }
}

#[derive(rustyline::Helper)]
struct Helper(Knowledge);

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, position: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        if line.starts_with(":load ") || line.starts_with(":save") && line.contains(' ') {
            return FilenameCompleter::new().complete_path(line, position);
        }
        // The closing quote may be there already.
        let closed = line[position..].starts_with('"');
        let (start, options) = self.0.complete(&line[..position]);
        let pair = |option: String| Pair {
            display: option.trim_matches(['"', '(', ')']).to_owned(),
            replacement: if closed { option.trim_end_matches('"').to_owned() } else { option },
        };
        Ok((start, options.into_iter().map(pair).collect()))
    }
}

/// A hint that only informs: the right arrow does not type it in.
struct Signature(String);

impl Hint for Signature {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Helper {
    type Hint = Signature;

    fn hint(&self, line: &str, position: usize, _: &Context<'_>) -> Option<Signature> {
        self.0.hint(line).filter(|_| position == line.len()).map(Signature)
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let coloured = tokens(line).map(|(token, range)| {
            let text = &line[range];
            let style = match token {
                Token::Comment => Style::new().dimmed(),
                Token::Text | Token::Unclosed => AnsiColor::Green.on_default(),
                Token::Number => AnsiColor::Yellow.on_default(),
                Token::Word if KEYWORDS.contains(&text) => AnsiColor::Magenta.on_default(),
                Token::Word if Function::find(text).is_some() => AnsiColor::Cyan.on_default(),
                Token::Word if self.0.show.rig.variable(text).is_some() => Style::new().bold(),
                _ => Style::new(),
            };
            paint(style, text)
        });
        Cow::Owned(coloured.collect())
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        Cow::Owned(paint(Style::new().dimmed(), hint))
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_unfinished(context.input()) { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}
