//! Another program, run with no shell.

use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::LARGEST_ANSWER;
use crate::clock::{Clock, Monitor, Stack};
use crate::error::{Error, Kind, Result};
use crate::text::span;

const SLOWEST_PACE: Duration = Duration::from_millis(20);
/// How long its output is read on after its end. A program that it has left running may keep the pipe open for hours.
const LAST_WORDS: Duration = Duration::from_millis(200);

pub struct Program {
    pub name: String,
    pub arguments: Vec<String>,
    pub timeout: Duration,
    /// Its output when it is not run.
    pub simulated: String,
}

pub struct Output {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub output: String,
    /// Its standard error.
    pub complaints: String,
}

#[derive(Default)]
struct Collected {
    bytes: Vec<u8>,
    is_closed: bool,
}

struct Pipe(Arc<Monitor<Collected>>);

impl Pipe {
    /// It is read to its end, so that no writer ever waits or dies of a closed pipe. What is past the limit is dropped.
    fn drain(clock: &Clock, source: Option<impl Read + Send + 'static>) -> Result<Self> {
        let collected = Arc::new(Monitor::<Collected>::default());
        let (filled, mut source) = (collected.clone(), source.expect("it was started with pipes"));
        clock.spawn(Stack::Small, move || {
            let mut chunk = [0; 8192];
            while let Ok(length @ 1..) = source.read(&mut chunk) {
                filled
                    .update(|all| all.bytes.extend(chunk[..length].iter().take(LARGEST_ANSWER + 1 - all.bytes.len())));
            }
            filled.update(|all| all.is_closed = true);
        })?;
        Ok(Self(collected))
    }

    fn check_size(&self) -> Result<()> {
        match self.0.read(|all| all.bytes.len() > LARGEST_ANSWER) {
            true => Err(Kind::Refused.error("it has written more than 1 MiB").hint("have it write to a file instead")),
            false => Ok(()),
        }
    }

    fn text(&self, clock: &Clock) -> Result<String> {
        let deadline = clock.now() + clock.span_of_real(LAST_WORDS);
        self.0.wait_until(clock, deadline, |all| all.is_closed.then_some(()))?;
        Ok(self.0.read(|all| String::from_utf8_lossy(&all.bytes).into_owned()))
    }
}

impl Program {
    pub(super) fn run(&self, clock: &Clock) -> Result<Output> {
        let mut command = Command::new(&self.name);
        command.args(&self.arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // In a group of its own, so that a stop also reaches what it starts.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn().map_err(|cause| self.explain(&cause))?;
        let (status, output, complaints) = self.supervise(&mut child, clock).inspect_err(|_| kill(&mut child))?;
        let text = output.text(clock)?;
        output.check_size()?;
        Ok(Output { status: status.code(), output: text, complaints: complaints.text(clock)? })
    }

    fn supervise(&self, child: &mut Child, clock: &Clock) -> Result<(ExitStatus, Pipe, Pipe)> {
        let (output, complaints) = (Pipe::drain(clock, child.stdout.take())?, Pipe::drain(clock, child.stderr.take())?);
        let (deadline, mut pace) = (Instant::now() + self.timeout, Duration::from_millis(1));
        loop {
            if let Some(status) = child.try_wait().map_err(|cause| self.explain(&cause))? {
                return Ok((status, output, complaints));
            } else if Instant::now() >= deadline {
                let error =
                    Kind::Timeout.error(format!("it had not ended after {}, and was ended", span(self.timeout)));
                return Err(error.hint("give it longer with #{ timeout: SECONDS }"));
            }
            output.check_size()?;
            clock.sleep(clock.span_of_real(pace))?;
            pace = (pace * 2).min(SLOWEST_PACE);
        }
    }

    fn explain(&self, cause: &io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::NotFound if self.name.contains(' ') => Kind::Unreachable
                .error("there is no such program")
                .hint("no shell reads the name; give the arguments apart, as in run_program(\"ls\", [\"-l\"])"),
            io::ErrorKind::NotFound => {
                Kind::Unreachable.error("there is no such program").hint("check its spelling, or give its whole path")
            }
            io::ErrorKind::InvalidInput => Kind::Invalid.error(format!("it cannot be given those arguments: {cause}")),
            _ => Kind::Unreachable
                .error(format!("it cannot be run: {cause}"))
                .hint("see that the file is a program that you may run"),
        }
    }
}

fn kill(child: &mut Child) {
    #[cfg(unix)]
    rustix::process::kill_process_group(rustix::process::Pid::from_child(child), rustix::process::Signal::KILL).ok();
    // One that runs as another user cannot be ended, and must then not be waited for.
    if child.kill().is_ok() {
        child.wait().ok();
    }
}
