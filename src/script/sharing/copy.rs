//! The copy of a variable that a method works on if it changes nothing.

use std::sync::{Arc, RwLock};

use rhai::Dynamic;

use super::loans::VariableId;

pub struct WorkingCopy {
    pub id: VariableId,
    home: Dynamic,
    cell: Arc<RwLock<Dynamic>>,
}

impl WorkingCopy {
    /// Also gives what Rhai is to work on. That is a cell, since Rhai would make a plain value read-only, and then
    /// refuse `for_each`.
    pub fn of(id: VariableId, variable: &Dynamic) -> (Self, Dynamic) {
        let cell = Arc::new(RwLock::new(variable.flatten_clone()));
        (Self { id, home: variable.clone(), cell: cell.clone() }, cell.into())
    }

    pub fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.cell) > 1
    }

    /// Lets a map's method see in `this` what has been changed by the variable's name. Rhai keeps the cell locked if the
    /// method is on something inside the variable, and then it cannot.
    pub fn refresh(&self) {
        if let Ok(mut copy) = self.cell.try_write()
            && copy.is_map()
            && let Some(value) = self.home.read_lock::<Dynamic>()
            && value.is_map()
        {
            *copy = value.clone();
        }
    }
}
