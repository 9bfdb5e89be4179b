//! Finding out what is on a port, with questions that change nothing.

use std::sync::Arc;
use std::time::Duration;

use super::retry::Effort;
use super::{Config, Options, Projector, Site};
use crate::error::{Error, Kind, Result};
use crate::link::{Address, OpenError};
use crate::model::{Baud, LineSettings, Model, Role, Seconds, Setting};
use crate::port::{CallId, Failure};
use crate::protocol::{self, Credentials, Dialect, Protocol, Refusal, Rejection};
use crate::report::Wait;
use crate::text::printable;
use crate::value::Value;

const SERIAL_TIMEOUT: Duration = Duration::from_millis(400);
const NETWORK_TIMEOUT: Duration = Duration::from_secs(1);

/// A model and line settings, and what came of trying them.
pub struct Finding {
    pub config: Config,
    pub told: Told,
}

/// What the unit said to its model's question.
pub enum Told {
    Power(Value),
    /// The model has no power, and the question was another.
    Answer,
    NeedsPassword(Error),
    Refusal(Error),
}

/// What came of trying one model.
enum Trial {
    Found(Box<Finding>),
    /// With the words of a refusal that several protocols would give to a stranger.
    Perhaps(String),
    Nothing,
    /// The port that this protocol has on the network is closed.
    Closed(Error),
}

/// What trying a model comes to. Models of one family share theirs.
struct Question {
    model: Arc<Model>,
    query: String,
    line: LineSettings,
}

impl Question {
    /// `None` for a model that can be asked nothing.
    fn of(model: &Arc<Model>, line: LineSettings) -> Option<Self> {
        Some(Self { model: model.clone(), query: model.presence_query()?.get.clone()?, line })
    }
}

impl PartialEq for Question {
    fn eq(&self, other: &Self) -> bool {
        self.model.speaks_like(&other.model) && self.query == other.query && self.line == other.line
    }
}

fn protocol_of(model: &Model) -> Box<dyn Protocol> {
    protocol::for_model(model, Dialect::Serial, &Credentials::default())
}

/// Line settings besides its own that a protocol's manuals offer.
fn other_lines(model: &Model) -> Vec<LineSettings> {
    let protocol = protocol_of(model);
    let rates = protocol.other_baud_rates();
    let listed =
        model.settings.values().filter(|setting| setting.changes_line).flat_map(|setting| setting.choice_names(true));
    let usual = model.serial.unwrap_or_default();
    rates
        .iter()
        .map(|rate| LineSettings { baud: Baud(*rate), ..usual })
        .chain(listed.filter_map(|line| line.parse().ok()))
        .collect()
}

/// The order of trying. A unit that noise upsets may move to its factory settings, so those go first and again last.
/// Other protocols' questions are noise to it, so it also goes first at the rate that most of them use.
fn plan(models: &[Arc<Model>], address: &Address) -> Vec<(Arc<Model>, LineSettings)> {
    let is_touchy = |model: &Model| protocol_of(model).is_upset_by_noise();
    let mut usual: Vec<_> = models.iter().map(|model| (model.clone(), model.serial.unwrap_or_default())).collect();
    usual.sort_by_key(|(model, _)| !is_touchy(model));
    if !matches!(address, Address::Serial(_)) {
        return usual;
    }
    let others = usual.iter().flat_map(|(model, own)| {
        other_lines(model).into_iter().filter(move |line| line != own).map(|line| (model.clone(), line))
    });
    let (touchy_first, rest): (Vec<_>, Vec<_>) =
        others.partition(|(model, line)| is_touchy(model) && line.baud == LineSettings::default().baud);
    let (factory, usual) = usual.split_at(usual.partition_point(|(model, _)| is_touchy(model)));
    [factory, &touchy_first, usual, &rest, factory].concat()
}

/// Tries one model of each protocol until one answers. `options` fixes what the user already knows.
pub fn probe(site: &Arc<Site>, models: &[Arc<Model>], address: &Address, options: &Options) -> Result<Finding> {
    let (mut tried, mut outcomes) = (Vec::new(), Vec::new());
    for (model, line) in plan(models, address) {
        let line =
            LineSettings { baud: options.baud.unwrap_or(line.baud), framing: options.framing.unwrap_or(line.framing) };
        let Some(question) = Question::of(&model, line) else { continue };
        let may_have_moved =
            protocol_of(&model).is_upset_by_noise() && model.serial == Some(line) && tried.last() != Some(&question);
        if tried.contains(&question) && !may_have_moved {
            continue;
        }
        tried.push(question);
        let timeout =
            options.timeout.unwrap_or(Seconds(if address.is_socket() { NETWORK_TIMEOUT } else { SERIAL_TIMEOUT }));
        // In the protocols written in Rust, the lowest id is the one that most units answer.
        let usual_id = |lowest: i64| if model.syntax.is_some() { model.default_id } else { lowest as u8 };
        let id = model.ids.map(|ids| options.id.unwrap_or(usual_id(ids.min)));
        let options = Options {
            baud: Some(line.baud),
            framing: Some(line.framing),
            timeout: Some(timeout),
            id,
            ..options.clone()
        };
        let Ok(config) = Config::new(&model.name, model.clone(), address.clone(), options) else { continue };
        let _waiting = site.reports.waiting(Wait {
            projector: None,
            what: format!("trying {} at {line}", model.name),
            limit: timeout.0 * 2,
            lockout: false,
        });
        match Projector::new(config, site).identify(models)? {
            Trial::Found(finding) => return Ok(*finding),
            trial => outcomes.push((model, trial)),
        }
    }
    Err(explain_nothing(address, outcomes))
}

fn explain_nothing(address: &Address, mut outcomes: Vec<(Arc<Model>, Trial)>) -> Error {
    for (model, trial) in &outcomes {
        if let Trial::Perhaps(words) = trial {
            return Kind::Refused
                .error(format!(
                    "something on {address} said {} to {}'s question, and answered no other",
                    printable(words),
                    model.name
                ))
                .hint("switch it on with its remote and probe again, since some refuse everything in standby");
        }
    }
    let were_all_closed = outcomes.iter().all(|(_, trial)| matches!(trial, Trial::Closed(_)));
    match outcomes.pop() {
        Some((_, Trial::Closed(error))) if were_all_closed => error,
        _ => Kind::Timeout.error(format!("no projector answered on {address}")).hint(match address {
            Address::Tcp { .. } => {
                "switch it on with its remote, since many are silent in standby; allow network control in its menu; for \
                 a slow unit raise --timeout"
            }
            _ => {
                "switch it on with its remote, since many are silent in standby; try the other kind of cable (crossed or \
                 straight); give its --id if it has one; for a slow unit raise --timeout"
            }
        }),
    }
}

impl Projector {
    fn identify(&self, models: &[Arc<Model>]) -> Result<Trial> {
        let Some(query) = self.model().presence_query() else { return Ok(Trial::Nothing) };
        let found = |config: Config, told: Told| Ok(Trial::Found(Box::new(Finding { config, told })));
        // The first try may be spoilt by what other protocols have left in the projector's buffer. On the network, most
        // of the ports that are tried are closed for good.
        let effort = Effort { waits_for_others: !matches!(self.config.address, Address::Tcp { .. }), ..Effort::BRIEF };
        let read = || self.try_read_within(CallId::fresh(), query, effort, &mut self.deadline());
        let outcome = match read() {
            // Silence is tried again anyway, but a refusal of such a spoilt line is not.
            Err((_, Failure::Refused(Refusal::Unexplained | Refusal::Unknown | Refusal::BadValue, _))) => read(),
            outcome => outcome,
        };
        let (ask, failure) = match outcome {
            Ok(_) if query.role != Role::Power => return found(self.config.clone(), Told::Answer),
            Ok(reading) => {
                let config = Config {
                    model: self.closest_relative(models, &reading.value, &reading.payload),
                    id: self.own_id(query),
                    ..self.config.clone()
                };
                return found(config, Told::Power(reading.value));
            }
            Err(failed) => failed,
        };
        let error = self.explain(&ask, failure.clone(), None);
        match failure {
            Failure::Rejected(Rejection::Password, _) => found(self.config.clone(), Told::NeedsPassword(error)),
            Failure::Rejected(Rejection::Occupied | Rejection::Barred, _) => {
                found(self.config.clone(), Told::Refusal(error))
            }
            // A bare `N`, `F` or `ERR` is what several protocols say to a stranger, so only a named refusal counts.
            Failure::Refused(Refusal::NotNow | Refusal::Busy | Refusal::Broken | Refusal::Standby, _) => {
                found(self.config.clone(), Told::Refusal(error))
            }
            Failure::Refused(_, words) => Ok(Trial::Perhaps(words)),
            // Each protocol has its own network port, so one that is closed says nothing of the rest.
            Failure::NotOpened(OpenError::TurnedAway(_) | OpenError::Failed(_))
                if matches!(self.config.address, Address::Tcp { .. }) =>
            {
                Ok(Trial::Closed(error))
            }
            Failure::NotOpened(_) | Failure::Cancelled { .. } => Err(error),
            _ => Ok(Trial::Nothing),
        }
    }

    /// The model of this protocol that has a setting more which the unit answers, or whose own code it used for its power.
    fn closest_relative(&self, models: &[Arc<Model>], power: &Value, payload: &str) -> Arc<Model> {
        let is_own_code = |model: &Model| {
            model
                .with_role(Role::Power)
                .is_some_and(|setting| setting.replies(power, '0').first().is_some_and(|code| code == payload))
        };
        let fits_better = |relative: &&Arc<Model>| {
            let extra = relative
                .settings
                .values()
                .find(|setting| setting.is_readable() && !self.model().settings.contains_key(&setting.name));
            extra.is_some_and(|setting| self.try_read(setting, Effort::ONCE, &mut self.deadline()).is_ok())
                || (is_own_code(relative) && !is_own_code(self.model()))
        };
        let mut relatives =
            models.iter().filter(|model| model.speaks_like(self.model()) && model.name != self.model().name);
        relatives.rfind(fits_better).unwrap_or(self.model()).clone()
    }

    /// The id under which the unit answers, where every unit answers id 0 under its own.
    fn own_id(&self, power: &Arc<Setting>) -> u8 {
        if !self.protocol().all_answer_id_zero() {
            return self.config.id;
        }
        let response = self.send(&self.ask_read(power), Effort::BRIEF, &mut self.deadline()).ok();
        response.and_then(|response| self.protocol().sender(&response.answer.frame)).unwrap_or(self.config.id)
    }
}
