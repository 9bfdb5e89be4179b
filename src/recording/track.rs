//! One unit's share of a recording: who it is, and which of its bytes are secret.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::numbers::unnumbered;
use super::privacy;
use super::privacy::HIDDEN;
use super::recorder::Pace;
use super::{Entry, Identity, Recorder, format};
use crate::clock::Clock;
use crate::link::Address;
use crate::model::{Model, Setting, Shape, merge_json_replies};
use crate::protocol::{self, Command, Credentials, Outcome, Protocol, Received, Reply, Responder, Verb};
use crate::report::Reports;
use crate::value::Value;

/// A shorter one is hidden only where the protocol sends it, since any reply might hold it by chance.
const SHORTEST_PASSWORD: usize = 3;

/// A query of the model's, as it goes over the wire.
pub(super) struct Question {
    pub bytes: Vec<u8>,
    pub command: Command,
    pub form: Arc<Setting>,
}

pub struct Track {
    recorder: Recorder,
    unit: Identity,
    /// Its name in the file, once it has been introduced there.
    name: OnceLock<String>,
    pace: Pace,
    reports: Reports,
    pub(super) model: Arc<Model>,
    pub(super) protocol: Box<dyn Protocol>,
    responder: Box<dyn Responder>,
    pub(super) questions: Vec<Question>,
    sends_digests: bool,
    /// The password, the host's name, and serial numbers as they come.
    secrets: Mutex<Vec<String>>,
}

/// A name without a dot, such as `epson`, leads nowhere outside its own network, and may be a word of a reply.
fn full_host(address: &Address) -> Option<&str> {
    address.host().filter(|host| host.contains(['.', ':']))
}

/// A projector's name, as it may be shared.
pub fn without_address(name: &str, address: &Address) -> String {
    let mut name = name.as_bytes().to_vec();
    privacy::hide(&mut name, full_host(address).unwrap_or_default());
    privacy::hide_addresses(&mut name);
    String::from_utf8_lossy(&name).into_owned()
}

impl Track {
    pub fn new(
        recorder: &Recorder,
        unit: Identity,
        model: &Arc<Model>,
        address: &Address,
        credentials: &Credentials,
        clock: &Clock,
        reports: &Reports,
    ) -> Self {
        let protocol = protocol::for_model(model, unit.wiring.dialect(), credentials);
        let question = |form: &Arc<Setting>| {
            let command = Command { verb: Verb::Read, body: form.get.clone()?, id: unit.id };
            Some(Question { bytes: protocol.encode(&command), command, form: form.clone() })
        };
        let questions = model.settings.values().flat_map(Setting::ways).filter_map(question).collect();
        let password = credentials.password.as_ref().filter(|password| password.len() >= SHORTEST_PASSWORD);
        Self {
            recorder: recorder.clone(),
            name: OnceLock::new(),
            pace: if clock.is_virtual() { Pace::Virtual } else { Pace::Live },
            reports: reports.clone(),
            model: model.clone(),
            responder: protocol::responder_for(model, unit.wiring.dialect(), &Credentials::default()),
            questions,
            sends_digests: credentials.password.is_some() && protocol.login().is_some(),
            secrets: Mutex::new(password.cloned().into_iter().chain(full_host(address).map(str::to_owned)).collect()),
            protocol,
            unit: Identity { name: without_address(&unit.name, address), ..unit },
        }
    }

    pub(super) fn write(&self, entries: &[Entry]) {
        if !entries.is_empty() {
            let name = self.name.get_or_init(|| self.recorder.introduce(&self.unit, self.pace));
            self.recorder.write(format::entry_lines(name, entries, self.model.protocol.is_binary()), self.pace);
        }
    }

    pub(super) fn is_same_request(&self, one: &[u8], other: &[u8]) -> bool {
        unnumbered(&*self.protocol, one) == unnumbered(&*self.protocol, other)
    }

    pub(super) fn question_in(&self, request: &[u8]) -> Option<&Question> {
        let request = unnumbered(&*self.protocol, request);
        self.questions.iter().find(|question| question.bytes == request)
    }

    /// The private question that a request is. A user's raw one may hold it among other bytes, or in another spelling.
    pub(super) fn private_question_in(&self, request: &[u8], verb: Verb) -> Option<&Question> {
        let holds = |text: &str| privacy::find(request, text.as_bytes()).is_some();
        self.questions.iter().filter(|question| question.form.private).find(|question| match verb {
            Verb::Read | Verb::Write => request == question.bytes,
            Verb::Raw if self.model.protocol.is_binary() => {
                request.windows(question.bytes.len()).any(|window| window == question.bytes)
            }
            Verb::Raw if self.is_same_request(request, &question.bytes) => true,
            Verb::Raw => holds(&question.command.body) || holds(&self.protocol.tag(&question.command)),
        })
    }

    /// Whether an echo of the request would give away how to log in.
    pub(super) fn carries_secret(&self, request: &[u8]) -> bool {
        self.sends_digests || self.protocol.secret().is_some_and(|it| privacy::find(request, it.as_bytes()).is_some())
    }

    /// It is hidden in other answers too, earlier ones as well.
    pub(super) fn keep_secret(&self, secret: String) {
        let secrets = &mut *self.secrets.lock();
        if !secrets.contains(&secret) {
            self.recorder.hide_earlier(&secret, self.pace);
            secrets.push(secret);
        }
    }

    /// For bytes whose meaning is known: a lamp may well have burnt for as many hours as the password says.
    pub(super) fn without_log_in(&self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        self.protocol.secret().iter().for_each(|secret| privacy::remove(&mut bytes, secret));
        if self.sends_digests {
            privacy::hide_digests(&mut bytes);
        }
        bytes
    }

    /// For bytes that could be anything.
    pub(super) fn without_secrets(&self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = self.without_log_in(bytes);
        self.reports.secrets().all().for_each(|secret| privacy::hide(&mut bytes, secret));
        self.secrets.lock().iter().for_each(|secret| privacy::hide(&mut bytes, secret));
        privacy::hide_addresses(&mut bytes);
        bytes
    }

    /// A reply to `question`, which went as `request`, that says `text`, if the setting can.
    pub(super) fn invent_answer(&self, question: &Question, request: &[u8], text: &str) -> Option<Vec<u8>> {
        let (form, value) = (&question.form, Value::from(text));
        let payload =
            form.replies(&value, '0').into_iter().find(|payload| form.read(payload).as_ref() == Some(&value))?;
        Some(self.answer(question, request, payload))
    }

    /// Where one JSON `frame` answers several settings: a reply with their values alone, the private ones hidden.
    pub(super) fn invent_shared_answer(&self, question: &Question, request: &[u8], frame: &[u8]) -> Option<Vec<u8>> {
        let Some(Reply::Value(payload)) = self.protocol.judge(&question.command, frame) else { return None };
        let sharing = self.questions.iter().filter(|other| other.bytes == question.bytes);
        let forms: Vec<&Arc<Setting>> = sharing.map(|other| &other.form).collect();
        if forms.iter().all(|form| form.private) || forms.iter().any(|form| form.json.is_none()) {
            return None;
        }
        let part = |form: &&Arc<Setting>| {
            let value = match (form.read(&payload)?, &form.shape) {
                _ if form.private => HIDDEN.into(),
                (Value::Text(text), Shape::Text(_)) => {
                    String::from_utf8_lossy(&self.without_secrets(text.as_bytes())).as_ref().into()
                }
                (value, _) => value,
            };
            form.replies(&value, '0').into_iter().next()
        };
        let parts: Vec<String> = forms.iter().filter_map(part).collect();
        Some(self.answer(question, request, merge_json_replies(parts.iter())?))
    }

    fn answer(&self, question: &Question, request: &[u8], payload: String) -> Vec<u8> {
        // A raw request may only hold the question.
        let frame = if self.is_same_request(request, &question.bytes) { request } else { &question.bytes };
        let to = Received { frame, body: &question.command.body, id: self.unit.id.max(1) };
        self.responder.answer(&to, &Outcome::Value(payload))
    }
}
