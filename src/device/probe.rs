//! Finding out what is on a port, with questions that change nothing.

use std::sync::Arc;
use std::time::Duration;

use super::call::Effort;
use super::port::Trouble;
use super::{Config, Options, Projector, Site};
use crate::error::{Kind, Result};
use crate::link::Address;
use crate::model::{Baud, LineSettings, Model, ProtocolName, Seconds};
use crate::protocol::Refusal;
use crate::report::Wait;
use crate::value::Value;

const SERIAL_TIMEOUT: Duration = Duration::from_millis(400);
const NETWORK_TIMEOUT: Duration = Duration::from_secs(1);

/// A model and line settings, and what came of trying them.
pub struct Finding {
    pub config: Config,
    /// `None` if the projector wants a password first, or will not tell.
    pub power: Option<Value>,
    pub needs_password: bool,
}

/// Line settings besides its own that a protocol's manuals offer.
fn other_lines(model: &Model) -> Vec<LineSettings> {
    let rates: &[u32] = match model.protocol {
        ProtocolName::Benq => &[9600, 19_200, 38_400, 57_600, 4800, 2400, 14_400],
        ProtocolName::Optoma => &[115_200, 19_200],
        ProtocolName::Nec => &[9600, 19_200, 115_200, 4800],
        ProtocolName::Panasonic => &[19_200, 38_400],
        _ => &[],
    };
    let listed =
        model.settings.values().filter(|setting| setting.changes_line).flat_map(|setting| setting.choice_names(true));
    let usual = model.serial.unwrap_or_default();
    rates
        .iter()
        .map(|rate| LineSettings { baud: Baud(*rate), ..usual })
        .chain(listed.filter_map(|line| line.parse().ok()))
        .collect()
}

/// The order of trying. A wrong baud rate can move a Hitachi to 1200 7N1, so that goes first and
/// again last. Other protocols' questions are undefined codes to it, so it also goes first at each rate.
fn plan(models: &[Arc<Model>], address: &Address) -> Vec<(Arc<Model>, LineSettings)> {
    let is_hitachi = |model: &Model| model.protocol == ProtocolName::Hitachi;
    let mut usual: Vec<_> = models.iter().map(|model| (model.clone(), model.serial.unwrap_or_default())).collect();
    usual.sort_by_key(|(model, _)| !is_hitachi(model));
    if !matches!(address, Address::Serial(_)) {
        return usual;
    }
    let others = usual.iter().flat_map(|(model, own)| {
        other_lines(model).into_iter().filter(move |line| line != own).map(|line| (model.clone(), line))
    });
    let (hitachi_first, rest): (Vec<_>, Vec<_>) =
        others.partition(|(model, line)| is_hitachi(model) && line.baud == LineSettings::default().baud);
    let (factory, usual) = usual.split_at(usual.partition_point(|(model, _)| is_hitachi(model)));
    [factory, &hitachi_first, usual, &rest, factory].concat()
}

/// Tries one model of each protocol until one answers. `options` fixes what the user already knows.
pub fn probe(site: &Arc<Site>, models: &[Arc<Model>], address: &Address, options: &Options) -> Result<Option<Finding>> {
    let (mut tried, mut unreachable, mut reached) = (Vec::new(), None, false);
    for (model, line) in plan(models, address) {
        let line =
            LineSettings { baud: options.baud.unwrap_or(line.baud), framing: options.framing.unwrap_or(line.framing) };
        let question = (model.protocol, model.power().get.clone(), line);
        let may_have_moved =
            model.protocol == ProtocolName::Hitachi && model.serial == Some(line) && tried.last() != Some(&question);
        if tried.contains(&question) && !may_have_moved {
            continue;
        }
        tried.push(question);
        let timeout =
            options.timeout.unwrap_or(Seconds(if address.is_socket() { NETWORK_TIMEOUT } else { SERIAL_TIMEOUT }));
        let id = model.ids.map(|ids| options.id.unwrap_or(ids.min as u8));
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
        match Projector::new(config, site).identify(models) {
            Ok(Some(found)) => return Ok(Some(found)),
            Ok(None) => reached = true,
            // Each protocol has its own network port, so one that is closed says nothing of the rest.
            Err(error) if error.kind == Kind::Unreachable && matches!(address, Address::Tcp { .. }) => {
                unreachable = Some(error)
            }
            Err(error) => return Err(error),
        }
    }
    unreachable.filter(|_| !reached).map_or(Ok(None), Err)
}

impl Projector {
    fn identify(&self, models: &[Arc<Model>]) -> Result<Option<Finding>> {
        // The first try may be spoilt by what other protocols have left in the projector's buffer.
        let power = self.model().power();
        let found =
            |power: Option<Value>, needs_password: bool| Finding { config: self.config.clone(), power, needs_password };
        let reading = match self.look(power, Effort::BRIEF, &mut self.deadline()) {
            Ok(reading) => reading,
            Err(Trouble::Refused(Refusal::Password, _)) => return Ok(Some(found(None, true))),
            Err(Trouble::Failed(error)) if error.kind == Kind::Auth => return Ok(Some(found(None, true))),
            Err(Trouble::Failed(error)) if error.kind != Kind::Unsupported => return Err(error),
            // A bare `N`, `F` or `ERR` is what several protocols say to a stranger, so only a named refusal counts.
            Err(Trouble::Refused(Refusal::NotNow | Refusal::Busy, _)) if !self.model().protocol.is_binary() => {
                return Ok(Some(found(None, false)));
            }
            Err(_) => return Ok(None),
        };
        let mut finding = found(Some(reading.value.clone()), false);
        let relatives =
            models.iter().filter(|model| model.protocol == self.model().protocol && model.name != self.model().name);
        for relative in relatives {
            let own_code = |model: &Model| model.power().replies(&reading.value, '0').first() == Some(&reading.payload);
            let mut extras =
                relative.settings.values().filter(|setting| !self.model().settings.contains_key(&setting.name));
            let has_extra =
                extras.next().is_some_and(|setting| self.look(setting, Effort::ONCE, &mut self.deadline()).is_ok());
            if has_extra || (own_code(relative) && !own_code(self.model())) {
                finding.config.model = relative.clone();
            }
        }
        if self.protocol.all_answer_id_zero() {
            let answer = self.exchange(&self.ask_read(power)?, Effort::BRIEF, &mut self.deadline()).ok();
            finding.config.id = answer.and_then(|answer| self.protocol.sender(&answer.frame)).unwrap_or(self.config.id);
        }
        Ok(Some(finding))
    }
}
