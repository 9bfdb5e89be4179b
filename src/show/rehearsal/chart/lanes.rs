//! The picture of a short rehearsal: a lane for each projector, under a row of cue marks.

use std::time::Duration;

use jiff::{SignedDuration, ZonedDateTime};

use super::Stretch;
use super::svg::{LETTER, SOFT, Svg, WIDTH, colour, shorten};
use crate::show::rehearsal::summary::{Mark, Summary, UnitSummary};

const LEFT: f64 = 150.0;
const RIGHT: f64 = WIDTH - 24.0;
const LANES_TOP: f64 = 112.0;
const LANE: f64 = 58.0;
const BAR: f64 = 22.0;
const INPUT_COLOURS: [&str; 6] = ["#d6e4f7", "#f6dfc8", "#e3d9f3", "#d3eedd", "#f5d6df", "#eeeac4"];
const SEND_COLOUR: &str = "#0b7285";
/// The width of a send's mark. Sends that fall within it share it.
const SEND_MARK: f64 = 3.0;
const SENDS_NAMED: usize = 8;
const MINUTE: i64 = 60;
const HOUR: i64 = 3600;
const DAY: i64 = 86_400;
const TICKS: [i64; 15] =
    [1, 2, 5, 10, 15, 30, MINUTE, 2 * MINUTE, 5 * MINUTE, 10 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 6 * HOUR, DAY];

struct Canvas<'a> {
    svg: &'a mut Svg,
    summary: &'a Summary,
    bottom: f64,
    inputs: Vec<String>,
}

/// Gives the picture's height.
pub fn draw(svg: &mut Svg, summary: &Summary) -> f64 {
    let sends_top = LANES_TOP + LANE * summary.units.len() as f64;
    let has_sends = summary.marks.iter().any(|(_, mark)| matches!(mark, Mark::Send(_)));
    let bottom = sends_top + if has_sends { LANE } else { 0.0 };
    let mut canvas = Canvas { svg, summary, bottom, inputs: Vec::new() };
    canvas.axis();
    canvas.cues();
    for (index, unit) in summary.units.iter().enumerate() {
        canvas.lane(LANES_TOP + LANE * index as f64, unit);
    }
    if has_sends {
        canvas.sends(sends_top);
    }
    canvas.svg.legend(LEFT, bottom + 10.0, canvas.inputs.iter().map(String::as_str).zip(INPUT_COLOURS));
    bottom + 44.0
}

impl Canvas<'_> {
    fn x(&self, at: Duration) -> f64 {
        LEFT + (RIGHT - LEFT) * at.as_secs_f64() / self.summary.length.as_secs_f64().max(0.001)
    }

    fn stretch(&mut self, stretch: &Stretch, y: f64, height: f64, fill: &str, tip: &str) {
        self.svg.bar((self.x(stretch.from), self.x(stretch.to)), y, height, fill, tip);
    }

    fn rule(&mut self, x: f64, top: f64, style: &str) {
        self.svg.rule(x, (top, self.bottom - 8.0), style);
    }

    /// Ticks fall on round local times, also across a change of the clocks.
    fn axis(&mut self) {
        let (start, length) = (self.summary.start.clone(), self.summary.length);
        let step =
            TICKS.into_iter().find(|step| length.as_secs() as i64 / step <= 12).unwrap_or(TICKS[TICKS.len() - 1]);
        let format = match step {
            ..MINUTE => "%T",
            MINUTE..HOUR => "%R",
            HOUR..DAY => "%a %R",
            _ => "%a %d %b",
        };
        let midnight = start.date().to_datetime(jiff::civil::Time::MIN);
        let skipped = start.datetime().duration_since(midnight).as_secs() / step;
        let ticks = (skipped..skipped + 16).filter_map(|count| {
            midnight
                .checked_add(SignedDuration::from_secs(count * step))
                .ok()?
                .to_zoned_datetime(start.time_zone().clone())
                .ok()
        });
        let offset = |tick: &ZonedDateTime| {
            Duration::try_from(tick.duration_since(&start)).ok().filter(|offset| *offset <= length)
        };
        for (tick, at) in ticks.filter_map(|tick| offset(&tick).map(|at| (tick, at))).collect::<Vec<_>>() {
            let x = self.x(at);
            self.rule(x, 46.0, r##"stroke="#e6e8ec""##);
            if x < RIGHT - 50.0 {
                self.svg.text(x + 3.0, 56.0, SOFT, &tick.strftime(format).to_string());
            }
        }
    }

    /// Labels take turns on two rows, and are left out where both are full.
    fn cues(&mut self) {
        let (mut free_from, mut last_failure, mut last_cue) = ([0.0; 2], 0.0, 0.0);
        for (at, mark) in &self.summary.marks {
            let x = self.x(*at);
            match mark {
                Mark::Cue(id) => {
                    let row = free_from.iter().position(|free| *free <= x);
                    if x - last_cue >= 1.0 || row.is_some() {
                        self.rule(
                            x,
                            66.0 + 15.0 * row.unwrap_or(2) as f64,
                            r##"stroke="#6b4fbb" stroke-dasharray="3 2""##,
                        );
                        last_cue = x;
                    }
                    if let Some(row) = row {
                        let label = shorten(id, 12);
                        free_from[row] = x + 8.0 + LETTER * label.chars().count() as f64;
                        let anchor = if free_from[row] > WIDTH { "end" } else { "start" };
                        self.svg.text(
                            x + 3.0,
                            76.0 + 15.0 * row as f64,
                            &format!(r##"fill="#6b4fbb" font-weight="bold" text-anchor="{anchor}""##),
                            &label,
                        );
                    }
                }
                Mark::Failure if x - last_failure >= 6.0 => {
                    self.svg.failure(x, 107.0);
                    last_failure = x;
                }
                _ => {}
            }
        }
        if last_cue > 0.0 {
            self.svg.text(16.0, 76.0, r##"fill="#6b4fbb""##, "cues");
        }
    }

    /// A tick for each, which names it when it is pointed at, and a label where there is room before the next.
    fn sends(&mut self, y: f64) {
        self.svg.text(16.0, y + 15.0, r#"font-size="13" font-weight="bold""#, "sends");
        let mut ticks: Vec<(f64, Vec<&str>)> = Vec::new();
        for (at, mark) in &self.summary.marks {
            let (Mark::Send(text), x) = (mark, self.x(*at)) else { continue };
            match ticks.last_mut() {
                Some((last, texts)) if x - *last < SEND_MARK => texts.push(text),
                _ => ticks.push((x, vec![text])),
            }
        }
        for (index, (x, texts)) in ticks.iter().enumerate() {
            let more = if texts.len() > 1 { format!("{} sends: ", texts.len()) } else { String::new() };
            let tip = format!("{more}{}", texts[..texts.len().min(SENDS_NAMED)].join("; "));
            self.svg.bar((*x, x + SEND_MARK), y, BAR, SEND_COLOUR, &tip);
            let letters = ((ticks.get(index + 1).map_or(WIDTH, |(next, _)| *next) - x - 8.0) / LETTER) as usize;
            if letters >= 8 {
                self.svg.text(x + 6.0, y + 15.0, &format!(r#"fill="{SEND_COLOUR}""#), &shorten(&tip, letters));
            }
        }
    }

    fn lane(&mut self, y: f64, unit: &UnitSummary) {
        let (summary, name, model) = (self.summary, unit.name.as_str(), unit.model.as_str());
        self.svg.text(16.0, y + 15.0, r#"font-size="13" font-weight="bold""#, &shorten(name, 15));
        self.svg.text(16.0, y + 32.0, SOFT, &shorten(model, 19));
        self.svg.bar((LEFT, RIGHT), y, BAR, colour("off"), "off");
        let power = summary.power(name);
        for stretch in power.iter().chain(&summary.power_cuts()) {
            self.stretch(stretch, y, BAR, colour(&stretch.value), &stretch.value);
        }
        let while_on = |stretches: Vec<Stretch>| -> Vec<Stretch> {
            let lit = || power.iter().filter(|stretch| stretch.value == "on");
            let overlaps = stretches.iter().flat_map(|one| {
                lit().map(|on| Stretch { from: one.from.max(on.from), to: one.to.min(on.to), value: one.value.clone() })
            });
            overlaps.filter(|overlap| overlap.to > overlap.from).collect()
        };
        for stretch in while_on(summary.stretches(name, "blank", None)).iter().filter(|stretch| stretch.value == "true")
        {
            self.stretch(stretch, y + 7.0, BAR - 14.0, colour("blanked"), "blanked");
        }
        for stretch in summary.outages(name) {
            self.stretch(&stretch, y, 7.0, colour("offline"), "offline");
        }
        for stretch in while_on(summary.stretches(name, "input", unit.first_input.clone())) {
            let index = self.inputs.iter().position(|known| *known == stretch.value).unwrap_or(self.inputs.len());
            self.inputs.extend((index == self.inputs.len()).then(|| stretch.value.clone()));
            self.stretch(&stretch, y + BAR + 2.0, 16.0, INPUT_COLOURS[index % INPUT_COLOURS.len()], &stretch.value);
            let (from, to) = (self.x(stretch.from), self.x(stretch.to));
            if to - from > LETTER * stretch.value.len() as f64 + 4.0 {
                self.svg.text(from + 3.0, y + BAR + 14.0, "", &stretch.value);
            }
        }
    }
}
