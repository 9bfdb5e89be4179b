//! The file of a recording. A thread of its own writes it, so that a slow disk holds up no cue.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use parking_lot::Mutex;

use super::Identity;
use super::format::{self, LARGEST};
use crate::error::{Kind, Result};
use crate::text::printable;

/// Each is one try.
const MOST_WAITING: usize = 16_384;
/// How long the end of a run waits for a disk that has stalled.
const LAST_CHANCE: Duration = Duration::from_secs(5);
const FULL: &str = "# The recording ends here, as it has reached its size limit.\n";

enum Job {
    Write(String),
    /// Takes this out of what has been written.
    Hide(String),
    /// Closes the file, and says so.
    Finish(SyncSender<()>),
}

#[derive(Clone)]
pub struct Recorder(Arc<Shared>);

struct Shared {
    path: PathBuf,
    jobs: SyncSender<Job>,
    state: Mutex<State>,
    warn: Warn,
}

type Warn = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Default)]
struct State {
    /// As each was introduced, and its name in the file.
    units: Vec<(Identity, String)>,
    bytes: usize,
    has_ended: bool,
}

impl Recorder {
    /// Never replaces a file. `warn` is told if the recording has to end before the run.
    pub fn create(path: &Path, warn: impl Fn(&str) + Send + Sync + 'static) -> Result<Self> {
        let shown = printable(&path.display().to_string());
        let file = File::create_new(path).map_err(|cause| match cause.kind() {
            ErrorKind::AlreadyExists => Kind::Invalid
                .error(format!("{shown} exists already"))
                .hint("a recording replaces no file; choose another name"),
            _ => Kind::Invalid
                .error(format!("cannot write {shown}: {cause}"))
                .hint("name a file in a folder that exists, and that you may write in"),
        })?;
        let (jobs, queue) = sync_channel(MOST_WAITING);
        let warn: Warn = Arc::new(move |cause| warn(&format!("the recording {shown} ends here, as {cause}")));
        let on_failure = warn.clone();
        std::thread::Builder::new()
            .spawn(move || write_all(file, &queue, &*on_failure))
            .map_err(|cause| Kind::Busy.error(format!("cannot start the recording: {cause}")))?;
        let recorder = Self(Arc::new(Shared { path: path.to_owned(), jobs, state: Mutex::default(), warn }));
        recorder.write(format::heading(), Pace::Live);
        Ok(recorder)
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Gives the unit's name in the file, which is its own unless an unlike unit has had that.
    pub(super) fn introduce(&self, unit: &Identity, pace: Pace) -> String {
        let state = &mut *self.0.state.lock();
        if let Some((_, name)) = state.units.iter().find(|(known, _)| known == unit) {
            return name.clone();
        }
        let mut name = unit.name.clone();
        for number in 2.. {
            if state.units.iter().all(|(_, taken)| *taken != name) {
                break;
            }
            name = format!("{}-{number}", unit.name);
        }
        state.units.push((unit.clone(), name.clone()));
        self.queue(state, format::unit_line(&Identity { name: name.clone(), ..unit.clone() }), pace);
        name
    }

    pub(super) fn write(&self, lines: String, pace: Pace) {
        self.queue(&mut self.0.state.lock(), lines, pace);
    }

    /// For a secret that has only now turned out to be one.
    pub(super) fn hide_earlier(&self, secret: &str, pace: Pace) {
        if !self.send(Job::Hide(secret.to_owned()), pace) {
            (self.0.warn)("the disk does not keep up, and it may hold a serial number");
            self.0.state.lock().has_ended = true;
        }
    }

    /// False if the disk has stalled.
    fn send(&self, job: Job, pace: Pace) -> bool {
        match pace {
            Pace::Live => self.0.jobs.try_send(job).is_ok(),
            Pace::Virtual => self.0.jobs.send(job).is_ok(),
        }
    }

    /// A recording with a gap would replay wrongly, so it ends at the first thing that it cannot take.
    fn queue(&self, state: &mut State, lines: String, pace: Pace) {
        if state.has_ended {
            return;
        }
        state.bytes += lines.len();
        let is_full = state.bytes + FULL.len() > LARGEST;
        let job = Job::Write(if is_full { FULL.to_owned() } else { lines });
        let has_stalled = !self.send(job, pace);
        state.has_ended = is_full || has_stalled;
        if is_full {
            (self.0.warn)(&format!("it has reached {} MiB", LARGEST >> 20));
        } else if has_stalled {
            (self.0.warn)("the disk does not keep up");
        }
    }

    /// Waits until all is written. False if no unit was spoken to; then the file is removed.
    pub fn finish(&self) -> bool {
        let is_empty = {
            let mut state = self.0.state.lock();
            state.has_ended = true;
            state.units.is_empty()
        };
        let (done, awaited) = sync_channel(1);
        let jobs = self.0.jobs.clone();
        // The queue may be full behind a disk that has stalled, and the wait must end all the same.
        if std::thread::Builder::new().spawn(move || jobs.send(Job::Finish(done)).ok()).is_ok() {
            awaited.recv_timeout(LAST_CHANCE).ok();
        }
        if is_empty {
            fs::remove_file(&self.0.path).ok();
        }
        !is_empty
    }
}

/// A virtual clock outruns any disk, and has no cue to hold up.
#[derive(Clone, Copy)]
pub(super) enum Pace {
    Live,
    Virtual,
}

fn hide_in_file(file: &mut File, secret: &str) -> io::Result<()> {
    let mut text = String::new();
    file.rewind()?;
    file.read_to_string(&mut text)?;
    let hidden = format::with_hidden(&text, secret);
    if hidden != text {
        file.set_len(0)?;
        file.rewind()?;
        file.write_all(hidden.as_bytes())?;
    }
    Ok(())
}

fn write_all(file: File, queue: &Receiver<Job>, warn: &dyn Fn(&str)) {
    let mut file = Some(file);
    for job in queue {
        let outcome = match (job, &mut file) {
            (Job::Write(lines), Some(open)) => open.write_all(lines.as_bytes()),
            (Job::Hide(secret), Some(open)) => hide_in_file(open, &secret),
            (Job::Write(_) | Job::Hide(_), None) => Ok(()),
            (Job::Finish(done), _) => {
                file = None;
                done.send(()).ok();
                Ok(())
            }
        };
        if let Err(cause) = outcome {
            warn(&format!("it cannot be written: {cause}"));
            file = None;
        }
    }
}
