//! Finds mistakes in a script and its imports without running anything.
//!
//! `run` refuses a show with an error, so an error is only what is sure to fail. Whatever cannot be known is
//! [`known::Known::Unknown`], and nothing is said about that.

mod arguments;
mod calls;
mod captures;
mod comparisons;
mod expressions;
mod facts;
mod flow;
mod known;
mod names;
mod pass;
mod program;
mod scope;
mod slips;
mod statements;

use crate::rig::Plan;
use crate::script::files::Files;
use crate::script::limits::CALL_DEPTH;
use crate::text::{Diagnostic, Source};
use facts::Facts;
use flow::Uses;
use pass::Pass;
use program::Program;

#[derive(Default)]
pub struct Examination {
    /// In the order of the files and their lines.
    pub findings: Vec<Diagnostic>,
    /// The id of every cue that the script may define, unless it computes some.
    pub cues: Option<Vec<String>>,
}

pub fn check(plan: &Plan, files: &dyn Files, source: Source) -> Vec<Diagnostic> {
    examine(plan, files, source).findings
}

pub fn examine(plan: &Plan, files: &dyn Files, source: Source) -> Examination {
    let program = Program::load(files, source);
    let facts = Facts::gather(plan, &program);
    // How a function is judged depends on how it is called, which depends on how its callers are. Each pass carries
    // that one call further.
    let (mut uses, mut findings, mut cues) = (Uses::default(), Vec::new(), None);
    for _ in 0..=CALL_DEPTH {
        let found;
        (found, findings, cues) = Pass::new(plan, &program, &facts, &uses).run();
        if found == uses {
            break;
        }
        uses = found;
    }
    let file_order = |finding: &Diagnostic| {
        finding.place.as_ref().map(|place| {
            (program.files.iter().position(|file| file.source.name == place.file), place.line, place.column)
        })
    };
    findings.sort_by_cached_key(file_order);
    findings.dedup();
    Examination { findings, cues }
}
