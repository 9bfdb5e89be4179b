//! The Rhai engine, the function table and the checker. No other layer knows Rhai.
//!
//! `docs/architecture.md` says which of these files are its bottom, its middle and its top.

mod access;
mod check;
mod closure;
mod engine;
mod errors;
mod explain;
mod files;
mod forecast;
mod functions;
mod guards;
mod hints;
mod imports;
mod language;
mod library;
mod limits;
mod parser;
mod runtime;
mod saved;
mod session;
mod sharing;
mod sites;
mod syntax;
mod tree;
mod types;
mod values;
mod variables;

pub use check::{Examination, check};
pub use files::Disk;
pub use functions::{FUNCTIONS, Function, Reach, Role};
pub use hints::is_script_word;
pub use runtime::Mode;
pub use saved::{SavedScript, Scrutiny};
pub use session::{Evaluated, Host, Session};
pub use syntax::KEYWORDS;
