//! What has happened in a script's runs: taking it down, and telling it afterwards.

mod notes;
mod sheet;
mod usage;
mod writer;

pub use sheet::Sheet;
pub use usage::usage;
pub use writer::{Recording, record};
