//! Why the file cannot be used, and what to do about it.

use std::io;
use std::path::Path;

use rusqlite::ErrorCode;

use crate::error::{Error, Kind};

#[derive(Debug, PartialEq)]
pub enum Trouble {
    Full,
    ReadOnly,
    /// Another program is in the middle of something.
    Locked,
    OtherShow,
    Damaged,
    /// It is some other program's database.
    Foreign,
    Newer(u32),
    Homeless,
    Other(String),
}

impl From<rusqlite::Error> for Trouble {
    fn from(error: rusqlite::Error) -> Self {
        // Somebody has removed or replaced the file.
        if error.sqlite_error().is_some_and(|error| error.extended_code.get() == rusqlite::ffi::SQLITE_READONLY_DBMOVED)
        {
            return Self::Other("it has been moved or deleted".to_owned());
        }
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Full,
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => Self::ReadOnly,
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::Locked,
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::Damaged,
            _ => Self::Other(error.to_string()),
        }
    }
}

impl From<io::Error> for Trouble {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::Full,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Self::ReadOnly,
            _ => Self::Other(error.to_string()),
        }
    }
}

impl Trouble {
    /// Whether the connection is as good as before.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Full | Self::Locked)
    }

    pub fn explain(&self, path: &Path) -> Error {
        const ELSEWHERE: &str = "name another file with --state";
        let (kind, cause, cure) = match self {
            Self::Full => (Kind::Refused, "is on a disk that is full".to_owned(), "make room on it".to_owned()),
            Self::ReadOnly => (
                Kind::Refused,
                "cannot be opened for writing".to_owned(),
                format!("let this user write to it and to its folder, or {ELSEWHERE}"),
            ),
            Self::Locked => (Kind::Busy, "is locked by another program".to_owned(), "close that program".to_owned()),
            Self::OtherShow => (
                Kind::Busy,
                "is in use by another show".to_owned(),
                "end that one, or give each its own file with --state".to_owned(),
            ),
            Self::Damaged => (
                Kind::Refused,
                "is damaged, or is no database, and is left as it is".to_owned(),
                "put a backup in its place, or move it aside to start afresh".to_owned(),
            ),
            Self::Foreign => (Kind::Refused, "belongs to another program".to_owned(), ELSEWHERE.to_owned()),
            Self::Newer(version) => (
                Kind::Unsupported,
                format!("is from a newer beamcue (format {version}), and is left as it is"),
                format!("upgrade beamcue, or {ELSEWHERE}"),
            ),
            Self::Homeless => (
                Kind::Refused,
                "has no place, as this user has no home".to_owned(),
                "name a file with --state".to_owned(),
            ),
            Self::Other(cause) => {
                (Kind::Refused, format!("cannot be used: {cause}"), format!("see to the disk, or {ELSEWHERE}"))
            }
        };
        kind.error(format!("{} {cause}", path.display())).hint(cure)
    }
}
