//! What each column of a sheet means, going by its heading.

use crate::text::{Diagnostic, fold, quote};

/// How the cells of a rig key are read.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Whole,
    Seconds,
    Switch,
    Text,
}

const KEYS: [(&str, Form); 11] = [
    ("id", Form::Whole),
    ("baud", Form::Whole),
    ("framing", Form::Text),
    ("timeout", Form::Seconds),
    ("power_timeout", Form::Seconds),
    ("poll", Form::Seconds),
    ("verify", Form::Switch),
    ("keep_open", Form::Switch),
    ("user", Form::Text),
    ("password", Form::Text),
    ("password_env", Form::Text),
];
/// Headings that stand in, where a sheet lacks the proper one.
const LIKE_NAME: [&str; 4] = ["projector", "projectorname", "room", "roomname"];
const LIKE_HOST: [&str; 3] = ["ip", "ipaddress", "hostname"];
/// What `status --csv` adds to a rig. As labels they would be out of date at once.
const STATE: [&str; 5] = ["power", "input", "lamp", "faults", "error"];

#[derive(Clone, PartialEq)]
pub enum Column {
    Name,
    Model,
    Port,
    Host,
    Group,
    Key(&'static str, Form),
    Label(String),
    State,
}

impl Column {
    fn known(heading: &str) -> Option<Self> {
        match fold(heading.trim_end_matches([':', '*'])).as_str() {
            "name" => Some(Self::Name),
            "model" => Some(Self::Model),
            "port" => Some(Self::Port),
            "host" => Some(Self::Host),
            "group" | "groups" => Some(Self::Group),
            other => KEYS.iter().find(|(key, _)| fold(key) == other).map(|(key, form)| Self::Key(key, *form)),
        }
    }
}

pub struct Header {
    pub columns: Vec<Column>,
    /// What has been taken for something that it does not quite say.
    pub notes: Vec<String>,
}

impl Header {
    /// How many of the cells could be headings that mean something.
    pub fn likeness(cells: &[String]) -> usize {
        let stands_in = |cell: &str| LIKE_NAME.iter().chain(&LIKE_HOST).any(|like| *like == fold(cell));
        cells.iter().filter(|cell| Column::known(cell).is_some() || stands_in(cell)).count()
    }

    pub fn read(headings: &[String]) -> Result<Self, Diagnostic> {
        if Self::likeness(headings) == 0 {
            return Err(Diagnostic::error("no row names the columns")
                .hint("put one above the projectors, with the headings name, model, and port or host"));
        }
        let mut header = Self { columns: Vec::new(), notes: Vec::new() };
        let is_from_status = headings.windows(STATE.len()).any(|window| window == STATE);
        for heading in headings {
            let column = match Column::known(heading) {
                Some(column) if column != Column::Group && header.has(&column) => {
                    let error = Diagnostic::error(format!("two columns have the heading {}", quote(heading)));
                    return Err(error.hint("rename one, and it becomes a label"));
                }
                Some(column) => column,
                None if is_from_status && STATE.contains(&heading.as_str()) => Column::State,
                None => header.free_label(heading),
            };
            header.columns.push(column);
        }
        if is_from_status {
            header.notes.push(format!("the columns {} are left out, as they are no part of a rig", STATE.join(", ")));
        }
        if !header.has(&Column::Name) {
            header.stand_in(headings, &LIKE_NAME, Column::Name, "name")?;
        }
        if !header.has(&Column::Port) && !header.has(&Column::Host) {
            header.stand_in(headings, &LIKE_HOST, Column::Host, "port or host")?;
        }
        Ok(header)
    }

    pub fn has(&self, column: &Column) -> bool {
        self.columns.contains(column)
    }

    /// `Asset Tag` is `asset_tag`, as a script would write it.
    fn free_label(&self, heading: &str) -> Column {
        let name = match heading {
            "" => format!("column_{}", self.columns.len() + 1),
            _ => heading.to_lowercase().split_whitespace().collect::<Vec<_>>().join("_"),
        };
        let (mut label, mut count) = (Column::Label(name.clone()), 1);
        while self.has(&label) {
            count += 1;
            label = Column::Label(format!("{name}_{count}"));
        }
        label
    }

    fn stand_in(
        &mut self,
        headings: &[String],
        likes: &[&str],
        column: Column,
        proper: &str,
    ) -> Result<(), Diagnostic> {
        let Some(index) = likes.iter().find_map(|like| headings.iter().position(|heading| fold(heading) == *like))
        else {
            let found: Vec<String> = headings.iter().filter(|it| !it.is_empty()).take(20).map(|it| quote(it)).collect();
            let error = Diagnostic::error(format!("no column has the heading {proper}"));
            return Err(error.hint(format!("add one, or rename one of {}", found.join(", "))));
        };
        self.notes.push(format!("the column {} is taken for {proper}", quote(&headings[index])));
        self.columns[index] = column;
        Ok(())
    }
}
