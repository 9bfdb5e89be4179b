//! The operator's screen: the cue list, the projectors and the latest messages.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{cursor, execute, queue};
use parking_lot::Mutex;
use unicode_width::UnicodeWidthChar;

use super::signals::{self, Signal};
use super::{Output, has_colour, paint, remark, say, tables};
use crate::device::Projector;
use crate::report::Ending;
use crate::show::{CueView, Interest, Show};
use crate::text::{printable, table};

const FRAME: Duration = Duration::from_millis(200);
const MESSAGES_KEPT: usize = 2000;
const KEYS: &str = "Space GO   Esc stop   Up/Down stand-by   Ctrl-C quit";

static ACTIVE: AtomicBool = AtomicBool::new(false);

/// A message, and whether it is a `print`.
type Messages = Arc<Mutex<VecDeque<(String, bool)>>>;
type Line = (Style, String);

/// Gives the terminal back, if the console has it.
pub fn restore() {
    if ACTIVE.swap(false, Ordering::SeqCst) {
        execute!(io::stdout(), cursor::Show, terminal::LeaveAlternateScreen).ok();
        terminal::disable_raw_mode().ok();
    }
}

/// Runs until the show ends, and then leaves its messages on the ordinary screen.
pub fn run(show: &Arc<Show>, output: &Output, title: &str, panel: &str) -> io::Result<()> {
    terminal::enable_raw_mode()?;
    ACTIVE.store(true, Ordering::SeqCst);
    let messages = Messages::default();
    let kept = messages.clone();
    output.divert(Some(Box::new(move |text, is_print| {
        let mut kept = kept.lock();
        kept.push_back((text, is_print));
        let excess = kept.len().saturating_sub(MESSAGES_KEPT);
        kept.drain(..excess);
    })));
    let _watch = show.watch(Interest::Display);
    let outcome = execute!(io::stdout(), terminal::EnterAlternateScreen, cursor::Hide)
        .and_then(|()| operate(&Screen { show, output, title, panel, messages: &messages }));
    restore();
    output.divert(None);
    messages.lock().iter().for_each(|(text, is_print)| if *is_print { say(text) } else { remark(text) });
    outcome
}

fn operate(screen: &Screen<'_>) -> io::Result<()> {
    let (show, mut shown) = (screen.show, Vec::new());
    while !show.has_ended() {
        let (width, height) =
            terminal::size().ok().filter(|(width, height)| *width > 0 && *height > 0).unwrap_or((80, 24));
        let lines = screen.lines(width.into(), height.into());
        if lines != shown {
            draw(&lines, width.into())?;
            shown = lines;
        }
        match event::poll(FRAME)?.then(event::read).transpose()? {
            Some(Event::Key(KeyEvent { code, modifiers, kind: KeyEventKind::Press, .. })) => match code {
                KeyCode::Char('c') if modifiers.contains(KeyModifiers::CONTROL) => signals::raise(Signal::Interrupt),
                KeyCode::Char(' ') if modifiers.is_empty() => {
                    show.go(None).map_or_else(|error| show.reports().warn(error.to_string()), drop)
                }
                KeyCode::Esc => show.stop(),
                KeyCode::Up | KeyCode::Left => show.move_standby(-1),
                KeyCode::Down | KeyCode::Right => show.move_standby(1),
                _ => {}
            },
            Some(Event::Resize(..)) => shown.clear(),
            _ => {}
        }
    }
    Ok(())
}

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

fn draw(lines: &[Line], width: usize) -> io::Result<()> {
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

struct Screen<'a> {
    show: &'a Arc<Show>,
    output: &'a Output,
    title: &'a str,
    panel: &'a str,
    messages: &'a Messages,
}

impl Screen<'_> {
    fn lines(&self, width: usize, height: usize) -> Vec<Line> {
        let (bold, dim, blank) = (Style::new().bold(), Style::new().dimmed(), || (Style::new(), String::new()));
        let cues = self.show.cues();
        let standby = cues.iter().position(|cue| cue.standby);
        let running: Vec<&str> =
            cues.iter().filter(|cue| cue.running_for.is_some()).map(|cue| cue.id.as_str()).collect();
        let mut lines = vec![
            (dim, printable(&format!("{}   {KEYS}", self.title))),
            (
                bold,
                printable(&standby.map_or_else(
                    || "STAND-BY  end of the list".to_owned(),
                    |index| format!("STAND-BY  {}  {}", cues[index].id, cues[index].label),
                )),
            ),
            (AnsiColor::Green.on_default(), printable(&format!("RUNNING   {}", running.join(", ")))),
            (dim, self.panel.to_owned()),
        ];
        let projectors = self.projectors(height / 3);
        let room = height.saturating_sub(lines.len() + projectors.len() + 2);
        let cue_rows = cues.len().min((room * 2 / 3).max(1));
        let first = standby.unwrap_or(cues.len()).saturating_sub(cue_rows / 2).min(cues.len() - cue_rows);
        lines.extend(
            cues.iter().map(cue_style).zip(tables::cues(&cues).lines().map(str::to_owned)).skip(first).take(cue_rows),
        );
        lines.extend([blank()].into_iter().chain(projectors).chain([blank()]));
        let (messages, room) = (self.messages.lock(), height.saturating_sub(lines.len()));
        let plain = |(text, _): &(String, bool)| {
            anstream::adapter::strip_str(text).to_string().lines().map(printable).collect::<Vec<_>>()
        };
        let wrapped = |text: String| {
            let style = if text.starts_with("error") { AnsiColor::Red.on_default() } else { Style::new() };
            rows(&text, width).into_iter().map(move |row| (style, row))
        };
        let latest: Vec<Line> =
            messages.range(messages.len().saturating_sub(room)..).flat_map(plain).flat_map(wrapped).collect();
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
        if let Some(outage) = snapshot.outage {
            return (true, vec![name, format!("OFFLINE: {outage}")]);
        }
        let known = |setting: &str| snapshot.known.get(setting).map(ToString::to_string);
        let faults = known("faults").filter(|faults| faults != "none");
        let remarks = [
            known("blank").filter(|blank| blank == "true").map(|_| "BLANK".to_owned()),
            faults.clone().map(|faults| format!("FAULT: {faults}")),
            self.output.awaited(projector.name()),
        ];
        let lamp = known("lamp").map(|hours| format!("lamp {hours} h")).unwrap_or_default();
        (
            faults.is_some(),
            vec![
                name,
                known("power").unwrap_or_else(|| "?".to_owned()),
                known("input").unwrap_or_default(),
                lamp,
                remarks.into_iter().flatten().collect::<Vec<_>>().join("  "),
            ],
        )
    }
}

fn cue_style(cue: &CueView) -> Style {
    match (cue.standby, cue.running_for, cue.last_ending) {
        (true, ..) => Style::new().bold().invert(),
        (_, Some(_), _) => AnsiColor::Green.on_default(),
        (.., Some(Ending::Failed)) => AnsiColor::Red.on_default(),
        (.., Some(_)) => Style::new().dimmed(),
        _ => Style::new(),
    }
}
