//! What the user has noted about a projector, such as its building. Nothing depends on what it says.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "IndexMap<String, toml::Value>")]
pub struct Labels(pub IndexMap<String, String>);

/// `floor = 2` is taken for the text "2", so that a script compares every label in the same way.
impl TryFrom<IndexMap<String, toml::Value>> for Labels {
    type Error = String;

    fn try_from(written: IndexMap<String, toml::Value>) -> Result<Self, String> {
        let as_text = |(name, value): (String, toml::Value)| match value {
            toml::Value::String(text) => Ok((name, text)),
            toml::Value::Integer(_) | toml::Value::Boolean(_) => Ok((name, value.to_string())),
            // Room 1.10 would become room 1.1.
            _ => Err(format!("{name} must be text in quotes")),
        };
        written.into_iter().map(as_text).collect::<Result<_, _>>().map(Self)
    }
}
