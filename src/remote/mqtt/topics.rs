//! The topics under `beamcue/NODE`.

use std::fmt::Write;

use percent_encoding::percent_decode_str;

use crate::error::{Kind, Result};
use crate::send::mqtt::filters::is_forbidden;
use crate::text::quote;

pub const ROOT: &str = "beamcue";
/// Directly under the node.
pub const STATUS: &str = "status";
pub const HOST: &str = "host";
pub const PING: &str = "ping";
/// Beside a projector's settings.
pub const AVAILABILITY: &str = "availability";
pub const SUMMARY: &str = "summary";
/// The payloads of [`STATUS`] and [`AVAILABILITY`].
pub const ONLINE: &str = "online";
pub const OFFLINE: &str = "offline";

const LONGEST_NAME: usize = 64;

/// A host's name at the broker.
#[derive(Clone, PartialEq)]
pub struct NodeName(String);

impl NodeName {
    pub fn parse(name: &str) -> Result<Self> {
        let is_wrong = |letter: char| "/+#".contains(letter) || is_forbidden(letter);
        if name.trim().is_empty() || name.chars().count() > LONGEST_NAME || name.contains(is_wrong) {
            let error = Kind::Invalid.error(format!("{} cannot be a node's name", quote(name)));
            return Err(error.hint(format!("give --node up to {LONGEST_NAME} letters, without / + and #")));
        }
        Ok(Self(name.to_owned()))
    }

    pub fn of_this_computer() -> Result<Self> {
        Self::parse(gethostname::gethostname().to_string_lossy().split('.').next().unwrap_or_default())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Each part is one level, whatever signs it holds.
    pub fn topic(&self, parts: &[&str]) -> String {
        let mut topic = format!("{ROOT}/{}", self.0);
        for part in parts {
            topic.push('/');
            for letter in part.chars() {
                if "/+#%".contains(letter) || is_forbidden(letter) {
                    letter.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| _ = write!(topic, "%{byte:02X}"));
                } else {
                    topic.push(letter);
                }
            }
        }
        topic
    }

    pub fn filter(&self, levels: &str) -> String {
        format!("{ROOT}/{}/{levels}", self.0)
    }

    /// The reverse of [`Self::topic`]. `None` for a topic that is not this node's.
    pub fn parts(&self, topic: &str) -> Option<Vec<String>> {
        let levels = topic.strip_prefix(&self.filter(""))?.split('/');
        Some(levels.map(|level| percent_decode_str(level).decode_utf8_lossy().into_owned()).collect())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::send::mqtt::filters::check_topic;

    proptest! {
        #![proptest_config(crate::tests::seeded(500))]
        #[test]
        fn any_name_is_one_level_that_a_broker_takes(name in "[/+#%2F\u{0}\u{85}\u{FFFF}é a]{0,12}") {
            let node = NodeName::parse("hall").unwrap();
            let topic = node.topic(&[&name, "power"]);
            prop_assert!(check_topic(&topic).is_ok());
            prop_assert_eq!(node.parts(&topic).unwrap(), [name, "power".to_owned()]);
        }
    }
}
