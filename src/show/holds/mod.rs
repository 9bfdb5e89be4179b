//! Held states. Polls find what has gone astray, `plan` decides when to act, and a task for each hold does so.

mod plan;

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::Show;
use crate::clock::{Cancelled, Moment, Monitor, Stack, check_cancelled};
use crate::device::{PowerMiss, Projector, Survey};
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting};
use crate::report::Report;
use crate::value::{Power, Value};
use plan::{Goal, Held, News, Outcome, Plan, Progress};

/// What a failure to reach a held state is said to come from.
pub const ORIGIN: &str = "hold";

/// It has ended once it has no settings left.
type Hold = Arc<Monitor<Plan>>;

/// By the address of the projector, which the hold's task keeps from being used again.
#[derive(Default)]
pub(super) struct Holds(Mutex<HashMap<usize, Hold>>);

/// A hold as a display shows it.
pub struct HoldView {
    pub settings: IndexMap<String, Value>,
    /// Why it has not been reached.
    pub trouble: Option<Error>,
}

fn key(projector: *const Projector) -> usize {
    projector.addr()
}

impl Holds {
    fn of(&self, projector: &Projector) -> Option<Hold> {
        self.0.lock().get(&key(projector)).cloned()
    }

    /// `None` if nothing is held.
    pub fn setting_names(&self, projector: &Projector) -> Option<Vec<String>> {
        let names = |plan: &Plan| plan.settings().iter().map(|held| held.setting.name.clone()).collect();
        Some(self.of(projector)?.read(names))
    }

    pub fn end(&self, projector: *const Projector) {
        let hold = self.0.lock().remove(&key(projector));
        hold.inspect(|hold| _ = hold.update(|plan| plan.release(|_| true)));
    }
}

fn accept(projector: &Projector, settings: &[(String, Value)]) -> Result<Vec<Held>> {
    let mut accepted: Vec<Held> = Vec::new();
    for (name, value) in settings {
        let setting = projector.check_write(name, value)?;
        if accepted.iter().any(|held| held.setting.name == setting.name) {
            return Err(Kind::Invalid.error(format!("{} is given twice", setting.name)).hint("leave one out"));
        }
        let goal = match setting.role {
            Role::Power => Goal::Power(projector.power_goal(setting, value)?),
            _ => Goal::Value(value.clone()),
        };
        accepted.push(Held::new(setting.clone(), goal));
    }
    Ok(accepted)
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
        if self.holds.of(projector).is_some_and(|old| old.read(|old| old.asks_for_the_same(&plan))) {
            return Ok(());
        }
        let hold = Arc::new(Monitor::new(plan));
        self.state.update(|state| {
            state.holds += 1;
            (state.has_background, state.is_unattended) = (true, true);
        });
        let replaced = self.holds.0.lock().insert(key(Arc::as_ptr(projector)), hold.clone());
        replaced.inspect(|old| _ = old.update(|old| old.release(|_| true)));
        let (held, kept) = (Arc::downgrade(projector), hold.clone());
        let launched = self.launch(Stack::Small, move |show| {
            show.keep(&held, &kept).ok();
            show.forget_hold(&held, &kept);
        });
        launched.inspect_err(|_| self.forget_hold(&Arc::downgrade(projector), &hold))?;
        self.start_polling(std::slice::from_ref(projector));
        Ok(())
    }

    fn forget_hold(&self, projector: &Weak<Projector>, hold: &Hold) {
        let mut holds = self.holds.0.lock();
        if holds.get(&key(projector.as_ptr())).is_some_and(|latest| Arc::ptr_eq(latest, hold)) {
            holds.remove(&key(projector.as_ptr()));
        }
        drop(holds);
        self.state.update(|state| state.holds -= 1);
    }

    pub fn release(&self, projector: &Projector) {
        self.holds.end(projector);
    }

    /// For a command of the show's or an operator's, which a hold must never undo.
    pub fn yield_setting(&self, projector: &Projector, setting: &Setting) {
        let Some(hold) = self.holds.of(projector) else { return };
        for name in hold.update(|plan| plan.release(|held| held.name == setting.name)) {
            self.reports().send(Report::Note(format!("{}: {name} is no longer held", projector.name())));
        }
    }

    pub fn held(&self, projector: &Projector) -> Option<HoldView> {
        let view = self.holds.of(projector)?.read(|plan| HoldView {
            settings: plan.settings().iter().map(|held| (held.setting.name.clone(), held.value())).collect(),
            trouble: plan.trouble().cloned(),
        });
        (!view.settings.is_empty()).then_some(view)
    }

    pub(super) fn compare_with_hold(&self, projector: &Projector, began: Moment, poll: &Result<Survey>) {
        let Some(hold) = self.holds.of(projector) else { return };
        // Nearly every poll finds nothing, and that should wake nobody.
        let findings = hold.update_if(|plan| {
            let due_before = plan.due_at();
            let findings = plan.handle_poll(began, self.clock().now(), poll);
            (plan.due_at() != due_before).then_some(findings)
        });
        for finding in findings.into_iter().flatten() {
            self.reports().send(Report::Note(format!("{}: {finding}", projector.name())));
        }
    }

    fn keep(&self, projector: &Weak<Projector>, hold: &Hold) -> Result<(), Cancelled> {
        while self.await_pass(hold)? {
            let Some(projector) = projector.upgrade() else { break };
            let now = self.clock().now();
            let (is_repeat, settings) = hold.update(|plan| (plan.is_struggling(now), plan.begin_pass(now)));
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
