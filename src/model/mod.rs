//! Projector models as data: settings, codes, ranges and timings.
//!
//! Commands and replies are text at this level. A binary protocol's are hex digits.

mod accept;
mod build;
mod catalog;
mod checksum;
mod class;
mod codes;
mod compound;
mod digest;
mod faults;
mod inherit;
mod json;
mod layout;
mod number;
mod order;
mod refusal;
mod role;
mod schema;
mod serial;
mod setting;
mod synonyms;
pub mod syntax;
mod template;

use std::sync::Arc;

use indexmap::IndexMap;

pub use accept::{Amount, Wanted};
pub use catalog::Catalog;
pub use class::Class;
pub use compound::Compound;
pub use digest::Digest;
pub use faults::Flag;
pub use inherit::{differences, merge};
pub use json::merge_json_replies;
pub use layout::{Contents, Fit, Layout};
pub use number::Range;
pub use refusal::Refusal;
pub use role::Role;
pub use schema::{About, Ack, Network, ProtocolName, Seconds, SimHabits, Timing};
pub use serial::{Baud, Framing, LineSettings, Parity};
pub use setting::{Choice, Level, Setting, Shape};
pub use synonyms::{input_name, is_shared_input, is_shared_setting};
pub use template::{Case, SKIP, Template, VALUE};

use crate::error::{Error, Kind, Result};
use crate::text::{closest, quote, suggest};
use crate::value::{Power, Value};

const AUTO_ADJUST: &str = "auto_adjust";

/// What an unsolicited message says.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    Power(Power),
    Fault(String),
    /// The faults announced so far are over.
    Clear,
}

#[derive(Debug)]
pub struct Model {
    pub name: String,
    /// What it has been loaded as.
    pub class: Class,
    pub about: About,
    pub protocol: ProtocolName,
    /// If the protocol is described in data.
    pub syntax: Option<syntax::Syntax>,
    /// `None` for a protocol that exists only on the network.
    pub serial: Option<LineSettings>,
    pub network: Option<Network>,
    pub timing: Timing,
    pub ack: Ack,
    /// The unit ids that can be addressed, if the protocol has any.
    pub ids: Option<Range>,
    pub default_id: u8,
    /// Whether some units of this model answer nothing in standby.
    pub silent_standby: bool,
    /// What else to check when the projector is silent.
    pub silence_hint: Option<String>,
    pub settings: IndexMap<String, Arc<Setting>>,
    pub keys: IndexMap<String, String>,
    /// Those of the keys that move the lens.
    pub lens_keys: Vec<String>,
    pub auto_adjust: Option<String>,
    pub notices: Vec<(Template, Notice)>,
    pub sim: SimHabits,
}

/// A catalogue has one model of each name and class.
impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.class == other.class
    }
}

impl Model {
    /// The setting that a user's spelling or synonym means.
    pub fn setting(&self, typed: &str) -> Result<&Arc<Setting>> {
        if let Some(setting) = self.settings.get(typed) {
            return Ok(setting);
        }
        let names = || self.settings.keys().map(String::as_str);
        match synonyms::find(typed, names(), synonyms::SETTINGS) {
            Some(name) => Ok(&self.settings[name]),
            None => Err(self.lacks("setting", typed, names().collect(), synonyms::SETTINGS)),
        }
    }

    /// A key's own name and its command.
    pub fn key(&self, typed: &str) -> Result<(&str, &str)> {
        let names = || self.keys.keys().map(String::as_str);
        match synonyms::find(typed, names(), synonyms::KEYS) {
            Some(name) => Ok((name, &self.keys[name])),
            None => Err(self.lacks("key", typed, names().collect(), synonyms::KEYS)),
        }
    }

    /// `unsupported` for a name that other models have, `invalid` for one that none has.
    fn lacks(&self, what: &str, typed: &str, names: Vec<&str>, shared: synonyms::Table) -> Error {
        match synonyms::shared_name(typed, shared) {
            Some(name) if names.is_empty() => Kind::Unsupported
                .error(format!("{} has no {what} {name}", self.name))
                .hint(format!("this model has no {what}s")),
            Some(name) => Kind::Unsupported
                .error(format!("{} has no {what} {name}", self.name))
                .hint(format!("it has {}; supports(\"{name}\") tests for it", names.join(", "))),
            None => {
                Kind::Invalid.error(format!("{} has no {what} {}", self.name, quote(typed))).hint(suggest(typed, names))
            }
        }
    }

    pub fn power(&self) -> Result<&Arc<Setting>> {
        self.with_role(Role::Power).ok_or_else(|| {
            Kind::Unsupported
                .error(format!("{} has no power setting", self.name))
                .hint("supports(\"power\") tests for it")
        })
    }

    pub fn auto_adjust(&self) -> Result<&str> {
        self.auto_adjust.as_deref().ok_or_else(|| {
            Kind::Unsupported
                .error(format!("{} has no automatic adjustment", self.name))
                .hint("supports(\"auto_adjust\") tests for it")
        })
    }

    /// For remote control, where `auto_adjust` counts as a key. A model's own key of that name comes first.
    pub fn is_auto_adjust(&self, key: &str) -> bool {
        crate::text::same_name(key, AUTO_ADJUST) && !self.keys.contains_key(AUTO_ADJUST)
    }

    /// All that remote control can press.
    pub fn key_names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.keys.keys().map(String::as_str).collect();
        if self.auto_adjust.is_some() && self.is_auto_adjust(AUTO_ADJUST) {
            names.push(AUTO_ADJUST);
        }
        names
    }

    /// Whether the name is a setting, a key or `auto_adjust` on this model.
    pub fn supports(&self, name: &str) -> bool {
        // A key that shares a setting's name, such as tilde's `blank`, does not make `set` work.
        self.setting(name).is_ok()
            || (!synonyms::outranks_key(name) && self.key(name).is_ok())
            || (crate::text::same_name(name, AUTO_ADJUST) && self.auto_adjust.is_some())
    }

    /// Its usual line settings and network port, in a few words.
    pub fn links(&self) -> String {
        let network = self.network.as_ref().map(|network| format!("tcp {}", network.port));
        self.serial.map(|line| line.to_string()).into_iter().chain(network).collect::<Vec<_>>().join(", ")
    }

    /// Each of its commands, with nothing in place of a number.
    pub fn commands(&self) -> impl Iterator<Item = String> {
        let of_settings = self.settings.values().flat_map(Setting::ways).flat_map(|form| {
            let plain = [&form.get, &form.reset, &form.toggle, &form.up, &form.down, &form.then].into_iter().flatten();
            let codes = form.choices().iter().filter_map(|choice| form.write(&choice.value, None));
            plain.cloned().chain(form.set.iter().map(Template::example)).chain(codes)
        });
        of_settings.chain(self.keys.values().chain(&self.auto_adjust).cloned())
    }

    /// Whether a unit of the other model would understand its framing and its replies.
    pub fn speaks_like(&self, other: &Self) -> bool {
        self.protocol == other.protocol && self.syntax == other.syntax
    }

    pub fn never_answers(&self) -> bool {
        self.ack == Ack::None && !self.settings.values().any(|setting| setting.is_readable())
    }

    /// A device of which nothing more is expected than that its port takes the command.
    pub fn is_send_only(&self) -> bool {
        self.class == Class::Device && self.never_answers()
    }

    /// The question that shows whether a unit is there: its power, or on a model that has no power its first query.
    pub fn presence_query(&self) -> Option<&Arc<Setting>> {
        let is_asked_freely =
            |it: &&Arc<Setting>| it.get.is_some() && it.list.is_empty() && it.inputs.is_empty() && !it.private;
        match self.with_role(Role::Power) {
            Some(power) => power.is_readable().then_some(power),
            None => self.settings.values().filter(is_asked_freely).min_by_key(|setting| setting.extra),
        }
    }

    /// The settings that no answer can show to have taken, and then the keys that need not even be acknowledged.
    pub fn unconfirmed(&self) -> Vec<&str> {
        let is_blind = |it: &&Arc<Setting>| !it.is_readable() && (it.is_writable() || it.up.is_some());
        let settings = self.settings.values().filter(is_blind).map(|setting| setting.name.as_str());
        settings.chain(if self.ack.may_be_silence() { self.key_names() } else { Vec::new() }).collect()
    }

    pub fn with_role(&self, role: Role) -> Option<&Arc<Setting>> {
        self.settings.values().find(|setting| setting.role == role)
    }

    /// The setting and the choice of it under which alone `setting` acts.
    pub fn mode_for<'a>(&'a self, setting: &'a Setting) -> Option<(&'a Arc<Setting>, &'a Value)> {
        let needs = setting.needs.as_ref()?;
        Some((needs.find(&self.settings)?, &needs.value))
    }

    /// The role of the setting that a key, given by its own name, acts on.
    pub fn key_role(&self, key: &str) -> Role {
        match Role::of(key) {
            Role::Power if self.with_role(Role::Power).is_none() => Role::Plain,
            role => role,
        }
    }

    /// The setting that a key, given by its own name, changes: `mute` for `mute`, `volume` for `volume_up`.
    pub fn setting_of_key(&self, key: &str) -> Option<&Arc<Setting>> {
        self.settings.get(key.trim_end_matches("_up").trim_end_matches("_down"))
    }

    /// A hint for a setting that cannot be written but has keys, such as `volume_up`.
    fn nearest_key(&self, setting: &str) -> Option<&str> {
        closest(setting, self.keys.keys().map(String::as_str))
    }
}
