//! What each column of a sheet means, going by its heading.

use std::collections::HashMap;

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
const STATE: [&str; 6] = ["power", "input", "lamp", "faults", "error", "simulated"];
/// Labels are shown on the panel and sent to a broker, so none is made of a heading that holds one of these.
const SECRET: [&str; 7] = ["passw", "pwd", "passord", "motdepasse", "kennwort", "contraseña", "wachtwoord"];

/// The same, but these are also parts of harmless words.
const SECRET_WORDS: [&str; 4] = ["pw", "pass", "pin", "passcode"];

fn is_secret(heading: &str) -> bool {
    let lower = heading.to_lowercase();
    let mut words = lower.split(|letter: char| !letter.is_alphabetic());
    SECRET.iter().any(|part| fold(heading).contains(part)) || words.any(|word| SECRET_WORDS.contains(&word))
}

#[derive(Clone, PartialEq)]
pub enum Column {
    Name,
    Model,
    Port,
    Host,
    Group,
    IsDevice,
    Key(&'static str, Form),
    Label(String),
    LeftOut,
}

impl Column {
    fn known(heading: &str) -> Option<Self> {
        match fold(heading.trim_end_matches([':', '*'])).as_str() {
            "name" => Some(Self::Name),
            "model" => Some(Self::Model),
            "port" => Some(Self::Port),
            "host" => Some(Self::Host),
            "isdevice" => Some(Self::IsDevice),
            "group" | "groups" => Some(Self::Group),
            other => KEYS.iter().find(|(key, _)| fold(key) == other).map(|(key, form)| Self::Key(key, *form)),
        }
    }
}

/// For each name that is taken, the last number that has been put after it.
#[derive(Default)]
struct LabelNames(HashMap<String, usize>);

impl LabelNames {
    /// `Asset Tag` is `asset_tag`, as a script would write it, and the next one `asset_tag_2`.
    fn free(&mut self, heading: &str) -> String {
        let plain = heading.to_lowercase().split_whitespace().collect::<Vec<_>>().join("_");
        let mut name = plain.clone();
        while self.0.contains_key(&name) {
            let number = self.0.entry(plain.clone()).or_default();
            *number += 1;
            name = format!("{plain}_{number}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

pub struct Header {
    pub columns: Vec<Column>,
    /// A label such as `ip_address`, which is the host in rows whose port says too little.
    pub spare_host: Option<String>,
    /// What has been taken for something that it does not quite say.
    pub notes: Vec<String>,
}

impl Header {
    /// How many of the cells could be headings that mean something.
    pub fn likeness(cells: &[String]) -> usize {
        let stands_in = |cell: &str| LIKE_NAME.iter().chain(&LIKE_HOST).any(|like| *like == fold(cell));
        cells.iter().filter(|cell| Column::known(cell).is_some() || stands_in(cell)).count()
    }

    /// Whether the cells have a heading for the name, and one for the port.
    pub fn is_one(cells: &[String]) -> bool {
        let has = |proper: &[Column], likes: &[&str]| {
            let is_proper = |cell: &str| Column::known(cell).is_some_and(|column| proper.contains(&column));
            cells.iter().any(|cell| is_proper(cell) || likes.contains(&fold(cell).as_str()))
        };
        has(&[Column::Name], &LIKE_NAME) && has(&[Column::Port, Column::Host], &LIKE_HOST)
    }

    pub fn read(headings: &[String]) -> Result<Self, Diagnostic> {
        if Self::likeness(headings) == 0 {
            return Err(Diagnostic::error("no row names the columns")
                .hint("put one above the projectors, with the headings name, model, and port or host"));
        }
        let mut header = Self { columns: Vec::new(), spare_host: None, notes: Vec::new() };
        let mut labels = LabelNames::default();
        // The last of them may have been deleted as being of no interest.
        let [telling @ .., _] = STATE;
        let is_from_status = headings.windows(telling.len()).any(|window| window == telling);
        for heading in headings {
            let column = match Column::known(heading) {
                Some(column) if column != Column::Group && header.has(&column) => {
                    let error = Diagnostic::error(format!("two columns have the heading {}", quote(heading)));
                    return Err(error.hint("rename one, and it becomes a label"));
                }
                Some(column) => column,
                None if is_from_status && STATE.contains(&heading.as_str()) => Column::LeftOut,
                None if is_secret(heading) => {
                    let cure = "if it is the projectors' log-in, give it the heading password";
                    header
                        .notes
                        .push(format!("the column {} is left out, as labels are public; {cure}", quote(heading)));
                    Column::LeftOut
                }
                None if heading.is_empty() => {
                    Column::Label(labels.free(&format!("column {}", header.columns.len() + 1)))
                }
                None => Column::Label(labels.free(heading)),
            };
            header.columns.push(column);
        }
        if is_from_status {
            header.notes.push(format!("the columns {} are left out, as they are no part of a rig", STATE.join(", ")));
            header.notes.push("status does not write id, baud or passwords; add any that are needed".to_owned());
        }
        if !header.has(&Column::Name) {
            header.stand_in(headings, &LIKE_NAME, Column::Name, "name")?;
        }
        if !header.has(&Column::Port) && !header.has(&Column::Host) {
            header.stand_in(headings, &LIKE_HOST, Column::Host, "port or host")?;
        } else if !header.has(&Column::Host) {
            header.spare_host = header.columns.iter().find_map(|column| match column {
                Column::Label(label) if LIKE_HOST.contains(&fold(label).as_str()) => Some(label.clone()),
                _ => None,
            });
        }
        Ok(header)
    }

    pub fn has(&self, column: &Column) -> bool {
        self.columns.contains(column)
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
