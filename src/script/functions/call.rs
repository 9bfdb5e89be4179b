//! A row of the function table, and one call of it.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use rhai::{Blob, Dynamic, Map};

use crate::device::{Config, Options, Projector};
use crate::error::{Error, Kind, Result};
use crate::model::Catalog;
use crate::rig::{Target, configure};
use crate::script::errors::Outcome;
use crate::script::values;
use crate::send::Transport;
use crate::show::{Action, Show};
use crate::text::{parse_hex, quote, read_table};
use crate::value::Value;

/// What an argument is, as far as completion and the checker care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A setting, and what is to be done with it.
    Read,
    Write,
    Adjust,
    Reset,
    Describe,
    /// Any name, since the point is to ask whether it exists.
    Feature,
    /// A value of the setting before it.
    Value,
    Step,
    /// A map of settings and their values, to be held.
    Settings,
    /// The same, to be restored.
    Look,
    Key,
    Seconds,
    Period,
    Closure,
    /// An array of them.
    Closures,
    NewCue,
    Cue,
    When,
    Hours,
    /// The options of `at` and `during`.
    Exceptions,
    Event,
    OscAddress,
    /// A whole number from 1 to this.
    Count(u16),
    Projector,
    Group,
    /// A projector or a group.
    Target,
    Model,
    Hex,
    PowerOptions,
    CueOptions,
    /// `HOST:PORT`, by one of these.
    Destination(&'static [Transport]),
    Url,
    HttpOptions,
    ProgramOptions,
    MqttTopic,
    /// A topic that may have wildcards.
    MqttFilter,
    PublishOptions,
    SubscribeOptions,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Acts on the default projector, and is a method of projectors and groups.
    Projector,
    Global,
}

pub(super) enum Run {
    /// Runs on each member; a group gives a map of the results.
    Each(fn(&Projector, &Arguments<'_>) -> Result<Dynamic>),
    /// A group gives whether it holds for all.
    All(fn(&Projector, &Arguments<'_>) -> Result<bool>),
    /// It is given the projector or the group, and runs script code for its members.
    Whole(fn(&Call<'_>, &Target) -> Outcome),
    /// It is given the projector or the group, and never waits.
    AtOnce(fn(&Call<'_>, &Target) -> Outcome),
    Global(fn(&Call<'_>) -> Outcome),
    /// It lets other cues run meanwhile.
    Waiting(fn(&Call<'_>) -> Outcome),
    /// It starts a cue or a timer.
    Starting(fn(&Call<'_>) -> Outcome),
}

pub struct Function {
    pub name: &'static str,
    /// A name that ends in `?` is optional.
    pub params: &'static [(&'static str, Role)],
    pub summary: &'static str,
    pub example: &'static str,
    pub(super) run: Run,
}

impl Function {
    pub fn reach(&self) -> Reach {
        match self.run {
            Run::Each(_) | Run::All(_) | Run::Whole(_) | Run::AtOnce(_) => Reach::Projector,
            Run::Global(_) | Run::Waiting(_) | Run::Starting(_) => Reach::Global,
        }
    }

    /// Whether other cues run during a call of it.
    pub fn waits(&self) -> bool {
        matches!(self.run, Run::Each(_) | Run::Whole(_) | Run::Waiting(_))
    }

    pub fn sends(&self) -> bool {
        matches!(self.params.first(), Some((_, Role::Destination(_) | Role::Url | Role::MqttTopic)))
    }

    /// How many arguments its closure may take.
    pub fn closure_inputs(&self) -> usize {
        match self.name {
            "on_osc" | "on_mqtt" => 2,
            "on" | "on_fader" | "on_dmx" | "each" => 1,
            _ => 0,
        }
    }

    pub fn arity(&self) -> RangeInclusive<usize> {
        self.params.iter().filter(|(name, _)| !name.ends_with('?')).count()..=self.params.len()
    }

    /// The parameters that a call with `count` arguments fills. Optional ones are left out from the last.
    pub fn params_for(&self, count: usize) -> impl Iterator<Item = (&'static str, Role)> + use<> {
        let mut spare = count.saturating_sub(*self.arity().start());
        self.params.iter().filter_map(move |(name, role)| {
            let Some(optional) = name.strip_suffix('?') else { return Some((*name, *role)) };
            spare = spare.checked_sub(1)?;
            Some((optional, *role))
        })
    }

    /// The parameters as documented: `name`, or `[name]` if optional.
    pub fn param_names(&self) -> Vec<String> {
        self.params
            .iter()
            .map(|(name, _)| name.strip_suffix('?').map_or_else(|| (*name).to_owned(), |name| format!("[{name}]")))
            .collect()
    }

    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.param_names().join(", "))
    }
}

/// The arguments of one call.
pub struct Arguments<'a> {
    pub function: &'static Function,
    pub values: &'a [Dynamic],
}

impl Arguments<'_> {
    /// The name and the role of the parameter that an argument fills.
    pub fn param(&self, index: usize) -> (&'static str, Role) {
        self.function.params_for(self.values.len()).nth(index).unwrap_or(("it", Role::Other))
    }

    pub fn wrong(&self, index: usize, wanted: &str) -> Error {
        let (name, _) = self.param(index);
        Kind::Invalid
            .error(format!("{name} must be {wanted}, but it is {}", values::describe(&self.values[index])))
            .hint(format!("{}, as in {}", self.function.signature(), self.function.example))
    }

    pub fn not_a_closure(&self, index: usize) -> Error {
        self.wrong(index, "a closure, written || { ... }")
    }

    pub fn text(&self, index: usize) -> Result<String> {
        values::to_word(&self.values[index]).ok_or_else(|| self.wrong(index, "text in quotes"))
    }

    pub fn optional_text(&self, index: usize) -> Result<Option<String>> {
        (index < self.values.len()).then(|| self.text(index)).transpose()
    }

    pub fn value(&self, index: usize) -> Result<Value> {
        values::to_value(&self.values[index]).ok_or_else(|| self.wrong(index, "a number, text, true or false"))
    }

    pub fn seconds(&self, index: usize) -> Result<Duration> {
        crate::clock::seconds(values::to_number(&self.values[index]).ok_or_else(|| self.wrong(index, "a number"))?)
    }

    pub fn count(&self, index: usize) -> Result<u16> {
        let Role::Count(most) = self.param(index).1 else { unreachable!("the table says where it stands") };
        let number = self.values[index].as_int().ok().and_then(|number| u16::try_from(number).ok());
        number
            .filter(|number| (1..=most).contains(number))
            .ok_or_else(|| self.wrong(index, &format!("a number from 1 to {most}")))
    }

    pub fn hex(&self, index: usize) -> Result<Blob> {
        let text = self.text(index)?;
        parse_hex(&text).ok_or_else(|| {
            Kind::Invalid
                .error(format!("{} is not hex", quote(&text)))
                .hint("write two digits for each byte, such as \"31 11 3F\"")
        })
    }

    pub(super) fn map(&self, index: usize) -> Result<Map> {
        self.values
            .get(index)
            .map_or(Some(Map::new()), |value| value.clone().try_cast())
            .ok_or_else(|| self.wrong(index, "a map, written #{ key: value }"))
    }

    /// Whether a power function is to wait.
    pub fn waits(&self) -> Result<bool> {
        Ok(self.options(0, &["wait"])?.switch("wait")?.unwrap_or(true))
    }

    /// What `connect` is asked for.
    pub fn connection(&self, catalog: &Catalog) -> Result<Config> {
        let mut options = self.map(2)?;
        let name = options.remove("name").map(|name| name.to_string());
        options.retain(|_, value| !value.is_unit());
        let table = toml::Table::try_from(values::to_json(&options.into()))
            .map_err(|_| self.wrong(2, "a map of plain values"))?;
        let options: Options = read_table(table).map_err(|(_, problem)| problem)?;
        configure(catalog, name.as_deref(), &self.text(0)?, &self.text(1)?, options)
    }
}

/// The running script, as far as a function needs it.
pub trait Caller {
    fn show(&self) -> &Arc<Show>;
    /// Whether a cue may be defined again, as at the prompt.
    fn may_redefine(&self) -> bool;
    /// Lets other cues run while `work` waits.
    fn aside(&self, work: &mut dyn FnMut());
    fn note_new_task(&self);
    /// A closure, to be run later. `None` if `value` is no closure.
    fn action(&self, value: &Dynamic) -> Option<Result<Action>>;
    /// Runs closures side by side, and gives their values. `None` if one of `values` is no closure.
    fn side_by_side(&self, values: &[Dynamic]) -> Option<Outcome>;
    /// Runs a closure for each of `inputs` side by side, and gives how each went. A stop or an `exit` fails the whole.
    fn for_each(&self, closure: &Dynamic, inputs: Vec<Dynamic>) -> Option<Outcome<Vec<Result<Dynamic>>>>;
}

/// A call of one of our functions.
pub struct Call<'a> {
    pub caller: &'a dyn Caller,
    pub function: &'static Function,
    pub args: Vec<Dynamic>,
}

impl Call<'_> {
    pub(super) fn arguments(&self) -> Arguments<'_> {
        Arguments { function: self.function, values: &self.args }
    }

    pub(super) fn show(&self) -> &Arc<Show> {
        self.caller.show()
    }

    /// Lets other cues run while `work` waits.
    pub(super) fn aside<T>(&self, mut work: impl FnMut() -> T) -> T {
        let mut outcome = None;
        self.caller.aside(&mut || outcome = Some(work()));
        outcome.expect("the caller runs the work")
    }

    /// The closure that is the last argument.
    pub(super) fn action(&self) -> Result<Action> {
        self.action_at(self.args.len() - 1)
    }

    pub(super) fn action_at(&self, index: usize) -> Result<Action> {
        self.caller.action(&self.args[index]).unwrap_or_else(|| Err(self.arguments().not_a_closure(index)))
    }

    pub(super) fn target(&self, value: &Dynamic) -> Result<Target> {
        match values::to_word(value) {
            Some(name) if value.is_string() => self.show().rig.find(&name),
            _ => value.flatten_clone().try_cast().ok_or_else(|| self.arguments().wrong(0, "a projector or a group")),
        }
    }
}

pub fn too_many_parameters(function: &Function) -> Error {
    let hint = if function.closure_inputs() == 0 { "write || { ... }" } else { "write |e| { ... }" };
    Kind::Invalid.error(format!("the closure for {} takes too many parameters", function.name)).hint(hint)
}
