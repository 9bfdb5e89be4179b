//! The history file, which never holds a password.

use std::path::PathBuf;

use rustyline::history::{FileHistory, History};

use crate::rig::Rig;
use crate::text::mask_passwords;

pub fn path() -> Option<PathBuf> {
    let folder = directories::ProjectDirs::from("", "", "beamcue")?.data_dir().to_owned();
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history.txt"))
}

/// Adds an entry unless it gives a password away, and takes out earlier ones that turn out to have.
pub fn record(history: &mut FileHistory, entry: &str, rig: &Rig) -> rustyline::Result<()> {
    let passwords: Vec<String> =
        rig.projectors().iter().filter_map(|projector| projector.config.credentials.password.clone()).collect();
    let tells = |entry: &str| {
        // Mitsubishi's password commands can only be sent raw.
        let raw_password = entry.contains("raw") && (entry.contains("PASS") || entry.contains("PSLOCK"));
        raw_password
            || entry.lines().any(|line| mask_passwords(line) != line)
            || passwords.iter().any(|password| entry.contains(password.as_str()))
    };
    let is_tainted = history.iter().any(|earlier| tells(earlier));
    if is_tainted {
        let kept: Vec<String> = history.iter().filter(|earlier| !tells(earlier)).cloned().collect();
        history.clear()?;
        kept.into_iter().try_for_each(|earlier| history.add_owned(earlier).map(drop))?;
    }
    if !tells(entry) {
        history.add(entry)?;
    }
    match path() {
        Some(path) if is_tainted && history.is_empty() => Ok(std::fs::write(path, "")?),
        Some(path) if is_tainted => history.save(&path),
        Some(path) => history.append(&path),
        None => Ok(()),
    }
}
