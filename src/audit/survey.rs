//! Asking every query, and what can be concluded from that alone.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::examiner::{Examiner, Sample};
use super::finding::{Edit, Finding, Row, Status};
use super::{Audit, Observer};
use crate::device::{Said, Trial};
use crate::error::Result;
use crate::model::{Model, Role, Setting, Shape};
use crate::protocol::Refusal;
use crate::text::{hex_bytes, quote};
use crate::value::{Power, Value};

const MOST_TRIES: usize = 4;
const NOT_SHOWN: &str = "(not shown)";

/// Why a refusal without a reason may say nothing of what the unit has.
#[derive(Clone, Copy, PartialEq)]
pub enum Hindrance {
    NotOn(Power),
    PowerUnknown,
    NoSignal,
    Covered,
}

pub struct Survey {
    /// By setting. The model may not know a reading's code.
    pub readings: IndexMap<String, Sample>,
    pub hindrance: Option<Hindrance>,
}

impl Survey {
    pub fn with_role(&self, role: Role) -> Option<&Sample> {
        self.readings.values().find(|reading| reading.setting.role == role)
    }

    pub fn input(&self) -> Option<String> {
        Some(self.with_role(Role::Input)?.value()?.to_string())
    }

    pub fn suits_input(&self, setting: &Setting) -> bool {
        setting.inputs.is_empty() || self.input().is_some_and(|input| setting.inputs.contains(&input))
    }

    /// Whether the unit is, or may be, in another mode than the one in which alone the setting acts.
    pub fn is_out_of_mode(&self, model: &Model, setting: &Setting) -> bool {
        let Some((mode, needed)) = model.mode_for(setting) else { return false };
        self.readings.get(&mode.name).is_some_and(|now| now.value().as_ref() != Some(needed))
    }

    /// Whether such a refusal shows that the unit lacks what was asked.
    pub fn shows_lack(&self, why: Refusal) -> bool {
        match (why, self.hindrance) {
            (_, Some(Hindrance::NotOn(_) | Hindrance::PowerUnknown)) => false,
            (Refusal::Unknown, _) => true,
            (Refusal::BadValue | Refusal::Unexplained, hindrance) => hindrance.is_none(),
            _ => false,
        }
    }

    pub fn caution(&self) -> Option<String> {
        let (state, cure) = match self.hindrance? {
            Hindrance::NotOn(Power::Off) => ("is in standby".to_owned(), "switch it on"),
            Hindrance::NotOn(power) => (format!("is {}", power.name()), "wait until it is on"),
            Hindrance::PowerUnknown => ("does not say that it is on".to_owned(), "see to that"),
            Hindrance::NoSignal => ("has no signal".to_owned(), "give it one"),
            Hindrance::Covered => ("is blanked, frozen or shows a test pattern".to_owned(), "end that"),
        };
        Some(format!(
            "the projector {state}, so a refusal may not mean that it lacks something; {cure} and audit it again"
        ))
    }

    fn hindrance_in_picture(&self) -> Option<Hindrance> {
        let values = || self.readings.values().filter_map(|reading| Some((&reading.form, reading.value()?)));
        let lacks_signal = values().any(|(form, value)| match form.role {
            Role::Signal => value == Value::Bool(false),
            Role::Input => form.choice(&value).is_some_and(|choice| choice.set.is_none()),
            _ => false,
        });
        match (lacks_signal, values().any(|(form, value)| form.hides_picture(&value))) {
            (true, _) => Some(Hindrance::NoSignal),
            (false, true) => Some(Hindrance::Covered),
            (false, false) => None,
        }
    }
}

/// What came of each of a setting's queries, up to the first that the model understood.
struct Asked {
    setting: Arc<Setting>,
    forms: Vec<(usize, Arc<Setting>, Trial)>,
}

impl Asked {
    /// The one that says most.
    fn best(&self) -> &(usize, Arc<Setting>, Trial) {
        let rank = |(_, form, trial): &&(usize, Arc<Setting>, Trial)| match &trial.said {
            Said::Value(payload) if form.read(payload).is_some() => 0,
            Said::Value(_) => 1,
            Said::Garbled(_) | Said::Done => 2,
            Said::Refused(..) => 3,
            Said::Nothing => 4,
        };
        self.forms.iter().min_by_key(rank).expect("a readable setting has a query")
    }

    fn reading(&self) -> Option<Sample> {
        let (depth, form, Trial { said: Said::Value(payload), .. }) = self.best() else { return None };
        Some(Sample { setting: self.setting.clone(), form: form.clone(), depth: *depth, payload: payload.clone() })
    }
}

/// Anything but a good answer is believed only when it has come twice.
fn ask_form(examiner: &Examiner<'_>, form: &Arc<Setting>) -> Result<Trial> {
    let (began, mut tries) = (examiner.now(), 1);
    let mut last = examiner.question(form, examiner.long_wait())?;
    loop {
        let wait = match &last.said {
            Said::Value(payload) if form.read(payload).is_some() => return Ok(last),
            Said::Refused(why, _) if examiner.may_pass(*why, began) => {
                examiner.pause()?;
                last = examiner.question(form, examiner.long_wait())?;
                continue;
            }
            // It has had the long wait once, and an answer that is later still shows in the next try.
            Said::Nothing => Duration::ZERO,
            _ => examiner.long_wait(),
        };
        let next = examiner.question(form, wait)?;
        tries += 1;
        if next.said == last.said || tries == MOST_TRIES {
            return Ok(next);
        }
        last = next;
    }
}

fn ask(examiner: &Examiner<'_>, setting: Arc<Setting>) -> Result<Asked> {
    let mut forms: Vec<(usize, Arc<Setting>, Trial)> = Vec::new();
    for (depth, form) in setting.ways().enumerate().filter(|(_, form)| form.is_readable()) {
        if forms.iter().any(|(_, earlier, _)| earlier.get == form.get) {
            continue;
        }
        let trial = ask_form(examiner, form)?;
        let is_understood = matches!(&trial.said, Said::Value(payload) if form.read(payload).is_some());
        forms.push((depth, form.clone(), trial));
        if is_understood {
            break;
        }
    }
    Ok(Asked { setting, forms })
}

/// Why a setting is not asked for, if it is not.
fn reason_not_to_ask(setting: &Setting, survey: &Survey) -> Option<String> {
    match (&setting.compound, survey.hindrance) {
        (Some(compound), _) => {
            let parts: Vec<&str> = compound.parts.iter().map(|part| part.name.as_str()).collect();
            Some(format!("it stands for {}", parts.join(" and ")))
        }
        _ if !setting.is_readable() => Some("the protocol has no query for it".to_owned()),
        (_, Some(Hindrance::NotOn(_))) if !setting.standby => Some("the projector is not on".to_owned()),
        _ if !survey.suits_input(setting) => Some(format!("it needs one of the inputs {}", setting.inputs.join(", "))),
        _ => None,
    }
}

/// Rows go into `audit` as they come, so that an audit which is cut short has them.
pub fn ask_all(examiner: &Examiner<'_>, observer: &dyn Observer, audit: &mut Audit) -> Result<Survey> {
    let projector = examiner.projector;
    let mut settings: Vec<&Arc<Setting>> = projector.model().settings.values().collect();
    // Private ones come last, as a recording leaves out what it cannot explain for a while after them.
    settings.sort_by_key(|setting| (setting.role != Role::Power, setting.role != Role::Input, setting.private));
    observer.progress(0, settings.len(), "asking for power");
    let power = examiner.check_there()?;
    let hindrance = match power {
        Some(Power::On) => None,
        None if projector.model().power().is_err() => None,
        Some(other) => Some(Hindrance::NotOn(other)),
        None => Some(Hindrance::PowerUnknown),
    };
    let (mut survey, mut all_asked) = (Survey { readings: IndexMap::new(), hindrance }, Vec::new());
    for (done, setting) in settings.iter().enumerate() {
        observer.progress(done, settings.len(), &format!("asking for {}", setting.name));
        if let Some(detail) = reason_not_to_ask(setting, &survey) {
            let setting = setting.name.clone();
            audit.rows.push(Row { setting, status: Status::NotAsked, detail, took: None, trial: None });
            continue;
        }
        let asked = ask(examiner, projector.as_listed(setting))?;
        if asked.best().2.said == Said::Nothing {
            examiner.check_there()?;
        }
        audit.rows.push(row(&asked));
        survey.readings.extend(asked.reading().map(|reading| (setting.name.clone(), reading)));
        all_asked.push(asked);
    }
    if power == Some(Power::On) {
        examiner.check_still_on()?;
    }
    survey.hindrance = survey.hindrance.or(survey.hindrance_in_picture());
    audit.findings.extend(all_asked.iter().filter_map(|asked| conclude(projector.model(), asked, &survey)));
    hide_serial_numbers(&survey, &mut audit.rows);
    Ok(survey)
}

fn row(asked: &Asked) -> Row {
    let (_, form, trial) = asked.best();
    let (status, detail) = match &trial.said {
        Said::Value(payload) => match form.read(payload) {
            Some(Value::List(names)) if names.is_empty() => (Status::Answered, "none".to_owned()),
            Some(value) => (Status::Answered, value.to_string()),
            None => (Status::NotUnderstood, quote(payload)),
        },
        Said::Done => (Status::NotUnderstood, "an acknowledgement with no value".to_owned()),
        Said::Garbled(bytes) if bytes.iter().all(|byte| byte.is_ascii_graphic() || b" \r\n".contains(byte)) => {
            (Status::NotUnderstood, quote(String::from_utf8_lossy(bytes).trim()))
        }
        Said::Garbled(bytes) => (Status::NotUnderstood, hex_bytes(bytes)),
        Said::Refused(_, words) => (Status::Refused, words.clone()),
        Said::Nothing => (Status::Silent, String::new()),
    };
    // A report is pasted into messages, as a recording is.
    let is_secret = form.private && matches!(trial.said, Said::Value(_) | Said::Garbled(_));
    let detail = if is_secret { NOT_SHOWN.to_owned() } else { detail };
    Row { setting: form.name.clone(), status, detail, took: trial.took, trial: None }
}

/// Some units have theirs in other texts too.
fn hide_serial_numbers(survey: &Survey, rows: &mut [Row]) {
    for serial in survey.readings.values().filter_map(|reading| reading.form.serial_number_in(&reading.payload)) {
        rows.iter_mut().for_each(|row| row.detail = row.detail.replace(&serial, NOT_SHOWN));
    }
}

fn conclude(model: &Model, asked: &Asked, survey: &Survey) -> Option<Finding> {
    let (setting, name) = (&asked.setting, &asked.setting.name);
    if let Some(reading) = asked.reading() {
        return conclude_from_answer(asked, &reading, survey);
    }
    let shows_lack = |said: &Said| match said {
        _ if survey.is_out_of_mode(model, setting) => false,
        Said::Refused(why, _) => survey.shows_lack(*why),
        Said::Nothing | Said::Done => survey.shows_lack(Refusal::Unexplained),
        Said::Value(_) | Said::Garbled(_) => false,
    };
    let said = &asked.best().2.said;
    if setting.role != Role::Power && asked.forms.iter().all(|(.., trial)| shows_lack(&trial.said)) {
        let text = match said {
            Said::Refused(Refusal::Unknown, words) => format!("has no query on this unit ({words})"),
            Said::Refused(_, words) => format!("has no query on this unit, or none with this input ({words})"),
            Said::Done => "has no query on this unit (it gives no value)".to_owned(),
            _ => "has no query on this unit (no answer)".to_owned(),
        };
        return Some(Finding::new(name, text).with([Edit::DropQuery]));
    }
    matches!(said, Said::Garbled(_))
        .then(|| Finding::new(name, "has an answer that is not of this protocol".to_owned()))
}

fn conclude_from_answer(asked: &Asked, reading: &Sample, survey: &Survey) -> Option<Finding> {
    let (form, name) = (&reading.form, &reading.form.name);
    let was_ignored = asked.forms.iter().any(|(depth, _, trial)| *depth < reading.depth && trial.said == Said::Nothing);
    let range = form
        .level()
        .and_then(|level| survey.input().and_then(|input| level.range_by_input.get(&input).copied()).or(level.range));
    let own_range = form.read_range(&reading.payload).filter(|own| Some(*own) != range && own.min < own.max);
    match (reading.value(), &form.shape) {
        (None, Shape::Choice(_)) if reading.code().is_some() => {
            Some(Finding::provisional(name, format!("reads as {}, which the model does not list", reading.shown())))
        }
        (None, _) => Some(Finding::new(name, "has an answer of another form than the model's reply".to_owned())),
        (Some(_), _) if was_ignored && survey.hindrance.is_none() => {
            let text = "ignores the model's first query, and answers a later one".to_owned();
            Some(Finding::new(name, text).with([Edit::StartAt { depth: reading.depth }]))
        }
        (Some(_), _) if let (Some(own), Some(range)) = (own_range, range) => {
            let text = format!("says that it runs from {own}, not {range}");
            Some(Finding::new(name, text).with([Edit::Range { range: own, input: None }]))
        }
        (Some(Value::Int(number)), _) if let Some(range) = range.filter(|range| !range.contains(number)) => {
            Some(Finding::provisional(name, format!("is {number}, which lies outside the model's {range}")))
        }
        _ => None,
    }
}
