//! Variables that are lent to a method which changes them.
//!
//! Rhai locks a captured variable for as long as a method runs on it, and fails whoever else wants it. So the value is
//! moved into a cell of the method's own, and whoever else wants it waits here until it is back.

use std::collections::HashMap;
use std::sync::{Arc, RwLock};

use rhai::Dynamic;

use crate::clock::{Cancelled, Clock, Monitor};

/// One run of a cue, timer, handler or closure of `parallel`.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct RunId(pub u64);

/// A run, last, after the runs that wait for it in `parallel`.
pub type Lineage = Vec<RunId>;

/// A captured variable, by the address of the cell that all its closures share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct VariableId(usize);

impl VariableId {
    /// `None` if Rhai has it locked.
    pub fn of(variable: &Dynamic) -> Option<Self> {
        variable.read_lock::<Dynamic>().map(|value| Self((&raw const *value).addr()))
    }
}

/// How much of its chain a loan is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Term {
    /// One of Rhai's own, which runs no script code: `shift` in `jobs.shift().call()`.
    FirstMethod,
    WholeChain,
}

pub struct Loan {
    term: Term,
    pub id: VariableId,
    home: Dynamic,
    cell: Arc<RwLock<Dynamic>>,
}

impl Loan {
    /// Rhai lets go of the cell at the end of the chain.
    pub fn is_over(&self) -> bool {
        Arc::strong_count(&self.cell) == 1
    }

    /// To be asked only where script code names a variable or waits, which shows that a first method has ended. Rhai
    /// keeps the cell locked for the whole chain all the same, if the method is on something inside the variable.
    pub fn has_served(&self) -> bool {
        self.is_over() || (self.term == Term::FirstMethod && self.cell.try_write().is_ok())
    }
}

/// Why waiting for a variable would be waiting for ever.
pub enum Impasse {
    /// The run has it on loan itself, or one that waits for this run has.
    Own,
    /// Its holder waits for a variable that this run has.
    Mutual,
}

#[derive(Default)]
struct Ledger {
    holders: HashMap<VariableId, RunId>,
    /// In order of arrival.
    waiting: Vec<(VariableId, Lineage)>,
}

impl Ledger {
    fn is_free_for(&self, id: VariableId, run: &Lineage) -> bool {
        let first = self.waiting.iter().find(|(wanted, _)| *wanted == id);
        !self.holders.contains_key(&id) && first.is_none_or(|(_, waiter)| waiter == run)
    }

    /// No circle is ever let form, so this ends.
    fn leads_back(&self, id: VariableId, run: &Lineage) -> bool {
        let Some(holder) = self.holders.get(&id) else { return false };
        let mut awaited = self.waiting.iter().filter(|(_, waiter)| waiter.contains(holder));
        run.contains(holder) || awaited.any(|(next, _)| self.leads_back(*next, run))
    }
}

#[derive(Default)]
pub struct Loans(Monitor<Ledger>);

impl Loans {
    pub fn is_lent(&self, id: VariableId) -> bool {
        self.0.read(|ledger| ledger.holders.contains_key(&id))
    }

    pub fn is_awaited(&self, id: VariableId) -> bool {
        self.0.read(|ledger| ledger.waiting.iter().any(|(wanted, _)| *wanted == id))
    }

    pub fn is_free_for(&self, id: VariableId, run: &Lineage) -> bool {
        self.0.read(|ledger| ledger.is_free_for(id, run))
    }

    /// The run must then [`Self::wait`] and [`Self::leave_queue`].
    pub fn join_queue(&self, id: VariableId, run: &Lineage) -> Result<(), Impasse> {
        self.0.update(|ledger| match ledger.holders.get(&id) {
            Some(holder) if run.contains(holder) => Err(Impasse::Own),
            _ if ledger.leads_back(id, run) => Err(Impasse::Mutual),
            _ => {
                ledger.waiting.push((id, run.clone()));
                Ok(())
            }
        })
    }

    pub fn wait(&self, clock: &Clock, id: VariableId, run: &Lineage) -> Result<(), Cancelled> {
        self.0.wait(clock, |ledger| ledger.is_free_for(id, run).then_some(()))
    }

    pub fn leave_queue(&self, run: &Lineage) {
        self.0.update(|ledger| ledger.waiting.retain(|(_, waiter)| waiter != run));
    }

    /// Gives the loan, and what Rhai is to work on in the variable's place.
    pub fn lend(&self, id: VariableId, variable: &Dynamic, holder: RunId, term: Term) -> Option<(Loan, Dynamic)> {
        let mut home = variable.clone();
        let cell = Arc::new(RwLock::new(home.write_lock::<Dynamic>()?.take()));
        self.0.update(|ledger| ledger.holders.insert(id, holder));
        Some((Loan { term, id, home, cell: cell.clone() }, cell.into()))
    }

    /// Puts the value back, and gives what `inspect` makes of it.
    pub fn give_back<T>(&self, mut loan: Loan, inspect: impl FnOnce(&Dynamic) -> T) -> T {
        // A method that has panicked leaves the value as far as it had come.
        let value = loan.cell.write().unwrap_or_else(|poisoned| poisoned.into_inner()).take();
        let verdict = inspect(&value);
        if let Some(mut home) = loan.home.write_lock::<Dynamic>() {
            *home = value;
        }
        self.0.update(|ledger| ledger.holders.remove(&loan.id));
        verdict
    }
}
