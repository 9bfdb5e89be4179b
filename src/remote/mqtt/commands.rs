//! What a message on each command topic means, and where its result goes.

use std::sync::Arc;

use super::Node;
use crate::error::{Error, Kind};
use crate::remote::replies::{Progress, Reply, find, go_and_tell, place};
use crate::remote::value_of_text;
use crate::send::mqtt::Message;
use crate::show::{Command, Errand, Sender};
use crate::text::quote;

/// Under the node's name. None matches a topic that we publish.
pub const FILTERS: [&str; 10] = [
    "+/+/set",
    "+/+/adjust",
    "+/keys/+/press",
    "cue/+/go",
    "cue/+/stop",
    "cue/+/standby",
    "go",
    "stop",
    "pause",
    "resume",
];

/// No value is anywhere near so long, and each command that waits is kept in memory.
const LONGEST_PAYLOAD: usize = 16 << 10;

/// Whether a message may have lain waiting while this program was held up.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    Fresh,
    Doubtful,
}

enum Request {
    Order {
        name: String,
        errand: Errand,
    },
    /// Its result comes at the cue's end.
    GoAndWait(Command),
    Plain(Command),
}

fn request(parts: &[String], text: &str) -> Option<Request> {
    let order = |name: &str, errand| Request::Order { name: name.to_owned(), errand };
    let go = |id: Option<&str>| match Command::Go(id.map(str::to_owned), Sender::Console) {
        go if text.eq_ignore_ascii_case("wait") => Request::GoAndWait(go),
        go => Request::Plain(go),
    };
    Some(match parts.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [name, setting, "set"] => order(name, Errand::Set { setting: setting.to_owned(), value: value_of_text(text) }),
        [name, setting, "adjust"] => {
            order(name, Errand::Adjust { setting: setting.to_owned(), by: value_of_text(text) })
        }
        [name, "keys", key, "press"] => order(name, Errand::Press { key: key.to_owned() }),
        ["cue", id, "go"] => go(Some(id)),
        ["cue", id, "stop"] => Request::Plain(Command::Stop(Some(id.to_owned()))),
        ["cue", id, "standby"] => Request::Plain(Command::Standby(id.to_owned())),
        ["go"] => go(None),
        ["stop"] => Request::Plain(Command::Stop(None)),
        ["pause"] => Request::Plain(Command::Pause(None)),
        ["resume"] => Request::Plain(Command::Resume(None)),
        _ => return None,
    })
}

impl Node {
    /// Does nothing with a message that is no command.
    pub(super) fn obey(self: &Arc<Self>, Message { topic, payload, retain }: &Message, age: Age) {
        let Some(parts) = self.name.parts(topic) else { return };
        let text = String::from_utf8_lossy(&payload[..payload.len().min(LONGEST_PAYLOAD)]);
        let Some(request) = request(&parts, text.trim()) else { return };
        let refusal = if *retain {
            let cure =
                format!("publish commands without retain, and clear it: mosquitto_pub -r -n -t {}", quote(topic));
            Kind::Refused.error("a retained command is never obeyed").hint(cure)
        } else if payload.is_empty() {
            // Clearing a retained command delivers one.
            Kind::Invalid.error("an empty message is no command").hint("send the value, or any word for a cue or a key")
        } else if age == Age::Doubtful && !matches!(request, Request::Plain(Command::Stop(_))) {
            Kind::Busy.error("the host was held up, and the command may be stale").hint("send it again")
        } else if payload.len() > LONGEST_PAYLOAD {
            Kind::Invalid.error("the message is larger than 16 KiB").hint("send only the value")
        } else {
            return self.carry_out(request, topic);
        };
        self.answer(topic, refusal.into());
    }

    fn carry_out(self: &Arc<Self>, request: Request, topic: &str) {
        let (node, asked) = (self.clone(), topic.to_owned());
        let answer_later = move |reply: Reply| node.answer(&asked, reply);
        let at_once = match request {
            Request::Plain(command) => Some(Reply::of_receipt(self.show.obey(command))),
            Request::GoAndWait(go) => go_and_tell(&self.show, go, answer_later).err(),
            Request::Order { name, errand } => {
                let placed = find(&self.show, &name).and_then(|target| {
                    place(&self.show, target, errand, move |progress| {
                        if let Progress::Ended(target, outcomes) = progress {
                            answer_later(Reply::of_outcomes(target, outcomes));
                        }
                    })
                });
                placed.err().map(Reply::from)
            }
        };
        if let Some(reply) = at_once {
            self.answer(topic, reply);
        }
    }

    /// The result takes the place of the topic's last level.
    fn answer(&self, command_topic: &str, reply: Reply) {
        if let Ok(error) = serde_json::from_value::<Error>(reply.body["error"].clone()) {
            self.complaints.refuse(format!("MQTT {}: {error}", quote(command_topic)));
        }
        let (stem, _) = command_topic.rsplit_once('/').unwrap_or_default();
        let result = Message::passing(format!("{stem}/result"), reply.body.to_string());
        let bytes = result.topic.len() + result.payload.len();
        self.post(|news| news.results.push(result, bytes));
    }
}
