//! The two files of an audit, under a name that nothing has yet.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::device::Projector;
use crate::model::Catalog;
use crate::recording::{Recorder, without_address};
use crate::terminal::streams;
use crate::text::{Diagnostic, same_name};

#[derive(Clone)]
pub struct Files {
    /// The new model's.
    pub name: String,
    pub model: PathBuf,
    pub recorder: Recorder,
    /// False if the recording is that of `--record`, which goes on.
    owns_recorder: bool,
}

/// A name that is safe as a file's on any system.
fn first_name(projector: &Projector) -> String {
    const LONGEST: usize = 60;
    let model = &projector.model().name;
    let is_private = without_address(projector.name(), &projector.config.address) != projector.name();
    let own = if is_private || same_name(projector.name(), model) { "audited" } else { projector.name() };
    let letter = |letter: char| if letter.is_alphanumeric() { letter } else { '-' };
    format!("{model}-{own}").to_lowercase().chars().take(LONGEST).map(letter).collect()
}

impl Files {
    pub fn create(
        folder: &Path,
        projector: &Projector,
        catalog: &Catalog,
        given: Option<&Recorder>,
    ) -> Result<Self, Diagnostic> {
        let cannot = |cause: std::io::Error| {
            let shown = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
            Diagnostic::error(format!("cannot write in {}: {cause}", shown.display()))
                .hint("name another folder with --out")
        };
        fs::create_dir_all(folder).map_err(cannot)?;
        let first = first_name(projector);
        let mut name = first.clone();
        for number in 2.. {
            let (model, recording) = (folder.join(format!("{name}.toml")), folder.join(format!("{name}.txt")));
            // In `models`, it would hide a model of the same name.
            let is_taken =
                catalog.names().iter().any(|known| same_name(known, &name)) || recording.symlink_metadata().is_ok();
            match if is_taken { Err(ErrorKind::AlreadyExists.into()) } else { File::create_new(&model) } {
                Ok(_) => {
                    let recorder = match given {
                        Some(recorder) => recorder.clone(),
                        None => {
                            Recorder::create(&recording, streams::warn).inspect_err(|_| _ = fs::remove_file(&model))?
                        }
                    };
                    return Ok(Self { name, model, recorder, owns_recorder: given.is_none() });
                }
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => name = format!("{first}-{number}"),
                Err(cause) => return Err(cannot(cause)),
            }
        }
        unreachable!("there are more numbers than files")
    }

    fn finish_recording(&self) {
        if self.owns_recorder {
            self.recorder.finish();
        }
    }

    pub fn save(&self, model_file: &str) -> Result<(), Diagnostic> {
        self.finish_recording();
        fs::write(&self.model, model_file).map_err(|cause| {
            Diagnostic::error(format!("cannot write {}: {cause}", self.model.display())).hint("make room, or use --out")
        })
    }

    /// For a program that ends at once. What has been recorded is kept.
    pub fn abandon(&self) {
        self.finish_recording();
        if self.model.metadata().is_ok_and(|file| file.len() == 0) {
            fs::remove_file(&self.model).ok();
        }
    }

    /// For an audit that found no projector.
    pub fn discard(&self) {
        self.abandon();
        if self.owns_recorder {
            fs::remove_file(self.recorder.path()).ok();
        }
    }
}
