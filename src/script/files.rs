//! Which file an `import` means.

use std::path::{Path, PathBuf};

use crate::text::{Diagnostic, Source, find_file};

const IMPORT_DEPTH: usize = 32;

/// Where scripts are read from.
pub trait Files {
    /// The file as it is spelt, given a path in any letter case.
    fn find(&self, path: &Path) -> PathBuf;
    /// The one name that all paths to a file share.
    fn identity(&self, path: &Path) -> PathBuf;
    fn read(&self, path: &Path) -> Result<Source, Diagnostic>;
}

pub struct Disk;

impl Files for Disk {
    fn find(&self, path: &Path) -> PathBuf {
        find_file(path).unwrap_or_else(|| path.to_owned())
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }

    fn read(&self, path: &Path) -> Result<Source, Diagnostic> {
        Source::load(path)
    }
}

pub struct Located {
    pub file: PathBuf,
    pub identity: PathBuf,
}

/// The file that `path` means, unless importing it from the end of `chain` would go round in a circle.
pub fn locate(files: &dyn Files, chain: &[String], path: &str) -> Result<Located, Diagnostic> {
    let folder = chain.last().and_then(|importer| Path::new(importer).parent()).unwrap_or(Path::new(""));
    let suffix = if path.to_lowercase().ends_with(".rhai") { "" } else { ".rhai" };
    let file = files.find(&folder.join(format!("{}{suffix}", path.replace('\\', "/"))));
    let identity = files.identity(&file);
    if let Some(start) = chain.iter().position(|earlier| files.identity(Path::new(earlier)) == identity) {
        let circle = format!("the imports go round in a circle: {} -> {}", chain[start..].join(" -> "), chain[start]);
        return Err(Diagnostic::error(circle).hint("move what both need into a third file"));
    } else if chain.len() > IMPORT_DEPTH {
        return Err(Diagnostic::error(format!("imports are nested more than {IMPORT_DEPTH} deep")));
    }
    Ok(Located { file, identity })
}
