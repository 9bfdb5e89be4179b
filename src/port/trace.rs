//! The trace of what crosses a link, with passwords and digests hidden.

use crate::report::{Direction, Report, Reports};

pub const HIDDEN: &[u8] = b"<hidden>";

#[derive(Default)]
pub struct Trace {
    /// The forms in which the password goes over the wire, and the digest last sent. An echo could bring either back.
    passwords: Vec<String>,
    digest: String,
    /// Received bytes that may be the start of a secret, kept back until more have come.
    withheld: Vec<u8>,
}

impl Trace {
    pub fn hide_password(&mut self, forms: impl Iterator<Item = String>) {
        self.passwords = forms.collect();
    }

    pub fn hide_digest(&mut self, digest: String) {
        self.digest = digest;
    }

    fn secrets(&self) -> impl Iterator<Item = &[u8]> {
        self.passwords.iter().chain([&self.digest]).map(String::as_bytes).filter(|secret| !secret.is_empty())
    }

    /// Bytes as they may be shown.
    pub fn censored(&self, bytes: &[u8]) -> Vec<u8> {
        let mut shown = bytes.to_vec();
        for secret in self.secrets() {
            let mut from = 0;
            while let Some(offset) =
                shown[from..].windows(secret.len()).position(|window| window.eq_ignore_ascii_case(secret))
            {
                shown.splice(from + offset..from + offset + secret.len(), HIDDEN.iter().copied());
                from += offset + HIDDEN.len();
            }
        }
        shown
    }

    pub fn report(&mut self, reports: &Reports, name: &str, direction: Direction, bytes: &[u8]) {
        if !reports.tracing() || bytes.is_empty() {
            return;
        }
        let withheld = std::mem::take(&mut self.withheld);
        let shown = match direction {
            Direction::Sent => self.censored(bytes),
            Direction::Received => {
                let mut shown = self.censored(&[&withheld, bytes].concat());
                let begins_secret = |start: &usize| self.secrets().any(|secret| secret.starts_with(&shown[*start..]));
                if let Some(start) = (0..shown.len()).find(begins_secret) {
                    self.withheld = shown.split_off(start);
                }
                shown
            }
        };
        if !shown.is_empty() {
            reports.send(Report::Bytes { projector: name.to_owned(), direction, bytes: shown });
        }
    }
}
