//! The cue list and its stand-by pointer, as plain data.

use std::time::Duration;

use indexmap::IndexMap;

use super::Action;
use super::definitions::ScriptId;
use crate::error::{Kind, Result};
use crate::report::Ending;
use crate::text::{quote, suggest};

const MOST_CUES: usize = 10_000;

/// How a cue starts the next one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// So long after its end.
    Follow(Duration),
    /// So long after its GO.
    Continue(Duration),
}

/// What a GO does to a cue that is running.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Again {
    #[default]
    Overlap,
    Ignore,
    Restart,
}

#[derive(Clone, Default)]
pub struct CueOptions {
    pub pre_wait: Duration,
    pub link: Option<Link>,
    pub again: Again,
    pub notes: String,
}

pub struct NewCue {
    pub id: String,
    pub label: String,
    pub options: CueOptions,
    pub action: Action,
}

pub(super) struct Cue {
    pub label: String,
    pub options: CueOptions,
    pub action: Action,
    pub script: ScriptId,
    pub last_ending: Option<Ending>,
}

#[derive(Default)]
pub(super) struct CueList {
    cues: IndexMap<String, Cue>,
    /// One past the end once the last cue has gone.
    standby: usize,
}

impl CueList {
    pub fn is_empty(&self) -> bool {
        self.cues.is_empty()
    }

    pub fn len(&self) -> usize {
        self.cues.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Cue)> {
        self.cues.iter()
    }

    pub fn at(&self, index: usize) -> Option<(&String, &Cue)> {
        self.cues.get_index(index)
    }

    pub fn get(&self, id: &str) -> Option<&Cue> {
        self.cues.get(id)
    }

    pub fn id_after(&self, id: &str) -> Option<&String> {
        Some(self.at(self.position(id)? + 1)?.0)
    }

    pub fn standby(&self) -> usize {
        self.standby
    }

    /// Letter case counts only between two cues that differ in nothing else.
    pub fn position(&self, id: &str) -> Option<usize> {
        self.cues.get_index_of(id).or_else(|| self.cues.keys().position(|known| known.eq_ignore_ascii_case(id)))
    }

    pub fn find(&self, id: &str) -> Result<usize> {
        self.position(id).ok_or_else(|| {
            Kind::Invalid
                .error(format!("there is no cue {}", quote(id)))
                .hint(suggest(id, self.cues.keys().map(String::as_str)))
        })
    }

    /// The cue that a GO means: the one named, or else the one on stand-by.
    pub fn wanted_by_go(&self, id: Option<&str>) -> Result<usize> {
        let hint = match id {
            Some(id) => return self.find(id),
            None if self.standby < self.cues.len() => return Ok(self.standby),
            None if self.cues.is_empty() => "define cues with cue(id, label, closure)",
            None => "the list has ended; put a cue on stand-by, or name one",
        };
        Err(Kind::Refused.error("no cue is on stand-by").hint(hint))
    }

    /// Adds a cue at the end, and gives its place. With `replace`, one of the same id is replaced where it stands.
    pub fn add(
        &mut self,
        NewCue { id, label, options, action }: NewCue,
        script: ScriptId,
        replace: bool,
    ) -> Result<usize> {
        if id.is_empty() {
            Err(Kind::Invalid.error("a cue needs an id").hint("write cue(\"1\", \"House to half\", || { ... })"))
        } else if self.cues.contains_key(&id) && !replace {
            Err(Kind::Invalid.error(format!("there is already a cue {}", quote(&id))).hint("give each cue its own id"))
        } else if self.cues.len() >= MOST_CUES {
            Err(Kind::Invalid.error(format!("a show has at most {MOST_CUES} cues")))
        } else {
            Ok(self.cues.insert_full(id, Cue { label, options, action, script, last_ending: None }).0)
        }
    }

    /// Puts `new` in the place of a script's cues, and gives back those that have left the list.
    pub fn replace(&mut self, script: &ScriptId, mut new: Self) -> Vec<Cue> {
        let old = std::mem::take(self);
        let ids: Vec<String> = old.cues.keys().cloned().collect();
        for (id, cue) in &mut new.cues {
            cue.last_ending = old.get(id).and_then(|old| old.last_ending);
        }
        let is_replaced: Vec<bool> =
            old.iter().map(|(id, cue)| cue.script == *script || new.get(id).is_some()).collect();
        let mut replaced = Vec::new();
        for ((id, cue), is_replaced) in old.cues.into_iter().zip(is_replaced) {
            if cue.script == *script {
                self.cues.append(&mut new.cues);
            }
            if is_replaced { replaced.push(cue) } else { _ = self.cues.insert(id, cue) }
        }
        self.cues.append(&mut new.cues);
        let (played, ahead) = ids.split_at(old.standby);
        let place = |id: &String| self.cues.get_index_of(id);
        self.standby = match (ahead.iter().find_map(place), played.iter().rev().find_map(place)) {
            (Some(next), _) => next,
            (None, Some(last_played)) => last_played + 1,
            (None, None) => 0,
        };
        replaced
    }

    /// How many cues there are, and which is on stand-by.
    pub fn describe(&self) -> String {
        let count = if self.cues.len() == 1 { "1 cue".to_owned() } else { format!("{} cues", self.cues.len()) };
        match self.at(self.standby) {
            Some((id, _)) => format!("{count}, with {id} on stand-by"),
            None => count,
        }
    }

    pub fn note_ending(&mut self, id: &str, ending: Ending) {
        if let Some(cue) = self.cues.get_mut(id) {
            cue.last_ending = Some(ending);
        }
    }

    pub fn put_on_standby(&mut self, index: usize) {
        self.standby = index;
    }

    /// Moves the stand-by past a cue, and past all that follow on from it.
    pub fn stand_by_after(&mut self, index: usize) {
        let linked = self.cues[index..].values().take_while(|cue| cue.options.link.is_some()).count();
        self.standby = (index + linked + 1).min(self.cues.len());
    }

    pub fn move_standby(&mut self, by: isize) {
        let last = self.cues.len().saturating_sub(1).max(self.standby);
        self.standby = self.standby.saturating_add_signed(by).min(last);
    }
}
