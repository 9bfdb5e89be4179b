//! Reading a script again. The new edition is a draft, beside the old one that goes on, until its top level has run
//! through. Then it takes over in one step; if it fails, it leaves no trace.

use std::sync::Arc;
use std::time::Duration;

use super::cues::{Cue, CueList};
use super::definitions::{Definitions, Edition, ScriptId};
use super::handlers::Handler;
use super::troubles::pass_on_what_was_told;
use super::{Action, Failure, Input, MainScript, Show, State};
use crate::clock::{Cancel, Moment, Priority, Stack};
use crate::device::Config;
use crate::error::{Kind, Result};
use crate::report::Report;
use crate::rig::Target;
use crate::text::Diagnostic;

const WATCH_PACE: Duration = Duration::from_millis(200);
/// A loop at the end of a script counts as its main one once it has gone on so long.
const MAIN_LOOP_AGE: Duration = Duration::from_secs(1);
/// A reload that takes longer is mentioned.
const SLOW_RELOAD: Duration = Duration::from_secs(5);

/// A script that can be read again.
pub trait Script: Send + Sync {
    fn id(&self) -> ScriptId;
    /// Its top level as it is now, or the errors that the check has found.
    fn read(&self, show: &Arc<Show>) -> Result<Action, Vec<Diagnostic>>;
    /// Whether its files have been saved anew. Each change is told once.
    fn has_changed(&self) -> bool;
}

/// Told whether the new edition has taken over. It must not wait, and is dropped untold if the show ends first.
pub type Verdict = Box<dyn FnOnce(Result<(), &[Diagnostic]>) + Send>;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Reload,
    /// `:load`, whose script may play its cues as it did the first time.
    Load,
}

/// Where a loop stands among those that may be a script's main one.
#[derive(Clone, Copy, PartialEq)]
pub enum LoopPlace {
    BeforeAnother,
    Last,
}

pub(super) struct Draft {
    pub edition: Arc<Edition>,
    pub cues: CueList,
    purpose: Purpose,
    verdicts: Vec<Verdict>,
}

/// What is left to do of a takeover, outside the show's lock.
struct Takeover {
    withdrawn: Definitions,
    old_cues: Vec<Cue>,
    purpose: Purpose,
    verdicts: Vec<Verdict>,
    summary: String,
    losses: Vec<String>,
}

impl Definitions {
    /// What the operator should be told of, if `old` gives way to an edition with the cues `new`.
    fn losses(&self, old: &Arc<Edition>, new: &CueList, now: Moment) -> Vec<String> {
        let mut losses = Vec::new();
        if let Some((id, cue)) = self.cues.at(self.cues.standby())
            && cue.script == old.script
            && new.get(id).is_none()
        {
            losses.push(format!("cue {id} was on stand-by and has left the list; see that the right one is now"));
        }
        match &self.timers.set_by_cues(old, now)[..] {
            [] => {}
            [only] => losses.push(format!("{only}, which a cue had set, is cancelled")),
            several => losses.push(format!("{} timers that cues had set are cancelled", several.len())),
        }
        losses
    }
}

impl Show {
    pub fn set_script(&self, script: Arc<dyn Script>) {
        self.state.update(|state| state.defined.script = Some(script));
    }

    pub fn is_reloadable(&self) -> bool {
        self.state.read(|state| state.defined.script.is_some())
    }

    pub(super) fn start_reload(self: &Arc<Self>, verdict: Verdict) -> Result<()> {
        let script = self.script()?;
        self.launch(Stack::Script, move |show| show.reload_script(&*script, verdict))
    }

    /// Reloads on the present task, which must have a script's stack. The outcome is reported.
    pub fn reload(self: &Arc<Self>) -> Result<()> {
        self.reload_script(&*self.script()?, Box::new(|_| {}));
        Ok(())
    }

    fn script(&self) -> Result<Arc<dyn Script>> {
        let none =
            || Kind::Refused.error("there is no script to read again").hint("start one from a file, or :load it");
        self.state.read(|state| state.defined.script.clone()).ok_or_else(none)
    }

    fn reload_script(self: &Arc<Self>, script: &dyn Script, verdict: Verdict) {
        // Of two reloads, the one that reads the files later must be the one that stays.
        let Ok(turn) = self.rereading.enter(self.clock(), Priority::User) else { return };
        let top_level = match script.read(self) {
            Ok(top_level) => top_level,
            Err(errors) => return self.report_failed_reload(&errors, vec![verdict]),
        };
        let edition = self.open_draft(script.id(), Purpose::Reload, vec![verdict]);
        drop(turn);
        self.after_in_draft(&edition, SLOW_RELOAD, &Cancel::default(), |show| {
            show.reports()
                .refuse("the reload waits for the script's top level to end, and the old show goes on".to_owned());
        });
        let outcome = self.run_draft(&edition, top_level.prepare(Input::Nothing));
        let verdicts = self.discard_draft(&edition);
        let error = match outcome {
            // Its main loop has ended, long after the reload.
            outcome if !edition.is_draft() => {
                self.conclude("the script", outcome, |_| false);
                return;
            }
            Ok(()) | Err(Failure::Stopped) => None,
            Err(Failure::Error(diagnostic)) => Some(diagnostic),
            Err(Failure::Exit { .. }) => {
                Some(Diagnostic::error("the script called exit").hint("write if !reloading() { exit() }"))
            }
        };
        if let Some(error) = error {
            self.report_failed_reload(&[error], verdicts);
        }
    }

    /// Runs a file's top level at the prompt. What an earlier run of that file defined is replaced, if this one succeeds.
    pub fn load<T>(&self, script: ScriptId, top_level: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        if self.state.read(|state| state.defined.edition_of(&script).is_none()) {
            return self.state.update(|state| state.defined.open(&script)).life.scope(|| self.opening.scope(top_level));
        }
        let edition = self.open_draft(script, Purpose::Load, Vec::new());
        self.run_draft(&edition, top_level).inspect_err(|_| drop(self.discard_draft(&edition)))
    }

    /// A draft that is still under way gives way, and those who wait for it get this one's verdict.
    fn open_draft(&self, script: ScriptId, purpose: Purpose, mut verdicts: Vec<Verdict>) -> Arc<Edition> {
        if let Some(older) = self.state.read(|state| Some(state.defined.draft.as_ref()?.edition.clone())) {
            verdicts.extend(self.discard_draft(&older));
        }
        let edition = Edition::draft(script, (purpose == Purpose::Reload).then(Cancel::default));
        let draft = Draft { edition: edition.clone(), cues: CueList::default(), purpose, verdicts };
        self.state.update(|state| {
            self.rig.begin_trial(&edition.life);
            state.defined.draft = Some(draft);
        });
        edition
    }

    fn run_draft<T>(
        &self,
        edition: &Arc<Edition>,
        top_level: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let outcome = edition.life.scope(|| top_level().inspect(|_| self.commit_draft(MainScript::Absent)));
        if !edition.is_draft() {
            self.note_end_of_top_level(edition);
        }
        outcome
    }

    /// Has a task of the draft's do `work` after a while, unless the draft is settled or `need` cancelled by then.
    fn after_in_draft(self: &Arc<Self>, edition: &Arc<Edition>, delay: Duration, need: &Cancel, work: fn(&Self)) {
        let (edition, need) = (edition.clone(), need.clone());
        let task = move |show: &Arc<Self>| {
            edition.life.scope(|| {
                if need.scope(|| edition.is_draft_until(show.clock(), show.clock().now() + delay)) {
                    work(show);
                }
            });
        };
        if let Err(error) = self.launch(Stack::Small, task) {
            self.reports().warn(error.to_string());
        }
    }

    /// Runs a loop that a draft, which has defined its cues, may never leave. Its old edition must not go on beside that.
    pub fn as_possible_main_loop<T>(self: &Arc<Self>, place: LoopPlace, run_loop: impl FnOnce() -> T) -> T {
        let looping = Cancel::default();
        if let Some(edition) = self.state.read(|state| Some(state.defined.own_draft()?.edition.clone())) {
            let is_old_one_running = !self.state.read(State::has_no_script);
            if is_old_one_running && place == LoopPlace::Last {
                self.commit_draft(MainScript::Running);
            } else {
                self.after_in_draft(&edition, MAIN_LOOP_AGE, &looping, |show| show.commit_draft(MainScript::Running));
            }
        }
        let outcome = run_loop();
        looping.cancel();
        outcome
    }

    /// Runs a part of a top level that is no main loop. It counts as part of a reload even if the edition has taken
    /// over, in a loop that has ended after all.
    pub fn as_set_up<T>(&self, work: impl FnOnce() -> T) -> T {
        match self.state.read(|state| state.defined.own_edition()?.reloading.clone()) {
            Some(reloading) => reloading.scope(work),
            None => work(),
        }
    }

    /// Puts the present task's draft in force, if it has one. `main` is what its top level does from here on.
    pub(super) fn commit_draft(&self, main: MainScript) {
        let Some(takeover) = self.change_list(|state| self.take_over(state, main)) else { return };
        drop((takeover.withdrawn, takeover.old_cues));
        if takeover.purpose == Purpose::Reload {
            self.reports().send(Report::Reloaded(format!("reloaded: {}", takeover.summary)));
        }
        takeover.losses.into_iter().for_each(|loss| self.reports().refuse(loss));
        takeover.verdicts.into_iter().for_each(|verdict| verdict(Ok(())));
    }

    fn take_over(&self, state: &mut State, main: MainScript) -> Option<Takeover> {
        let defined = &mut state.defined;
        let Draft { edition, cues, purpose, verdicts } = defined.take_own_draft()?;
        let old = defined.open(&edition.script);
        let mut losses = defined.losses(&old, &cues, self.clock().now());
        if matches!(state.main, MainScript::Running) && !matches!(main, MainScript::Running) {
            losses.push("the old script's top level was cut short; what it had yet to do is left undone".to_owned());
        }
        let withdrawn = defined.withdraw(&old);
        match withdrawn.handlers.iter().map(Handler::waiting_events).sum() {
            0 => {}
            1 => losses.push("an event that a handler had yet to take is dropped".to_owned()),
            count => losses.push(format!("{count} events that handlers had yet to take are dropped")),
        }
        let old_cues = defined.cues.replace(&old.script, cues);
        let mut handlers: Vec<&mut Handler> =
            defined.handlers.iter_mut().filter(|handler| Arc::ptr_eq(&handler.edition, &edition)).collect();
        handlers.iter().for_each(|handler| handler.take_level_from(&withdrawn.handlers));
        pass_on_what_was_told(&withdrawn.handlers, &mut handlers);
        // A script that connects only on its first run keeps those projectors.
        let mut connected = edition.connected.lock();
        if connected.is_empty() {
            *connected = old.connected.lock().clone();
        }
        self.rig.keep_trial();
        defined.put_in_force(&edition);
        state.main = main;
        Some(Takeover { withdrawn, old_cues, purpose, verdicts, summary: state.defined.cues.describe(), losses })
    }

    /// Gives those who wait for it, unless a newer draft has taken them over.
    fn discard_draft(&self, edition: &Arc<Edition>) -> Vec<Verdict> {
        let discarded = self.state.update(|state| {
            let draft = state.defined.draft.take_if(|draft| Arc::ptr_eq(&draft.edition, edition))?;
            self.rig.drop_trial();
            Some((state.defined.withdraw(edition), draft.cues, draft.verdicts))
        });
        discarded.map(|(.., verdicts)| verdicts).unwrap_or_default()
    }

    /// It is no failure of the show, which has not changed.
    fn report_failed_reload(&self, errors: &[Diagnostic], verdicts: Vec<Verdict>) {
        for diagnostic in errors.iter().cloned() {
            self.reports().send(Report::Failure { origin: "reload".to_owned(), diagnostic, lasting: false });
        }
        self.reports().refuse("the script was not reloaded, and the show goes on as it was".to_owned());
        verdicts.into_iter().for_each(|verdict| verdict(Err(errors)));
    }

    /// Whether the present task is a top level whose edition has yet to take over.
    pub fn is_drafting(&self) -> bool {
        self.own_purpose().is_some()
    }

    /// Whether the present task is the top level of a reload.
    pub fn is_reloading(&self) -> bool {
        let is_setting_up = |edition: &Arc<Edition>| edition.reloading.as_ref().is_some_and(Cancel::is_current);
        self.own_purpose() == Some(Purpose::Reload)
            || self.state.read(|state| state.defined.own_edition().is_some_and(is_setting_up))
    }

    fn own_purpose(&self) -> Option<Purpose> {
        self.state.read(|state| state.defined.own_draft().map(|draft| draft.purpose))
    }

    /// True, with a note, if the present task is the top level of a reload. Saving a file must not operate the cues.
    pub(super) fn leaves_out(&self, function: &str) -> bool {
        let is_reloading = self.is_reloading();
        if is_reloading {
            self.reports().send(Report::Note(format!("the script's {function}() is left out in a reload")));
        }
        is_reloading
    }

    /// A file that is loaded again and uses its list means its new cues, so those take over here.
    pub(super) fn commit_loaded_file(&self) {
        if self.own_purpose() == Some(Purpose::Load) {
            self.commit_draft(MainScript::Absent);
        }
    }

    /// Adds a projector. A draft starts from a rig without the old edition's, and takes up those that are unchanged.
    pub fn connect(self: &Arc<Self>, config: Config) -> Result<Target> {
        let target = self.state.update(|state| {
            let edition = state.author()?;
            let earlier = match state.defined.edition_of(&edition.script) {
                Some(old) if edition.is_draft() => old.connected.lock().clone(),
                _ => Default::default(),
            };
            let mut connected = edition.connected.lock();
            if connected.is_empty() {
                self.rig.set_aside(|name| earlier.contains_key(name));
            }
            let target = self.rig.connect(config, |name| earlier.get(name))?;
            connected.insert(target.name().to_owned(), target.clone());
            Result::<Target>::Ok(target)
        })?;
        self.start_polling(target.members());
        Ok(target)
    }

    /// Reloads whenever the script's files are saved.
    pub fn reload_on_change(self: &Arc<Self>) -> Result<()> {
        self.launch(Stack::Small, |show| {
            while show.clock().sleep(show.clock().span_of_real(WATCH_PACE)).is_ok() {
                if show.script().is_ok_and(|script| script.has_changed())
                    && let Err(error) = show.start_reload(Box::new(|_| {}))
                {
                    show.reports().refuse(error.to_string());
                }
            }
        })
    }
}
