//! A script as it is saved on the disk: read and checked afresh each time, and watched for changes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::check::{Examination, examine};
use super::files::{Disk, Files};
use crate::report::Reports;
use crate::rig::Plan;
use crate::show::ScriptId;
use crate::text::{Diagnostic, Severity, Source};

/// `None` if the file cannot be read. The text counts too, as some file systems keep the time only to two seconds.
type Stamp = Option<(SystemTime, u64)>;

fn stamp(path: &Path) -> Stamp {
    let path = Disk.find(path);
    // Reading a pipe would wait, or use it up.
    let changed_at = path.metadata().ok().filter(|file| file.is_file())?.modified().ok()?;
    let mut hasher = DefaultHasher::new();
    Source::load(&path).ok()?.text.hash(&mut hasher);
    Some((changed_at, hasher.finish()))
}

struct Watched {
    when_read: Stamp,
    at_last_look: Stamp,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scrutiny {
    Checked,
    Unchecked,
}

pub struct SavedScript {
    path: PathBuf,
    /// The rig before the script first ran, since its own `connect` and `select` would mislead the check.
    plan: Plan,
    scrutiny: Scrutiny,
    /// The script, and whatever it has imported or tried to.
    files: Mutex<IndexMap<PathBuf, Watched>>,
}

impl SavedScript {
    pub fn new(path: &Path, plan: Plan, scrutiny: Scrutiny) -> Self {
        Self { path: path.to_owned(), plan, scrutiny, files: Mutex::default() }
    }

    pub fn id(&self) -> ScriptId {
        ScriptId::of_file(&Disk.identity(&Disk.find(&self.path)))
    }

    /// Reads it for the first time.
    pub fn load(&self) -> Result<Source, Diagnostic> {
        if self.path == Path::new("-") { Source::load_or_stdin(&self.path) } else { self.read(&self.path) }
    }

    /// An unchecked script is read through all the same, to learn of its imports.
    pub fn examine(&self, source: &Source) -> Examination {
        let examination = examine(&self.plan, self, source.clone());
        if self.scrutiny == Scrutiny::Checked { examination } else { Examination::default() }
    }

    /// Reads and checks it again. Warnings are reported.
    pub fn load_again(&self, reports: &Reports) -> Result<Source, Vec<Diagnostic>> {
        if self.path == Path::new("-") || self.path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(vec![
                Diagnostic::error("the script came through a pipe").hint("only a file can be read again"),
            ]);
        }
        self.files.lock().clear();
        let source = self.load().map_err(|error| vec![error])?;
        // A save that is slow or has failed leaves that, and it would cost the operator their place in the list.
        if source.text.trim().is_empty() {
            return Err(vec![Diagnostic::error(format!("{} is empty", source.name)).hint("save it again")]);
        }
        let findings = self.examine(&source).findings.into_iter();
        let (errors, warnings): (Vec<_>, Vec<_>) = findings.partition(|finding| finding.severity == Severity::Error);
        warnings.iter().for_each(|warning| reports.warn(warning.one_line()));
        if errors.is_empty() { Ok(source) } else { Err(errors) }
    }

    /// A change counts once two looks agree on it, so that a file is not read while an editor is writing it.
    pub fn has_changed(&self) -> bool {
        let (mut files, mut is_settled) = (self.files.lock(), true);
        for (path, file) in files.iter_mut() {
            let now = stamp(path);
            is_settled &= std::mem::replace(&mut file.at_last_look, now) == now;
        }
        let has_changed = is_settled && files.values().any(|file| file.when_read != file.at_last_look);
        if has_changed {
            files.values_mut().for_each(|file| file.when_read = file.at_last_look);
        }
        has_changed
    }
}

impl Files for SavedScript {
    fn find(&self, path: &Path) -> PathBuf {
        Disk.find(path)
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }

    fn read(&self, path: &Path) -> Result<Source, Diagnostic> {
        let now = stamp(path);
        self.files.lock().insert(path.to_owned(), Watched { when_read: now, at_last_look: now });
        Disk.read(path)
    }
}
