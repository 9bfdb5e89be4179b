//! Matching names loosely, and guessing what a wrong one meant.

fn significant(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|letter| !matches!(letter, ' ' | '-' | '_')).flat_map(char::to_lowercase)
}

/// A name without letter case, spaces, hyphens and underscores.
pub fn fold(name: &str) -> String {
    significant(name).collect()
}

pub fn same_name(one: &str, other: &str) -> bool {
    one == other || significant(one).eq(significant(other))
}

/// The known name that `typed` most likely meant, if any is near.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = significant(typed).take(64).collect();
    let allowed = typed.chars().count().saturating_add(1) / 3;
    let score = |name: &'a str| {
        let folded = fold(name);
        let distance = strsim::osa_distance(&typed, &folded);
        let shortest = typed.len().min(folded.len());
        let overlaps = shortest >= 4 && (folded.starts_with(&typed) || typed.starts_with(&folded));
        (distance <= allowed || overlaps).then_some((distance, name))
    };
    known.into_iter().filter_map(score).min_by_key(|(distance, _)| *distance).map(|(_, name)| name)
}

/// A hint for a wrong name: the likely one, or else all that there are.
pub fn suggest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 40;
    let known: Vec<&str> = known.into_iter().collect::<indexmap::IndexSet<_>>().into_iter().collect();
    match closest(typed, known.iter().copied()) {
        Some(name) => format!("did you mean {name}?"),
        None if known.is_empty() => "there are none".to_owned(),
        None if known.len() > MOST => format!("choose from {}, ...", known[..MOST].join(", ")),
        None => format!("choose from {}", known.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_is_guessed_and_a_stranger_gets_the_list() {
        let known = ["brightness", "blank", "tint"];
        assert_eq!(suggest("birghtnes", known), "did you mean brightness?");
        assert_eq!(suggest("bright", known), "did you mean brightness?");
        assert_eq!(suggest("x", known), "choose from brightness, blank, tint");
    }
}
