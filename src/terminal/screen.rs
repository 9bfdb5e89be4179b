//! What the operator's screen shows: the cue list, the projectors and the latest messages.

use std::io::{self, Write};
use std::sync::Arc;

use anstyle::{AnsiColor, Style};
use crossterm::terminal::{Clear, ClearType};
use crossterm::{cursor, queue};
use parking_lot::Mutex;
use unicode_width::UnicodeWidthChar;

use super::{Output, Stream, has_colour, keys, paint, tables};
use crate::device::{FadeView, Projector};
use crate::report::{Backlog, Ending};
use crate::show::{CueView, HoldView, Show};
use crate::text::{printable, table};

pub type Messages = Arc<Mutex<Backlog<(Stream, String)>>>;
type Line = (Style, String);

/// The notes stand under the cue's id.
const INDENT: &str = "          ";
const NOTE_ROWS: usize = 3;
const UPCOMING: usize = 2;
const BAR: usize = 10;
/// The columns that a label must leave for its cue's id and countdown.
const BESIDE_LABEL: usize = 40;
const LEAST_LABEL: usize = 12;

/// `text` in rows that stay clear of the screen's last column. There is always one.
fn rows(text: &str, width: usize) -> Vec<String> {
    let (mut rows, mut row, mut used) = (Vec::new(), String::new(), 0);
    for letter in text.chars() {
        let columns = letter.width().unwrap_or(0);
        if used + columns >= width {
            rows.push(std::mem::take(&mut row));
            used = 0;
        }
        row.push(letter);
        used += columns;
    }
    rows.push(row);
    rows
}

fn cut_short(text: &str, width: usize) -> String {
    match &rows(&printable(text), width)[..] {
        [start, _, ..] => format!("{start}…"),
        whole => whole.concat(),
    }
}

pub fn draw(lines: &[Line], width: usize) -> io::Result<()> {
    let (mut frame, colour) = (Vec::new(), has_colour());
    for (row, (style, text)) in (0..).zip(lines) {
        let text = rows(text, width).swap_remove(0);
        queue!(frame, cursor::MoveTo(0, row))?;
        write!(frame, "{}", if colour { paint(*style, &text) } else { text })?;
        queue!(frame, Clear(ClearType::UntilNewLine))?;
    }
    queue!(frame, Clear(ClearType::FromCursorDown))?;
    io::stdout().write_all(&frame).and_then(|()| io::stdout().flush())
}

pub struct Screen {
    pub show: Arc<Show>,
    pub output: Arc<Output>,
    pub title: String,
    pub panel: String,
    pub messages: Messages,
}

impl Screen {
    pub fn lines(&self, width: usize, height: usize) -> Vec<Line> {
        let (bold, dim, blank) = (Style::new().bold(), Style::new().dimmed(), || (Style::new(), String::new()));
        let cues = self.show.cues();
        let standby = cues.iter().position(|cue| cue.standby);
        let (paused, mut running) = (self.show.paused_cues(), self.show.running_cues());
        running.retain(|id| !paused.contains(id));
        let (running_colour, running) = match (paused.join(", "), running.join(", ")) {
            (paused, running) if paused.is_empty() => (AnsiColor::Green, format!("RUNNING   {running}")),
            (paused, running) if running.is_empty() => (AnsiColor::Yellow, format!("PAUSED    {paused}")),
            (paused, running) => (AnsiColor::Yellow, format!("PAUSED    {paused}   RUNNING {running}")),
        };
        let notes = standby.map_or("", |index| &cues[index].options.notes);
        let mut lines = vec![
            (dim, printable(&format!("{}   {}", keys::HELP, self.title))),
            (
                if self.show.is_go_guarded() { dim } else { bold },
                printable(&standby.map_or_else(
                    || "STAND-BY  end of the list".to_owned(),
                    |index| format!("STAND-BY  {}  {}", cues[index].id, cues[index].label),
                )),
            ),
        ];
        let notes = notes.lines().flat_map(|line| rows(&printable(line), width.saturating_sub(INDENT.len())));
        lines.extend(notes.take(NOTE_ROWS).map(|row| (AnsiColor::Cyan.on_default(), format!("{INDENT}{row}"))));
        lines.push((running_colour.on_default(), printable(&running)));
        // A venue that only keeps its hours has nothing to say of cues.
        if cues.is_empty() {
            lines = vec![(dim, printable(&format!("{}   {}", keys::HELP_WITHOUT_CUES, self.title)))];
        }
        for (index, next) in self.show.upcoming(UPCOMING).iter().enumerate() {
            let title = if index == 0 { "NEXT      " } else { INDENT };
            lines.push((
                Style::new(),
                printable(&format!("{title}{}  {} {}", next.when, next.origin, next.step.name())),
            ));
        }
        lines.push((dim, self.panel.clone()));
        let projectors = self.projectors(height / 3);
        let room = height.saturating_sub(lines.len() + projectors.len() + 2);
        let cue_rows = cues.len().min((room * 2 / 3).max(1));
        let first = standby.unwrap_or(cues.len()).saturating_sub(cue_rows / 2).min(cues.len() - cue_rows);
        let shown = &cues[first..first + cue_rows];
        let label_room = width.saturating_sub(BESIDE_LABEL).max(LEAST_LABEL);
        let table = tables::cues(shown, |label| cut_short(label, label_room));
        lines.extend(shown.iter().map(cue_style).zip(table.lines().map(str::to_owned)));
        lines.extend([blank()].into_iter().chain(projectors).chain([blank()]));
        let room = height.saturating_sub(lines.len());
        // The lock is not held while they are wrapped, since a cue needs it to print.
        let messages: Vec<String> =
            self.messages.lock().iter().rev().take(room).rev().map(|(_, text)| text.clone()).collect();
        let plain =
            |text: &String| anstream::adapter::strip_str(text).to_string().lines().map(printable).collect::<Vec<_>>();
        let wrapped = |text: String| {
            let style = if text.starts_with("error") { AnsiColor::Red.on_default() } else { Style::new() };
            rows(&text, width).into_iter().map(move |row| (style, row))
        };
        let latest: Vec<Line> = messages.iter().flat_map(plain).flat_map(wrapped).collect();
        lines.extend_from_slice(&latest[latest.len().saturating_sub(room)..]);
        lines.truncate(height);
        lines
    }

    /// If not all fit, those in trouble come first.
    fn projectors(&self, most: usize) -> Vec<Line> {
        let mut rows: Vec<(bool, Vec<String>)> =
            self.show.rig.projectors().iter().map(|projector| self.projector(projector)).collect();
        if rows.len() > most {
            rows.sort_by_key(|(troubled, _)| !troubled);
            let hidden = rows.len() - most.saturating_sub(1);
            rows.splice(most.saturating_sub(1).., [(false, vec![format!("and {hidden} more")])]);
        }
        let (troubled, cells): (Vec<bool>, Vec<Vec<String>>) = rows.into_iter().unzip();
        let style = |troubled: bool| if troubled { AnsiColor::Red.on_default() } else { Style::new() };
        troubled.into_iter().map(style).zip(table(&cells).lines().map(str::to_owned)).collect()
    }

    fn projector(&self, projector: &Projector) -> (bool, Vec<String>) {
        let (snapshot, name) = (
            projector.snapshot(),
            format!("{}{}", projector.name(), if projector.is_simulated() { " (sim)" } else { "" }),
        );
        let hold = self.show.held(projector);
        let (held, is_missed) = (hold.as_ref().map(describe_hold), hold.is_some_and(|hold| hold.trouble.is_some()));
        if let Some(outage) = snapshot.outage {
            let held = held.map(|held| format!(" ({held})")).unwrap_or_default();
            return (true, vec![name, format!("OFFLINE{held}: {outage}")]);
        }
        let known = |setting: &str| snapshot.known.get(setting).map(ToString::to_string);
        let faults = known("faults").filter(|faults| faults != "none");
        let fades: Vec<String> = projector.fades().iter().map(progress).collect();
        let remarks = [
            known("blank").filter(|blank| blank == "true").map(|_| "BLANK".to_owned()),
            faults.clone().map(|faults| format!("FAULT: {faults}")),
            held,
            if fades.is_empty() { self.output.awaited(projector.name()) } else { Some(fades.join("  ")) },
        ];
        let can_tell_power = projector.model().power().is_ok_and(|power| power.is_readable());
        let lamp = known("lamp").map(|hours| format!("lamp {hours} h")).unwrap_or_default();
        (
            faults.is_some() || is_missed,
            vec![
                name,
                known("power").unwrap_or_else(|| if can_tell_power { "?" } else { "-" }.to_owned()),
                known("input").unwrap_or_default(),
                lamp,
                remarks.into_iter().flatten().collect::<Vec<_>>().join("  "),
            ],
        )
    }
}

fn describe_hold(hold: &HoldView) -> String {
    let terms: Vec<String> = hold.settings.iter().map(|(name, value)| format!("{name} {value}")).collect();
    format!("{}: {}", if hold.trouble.is_some() { "held, NOT REACHED" } else { "held" }, terms.join(", "))
}

fn progress(fade: &FadeView) -> String {
    let done = "#".repeat((fade.progress() * BAR as f64) as usize);
    format!("{} to {} [{done:-<BAR$}] {} left", fade.setting, fade.to, tables::countdown(fade.left))
}

fn cue_style(cue: &CueView) -> Style {
    match (cue.standby, cue.activity, cue.last_ending) {
        (true, ..) => Style::new().bold().invert(),
        (_, Some(_), _) if cue.is_paused => AnsiColor::Yellow.on_default(),
        (_, Some(_), _) => AnsiColor::Green.on_default(),
        (.., Some(Ending::Failed)) => AnsiColor::Red.on_default(),
        (.., Some(_)) => Style::new().dimmed(),
        _ => Style::new(),
    }
}
