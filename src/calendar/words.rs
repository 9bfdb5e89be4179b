//! A day or a time, cut into words.

use jiff::civil::Date;

use crate::error::{Error, Kind};
use crate::text::quote;

/// Words that may be there or not: "every mon at 8am", "first thu of may".
const FILLERS: [&str; 7] = ["every", "on", "at", "the", "of", "in", ":"];

#[derive(Clone)]
pub struct Words {
    /// Runs of letters, runs of digits with the colons and dots among them, and single marks.
    words: Vec<String>,
    taken: usize,
    /// The best explanation so far of why the text may be wrong.
    pub hint: Option<String>,
}

/// Word processors and phones put these in the place of a hyphen.
fn is_dash(letter: char) -> bool {
    matches!(letter, '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{fe58}' | '\u{fe63}' | '\u{ff0d}')
}

/// In lower case, with plain hyphens and spaces.
pub fn plain(text: &str) -> String {
    let text = text.to_lowercase().replace(is_dash, "-").replace(char::is_whitespace, " ");
    text.replace("a.m.", "am").replace("p.m.", "pm")
}

pub fn digits<T: std::str::FromStr>(word: &str) -> Option<T> {
    if word.bytes().all(|byte| byte.is_ascii_digit()) { word.parse().ok() } else { None }
}

impl Words {
    pub fn new(text: &str) -> Self {
        let (text, mut words) = (plain(text), Vec::new());
        let mut rest = text.trim_start();
        while let Some(first) = rest.chars().next() {
            let ends_run = |letter: char| match first {
                '0'..='9' => !matches!(letter, '0'..='9' | ':' | '.' | '/'),
                _ => !(first.is_alphabetic() && letter.is_alphabetic()),
            };
            let (word, after) = rest.split_at(rest.find(ends_run).unwrap_or(rest.len()).max(first.len_utf8()));
            if !FILLERS.contains(&word) {
                words.push(word.to_owned());
            }
            rest = after.trim_start();
        }
        Self { words, taken: 0, hint: None }
    }

    pub fn is_at_end(&self) -> bool {
        self.taken == self.words.len()
    }

    pub fn is_next(&self, choices: &[&str]) -> bool {
        self.words.get(self.taken).is_some_and(|word| choices.contains(&word.as_str()))
    }

    /// Whether the words from `start` are like `10-17`, which could be hours or a date.
    fn are_two_numbers(&self, start: usize) -> bool {
        let is_at_most = |most: u8, word: &String| digits::<u8>(word).is_some_and(|number| number <= most);
        // As in `2027-10-17`, or `10-01 to 10-17`.
        let joins = |word: Option<&String>| word.is_some_and(|word| word == "-" || word == "to");
        match &self.words[start..] {
            [one, dash, other, rest @ ..] if !joins(self.words[..start].last()) && !joins(rest.first()) => {
                is_at_most(12, one) && dash == "-" && is_at_most(24, other)
            }
            _ => false,
        }
    }

    /// What follows them, if they come next.
    pub fn after_two_numbers(&self) -> Option<Self> {
        self.are_two_numbers(self.taken).then(|| Self { taken: self.taken + 3, ..self.clone() })
    }

    pub fn ends_in_two_numbers(&self) -> bool {
        self.are_two_numbers(self.words.len().saturating_sub(3))
    }

    /// Takes the next word if `read` makes something of it.
    pub fn take<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let meaning = read(self.words.get(self.taken)?)?;
        self.taken += 1;
        Some(meaning)
    }

    pub fn expect(&mut self, choices: &[&str]) -> Option<()> {
        self.take(|word| choices.contains(&word).then_some(()))
    }

    pub fn skip(&mut self, choices: &[&str]) -> bool {
        self.expect(choices).is_some()
    }

    pub fn expect_to(&mut self) -> Option<()> {
        self.expect(&["-", "to", "until", "till", "through"])
    }

    pub fn expect_and(&mut self) -> Option<()> {
        let has_comma = self.skip(&[","]);
        (self.skip(&["and", "&"]) || has_comma).then_some(())
    }

    /// 1 or -1.
    pub fn sign(&mut self) -> Option<i64> {
        self.take(|word| match word {
            "+" => Some(1),
            "-" => Some(-1),
            _ => None,
        })
    }

    /// Takes nothing if `read` fails.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.taken;
        let meaning = read(self);
        if meaning.is_none() {
            self.taken = before;
        }
        meaning
    }

    /// Fails, with a reason.
    pub fn refuse<T>(&mut self, hint: impl Into<String>) -> Option<T> {
        self.hint.get_or_insert(hint.into());
        None
    }

    /// Reads all of `text`. If that fails, the error says that it is not `what` was wanted.
    pub fn read_all<T>(
        text: &str,
        what: &str,
        examples: &str,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Result<T, Error> {
        let mut words = Self::new(text);
        let hint = match (words.local_date_hint(), read(&mut words)) {
            (None, Some(meaning)) if words.is_at_end() => return Ok(meaning),
            (Some(hint), _) => hint,
            (None, _) => words.hint.unwrap_or_else(|| examples.to_owned()),
        };
        Err(Kind::Invalid.error(format!("{} is not {what}", quote(text))).hint(hint))
    }

    /// For a date such as 03/04/2027, which is in March or in April as the reader's country has it.
    fn local_date_hint(&self) -> Option<String> {
        let in_one_word = self.words.iter().find_map(|word| match word.split(['/', '.']).collect::<Vec<_>>()[..] {
            [one, other, year] => forms_to_use(one, other, year),
            [one, other] if word.contains('/') => forms_to_use(one, other, ""),
            _ => None,
        });
        let with_dashes = (0..self.words.len()).find_map(|start| {
            let words: Vec<&str> = self.words[start..].iter().take(6).map(String::as_str).collect();
            match words[..] {
                // The year may begin the second of two dates, as in 2027-07-01-2027-07-14.
                [one, "-", other, "-", year, ref rest @ ..] if year.len() == 4 && rest != ["-"] => {
                    forms_to_use(one, other, year)
                }
                _ => None,
            }
        });
        in_one_word.or(with_dashes)
    }
}

/// How to write each day that two numbers and a year, which may be empty, can mean.
pub fn forms_to_use(one: &str, other: &str, year: &str) -> Option<String> {
    let (one, other): (i8, i8) = (digits(one)?, digits(other)?);
    let (year, format) = match year.len() {
        0 => (2000, "\"%m-%d\" for %-d %B"),
        2 => (2000 + digits::<i16>(year)?, "\"%F\" for %-d %B"),
        _ => (digits(year)?, "\"%F\" for %-d %B"),
    };
    let readings = [Date::new(year, other, one), Date::new(year, one, other)];
    let mut forms: Vec<String> = readings.into_iter().flatten().map(|date| date.strftime(format).to_string()).collect();
    forms.dedup();
    (!forms.is_empty()).then(|| format!("write {}", forms.join(", or ")))
}
