//! Playing cues: GO, pre-waits and follow-ons.

use std::sync::Arc;
use std::time::Duration;

use super::cues::{Again, Link, NewCue};
use super::runs::{Control, Phase, RunNumber};
use super::{Action, Failure, Input, Job, Receipt, Sender, Show, State};
use crate::clock::{Cancelled, Moment, Stack, Stopwatch, hush};
use crate::error::{Kind, Result};
use crate::report::{Ending, Report};

const MOST_RUNNING: usize = 64;

/// Told a cue's id, and whether it ran to its end. Cues that follow on do not count. It must not wait.
pub type CueResult = Box<dyn FnOnce(&str, Result<()>) + Send>;

/// A cue that has been fired, and has yet to run.
pub struct Fired {
    number: RunNumber,
    control: Control,
    id: String,
    label: String,
    /// By its own stopwatch, so that a pause does not count towards its length.
    began: Moment,
    body: Body,
    /// How it starts the next cue, and that cue's id.
    link: Option<(Link, String)>,
    result: Option<CueResult>,
}

impl Fired {
    pub(super) fn telling(self, result: CueResult) -> Self {
        Self { result: Some(result), ..self }
    }
}

enum Body {
    /// It has its place among the runs of script code, so that cues begin in the order of their GOs.
    Ready(Job),
    /// It has a pre-wait, and must not hold the others up meanwhile.
    Delayed { action: Action, due: Moment },
    /// An earlier run of it has been stopped, and the end of that is to be told before this one's start.
    Restarting { action: Action, due: Moment },
}

/// A cue that is counting down to follow on.
struct FollowOn {
    number: RunNumber,
    control: Control,
    id: String,
    /// The cue that it follows on from.
    leader: String,
    due: Moment,
}

/// How a follow-on's countdown ends.
enum Arrival {
    Due(Result<Receipt<Fired>>),
    Stopped,
    /// A reload has taken the cue out of the list.
    Gone,
}

/// What starts a cue.
enum Cause<'a> {
    Go,
    /// It becomes the cue's run, so that no stop or pause can fall between the two.
    FollowOn(&'a FollowOn),
}

impl State {
    /// Whether the cue is running, is about to, or has run.
    pub(super) fn has_played(&self, id: &str) -> bool {
        self.runs.iter().any(|run| run.cue == id)
            || self.defined.cues.get(id).is_some_and(|cue| cue.last_ending.is_some())
    }
}

impl Show {
    /// For whatever may put another cue on stand-by.
    pub(super) fn change_list<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = self.state.update(|state| {
            let outcome = change(state);
            state.note_standby();
            outcome
        });
        self.announce(Report::StandbyMoved);
        outcome
    }

    /// For news that may come just before a cue's first command, and whose readers must not get in its way.
    fn announce(&self, report: Report) {
        let send = || self.reports().send(report);
        // A program that is ending may not last until they are woken.
        if self.has_ended() { send() } else { hush::during(send) }
    }

    /// Keeps a task ready for each projector, so that a blackout after a long rest is as even as any other.
    pub(super) fn prepare_for_operator(&self) {
        self.clock().prepare(Stack::Small, self.rig.projectors().len());
    }

    pub fn add_cue(&self, cue: NewCue, replace: bool) -> Result<()> {
        self.prepare_for_operator();
        self.change_list(|state| {
            state.has_background = true;
            let author = state.author()?;
            if let (true, Some(draft)) = (author.is_draft(), &mut state.defined.draft) {
                return draft.cues.add(cue, author.script.clone(), replace).map(drop);
            }
            let id = cue.id.clone();
            let index = state.defined.cues.add(cue, author.script.clone(), replace)?;
            if let Some(first) = state.first_cue.as_ref().and_then(|first| first.position_after_adding(&id, index)) {
                state.defined.cues.put_on_standby(first);
            }
            Ok(())
        })
    }

    /// Starts a cue, or else the one on stand-by, and moves the pointer past it.
    pub fn go(self: &Arc<Self>, id: Option<&str>) -> Result<Receipt> {
        if self.leaves_out("go") || (id.is_none() && self.leaves_out_first_go()) {
            return Ok(Receipt::Taken);
        }
        self.commit_loaded_file();
        if id.is_none() {
            self.forget_first_cue();
        }
        self.start(self.fire(id, None)?)
    }

    /// Gives a cue that has been fired a task of its own.
    pub(super) fn start(self: &Arc<Self>, receipt: Receipt<Fired>) -> Result<Receipt> {
        receipt.try_map(|fired| {
            let (id, label, number) = (fired.id.clone(), fired.label.clone(), fired.number);
            self.launch(Stack::Script, move |show| show.play(fired)).inspect_err(|_| {
                self.announce(Report::CueEnded {
                    id: id.clone(),
                    label,
                    length: Duration::ZERO,
                    ending: Ending::Failed,
                });
                self.state.update(|state| {
                    state.runs.remove(number);
                    state.defined.cues.note_ending(&id, Ending::Failed);
                });
            })?;
            Ok(id)
        })
    }

    /// The first half of `go`: the cue counts as running, and must be given to [`Self::play`]. A script's own GO has no
    /// sender, and is not guarded.
    pub(super) fn fire(&self, id: Option<&str>, sender: Option<Sender>) -> Result<Receipt<Fired>> {
        let receipt = self.change_list(|state| {
            if let Some(sender) = sender {
                if self.has_ended() {
                    return Err(Kind::Refused.error("the show is ending, and takes no more GOs"));
                }
                state.go_guard.admit(self.clock(), sender)?;
                state.admit_before_first_cue(id)?;
            }
            let index = state.defined.cues.wanted_by_go(id)?;
            let receipt = self.begin_run(state, index, &Cause::Go)?;
            state.defined.cues.stand_by_after(index);
            if sender.is_some() {
                state.go_guard.note_go(self.clock().now());
            }
            Ok(receipt)
        });
        receipt.inspect(|receipt| self.tell_of(receipt))
    }

    /// On the task that has fired the cue, so that the starts of a console's cues are told in the order of its GOs.
    fn tell_of(&self, receipt: &Receipt<Fired>) {
        match receipt {
            Receipt::Fired(Fired { body: Body::Ready(_) | Body::Delayed { .. }, id, label, .. }) => {
                self.announce(Report::CueBegan { id: id.clone(), label: label.clone() });
            }
            Receipt::Ignored(id) => {
                self.reports().send(Report::Note(format!("cue {id} is running already, and is not started again")));
            }
            Receipt::Fired(Fired { body: Body::Restarting { .. }, .. }) | Receipt::Taken | Receipt::Unheard => {}
        }
    }

    fn begin_run(&self, state: &mut State, index: usize, cause: &Cause<'_>) -> Result<Receipt<Fired>> {
        let (list, runs) = (&state.defined.cues, &mut state.runs);
        let (id, cue) = list.at(index).expect("the caller has just found it");
        let options = &cue.options;
        if options.again == Again::Ignore && runs.is_under_way(id) {
            return Ok(Receipt::Ignored(id.clone()));
        } else if runs.iter().filter(|run| run.has_started()).count() >= MOST_RUNNING {
            let error = Kind::Busy.error(format!("{MOST_RUNNING} cues are running already"));
            return Err(error.hint("wait for one to end, or stop them"));
        }
        for run in runs.meant_by(Some(id)) {
            let is_counting_down_to_it = !run.has_started() && run.cue == *id;
            let is_ended = match cause {
                // The operator has gone early, and the countdown must not fire the cue a second time.
                Cause::Go if is_counting_down_to_it => true,
                Cause::FollowOn(_) if is_counting_down_to_it => false,
                // An earlier run of this cue, or the follow-on of one.
                Cause::Go | Cause::FollowOn(_) => options.again == Again::Restart,
            };
            if is_ended {
                run.control.cancel.cancel();
            }
        }
        let control = match cause {
            Cause::Go => Control::new(Stopwatch::new(self.clock())),
            Cause::FollowOn(follow_on) => follow_on.control.clone(),
        };
        let at = control.stopwatch.now();
        let (action, due) = (cue.action.clone(), at + options.pre_wait);
        let body = if runs.is_winding_up(id) {
            Body::Restarting { action, due }
        } else if options.pre_wait.is_zero() {
            Body::Ready(action.prepare(Input::Nothing))
        } else {
            Body::Delayed { action, due }
        };
        let phase = Phase::Started { at, body_due: due, script: cue.script.clone() };
        let number = match cause {
            Cause::Go => runs.add(id, phase, control.clone(), None),
            Cause::FollowOn(follow_on) => {
                runs.set_phase(follow_on.number, phase);
                follow_on.number
            }
        };
        let link = options.link.zip(list.at(index + 1).map(|(next, _)| next.clone()));
        let (id, label) = (id.clone(), cue.label.clone());
        Ok(Receipt::Fired(Fired { number, control, id, label, began: at, body, link, result: None }))
    }

    /// Runs a fired cue, and those that follow on from its end, on the present task. That must have a script's stack.
    pub fn play(self: &Arc<Self>, fired: Fired) {
        let mut next = Some(fired);
        while let Some(fired) = next {
            next = self.play_one(fired).and_then(|follow_on| self.count_down(&follow_on));
        }
    }

    fn play_one(self: &Arc<Self>, fired: Fired) -> Option<FollowOn> {
        let Fired { number, control, id, label, began, body, link, result } = fired;
        let follow_on = |state: &mut State, next: &str, due: Moment| {
            // Under the lock, a stop has either reached this cue, or will find its follow-on.
            if control.cancel.is_cancelled() || self.has_ended() {
                return None;
            }
            let (control, phase) =
                (Control::new(control.stopwatch.fork()), Phase::Following { after: id.clone(), due });
            let number = state.runs.add(next, phase, control.clone(), Some(number));
            Some(FollowOn { number, control, id: next.to_owned(), leader: id.clone(), due })
        };
        if let Body::Restarting { .. } = body {
            let has_ended = |state: &mut State| (!state.runs.is_winding_up(&id)).then_some(());
            control.cancel.scope(|| self.state.wait(self.clock(), has_ended)).ok();
            self.announce(Report::CueBegan { id: id.clone(), label: label.clone() });
        }
        if let Some((Link::Continue(delay), next)) = &link
            && let Some(follow_on) = self.state.update(|state| follow_on(state, next, began + *delay))
        {
            self.count_down_apart(follow_on);
        }
        let (verdict, ending) = control.cancel.scope(|| {
            let outcome = match body.into_job(&control.stopwatch) {
                Ok(job) => job(),
                Err(Cancelled) => Err(Failure::Stopped),
            };
            (self.verdict_on(&id, &outcome), self.conclude(&format!("cue {id}"), outcome, |_| false))
        });
        self.announce(Report::CueEnded { id: id.clone(), label, length: control.stopwatch.now() - began, ending });
        let next = self.state.update(|state| {
            state.runs.remove(number);
            state.defined.cues.note_ending(&id, ending);
            match &link {
                Some((Link::Follow(delay), next)) => follow_on(state, next, control.stopwatch.now() + *delay),
                Some((Link::Continue(_), _)) | None => None,
            }
        });
        // Only now, so that a GO which comes in answer does not find the cue still running.
        if let Some(tell) = result {
            tell(&id, verdict);
        }
        next
    }

    /// How a run has ended, for somebody outside the show.
    fn verdict_on(&self, id: &str, outcome: &Result<(), Failure>) -> Result<()> {
        match outcome {
            Ok(()) | Err(Failure::Exit { failed: false }) => Ok(()),
            Err(Failure::Exit { failed: true }) => {
                Err(Kind::Refused.error(format!("cue {id} has ended the show as failed")))
            }
            Err(Failure::Stopped) => Err(Kind::Refused.error(format!("cue {id} was stopped before its end"))),
            Err(Failure::Error(diagnostic)) => {
                let mut diagnostic = diagnostic.clone();
                self.reports().secrets().hide_in_diagnostic(&mut diagnostic);
                Err(diagnostic.to_error())
            }
        }
    }

    fn count_down_apart(self: &Arc<Self>, follow_on: FollowOn) {
        let (number, origin) = (follow_on.number, format!("cue {}", follow_on.id));
        let task = move |show: &Arc<Self>| show.count_down(&follow_on).map_or((), |fired| show.play(fired));
        if let Err(error) = self.launch(Stack::Script, task) {
            self.state.update(|state| state.runs.remove(number));
            self.fail(&origin, error.into(), false);
        }
    }

    /// Fires the cue when it is due, unless it is stopped first.
    fn count_down(&self, follow_on: &FollowOn) -> Option<Fired> {
        let FollowOn { number, control, id, due, .. } = follow_on;
        let waited = control.cancel.scope(|| control.stopwatch.sleep_until(*due));
        let arrival = self.change_list(|state| {
            let arrival = match state.defined.cues.position(id) {
                _ if waited.is_err() || control.cancel.is_cancelled() => Arrival::Stopped,
                Some(index) => {
                    // A reload has made the chain longer than it was at its GO.
                    if state.defined.cues.standby() == index {
                        state.defined.cues.stand_by_after(index);
                    }
                    Arrival::Due(self.begin_run(state, index, &Cause::FollowOn(follow_on)))
                }
                None => Arrival::Gone,
            };
            if !matches!(arrival, Arrival::Due(Ok(Receipt::Fired(_)))) {
                state.runs.remove(*number);
            }
            arrival
        });
        match arrival {
            Arrival::Due(Ok(receipt)) => {
                self.warn_if_chain_has_changed(follow_on);
                self.tell_of(&receipt);
                if let Receipt::Fired(fired) = receipt {
                    return Some(fired);
                }
            }
            Arrival::Due(Err(error)) => self.fail(&format!("cue {id}"), error.into(), false),
            Arrival::Gone => self.reports().warn(format!("cue {id} was to follow on, but has left the list")),
            Arrival::Stopped => {}
        }
        None
    }

    /// A GO settles which cue follows on, and a reload may have put another in its place since.
    fn warn_if_chain_has_changed(&self, FollowOn { id, leader, .. }: &FollowOn) {
        let next = self.state.read(|state| state.defined.cues.id_after(leader).cloned());
        if let Some(next) = next
            && !next.eq_ignore_ascii_case(id)
        {
            self.reports()
                .refuse(format!("cue {next} is passed over, since cue {id} was next in the list at cue {leader}'s GO"));
        }
    }

    pub fn standby(&self, id: &str) -> Result<()> {
        if self.leaves_out("standby") {
            return Ok(());
        }
        self.commit_loaded_file();
        self.change_list(|state| state.defined.cues.find(id).map(|index| state.defined.cues.put_on_standby(index)))
    }

    pub(super) fn move_standby(&self, by: isize) {
        self.change_list(|state| state.defined.cues.move_standby(by));
    }
}

impl Body {
    fn into_job(self, stopwatch: &Stopwatch) -> Result<Job, Cancelled> {
        match self {
            Self::Ready(job) => Ok(job),
            Self::Delayed { action, due } | Self::Restarting { action, due } => {
                stopwatch.sleep_until(due).map(|()| action.prepare(Input::Nothing))
            }
        }
    }
}
