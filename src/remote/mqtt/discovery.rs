//! Home Assistant's discovery: a device for each projector, and one for the host with its cues.
//!
//! Each entity has a message of its own, since older releases refuse one message for a whole device.

use std::fmt::Write;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::mirror::{Contents, fingerprint};
use super::state;
use super::topics::{AVAILABILITY, NodeName, OFFLINE, ONLINE, ROOT, STATUS};
use crate::device::Projector;
use crate::model::{Range, Role, Setting, Shape};
use crate::show::CueView;

/// A payload that an entity does not know leaves its old state showing, so each template turns those into `None`.
const POWER: &str = "{{ {'on': 'on', 'warming': 'on', 'off': 'off', 'cooling': 'off'}.get(value, 'None') }}";
const SWITCH: &str = "{{ value if value in ['true', 'false'] else 'None' }}";
const TEXT: &str = "{{ value[:255] if value else 'None' }}";
const HAS_FAULTS: &str = "{{ 'None' if not value else 'OFF' if value == '[]' else 'ON' }}";
const FAULT_NAMES: &str = "{{ 'None' if not value else (value_json | join(', '))[:255] or 'no faults' }}";
/// These are a device's controls. Its other settings are listed under configuration.
const EVERYDAY: [&str; 6] = ["power", "input", "blank", "mute", "freeze", "volume"];

struct Entity {
    platform: &'static str,
    /// What tells it from the node's others on its platform.
    path: Vec<String>,
    config: Json,
}

impl Entity {
    fn new(platform: &'static str, path: &[&str], name: &str, mut config: Json) -> Self {
        config["name"] = name.into();
        Self { platform, path: path.iter().map(|part| (*part).to_owned()).collect(), config }
    }

    fn with(mut self, key: &str, value: impl Into<Json>) -> Self {
        self.config[key] = value.into();
        self
    }
}

/// Only letters, digits, `_` and `-` are allowed, and no two paths may give the same.
fn identifier<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let escape = |part: &str| {
        part.bytes().fold(String::new(), |mut text, byte| {
            match byte.is_ascii_alphanumeric() || byte == b'_' {
                true => text.push(byte.into()),
                false => _ = write!(text, "-{byte:02x}"),
            }
            text
        })
    };
    parts.into_iter().map(escape).collect::<Vec<_>>().join("--")
}

fn title(name: &str) -> String {
    let mut letters = name.chars().map(|letter| if letter == '_' { ' ' } else { letter });
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Changes whenever the projector's entities do.
pub fn signature(projector: &Projector) -> u64 {
    let form = |setting: &Arc<Setting>| {
        let range = projector.known_range(setting).map(|range| (range.min, range.max));
        fingerprint(&(projector.known_choices(setting).choice_names(true), range))
    };
    fingerprint(&(&projector.model().name, state::settings(projector).map(form).collect::<Vec<_>>()))
}

pub struct Discovery {
    pub prefix: String,
    pub node: NodeName,
}

impl Discovery {
    /// Where Home Assistant says that it has started.
    pub fn birth_topic(&self) -> String {
        format!("{}/status", self.prefix)
    }

    /// Matches all of this node's entities.
    pub fn filter(&self) -> String {
        format!("{}/+/{}/+/config", self.prefix, self.node_id())
    }

    fn node_id(&self) -> String {
        identifier([ROOT, self.node.as_str()])
    }

    fn host_is_online(&self) -> Json {
        json!({ "topic": self.node.topic(&[STATUS]) })
    }

    fn contents(&self, entities: Vec<Entity>, device: &Json, availability: &Json) -> Contents {
        let message = |Entity { platform, path, mut config }: Entity| {
            let (node_id, object_id) = (self.node_id(), identifier(path.iter().map(String::as_str)));
            config["unique_id"] = format!("{node_id}--{object_id}--{platform}").into();
            config["device"] = device.clone();
            config["origin"] = json!({ "name": ROOT });
            config["availability_mode"] = "all".into();
            if config.get("availability").is_none() {
                config["availability"] = availability.clone();
            }
            (format!("{}/{platform}/{node_id}/{object_id}/config", self.prefix), config.to_string())
        };
        entities.into_iter().map(message).collect()
    }

    fn button(&self, path: &[&str], name: &str) -> Entity {
        Entity::new("button", path, name, json!({ "command_topic": self.node.topic(path) }))
    }

    pub fn of_host(&self, cues: &[CueView]) -> Contents {
        let link = json!({
            "state_topic": self.node.topic(&[STATUS]),
            "payload_on": ONLINE,
            "payload_off": OFFLINE,
            "device_class": "connectivity",
            "entity_category": "diagnostic",
            "availability": [],
        });
        let mut entities = vec![Entity::new("binary_sensor", &[STATUS], "Host", link)];
        if !cues.is_empty() {
            let standby = json!({ "state_topic": self.node.topic(&["standby"]), "value_template": TEXT });
            entities.extend([self.button(&["go"], "GO"), self.button(&["stop"], "Stop")]);
            entities.push(Entity::new("sensor", &["standby"], "Stand-by", standby));
        }
        let button = |cue: &CueView| self.button(&["cue", &cue.id, "go"], &format!("Cue {} {}", cue.id, cue.label));
        entities.extend(cues.iter().map(button));
        let device = json!({
            "identifiers": [self.node_id()],
            "name": self.node.as_str(),
            "model": ROOT,
            "sw_version": env!("CARGO_PKG_VERSION"),
        });
        self.contents(entities, &device, &json!([self.host_is_online()]))
    }

    pub fn of_projector(&self, projector: &Projector) -> Contents {
        let (name, model) = (projector.name(), projector.model());
        let mut entities = Vec::new();
        // A slip in a change of the line would cut the projector off.
        for setting in state::settings(projector).filter(|setting| !setting.changes_line) {
            let own = self.of_setting(name, &projector.known_choices(setting), projector.known_range(setting));
            // What moves the lens is, like a key, only for those who enable it.
            entities
                .extend(own.into_iter().map(|it| if setting.lens { it.with("enabled_by_default", false) } else { it }));
        }
        let key = |key: &str| self.button(&[name, "keys", key, "press"], &format!("Key {}", key.replace('_', " ")));
        entities.extend(model.key_names().into_iter().map(|it| key(it).with("enabled_by_default", false)));
        let device = json!({
            "identifiers": [identifier([ROOT, self.node.as_str(), name])],
            "name": name,
            "model": format!("{}{}", model.name, if projector.is_simulated() { " (simulated)" } else { "" }),
            "via_device": self.node_id(),
        });
        let availability = json!([self.host_is_online(), { "topic": self.node.topic(&[name, AVAILABILITY]) }]);
        self.contents(entities, &device, &availability)
    }

    fn of_setting(&self, projector: &str, setting: &Setting, range: Option<Range>) -> Vec<Entity> {
        let (path, name) = ([projector, &setting.name], title(&setting.name));
        let entity = |platform, template: &str| {
            let config = json!({ "state_topic": self.node.topic(&path), "value_template": template });
            Entity::new(platform, &path, &name, config)
        };
        let command = self.node.topic(&[projector, &setting.name, "set"]);
        let control = |platform, template: &str| {
            let control = entity(platform, template).with("command_topic", command.as_str());
            if EVERYDAY.contains(&setting.name.as_str()) { control } else { control.with("entity_category", "config") }
        };
        let reading = |platform, template: &str| entity(platform, template).with("entity_category", "diagnostic");
        let sides = |entity: Entity, on: &str, off: &str| entity.with("payload_on", on).with("payload_off", off);
        match (&setting.shape, setting.is_writable(), range) {
            (_, true, _) if setting.role == Role::Power => {
                // A unit that is silent in standby may count as offline, and then its switch cannot be used.
                let wake = json!({
                    "command_topic": command,
                    "payload_press": "on",
                    "availability": [self.host_is_online()],
                    "enabled_by_default": false,
                });
                vec![
                    sides(control("switch", POWER), "on", "off"),
                    entity("sensor", TEXT).with("name", "Power state"),
                    Entity::new("button", &path, "Wake", wake),
                ]
            }
            (_, true, _) if setting.is_switch() => vec![sides(control("switch", SWITCH), "true", "false")],
            (Shape::Choice(_), true, _) => {
                let options = json!(setting.choice_names(true));
                let template = format!("{{{{ value if value in {options} else 'None' }}}}");
                vec![control("select", &template).with("options", options)]
            }
            (Shape::Level(_), true, Some(Range { min, max })) if min < max => {
                let template = format!("{{{{ value if value and {min} <= value | int <= {max} else 'None' }}}}");
                vec![control("number", &template).with("min", min).with("max", max)]
            }
            _ if !setting.is_readable() => Vec::new(),
            (Shape::Faults { .. }, ..) => {
                let problem = reading("binary_sensor", HAS_FAULTS).with("device_class", "problem");
                vec![problem, reading("sensor", FAULT_NAMES)]
            }
            _ if setting.is_switch() => vec![sides(reading("binary_sensor", SWITCH), "true", "false")],
            _ if setting.role == Role::Lamp => {
                vec![entity("sensor", TEXT).with("device_class", "duration").with("unit_of_measurement", "h")]
            }
            _ => vec![reading("sensor", TEXT)],
        }
    }
}
