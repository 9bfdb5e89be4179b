//! `beamcue init`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use super::{Outcome, Verdict};
use crate::terminal::{remark, say};
use crate::text::{Diagnostic, find_file};

const FILES: [(&str, &str); 2] =
    [("rig.toml", include_str!("starter/rig.toml")), ("show.rhai", include_str!("starter/show.rhai"))];

#[derive(clap::Args)]
pub struct Init {
    /// Where to write them [default: here]
    folder: Option<PathBuf>,
}

impl Init {
    pub fn run(self) -> Outcome {
        let (folder, mut written) = (self.folder.unwrap_or_default(), 0);
        for (name, text) in FILES {
            let path = find_file(&folder.join(name)).unwrap_or_else(|| folder.join(name));
            match fs::create_dir_all(&folder).and_then(|()| File::create_new(&path)?.write_all(text.as_bytes())) {
                Ok(()) => {
                    say(&format!("wrote {}", path.display()));
                    written += 1;
                }
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists && folder.join(".").is_dir() => {
                    remark(&format!("{} exists already, and is left as it is", path.display()))
                }
                Err(cause) => return Err(Diagnostic::error(format!("cannot write {}: {cause}", path.display()))),
            }
        }
        if written > 0 {
            say(&format!("Try it: beamcue run {}", folder.join(FILES[1].0).display()));
        }
        Ok(Verdict::of(written == 0))
    }
}
