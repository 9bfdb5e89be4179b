//! OSC address patterns: `*`, `?`, `[1-4]`, `[!a]` and `{go,start}`, none of which matches a slash.

/// A longer address matches no pattern, which bounds the time that matching takes.
const LONGEST_ADDRESS: usize = 1024;

#[derive(Debug, PartialEq)]
enum Piece {
    /// One of these texts.
    Either(Vec<Vec<char>>),
    /// One letter that is in the ranges, or with `is_negated` is not.
    Letter {
        ranges: Vec<(char, char)>,
        is_negated: bool,
    },
    Anything,
}

#[derive(Debug, PartialEq)]
pub struct Pattern {
    text: String,
    /// `None` for a plain address.
    pieces: Option<Vec<Piece>>,
}

impl Pattern {
    /// A bracket that is never closed stands for itself.
    pub fn new(text: &str) -> Self {
        let (mut pieces, mut rest) = (Vec::new(), text);
        while let Some(letter) = rest.chars().next() {
            rest = &rest[letter.len_utf8()..];
            let closer = if letter == '[' { ']' } else { '}' };
            pieces.push(match (letter, rest.split_once(closer)) {
                ('*', _) => Piece::Anything,
                ('?', _) => Piece::Letter { ranges: Vec::new(), is_negated: true },
                ('[' | '{', Some((inside, after))) if !inside.contains('/') => {
                    rest = after;
                    match letter {
                        '[' => letter_in(inside),
                        _ => Piece::Either(inside.split(',').map(|choice| choice.chars().collect()).collect()),
                    }
                }
                _ => Piece::Either(vec![vec![letter]]),
            });
        }
        Self { text: text.to_owned(), pieces: text.contains(['*', '?', '[', '{']).then_some(pieces) }
    }

    pub fn is_exactly(&self, address: &str) -> bool {
        self.text == address
    }

    /// Any pattern also matches its own spelling, as an address may hold those signs.
    pub fn matches(&self, address: &str) -> bool {
        let (Some(pieces), false) = (&self.pieces, self.is_exactly(address) || address.len() > LONGEST_ADDRESS) else {
            return self.is_exactly(address);
        };
        let letters: Vec<char> = address.chars().collect();
        // Each place in the address at which the pieces so far can have ended. Nothing is ever tried twice.
        let mut reached: Vec<bool> = (0..=letters.len()).map(|place| place == 0).collect();
        for piece in pieces {
            reached = piece.advance(&letters, &reached);
            if !reached.contains(&true) {
                return false;
            }
        }
        reached[letters.len()]
    }
}

fn letter_in(set: &str) -> Piece {
    let letters: Vec<char> = set.strip_prefix('!').unwrap_or(set).chars().collect();
    let (mut ranges, mut rest) = (Vec::new(), &letters[..]);
    loop {
        let (range, after) = match rest {
            [from, '-', to, after @ ..] => ((*from, *to), after),
            [only, after @ ..] => ((*only, *only), after),
            [] => return Piece::Letter { ranges, is_negated: set.starts_with('!') },
        };
        ranges.push(range);
        rest = after;
    }
}

impl Piece {
    fn advance(&self, letters: &[char], reached: &[bool]) -> Vec<bool> {
        let mut next = vec![false; reached.len()];
        for place in 0..reached.len() {
            match self {
                Self::Anything => {
                    next[place] = reached[place] || (place > 0 && next[place - 1] && letters[place - 1] != '/')
                }
                _ if !reached[place] => {}
                Self::Either(texts) => {
                    let fitting = texts.iter().filter(|text| letters[place..].starts_with(text));
                    fitting.for_each(|text| next[place + text.len()] = true);
                }
                Self::Letter { ranges, is_negated } => {
                    let is_in = |letter: &char| ranges.iter().any(|(from, to)| (from..=to).contains(&letter));
                    if letters.get(place).is_some_and(|letter| *letter != '/' && is_in(letter) != *is_negated) {
                        next[place + 1] = true;
                    }
                }
            }
        }
        next
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_sign_means_what_osc_says() {
        for (pattern, matching, other) in [
            ("/cue/1/*/fire", "/cue/1/12.5/fire", "/cue/1/5/2/fire"),
            ("/a/*.5", "/a/1.5.5", "/a/1.50"),
            ("/f?", "/fø", "/f/"),
            ("/[1-3x]", "/2", "/4"),
            ("/[!1-3]", "/4", "/2"),
            ("/{go,gone}!", "/gone!", "/goo!"),
            ("/a[1]", "/a[1]", "/a[2]"),
            ("/a[*", "/a[b", "/ab"),
        ] {
            let pattern = Pattern::new(pattern);
            assert!(pattern.matches(matching) && !pattern.matches(other), "{pattern:?}");
        }
        assert!(!Pattern::new(&format!("/{}b", "*a".repeat(200))).matches(&format!("/{}", "a".repeat(1000))));
    }

    /// The slow and obvious way.
    fn by_trying(pattern: &[u8], address: &[u8]) -> bool {
        match (pattern, address) {
            ([b'*', rest @ ..], _) if by_trying(rest, address) => true,
            ([b'*', ..], [letter, more @ ..]) => *letter != b'/' && by_trying(pattern, more),
            ([b'?', rest @ ..], [letter, more @ ..]) => *letter != b'/' && by_trying(rest, more),
            ([wanted, rest @ ..], [letter, more @ ..]) => wanted == letter && by_trying(rest, more),
            _ => pattern.is_empty() && address.is_empty(),
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(4000))]
        #[test]
        fn wildcards_match_what_trying_every_way_finds(pattern in "[ab/*?]{0,6}", address in "[ab/]{0,6}") {
            prop_assert_eq!(Pattern::new(&pattern).matches(&address), by_trying(pattern.as_bytes(), address.as_bytes()));
        }

        #[test]
        fn no_pattern_crosses_a_slash(pattern in r"[aæ/*?!,\[\]{}-]{0,9}", address in "[aæ/,]{0,5}") {
            let slashes = |text: &str| text.matches('/').count();
            prop_assert!(!Pattern::new(&pattern).matches(&address) || slashes(&pattern) == slashes(&address));
        }
    }
}
