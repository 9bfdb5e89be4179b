//! `beamcue history`.

use std::ops::Range;
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::layout::{CsvFlag, Layout};
use super::spans::Point;
use super::{Flags, Outcome, Verdict};
use crate::history::{Sheet, usage};
use crate::store::{self, Archive, read_archive};
use crate::terminal::{complain, remark, say};
use crate::text::{Diagnostic, quote, same_name, suggest};

#[derive(clap::Args)]
pub struct History {
    /// The script, or its database; --state names one that is not in the usual place
    #[arg(required_unless_present = "state")]
    file: Option<PathBuf>,
    /// How far back, such as 12h, 30d or 2027-03-01 [default: all that is kept]
    #[arg(long, value_name = "SPAN|DATE", value_parser = parse_point)]
    since: Option<Point>,
    /// Up to when, in the same forms; a date means its start
    #[arg(long, value_name = "SPAN|DATE", value_parser = parse_point)]
    until: Option<Point>,
    /// Hours on, outages and lamp hours for each projector
    #[arg(long)]
    usage: bool,
    #[command(flatten)]
    csv: CsvFlag,
}

fn parse_point(text: &str) -> Result<Point, &'static str> {
    // A bare 30 may well be meant as days, and 1m as a month.
    let is_unclear = text.trim_end_matches('m').parse::<f64>().is_ok();
    match text.parse() {
        Ok(point) if !is_unclear => Ok(point),
        _ => Err("write a span such as 10min, 12h or 30d, or a date such as 2027-03-01"),
    }
}

impl History {
    pub fn run(self, flags: &Flags) -> Outcome {
        let layout = self.csv.layout(flags)?;
        let mut archive = match self.read(flags) {
            Ok(archive) => archive,
            Err(problem) => {
                complain(&problem, flags.json);
                return Ok(Verdict::Failed);
            }
        };
        if let Some(name) = &flags.projector {
            keep_projector(&mut archive, name, self.usage)?;
        }
        let zone =
            archive.timezone.as_deref().and_then(|name| TimeZone::get(name).ok()).unwrap_or_else(TimeZone::system);
        let period = self.period(&zone)?;
        let sheet = match self.usage {
            true => Sheet::of_usage(&usage(&archive, &period)),
            false => Sheet::of_entries(archive.entries.iter().filter(|entry| period.contains(&entry.time)), &zone),
        };
        match layout {
            Layout::Csv => say(&sheet.into_csv()),
            Layout::Json => say(&sheet.into_json().to_string()),
            Layout::Table if sheet.is_empty() => remark("Nothing is on record for that time."),
            Layout::Table => say(&sheet.into_table()),
        }
        Ok(Verdict::Done)
    }

    fn read(&self, flags: &Flags) -> Result<Archive, Diagnostic> {
        let given = flags.state.as_ref().or(self.file.as_ref()).cloned().unwrap_or_default();
        let is_script =
            flags.state.is_none() && !store::is_database(&given) && given.extension().is_none_or(|it| it != "db");
        match if is_script { store::default_path(&given) } else { Some(given.clone()) } {
            Some(path) if path.exists() => Ok(read_archive(&path)?),
            _ => Err(Diagnostic::error(format!("there is no history for {}", given.display())).hint(
                "it begins with a run that is not simulated, and belongs to the user who ran it and to the script's \
                 path; name another user's file, or one that was given to run, with --state",
            )),
        }
    }

    fn period(&self, zone: &TimeZone) -> Result<Range<Timestamp>, Diagnostic> {
        let instant = |point: Point| match point {
            Point::Span(span) => Timestamp::now().checked_sub(span).unwrap_or(Timestamp::MIN),
            Point::Time(time) => time.instant(zone),
        };
        let period = self.since.map_or(Timestamp::MIN, instant)..self.until.map_or(Timestamp::MAX, instant);
        if period.is_empty() {
            return Err(Diagnostic::error("--until is not after --since").hint(
                "a date means its start, so end with the next day; a span counts back, as in --since 2h --until 1h",
            ));
        }
        Ok(period)
    }
}

/// The sums need the ends of the runs too.
fn keep_projector(archive: &mut Archive, name: &str, keeps_runs: bool) -> Result<(), Diagnostic> {
    let known = || archive.entries.iter().filter_map(|entry| entry.projector.as_deref());
    if !known().any(|known| same_name(known, name)) {
        return Err(
            Diagnostic::error(format!("the history has no projector {}", quote(name))).hint(suggest(name, known()))
        );
    }
    archive.entries.retain(|entry| entry.projector.as_deref().map_or(keeps_runs, |own| same_name(own, name)));
    Ok(())
}
