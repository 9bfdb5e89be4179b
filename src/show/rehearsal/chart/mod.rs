//! A rehearsal as an SVG picture.

mod days;
mod lanes;
mod svg;

use std::time::Duration;

use super::summary::{Mark, Summary};
use crate::text::span;
use svg::{Svg, shorten};

/// A week, also one with a change of the clocks. Anything longer gets a row for each day.
const LONGEST_IN_LANES: Duration = Duration::from_secs(7 * 86_400 + 3600);

/// A time in which something has one value.
struct Stretch {
    from: Duration,
    to: Duration,
    value: String,
}

pub fn chart(summary: &Summary, title: &str) -> String {
    let mut svg = Svg::default();
    let heading =
        format!("{}: {} from {}", shorten(title, 90), span(summary.length), summary.start.strftime("%a %F %R"));
    svg.text(16.0, 26.0, r#"font-size="15" font-weight="bold""#, &heading);
    let height =
        if summary.length > LONGEST_IN_LANES { days::draw(&mut svg, summary) } else { lanes::draw(&mut svg, summary) };
    svg.finish(height)
}

impl Summary {
    /// `value` gives the new value for the marks that change it.
    fn stretches_by(&self, first: Option<String>, value: impl Fn(&Mark) -> Option<String>) -> Vec<Stretch> {
        let later = self.marks.iter().filter_map(|(at, mark)| Some((*at, value(mark)?)));
        let mut stretches: Vec<Stretch> = Vec::new();
        for (from, value) in first.map(|value| (Duration::ZERO, value)).into_iter().chain(later) {
            if let Some(last) = stretches.last_mut() {
                last.to = from;
            }
            stretches.push(Stretch { from, to: self.length, value });
        }
        stretches
    }

    fn stretches(&self, name: &str, wanted: &str, first: Option<String>) -> Vec<Stretch> {
        self.stretches_by(first, |mark| match mark {
            Mark::Setting { projector, setting, value } if projector == name && setting == wanted => {
                Some(value.to_string())
            }
            _ => None,
        })
    }

    /// All but standby. Short states come last, so that they show on top at any scale.
    fn power(&self, name: &str) -> Vec<Stretch> {
        let mut power = self.stretches(name, "power", None);
        power.retain(|stretch| stretch.value != "off");
        power.sort_by_key(|stretch| stretch.value != "on");
        power
    }

    fn outages(&self, name: &str) -> Vec<Stretch> {
        self.stretches(name, "link", None).into_iter().filter(|stretch| stretch.value == "offline").collect()
    }

    fn power_cuts(&self) -> Vec<Stretch> {
        let mains = self.stretches_by(None, |mark| match mark {
            Mark::PowerCut => Some(svg::POWER_CUT.to_owned()),
            Mark::PowerBack => Some(String::new()),
            _ => None,
        });
        mains.into_iter().filter(|stretch| !stretch.value.is_empty()).collect()
    }
}
