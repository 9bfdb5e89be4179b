//! The shapes and colours that both forms of the picture are made of.

use crate::text::printable;

pub const WIDTH: f64 = 1200.0;
/// About the width of a letter at the labels' size.
pub const LETTER: f64 = 6.6;
pub const POWER_CUT: &str = "power cut";
pub const SOFT: &str = r##"fill="#5b6572""##;
const STATES: [(&str, &str); 7] = [
    ("on", "#2e9e5b"),
    ("warming", "#f0a92e"),
    ("cooling", "#5aa2e6"),
    ("off", "#dfe2e7"),
    ("blanked", "#1d2530"),
    ("offline", "#d8413c"),
    (POWER_CUT, "#8a5a2b"),
];

fn escape(text: &str) -> String {
    let valid = printable(text).replace(['\u{fffe}', '\u{ffff}'], "");
    valid.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn shorten(text: &str, most: usize) -> String {
    if text.chars().count() <= most { text.to_owned() } else { text.chars().take(most - 1).chain(['…']).collect() }
}

pub fn colour(state: &str) -> &'static str {
    STATES.iter().find(|(name, _)| *name == state).map_or("#999", |(_, colour)| colour)
}

#[derive(Default)]
pub struct Svg(Vec<String>);

impl Svg {
    pub fn text(&mut self, x: f64, y: f64, style: &str, text: &str) {
        self.0.push(format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escape(text)));
    }

    /// `tip` shows when it is pointed at.
    pub fn bar(&mut self, (from, to): (f64, f64), y: f64, height: f64, fill: &str, tip: &str) {
        let width = (to - from).max(1.0);
        let place = format!(r#"x="{from:.1}" y="{y:.1}" width="{width:.1}" height="{height}""#);
        self.0.push(format!(r#"<rect {place} fill="{fill}"><title>{}</title></rect>"#, escape(tip)));
    }

    pub fn rule(&mut self, x: f64, (top, bottom): (f64, f64), style: &str) {
        self.0.push(format!(r#"<line x1="{x:.1}" x2="{x:.1}" y1="{top}" y2="{bottom}" {style}/>"#));
    }

    pub fn failure(&mut self, x: f64, y: f64) {
        self.text(x, y, r##"fill="#d8413c" font-weight="bold" font-size="15" text-anchor="middle""##, "×");
    }

    /// The states, and then `more`.
    pub fn legend<'a>(&mut self, mut x: f64, y: f64, more: impl Iterator<Item = (&'a str, &'a str)>) {
        for (name, fill) in STATES.into_iter().chain(more) {
            self.bar((x, x + 12.0), y, 12.0, fill, name);
            self.text(x + 16.0, y + 10.0, "", name);
            x += 32.0 + LETTER * name.len() as f64;
        }
        self.text(x, y + 10.0, r##"fill="#d8413c""##, "× failure");
    }

    pub fn finish(self, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} \
             {height}\" font-family=\"sans-serif\" font-size=\"11\" fill=\"#1d2530\">\n<rect width=\"100%\" \
             height=\"100%\" fill=\"#fff\"/>\n{}\n</svg>\n",
            self.0.join("\n")
        )
    }
}
