//! A rehearsal as an SVG picture: a lane for each projector, under a row of cue marks.

use std::time::Duration;

use jiff::{SignedDuration, ZonedDateTime};

use super::summary::{Mark, Summary, UnitSummary};
use crate::text::{printable, span};

const WIDTH: f64 = 1200.0;
const LEFT: f64 = 150.0;
const RIGHT: f64 = WIDTH - 24.0;
const LANES_TOP: f64 = 112.0;
const LANE: f64 = 58.0;
const BAR: f64 = 22.0;
/// About the width of a letter at the labels' size.
const LETTER: f64 = 6.6;
const STATES: [(&str, &str); 6] = [
    ("on", "#2e9e5b"),
    ("warming", "#f0a92e"),
    ("cooling", "#5aa2e6"),
    ("off", "#dfe2e7"),
    ("blanked", "#1d2530"),
    ("offline", "#d8413c"),
];
const INPUT_COLOURS: [&str; 6] = ["#d6e4f7", "#f6dfc8", "#e3d9f3", "#d3eedd", "#f5d6df", "#eeeac4"];
const SEND_COLOUR: &str = "#0b7285";
/// The width of a send's mark. Sends that fall within it share it.
const SEND_MARK: f64 = 3.0;
const SENDS_NAMED: usize = 8;
const MINUTE: i64 = 60;
const HOUR: i64 = 3600;
const DAY: i64 = 86_400;
const TICKS: [i64; 20] = [
    1,
    2,
    5,
    10,
    15,
    30,
    MINUTE,
    2 * MINUTE,
    5 * MINUTE,
    10 * MINUTE,
    30 * MINUTE,
    HOUR,
    2 * HOUR,
    6 * HOUR,
    DAY,
    2 * DAY,
    7 * DAY,
    14 * DAY,
    56 * DAY,
    364 * DAY,
];

fn escape(text: &str) -> String {
    let valid = printable(text).replace(['\u{fffe}', '\u{ffff}'], "");
    valid.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn shorten(text: &str, most: usize) -> String {
    if text.chars().count() <= most { text.to_owned() } else { text.chars().take(most - 1).chain(['…']).collect() }
}

fn colour(state: &str) -> &'static str {
    STATES.iter().find(|(name, _)| *name == state).map_or("#999", |(_, colour)| colour)
}

/// A stretch of the picture's width in which a setting has one value.
struct Stretch {
    from: f64,
    to: f64,
    value: String,
}

struct Canvas<'a> {
    summary: &'a Summary,
    shapes: Vec<String>,
    bottom: f64,
    inputs: Vec<String>,
}

pub fn chart(summary: &Summary, title: &str) -> String {
    let sends_top = LANES_TOP + LANE * summary.units.len() as f64;
    let has_sends = summary.marks.iter().any(|(_, mark)| matches!(mark, Mark::Send(_)));
    let bottom = sends_top + if has_sends { LANE } else { 0.0 };
    let mut canvas = Canvas { summary, shapes: Vec::new(), bottom, inputs: Vec::new() };
    let heading =
        format!("{}: {} from {}", shorten(title, 90), span(summary.length), summary.start.strftime("%a %F %R"));
    canvas.text(16.0, 26.0, r#"font-size="15" font-weight="bold""#, &heading);
    canvas.axis();
    canvas.cues();
    for (index, unit) in summary.units.iter().enumerate() {
        canvas.lane(LANES_TOP + LANE * index as f64, unit);
    }
    if has_sends {
        canvas.sends(sends_top);
    }
    canvas.legend();
    let height = bottom + 44.0;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} \
         {height}\" font-family=\"sans-serif\" font-size=\"11\" fill=\"#1d2530\">\n<rect width=\"100%\" \
         height=\"100%\" fill=\"#fff\"/>\n{}\n</svg>\n",
        canvas.shapes.join("\n")
    )
}

impl Canvas<'_> {
    fn x(&self, at: Duration) -> f64 {
        LEFT + (RIGHT - LEFT) * at.as_secs_f64() / self.summary.length.as_secs_f64().max(0.001)
    }

    fn text(&mut self, x: f64, y: f64, style: &str, text: &str) {
        self.shapes.push(format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escape(text)));
    }

    fn bar(&mut self, (from, to): (f64, f64), y: f64, height: f64, fill: &str, tip: &str) {
        let width = (to - from).max(1.0);
        let place = format!(r#"x="{from:.1}" y="{y:.1}" width="{width:.1}" height="{height}""#);
        self.shapes.push(format!(r#"<rect {place} fill="{fill}"><title>{}</title></rect>"#, escape(tip)));
    }

    fn rule(&mut self, x: f64, top: f64, style: &str) {
        self.shapes.push(format!(r#"<line x1="{x:.1}" x2="{x:.1}" y1="{top}" y2="{}" {style}/>"#, self.bottom - 8.0));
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
                self.text(x + 3.0, 56.0, r##"fill="#5b6572""##, &tick.strftime(format).to_string());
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
                        self.text(
                            x + 3.0,
                            76.0 + 15.0 * row as f64,
                            &format!(r##"fill="#6b4fbb" font-weight="bold" text-anchor="{anchor}""##),
                            &label,
                        );
                    }
                }
                Mark::Failure if x - last_failure >= 6.0 => {
                    self.text(
                        x,
                        107.0,
                        r##"fill="#d8413c" font-weight="bold" font-size="15" text-anchor="middle""##,
                        "×",
                    );
                    last_failure = x;
                }
                _ => {}
            }
        }
        if last_cue > 0.0 {
            self.text(16.0, 76.0, r##"fill="#6b4fbb""##, "cues");
        }
    }

    /// A tick for each, which names it when it is pointed at, and a label where there is room before the next.
    fn sends(&mut self, y: f64) {
        self.text(16.0, y + 15.0, r#"font-size="13" font-weight="bold""#, "sends");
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
            self.bar((*x, x + SEND_MARK), y, BAR, SEND_COLOUR, &tip);
            let letters = ((ticks.get(index + 1).map_or(WIDTH, |(next, _)| *next) - x - 8.0) / LETTER) as usize;
            if letters >= 8 {
                self.text(x + 6.0, y + 15.0, &format!(r#"fill="{SEND_COLOUR}""#), &shorten(&tip, letters));
            }
        }
    }

    fn stretches(&self, name: &str, wanted: &str, first: Option<String>) -> Vec<Stretch> {
        let mut stretches: Vec<Stretch> =
            first.into_iter().map(|value| Stretch { from: LEFT, to: RIGHT, value }).collect();
        for (at, mark) in &self.summary.marks {
            if let Mark::Setting { projector, setting, value } = mark
                && (projector.as_str(), setting.as_str()) == (name, wanted)
            {
                let from = self.x(*at);
                stretches.last_mut().into_iter().for_each(|last| last.to = from);
                stretches.push(Stretch { from, to: RIGHT, value: value.to_string() });
            }
        }
        stretches
    }

    fn lane(&mut self, y: f64, unit: &UnitSummary) {
        let (name, model) = (unit.name.as_str(), unit.model.as_str());
        self.text(16.0, y + 15.0, r#"font-size="13" font-weight="bold""#, &shorten(name, 15));
        self.text(16.0, y + 32.0, r##"fill="#5b6572""##, &shorten(model, 19));
        self.bar((LEFT, RIGHT), y, BAR, colour("off"), "off");
        let mut power = self.stretches(name, "power", None);
        // Short states go on top, so that they show even at a week's scale.
        power.sort_by_key(|stretch| stretch.value != "on");
        for stretch in power.iter().filter(|stretch| stretch.value != "off") {
            self.bar((stretch.from, stretch.to), y, BAR, colour(&stretch.value), &stretch.value);
        }
        let while_on = |stretches: Vec<Stretch>| -> Vec<Stretch> {
            let lit = || power.iter().filter(|stretch| stretch.value == "on");
            let overlaps = stretches.iter().flat_map(|one| {
                lit().map(|on| Stretch { from: one.from.max(on.from), to: one.to.min(on.to), value: one.value.clone() })
            });
            overlaps.filter(|overlap| overlap.to > overlap.from).collect()
        };
        for stretch in while_on(self.stretches(name, "blank", None)).iter().filter(|stretch| stretch.value == "true") {
            self.bar((stretch.from, stretch.to), y + 7.0, BAR - 14.0, colour("blanked"), "blanked");
        }
        for stretch in self.stretches(name, "link", None).iter().filter(|stretch| stretch.value == "offline") {
            self.bar((stretch.from, stretch.to), y, 7.0, colour("offline"), "offline");
        }
        for stretch in while_on(self.stretches(name, "input", unit.first_input.clone())) {
            let index = self.inputs.iter().position(|known| *known == stretch.value).unwrap_or(self.inputs.len());
            self.inputs.extend((index == self.inputs.len()).then(|| stretch.value.clone()));
            self.bar(
                (stretch.from, stretch.to),
                y + BAR + 2.0,
                16.0,
                INPUT_COLOURS[index % INPUT_COLOURS.len()],
                &stretch.value,
            );
            if stretch.to - stretch.from > LETTER * stretch.value.len() as f64 + 4.0 {
                self.text(stretch.from + 3.0, y + BAR + 14.0, "", &stretch.value);
            }
        }
    }

    fn legend(&mut self) {
        let inputs: Vec<(String, &str)> = self.inputs.iter().cloned().zip(INPUT_COLOURS).collect();
        let (mut x, y) = (LEFT, self.bottom + 10.0);
        for (name, fill) in STATES.map(|(name, fill)| (name.to_owned(), fill)).into_iter().chain(inputs) {
            self.bar((x, x + 12.0), y, 12.0, fill, &name);
            self.text(x + 16.0, y + 10.0, "", &name);
            x += 32.0 + LETTER * name.len() as f64;
        }
        self.text(x, y + 10.0, r##"fill="#d8413c""##, "× failure");
    }
}
