//! What a script has defined, as one value. Dropping it ends its timers and handlers; ports, known state and running
//! cues outlive it.

use super::Action;
use super::cues::CueList;
use super::events::Handler;
use super::timers::Timers;

#[derive(Default)]
pub(super) struct Definitions {
    pub cues: CueList,
    pub timers: Timers,
    pub handlers: Vec<Handler>,
    pub exit_actions: Vec<Action>,
}
