//! From text to a syntax tree.

use std::collections::HashSet;

use rhai::{AST, ASTFlags, ASTNode, Engine, OptimizationLevel, ParseError, Stmt};

use super::limits;
use super::tree::{any_node, root_of, variable};
use crate::text::{Token, code_tokens, tokens};

/// At each variable, Rhai's parser goes through every function and closure that it has seen. So a long script is parsed
/// in pieces of about this size, or ten times the cues would take a hundred times as long.
const PIECE: usize = 16 << 10;

fn parser() -> Engine {
    let mut parser = Engine::new_raw();
    limits::apply(&mut parser);
    // Without the optimiser, dead branches are kept for the checker, and the prompt and files agree.
    parser.set_optimization_level(OptimizationLevel::None);
    // Each mention of a variable needs a string of its own: see `sites.rs`.
    parser.set_max_strings_interned(0);
    parser.disable_symbol("eval");
    #[allow(deprecated)] // Marked so only because it is volatile.
    parser.on_parse_token(|token, _, _| match token {
        // Rhai reserves these, but `go()` and an event's `e.new` need them.
        rhai::Token::Reserved(word) if matches!(word.as_str(), "go" | "new") => rhai::Token::Identifier(word),
        other => other,
    });
    parser
}

pub fn parse(text: &str) -> Result<AST, ParseError> {
    let parser = parser();
    // What is wrong with a script is always told as the whole of it would have it.
    let pieced = if text.len() > PIECE { parse_in_pieces(&parser, text, PIECE) } else { None };
    pieced.map_or_else(|| parser.compile(text), Ok)
}

/// `None` if there is a mistake, also one that no piece shows by itself.
fn parse_in_pieces(parser: &Engine, text: &str, size: usize) -> Option<AST> {
    let (mut whole, mut lines_before) = (AST::empty(), 0);
    let (mut functions, mut constants) = (HashSet::new(), HashSet::new());
    for piece in pieces(text, size) {
        let ast = parser.compile("\n".repeat(lines_before) + piece).ok()?;
        lines_before += piece.matches('\n').count();
        let is_constant_assigned = |node: &ASTNode<'_>| match node {
            ASTNode::Stmt(Stmt::Assignment(parts)) => {
                variable(root_of(&parts.1.lhs)).is_some_and(|name| constants.contains(name))
            }
            _ => false,
        };
        let are_functions_new = ast.iter_fn_def().all(|new| functions.insert((new.name.clone(), new.params.len())));
        if !are_functions_new || any_node(ast.statements(), is_constant_assigned) {
            return None;
        }
        for statement in ast.statements() {
            if let Stmt::Var(parts, flags, _) = statement
                && flags.contains(ASTFlags::CONSTANT)
            {
                constants.insert(parts.0.name.clone());
            }
        }
        whole.combine(ast);
    }
    Some(whole)
}

/// Cuts between statements of the top level, where one starts a line.
fn pieces(text: &str, size: usize) -> Vec<&str> {
    // Rhai lets comments nest, and our tokens do not.
    if tokens(text).any(|(token, range)| token == Token::Comment && text[range][2..].contains("/*")) {
        return vec![text];
    }
    let (mut pieces, mut start, mut depth, mut previous) = (Vec::new(), 0, 0_usize, "");
    for (token, range) in code_tokens(text) {
        let word = &text[range.clone()];
        let is_new_statement = depth == 0 && (previous == ";" || (previous == "}" && word == "fn"));
        if is_new_statement && range.start - start >= size && text[..range.start].ends_with('\n') {
            pieces.push(&text[start..range.start]);
            start = range.start;
        }
        match (token, word) {
            (Token::Symbol, "(" | "[" | "{") => depth += 1,
            (Token::Symbol, ")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = word;
    }
    pieces.push(&text[start..]);
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::language::standard_engine;

    #[test]
    fn a_script_in_pieces_does_what_it_does_whole() {
        let text = "let a = 1;\nconst K = 10;\nfn f(x) { x + 1 }\nfn g() { f(1) }\nlet up = || a += K;\nlet a2 = a;\n\
            /* ;\n*/ let s = `x;\n${a};\ny`;\nup.call();\nlet a2 = a2 + g();\nif a > 1 { a += 1;\na += 1 };\n\
            let at; try { nope() } catch (e) { at = [e.line, e.position] };\n[a, a2, s, at]";
        assert!(pieces(text, 1).len() >= 9);
        let value = |ast: AST| standard_engine().eval_ast::<rhai::Dynamic>(&ast).unwrap().to_string();
        assert_eq!(value(parse_in_pieces(&parser(), text, 1).unwrap()), value(parser().compile(text).unwrap()));
    }

    #[test]
    fn a_mistake_between_two_pieces_is_not_missed() {
        for text in ["const K = 1;\nK = 2;", "fn f() { 1 }\nfn f() { 2 }", "let a = 1;\nlet;"] {
            assert!(parser().compile(text).is_err() && parse_in_pieces(&parser(), text, 1).is_none(), "{text}");
        }
    }
}
