//! What has happened in a script's runs: taking it down, and telling it afterwards.

mod notes;
mod pending;
mod sheet;
mod usage;
mod writer;

pub use pending::Recording;
pub use sheet::Sheet;
pub use usage::usage;
pub use writer::record;
