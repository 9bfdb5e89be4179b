//! The cells that captured variables live in.
//!
//! Rhai drops values by recursion, and closures can link cells into a chain of any length, out of sight of the limit on
//! nesting. With one more reference to each cell kept here, they go one by one instead.

use std::sync::{Arc, RwLock};

use rhai::Dynamic;

use crate::clock::with_script_stack;
use crate::script::limits::heap;

const FEW: usize = 64;
/// So much may be waiting to be freed.
const SLACK: usize = 8 << 20;

#[derive(Default)]
pub struct Cells {
    /// Oldest first, so that one sweep frees a whole chain from its head.
    cells: Vec<Arc<RwLock<Dynamic>>>,
    count_after_sweep: usize,
    heap_after_sweep: usize,
}

/// A closure that calls itself holds its own cell, and would outlast the script that a reload has replaced.
impl Drop for Cells {
    fn drop(&mut self) {
        let empty = |cell: &Arc<RwLock<Dynamic>>| drop(cell.write().map(|mut value| value.take()));
        with_script_stack(|| self.cells.iter().for_each(empty)).ok();
    }
}

impl Cells {
    pub fn share(&mut self, value: Dynamic) -> Dynamic {
        if self.cells.len() > 2 * self.count_after_sweep + FEW || heap() > self.heap_after_sweep + SLACK {
            self.cells.retain(|cell| Arc::strong_count(cell) > 1);
            (self.count_after_sweep, self.heap_after_sweep) = (self.cells.len(), heap());
        }
        let cell = Arc::new(RwLock::new(value));
        self.cells.push(cell.clone());
        cell.into()
    }
}
