//! Where the cue list starts: `--standby` and `--resume`.

use super::cues::CueList;
use super::{Show, State};
use crate::error::{Kind, Result};
use crate::report::Report;
use crate::store::Standby;

/// It holds until the list is complete, or somebody has chosen otherwise.
#[derive(Clone)]
pub(super) enum FirstCue {
    Asked(String),
    Resumed(Standby),
}

/// What `--resume` still has to see to, whatever the operator has chosen since.
#[derive(Default)]
pub(super) struct Resumption {
    /// The top level's first plain `go()` is meant for the top of the list.
    leaves_out_go: bool,
    /// The top of the list is then no choice, and must not be saved over it.
    has_unread_standby: bool,
}

impl FirstCue {
    /// `None` while the list does not have it.
    pub fn position(&self, cues: &CueList) -> Option<usize> {
        match self {
            Self::Asked(id) | Self::Resumed(Standby::Cue(id)) => cues.position(id),
            Self::Resumed(Standby::EndOfList) => Some(cues.len()),
        }
    }

    /// Where the stand-by goes now that a cue has been added, since the rest of the script may take minutes.
    pub fn position_after_adding(&self, id: &str, index: usize) -> Option<usize> {
        match self {
            Self::Asked(first) | Self::Resumed(Standby::Cue(first)) => first.eq_ignore_ascii_case(id).then_some(index),
            Self::Resumed(Standby::EndOfList) => Some(index + 1),
        }
    }
}

impl State {
    pub(super) fn note_standby(&mut self) {
        if self.defined.cues.standby() != 0 {
            self.resumption.has_unread_standby = false;
        }
    }

    fn lacks_first_cue(&self) -> bool {
        self.first_cue.as_ref().is_some_and(|first| first.position(&self.defined.cues).is_none())
    }

    /// For an operator's GO while the list may be incomplete. `id` is the cue that it names.
    pub(super) fn admit_before_first_cue(&mut self, id: Option<&str>) -> Result<()> {
        let (first, flag) = match (&self.first_cue, id) {
            (Some(FirstCue::Asked(first)), None) => (first, "--standby"),
            (Some(FirstCue::Resumed(Standby::Cue(first))), None) => (first, "--resume"),
            // The cue of the last run may never come.
            (Some(FirstCue::Resumed(_)), _) => {
                self.first_cue = None;
                return Ok(());
            }
            (Some(FirstCue::Asked(_)) | None, _) => return Ok(()),
        };
        let error = Kind::Busy.error(format!("the script has not yet come to cue {first}, which {flag} names"));
        Err(error.hint("wait for it, or name a cue"))
    }
}

impl Show {
    /// Has the list start at that cue, once the script defines it.
    pub fn start_at(&self, id: String) {
        self.state.update(|state| state.first_cue = Some(FirstCue::Asked(id)));
    }

    pub fn resume_at(&self, standby: Standby) {
        self.state.update(|state| {
            // A show that had played to its end does begin again.
            state.resumption.leaves_out_go = standby != Standby::EndOfList;
            state.first_cue = Some(FirstCue::Resumed(standby));
        });
    }

    /// The stand-by of the last run could not be read. It may be there all the same.
    pub fn resume_nowhere(&self) {
        self.state.update(|state| state.resumption = Resumption { leaves_out_go: true, has_unread_standby: true });
        self.reports().warn("--resume: the stand-by could not be read, and the list starts at its top");
    }

    /// `None` while there is nothing that is worth more than what the last run has left.
    pub fn standby_to_resume(&self) -> Option<Standby> {
        self.state.read(|state| {
            let list = &state.defined.cues;
            if list.is_empty() || state.lacks_first_cue() || state.resumption.has_unread_standby {
                return None;
            }
            Some(list.at(list.standby()).map_or(Standby::EndOfList, |(id, _)| Standby::Cue(id.clone())))
        })
    }

    /// The script has defined its cues. If the one that was asked for is not among them, the show must not start at
    /// another. One that comes back after a crash must start all the same.
    pub fn complete_list(&self) {
        if self.has_ended() {
            return;
        }
        match self.state.update(|state| state.first_cue.take()) {
            Some(FirstCue::Asked(id)) => {
                if let Err(error) = self.standby(&id) {
                    self.fail("--standby", error.into(), false);
                    self.end();
                }
            }
            Some(FirstCue::Resumed(Standby::Cue(id))) => match self.standby(&id) {
                Ok(()) => self.reports().send(Report::Note(format!("resumed with cue {id} on stand-by"))),
                Err(_) => {
                    self.reports().warn(format!("--resume: cue {id} has left the list, which starts at its top"));
                    self.reports().send(Report::StandbyMoved);
                }
            },
            Some(FirstCue::Resumed(Standby::EndOfList)) => {
                self.change_list(|state| state.defined.cues.put_on_standby(state.defined.cues.len()));
                self.reports().send(Report::Note("resumed at the end of the list".to_owned()));
            }
            None => {}
        }
    }

    /// For when the operator has chosen. One that is not in the list yet is still looked for.
    pub(super) fn forget_first_cue(&self) {
        if self.state.read(|state| state.first_cue.is_some() && !state.lacks_first_cue()) {
            self.state.update(|state| state.first_cue = None);
        }
    }

    /// True, with a note, for the top level's first plain `go()` while the show is resuming.
    pub(super) fn leaves_out_first_go(&self) -> bool {
        if !self.opening.is_current() {
            return false;
        }
        let is_left_out = self.state.update(|state| {
            if let Some(FirstCue::Resumed(Standby::EndOfList)) = state.first_cue {
                state.first_cue = None;
                state.defined.cues.put_on_standby(0);
            }
            std::mem::take(&mut state.resumption.leaves_out_go)
        });
        if is_left_out {
            self.reports().send(Report::Note("the script's go() is left out, as the show is resuming".to_owned()));
            self.complete_list();
        }
        is_left_out
    }
}
