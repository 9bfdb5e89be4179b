//! Held states. Polls find what has gone astray, `plan` and `pace` decide when to act, and a task for each hold does so.

mod pace;
mod plan;

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::Show;
use super::schedules::Occasion;
use crate::clock::{Cancelled, Moment, Monitor, Stack, check_cancelled};
use crate::device::{PowerMiss, Projector, Survey};
use crate::error::{Error, Kind, Result};
use crate::model::{Model, Role, Setting, Wanted};
use crate::report::Report;
use crate::value::{Power, Value};
use plan::{Goal, Held, News, Outcome, Plan, Progress, Terms};

/// What a failure to reach a held state is said to come from.
pub const ORIGIN: &str = "hold";

/// It has ended once it has no settings left.
type Hold = Arc<Monitor<Plan>>;

struct Entry {
    /// It keeps the address from being used again.
    projector: Weak<Projector>,
    hold: Hold,
    /// It outlasts the holds that cues, timers and handlers make.
    statement: Option<Statement>,
}

/// The last hold that the top level or a `during` has made. A reload runs those again, and saving a file must not take
/// back what the operator has chosen since.
struct Statement {
    terms: Terms,
    occasion: Occasion,
    /// Those of its terms that the script itself has let go of, and so is to hold anew even in a reload.
    undone: Terms,
}

/// By the address of the projector. One that has been released stays, for its statement.
#[derive(Default)]
pub(super) struct Holds(Mutex<HashMap<usize, Entry>>);

/// A hold as a display shows it.
pub struct HoldView {
    pub settings: Terms,
    /// Why it has not been reached.
    pub trouble: Option<Error>,
}

fn key(projector: *const Projector) -> usize {
    projector.addr()
}

impl Holds {
    fn of(&self, projector: &Projector) -> Option<Hold> {
        Some(self.0.lock().get(&key(projector))?.hold.clone())
    }

    /// `None` if nothing is held.
    pub fn setting_names(&self, projector: &Projector) -> Option<Vec<String>> {
        let names: Vec<String> =
            self.of(projector)?.read(|plan| plan.settings().iter().map(|held| held.setting.name.clone()).collect());
        (!names.is_empty()).then_some(names)
    }

    fn put(&self, projector: &Arc<Projector>, hold: &Hold) {
        let mut entries = self.0.lock();
        // Clearing out at each doubling costs a large rig nothing.
        if entries.len() == entries.capacity() {
            entries.retain(|_, entry| {
                entry.projector.strong_count() > 0 || !entry.hold.read(|it| it.settings().is_empty())
            });
        }
        let fresh = || Entry { projector: Arc::downgrade(projector), hold: hold.clone(), statement: None };
        entries.entry(key(Arc::as_ptr(projector))).or_insert_with(fresh).hold = hold.clone();
    }

    fn set_statement(&self, projector: &Projector, terms: Terms, occasion: Occasion) {
        if let Some(entry) = self.0.lock().get_mut(&key(projector)) {
            entry.statement = Some(Statement { terms, occasion, undone: Terms::new() });
        }
    }

    fn note_undone(&self, projector: *const Projector, is_meant: impl Fn(&str) -> bool) {
        if let Some(Entry { statement: Some(last), .. }) = self.0.lock().get_mut(&key(projector)) {
            last.undone.extend(last.terms.clone().into_iter().filter(|(name, _)| is_meant(name)));
        }
    }

    /// `None` unless these terms only repeat what an earlier run of the same code has stated.
    fn undone_of(&self, projector: &Projector, terms: &Terms) -> Option<Terms> {
        match self.0.lock().get(&key(projector)) {
            Some(Entry { statement: Some(last), .. }) if last.terms == *terms && last.occasion.can_be_repeated() => {
                Some(last.undone.clone())
            }
            _ => None,
        }
    }

    fn release(&self, projector: &Projector) {
        if let Some(hold) = self.of(projector) {
            hold.update(|plan| plan.release(|_| true));
        }
    }

    /// For a projector that has gone.
    pub fn end(&self, projector: *const Projector) {
        let removed = self.0.lock().remove(&key(projector));
        if let Some(entry) = removed {
            entry.hold.update(|plan| plan.release(|_| true));
        }
    }
}

fn accept(projector: &Projector, settings: &[(String, Value)]) -> Result<Vec<Held>> {
    let mut accepted: Vec<Held> = Vec::new();
    for (name, value) in settings {
        let setting = projector.check_write(name, value)?;
        projector.model().check_holdable(setting)?;
        if accepted.iter().any(|held| held.setting.name == setting.name) {
            return Err(Kind::Invalid.error(format!("{} is given twice", setting.name)).hint("leave one out"));
        }
        let goal = match setting.role {
            Role::Power => Goal::Power(projector.power_goal(setting, value)?),
            _ => Goal::Value(value.clone()),
        };
        accepted.push(Held::new(setting.clone(), goal));
    }
    for held in &accepted {
        check_mode(projector.model(), &held.setting, &accepted)?;
    }
    Ok(accepted)
}

/// A setting cannot be held together with a mode in which it does not act. Each would keep undoing the other.
fn check_mode(model: &Model, setting: &Setting, all: &[Held]) -> Result<()> {
    let Some((mode, needed)) = model.mode_for(setting) else { return Ok(()) };
    match all.iter().find(|held| held.setting.name == mode.name).map(|held| &held.goal) {
        Some(Goal::Value(held)) if model.accept(mode, held) != Ok(Wanted::Value(needed.clone())) => Err(Kind::Invalid
            .error(format!("{} acts only while {} is {needed}, which is to be held at {held}", setting.name, mode.name))
            .hint("leave one of them out")),
        _ => Ok(()),
    }
}

impl Show {
    /// Takes the place of the projector's last hold, and never waits.
    pub fn hold(self: &Arc<Self>, projector: &Arc<Projector>, settings: &[(String, Value)]) -> Result<()> {
        check_cancelled()?;
        if self.has_ended() {
            return Err(Kind::Refused
                .error("nothing is held once the show has ended")
                .hint("in on_exit, call power_off() or set(...)"));
        }
        let plan = Plan::new(self.clock().now(), accept(projector, settings)?);
        self.warn_of_rival_hours(projector);
        let Some(occasion) = self.occasion() else { return self.replace_hold(projector, plan) };
        let terms = plan.terms();
        match self.holds.undone_of(projector, &terms) {
            Some(undone) if occasion.is_due_to_reload => self.add_to_hold(projector, undone)?,
            _ => self.replace_hold(projector, plan)?,
        }
        self.holds.set_statement(projector, terms, occasion);
        Ok(())
    }

    fn add_to_hold(self: &Arc<Self>, projector: &Arc<Projector>, more: Terms) -> Result<()> {
        if more.is_empty() {
            return Ok(());
        }
        let mut terms = self.held(projector).map(|held| held.settings).unwrap_or_default();
        terms.extend(more);
        let settings = accept(projector, &Vec::from_iter(terms))?;
        self.replace_hold(projector, Plan::new(self.clock().now(), settings))
    }

    /// What the operator, a cue, a timer or a handler lets go of is no part of the script's statement.
    fn note_release(&self, projector: *const Projector, is_meant: impl Fn(&str) -> bool) {
        if self.occasion().is_some() {
            self.holds.note_undone(projector, is_meant);
        }
    }

    fn replace_hold(self: &Arc<Self>, projector: &Arc<Projector>, mut plan: Plan) -> Result<()> {
        if let Some(Held { goal: Goal::Power(goal), .. }) = plan.settings().first() {
            self.overrule_orders(projector, *goal);
        }
        if let Some(last) = self.holds.of(projector) {
            // A script may say the same every minute, which must not hurry anything.
            if last.read(Plan::terms) == plan.terms() {
                projector.renew_holder();
                return Ok(());
            }
            last.read(|last| plan.take_outage_from(last));
            if last.read(Plan::holds_power) && !plan.holds_power() {
                let note =
                    format!("{}: power is no longer held, since the new hold does not name it", projector.name());
                self.reports().send(Report::Note(note));
            }
        }
        self.start_hold(projector, Arc::new(Monitor::new(plan)))
    }

    fn start_hold(self: &Arc<Self>, projector: &Arc<Projector>, hold: Hold) -> Result<()> {
        self.holds.release(projector);
        self.holds.put(projector, &hold);
        let (show, held, yielding) = (Arc::downgrade(self), Arc::downgrade(projector), hold.clone());
        let name = projector.name().to_owned();
        projector.tell_of_commands(hold.read(Plan::terms), move |setting| {
            let Some(show) = show.upgrade() else { return };
            if yielding.update_if(|plan| plan.release(|held| held.name == setting.name).then_some(())).is_some() {
                show.reports().send(Report::Note(format!("{name}: {} is no longer held", setting.name)));
            }
            show.note_release(held.as_ptr(), |name| name == setting.name);
        });
        self.state.update(|state| {
            state.holds += 1;
            state.has_background = true;
            state.is_unattended = true;
        });
        let held = Arc::downgrade(projector);
        let launched = self.launch(Stack::Small, move |show| {
            show.keep(&held, &hold).ok();
            show.state.update(|state| state.holds -= 1);
        });
        if launched.is_err() {
            self.release(projector);
            self.state.update(|state| state.holds -= 1);
        }
        self.start_polling(std::slice::from_ref(projector));
        launched
    }

    pub fn release(&self, projector: &Projector) {
        self.holds.release(projector);
        self.note_release(projector, |_| true);
    }

    pub fn held(&self, projector: &Projector) -> Option<HoldView> {
        let view = self
            .holds
            .of(projector)?
            .read(|plan| HoldView { settings: plan.terms(), trouble: plan.trouble().cloned() });
        (!view.settings.is_empty()).then_some(view)
    }

    pub(super) fn compare_with_hold(&self, projector: &Projector, began: Moment, poll: &Result<Survey>) {
        let Some(hold) = self.holds.of(projector) else { return };
        let mut findings = Vec::new();
        // Nearly every poll finds nothing, and that should wake nobody.
        hold.update_if(|plan| {
            let due_before = plan.due_at();
            findings = plan.handle_poll(began, self.clock().now(), poll);
            (plan.due_at() != due_before).then_some(())
        });
        for finding in findings {
            self.reports().send(Report::Note(format!("{}: {finding}", projector.name())));
        }
    }

    fn keep(&self, projector: &Weak<Projector>, hold: &Hold) -> Result<(), Cancelled> {
        while self.await_pass(hold)? {
            let Some(projector) = projector.upgrade() else { break };
            let now = self.clock().now();
            let is_repeat = hold.read(|plan| plan.is_struggling(now));
            let settings = hold.update(|plan| plan.begin_pass(now));
            let work = || pass(&projector, &settings, hold);
            let outcome = if is_repeat { projector.quietly(work) } else { work() };
            check_cancelled()?;
            // A pass that a release has cut short says nothing of the projector.
            if hold.read(|plan| plan.settings().is_empty()) {
                break;
            }
            match hold.update(|plan| plan.end_pass(self.clock().now(), outcome)) {
                News::None => {}
                News::Failure(error) => self.tell_of_miss(error),
                News::Recovery => self.reports().send(Report::Note(format!("{}: as held again", projector.name()))),
            }
        }
        Ok(())
    }

    /// False once the hold has ended.
    fn await_pass(&self, hold: &Hold) -> Result<bool, Cancelled> {
        let clock = self.clock();
        let outlook = |plan: &Plan| (plan.settings().is_empty(), plan.due_at());
        loop {
            let before = hold.read(outlook);
            let has_changed = |plan: &mut Plan| (outlook(plan) != before).then_some(());
            match before {
                (true, _) => return Ok(false),
                (false, Some(due)) if due <= clock.now() => return Ok(true),
                (false, Some(due)) => _ = hold.wait_until(clock, due, has_changed)?,
                (false, None) => hold.wait(clock, has_changed)?,
            }
        }
    }

    /// A value that the unit turns out not to have is the script's failure. Trouble with a projector is what holds are for.
    fn tell_of_miss(&self, error: Error) {
        if matches!(error.kind, Kind::Invalid | Kind::Unsupported) {
            self.fail(ORIGIN, error.into(), false);
        } else {
            self.reports().send(Report::HoldMissed(error.clone()));
            self.dispatch_error(ORIGIN, error.into());
        }
    }
}

/// Goes through the settings once. One that fails stops no other, unless it is power or the projector has gone.
fn pass(projector: &Projector, settings: &[Held], hold: &Hold) -> Outcome {
    let mut outcome = Outcome::Right;
    let mut is_lit = None;
    for held in settings {
        let reached = match &held.goal {
            _ if held.cancel.is_cancelled() => continue,
            // Nothing can show that it is wrong.
            Goal::Value(_) if !held.setting.is_readable() && !held.is_open() => continue,
            Goal::Power(goal) => match held.cancel.scope(|| projector.reach_power(*goal)) {
                Ok(()) => {
                    is_lit = Some(*goal == Power::On);
                    Ok(Progress::PowerReached)
                }
                Err(PowerMiss::FailedStart(error)) => return Outcome::FailedStart(error),
                Err(PowerMiss::Other(error)) => Err(error),
            },
            Goal::Value(value) => {
                match is_lit.map_or_else(|| projector.survey(&[]).map(|survey| survey.is_lit), Ok) {
                    // The polls will tell when it has come on.
                    Ok(false) => break,
                    Ok(true) => is_lit = Some(true),
                    Err(error) => return Outcome::Failed(error),
                }
                held.cancel.scope(|| projector.reach(&held.setting, value)).map(Progress::Reached)
            }
        };
        match reached {
            Ok(progress) => hold.update(|plan| plan.note_progress(&held.setting, progress)),
            Err(_) if held.cancel.is_cancelled() => {}
            Err(error) if error.kind.is_outage() || held.setting.role == Role::Power => return Outcome::Failed(error),
            Err(error) if matches!(outcome, Outcome::Right) => outcome = Outcome::Failed(error),
            Err(_) => {}
        }
    }
    outcome
}
