//! From a spreadsheet's CSV to the text of a rig file, which is held to the same rules as one that is loaded.

mod cells;
mod columns;
mod sheet;

use indexmap::{IndexMap, IndexSet};
use toml::{Table, Value};

use super::roster::Roster;
use crate::device::Config;
use crate::model::{Catalog, Class};
use crate::text::{Diagnostic, LARGEST_FILE, quote, read_table, toml_key};
use columns::{Column, Form, Header};
use sheet::{Row, Sheet};

pub struct Imported {
    pub rig_file: String,
    pub count: usize,
    /// What was not taken quite as it stood.
    pub notes: Vec<String>,
}

/// One row, sorted by what its columns mean.
#[derive(Default)]
struct Entry {
    name: String,
    model: String,
    port: String,
    host: String,
    groups: Vec<String>,
    /// `None` leaves it to the model.
    class: Option<Class>,
    options: Table,
    labels: Table,
}

impl Entry {
    fn read(header: &Header, row: &Row) -> Result<Self, Diagnostic> {
        if row.cells.iter().skip(header.columns.len()).any(|cell| !cell.is_empty()) {
            return Err(Diagnostic::error("it has more cells than there are headings")
                .hint("give each column a heading, and put a cell that holds a comma or a semicolon in quotes"));
        }
        let mut entry = Self::default();
        for (column, cell) in header.columns.iter().zip(&row.cells).filter(|(_, cell)| !cell.is_empty()) {
            match column {
                Column::Name => entry.name = on_one_line(cell),
                Column::Model => entry.model.clone_from(cell),
                Column::Port => entry.port.clone_from(cell),
                Column::Host => entry.host.clone_from(cell),
                Column::Group => {
                    let names = cell.split([',', ';', '|', '\n']).map(on_one_line);
                    entry.groups.extend(names.filter(|name| !name.is_empty()));
                }
                Column::IsDevice => {
                    let is_device = cells::value("is_device", Form::Switch, cell)? == Value::Boolean(true);
                    entry.class = Some(if is_device { Class::Device } else { Class::Projector });
                }
                Column::Key(key, form) => {
                    drop(entry.options.insert((*key).to_owned(), cells::value(key, *form, cell)?))
                }
                Column::Label(label) => drop(entry.labels.insert(label.clone(), cell.as_str().into())),
                Column::LeftOut => {}
            }
        }
        if let Some(label) = &header.spare_host
            && !cells::names_a_place(&entry.port)
            && let Some(Value::String(host)) = entry.labels.remove(label)
        {
            entry.host = host;
        }
        Ok(entry)
    }
}

fn on_one_line(cell: &str) -> String {
    cell.split_whitespace().collect::<Vec<_>>().join(" ")
}

struct Group {
    name: String,
    members: IndexSet<String>,
}

pub struct Importer<'a> {
    catalog: &'a Catalog,
    /// For the rows that name none.
    usual_model: Option<&'a str>,
    roster: Roster,
    projectors: Vec<String>,
    /// By their names in lower case: `Floor 1` and `floor 1` are one, and `Floor -1` is another.
    groups: IndexMap<String, Group>,
    notes: IndexSet<String>,
}

impl<'a> Importer<'a> {
    pub fn new(catalog: &'a Catalog, usual_model: Option<&'a str>, is_script_word: fn(&str) -> bool) -> Self {
        let roster = Roster::new(is_script_word);
        Self { catalog, usual_model, roster, projectors: Vec::new(), groups: IndexMap::new(), notes: IndexSet::new() }
    }

    /// The errors are those of every bad row, so that one round of corrections is enough.
    pub fn import(mut self, csv: &str) -> Result<Imported, Vec<Diagnostic>> {
        let Sheet { header, rows } = Sheet::read(csv).map_err(|problem| vec![problem])?;
        if !header.has(&Column::Model) && self.usual_model.is_none() {
            let hint = "add one, or give the model of all rows with --model; beamcue models lists them";
            return Err(vec![Diagnostic::error("no column has the heading model").hint(hint)]);
        } else if rows.is_empty() {
            return Err(vec![Diagnostic::error("there is no projector below the headings").hint("give each a row")]);
        }
        self.notes.extend(header.notes.iter().cloned());
        let mut problems = Vec::new();
        for row in &rows {
            if let Err(mut problem) = Entry::read(&header, row).and_then(|entry| self.add(entry)) {
                problem.message = format!("row {}: {}", row.number, problem.message);
                problem.kind = None;
                problems.push(problem);
            }
        }
        let rig_file = self.to_text();
        if rig_file.len() > LARGEST_FILE {
            let error = Diagnostic::error("the rig file would be larger than the limit of 1 MiB");
            problems.push(error.hint("delete the columns that you do not need, or make a rig for each building"));
        }
        if !problems.is_empty() {
            return Err(problems);
        }
        Ok(Imported { rig_file, count: rows.len(), notes: self.notes.into_iter().collect() })
    }

    fn add(&mut self, entry: Entry) -> Result<(), Diagnostic> {
        if entry.name.is_empty() {
            return Err(Diagnostic::error("it has no name").hint("fill one in, or delete the row"));
        }
        let (name, port) = (self.usable_name(&entry.name), cells::port(&entry.port, &entry.host)?);
        let model = match (entry.model.as_str(), self.usual_model) {
            ("", Some(model)) | (model, _) if !model.is_empty() => self.catalog.load_as(model, entry.class)?,
            _ => return Err(Diagnostic::error("it has no model").hint("fill one in; beamcue models lists them")),
        };
        self.roster.add_name(&name)?;
        let options = read_table(entry.options.clone()).map_err(|(_, problem)| problem)?;
        let config = Config::new(&name, model.clone(), port.parse()?, options).map_err(|(_, error)| error)?;
        self.roster.add_port(&config).map_err(|(_, problem)| problem)?;
        for group in &entry.groups {
            self.join(group, &name)?;
        }
        if entry.options.contains_key("password") {
            self.notes.insert("the rig file holds passwords; a column password_env would keep them out".to_owned());
        }
        let wiring = [("model".to_owned(), model.name.as_str().into()), ("port".to_owned(), port.into())];
        let labels = (!entry.labels.is_empty()).then(|| ("labels".to_owned(), Value::Table(entry.labels)));
        let lines: String = wiring
            .into_iter()
            .chain(entry.options)
            .chain(labels)
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect();
        self.projectors.push(format!("[{}.{}]\n{lines}", model.class, toml_key(&name)));
        Ok(())
    }

    /// A slash would cut an OSC address or a route in two.
    fn usable_name(&mut self, name: &str) -> String {
        let usable = name.replace('/', "-");
        if usable != name {
            self.notes.insert(format!("{} is named {}, as a name can have no slash", quote(name), quote(&usable)));
        }
        usable
    }

    fn join(&mut self, group: &str, member: &str) -> Result<(), Diagnostic> {
        let name = self.usable_name(group);
        if !self.groups.contains_key(&name.to_lowercase()) {
            self.roster.add_name(&name).map_err(|mut problem| {
                problem.message = format!("as a group, {}", problem.message);
                problem
            })?;
        }
        let group = self.groups.entry(name.to_lowercase()).or_insert_with(|| Group { name, members: IndexSet::new() });
        group.members.insert(member.to_owned());
        Ok(())
    }

    fn to_text(&self) -> String {
        let line = |Group { name, members }: &Group| {
            format!("{} = {}\n", toml_key(name), Value::from(members.iter().cloned().collect::<Vec<_>>()))
        };
        let groups: String = self.groups.values().map(line).collect();
        let groups = (!groups.is_empty()).then(|| format!("[group]\n{groups}"));
        self.projectors.iter().cloned().chain(groups).collect::<Vec<_>>().join("\n")
    }
}
