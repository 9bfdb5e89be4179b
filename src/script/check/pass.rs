//! One walk over the whole program. The other files of the checker each add a part of the walk to [`Pass`].

use indexmap::IndexMap;
use rhai::Position;

use super::facts::Facts;
use super::flow::{Basis, Callee, Certainty, Context, Exits, Uses};
use super::known::Known;
use super::program::Program;
use super::scope::Scope;
use crate::rig::Plan;
use crate::script::syntax;
use crate::text::{Diagnostic, Severity, quote, suggest};

/// A place where a cue is defined or named.
pub struct CueMention {
    pub context: Context,
    pub exits_before: usize,
    pub position: Position,
}

#[derive(Default)]
pub struct Cues {
    pub defined: IndexMap<String, Vec<CueMention>>,
    pub named: Vec<(String, CueMention)>,
    /// Some have ids that are computed, or may come from a file that could not be read.
    pub has_unknown: bool,
}

pub struct Pass<'a> {
    pub plan: &'a Plan,
    pub program: &'a Program,
    pub facts: &'a Facts,
    /// What the pass before this one has learnt.
    pub earlier: &'a Uses,
    pub uses: Uses,
    pub context: Context,
    pub exits: Exits,
    pub scope: Scope,
    /// For each file that has been walked, the variables of its top level.
    pub top_levels: Vec<Scope>,
    pub branches: usize,
    /// The default projector at this point. `None` while there is none.
    pub default: Option<Known>,
    /// The default wherever a function might have been called from.
    pub default_for_functions: Option<Known>,
    /// How many calls that change the default are still ahead on the top level.
    pub switches_ahead: usize,
    pub cues: Cues,
    findings: Vec<Diagnostic>,
}

impl<'a> Pass<'a> {
    pub fn new(plan: &'a Plan, program: &'a Program, facts: &'a Facts, earlier: &'a Uses) -> Self {
        // With no projector but a stand-in, the script's first `connect` decides.
        let awaits_connect = plan.is_vacant && facts.connects;
        Self {
            plan,
            program,
            facts,
            earlier,
            uses: Uses::default(),
            context: Context::default(),
            exits: Exits::default(),
            scope: Scope::default(),
            top_levels: Vec::new(),
            branches: 0,
            default: if awaits_connect { None } else { plan.default.as_ref().map(Known::of) },
            default_for_functions: None,
            switches_ahead: facts.top_level_switches,
            cues: Cues {
                has_unknown: program.is_incomplete || (facts.makes_pointers && facts.mentioned.contains("cue")),
                ..Cues::default()
            },
            findings: Vec::new(),
        }
    }

    /// Also gives the ids of the cues, if all are known.
    pub fn run(mut self) -> (Uses, Vec<Diagnostic>, Option<Vec<String>>) {
        for (index, file) in self.program.files.iter().enumerate() {
            if index == 1 {
                self.default = Some(self.deferred_default());
            }
            self.top_level_of(index);
            for mut finding in file.syntax_errors.iter().cloned() {
                if self.context.in_try {
                    finding.severity = Severity::Warning;
                }
                self.findings.push(finding);
            }
        }
        let default = self.deferred_default();
        for index in (0..self.program.functions.len()).filter(|index| !self.program.functions[*index].is_closure()) {
            self.function(index, &default);
        }
        let cues = (!self.cues.has_unknown).then(|| self.cues.defined.keys().cloned().collect());
        self.unknown_cues();
        (self.uses, self.findings, cues)
    }

    fn unknown_cues(&mut self) {
        let Cues { defined, named, has_unknown } = std::mem::take(&mut self.cues);
        let exists = |id: &str| defined.contains_key(id) || defined.keys().any(|known| known.eq_ignore_ascii_case(id));
        for (id, mention) in named.into_iter().filter(|(id, _)| !has_unknown && !exists(id)) {
            self.context = mention.context;
            let finding = Diagnostic::error(format!("there is no cue {}", quote(&id)));
            self.report(
                mention.position,
                Basis::Script,
                finding.hint(suggest(&id, defined.keys().map(String::as_str))),
            );
        }
    }

    /// The default projector for code that runs at some other time than where it stands.
    fn deferred_default(&self) -> Known {
        let last = if self.facts.hidden_switches { Known::Unknown } else { self.default.clone().unwrap_or_default() };
        self.default_for_functions.as_ref().map_or(last.clone(), |earlier| earlier.join(&last))
    }

    pub fn certainty(&self) -> Certainty {
        self.context.certainty.max(self.exits.of_body).max(self.exits.of_round)
    }

    /// Lowers the certainty for the rest of the present branch.
    pub fn doubt(&mut self, certainty: Certainty) {
        self.context.certainty = self.context.certainty.max(certainty);
    }

    /// Notes a place where the function, the closure or the whole script may end.
    pub fn note_exit(&mut self, condition: Certainty) {
        self.exits.of_body = self.certainty().max(condition);
        self.exits.count += 1;
    }

    /// Walks something that may or may not run.
    pub fn branch(&mut self, certainty: Certainty, walk: impl FnOnce(&mut Self)) {
        let (context, default, variables) = (self.context.clone(), self.default.clone(), self.scope.len());
        self.branches += 1;
        self.context.path.push(self.branches);
        self.doubt(certainty);
        walk(self);
        self.default = match (default, self.default.take()) {
            (None, None) => None,
            (before, after) => Some(before.unwrap_or_default().join(&after.unwrap_or_default())),
        };
        self.context = context;
        self.scope.truncate(variables);
    }

    /// A body is as sure to run as the surest of its uses, and as guarded as the most guarded.
    pub fn enter(&mut self, callee: &Callee, name: &str) {
        self.context.in_try |= self.earlier.tried.contains(name);
        if self.earlier.guarded.contains(name) {
            self.doubt(Certainty::Guarded);
        } else if !self.earlier.sure.contains(callee) {
            self.doubt(Certainty::Conditional);
        }
    }

    pub fn note_use(&mut self, name: &str) {
        if self.certainty() == Certainty::Guarded {
            self.uses.guarded.insert(name.to_owned());
        }
        if self.context.in_try {
            self.uses.tried.insert(name.to_owned());
        }
    }

    pub fn note_run(&mut self, callee: Callee) {
        if self.certainty() == Certainty::Sure && !self.context.in_try {
            self.uses.sure.insert(callee);
        }
    }

    /// An error stays one only where it is sure to be a failure.
    pub fn report(&mut self, position: Position, basis: Basis, mut finding: Diagnostic) {
        if self.context.in_try || (basis == Basis::Circumstances && self.certainty() != Certainty::Sure) {
            finding.severity = Severity::Warning;
        }
        self.findings.push(finding.at(syntax::place(&self.program.files[self.context.file].source, position)));
    }

    pub fn warn(&mut self, position: Position, message: impl Into<String>, hint: impl Into<String>) {
        self.report(position, Basis::Script, Diagnostic::warning(message).hint(hint));
    }
}
