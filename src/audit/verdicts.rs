//! What the trials of a setting's choices show. There is no I/O here.

use super::candidates::Candidate;
use super::examiner::Sample;
use super::finding::{Edit, Finding, Tried};
use super::survey::Survey;
use crate::model::{Choice, Model, Setting};
use crate::protocol::Refusal;
use crate::text::quote;

/// What came of selecting one choice.
#[derive(Clone)]
pub enum Verdict {
    /// The reading moved, to what the model expects.
    AsExpected(Candidate, Sample),
    /// It moved to something else.
    Otherwise(Candidate, Sample),
    /// The command was taken, and it read as before.
    Unmoved(Sample),
    /// With the unit's words.
    Refused(Refusal, String),
    /// The unit would not tell, or not the same twice.
    Unclear,
}

type Verdicts<'a> = [(&'a Choice, Verdict)];

fn names<'a>(choices: impl IntoIterator<Item = &'a Choice>) -> String {
    choices.into_iter().map(label).collect::<Vec<_>>().join(", ")
}

fn label(choice: &Choice) -> &str {
    match choice.name.as_str() {
        "true" => "on",
        "false" => "off",
        name => name,
    }
}

fn with_verdict<'a>(verdicts: &Verdicts<'a>, fits: impl Fn(&Verdict) -> bool) -> Vec<&'a Choice> {
    verdicts.iter().filter(|(_, verdict)| fits(verdict)).map(|(choice, _)| *choice).collect()
}

/// `verdicts` are in the model's order.
pub fn conclude(model: &Model, survey: &Survey, original: &Sample, verdicts: &Verdicts<'_>) -> Tried {
    let name = &original.setting.name;
    let mut findings = other_commands(&original.setting, verdicts);
    findings.extend((0..verdicts.len()).filter_map(|index| other_answer(original, verdicts, index)));

    let worked = with_verdict(verdicts, |it| matches!(it, Verdict::AsExpected(..) | Verdict::Otherwise(..)));
    let lacking = with_verdict(verdicts, |it| matches!(it, Verdict::Refused(why, _) if survey.shows_lack(*why)));
    // If nothing worked, it is the command that is refused, and not the choices.
    if !lacking.is_empty() && !worked.is_empty() && !original.setting.is_switch() {
        let edits = lacking.iter().map(|choice| Edit::DropChoice(choice.value.clone()));
        findings.push(Finding::new(name, format!("refuses {}", names(lacking.iter().copied()))).with(edits));
    } else if let Some((choice, Verdict::Refused(_, words))) = verdicts.iter().find(|(choice, _)| {
        lacking.iter().any(|it| it.value == choice.value) && original.value().as_ref() != Some(&choice.value)
    }) {
        findings.push(Finding::new(name, format!("refuses {} ({words})", label(choice))));
    }
    let leads_back = |verdict: &Verdict| match verdict {
        Verdict::AsExpected(_, reading) | Verdict::Otherwise(_, reading) => reading.is_same_as(original),
        _ => false,
    };
    let mut lookalikes = with_verdict(verdicts, leads_back);
    if original.value().is_none() && lookalikes.is_empty() {
        findings
            .push(Finding::new(name, format!("reads as {}, which no choice of the model leads to", original.shown())));
    }
    lookalikes.dedup_by_key(|choice| &choice.set);
    let caution = (lookalikes.len() > 1).then(|| {
        format!("{name} reads the same for {}, so see for yourself that it is back where it was", names(lookalikes))
    });
    // Names that only the unit gives are in no model file, and nor can their edits be.
    let is_in_model =
        |choice: &Choice| model.settings[name].choice(&choice.value).is_some_and(|it| it.set == choice.set);
    if !verdicts.iter().all(|(choice, _)| is_in_model(choice)) {
        findings.iter_mut().for_each(|finding| finding.edits.clear());
    }
    Tried { summary: summary(verdicts), findings, caution }
}

fn summary(verdicts: &Verdicts<'_>) -> String {
    let groups = [
        ("takes", with_verdict(verdicts, |it| matches!(it, Verdict::AsExpected(..)))),
        ("another answer for", with_verdict(verdicts, |it| matches!(it, Verdict::Otherwise(..)))),
        ("no change for", with_verdict(verdicts, |it| matches!(it, Verdict::Unmoved(_)))),
        ("refuses", with_verdict(verdicts, |it| matches!(it, Verdict::Refused(..)))),
        ("unclear for", with_verdict(verdicts, |it| matches!(it, Verdict::Unclear))),
    ];
    let count = |choices: &[&Choice]| match choices.len() {
        all if all == verdicts.len() && all > 2 => format!("all {all}"),
        many @ 5.. => format!("{many} of {}", verdicts.len()),
        _ => names(choices.iter().copied()),
    };
    let used = groups.iter().filter(|(_, choices)| !choices.is_empty());
    used.map(|(what, choices)| format!("{what} {}", count(choices))).collect::<Vec<_>>().join("; ")
}

/// Choices that worked only with another command than the model's first.
fn other_commands(setting: &Setting, verdicts: &Verdicts<'_>) -> Vec<Finding> {
    let worked = verdicts.iter().filter_map(|(choice, verdict)| match verdict {
        Verdict::AsExpected(candidate, _) | Verdict::Otherwise(candidate, _) => Some((*choice, candidate)),
        _ => None,
    });
    let (mut findings, mut template) = (Vec::new(), &setting.set);
    if let Some((_, first)) = worked.clone().next()
        && first.form.set != setting.set
        && let Some(other) = &first.form.set
        && worked.clone().all(|(_, candidate)| candidate.form.set == first.form.set)
    {
        template = &first.form.set;
        let text = format!("is set with {}, not the model's first command", quote(&other.to_string()));
        findings.push(Finding::new(&setting.name, text).with([Edit::SetTemplate(other.to_string())]));
    }
    for (choice, Candidate { form, code, .. }) in worked {
        if let Some(usual) = choice.set.as_ref().filter(|usual| *usual != code && form.set == *template) {
            let text = format!("takes {} for {}, not {}", quote(code), label(choice), quote(usual));
            let edit = Edit::SetCode { choice: choice.value.clone(), code: code.clone() };
            findings.push(Finding::new(&setting.name, text).with([edit]));
        }
    }
    findings
}

/// A choice that led to another answer than the model's. That is its own code, unless the unit went elsewhere.
fn other_answer(original: &Sample, verdicts: &Verdicts<'_>, index: usize) -> Option<Finding> {
    let (choice, Verdict::Otherwise(_, reading)) = &verdicts[index] else { return None };
    let (name, code, depth) = (&original.setting.name, reading.code()?, reading.depth);
    let said = |more: &str| Finding::new(name, format!("reports {} as {}{more}", label(choice), quote(&code)));
    let leads_there = |verdict: &Verdict| match verdict {
        Verdict::AsExpected(_, other) | Verdict::Otherwise(_, other) => other.is_same_as(reading),
        _ => false,
    };
    let sharers: Vec<usize> = (0..verdicts.len()).filter(|it| *it != index && leads_there(&verdicts[*it].1)).collect();
    let owner = reading.value().and_then(|value| reading.form.choice(&value));
    let own_code = Edit::ReadCode { depth, choice: choice.value.clone(), code: code.clone() };
    let others_hold = verdicts.iter().any(|(_, it)| matches!(it, Verdict::AsExpected(..)) && !leads_there(it));
    Some(match (owner, &sharers[..]) {
        // The model expects no answer of its own, or the answer says only that there is no picture.
        _ if choice.unreported => return None,
        (Some(owner), _) if owner.set.is_none() => return None,
        (Some(_), _) if original.setting.is_switch() => said(
            ", the model's code for the opposite; see on the screen whether the commands or the answers are swapped",
        ),
        (None, []) => said("").with([own_code]),
        (Some(owner), []) => said(&format!(", which the model has for {}", owner.name)).with([own_code]),
        // The model lists the likelier choice first. A unit that searches for a signal lands on one input from many.
        (Some(owner), [sharer]) if *sharer > index && verdicts[*sharer].0.value == owner.value && others_hold => {
            let unreported = Edit::Unreported { depth, choice: owner.value.clone() };
            said(&format!(", as it does {}, so the two cannot be told apart", owner.name)).with([own_code, unreported])
        }
        (_, sharers) => {
            let others = names(sharers.iter().map(|sharer| verdicts[*sharer].0));
            said(&format!(", as it does {others}; it may lack that choice, or have gone on in search of a signal"))
        }
    })
}
