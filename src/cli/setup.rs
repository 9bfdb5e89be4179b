//! From the flags and the files around to a rig.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Flags;
use crate::clock::Clock;
use crate::device::{Config, Options, Site, Staging};
use crate::history::Recording;
use crate::link::Address;
use crate::model::{Catalog, Seconds};
use crate::recording;
use crate::remote::Remote;
use crate::report::Reports;
use crate::rig::{Rig, configure, find_rig_file};
use crate::script::is_script_word;
use crate::show::Show;
use crate::store::{self, Keeping};
use crate::terminal::streams::Duty;
use crate::terminal::{Output, Style};
use crate::text::{Diagnostic, Source, find_file};

const STAND_IN_MODEL: &str = "tilde";

/// What a command does when no port is named.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// It talks to real projectors, and never simulates unless told to.
    Real,
    /// It only needs to know the models.
    Models,
    /// A simulated projector stands in if there is no other.
    Something,
}

fn folder_of(file: &Path) -> PathBuf {
    find_file(file).unwrap_or_else(|| file.to_owned()).parent().map(Path::to_owned).unwrap_or_default()
}

fn config_folder() -> Option<PathBuf> {
    directories::ProjectDirs::from("", "", "beamcue").map(|folders| folders.config_dir().to_owned())
}

/// Where a rig file and models are looked for.
fn usual_folders(script: Option<&Path>) -> Vec<PathBuf> {
    let mut folders: Vec<PathBuf> =
        script.map(folder_of).into_iter().chain([PathBuf::new()]).chain(config_folder()).collect();
    folders.dedup();
    folders
}

impl Flags {
    /// For a command without a script.
    pub fn rig_file(&self) -> Option<PathBuf> {
        self.rig_file_among(&usual_folders(None))
    }

    fn rig_file_among(&self, folders: &[PathBuf]) -> Option<PathBuf> {
        self.rig.clone().or_else(|| find_rig_file(folders))
    }

    /// For a command that works on other programs' projectors. `--sim` above all must not seem to have made it harmless.
    pub fn refuse_rig(&self, command: &str, hint: &str) -> Result<(), Diagnostic> {
        let given = [
            ("--sim", self.sim),
            ("--rig", self.rig.is_some()),
            ("--model", self.model.is_some()),
            ("--port", self.port.is_some()),
            ("--projector", self.projector.is_some()),
            ("--timeout", self.timeout.is_some()),
        ];
        match given.iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) => Err(Diagnostic::error(format!("{flag} does not go with {command}")).hint(hint)),
            None => Ok(()),
        }
    }

    pub fn clock(&self) -> Clock {
        Clock::real(self.speed.unwrap_or(1.0))
    }

    pub fn staging(&self) -> Staging {
        if self.sim { Staging::Simulated } else { Staging::Live }
    }

    /// Where a show that was started from `script` keeps its memory and history.
    pub fn keeping(&self, script: Option<&Path>) -> Keeping {
        match (&self.state, script) {
            _ if self.sim => Keeping::Simulated,
            (Some(file), _) => Keeping::File(file.clone()),
            (None, Some(script)) if find_file(script).is_some_and(|found| found.is_file()) => {
                store::default_path(script).map_or(Keeping::Homeless, Keeping::File)
            }
            (None, _) => Keeping::Unsaved("the script has no file; name a database with --state"),
        }
    }

    /// A show that others can reach, or whose database has been named, is on record from its start.
    pub fn recording(&self, is_listening: bool) -> Recording {
        if self.state.is_some() || is_listening { Recording::Always } else { Recording::IfEventful }
    }

    pub fn options(&self) -> Result<Options, Diagnostic> {
        Ok(Options {
            id: self.id,
            baud: self.baud,
            framing: self.framing,
            timeout: self.timeout.map(Seconds::try_from).transpose()?,
            password: std::env::var("BEAMCUE_PASSWORD").ok(),
            ..Options::default()
        })
    }

    /// For a command that ends with its results.
    pub fn output(&self, rig: &Arc<Rig>) -> Arc<Output> {
        Output::attach(rig, self.style(Style::Plain), self.quiet, || Duty::Results)
    }

    /// For a command that may turn out to be a show.
    pub fn show_output(&self, show: &Arc<Show>, style: Style, remote: &Remote) -> Arc<Output> {
        let (watched, is_remote) = (show.clone(), remote.is_wanted());
        let duty = move || if is_remote || watched.has_background() { Duty::Show } else { Duty::PlainScript };
        Output::attach(&show.rig, self.style(style), self.quiet, duty)
    }

    pub fn style(&self, unless_json: Style) -> Style {
        if self.json { Style::Json } else { unless_json }
    }

    fn site(&self, clock: Clock, staging: Staging) -> Arc<Site> {
        let reports = Reports::default();
        reports.set_tracing(self.trace);
        let site = Site::new(clock, reports, staging);
        self.recorder.iter().for_each(|recorder| site.record_to(recorder));
        site
    }

    /// The rig file that applies, and a rig that knows the models around it but has no projectors yet.
    pub fn empty_rig(&self, clock: Clock, staging: Staging, script: Option<&Path>) -> (Option<PathBuf>, Arc<Rig>) {
        self.empty_rig_on(self.site(clock, staging), script)
    }

    fn empty_rig_on(&self, site: Arc<Site>, script: Option<&Path>) -> (Option<PathBuf>, Arc<Rig>) {
        let mut folders = usual_folders(script);
        let file = self.rig_file_among(&folders);
        if let Some(file) = &file {
            let beside = [folder_of(file)];
            folders = if self.rig.is_none() && self.model.is_some() {
                [&folders[..], &beside].concat()
            } else {
                beside.into_iter().chain(config_folder()).collect()
            };
        }
        (file, Arc::new(Rig::new(site, Catalog::new(&folders))))
    }

    pub fn rig(
        &self,
        clock: Clock,
        staging: Staging,
        script: Option<&Path>,
        need: Need,
    ) -> Result<Arc<Rig>, Diagnostic> {
        self.rig_on(self.site(clock, staging), script, need)
    }

    pub fn rig_on(&self, site: Arc<Site>, script: Option<&Path>, need: Need) -> Result<Arc<Rig>, Diagnostic> {
        let staging = site.staging;
        let (file, rig) = self.empty_rig_on(site, script);
        let simulates = staging != Staging::Live || need == Need::Something;
        let add_one = |model: &str, port: &str| -> Result<(), Diagnostic> {
            rig.catalog.load(model)?;
            rig.add(configure(&rig.catalog, None, model, port, self.options()?)?);
            Ok(())
        };
        let for_one = [
            ("--id", self.id.is_some()),
            ("--baud", self.baud.is_some()),
            ("--framing", self.framing.is_some()),
            ("--timeout", self.timeout.is_some()),
        ];
        match (self.model.as_deref(), self.port.as_deref(), file) {
            (Some(model), Some(port), _) => add_one(model, port)?,
            (None, Some(port), _) if let Ok(Address::Replay(file)) = port.parse() => {
                for (unit, _) in &recording::Recording::shared(&file)?.units {
                    let model = rig.catalog.load_as(&unit.model, Some(unit.class))?;
                    rig.add(Config::new(&unit.name, model, port.parse()?, self.options()?).map_err(|(_, it)| it)?);
                }
            }
            (None, Some(port), _) if staging != Staging::Live || port == "sim" => add_one(STAND_IN_MODEL, port)?,
            (None, Some(port), _) => {
                return Err(Diagnostic::error("--port needs --model")
                    .hint(format!("beamcue models lists them, and beamcue probe {port} finds it out")));
            }
            (Some(model), None, _) if simulates || need == Need::Models => add_one(model, "sim")?,
            (Some(_), None, _) => {
                return Err(Diagnostic::error("--model needs --port")
                    .hint("beamcue ports lists the serial ports; --sim simulates one"));
            }
            (None, None, None) if simulates => {
                add_one(STAND_IN_MODEL, "sim")?;
                rig.mark_stand_in();
            }
            (None, None, file) => {
                if let Some((flag, _)) = for_one.iter().find(|(_, given)| *given) {
                    return Err(Diagnostic::error(format!("{flag} goes with --model and --port"))
                        .hint("for a projector of the rig, set it in the rig file"));
                }
                file.map(|file| rig.load(Source::load(&file)?, is_script_word)).transpose()?;
            }
        }
        rig.projectors().iter().try_for_each(|projector| rig.site.check_speed(&projector.config))?;
        if let Some(name) = &self.projector {
            rig.select(rig.find(name)?);
        }
        Ok(rig)
    }
}
