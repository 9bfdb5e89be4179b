//! The prompt.

mod commands;
mod complete;
mod editor;
mod history;
mod loading;
mod transcript;

use std::io::{BufRead, Read};
use std::sync::Arc;

use parking_lot::Mutex;

pub use loading::Loaded;

use crate::clock::Cancel;
use crate::script::{Evaluated, Host, Mode, Session};
use crate::show::{Failure, Show};
use crate::terminal::signals::{self, Signal};
use crate::terminal::{self, Output, complain, is_interactive, remark, say};
use crate::text::{Diagnostic, Source, Token, code_tokens, printable};
use complete::Knowledge;
use loading::Workspace;

const LONGEST_ENTRY: u64 = 1 << 20;

pub struct Prompt {
    show: Arc<Show>,
    output: Arc<Output>,
    workspace: Arc<Mutex<Workspace>>,
    json: bool,
    /// What Ctrl-C cancels: the line that is running.
    running: Arc<Mutex<Cancel>>,
    entries: usize,
    /// `None` if the input is piped.
    editor: Option<editor::Editor>,
    leaving: bool,
}

/// Whether a bracket, a comment or a backtick is still open.
fn is_unfinished(text: &str) -> bool {
    let mut depth = 0;
    for (token, range) in code_tokens(text).filter(|_| !text.trim_start().starts_with(':')) {
        match (token, &text[range]) {
            (Token::Unclosed, rest) => return rest.starts_with(['`', '/']),
            (Token::Symbol, "(" | "[" | "{") => depth += 1,
            (Token::Symbol, ")" | "]" | "}") if depth == 0 => return false,
            (Token::Symbol, ")" | "]" | "}") => depth -= 1,
            _ => {}
        }
    }
    depth > 0
}

impl Prompt {
    pub fn new(show: &Arc<Show>, output: Arc<Output>, json: bool) -> Self {
        Self {
            show: show.clone(),
            output,
            workspace: Arc::new(Mutex::new(Workspace {
                session: Session::new(&Host::new(show, Vec::new(), Mode::Prompt)),
                transcript: transcript::Transcript::default(),
            })),
            json,
            running: Arc::default(),
            entries: 0,
            editor: None,
            leaving: false,
        }
    }

    /// Runs `first`, and then whatever is typed, until `:quit` or the end of the input.
    pub fn run(mut self, first: Option<Loaded>) -> Result<(), Diagnostic> {
        let (running, show, restore) = (self.running.clone(), self.show.clone(), editor::terminal_restorer());
        let output = self.output.clone();
        signals::handle(move |signal| match signal {
            Signal::Interrupt => running.lock().cancel(),
            Signal::Terminate | Signal::Hangup => {
                signals::note(signal);
                // What on_exit prints must not be left waiting for a prompt that is about to go.
                restore();
                output.end_diversion(|| {});
                show.finish();
                restore();
                terminal::leave(signal);
            }
        });
        if is_interactive() {
            self.editor = Some(
                editor::Editor::new(&self.show)
                    .map_err(|cause| Diagnostic::error(format!("the terminal cannot be used: {cause}")))?,
            );
            remark("Try power_on() or query(\"lamp\"). Tab completes, :help helps, Ctrl-D leaves.");
        }
        first.into_iter().for_each(|file| self.load(file));
        self.show.complete_list();
        while let Some(entry) = (!self.leaving && !self.show.has_ended()).then(|| self.read()).flatten() {
            match entry.trim().strip_prefix(':') {
                Some(command) => self.command(command).unwrap_or_else(|problem| complain(&problem, self.json)),
                None if entry.trim().is_empty() => {}
                None => {
                    self.entries += 1;
                    self.evaluate(Source::new(format!("<line {}>", self.entries), &entry));
                }
            }
            self.editor.iter_mut().for_each(|editor| editor.remember(&entry));
        }
        if self.editor.is_none() && !self.leaving {
            self.interruptible(|prompt| prompt.show.wait_for_running_cues()).ok();
        }
        Ok(())
    }

    fn read(&mut self) -> Option<String> {
        let label = self.show.rig.default_target().map_or_else(
            |_| "beamcue".to_owned(),
            |target| {
                format!(
                    "{}{}",
                    printable(target.name()),
                    if target.members().iter().all(|member| member.is_simulated()) { " (sim)" } else { "" }
                )
            },
        );
        let Some(editor) = &mut self.editor else { return read_piped() };
        let knowledge = {
            let session = &self.workspace.lock().session;
            Knowledge { show: self.show.clone(), variables: session.variables(), functions: session.functions() }
        };
        editor.read(&format!("{label}> "), knowledge, &self.output)
    }

    /// Runs `work` so that Ctrl-C ends it, and nothing else.
    fn interruptible<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (cancel, show) = (Cancel::default(), self.show.clone());
        *self.running.lock() = cancel.clone();
        show.during(|| cancel.scope(|| work(self)))
    }

    fn evaluate(&mut self, source: Source) {
        let outcome = self.interruptible(|prompt| {
            let (mut workspace, text) = (prompt.workspace.lock(), source.text.clone());
            workspace.session.run(source).inspect(|_| workspace.transcript.add(&text))
        });
        self.conclude(outcome);
    }

    fn load(&mut self, file: Loaded) {
        let outcome = self.interruptible(|prompt| file.run(&prompt.show, &prompt.workspace));
        self.conclude(outcome);
    }

    fn conclude(&mut self, outcome: Result<Evaluated, Failure>) {
        match outcome {
            Ok(value) => {
                if !value.is_nothing() {
                    say(&if self.json { value.to_json().to_string() } else { value.to_text(true) });
                }
            }
            Err(Failure::Stopped) => remark("stopped"),
            Err(Failure::Exit { .. }) => self.leaving = true,
            Err(Failure::Error(diagnostic)) => complain(&diagnostic, self.json),
        }
    }
}

fn read_piped() -> Option<String> {
    let (mut input, mut entry) = (std::io::stdin().lock().take(LONGEST_ENTRY), Vec::new());
    while input.read_until(b'\n', &mut entry).is_ok_and(|length| length > 0)
        && is_unfinished(&String::from_utf8_lossy(&entry))
    {}
    if input.limit() == 0 {
        complain(&Diagnostic::error("the input has an entry of more than 1 MiB, and is read no further"), false);
        return None;
    }
    (!entry.is_empty()).then(|| String::from_utf8_lossy(&entry).trim_start_matches('\u{feff}').trim_end().to_owned())
}
