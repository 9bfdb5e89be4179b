//! How the runs of cues, timers and handlers share the script's variables.
//!
//! Only the run that has the baton executes script code. It passes the baton on while it waits, and between two rounds
//! of a long loop. Rhai would lock a variable for as long as a method runs on it, waits and all; so a method that changes
//! nothing works on a copy, and one that may change the variable gets it on loan.

mod cells;
mod copy;
mod effect;
mod loans;
mod run;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};
use rhai::{Dynamic, Scope};

pub use loans::Lineage;

use crate::clock::{Baton, Load, Place, check_cancelled};
use crate::error::{Kind, contain};
use crate::script::errors::{Halt, Outcome};
use crate::script::library::Library;
use crate::script::limits;
use crate::script::sites::{Site, Update};
use crate::show::Show;
use cells::Cells;
use copy::WorkingCopy;
use effect::{Effect, effect};
use loans::{Impasse, Loan, Loans, RunId, Term, VariableId};
use run::{Loop, Run};

/// What starting a task and passing the baton count as, in steps of a script.
const TASK_STEPS: u64 = 2000;
const WAIT_STEPS: u64 = 100;

pub struct Sharing {
    show: Arc<Show>,
    baton: Baton,
    /// The run that has the baton.
    run: Mutex<Run>,
    runs: AtomicU64,
    loans: Loans,
    cells: Mutex<Cells>,
    has_warned_of_spinning: AtomicBool,
}

impl Sharing {
    pub fn new(show: &Arc<Show>) -> Self {
        Self {
            show: show.clone(),
            baton: Baton::default(),
            run: Mutex::default(),
            runs: AtomicU64::default(),
            loans: Loans::default(),
            cells: Mutex::default(),
            has_warned_of_spinning: AtomicBool::default(),
        }
    }

    /// Runs begin in the order of these calls, however their tasks are scheduled.
    pub fn queue(&self) -> Place {
        self.baton.queue()
    }

    /// Places for the closures that the present run plays side by side. They go before the runs that are waiting.
    pub fn queue_next(&self, count: usize) -> Vec<Place> {
        self.baton.queue_next(count)
    }

    /// The lineage of the run that calls.
    pub fn lineage(&self) -> Lineage {
        self.run.lock().lineage.clone()
    }

    /// Executes script code as a new run, once its turn has come. A panic fails that run alone.
    pub fn perform<T>(&self, place: Place, mut lineage: Lineage, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        lineage.push(RunId(self.runs.fetch_add(1, Ordering::Relaxed)));
        self.resume(place, Run::new(lineage));
        let outcome = contain(|| {
            // Runs that start each other without end never wait either.
            if self.show.clock().charge(TASK_STEPS) == Load::Endless {
                self.pause()?;
            }
            work()
        });
        let returned = self.return_loans(|_| true);
        let (run, place) = self.suspend();
        // What the run has held may take long to free.
        drop((place, run));
        let value = outcome??;
        Ok(returned.map(|()| value)?)
    }

    /// Lets the other runs go on once `work` waits, and no sooner, so that commands keep the order of their calls. It
    /// must touch no variable.
    pub fn aside<T>(&self, work: impl FnOnce() -> T) -> T {
        // A value that has grown too large ends the run at its next step.
        self.return_loans(Loan::has_served).ok();
        let outcome = self.without_baton(work);
        // A loop around `wait(0)` has no long turns, and lets no time pass either.
        if self.show.clock().charge(WAIT_STEPS) == Load::Endless {
            self.run.lock().use_up_turn();
        }
        outcome
    }

    fn without_baton<T>(&self, work: impl FnOnce() -> T) -> T {
        let (run, place) = self.suspend();
        // Rhai tidies its scopes as a panic passes, and needs the baton for that too.
        let outcome = catch_unwind(AssertUnwindSafe(|| match place {
            Some(place) => place.keep_until_waiting(work),
            None => work(),
        }));
        self.resume(self.baton.queue(), run);
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn suspend(&self) -> (Run, Option<Place>) {
        let mut run = std::mem::take(&mut *self.run.lock());
        self.show.clock().charge(run.steps());
        let place = run.end_turn();
        (run, place)
    }

    fn resume(&self, place: Place, mut run: Run) {
        place.wait(self.show.clock());
        run.begin_turn(place, !self.show.clock().is_virtual());
        self.refresh_copies(&mut run);
        *self.run.lock() = run;
    }

    fn refresh_copies(&self, run: &mut Run) {
        run.copies.retain(WorkingCopy::is_in_use);
        run.copies.iter().filter(|copy| !self.loans.is_lent(copy.id)).for_each(WorkingCopy::refresh);
    }

    /// Notes that the run has started a cue or a timer, so that a loop which starts many lets them run.
    pub fn note_new_task(&self) {
        self.run.lock().advance(TASK_STEPS);
    }

    /// Rhai's hook for each step of a script.
    pub fn step(&self) -> Result<(), Halt> {
        check_cancelled().map_err(|_| Halt::Stopped)?;
        let (has_loans, should_pause) = {
            let mut run = self.run.lock();
            run.advance(1);
            run.check()?;
            (!run.loans.is_empty(), run.should_pause_anywhere())
        };
        if has_loans {
            self.return_loans(Loan::is_over)?;
        }
        if should_pause { self.pause() } else { Ok(()) }
    }

    /// Lets the others have a turn, in the middle of a long computation.
    fn pause(&self) -> Result<(), Halt> {
        let clock = self.show.clock();
        if !clock.is_virtual() && !self.baton.is_wanted() {
            self.run.lock().renew_turn();
            return Ok(());
        }
        let load = self.without_baton(|| clock.give_way());
        if load == Load::Endless && check_cancelled().is_err() && self.show.has_overrun() {
            return Err(self.run.lock().halt(Halt::NeverWaits));
        } else if load == Load::Endless && !self.has_warned_of_spinning.swap(true, Ordering::Relaxed) {
            self.show.reports().warn(
                "the script goes on and on and never waits, so the rehearsal lets time pass, and its times are rough; \
                 put wait(0.1) into a loop that waits for something",
            );
        }
        Ok(())
    }

    fn return_loans(&self, is_due: impl Fn(&Loan) -> bool) -> Result<(), Halt> {
        let mut run = self.run.lock();
        let due: Vec<Loan> = run.loans.extract_if(.., |loan| is_due(loan)).collect();
        let is_copied = due.iter().any(|loan| run.copies.iter().any(|copy| copy.id == loan.id));
        // Rhai measures what a method has changed only if it has the variable itself.
        let fits: Vec<bool> = due.into_iter().map(|loan| self.loans.give_back(loan, limits::fits)).collect();
        if is_copied {
            self.refresh_copies(&mut run);
        }
        if fits.contains(&false) { Err(run.halt(Halt::TooLarge)) } else { Ok(()) }
    }

    /// Called before any variable is looked up.
    pub fn before_variable(&self, site: &Site, call_level: usize) -> Result<(), Halt> {
        let should_pause = self.run.lock().should_pause_at(site.starts_round.map(|number| Loop { call_level, number }));
        if should_pause { self.pause() } else { Ok(()) }
    }

    /// Puts the value of a variable that a closure is capturing into a cell.
    pub fn share(&self, value: Dynamic) -> Dynamic {
        self.cells.lock().share(value)
    }

    /// Makes a captured variable ready for use, and gives what Rhai is to work on in its place, if anything.
    pub fn reach(
        &self,
        library: &RwLock<Library>,
        scope: &Scope<'_>,
        name: &str,
        Site { call, update, .. }: Site,
        variable: &Dynamic,
    ) -> Outcome<Option<Dynamic>> {
        self.return_loans(Loan::has_served)?;
        let Some(id) = VariableId::of(variable) else { return Ok(None) };
        let judge = || {
            let (call, value) = (call.as_deref()?, variable.read_lock::<Dynamic>()?);
            Some(effect(&library.read(), scope, &value, call))
        };
        // A method that may wait goes behind those who wait already, or a loop of such could keep them out for ever.
        if self.loans.is_lent(id) || (self.loans.is_awaited(id) && judge() == Some(Effect::ChangesThroughThis)) {
            self.await_variable(id, name)?;
        }
        limits::measure(variable)?;
        let (effect, mut run) = (judge(), self.run.lock());
        run.note_shared(id, update);
        let term = match effect {
            // The end of a loan is the one sign that an assignment is over, and that a copy can be brought up to date.
            None if update == Some(Update::Writes) && run.copies.iter().any(|copy| copy.id == id) => Term::WholeChain,
            None | Some(Effect::ChangesByPassing) => return Ok(None),
            Some(Effect::Reads) => {
                let (copy, cell) = WorkingCopy::of(id, variable);
                run.copies.retain(WorkingCopy::is_in_use);
                run.copies.push(copy);
                return Ok(Some(cell));
            }
            // For a glance, a loan keeps nobody waiting, and costs less than a copy.
            Some(Effect::Glances | Effect::ChangesAtOnce) => Term::FirstMethod,
            Some(Effect::ChangesThroughThis) => Term::WholeChain,
        };
        let Some((loan, cell)) = self.loans.lend(id, variable, run.id(), term) else { return Ok(None) };
        run.loans.push(loan);
        Ok(Some(cell))
    }

    fn await_variable(&self, id: VariableId, name: &str) -> Outcome<()> {
        let lineage = self.lineage();
        self.loans.join_queue(id, &lineage).map_err(|impasse| explain_impasse(&impasse, name))?;
        let mut waited = Ok(());
        // Another run may borrow it between the end of the wait and this one's turn.
        while waited.is_ok() && !self.loans.is_free_for(id, &lineage) {
            waited = self.aside(|| self.loans.wait(self.show.clock(), id, &lineage));
        }
        self.loans.leave_queue(&lineage);
        waited.map_err(|_| Halt::Stopped.into())
    }
}

fn explain_impasse(impasse: &Impasse, name: &str) -> crate::error::Error {
    match impasse {
        Impasse::Own => Kind::Invalid
            .error(format!("{name} is used inside a method that is changing it"))
            .hint("first put what the method needs of it into a variable of its own"),
        Impasse::Mutual => Kind::Busy
            .error(format!("{name} is held by a method that waits for a variable which this one holds"))
            .hint("change the variables by their names, and not through this"),
    }
}
