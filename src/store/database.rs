//! The file itself: its format, and every statement that is run on it.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use rusqlite::{Connection, OpenFlags, OptionalExtension, TransactionBehavior, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::trouble::Trouble;
use super::{Entry, Happening, Standby};
use crate::error::Result;

/// It is the file's `user_version`. A change to the tables, or to the JSON in them, needs the next one and a migration.
const FORMAT: u32 = 1;
const APPLICATION_ID: u32 = u32::from_be_bytes(*b"bcue");
const TABLES: &str = "
    CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE events (id INTEGER PRIMARY KEY, unix_ms INTEGER NOT NULL, projector TEXT, details TEXT NOT NULL);";
const STANDBY: &str = "standby";
const TIMEZONE: &str = "timezone";
/// It is there from a run's first batch to its last.
const ALIVE_UNTIL: &str = "alive_until";

const DAYS_KEPT: i64 = 400;
const DAY_IN_MS: i64 = 86_400_000;
/// Long enough for `beamcue history` to finish reading.
const LOCK_WAIT: Duration = Duration::from_secs(2);
const MAGIC: &[u8] = b"SQLite format 3\0";

/// One write of the history.
pub struct Batch<'a> {
    pub entries: &'a [Entry],
    pub standby: Option<&'a Standby>,
    pub timezone: Option<&'a str>,
    pub now: Timestamp,
    pub correction: Option<Correction>,
}

/// The computer's clock has been put right by so much, and what this run has written so far is to follow.
#[derive(Clone, Copy)]
pub struct Correction(pub SignedDuration);

/// All of the history.
pub struct Archive {
    /// In the order in which they happened, whatever the clock said.
    pub entries: Vec<Entry>,
    pub timezone: Option<String>,
    /// The last sign of life of a run that has not ended.
    pub alive_until: Option<Timestamp>,
}

/// Keeps other shows from the file. It is a file of its own, since on some systems a lock would get in SQLite's way.
struct Claim {
    path: PathBuf,
    _file: File,
}

impl Claim {
    /// `None` where no lock can be had, as in a read-only folder. What is stored there can still be read.
    fn take(database: &Path) -> Result<Option<Self>, Trouble> {
        let path = with_suffix(database, ".lock");
        let Ok(file) = File::options().append(true).read(true).create(true).open(&path) else { return Ok(None) };
        match file.try_lock() {
            Ok(()) => Ok(Some(Self { path, _file: file })),
            Err(TryLockError::WouldBlock) => Err(Trouble::OtherShow),
            Err(TryLockError::Error(_)) => Ok(None),
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

pub(super) struct Database {
    connection: Connection,
    /// The day on which old history was last taken out.
    pruned_on: Option<i64>,
    _claim: Option<Claim>,
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(suffix);
    name.into()
}

fn header(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut header = Vec::new();
    if fs::metadata(path)?.is_file() {
        File::open(path)?.take(100).read_to_end(&mut header)?;
    }
    Ok(header)
}

pub fn is_database(path: &Path) -> bool {
    header(path).is_ok_and(|header| header.starts_with(MAGIC))
}

fn check_format(application: u32, version: u32) -> Result<(), Trouble> {
    match (application, version) {
        (APPLICATION_ID, FORMAT) => Ok(()),
        (APPLICATION_ID, 0) => Err(Trouble::Damaged),
        (APPLICATION_ID, newer) => Err(Trouble::Newer(newer)),
        _ => Err(Trouble::Foreign),
    }
}

/// Before SQLite sees the file, since opening it can be enough to change it.
fn check_header(path: &Path) -> Result<(), Trouble> {
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(Trouble::Other("it is not a plain file".to_owned()));
    }
    let header = header(path).unwrap_or_default();
    let number = |at: usize| Some(u32::from_be_bytes(header.get(at..at + 4)?.try_into().ok()?));
    match number(68).zip(number(60)) {
        // An empty database, as another program may make one.
        Some((0, 0)) if header.starts_with(MAGIC) => Ok(()),
        Some((application, version)) if header.starts_with(MAGIC) => check_format(application, version),
        // A power cut may have torn a write, which SQLite undoes from its journal.
        _ if header.is_empty() || with_suffix(path, "-journal").exists() => Ok(()),
        _ => Err(Trouble::Damaged),
    }
}

/// Also gives whether the file has its tables.
fn connect(path: &Path, flags: OpenFlags) -> Result<(Connection, bool), Trouble> {
    check_header(path)?;
    // SQLite gives some names a meaning of their own, but no absolute path.
    let connection =
        Connection::open_with_flags(std::path::absolute(path)?, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(LOCK_WAIT)?;
    let number = |query: &str| connection.query_row(query, [], |row| row.get::<_, i64>(0));
    let has_tables = number("SELECT count(*) FROM sqlite_schema")? > 0;
    if has_tables {
        check_format(number("PRAGMA application_id")? as u32, number("PRAGMA user_version")? as u32)?;
    }
    Ok((connection, has_tables))
}

fn fact<T: DeserializeOwned>(connection: &Connection, name: &str) -> Result<Option<T>, Trouble> {
    let text: Option<String> =
        connection.query_row("SELECT value FROM facts WHERE name = ?", [name], |row| row.get(0)).optional()?;
    text.map(|text| serde_json::from_str(&text).map_err(|_| Trouble::Damaged)).transpose()
}

fn set_fact(connection: &Connection, name: &str, value: impl Serialize) -> Result<(), Trouble> {
    connection.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", [name, &serde_json::json!(value).to_string()])?;
    Ok(())
}

fn alive_until(connection: &Connection) -> Result<Option<Timestamp>, Trouble> {
    Ok(fact(connection, ALIVE_UNTIL)?.and_then(|unix_ms| Timestamp::from_millisecond(unix_ms).ok()))
}

/// Of `events`, without its id.
type Row = (i64, Option<String>, String);

fn to_entry((unix_ms, projector, details): Row) -> Result<Entry, Trouble> {
    match (Timestamp::from_millisecond(unix_ms), serde_json::from_str(&details)) {
        (Ok(time), Ok(happening)) => Ok(Entry { time, projector, happening }),
        _ => Err(Trouble::Damaged),
    }
}

fn insert(connection: &Connection, entry: &Entry) -> Result<(), Trouble> {
    let details = serde_json::json!(entry.happening).to_string();
    let insert = "INSERT INTO events (unix_ms, projector, details) VALUES (?, ?, ?)";
    connection.execute(insert, params![entry.time.as_millisecond(), entry.projector, details])?;
    Ok(())
}

/// Only days that have history are counted, so a clock that is years ahead cannot wipe it out.
fn prune(connection: &Connection, now: Timestamp) -> Result<(), Trouble> {
    connection.execute(
        "DELETE FROM events WHERE unix_ms < ?1 AND unix_ms / ?2 <
            (SELECT DISTINCT unix_ms / ?2 AS day FROM events ORDER BY day DESC LIMIT 1 OFFSET ?3)",
        [now.as_millisecond() - DAYS_KEPT * DAY_IN_MS, DAY_IN_MS, DAYS_KEPT],
    )?;
    Ok(())
}

impl Database {
    /// Makes the file if there is none.
    pub fn open(path: &Path) -> Result<Self, Trouble> {
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        let claim = Claim::take(path)?;
        let (connection, has_tables) = connect(path, OpenFlags::SQLITE_OPEN_CREATE)?;
        // With its usual rollback journal all is in the one file. These make a commit wait for the disk and its folder.
        connection.execute_batch("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")?;
        if !has_tables {
            connection.execute_batch(&format!(
                "BEGIN IMMEDIATE; {TABLES} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; COMMIT"
            ))?;
        } else if connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? != "ok" {
            // A write could spoil what can still be rescued.
            return Err(Trouble::Damaged);
        }
        Ok(Self { connection, pruned_on: None, _claim: claim })
    }

    pub fn memory(&self) -> Result<HashMap<String, String>, Trouble> {
        let mut query = self.connection.prepare("SELECT key, value FROM memory")?;
        Ok(query.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_, _>>()?)
    }

    pub fn remember(&self, key: &str, value: Option<&str>) -> Result<(), Trouble> {
        match value {
            Some(value) => self.connection.execute("INSERT OR REPLACE INTO memory VALUES (?, ?)", [key, value])?,
            None => self.connection.execute("DELETE FROM memory WHERE key = ?", [key])?,
        };
        Ok(())
    }

    pub fn standby(&self) -> Result<Option<Standby>, Trouble> {
        fact(&self.connection, STANDBY)
    }

    /// One projector's entries, with the starts and ends of runs, from the last for which `is_first` holds. Also gives
    /// the last sign of life of a run that has not ended.
    pub fn entries_of(
        &self,
        projector: &str,
        is_first: impl Fn(&Entry) -> bool,
    ) -> Result<(Vec<Entry>, Option<Timestamp>), Trouble> {
        let mut query = self.connection.prepare(
            "SELECT unix_ms, projector, details FROM events WHERE projector = ?
                OR (projector IS NULL AND details ->> 'event' IN ('start', 'end', 'cut_off')) ORDER BY id DESC",
        )?;
        let mut entries = Vec::new();
        for row in query.query_map([projector], |row| Row::try_from(row))? {
            entries.push(to_entry(row?)?);
            if entries.last().is_some_and(&is_first) {
                break;
            }
        }
        entries.reverse();
        Ok((entries, alive_until(&self.connection)?))
    }

    pub fn record(&mut self, batch: &Batch<'_>) -> Result<(), Trouble> {
        let writing = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if let Some(Correction(step)) = batch.correction {
            writing.execute(
                "UPDATE events SET unix_ms = unix_ms + ?
                    WHERE id >= (SELECT max(id) FROM events WHERE details ->> 'event' = 'start')",
                [step.as_millis() as i64],
            )?;
        }
        for entry in batch.entries {
            if let (Happening::Start { .. }, Some(time)) = (&entry.happening, alive_until(&writing)?) {
                insert(&writing, &Entry { time, projector: None, happening: Happening::CutOff })?;
            }
            insert(&writing, entry)?;
        }
        match batch.entries.last().map(|entry| &entry.happening) {
            Some(Happening::End { .. }) => _ = writing.execute("DELETE FROM facts WHERE name = ?", [ALIVE_UNTIL])?,
            _ => set_fact(&writing, ALIVE_UNTIL, batch.now.as_millisecond())?,
        }
        set_fact(&writing, TIMEZONE, batch.timezone)?;
        if let Some(standby) = batch.standby {
            set_fact(&writing, STANDBY, standby)?;
        }
        let today = Some(batch.now.as_millisecond() / DAY_IN_MS);
        if self.pruned_on != today {
            prune(&writing, batch.now)?;
        }
        writing.commit()?;
        self.pruned_on = today;
        Ok(())
    }
}

/// It may be read while its show is running, and holds that up only for the time of this call.
pub fn read_archive(path: &Path) -> Result<Archive> {
    let read = || {
        let (connection, true) = connect(path, OpenFlags::empty())? else {
            return Ok(Archive { entries: Vec::new(), timezone: None, alive_until: None });
        };
        let mut query = connection.prepare("SELECT unix_ms, projector, details FROM events ORDER BY id")?;
        let rows: Vec<Row> = query.query_map([], |row| Row::try_from(row))?.collect::<Result<_, _>>()?;
        Ok(Archive {
            timezone: fact::<Option<String>>(&connection, TIMEZONE)?.flatten(),
            alive_until: alive_until(&connection)?,
            entries: rows.into_iter().map(to_entry).collect::<Result<_, _>>()?,
        })
    };
    read().map_err(|trouble: Trouble| trouble.explain(path))
}
