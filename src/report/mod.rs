//! News from any layer, handed to whoever listens: the log, event handlers, the panel, a rehearsal.

mod backlog;
mod line;
mod secrets;

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
use serde_json::json;

pub use backlog::Backlog;
pub use secrets::Secrets;

use crate::error::Error;
use crate::text::{Diagnostic, hex_bytes};
use crate::value::Value;

/// The events that `on(...)` can watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Power,
    Input,
    Fault,
    Offline,
    Online,
    /// A cue has started or ended. It is never the event of a [`Change`].
    Cue,
    /// A cue, a timer, a handler or a hold has failed. It is never the event of a [`Change`] either.
    Error,
    /// Any other setting. Scripts call it by the setting's name.
    Setting,
}

impl Event {
    pub const NAMED: [Self; 7] =
        [Self::Power, Self::Input, Self::Fault, Self::Offline, Self::Online, Self::Cue, Self::Error];

    pub fn name(self) -> &'static str {
        match self {
            Self::Power => "power",
            Self::Input => "input",
            Self::Fault => "fault",
            Self::Offline => "offline",
            Self::Online => "online",
            Self::Cue => "cue",
            Self::Error => "error",
            Self::Setting => "setting",
        }
    }
}

/// One real change of a projector's state.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub event: Event,
    pub projector: String,
    pub old: Value,
    pub new: Value,
    /// Why the projector is offline.
    pub cause: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Sent,
    Received,
}

/// The state of a cue before it has an [`Ending`].
pub const CUE_STARTED: &str = "started";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Done,
    Failed,
    Stopped,
}

impl Ending {
    pub fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Stopped => "stopped",
        }
    }
}

/// Something that a call is waiting for.
#[derive(Clone, Debug, PartialEq)]
pub struct Wait {
    pub projector: Option<String>,
    pub what: String,
    /// The longest it can take.
    pub limit: Duration,
    /// Whether the projector is holding the command off, as opposed to carrying it out.
    pub lockout: bool,
}

#[derive(Clone, Debug)]
pub enum Report {
    Print(String),
    /// Something that a log should mention.
    Note(String),
    Warning {
        projector: Option<String>,
        text: String,
    },
    /// A command from outside was not carried out. It is a warning, but one that is news each time.
    Refusal(String),
    /// A cue, timer or handler failed, and the show goes on.
    Failure {
        origin: String,
        diagnostic: Diagnostic,
        /// It failed in just this way a short while ago.
        lasting: bool,
    },
    Bytes {
        projector: String,
        direction: Direction,
        bytes: Vec<u8>,
    },
    Change(Change),
    /// It is only for the handlers that have asked for it by that name.
    SettingChanged {
        /// As the model spells it.
        setting: String,
        watched_as: String,
        change: Change,
    },
    /// A held state could not be reached, and will be tried again.
    HoldMissed(Error),
    WaitBegan {
        id: u64,
        wait: Wait,
    },
    WaitEnded {
        id: u64,
    },
    Pressed {
        projector: String,
        key: String,
    },
    FadeBegan {
        projector: String,
        setting: String,
        from: i64,
        to: i64,
        length: Duration,
    },
    FadeEnded {
        projector: String,
        setting: String,
        reached: i64,
        steps: u64,
        length: Duration,
        coarse: bool,
    },
    /// What a script has sent to another machine, or would have in a simulation.
    Sent(String),
    /// A script has been read again, and has taken over. The text says what the list is now.
    Reloaded(String),
    /// Another cue may be on stand-by.
    StandbyMoved,
    /// A projector has said or confirmed that a setting has this value, which need not be a change.
    Seen {
        projector: String,
        setting: String,
        value: Value,
    },
    CueBegan {
        id: String,
        label: String,
    },
    CueEnded {
        id: String,
        label: String,
        length: Duration,
        ending: Ending,
    },
}

pub fn describe_miss(error: &Error) -> String {
    format!("not as held, and tried again until it is: {error}")
}

impl Report {
    /// The form that the JSON log and the event stream share, for the reports that they carry.
    pub fn to_json(&self) -> Option<serde_json::Value> {
        Some(match self {
            Self::Print(text) => json!({ "event": "print", "message": text }),
            Self::Note(text) => json!({ "event": "note", "message": text }),
            Self::Warning { projector, text } => json!({ "event": "warning", "projector": projector, "message": text }),
            Self::HoldMissed(error) => {
                json!({ "event": "warning", "projector": error.projector, "message": describe_miss(error) })
            }
            Self::Refusal(text) => json!({ "event": "warning", "projector": null, "message": text }),
            Self::Failure { origin, diagnostic, .. } => {
                let mut fields = diagnostic.to_json();
                (fields["event"], fields["origin"]) = (json!("error"), json!(origin));
                fields
            }
            Self::Bytes { projector, direction, bytes } => {
                json!({
                    "event": if *direction == Direction::Sent { "sent" } else { "received" },
                    "projector": projector,
                    "hex": hex_bytes(bytes),
                })
            }
            Self::Change(Change { event, projector, old, new, .. }) => {
                json!({ "event": event.name(), "projector": projector, "old": old, "new": new })
            }
            Self::WaitBegan { wait, .. } => {
                json!({ "event": "waiting", "projector": wait.projector.as_ref()?, "what": wait.what })
            }
            Self::Sent(text) => json!({ "event": "send", "message": text }),
            Self::Reloaded(text) => json!({ "event": "reloaded", "message": text }),
            Self::CueBegan { id, label } => json!({ "event": "cue", "id": id, "state": CUE_STARTED, "label": label }),
            Self::CueEnded { id, label, length, ending } => {
                json!({ "event": "cue", "id": id, "state": ending.name(), "label": label, "seconds": length.as_secs_f64() })
            }
            Self::WaitEnded { .. }
            | Self::Pressed { .. }
            | Self::FadeBegan { .. }
            | Self::FadeEnded { .. }
            | Self::StandbyMoved
            | Self::SettingChanged { .. }
            | Self::Seen { .. } => {
                return None;
            }
        })
    }
}

type Listener = Box<dyn Fn(&Report) + Send + Sync>;

/// Listeners run on the reporting task, so they must not wait: one that has a reader puts a [`Backlog`] before it.
#[derive(Clone, Default)]
pub struct Reports(Arc<Hub>);

#[derive(Default)]
struct Hub {
    listeners: RwLock<Vec<Listener>>,
    secrets: RwLock<Secrets>,
    said_once: Mutex<HashSet<String>>,
    tracing: AtomicBool,
    wants_values: AtomicBool,
    waits: AtomicU64,
}

impl Reports {
    pub fn listen(&self, listener: impl Fn(&Report) + Send + Sync + 'static) {
        self.0.listeners.write().push(Box::new(listener));
    }

    pub fn send(&self, mut report: Report) {
        self.secrets().hide_in_report(&mut report);
        self.0.listeners.read().iter().for_each(|listener| listener(&report));
    }

    /// From now on, no report shows it.
    pub fn keep_secret(&self, secret: &str) {
        self.0.secrets.write().add(secret);
    }

    pub fn secrets(&self) -> impl Deref<Target = Secrets> {
        self.0.secrets.read()
    }

    pub fn warn(&self, text: impl Into<String>) {
        self.send(Report::Warning { projector: None, text: text.into() });
    }

    /// For a warning with only a few wordings, since each is remembered.
    pub fn warn_once(&self, text: String) {
        if self.0.said_once.lock().insert(text.clone()) {
            self.warn(text);
        }
    }

    pub fn refuse(&self, text: String) {
        self.send(Report::Refusal(text));
    }

    /// Whether [`Report::Bytes`] is wanted.
    pub fn tracing(&self) -> bool {
        self.0.tracing.load(Ordering::Relaxed)
    }

    pub fn set_tracing(&self, on: bool) {
        self.0.tracing.store(on, Ordering::Relaxed);
    }

    /// Asks for [`Report::Seen`], which every poll would otherwise pay for.
    pub fn want_values(&self) {
        self.0.wants_values.store(true, Ordering::Relaxed);
    }

    pub fn note_value(&self, projector: &str, setting: &str, value: &Value) {
        if self.0.wants_values.load(Ordering::Relaxed) {
            self.send(Report::Seen {
                projector: projector.to_owned(),
                setting: setting.to_owned(),
                value: value.clone(),
            });
        }
    }

    /// Announces a wait, which lasts until the guard is dropped.
    pub fn waiting(&self, wait: Wait) -> Waiting {
        let id = self.0.waits.fetch_add(1, Ordering::Relaxed);
        self.send(Report::WaitBegan { id, wait });
        Waiting { reports: self.clone(), id }
    }
}

pub struct Waiting {
    reports: Reports,
    id: u64,
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.reports.send(Report::WaitEnded { id: self.id });
    }
}
