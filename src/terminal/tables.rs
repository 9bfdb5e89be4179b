//! The tables that both a command and the prompt show.

use std::time::Duration;

use crate::model::{Model, Setting};
use crate::report::Ending;
use crate::show::{Activity, CueOptions, CueView, Link, TimerView};
use crate::text::{span, table};

fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(str::to_owned).to_vec()
}

/// A model's settings and keys.
pub fn settings(model: &Model) -> String {
    let access = |setting: &Setting| {
        let verbs = [
            ("query", setting.is_readable()),
            ("set", setting.is_writable()),
            ("adjust", setting.up.is_some() && !setting.is_writable()),
            ("reset", setting.reset.is_some()),
        ];
        verbs.iter().filter(|(_, can)| *can).map(|(verb, _)| *verb).collect::<Vec<_>>().join(" ")
    };
    let rows = model.settings.values().map(|setting| row([&setting.name, &access(setting), &setting.summary(false)]));
    let keys = if model.keys.is_empty() {
        "none".to_owned()
    } else {
        model.keys.keys().cloned().collect::<Vec<_>>().join(" ")
    };
    if model.settings.is_empty() {
        return format!("Settings: none\n\nKeys: {keys}");
    }
    format!(
        "{}\n\nKeys: {keys}",
        table(&[row(["SETTING", "TAKES", "VALUES"])].into_iter().chain(rows).collect::<Vec<_>>())
    )
}

/// One line for each cue, with an arrow at the one on stand-by. `shown` gives as much of a label as there is room for.
pub fn cues(cues: &[CueView], shown: impl Fn(&str) -> String) -> String {
    let line = |cue: &CueView| {
        row([if cue.standby { ">" } else { " " }, &cue.id, &shown(&cue.label), &state(cue), &timing(cue)])
    };
    table(&cues.iter().map(line).collect::<Vec<_>>())
}

fn timing(cue: &CueView) -> String {
    let CueOptions { pre_wait, link, .. } = cue.options;
    let pre_wait = (!pre_wait.is_zero()).then(|| format!("pre-wait {}", span(pre_wait)));
    let link = link.map(|link| match link {
        Link::Follow(delay) => format!("follow {}", span(delay)),
        Link::Continue(delay) => format!("continue {}", span(delay)),
    });
    pre_wait.into_iter().chain(link).collect::<Vec<_>>().join(", ")
}

fn state(cue: &CueView) -> String {
    let state = match cue.activity {
        Some(Activity::FollowsIn(left)) => format!("follows in {}", countdown(left)),
        Some(Activity::StartsIn(left)) => format!("starts in {}", countdown(left)),
        Some(Activity::RunningFor(time)) => format!("running {} s", time.as_secs()),
        None => cue.last_ending.map_or("", Ending::name).to_owned(),
    };
    if cue.is_paused { format!("PAUSED, {state}") } else { state }
}

pub fn timers(timers: &[TimerView]) -> String {
    let line = |timer: &TimerView| {
        let due = timer.due_in.map_or_else(|| "never".to_owned(), |left| format!("in {}", countdown(left)));
        row([&timer.number.to_string(), &timer.origin, &due])
    };
    table(&[row(["NUMBER", "TIMER", "NEXT"])].into_iter().chain(timers.iter().map(line)).collect::<Vec<_>>())
}

/// In whole seconds, and never 0 before the time has come.
pub fn countdown(left: Duration) -> String {
    span(Duration::from_secs(left.as_secs_f64().ceil() as u64))
}
