//! The projectors of a run by name, their groups, and the default one.

mod file;

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use jiff::tz::TimeZone;
use parking_lot::RwLock;

pub use file::find_rig_file;

use crate::clock::{Clock, Stack};
use crate::device::{Config, Options, Projector, Site};
use crate::error::{Error, Kind, Result};
use crate::link::Address;
use crate::model::{Catalog, Model};
use crate::text::{quote, same_name, suggest};

const MOST_PROJECTORS: usize = 4096;

/// What a command is given to.
#[derive(Clone)]
pub enum Target {
    One(Arc<Projector>),
    Group { name: String, members: Arc<[Arc<Projector>]> },
}

impl Target {
    /// A group of everything in `parts`, each projector once.
    pub fn group<'a>(name: &str, parts: impl IntoIterator<Item = &'a Target>) -> Self {
        let members: IndexMap<&str, &Arc<Projector>> =
            parts.into_iter().flat_map(Self::members).map(|member| (member.name(), member)).collect();
        Self::Group { name: name.to_owned(), members: members.into_values().cloned().collect() }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::One(projector) => projector.name(),
            Self::Group { name, .. } => name,
        }
    }

    pub fn members(&self) -> &[Arc<Projector>] {
        match self {
            Self::One(projector) => std::slice::from_ref(projector),
            Self::Group { members, .. } => members,
        }
    }

    /// Works on all members side by side, and gives each one's outcome by name.
    pub fn each<T: Send + 'static>(
        &self,
        clock: &Clock,
        work: impl Fn(&Projector) -> Result<T> + Send + Sync + 'static,
    ) -> IndexMap<String, Result<T>> {
        let work = Arc::new(work);
        let outcomes = match self.members() {
            [only] => vec![Ok(work(only))],
            members => clock.parallel(
                Stack::Small,
                members.iter().map(|member| (member.clone(), work.clone())).map(|(member, work)| move || work(&member)),
            ),
        };
        let name = |(member, outcome): (&Arc<Projector>, Result<Result<T>>)| {
            (member.name().to_owned(), outcome.flatten().map_err(|error| error.on(member.name())))
        };
        self.members().iter().zip(outcomes).map(name).collect()
    }

    /// One error for the members that failed, if any did.
    pub fn failure<T>(&self, outcomes: &IndexMap<String, Result<T>>) -> Option<Error> {
        let errors: Vec<&Error> = outcomes.values().filter_map(|outcome| outcome.as_ref().err()).collect();
        let first = errors.iter().find(|error| error.kind == Kind::Cancelled).or(errors.first())?;
        if matches!(self, Self::One(_)) {
            return Some((*first).clone());
        }
        let names: Vec<&str> = errors.iter().filter_map(|error| error.projector.as_deref()).take(8).collect();
        let more = if errors.len() > names.len() { ", ..." } else { "" };
        Some(
            first
                .kind
                .error(format!("{} of {} failed ({}{more})", errors.len(), outcomes.len(), names.join(", ")))
                .on(self.name()),
        )
    }
}

pub struct Rig {
    pub site: Arc<Site>,
    pub catalog: Catalog,
    timezone: OnceLock<TimeZone>,
    names: RwLock<Names>,
}

#[derive(Default)]
struct Names {
    /// Projectors, then groups, as configured. These are script variables.
    configured: IndexMap<String, Target>,
    /// Projectors that a script has connected.
    connected: IndexMap<String, Target>,
    default: Option<Target>,
    /// The only projector is a simulated one that nobody asked for by name.
    stand_in: bool,
}

impl Names {
    fn all(&self) -> impl Iterator<Item = &Target> {
        self.configured.values().chain(self.connected.values())
    }
}

impl Rig {
    pub fn new(site: Arc<Site>, catalog: Catalog) -> Self {
        Self { site, catalog, timezone: OnceLock::new(), names: RwLock::default() }
    }

    pub fn clock(&self) -> &Clock {
        &self.site.clock
    }

    pub fn timezone(&self) -> &TimeZone {
        self.timezone.get_or_init(TimeZone::system)
    }

    pub fn now(&self) -> jiff::ZonedDateTime {
        self.clock().date().to_zoned_datetime(self.timezone().clone())
    }

    /// Adds a configured projector. The first becomes the default.
    pub fn add(&self, config: Config) {
        let (names, target) = (&mut *self.names.write(), Target::One(Arc::new(Projector::new(config, &self.site))));
        names.default.get_or_insert_with(|| target.clone());
        names.configured.insert(target.name().to_owned(), target);
    }

    /// Lets a script's first `connect` take the place of the projector that has been added.
    pub fn mark_stand_in(&self) {
        self.names.write().stand_in = true;
    }

    /// Whether a `connect` would become the default.
    pub fn is_vacant(&self) -> bool {
        let names = self.names.read();
        names.stand_in || names.default.is_none()
    }

    pub fn model(&self, name: &str) -> Result<Arc<Model>> {
        Ok(self.catalog.load(name)?)
    }

    /// The settings of a projector that a script asks for, checked.
    pub fn configure(&self, name: Option<&str>, model: &str, port: &str, options: Options) -> Result<Config> {
        let model = self.model(model)?;
        Config::new(name.unwrap_or(&model.name), model.clone(), port.parse()?, options).map_err(|(_, error)| error)
    }

    /// Adds a projector at run time. Connecting to the same unit again replaces the older handle.
    pub fn connect(&self, mut config: Config) -> Result<Target> {
        self.site.check_speed(&config)?;
        let names = &mut *self.names.write();
        if std::mem::take(&mut names.stand_in) {
            (names.configured, names.default) = (IndexMap::new(), None);
        }
        let same_unit = |known: &Config| {
            known.address != Address::Sim && (&known.address, known.id) == (&config.address, config.id)
        };
        let older = names.connected.values().find(|target| same_unit(&target.members()[0].config)).cloned();
        if let Some(older) = &older {
            let known = &older.members()[0].config;
            if (Config { name: known.name.clone(), ..config.clone() }) == *known && known.name.starts_with(&config.name)
            {
                return Ok(older.clone());
            }
            names.connected.shift_remove(older.name());
            names.default.take_if(|default| default.name() == older.name());
        }
        if names.connected.len() >= MOST_PROJECTORS {
            return Err(Kind::Invalid
                .error(format!("a script can connect at most {MOST_PROJECTORS} projectors"))
                .hint("connect each once, and keep its handle"));
        }
        let numbered =
            (1..).map(|number| if number == 1 { config.name.clone() } else { format!("{}-{number}", config.name) });
        config.name = numbered
            .into_iter()
            .find(|name| !names.connected.contains_key(name) && !names.configured.contains_key(name))
            .unwrap_or_default();
        let target = Target::One(Arc::new(Projector::new(config, &self.site)));
        names.default.get_or_insert_with(|| target.clone());
        names.connected.insert(target.name().to_owned(), target.clone());
        Ok(target)
    }

    pub fn default_target(&self) -> Result<Target> {
        let none = || {
            Kind::Invalid
                .error("no projector is configured")
                .hint("give --model and --port, write a rig.toml, call connect(model, port), or try it with --sim")
        };
        self.names.read().default.clone().ok_or_else(none)
    }

    pub fn select(&self, target: Target) {
        self.names.write().default = Some(target);
    }

    /// The configured projector or group that a script variable stands for.
    pub fn variable(&self, name: &str) -> Option<Target> {
        let configured = &self.names.read().configured;
        configured.get(name).or_else(|| configured.values().find(|target| same_name(target.name(), name))).cloned()
    }

    /// Projectors, then groups, then what scripts have connected.
    pub fn targets(&self) -> Vec<Target> {
        self.names.read().all().cloned().collect()
    }

    pub fn projectors(&self) -> Vec<Arc<Projector>> {
        let only_one =
            |target: &Target| if let Target::One(projector) = target { Some(projector.clone()) } else { None };
        self.names.read().all().filter_map(only_one).collect()
    }

    pub fn all(&self) -> Result<Target> {
        self.default_target()?;
        Ok(Target::Group { name: "all".to_owned(), members: self.projectors().into() })
    }

    fn find_among(&self, what: &str, name: &str, wanted: fn(&Target) -> bool) -> Result<Target> {
        let names = self.names.read();
        let candidates = || names.all().filter(|target| wanted(target));
        let found = candidates()
            .find(|target| target.name() == name)
            .or_else(|| candidates().find(|target| same_name(target.name(), name)));
        found.cloned().ok_or_else(|| {
            Kind::Invalid
                .error(format!("there is no {what} {}", quote(name)))
                .hint(suggest(name, candidates().map(Target::name)))
        })
    }

    pub fn find(&self, name: &str) -> Result<Target> {
        self.find_among("projector or group", name, |_| true)
    }

    pub fn projector(&self, name: &str) -> Result<Target> {
        self.find_among("projector", name, |target| matches!(target, Target::One(_)))
    }

    pub fn group(&self, name: &str) -> Result<Target> {
        self.find_among("group", name, |target| matches!(target, Target::Group { .. }))
    }
}
