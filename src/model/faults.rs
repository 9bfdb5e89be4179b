//! A unit's faults, from the code or the list of words in which it reports them, and back.

use super::Template;
use crate::value::Value;

#[derive(Clone, Debug)]
pub enum Flag {
    Patterns(Vec<Template>),
    /// Numbered from the lowest bit of the first byte.
    Bits(Vec<u16>),
}

pub(super) fn decode_faults(flags: &[(String, Flag)], none: &[Template], code: &str) -> Option<Value> {
    if none.iter().any(|pattern| pattern.matches(code)) {
        return Some(Value::List(Vec::new()));
    }
    let as_long_as_usual = none.iter().any(|pattern| pattern.example().len() == code.len());
    if !flags.is_empty() && (!as_long_as_usual || !code.bytes().all(|byte| byte.is_ascii_alphanumeric())) {
        return None;
    }
    let bytes = hex::decode(code).unwrap_or_default();
    let raised = |flag: &Flag| match flag {
        Flag::Patterns(patterns) => patterns.iter().any(|pattern| pattern.matches(code)),
        Flag::Bits(bits) => {
            bits.iter().any(|bit| bytes.get(usize::from(bit / 8)).is_some_and(|byte| byte >> (bit % 8) & 1 == 1))
        }
    };
    let mut names: Vec<String> = flags.iter().filter(|(_, flag)| raised(flag)).map(|(name, _)| name.clone()).collect();
    if names.is_empty() {
        names.extend(
            code.split([' ', ',']).filter(|word| !word.is_empty()).map(|word| format!("code_{}", word.to_lowercase())),
        );
    }
    Some(Value::List(names))
}

/// Reports the first of `names`, which is all that a simulator needs.
pub(super) fn encode_faults(flags: &[(String, Flag)], none: &[Template], names: &[String]) -> String {
    let clear = none.first().map(Template::example).unwrap_or_default();
    let Some(name) = names.first() else { return clear };
    match flags.iter().find(|(known, _)| known == name) {
        Some((_, Flag::Patterns(patterns))) => patterns.first().map(Template::example).unwrap_or(clear),
        Some((_, Flag::Bits(bits))) => {
            let mut bytes = vec![0_u8; clear.len() / 2];
            if let Some((bit, byte)) = bits.first().and_then(|bit| Some((bit, bytes.get_mut(usize::from(bit / 8))?))) {
                *byte = 1 << (bit % 8);
            }
            hex::encode_upper(bytes)
        }
        None => name.trim_start_matches("code_").to_uppercase(),
    }
}

impl Flag {
    fn patterns(&self) -> &[Template] {
        match self {
            Self::Patterns(patterns) => patterns,
            Self::Bits(_) => &[],
        }
    }
}

/// For a unit that has a word for each fault. One that the model lacks goes by the unit's word.
pub(super) fn decode_words(flags: &[(String, Flag)], none: &[Template], words: &[String]) -> Value {
    let is_among = |patterns: &[Template], word: &str| patterns.iter().any(|pattern| pattern.matches(word));
    let name = |word: &String| match flags.iter().find(|(_, flag)| is_among(flag.patterns(), word)) {
        Some((name, _)) => name.clone(),
        None => word.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "_"),
    };
    Value::List(words.iter().filter(|word| !word.is_empty() && !is_among(none, word)).map(name).collect())
}

pub(super) fn encode_words(flags: &[(String, Flag)], none: &[Template], names: &[String]) -> Vec<String> {
    let word = |name: &String| match flags.iter().find(|(known, _)| known == name) {
        Some((_, flag)) => flag.patterns().first().map_or_else(|| name.clone(), Template::example),
        None => name.clone(),
    };
    match names {
        [] => none.iter().take(1).map(Template::example).collect(),
        _ => names.iter().map(word).collect(),
    }
}
