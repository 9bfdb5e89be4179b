//! The command line: one file a subcommand.

mod audit;
mod check;
mod discover;
mod eval;
mod history;
mod import;
mod init;
mod layout;
mod models;
mod operation;
mod ports;
mod probe;
mod rehearse;
mod repl;
mod run;
mod send;
mod serve;
mod setup;
mod sim;
mod spans;
mod status;

use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::clock;
use crate::model::{Baud, Framing};
use crate::recording::Recorder;
use crate::terminal::{self, complain, console, say, signals, streams};
use crate::text::Diagnostic;

/// Script, check and rehearse projector shows over RS-232 and the network.
///
/// With no command, it opens the prompt. `beamcue init` writes a first show.
#[derive(Parser)]
#[command(name = "beamcue", version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Try things at a prompt
    Repl(repl::Repl),
    /// Check a script, then run it
    Run(run::Run),
    /// Serve the panel and remote control for a rig, with no script; the panel is on port 8080 unless --http is given
    Serve(serve::Serve),
    /// Give a command to a running show
    Send(send::Send),
    /// Run one piece of code and print its value
    Eval(eval::Eval),
    /// Find mistakes in scripts without opening a port
    Check(check::Check),
    /// Play a show on simulated projectors and a virtual clock
    Rehearse(rehearse::Rehearse),
    /// Tell what has happened in a script's runs
    History(history::History),
    /// Ask every projector how it is
    Status(status::Ask),
    /// List the serial and MIDI ports
    Ports,
    /// Search the network for PJLink class 2 projectors, and print rig entries
    Discover(discover::Discover),
    /// Find out which protocol and line settings a port needs
    Probe(probe::Probe),
    /// Hold a projector against its model, and write a model file of the differences
    Audit(audit::Audit),
    /// List the models, or one model's settings, keys and timings
    Models(models::Models),
    /// Be a simulated projector for any client
    Sim(sim::Sim),
    /// Write a rig file and a first show
    Init(init::Init),
    /// Print a rig file, made from a spreadsheet's CSV
    Import(import::Import),
    /// Print shell completion
    Completions { shell: clap_complete::Shell },
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Projector and output")]
struct Flags {
    /// The model of one projector, used without a rig file
    #[arg(long, global = true)]
    model: Option<String>,
    /// Its port: a serial device, tcp://HOST[:PORT], bridge://HOST:PORT, replay:FILE or sim; its password is in BEAMCUE_PASSWORD
    #[arg(long, global = true)]
    port: Option<String>,
    /// Its unit id
    #[arg(long, global = true)]
    id: Option<u8>,
    /// Its baud rate
    #[arg(long, global = true)]
    baud: Option<Baud>,
    /// Its data bits, parity and stop bits, such as 8N1
    #[arg(long, global = true)]
    framing: Option<Framing>,
    /// How long to wait for each of its replies
    #[arg(long, global = true, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// The rig file [default: rig.toml beside the script, here, or in the config folder]
    #[arg(long, global = true, value_name = "FILE")]
    rig: Option<PathBuf>,
    /// The projector or group that plain calls act on
    #[arg(long, global = true, value_name = "NAME")]
    projector: Option<String>,
    /// The show's database, for its memory and history [default: one for each script, in the user's data folder]
    #[arg(long, global = true, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Simulate every projector
    #[arg(long, global = true)]
    sim: bool,
    /// Run the clock N times as fast, with simulated projectors only
    #[arg(long, global = true, value_name = "N", value_parser = parse_speed)]
    speed: Option<f64>,
    /// Show every byte sent and received
    #[arg(long, global = true)]
    trace: bool,
    /// Write down the timed bytes in a new file, for the port replay:FILE or to share
    #[arg(long, global = true, value_name = "FILE")]
    record: Option<PathBuf>,
    #[arg(skip)]
    recorder: Option<Recorder>,
    /// Write results, the log and errors as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Show only results, warnings and errors
    #[arg(long, short, global = true)]
    quiet: bool,
}

fn parse_speed(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|speed| (0.01..=1e6).contains(speed)).ok_or("give a number from 0.01 to 1000000")
}

/// How a command ended that did run.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Done,
    Failed,
}

impl Verdict {
    fn of(failed: bool) -> Self {
        if failed { Self::Failed } else { Self::Done }
    }
}

/// The status with which any Rust program ends after a panic.
const PANICKED: u8 = 101;

/// An error here is wrong usage, or a bad rig or model file.
type Outcome = Result<Verdict, Diagnostic>;

/// Runs the command line of this process, and gives its exit status.
pub fn main() -> ExitCode {
    let Cli { command, flags } = Cli::try_parse().unwrap_or_else(|error| suggest_run(error).exit());
    // A large rig needs a socket for each projector.
    #[cfg(unix)]
    rlimit::increase_nofile_limit(16_384).ok();
    // The standard hook would wait for a reader of standard error.
    std::panic::set_hook(Box::new(|panic| streams::warn(&format!("beamcue {panic}"))));
    // The main thread's stack may be too small to parse a script.
    let outcome =
        std::panic::catch_unwind(AssertUnwindSafe(|| clock::with_script_stack(|| run(command, flags.clone()))));
    let status = match outcome.map(|outcome| outcome.map_err(Diagnostic::from).flatten()) {
        Ok(Ok(Verdict::Done)) => 0,
        Ok(Ok(Verdict::Failed)) => 1,
        Ok(Err(mut problem)) => {
            if !flags.json {
                problem.kind = None;
            }
            complain(&problem, flags.json);
            2
        }
        Err(_) => {
            console::restore();
            PANICKED
        }
    };
    let is_all_written = streams::finish();
    ExitCode::from(match signals::received() {
        Some(signal) => signal.exit_status(),
        None if status == 0 && !is_all_written => 1,
        None => status,
    })
}

/// Helps with `beamcue show.rhai`.
fn suggest_run(mut error: clap::Error) -> clap::Error {
    let word = error.get(ContextKind::InvalidSubcommand).map(ToString::to_string).unwrap_or_default();
    if word.to_lowercase().ends_with(".rhai") {
        let tip = format!("to run a script, write: beamcue run {word}");
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

impl Command {
    fn talks_to_projectors(&self) -> bool {
        use Command::*;
        matches!(self, Repl(_) | Run(_) | Serve(_) | Eval(_) | Rehearse(_) | Status(_) | Probe(_) | Audit(_))
    }
}

fn run(command: Option<Command>, mut flags: Flags) -> Outcome {
    let command = command.unwrap_or(Command::Repl(repl::Repl::default()));
    let Some(file) = &flags.record else { return dispatch(command, &flags) };
    if !command.talks_to_projectors() {
        return Err(Diagnostic::error("this command talks to no projector, so there is nothing to --record")
            .hint("record a run, eval, status, serve or the prompt"));
    }
    let recorder = flags.recorder.insert(Recorder::create(file, streams::warn)?).clone();
    let unfinished = recorder.clone();
    terminal::before_leaving(move || _ = unfinished.finish());
    let outcome = dispatch(command, &flags);
    if !recorder.finish() && outcome.is_ok() {
        streams::warn(&format!("no projector was spoken to, so {} was not written", recorder.path().display()));
    }
    outcome
}

fn dispatch(command: Command, flags: &Flags) -> Outcome {
    match command {
        Command::Repl(command) => command.run(flags),
        Command::Run(command) => command.run(flags),
        Command::Serve(command) => command.run(flags),
        Command::Send(command) => command.run(flags),
        Command::Eval(command) => command.run(flags),
        Command::Check(command) => command.run(flags),
        Command::Rehearse(command) => command.run(flags),
        Command::History(command) => command.run(flags),
        Command::Status(command) => command.run(flags),
        Command::Ports => ports::run(flags),
        Command::Discover(command) => command.run(flags),
        Command::Probe(command) => command.run(flags),
        Command::Audit(command) => command.run(flags),
        Command::Models(command) => command.run(flags),
        Command::Sim(command) => command.run(flags),
        Command::Init(command) => command.run(),
        Command::Import(command) => command.run(flags),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "beamcue", &mut script);
            say(String::from_utf8_lossy(&script).trim_end());
            Ok(Verdict::Done)
        }
    }
}
