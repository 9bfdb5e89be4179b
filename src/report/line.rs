//! A report as one line of a log.

use super::{Event, Report, describe_miss};
use crate::text::{printable, span};

impl Report {
    /// `None` for those that have no words.
    pub fn line(&self) -> Option<String> {
        let about = |projector: &Option<String>| projector.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
        Some(printable(&match self {
            Self::Print(text) | Self::Note(text) | Self::Sent(text) | Self::Reloaded(text) => text.clone(),
            Self::Warning { projector, text } => format!("warning: {}{text}", about(projector)),
            Self::HoldMissed(error) => format!("warning: {}{}", about(&error.projector), describe_miss(error)),
            Self::Refusal(text) => format!("warning: {text}"),
            Self::Failure { origin, diagnostic, .. } if origin.is_empty() => {
                format!("error: {}", diagnostic.one_line())
            }
            Self::Failure { origin, diagnostic, .. } => format!("error: {origin}: {}", diagnostic.one_line()),
            Self::Change(change) => match (change.event, &change.cause) {
                (_, Some(cause)) => format!("{}: offline: {cause}", change.projector),
                (Event::Online, _) => format!("{}: online again", change.projector),
                (event, _) => format!("{}: {} {} (was {})", change.projector, event.name(), change.new, change.old),
            },
            Self::WaitBegan { wait, .. } => {
                format!("{}{} (at most {})", about(&wait.projector), wait.what, span(wait.limit))
            }
            Self::CueBegan { id, label } => format!("cue {id} started: {label}"),
            Self::CueEnded { id, length, ending, .. } => {
                format!("cue {id} {} after {}", ending.name(), span(*length))
            }
            Self::Bytes { .. }
            | Self::WaitEnded { .. }
            | Self::Pressed { .. }
            | Self::FadeBegan { .. }
            | Self::FadeEnded { .. }
            | Self::StandbyMoved
            | Self::SettingChanged { .. }
            | Self::Seen { .. } => return None,
        }))
    }
}
