//! A log-in that a model file describes in its `[login]` table, from both ends.

use std::sync::Arc;

use super::{Admission, Credentials, Gate, Lock, Login, Rejection, Step, lines};
use crate::error::Kind;
use crate::model::syntax::{DIGEST, Greeting, NONCE, PASSWORD, USER};
use crate::model::{Case, Template};
use crate::text::quote;

/// A described log-in, with what one end brings to it.
#[derive(Clone)]
pub struct Entrance {
    pub greeting: Arc<Greeting>,
    pub credentials: Credentials,
    /// What follows a message of the controller's,...
    pub end: String,
    /// ...and one of the unit's.
    pub reply_end: String,
}

impl Entrance {
    /// What proves `password` to a unit that has sent `nonce`.
    fn proof(&self, password: &str, nonce: &str) -> String {
        let fill = |template: &Template, digest: &str| {
            template.fill('0', |hole| match hole {
                NONCE => Some(nonce.to_owned()),
                PASSWORD => Some(password.to_owned()),
                USER => Some(self.credentials.user.clone().unwrap_or_default()),
                DIGEST => Some(digest.to_owned()),
                _ => None,
            })
        };
        let digest = self.greeting.hash.as_ref().map(|(digest, hashed)| digest.of(&fill(hashed, "")));
        fill(&self.greeting.send, &digest.unwrap_or_default())
    }

    fn password(&self) -> Option<&String> {
        self.credentials.password.as_ref().or(self.greeting.factory_password.as_ref())
    }

    /// The message, where it holds the password as it is.
    pub fn secret(&self) -> Option<String> {
        let password = self.credentials.password.as_ref()?;
        self.greeting.send.has(PASSWORD).then(|| self.proof(password, ""))
    }

    pub fn login(&self) -> Box<dyn Login> {
        Box::new(Controller { entrance: self.clone(), stage: Stage::Ready(String::new()) })
    }

    pub fn gate(&self, lock: &Lock) -> Box<dyn Gate> {
        let greeting = &self.greeting;
        let Some(password) = &self.credentials.password else {
            let greeting =
                greeting.open.first().map(|open| open.example() + self.reply_end.as_str()).unwrap_or_default();
            return Box::new(Unit { entrance: self.clone(), greeting, proof: String::new(), is_admitted: true });
        };
        let width = greeting.challenge.as_ref().and_then(|challenge| challenge.width_of(NONCE)).unwrap_or(8);
        let nonce: String = hex::encode(lock.random).chars().cycle().take(width).collect();
        let challenge = |challenge: &Template| challenge.fill('0', |hole| (hole == NONCE).then(|| nonce.clone()));
        Box::new(Unit {
            entrance: self.clone(),
            greeting: greeting.challenge.as_ref().map(|it| challenge(it) + self.reply_end.as_str()).unwrap_or_default(),
            proof: self.proof(password, &nonce),
            is_admitted: false,
        })
    }
}

/// Takes a line off the front of `input`. One of the `expected` that has a fixed length needs no end mark.
fn take_message<'a>(input: &mut Vec<u8>, expected: impl IntoIterator<Item = &'a Template>) -> Option<String> {
    if let Some(line) = lines::take_line(input) {
        return Some(line);
    }
    let text = lines::text(input);
    let start =
        expected.into_iter().find_map(|pattern| text.get(..pattern.width()?).filter(|it| pattern.matches(it)))?;
    input.clear();
    Some(start.to_owned())
}

#[derive(PartialEq)]
enum Stage {
    AwaitingGreeting,
    /// No greeting came, so the next connection goes without.
    Ungreeted,
    /// This is that connection.
    Skipped,
    /// With what was sent, which may be echoed.
    AwaitingVerdict(String),
    /// With what goes before the first command.
    Ready(String),
}

struct Controller {
    entrance: Entrance,
    stage: Stage,
}

impl Controller {
    fn enter_freely(&mut self) -> Step {
        self.stage = Stage::Ready(String::new());
        Step::Ready
    }

    fn prove(&mut self, nonce: &str) -> Step {
        let Some(password) = self.entrance.password() else { return Step::needs_password() };
        let greeting = &self.entrance.greeting;
        let has_user = greeting.send.has(USER) || greeting.hash.as_ref().is_some_and(|(_, hashed)| hashed.has(USER));
        if has_user && self.entrance.credentials.user.is_none() {
            let error = Kind::Auth.error("its log-in needs a user").hint("give it user in the rig file");
            return Step::Failed(Rejection::Password, error);
        }
        let proof = self.entrance.proof(password, nonce);
        if self.entrance.greeting.ok.is_empty() {
            self.stage = Stage::Ready(proof);
            return Step::Ready;
        }
        let message = format!("{proof}{}", self.entrance.end);
        self.stage = Stage::AwaitingVerdict(proof);
        Step::SendSecret(message.into_bytes())
    }

    fn hear_greeting(&mut self, text: &str) -> Step {
        let greeting = self.entrance.greeting.clone();
        if greeting.open.iter().any(|open| open.matches(text)) {
            return self.enter_freely();
        }
        let parts = greeting.challenge.as_ref().and_then(|challenge| challenge.capture(text, Case::Any));
        match parts.map(|parts| parts.get(NONCE).unwrap_or_default()) {
            // Another protocol's greeting must not draw a try at the password, which could lock that unit.
            Some(nonce) if !nonce.contains(' ') => self.prove(nonce),
            _ => stranger(format!("the greeting {} is not this model's", quote(text))),
        }
    }

    fn hear_verdict(&mut self, text: &str) -> Step {
        let greeting = &self.entrance.greeting;
        let said = |patterns: &[Template]| patterns.iter().any(|pattern| pattern.matches(text));
        match (said(&greeting.ok), said(&greeting.refused), &self.entrance.credentials.password) {
            (true, ..) => self.enter_freely(),
            (_, true, None) => Step::needs_password(),
            (_, true, Some(password)) => Step::Failed(
                Rejection::Password,
                Kind::Auth.error(format!("the projector refused the password (it said {})", quote(&without(text, password)))).hint(
                    "correct the password; it is not tried again for 5 minutes, as wrong tries can lock the projector",
                ),
            ),
            // It is not shown, as it may hold the password.
            _ => stranger("the answer to the log-in is not this model's".to_owned()),
        }
    }
}

fn without(text: &str, password: &str) -> String {
    if password.is_empty() { text.to_owned() } else { text.replace(password, "<hidden>") }
}

fn stranger(message: String) -> Step {
    let hint = "check the address, the port and the model; a serial bridge is bridge://";
    Step::Failed(Rejection::Stranger, Kind::Unreachable.error(message).hint(hint))
}

impl Login for Controller {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        let greeting = &self.entrance.greeting;
        let always_greets = !greeting.open.is_empty();
        if self.stage == Stage::Ungreeted {
            self.stage = Stage::Skipped;
            Step::Ready
        } else if !always_greets && self.entrance.password().is_none() {
            self.enter_freely()
        } else if greeting.challenge.is_some() {
            self.stage = Stage::AwaitingGreeting;
            Step::Listen
        } else {
            self.prove("")
        }
    }

    fn hear(&mut self, input: &mut Vec<u8>) -> Step {
        let greeting = self.entrance.greeting.clone();
        let is_banner = |text: &str| greeting.banner.iter().any(|banner| banner.matches(text));
        let Stage::AwaitingVerdict(proof) = &self.stage else {
            let Some(text) = take_message(input, greeting.open.iter().chain(&greeting.challenge)) else {
                return Step::Listen;
            };
            if is_banner(&text) {
                return self.hear(input);
            }
            // Whatever follows it came too early to be the verdict.
            input.clear();
            return self.hear_greeting(&text);
        };
        match take_message(input, greeting.ok.iter().chain(&greeting.refused)) {
            Some(text) if text == *proof || is_banner(&text) => self.hear(input),
            Some(text) => self.hear_verdict(&text),
            None => Step::Listen,
        }
    }

    /// A unit whose log-in is switched off may send no greeting at all.
    fn is_trying_newer(&self) -> bool {
        self.stage == Stage::AwaitingGreeting && self.entrance.greeting.open.is_empty()
    }

    fn fall_back(&mut self) {
        self.stage = Stage::Ungreeted;
    }

    fn was_skipped(&self) -> bool {
        self.stage == Stage::Skipped
    }

    /// The unit may have missed the first command, and the proof with it.
    fn seal(&self, admitted: bool) -> String {
        match &self.stage {
            Stage::Ready(proof) if !admitted => proof.clone(),
            _ => String::new(),
        }
    }
}

struct Unit {
    entrance: Entrance,
    greeting: String,
    proof: String,
    is_admitted: bool,
}

impl Unit {
    fn admit_message(&mut self, input: &mut Vec<u8>) -> Admission {
        let Entrance { greeting, end, reply_end, .. } = &self.entrance;
        let Some(length) = input.windows(end.len()).position(|window| window == end.as_bytes()) else {
            return Admission::More;
        };
        self.is_admitted = input.drain(..length + end.len()).take(length).eq(self.proof.bytes());
        let words =
            |patterns: &[Template]| patterns.first().map(|it| it.example() + reply_end.as_str()).unwrap_or_default();
        match self.is_admitted {
            true => Admission::Reply(words(&greeting.ok).into_bytes()),
            false => Admission::wrong_password(words(&greeting.refused)),
        }
    }
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        self.greeting.clone().into_bytes()
    }

    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        let (proof, is_message) = (self.proof.as_bytes(), !self.entrance.greeting.ok.is_empty());
        if is_message && !self.is_admitted {
            self.admit_message(input)
        } else if !is_message && !proof.is_empty() && input.starts_with(proof) {
            input.drain(..proof.len());
            self.is_admitted = true;
            Admission::Reply(Vec::new())
        } else if self.is_admitted {
            Admission::Pass
        } else if proof.starts_with(input) {
            Admission::More
        } else {
            Admission::Deny
        }
    }
}
