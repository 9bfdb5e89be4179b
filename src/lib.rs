//! A scripting host for projector automation.
//!
//! The product is the `beamcue` command, and the library offers only its entry point.
//! `docs/architecture.md` says what each module is for, and which may use which.

mod audit;
mod calendar;
mod cli;
mod clock;
mod device;
mod discover;
mod error;
mod history;
mod link;
mod model;
mod port;
mod protocol;
mod recording;
mod remote;
mod repl;
mod report;
mod rig;
mod script;
mod send;
mod show;
mod sim;
mod store;
mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod value;

pub use cli::main;
