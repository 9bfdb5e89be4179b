//! Files that are run at the prompt, where they share their variables and functions with what is typed.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::transcript::Transcript;
use crate::script::{Evaluated, SavedScript, Scrutiny, Session};
use crate::show::{Action, Failure, Input, Job, Runnable, Script, ScriptId, Show};
use crate::text::{Diagnostic, Source};

/// How long a reload from outside waits for the line that is running.
const PATIENCE: Duration = Duration::from_secs(2);

/// The prompt has its lock while a line runs.
pub struct Workspace {
    pub session: Session,
    pub transcript: Transcript,
}

impl Workspace {
    fn load(&mut self, script: &ScriptId, source: Source) -> Result<Evaluated, Failure> {
        let text = source.text.clone();
        self.session.load(source).inspect(|_| self.transcript.add_file(script, &text))
    }
}

/// A file that has been read, and is yet to run.
pub struct Loaded {
    file: SavedScript,
    source: Source,
}

impl Loaded {
    pub fn read(show: &Show, path: &Path) -> Result<Self, Diagnostic> {
        let file = SavedScript::new(path, show.rig.plan(), Scrutiny::Checked);
        let source = file.load()?;
        // Only to learn of its imports: it may use what has been typed, so its findings are not held against it.
        file.examine(&source);
        Ok(Self { file, source })
    }

    /// Runs it, and makes it the file that a reload reads.
    pub fn run(self, show: &Show, workspace: &Arc<Mutex<Workspace>>) -> Result<Evaluated, Failure> {
        let id = self.file.id();
        show.set_script(Arc::new(LoadedScript { id: id.clone(), file: self.file, workspace: workspace.clone() }));
        let mut workspace = workspace.lock();
        show.load(id.clone(), || workspace.load(&id, self.source))
    }
}

struct LoadedScript {
    id: ScriptId,
    file: SavedScript,
    workspace: Arc<Mutex<Workspace>>,
}

impl Script for LoadedScript {
    fn id(&self) -> ScriptId {
        self.id.clone()
    }

    fn read(&self, show: &Arc<Show>) -> Result<Action, Vec<Diagnostic>> {
        let source = self.file.load_again(show.reports())?;
        Ok(Arc::new(TopLevel { id: self.id(), source, workspace: self.workspace.clone() }))
    }

    fn has_changed(&self) -> bool {
        self.file.has_changed()
    }
}

struct TopLevel {
    id: ScriptId,
    source: Source,
    workspace: Arc<Mutex<Workspace>>,
}

impl Runnable for TopLevel {
    fn prepare(self: Arc<Self>, _: Input) -> Job {
        Box::new(move || match self.workspace.try_lock_for(PATIENCE) {
            Some(mut workspace) => workspace.load(&self.id, self.source.clone()).map(drop),
            None => {
                let busy = Diagnostic::error("the prompt is still running a line");
                Err(Failure::Error(busy.hint("let it end, or stop it with Ctrl-C, and then write :reload")))
            }
        })
    }
}
