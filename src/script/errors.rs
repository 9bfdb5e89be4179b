//! Our errors as a script throws and catches them.

use rhai::{Dynamic, EvalAltResult, Map, Position};

use super::values;
use crate::error::{Error, Kind};
use crate::text::Diagnostic;

const MEMBERS_SHOWN: usize = 8;

/// What a call in a script comes to.
pub type Outcome<T = Dynamic> = Result<T, Box<EvalAltResult>>;

/// Why a run is ended from outside. A script cannot catch it.
#[derive(Clone, Copy, PartialEq)]
pub enum Halt {
    Stopped,
    TooLarge,
    OutOfMemory,
    /// A rehearsal has run out of time while the run was computing.
    NeverWaits,
}

impl From<Halt> for Box<EvalAltResult> {
    fn from(reason: Halt) -> Self {
        EvalAltResult::ErrorTerminated(Dynamic::from(reason), Position::NONE).into()
    }
}

impl From<Error> for Box<EvalAltResult> {
    fn from(error: Error) -> Self {
        throw(&error, Map::new())
    }
}

/// `message` has the cause and the cure, for scripts that only print it.
pub fn to_map(error: &Error) -> Map {
    let optional = |text: &Option<String>| text.clone().map_or(Dynamic::UNIT, Dynamic::from);
    Map::from([
        ("kind".into(), error.kind.name().into()),
        ("message".into(), error.to_string().into()),
        ("hint".into(), optional(&error.hint)),
        ("projector".into(), optional(&error.projector)),
    ])
}

pub fn throw(error: &Error, more: Map) -> Box<EvalAltResult> {
    Box::new(match error.kind {
        Kind::Cancelled => EvalAltResult::ErrorTerminated(Dynamic::from(Halt::Stopped), Position::NONE),
        _ => EvalAltResult::ErrorRuntime(to_map(error).into_iter().chain(more).collect::<Map>().into(), Position::NONE),
    })
}

/// Passes a finished message up through Rhai.
pub fn carry(diagnostic: Diagnostic, position: Position) -> Box<EvalAltResult> {
    EvalAltResult::ErrorRuntime(Dynamic::from(diagnostic), position).into()
}

/// The reverse of `throw`, for anything that a script can throw.
pub fn thrown(value: &Dynamic) -> Diagnostic {
    if let Some(diagnostic) = value.read_lock::<Diagnostic>() {
        return diagnostic.clone();
    }
    let map = value.as_map_ref().map(|map| map.clone()).unwrap_or_default();
    let text = |key: &str| map.get(key).filter(|value| value.is_string()).map(Dynamic::to_string);
    let Some(message) = text("message") else {
        return Diagnostic::error(if value.is_unit() {
            "the script threw an error".to_owned()
        } else {
            values::to_text(value, false)
        });
    };
    let cause = text("hint").and_then(|hint| message.strip_suffix(&format!("; {hint}"))).unwrap_or(&message);
    let mut diagnostic = Diagnostic::error(cause);
    (diagnostic.kind, diagnostic.hint, diagnostic.projector) = (text("kind"), text("hint"), text("projector"));
    let failures = map.get("failures").and_then(|failures| failures.clone().try_cast::<Map>()).unwrap_or_default();
    diagnostic.notes = failures.values().take(MEMBERS_SHOWN).map(|failure| thrown(failure).one_line()).collect();
    diagnostic
}
