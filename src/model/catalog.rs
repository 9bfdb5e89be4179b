//! Finds models by name, among the built-in ones and users' files, and parses each when first used.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::build::build;
use super::inherit::extend;
use super::{Class, Model, Seconds};
use crate::error::Kind;
use crate::text::{Diagnostic, Document, Source, find_file, quote, same_name, suggest};

macro_rules! built_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("builtin/", $name, ".toml")))),*] };
}

const BUILT_IN: [(&str, &str); 28] = built_in![
    "tilde",
    "tilde-hdmi",
    "mitsubishi-hc5000",
    "mitsubishi-hc6000",
    "hitachi-cp-s840",
    "hitachi-cp-s830",
    "lg-bx220",
    "lg-cf3d",
    "pjlink",
    "epson",
    "benq",
    "optoma",
    "panasonic",
    "nec",
    "sony-adcp",
    "sony-sdcp",
    "sony-sdcp-hdmi",
    "jvc",
    "viewsonic",
    "acer",
    "christie",
    "christie-korus",
    "barco-pulse",
    "maxell",
    "maxell-9715",
    "digital-projection",
    "digital-projection-word",
    "digital-projection-op"
];

enum Origin {
    File(PathBuf),
    BuiltIn(&'static str),
}

pub struct Catalog {
    /// Users' files come first, so they hide a built-in model of the same name.
    entries: Vec<(String, Origin)>,
    loaded: Mutex<HashMap<Asked, Arc<Model>>>,
}

/// An entry, and the class that it was asked for as.
type Asked = (usize, Option<Class>);

impl Catalog {
    /// The built-in models, and those in a `models` folder inside each of `folders`.
    pub fn new(folders: &[PathBuf]) -> Self {
        let files = folders.iter().flat_map(|folder| model_files(folder));
        let built_in = BUILT_IN.iter().map(|(name, text)| ((*name).to_owned(), Origin::BuiltIn(text)));
        Self { entries: files.chain(built_in).collect(), loaded: Mutex::default() }
    }

    /// Every model that loads.
    pub fn all(&self) -> Vec<Arc<Model>> {
        self.names().into_iter().filter_map(|name| self.load(name).ok()).collect()
    }

    pub fn names(&self) -> Vec<&str> {
        let names: indexmap::IndexSet<&str> = self.entries.iter().map(|(name, _)| name.as_str()).collect();
        names.into_iter().collect()
    }

    fn find(&self, name: &str, taken: &[usize]) -> crate::error::Result<usize> {
        let found =
            (0..self.entries.len()).find(|index| same_name(&self.entries[*index].0, name) && !taken.contains(index));
        found.ok_or_else(|| {
            if taken.iter().any(|index| same_name(&self.entries[*index].0, name)) {
                Kind::Invalid.error(format!("{name} extends itself")).hint("extend a built-in model instead")
            } else {
                Kind::Invalid.error(format!("there is no model {}", quote(name))).hint(suggest(name, self.names()))
            }
        })
    }

    /// A mistake in a model's file comes with its place; an unknown name has none.
    pub fn load(&self, name: &str) -> Result<Arc<Model>, Diagnostic> {
        self.load_as(name, None)
    }

    /// Unless a class is given, a model with power is a projector.
    pub fn load_as(&self, name: &str, class: Option<Class>) -> Result<Arc<Model>, Diagnostic> {
        let index = self.find(name, &[])?;
        if let Some(model) = self.loaded.lock().get(&(index, class)) {
            return Ok(model.clone());
        }
        let (mut model, table) = self.resolve(&mut vec![index])?;
        match (class, model.class) {
            (Some(Class::Projector), Class::Device) => {
                return Err(Diagnostic::error(format!("{} has no power setting, so it is no projector", model.name))
                    .hint("write [device.NAME] for an amplifier, a relay or a switcher"));
            }
            (Some(Class::Device), _) | (_, Class::Device) => make_device(&mut model, &table),
            (_, Class::Projector) => {}
        }
        Ok(self.loaded.lock().entry((index, class)).or_insert(Arc::new(model)).clone())
    }

    /// The text of a model's file.
    pub fn source(&self, name: &str) -> Result<Source, Diagnostic> {
        self.read(self.find(name, &[])?)
    }

    /// A model's file, laid on those that it extends.
    pub fn table(&self, name: &str) -> Result<toml::Table, Diagnostic> {
        Ok(self.resolve(&mut vec![self.find(name, &[])?])?.1)
    }

    /// Whether such a table makes a model.
    pub fn is_sound(table: &toml::Table) -> bool {
        Document::parse(Source::new("", "")).and_then(|blank| build("", &blank, table.clone())).is_ok()
    }

    fn read(&self, index: usize) -> Result<Source, Diagnostic> {
        match &self.entries[index] {
            (_, Origin::File(path)) => Source::load(path),
            (name, Origin::BuiltIn(text)) => Ok(Source::new(format!("{name}.toml"), text)),
        }
    }

    /// Builds the last model of `chain`. Each base is built too, so that its mistakes get its own lines.
    fn resolve(&self, chain: &mut Vec<usize>) -> Result<(Model, toml::Table), Diagnostic> {
        let index = chain[chain.len() - 1];
        let document = Document::parse(self.read(index)?)?;
        let mut table = document.table.clone();
        table.retain(|key, _| key != "extends");
        if let Some(base) = document.table.get("extends") {
            // A built-in model keeps its built-in base, whatever files a user adds.
            let mut taken = chain.clone();
            if matches!(self.entries[index].1, Origin::BuiltIn(_)) {
                taken.extend(0..self.entries.len() - BUILT_IN.len());
            }
            let base = self.find(base.as_str().unwrap_or_default(), &taken);
            chain.push(base.map_err(|error| document.locate(&["extends"], error))?);
            let own = std::mem::replace(&mut table, self.resolve(chain)?.1);
            extend(&mut table, own);
        }
        Ok((build(&self.entries[index].0, &document, table.clone())?, table))
    }
}

/// The usual half minute to warm up and to cool down is a lamp's.
fn make_device(model: &mut Model, table: &toml::Table) {
    model.class = Class::Device;
    for (key, time) in [("warm_up", &mut model.timing.warm_up), ("cool_down", &mut model.timing.cool_down)] {
        if table.get("timing").and_then(|timing| timing.get(key)).is_none() {
            *time = Seconds::default();
        }
    }
}

fn model_files(folder: &Path) -> Vec<(String, Origin)> {
    let entries = find_file(&folder.join("models")).and_then(|models| fs::read_dir(models).ok());
    let mut paths: Vec<PathBuf> = entries.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    let named = |path: PathBuf| {
        let name = path.file_name()?.to_str()?.to_lowercase().strip_suffix(".toml")?.to_owned();
        // `models epson --toml > models/epson.toml` has emptied the file before we start.
        let is_being_written = BUILT_IN.iter().any(|(known, _)| *known == name) && path.metadata().ok()?.len() == 0;
        (!name.starts_with('.') && !is_being_written).then_some((name, Origin::File(path)))
    };
    paths.into_iter().filter_map(named).collect()
}
