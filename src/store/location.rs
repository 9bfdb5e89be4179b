//! Which file is a script's own.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::text::find_file;

const LONGEST_NAME: usize = 40;

/// In the user's data folder. Its name has a digest of the script's whole path, since most scripts are called `show`.
/// Released shows depend on this name to find their files.
pub fn default_path(script: &Path) -> Option<PathBuf> {
    let found = find_file(script).unwrap_or_else(|| script.to_owned());
    let whole = found.canonicalize().or_else(|_| std::path::absolute(&found)).ok()?;
    let folders = directories::ProjectDirs::from("", "", "beamcue")?;
    Some(folders.data_local_dir().join("shows").join(file_name(&whole)))
}

fn file_name(script: &Path) -> String {
    let stem = script.file_stem().unwrap_or_default().to_string_lossy();
    let name: String =
        stem.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)).take(LONGEST_NAME).collect();
    format!("{name}-{}.db", hex::encode(&Sha256::digest(script.as_os_str().as_encoded_bytes())[..8]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_a_scripts_file_never_changes() {
        assert_eq!(file_name(Path::new("/srv/show/main hall.rhai")), "mainhall-9eee071b238ab076.db");
    }
}
