//! The lines that worked, as a script.

use crate::show::ScriptId;
use crate::text::{Token, code_tokens, end_of_code};

const BLOCK_WORDS: [&str; 8] = ["fn", "private", "if", "for", "while", "loop", "try", "switch"];

struct Statement {
    text: String,
    /// What it defines, if a file may define that only once.
    defines: Option<String>,
    script: ScriptId,
}

impl Statement {
    fn defines_same_as(&self, other: &Self) -> bool {
        self.defines.is_some() && self.defines == other.defines
    }
}

#[derive(Default)]
pub struct Transcript {
    statements: Vec<Statement>,
}

/// Cuts an entry after each `;` and each function of its top level.
fn statements(entry: &str) -> Vec<&str> {
    let (mut found, mut start, mut depth, mut first) = (Vec::new(), 0, 0_usize, None);
    for (token, range) in code_tokens(entry) {
        let (text, opening) = (&entry[range.clone()], *first.get_or_insert(&entry[range.clone()]));
        match (token, text) {
            (Token::Symbol, "(" | "[" | "{") => depth += 1,
            (Token::Symbol, ")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth == 0 && (text == ";" || (text == "}" && matches!(opening, "fn" | "private"))) {
            let line = entry[range.end..].lines().next().unwrap_or_default();
            let end = range.end + if line.trim_start().starts_with("//") { line.len() } else { 0 };
            found.push(&entry[start..end]);
            (start, first) = (end, None);
        }
    }
    found.push(&entry[start..]);
    found.into_iter().map(str::trim).filter(|statement| !matches!(*statement, "" | ";")).collect()
}

fn definition(words: &[&str]) -> Option<String> {
    match words {
        ["private", rest @ ..] => definition(rest),
        ["fn", name, "(", rest @ ..] => Some(format!(
            "fn {name}/{}",
            rest.iter().take_while(|word| **word != ")").filter(|word| **word != ",").count()
        )),
        ["cue", "(", id, ",", ..] if id.starts_with('"') => Some(format!("cue {id}")),
        _ => None,
    }
}

impl Transcript {
    pub fn add(&mut self, entry: &str) {
        self.add_from(&ScriptId::default(), entry);
    }

    /// A file that is loaded again takes the place of its earlier text.
    pub fn add_file(&mut self, script: &ScriptId, text: &str) {
        let start = self.statements.iter().position(|statement| statement.script == *script);
        self.statements.retain(|statement| statement.script != *script);
        let later = self.statements.split_off(start.unwrap_or(self.statements.len()));
        self.add_from(script, text);
        let is_redefined = |old: &Statement| self.statements.iter().any(|new| new.defines_same_as(old));
        let later: Vec<Statement> = later.into_iter().filter(|old| !is_redefined(old)).collect();
        self.statements.extend(later);
    }

    /// A function or a cue that is defined again replaces the earlier one, as it did at the prompt.
    fn add_from(&mut self, script: &ScriptId, entry: &str) {
        for statement in statements(entry) {
            let words: Vec<&str> = code_tokens(statement).map(|(_, range)| &statement[range]).collect();
            let is_complete = words.last().is_none_or(|last| {
                *last == ";" || (*last == "}" && BLOCK_WORDS.contains(&words[0]) && !words.contains(&"let"))
            });
            let (defines, mut text) = (definition(&words), statement.to_owned());
            if !is_complete && defines.as_ref().is_none_or(|defines| !defines.starts_with("fn")) {
                text.insert(end_of_code(statement), ';');
            }
            let new = Statement { text, defines, script: script.clone() };
            match self.statements.iter_mut().find(|earlier| earlier.defines_same_as(&new)) {
                Some(earlier) => *earlier = new,
                None => self.statements.push(new),
            }
        }
    }

    pub fn script(&self) -> String {
        self.statements.iter().flat_map(|statement| [&statement.text, "\n"]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_get_their_semicolons_and_redefinitions_replace() {
        let mut transcript = Transcript::default();
        for entry in [
            "fn f(a) { 1 } f(1) // why; not",
            "let m = #{ a: \";\" }",
            "fn f(b) { 2 }",
            "fn f() { 3 }",
            "cue(\"1\", \"a\", f)",
            "cue(\"1\", \"b\", f)",
        ] {
            transcript.add(entry);
        }
        assert_eq!(
            transcript.script(),
            "fn f(b) { 2 }\nf(1); // why; not\nlet m = #{ a: \";\" };\nfn f() { 3 }\ncue(\"1\", \"b\", f);\n"
        );
    }
}
