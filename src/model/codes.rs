//! Choices that a model does not list, which go by their codes.

use std::sync::Arc;

use super::{Choice, Role, Setting, Shape};
use crate::value::Value;

/// Longer codes are words, of which an unlisted one is more likely a slip.
const LONGEST_TYPED_CODE: usize = 3;

impl Setting {
    fn set_codes(&self) -> impl Iterator<Item = &str> {
        self.choices().iter().filter_map(|choice| choice.set.as_deref())
    }

    /// Whether each choice is reported by the code that selects it.
    pub fn reads_as_written(&self) -> bool {
        self.choices().iter().all(|choice| match &choice.set {
            Some(code) => choice.read.is_empty() || choice.read.iter().any(|read| read.matches(code)),
            None => true,
        })
    }

    /// `value` as `query` would give it, if it looks like the code of an input that the model lacks.
    pub(super) fn unlisted_input(&self, value: &Value) -> Option<Value> {
        if self.role != Role::Input || !self.reads_as_written() {
            return None;
        }
        // Where the unit has the list, a code may be written as a number, and is of any length.
        let has_list = !self.list.is_empty();
        let code = if has_list { value.to_string() } else { value.as_text()?.to_owned() };
        let is_code = code.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && if has_list {
                code.len() <= 4 && code.starts_with(|first: char| first.is_ascii_digit())
            } else {
                code.len() <= LONGEST_TYPED_CODE
                    && code.contains(|letter: char| letter.is_ascii_digit())
                    && self.set_codes().any(|known| known.len() == code.len())
                    && !self.set_codes().any(|known| known.eq_ignore_ascii_case(&code))
            };
        is_code.then(|| Value::Text(code.to_lowercase()))
    }

    /// Whether `query` could have given `value`, for a choice that the model lacks.
    pub fn could_read_unlisted(&self, value: &Value) -> bool {
        value
            .as_text()
            .is_some_and(|code| self.read_unlisted(&self.outer(self.reply[0].with(code))).as_ref() == Some(value))
    }

    /// This setting and its fallbacks with other choices.
    pub fn with_choices(&self, choices: &[Choice]) -> Arc<Self> {
        let fallback = self.fallback.as_ref().map(|fallback| fallback.with_choices(choices));
        Arc::new(Self { shape: Shape::Choice(choices.to_vec()), fallback, ..self.clone() })
    }

    /// This setting with `code` as one more choice, if its commands could hold that.
    pub fn with_code(&self, code: &str) -> Option<Arc<Self>> {
        // Where answers and commands have different codes, that one would select something else.
        if !self.reads_as_written() || self.set.is_none() {
            return None;
        }
        let is_lower_case = self.set_codes().any(|known| known.contains(|letter: char| letter.is_ascii_lowercase()));
        let wire = if is_lower_case { code.to_lowercase() } else { code.to_uppercase() };
        let choices = [self.choices(), &[Choice::with_code(code, &wire)]].concat();
        let fallback = self.fallback.as_ref().and_then(|fallback| fallback.with_code(code));
        Some(Arc::new(Self { shape: Shape::Choice(choices), fallback, ..self.clone() }))
    }
}
