//! Logging in to a projector's network port, from both ends.

use std::fmt;

use crate::error::{Error, Kind};
use crate::model::Digest;

#[derive(Clone, Default, PartialEq)]
pub struct Credentials {
    pub user: Option<String>,
    pub password: Option<String>,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").field("user", &self.user).finish_non_exhaustive()
    }
}

/// What the controller does next.
#[derive(Debug, PartialEq)]
pub enum Step {
    Listen,
    Send(Vec<u8>),
    /// Bytes that no trace may show.
    SendSecret(Vec<u8>),
    Ready,
    /// Connect again and start over.
    Redial,
    Failed(Rejection, Error),
}

/// Why a log-in failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// What answered does not speak this protocol.
    Stranger,
    /// The password is missing or wrong.
    Password,
    /// Another controller has the only connection.
    Occupied,
    /// The unit speaks the protocol, and does not allow control.
    Barred,
}

impl Step {
    pub(super) fn needs_password() -> Self {
        Self::Failed(
            Rejection::Password,
            Kind::Auth
                .error("the projector asks for a password")
                .hint("give it with password or password_env in the rig file, or with BEAMCUE_PASSWORD beside --port"),
        )
    }
}

/// The controller's end. It lasts across connections, so that it can remember what the unit lacks.
pub trait Login: Send {
    /// Called on each new connection. `random` is fresh each time.
    fn begin(&mut self, random: [u8; 16]) -> Step;

    /// Takes what it can use off the front of `input`.
    fn hear(&mut self, input: &mut Vec<u8>) -> Step;

    /// Whether silence or a closed connection now means only that the unit lacks a newer scheme.
    fn is_trying_newer(&self) -> bool {
        false
    }

    /// The newer scheme was not taken up, so later connections use the older one.
    fn fall_back(&mut self) {}

    /// Whether this connection went without the password for want of a greeting, which may only have been late.
    fn was_skipped(&self) -> bool {
        false
    }

    /// The secret that goes before the next command. `admitted` is whether this connection has had an answer.
    fn seal(&self, _admitted: bool) -> String {
        String::new()
    }
}

/// How a simulated projector guards one connection.
pub struct Lock {
    pub digest: Option<Digest>,
    pub random: [u8; 16],
    /// Too many wrong passwords have been tried.
    pub locked_out: bool,
}

#[derive(Debug, PartialEq)]
pub enum Admission {
    More,
    /// A step of the log-in is answered.
    Reply(Vec<u8>),
    /// The connection is closed after these bytes.
    Reject {
        bytes: Vec<u8>,
        wrong_password: bool,
    },
    /// The input now starts with a request, with any digest taken off.
    Pass,
    /// The input now starts with a request that lacks the right digest. It is refused, and the connection stays.
    Deny,
}

impl Admission {
    pub(super) fn wrong_password(bytes: impl Into<Vec<u8>>) -> Self {
        Self::Reject { bytes: bytes.into(), wrong_password: true }
    }
}

/// The simulated projector's end of one connection.
pub trait Gate: Send {
    fn greeting(&self) -> Vec<u8>;

    /// Called before each request, with input that is not empty.
    fn admit(&mut self, input: &mut Vec<u8>) -> Admission;
}
