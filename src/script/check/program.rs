//! A script with its imports, parsed, and the facts that hold across all of them.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use rhai::{AST, ASTNode, Expr, Stmt};

use super::survey::{Changeable, any_node, body_of, call_of, visit_all};
use crate::rig::Plan;
use crate::script::files::{Files, Located, locate};
use crate::script::{language, syntax};
use crate::text::{Diagnostic, Source};

/// How many syntax errors are repaired in one file, to get on to what follows them.
const MOST_REPAIRS: usize = 200;

pub struct ScriptFunction {
    pub name: String,
    pub params: Vec<String>,
    pub body: Vec<Stmt>,
    pub is_private: bool,
}

pub struct File {
    pub source: Source,
    pub ast: AST,
    /// Closures too, under their generated names.
    pub functions: Vec<ScriptFunction>,
    /// The file behind each import's alias, if it is known.
    pub imports: HashMap<String, Option<usize>>,
}

#[derive(Default)]
pub struct Program {
    /// The main script comes first.
    pub files: Vec<File>,
    identities: HashMap<PathBuf, Option<usize>>,
    pub changeable: Changeable,
    /// Map keys, properties and strings: any of them might name a method that a map holds.
    pub mentioned: HashSet<String>,
    /// The names that `supports` is asked about.
    pub asked_about: HashSet<String>,
    /// Functions whose result may depend on `supports`.
    pub askers: HashSet<String>,
    pub connects: bool,
    pub top_level_switches: usize,
    /// The default projector may change inside a function, a closure or an import.
    pub hidden_switches: bool,
    /// A call with `!`, or `is_def_var` and its kin, makes names unknowable.
    pub has_loose_names: bool,
    /// Some import could not be followed.
    pub is_incomplete: bool,
}

impl Program {
    pub fn load(plan: &Plan, files: &dyn Files, source: Source) -> (Self, Vec<Diagnostic>) {
        let (mut program, mut findings) = (Self::default(), Vec::new());
        program.add(files, source, &mut Vec::new(), &mut findings);
        program.survey(plan);
        (program, findings)
    }

    fn add(
        &mut self,
        files: &dyn Files,
        source: Source,
        chain: &mut Vec<String>,
        findings: &mut Vec<Diagnostic>,
    ) -> Option<usize> {
        let ast = parse(&source, findings)?;
        let mut wanted = Vec::new();
        visit_all(&ast, |node| {
            if let ASTNode::Stmt(Stmt::Import(parts, _)) = node {
                wanted.push((
                    parts.0.get_literal_value(None).map(|path| path.to_string()),
                    parts.0.position(),
                    parts.1.name.to_string(),
                ));
            }
        });
        let describe = |function: &std::sync::Arc<rhai::ScriptFuncDef>| ScriptFunction {
            name: function.name.to_string(),
            params: function.params.iter().map(ToString::to_string).collect(),
            body: body_of(function),
            is_private: function.access.is_private(),
        };
        let mut functions: Vec<ScriptFunction> = ast.iter_fn_def().map(describe).collect();
        functions.sort_by_key(|function| function.body.first().map(Stmt::position));
        let index = self.files.len();
        chain.push(source.name.clone());
        self.files.push(File { source, ast, functions, imports: HashMap::new() });
        for (path, position, alias) in wanted {
            let imported =
                path.map_or(Ok(None), |path| self.import(files, &path, chain, findings)).unwrap_or_else(|problem| {
                    findings.push(problem.at(syntax::place(&self.files[index].source, position)));
                    None
                });
            self.is_incomplete |= imported.is_none();
            // An alias that is used for two files tells nothing.
            self.files[index]
                .imports
                .entry(alias)
                .and_modify(|earlier| *earlier = earlier.filter(|_| *earlier == imported))
                .or_insert(imported);
        }
        chain.pop();
        Some(index)
    }

    fn import(
        &mut self,
        files: &dyn Files,
        path: &str,
        chain: &mut Vec<String>,
        findings: &mut Vec<Diagnostic>,
    ) -> Result<Option<usize>, Diagnostic> {
        let Located { file, identity } = locate(files, chain, path)?;
        if let Some(index) = self.identities.get(&identity) {
            return Ok(*index);
        }
        let index = self.add(files, files.read(&file)?, chain, findings);
        self.identities.insert(identity, index);
        Ok(index)
    }

    fn survey(&mut self, plan: &Plan) {
        let is_vacant = plan.is_vacant;
        let switches = |node: &ASTNode<'_>| {
            call_of(node).is_some_and(|(call, _)| call.name == "select" || (is_vacant && call.name == "connect"))
        };
        let mut all_switches = 0;
        for file in &self.files {
            self.changeable.add(&file.ast);
            visit_all(&file.ast, |node| {
                all_switches += usize::from(switches(node));
                match node {
                    ASTNode::Expr(Expr::Map(parts, _)) => {
                        self.mentioned.extend(parts.0.iter().map(|(key, _)| key.name.to_string()))
                    }
                    ASTNode::Expr(Expr::Property(names, _)) => drop(self.mentioned.insert(names.2.to_string())),
                    ASTNode::Expr(Expr::StringConstant(text, _)) => drop(self.mentioned.insert(text.to_string())),
                    _ => {}
                }
                let Some((call, _)) = call_of(node) else { return };
                self.connects |= call.name == "connect";
                self.has_loose_names |= call.capture_parent_scope || call.name.starts_with("is_def_");
                if call.name == "supports" {
                    self.asked_about
                        .extend(call.args.iter().filter_map(|arg| Some(arg.get_literal_value(None)?.to_string())));
                }
            });
        }
        if let Some(main) = self.files.first() {
            any_node(main.ast.statements(), |node| {
                self.top_level_switches += usize::from(switches(node));
                false
            });
        }
        self.hidden_switches = all_switches > self.top_level_switches || self.is_incomplete;
        self.askers.insert("supports".to_owned());
        loop {
            let asks = |function: &&ScriptFunction| {
                any_node(&function.body, |node| {
                    call_of(node).is_some_and(|(call, _)| self.askers.contains(call.name.as_str()))
                })
            };
            let Some(asker) = self
                .files
                .iter()
                .flat_map(|file| &file.functions)
                .filter(|function| !self.askers.contains(&function.name))
                .find(asks)
            else {
                break;
            };
            self.askers.insert(asker.name.clone());
        }
    }
}

/// Parses a file. Beginners' slips are reported and repaired, so that they hide nothing else.
fn parse(source: &Source, findings: &mut Vec<Diagnostic>) -> Option<AST> {
    let mut repaired = source.clone();
    for _ in 0..MOST_REPAIRS {
        let error = match language::parse(&repaired.text) {
            Ok(ast) => return Some(ast),
            Err(error) => error,
        };
        let (mut finding, repair) = syntax::explain(&repaired, &error);
        // The line is shown as the user has it.
        let line = finding
            .place
            .as_ref()
            .map(|place| source.offset(place.line, 1))
            .map(|start| source.place(start..start).text);
        finding.place.iter_mut().zip(line).for_each(|(place, line)| place.text = line);
        let is_repeat = findings.last().is_some_and(|last| last.place == finding.place);
        findings.extend((!is_repeat).then_some(finding));
        let (range, text) = repair.filter(|_| !is_repeat)?;
        repaired.text.replace_range(range, &text);
    }
    None
}
