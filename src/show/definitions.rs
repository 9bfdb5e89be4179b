//! What scripts have defined, each thing with the edition that it came from. Ports, known state and running cues
//! outlive it all.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::cues::CueList;
use super::handlers::Handler;
use super::reload::{Draft, Script};
use super::runs::Phase;
use super::timers::Timers;
use super::{Action, State};
use crate::clock::{Cancel, Cancelled, Clock, Moment, Monitor, check_cancelled};
use crate::rig::Target;

/// Which script something comes from. The default is for a show's only one, and for what is typed at the prompt.
#[derive(Clone, Default, PartialEq)]
pub struct ScriptId(Option<Arc<Path>>);

impl ScriptId {
    /// `path` must be the one name that all paths to the file share.
    pub fn of_file(path: &Path) -> Self {
        Self(Some(path.into()))
    }
}

/// One reading of a script.
#[derive(Default)]
pub(super) struct Edition {
    pub script: ScriptId,
    /// Its top level, timers and handlers run inside this scope. Its cues do not, and so finish when it is replaced.
    pub life: Cancel,
    /// If a reload has made it, the scope that its top level is in while that is in no main loop. It is never cancelled.
    pub reloading: Option<Cancel>,
    /// Until it takes over, its timers and handlers lie still.
    is_draft: Monitor<bool>,
    /// The projectors that it has connected, by name.
    pub connected: Mutex<IndexMap<String, Target>>,
}

impl Edition {
    pub fn draft(script: ScriptId, reloading: Option<Cancel>) -> Arc<Self> {
        Arc::new(Self { script, reloading, is_draft: Monitor::new(true), ..Self::default() })
    }

    pub fn is_draft(&self) -> bool {
        self.is_draft.read(|is_draft| *is_draft)
    }

    /// Waits until `deadline` at most, and says whether it is still on its way to taking over.
    pub fn is_draft_until(&self, clock: &Clock, deadline: Moment) -> bool {
        self.is_draft.wait_until(clock, deadline, |is_draft| (!*is_draft).then_some(())) == Ok(None)
    }

    pub fn await_taking_over(&self, clock: &Clock) -> Result<(), Cancelled> {
        self.is_draft.wait(clock, |is_draft| (!*is_draft).then_some(()))
    }
}

#[derive(Default)]
pub(super) struct Definitions {
    pub cues: CueList,
    pub timers: Timers,
    pub handlers: Vec<Handler>,
    pub exit_actions: Vec<(Arc<Edition>, Action)>,
    /// Those that are in force, one for each script.
    editions: Vec<Arc<Edition>>,
    pub draft: Option<Draft>,
    /// What a reload reads.
    pub script: Option<Arc<dyn Script>>,
}

impl Definitions {
    pub fn edition_of(&self, script: &ScriptId) -> Option<&Arc<Edition>> {
        self.editions.iter().find(|edition| edition.script == *script)
    }

    /// The script's edition, which begins here if it has none.
    pub fn open(&mut self, script: &ScriptId) -> Arc<Edition> {
        if let Some(edition) = self.edition_of(script) {
            return edition.clone();
        }
        let edition = Arc::new(Edition { script: script.clone(), ..Edition::default() });
        self.editions.push(edition.clone());
        edition
    }

    pub fn put_in_force(&mut self, edition: &Arc<Edition>) {
        self.editions.push(edition.clone());
        edition.is_draft.update(|is_draft| *is_draft = false);
    }

    /// Ends an edition, and takes out all but its cues. That is to be dropped outside the show's lock, since ending a
    /// handler takes others.
    #[must_use]
    pub fn withdraw(&mut self, edition: &Arc<Edition>) -> Self {
        let is_it = |other: &Arc<Edition>| Arc::ptr_eq(other, edition);
        edition.life.cancel();
        self.editions.retain(|other| !is_it(other));
        self.timers.cancel_those_of(edition);
        Self {
            handlers: self.handlers.extract_if(.., |handler| is_it(&handler.edition)).collect(),
            exit_actions: self.exit_actions.extract_if(.., |(owner, _)| is_it(owner)).collect(),
            ..Self::default()
        }
    }

    /// The edition whose top level, timer or handler the present task is.
    pub fn own_edition(&self) -> Option<&Arc<Edition>> {
        let mut editions = self.draft.iter().map(|draft| &draft.edition).chain(&self.editions);
        editions.find(|edition| edition.life.is_current())
    }

    /// The draft, if the present task is its top level.
    pub fn own_draft(&self) -> Option<&Draft> {
        self.draft.as_ref().filter(|draft| draft.edition.life.is_current())
    }

    pub fn take_own_draft(&mut self) -> Option<Draft> {
        match self.own_draft() {
            Some(_) => self.draft.take(),
            // There is none, or a newer reload has put its own in the place of this task's.
            None => None,
        }
    }
}

impl State {
    /// The edition that owns what the present task defines. A task of one that has been replaced defines nothing more,
    /// or a timer that sets itself again would run beside its successor.
    pub(super) fn author(&mut self) -> Result<Arc<Edition>, Cancelled> {
        check_cancelled()?;
        let defined = &mut self.defined;
        if let Some(edition) = defined.own_edition() {
            return Ok(edition.clone());
        }
        Ok(match self.runs.current().map(|run| &run.phase) {
            Some(Phase::Started { script, .. }) => defined.open(script),
            Some(Phase::Following { .. }) | None => defined.open(&ScriptId::default()),
        })
    }
}
