//! The cue list, its stand-by pointer and the cues that are running.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::{Action, Input, Job, Show, State};
use crate::clock::{Cancel, Moment, Stack};
use crate::error::{Kind, Result};
use crate::report::{Ending, Report};
use crate::text::{quote, suggest};

const MOST_RUNNING: usize = 64;
const MOST_CUES: usize = 10_000;

struct Cue {
    label: String,
    action: Action,
    last_ending: Option<Ending>,
}

struct Run {
    number: u64,
    cue: String,
    began: Moment,
    cancel: Cancel,
}

#[derive(Default)]
pub(super) struct CueList {
    cues: IndexMap<String, Cue>,
    /// One past the end once the last cue has gone.
    standby: usize,
}

#[derive(Default)]
pub(super) struct Running {
    runs: Vec<Run>,
    started: u64,
}

impl Running {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    fn find(&self, cue: &str) -> Option<&Run> {
        self.runs.iter().find(|run| run.cue == cue)
    }
}

impl State {
    /// Whether the cue is running or has run.
    pub(super) fn has_played(&self, id: &str) -> bool {
        self.running.find(id).is_some() || self.defined.cues.cues.get(id).is_some_and(|cue| cue.last_ending.is_some())
    }
}

/// A cue as a display shows it.
pub struct CueView {
    pub id: String,
    pub label: String,
    pub standby: bool,
    pub running_for: Option<Duration>,
    pub last_ending: Option<Ending>,
}

impl CueView {
    pub fn state(&self) -> &'static str {
        match (self.running_for, self.last_ending) {
            (Some(_), _) => "running",
            (_, Some(ending)) => ending.name(),
            _ => "",
        }
    }
}

impl CueList {
    pub fn is_empty(&self) -> bool {
        self.cues.is_empty()
    }

    pub fn is_on_standby(&self, index: usize) -> bool {
        self.standby == index
    }

    pub fn id_at(&self, index: usize) -> Option<String> {
        self.cues.get_index(index).map(|(id, _)| id.clone())
    }

    fn find(&self, id: &str) -> Result<usize> {
        let found =
            self.cues.get_index_of(id).or_else(|| self.cues.keys().position(|known| known.eq_ignore_ascii_case(id)));
        found.ok_or_else(|| {
            Kind::Invalid
                .error(format!("there is no cue {}", quote(id)))
                .hint(suggest(id, self.cues.keys().map(String::as_str)))
        })
    }
}

/// A cue that has been fired, and has yet to run.
pub struct Fired {
    number: u64,
    id: String,
    label: String,
    job: Job,
    began: Moment,
    cancel: Cancel,
}

impl Show {
    /// Adds a cue at the end. With `replace`, one of the same id is replaced where it stands.
    pub fn add_cue(&self, id: &str, label: &str, action: Action, replace: bool) -> Result<()> {
        self.state.update(|state| {
            state.has_background = true;
            let cues = &mut state.defined.cues.cues;
            if id.is_empty() {
                Err(Kind::Invalid.error("a cue needs an id").hint("write cue(\"1\", \"House to half\", || { ... })"))
            } else if cues.contains_key(id) && !replace {
                Err(Kind::Invalid
                    .error(format!("there is already a cue {}", quote(id)))
                    .hint("give each cue its own id"))
            } else if cues.len() >= MOST_CUES {
                Err(Kind::Invalid.error(format!("a show has at most {MOST_CUES} cues")))
            } else {
                cues.insert(id.to_owned(), Cue { label: label.to_owned(), action, last_ending: None });
                Ok(())
            }
        })
    }

    /// Starts a cue, or else the one on stand-by, moves the pointer past it and gives its id.
    pub fn go(self: &Arc<Self>, id: Option<&str>) -> Result<String> {
        self.start(self.fire(id)?)
    }

    pub(super) fn start(self: &Arc<Self>, fired: Fired) -> Result<String> {
        let (id, number) = (fired.id.clone(), fired.number);
        let launched = self.launch(Stack::Script, move |show| show.play(fired));
        launched.inspect_err(|_| self.retire(number, &id, Ending::Failed)).map(|()| id)
    }

    /// The first half of `go`: the cue counts as running, and must be given to [`Self::play`].
    pub(super) fn fire(&self, id: Option<&str>) -> Result<Fired> {
        let (began, cancel) = (self.clock().now(), Cancel::default());
        self.state.update(|state| {
            let (list, running) = (&mut state.defined.cues, &mut state.running);
            let index = id.map_or(Ok(list.standby), |id| list.find(id))?;
            let Some((id, cue)) = list.cues.get_index(index) else {
                let hint = if list.cues.is_empty() {
                    "define cues with cue(id, label, closure)"
                } else {
                    "the list has ended; put a cue on stand-by, or name one"
                };
                return Err(Kind::Refused.error("no cue is on stand-by").hint(hint));
            };
            if running.runs.len() >= MOST_RUNNING {
                return Err(Kind::Busy
                    .error(format!("{MOST_RUNNING} cues are running already"))
                    .hint("wait for one to end, or stop them"));
            }
            (list.standby, running.started) = (index + 1, running.started + 1);
            running.runs.push(Run { number: running.started, cue: id.clone(), began, cancel: cancel.clone() });
            let (id, label, job) = (id.clone(), cue.label.clone(), cue.action.clone().prepare(Input::Nothing));
            Ok(Fired { number: running.started, id, label, job, began, cancel })
        })
    }

    /// Runs a fired cue on the present task, which must have a script's stack.
    pub fn play(&self, fired: Fired) {
        let Fired { number, id, label, job, began, cancel } = fired;
        self.reports().send(Report::CueBegan { id: id.clone(), label });
        let ending = cancel.scope(|| self.perform(&format!("cue {id}"), job, &mut None));
        self.reports().send(Report::CueEnded { id: id.clone(), length: self.clock().now() - began, ending });
        self.retire(number, &id, ending);
    }

    fn retire(&self, number: u64, id: &str, ending: Ending) {
        self.state.update(|state| {
            state.running.runs.retain(|run| run.number != number);
            if let Some(cue) = state.defined.cues.cues.get_mut(id) {
                cue.last_ending = Some(ending);
            }
        });
    }

    pub fn standby(&self, id: &str) -> Result<()> {
        self.state.update(|state| state.defined.cues.find(id).map(|index| state.defined.cues.standby = index))
    }

    pub(super) fn move_standby(&self, by: isize) {
        self.state.update(|state| {
            let list = &mut state.defined.cues;
            list.standby =
                list.standby.saturating_add_signed(by).min(list.cues.len().saturating_sub(1).max(list.standby));
        });
    }

    /// Cancels every running cue, except the one that asks.
    pub fn stop(&self) {
        self.state.read(|state| {
            state.running.runs.iter().filter(|run| !run.cancel.is_current()).for_each(|run| run.cancel.cancel())
        });
    }

    pub fn cues(&self) -> Vec<CueView> {
        let now = self.clock().now();
        self.state.read(|state| {
            let list = &state.defined.cues;
            let view = |(index, (id, cue)): (usize, (&String, &Cue))| CueView {
                id: id.clone(),
                label: cue.label.clone(),
                standby: index == list.standby,
                running_for: state.running.find(id).map(|run| now - run.began),
                last_ending: cue.last_ending,
            };
            list.cues.iter().enumerate().map(view).collect()
        })
    }
}
