//! The picture of a long rehearsal: a row for each day, and a column from midnight to midnight for each projector.

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::civil::{Date, DateTime, Time, Weekday};

use super::Stretch;
use super::svg::{SOFT, Svg, WIDTH, colour, shorten};
use crate::show::rehearsal::summary::{Mark, Summary, UnitSummary};

const LEFT: f64 = 130.0;
const TOP: f64 = 70.0;
const HEADER: f64 = 40.0;
const GAP: f64 = 20.0;
/// Further projectors go into another band below.
const MOST_COLUMNS: usize = 4;
/// Up to so many days each get a label. Beyond that rows are lower, and Mondays have one.
const MOST_LABELLED: usize = 62;
const SECONDS_A_DAY: f64 = 86_400.0;
const MARK: f64 = 2.0;
const CUE_COLOUR: &str = "#6b4fbb";

/// One projector's place in the picture.
struct Column {
    left: f64,
    width: f64,
    top: f64,
}

impl Column {
    fn x(&self, time: Time) -> f64 {
        self.left + self.width * time.duration_since(Time::MIN).as_secs_f64() / SECONDS_A_DAY
    }
}

struct Sheet<'a> {
    svg: &'a mut Svg,
    summary: &'a Summary,
    days: Vec<Date>,
    row: f64,
}

/// Gives the picture's height.
pub fn draw(svg: &mut Svg, summary: &Summary) -> f64 {
    svg.legend(LEFT, 42.0, [("cue", CUE_COLOUR)].into_iter());
    let mut sheet = Sheet { svg, summary, days: Vec::new(), row: 0.0 };
    let last = sheet.time(summary.length - Duration::from_secs(1)).date();
    sheet.days = summary.start.date().series(jiff::Span::new().days(1)).take_while(|day| *day <= last).collect();
    sheet.row = if sheet.days.len() <= MOST_LABELLED { 15.0 } else { 5.0 };
    let width = (WIDTH - LEFT) / summary.units.len().clamp(1, MOST_COLUMNS) as f64 - GAP;
    let mut top = TOP;
    for band in summary.units.chunks(MOST_COLUMNS) {
        top += HEADER;
        sheet.labels(top);
        for (index, unit) in band.iter().enumerate() {
            sheet.column(&Column { left: LEFT + (width + GAP) * index as f64, width, top }, unit);
        }
        top += sheet.row * sheet.days.len() as f64 + GAP;
    }
    top
}

impl Sheet<'_> {
    /// What the venue's clock shows.
    fn time(&self, at: Duration) -> DateTime {
        self.summary.start.saturating_add(at).datetime()
    }

    fn y(&self, top: f64, day: Date) -> Option<f64> {
        Some(top + self.row * self.days.binary_search(&day).ok()? as f64)
    }

    fn labels(&mut self, top: f64) {
        for (index, day) in self.days.iter().enumerate() {
            if self.days.len() <= MOST_LABELLED || day.weekday() == Weekday::Monday {
                let middle = top + self.row * (index as f64 + 0.5);
                self.svg.text(16.0, middle + 3.0, SOFT, &day.strftime("%a %F").to_string());
            }
        }
    }

    fn column(&mut self, column: &Column, unit: &UnitSummary) {
        let (summary, &Column { left, width, top }) = (self.summary, column);
        let title = shorten(&format!("{} ({})", unit.name, unit.model), 32);
        self.svg.text(left, top - 22.0, r#"font-size="13" font-weight="bold""#, &title);
        for (index, day) in self.days.iter().enumerate() {
            let tip = day.strftime("%a %F").to_string();
            self.svg.bar((left, left + width), top + self.row * index as f64, self.row - 1.0, colour("off"), &tip);
        }
        for stretch in summary.power(&unit.name).iter().chain(&summary.power_cuts()) {
            self.stretch(column, stretch, self.row - 1.0);
        }
        for stretch in &summary.outages(&unit.name) {
            self.stretch(column, stretch, (self.row / 2.0).floor());
        }
        for hour in (0..24).step_by(3) {
            let x = column.x(Time::constant(hour, 0, 0, 0));
            self.svg.rule(x, (top - 4.0, top + self.row * self.days.len() as f64), r##"stroke="#fff" opacity="0.7""##);
            self.svg.text(x, top - 6.0, SOFT, &format!("{hour:02}"));
        }
        self.marks(column);
    }

    /// It is cut at each midnight.
    fn stretch(&mut self, column: &Column, stretch: &Stretch, height: f64) {
        let (from, to) = (self.time(stretch.from), self.time(stretch.to));
        let tip = format!("{} from {} to {}", stretch.value, from.strftime("%a %F %R"), to.strftime("%a %R"));
        for day in from.date().series(jiff::Span::new().days(1)).take_while(|day| *day <= to.date()) {
            let Some(y) = self.y(column.top, day) else { continue };
            let start = if day == from.date() { from.time() } else { Time::MIN };
            let end = if day == to.date() { to.time() } else { Time::MAX };
            self.svg.bar((column.x(start), column.x(end)), y, height, colour(&stretch.value), &tip);
        }
    }

    /// Cues and failures belong to no one projector, and so stand in each column. Those that fall together share a mark.
    fn marks(&mut self, column: &Column) {
        let mut taken = BTreeSet::new();
        for (at, mark) in self.summary.marks.iter().filter(|(_, mark)| matches!(mark, Mark::Cue(_) | Mark::Failure)) {
            let time = self.time(*at);
            let (x, Some(y)) = (column.x(time.time()), self.y(column.top, time.date())) else { continue };
            if !taken.insert((time.date(), (x / MARK / 3.0) as u32, matches!(mark, Mark::Failure))) {
                continue;
            }
            match mark {
                Mark::Cue(id) => self.svg.bar((x, x + MARK), y, self.row - 1.0, CUE_COLOUR, &format!("cue {id}")),
                _ => self.svg.failure(x, y + self.row / 2.0 + 4.0),
            }
        }
    }
}
