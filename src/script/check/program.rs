//! A script with its imports, parsed.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use rhai::{AST, ASTNode, Position, ScriptFuncDef, Stmt};

use crate::script::files::{Files, Located, locate};
use crate::script::tree::{body_of, is_closure_name, visit_all};
use crate::script::{parser, syntax};
use crate::text::{Diagnostic, Source};

/// How many syntax errors are repaired in one file, to get on to what follows them.
const MOST_REPAIRS: usize = 200;

pub struct ScriptFunction {
    pub file: usize,
    pub name: String,
    pub params: Vec<String>,
    pub body: Vec<Stmt>,
    pub is_private: bool,
}

impl ScriptFunction {
    pub fn is_closure(&self) -> bool {
        is_closure_name(&self.name)
    }

    pub fn position(&self) -> Position {
        self.body.first().map_or(Position::NONE, Stmt::position)
    }
}

pub struct File {
    pub source: Source,
    /// Empty if a syntax error could not be repaired.
    pub ast: AST,
    pub syntax_errors: Vec<Diagnostic>,
    /// The file behind each import's alias, if it is known.
    pub aliases: HashMap<String, Option<usize>>,
    /// What became of each import whose path is written out, by the position of the path.
    pub imports: HashMap<Position, Result<usize, Diagnostic>>,
    is_parsed: bool,
}

#[derive(Default)]
pub struct Program {
    /// The main script comes first.
    pub files: Vec<File>,
    /// Closures too.
    pub functions: Vec<ScriptFunction>,
    by_name: HashMap<String, Vec<usize>>,
    identities: HashMap<PathBuf, usize>,
    /// Some import could not be followed.
    pub is_incomplete: bool,
}

impl Program {
    pub fn load(files: &dyn Files, source: Source) -> Self {
        let mut program = Self::default();
        program.add(files, source, &mut Vec::new());
        program
    }

    /// The functions of that name in any file, each with its place in [`Self::functions`].
    pub fn named(&self, name: &str) -> impl Iterator<Item = (usize, &ScriptFunction)> {
        self.by_name.get(name).into_iter().flatten().map(|index| (*index, &self.functions[*index]))
    }

    pub fn defines(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// Every file's top level, and then every function's body.
    pub fn bodies(&self) -> impl Iterator<Item = &[Stmt]> {
        let top_levels = self.files.iter().map(|file| file.ast.statements());
        top_levels.chain(self.functions.iter().map(|function| &function.body[..]))
    }

    fn add(&mut self, files: &dyn Files, source: Source, chain: &mut Vec<String>) -> usize {
        let (index, mut syntax_errors) = (self.files.len(), Vec::new());
        let parsed = parse(&source, &mut syntax_errors);
        let (is_parsed, ast) = (parsed.is_some(), parsed.unwrap_or_default());
        let describe = |function: &Arc<ScriptFuncDef>| ScriptFunction {
            file: index,
            name: function.name.to_string(),
            params: function.params.iter().map(ToString::to_string).collect(),
            body: body_of(function),
            is_private: function.access.is_private(),
        };
        let mut functions: Vec<ScriptFunction> = ast.iter_fn_def().map(describe).collect();
        functions.sort_by_key(ScriptFunction::position);
        let mut wanted = Vec::new();
        for body in [ast.statements()].into_iter().chain(functions.iter().map(|function| &function.body[..])) {
            visit_all(body, |node| {
                if let ASTNode::Stmt(Stmt::Import(parts, _)) = node {
                    let path = parts.0.get_literal_value(None).map(|path| path.to_string());
                    wanted.push((path, parts.0.position(), parts.1.name.to_string()));
                }
            });
        }
        for function in functions {
            self.by_name.entry(function.name.clone()).or_default().push(self.functions.len());
            self.functions.push(function);
        }
        chain.push(source.name.clone());
        self.files.push(File {
            source,
            ast,
            syntax_errors,
            aliases: HashMap::new(),
            imports: HashMap::new(),
            is_parsed,
        });
        for (path, position, alias) in wanted {
            let outcome = path.map(|path| self.import(files, &path, chain));
            let imported = match outcome {
                Some(Ok(imported)) if self.files[imported].is_parsed => Some(imported),
                _ => None,
            };
            self.is_incomplete |= imported.is_none();
            let file = &mut self.files[index];
            file.imports.extend(outcome.map(|outcome| (position, outcome)));
            // An alias that is used for two files tells nothing.
            let is_ambiguous = file.aliases.get(&alias).is_some_and(|earlier| *earlier != imported);
            file.aliases.insert(alias, if is_ambiguous { None } else { imported });
        }
        chain.pop();
        index
    }

    fn import(&mut self, files: &dyn Files, path: &str, chain: &mut Vec<String>) -> Result<usize, Diagnostic> {
        let Located { file, identity } = locate(files, chain, path)?;
        if let Some(index) = self.identities.get(&identity) {
            return Ok(*index);
        }
        let index = self.add(files, files.read(&file)?, chain);
        self.identities.insert(identity, index);
        Ok(index)
    }
}

/// Parses a file. Beginners' slips are reported and repaired, so that they hide nothing else.
fn parse(source: &Source, findings: &mut Vec<Diagnostic>) -> Option<AST> {
    let mut repaired = source.clone();
    for _ in 0..MOST_REPAIRS {
        let error = match parser::parse(&repaired.text) {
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
