//! Finds mistakes in a script and its imports without running anything.
//!
//! It must never raise a false alarm, since `run` refuses a show with an error. Whatever it cannot
//! know is [`Known::Unknown`], and nothing is said about that.

mod arguments;
mod calls;
mod comparisons;
mod known;
mod program;
mod slips;
mod survey;
mod walk;

use std::collections::HashSet;

use rhai::{Dynamic, Position};

use crate::rig::Plan;
use crate::script::files::Files;
use crate::script::syntax;
use crate::text::{Diagnostic, Severity, Source, quote, suggest};
use known::Known;
use program::Program;

/// Every finding, in the order of the files and their lines.
pub fn check(plan: &Plan, files: &dyn Files, source: Source) -> Vec<Diagnostic> {
    let (program, mut findings) = Program::load(plan, files, source);
    // A function that is only called behind a guard is guarded too, which may guard further ones.
    let mut cover = Cover::default();
    let found = loop {
        let mut pass = Pass::new(plan, &program, cover.clone());
        pass.run();
        if pass.cover == cover {
            break pass.findings;
        }
        cover = pass.cover;
    };
    findings.extend(found);
    let file_order = |finding: &Diagnostic| {
        finding.place.as_ref().map(|place| {
            (program.files.iter().position(|file| file.source.name == place.file), place.line, place.column)
        })
    };
    findings.sort_by_key(file_order);
    findings.dedup();
    findings
}

/// The functions and closure variables that are used under a `supports` guard, or inside `try`.
#[derive(Clone, Default, PartialEq)]
struct Cover {
    guarded: HashSet<String>,
    tried: HashSet<String>,
}

/// Where in the program the walk is.
#[derive(Clone, Default)]
struct Context {
    file: usize,
    /// Under a condition that asks `supports`.
    guarded: bool,
    in_try: bool,
    /// The branches that lead here. Two places both run if one's path begins the other's.
    path: Vec<usize>,
    /// Inside a `fn`, where constants are seen even if they are defined further down.
    in_function: bool,
}

/// One walk over the whole program.
struct Pass<'a> {
    plan: &'a Plan,
    program: &'a Program,
    cover: Cover,
    context: Context,
    variables: Vec<(String, Known)>,
    /// For each file, the variables of its top level, and whether each is a constant.
    top_level: Vec<Vec<(String, Known, bool)>>,
    branches: usize,
    /// What the closure that is about to be walked will be given.
    closure_input: Known,
    /// The default projector at this point. `None` while there is none.
    default: Option<Known>,
    /// The default wherever a function might have been called from.
    default_for_functions: Option<Known>,
    /// How many calls that change the default are still ahead on the top level.
    switches_ahead: usize,
    cues: Vec<(String, Context, Position)>,
    cue_uses: Vec<(String, Context, Position)>,
    has_unknown_cues: bool,
    findings: Vec<Diagnostic>,
}

impl<'a> Pass<'a> {
    fn new(plan: &'a Plan, program: &'a Program, cover: Cover) -> Self {
        // With no projector but a stand-in, the script's first `connect` decides.
        let awaits_connect = plan.is_vacant && program.connects;
        Self {
            plan,
            program,
            cover,
            context: Context::default(),
            variables: Vec::new(),
            top_level: vec![Vec::new(); program.files.len()],
            branches: 0,
            closure_input: Known::Unknown,
            default: if awaits_connect { None } else { plan.default.as_ref().map(Known::of) },
            default_for_functions: None,
            switches_ahead: program.top_level_switches,
            cues: Vec::new(),
            cue_uses: Vec::new(),
            has_unknown_cues: program.is_incomplete,
            findings: Vec::new(),
        }
    }

    fn run(&mut self) {
        for index in 0..self.program.files.len() {
            if index == 1 {
                self.default = Some(self.deferred_default());
            }
            self.top_level_of(index);
        }
        let default = self.deferred_default();
        for index in 0..self.program.files.len() {
            self.functions_of(index, &default);
        }
        let ids: Vec<String> = self.cues.iter().map(|(id, ..)| id.clone()).collect();
        for (id, context, position) in std::mem::take(&mut self.cue_uses) {
            if !self.has_unknown_cues && !ids.iter().any(|known| known.eq_ignore_ascii_case(&id)) {
                self.context = context;
                self.report(
                    position,
                    Diagnostic::error(format!("there is no cue {}", quote(&id)))
                        .hint(suggest(&id, ids.iter().map(String::as_str))),
                );
            }
        }
    }

    /// The default projector for code that runs at some other time than where it stands.
    fn deferred_default(&self) -> Known {
        let last = self.default.clone().filter(|_| !self.program.hidden_switches).unwrap_or_default();
        self.default_for_functions.as_ref().map_or(last.clone(), |earlier| earlier.join(&last))
    }

    fn report(&mut self, position: Position, mut finding: Diagnostic) {
        if self.context.in_try {
            finding.severity = Severity::Warning;
        }
        self.findings.push(finding.at(syntax::place(&self.program.files[self.context.file].source, position)));
    }

    /// A literal's value, if `known` is one.
    fn literal(known: &Known) -> Option<&Dynamic> {
        if let Known::Literal(value) = known { Some(value) } else { None }
    }
}
