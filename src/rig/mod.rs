//! The projectors of a run by name, their groups, and the default one.

mod directory;
mod file;
mod import;
mod plan;
mod roster;
mod target;
mod views;

use std::collections::HashMap;
use std::sync::{Arc, Once, OnceLock};

use jiff::tz::TimeZone;

pub use directory::Sought;
pub use file::find_rig_file;
pub use import::Importer;
pub use plan::{Member, Party, Plan};
pub use target::{Memberships, Target};

use crate::calendar::{Location, Place};
use crate::clock::{Cancel, Clock};
use crate::device::{Config, Options, Projector, Site};
use crate::error::{Kind, Result};
use crate::link::Address;
use crate::model::{Catalog, Class};
use directory::Directory;
use views::Views;

const MOST_PROJECTORS: usize = 4096;

pub struct Rig {
    pub site: Arc<Site>,
    pub catalog: Arc<Catalog>,
    /// `None` if the rig names none, and the system's is unknown.
    timezone: OnceLock<Option<TimeZone>>,
    zone_warning: Once,
    location: OnceLock<Location>,
    names: Views<Names>,
}

#[derive(Clone, Default)]
struct Names {
    /// Projectors, then groups, as configured. These are script variables.
    configured: Directory<Target>,
    /// Projectors that a script has connected.
    connected: Directory<Target>,
    /// The connected projector at each real address and id.
    units: HashMap<(Address, u8), Target>,
    /// For each name that has been asked for, a number below which none is free.
    numbers: HashMap<String, usize>,
    default: Option<Target>,
    /// The only projector is a simulated one that nobody asked for by name.
    stand_in: bool,
}

impl Names {
    fn offer_as_default(&mut self, target: &Target) {
        if self.default.is_none() && target.members()[0].class() == Class::Projector {
            self.default = Some(target.clone());
        }
    }

    fn all(&self) -> impl Iterator<Item = &Target> {
        self.configured.values().chain(self.connected.values())
    }

    /// `wanted`, or else the first of `wanted-2`, `wanted-3`, ... that is free.
    fn free_name(&mut self, wanted: &str) -> String {
        let number = self.numbers.entry(wanted.to_owned()).or_insert(1);
        loop {
            let name = if *number == 1 { wanted.to_owned() } else { format!("{wanted}-{number}") };
            if self.connected.exactly(&name).is_none() && self.configured.exactly(&name).is_none() {
                return name;
            }
            *number += 1;
        }
    }

    fn disconnect(&mut self, is_meant: impl Fn(&str) -> bool) {
        self.default.take_if(|default| self.connected.exactly(default.name()).is_some() && is_meant(default.name()));
        self.connected.retain(|name| !is_meant(name));
        self.units.retain(|_, target| !is_meant(target.name()));
        self.numbers.clear();
    }
}

/// The settings of a projector that a script or the flags ask for, checked.
pub fn configure(catalog: &Catalog, name: Option<&str>, model: &str, port: &str, options: Options) -> Result<Config> {
    let model = catalog.load(model)?;
    Config::new(name.unwrap_or(&model.name), model.clone(), port.parse()?, options).map_err(|(_, error)| error)
}

impl Rig {
    pub fn new(site: Arc<Site>, catalog: Catalog) -> Self {
        Self {
            site,
            catalog: Arc::new(catalog),
            timezone: OnceLock::new(),
            zone_warning: Once::new(),
            location: OnceLock::new(),
            names: Views::default(),
        }
    }

    pub fn clock(&self) -> &Clock {
        &self.site.clock
    }

    pub fn timezone(&self) -> &TimeZone {
        static UTC: TimeZone = TimeZone::UTC;
        self.known_zone().unwrap_or(&UTC)
    }

    pub fn place(&self) -> Place {
        Place { zone: self.timezone().clone(), location: self.location.get().cloned() }
    }

    fn known_zone(&self) -> Option<&TimeZone> {
        self.timezone.get_or_init(|| TimeZone::try_system().ok().filter(|zone| !zone.is_unknown())).as_ref()
    }

    /// For whatever is about to go by the time of day. It is said once.
    pub fn warn_of_unknown_zone(&self) {
        if self.known_zone().is_none() {
            self.zone_warning.call_once(|| {
                let named = std::env::var("TZ").map(|name| format!(" (TZ is {name:?})")).unwrap_or_default();
                self.site.reports.warn(format!(
                    "this computer's time zone is unknown{named}, so times are in UTC; correct it, or write timezone = \
                     \"Europe/Oslo\" or the like in the rig file"
                ));
            });
        }
    }

    pub fn now(&self) -> jiff::ZonedDateTime {
        self.clock().date().to_zoned_datetime(self.timezone().clone())
    }

    /// Adds a configured projector. The first that is no other device becomes the default.
    pub fn add(&self, config: Config) {
        let (names, target) = (&mut *self.names.write(), Target::One(Arc::new(Projector::new(config, &self.site))));
        names.offer_as_default(&target);
        names.configured.insert(target.name(), target.clone());
    }

    /// Lets a script's first `connect` take the place of the projector that has been added.
    pub fn mark_stand_in(&self) {
        self.names.write().stand_in = true;
    }

    pub fn has_stand_in(&self) -> bool {
        self.names.read().stand_in
    }

    /// Whether a `connect` would become the default.
    pub fn is_vacant(&self) -> bool {
        let names = self.names.read();
        names.stand_in || names.default.is_none()
    }

    /// Adds a projector at run time. Connecting to the same unit again replaces the older handle. `earlier` gives
    /// by its name one that has been set aside, which is taken up again if it is the same in every way.
    pub fn connect<'a>(&self, mut config: Config, earlier: impl Fn(&str) -> Option<&'a Target>) -> Result<Target> {
        self.site.check_speed(&config)?;
        let names = &mut *self.names.write();
        if std::mem::take(&mut names.stand_in) {
            (names.configured, names.default) = (Directory::default(), None);
        }
        let unit = (config.address.clone(), config.id);
        let older = names.units.get(&unit).cloned();
        if let Some(older) = &older {
            let known = &older.members()[0].config;
            if (Config { name: known.name.clone(), ..config.clone() }) == *known && known.name.starts_with(&config.name)
            {
                return Ok(older.clone());
            }
            names.disconnect(|name| name == older.name());
        }
        if names.connected.len() >= MOST_PROJECTORS {
            return Err(Kind::Invalid
                .error(format!("a script can connect at most {MOST_PROJECTORS} projectors"))
                .hint("connect each once, and keep its handle"));
        }
        config.name = names.free_name(&config.name);
        let target = match earlier(&config.name) {
            Some(target) if target.members()[0].config == config => target.clone(),
            _ => Target::One(Arc::new(Projector::new(config, &self.site))),
        };
        names.offer_as_default(&target);
        names.connected.insert(target.name(), target.clone());
        if !unit.0.is_imaginary() {
            names.units.insert(unit, target.clone());
        }
        Ok(target)
    }

    /// Takes connected projectors out of the rig. Those who hold one can go on using it.
    pub fn set_aside(&self, is_meant: impl Fn(&str) -> bool) {
        self.names.write().disconnect(is_meant);
    }

    /// From now on, what tasks inside `scope` connect, set aside and select is theirs alone.
    pub fn begin_trial(&self, scope: &Cancel) {
        self.names.begin_trial(scope);
    }

    pub fn keep_trial(&self) {
        self.names.keep_trial();
    }

    pub fn drop_trial(&self) {
        self.names.drop_trial();
    }

    pub fn default_target(&self) -> Result<Target> {
        let none = || {
            Kind::Invalid
                .error("no projector is configured")
                .hint("give --model and --port, write a rig.toml, call connect(model, port), or try it with --sim")
        };
        let names = self.names.read();
        let first_device = || names.all().find(|target| !target.is_group());
        names.default.as_ref().or_else(first_device).cloned().ok_or_else(none)
    }

    pub fn select(&self, target: Target) {
        self.names.write().default = Some(target);
    }

    /// The configured projector or group that a script variable stands for.
    pub fn variable(&self, name: &str) -> Option<Target> {
        self.names.read().configured.loosely(name).cloned()
    }

    /// Projectors, then groups, then what scripts have connected.
    pub fn targets(&self) -> Vec<Target> {
        self.names.read().all().cloned().collect()
    }

    /// The other devices too.
    pub fn projectors(&self) -> Vec<Arc<Projector>> {
        let only_one =
            |target: &Target| if let Target::One(projector) = target { Some(projector.clone()) } else { None };
        self.names.read().all().filter_map(only_one).collect()
    }

    pub fn memberships(&self) -> Memberships {
        Memberships::in_groups(self.names.read().configured.values().filter(|target| target.is_group()))
    }

    /// What `all()` gives, which leaves out the other devices.
    pub fn all(&self) -> Result<Target> {
        let all = self.group_of(|unit| unit.class() == Class::Projector)?;
        if all.members().is_empty() {
            return Err(Kind::Invalid
                .error("the rig has no projector")
                .hint("all() leaves out other devices; put them in a group"));
        }
        Ok(all)
    }

    pub fn everything(&self) -> Result<Target> {
        self.group_of(|_| true)
    }

    fn group_of(&self, is_member: fn(&Arc<Projector>) -> bool) -> Result<Target> {
        self.default_target()?;
        Ok(Target::Group { name: "all".to_owned(), members: self.projectors().into_iter().filter(is_member).collect() })
    }

    fn seek(&self, sought: Sought, name: &str) -> Result<Target> {
        let names = self.names.read();
        let fits = |target: &&Target| sought.admits(target.is_group());
        let lists = [&names.configured, &names.connected];
        let exact = lists.iter().filter_map(|list| list.exactly(name));
        let loose = lists.iter().filter_map(|list| list.loosely(name));
        match exact.chain(loose).find(fits) {
            Some(target) => Ok(target.clone()),
            None => Err(sought.not_found(name, names.all().filter(fits).map(Target::name))),
        }
    }

    pub fn find(&self, name: &str) -> Result<Target> {
        self.seek(Sought::Either, name)
    }

    pub fn projector(&self, name: &str) -> Result<Target> {
        self.seek(Sought::Projector, name)
    }

    pub fn group(&self, name: &str) -> Result<Target> {
        self.seek(Sought::Group, name)
    }

    /// The rig as it stands now, on paper.
    pub fn plan(&self) -> Plan {
        let member =
            |projector: &Arc<Projector>| Member { name: projector.name().to_owned(), model: projector.model().clone() };
        let party = |target: &Target| Party {
            name: target.name().to_owned(),
            members: target.members().iter().map(member).collect(),
            is_group: target.is_group(),
        };
        let mut parties = Directory::default();
        for target in self.targets() {
            parties.insert(target.name(), party(&target));
        }
        Plan {
            parties,
            members: self.projectors().iter().map(member).collect(),
            default: self.default_target().ok().as_ref().map(party),
            is_vacant: self.is_vacant(),
            catalog: self.catalog.clone(),
            start: self.now(),
            place: self.place(),
        }
    }
}
