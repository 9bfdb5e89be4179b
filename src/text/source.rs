//! The one place where scripts, rig files and model files are read and decoded.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Diagnostic, Place, closest, mask_passwords};

pub const LARGEST_FILE: usize = 1 << 20;

/// A named text whose lines end in `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        let mut text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').to_owned();
        if text.contains('\r') {
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        if text.starts_with("#!") {
            text.drain(..text.find('\n').unwrap_or(text.len()));
        }
        Self { name: name.into(), text }
    }

    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        Self::load_up_to(path, LARGEST_FILE)
    }

    /// `limit` is in bytes, and a whole number of MiB.
    pub fn load_up_to(path: &Path, limit: usize) -> Result<Self, Diagnostic> {
        let path = find_file(path).unwrap_or_else(|| path.to_owned());
        let file = File::open(&path).map_err(|cause| unreadable(&path, &cause))?;
        Self::read_up_to(&path, file, limit)
    }

    /// `-` is standard input.
    pub fn load_or_stdin(path: &Path) -> Result<Self, Diagnostic> {
        if path == Path::new("-") { Self::read(Path::new("<stdin>"), io::stdin()) } else { Self::load(path) }
    }

    pub fn read(name: &Path, input: impl Read) -> Result<Self, Diagnostic> {
        Self::read_up_to(name, input, LARGEST_FILE)
    }

    fn read_up_to(name: &Path, input: impl Read, limit: usize) -> Result<Self, Diagnostic> {
        let mut bytes = Vec::new();
        input.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
        let name = name.display().to_string();
        if bytes.len() > limit {
            return Err(Diagnostic::error(format!("{name} is larger than the limit of {} MiB", limit >> 20))
                .hint("check that it is the right file; a long script can be split with import"));
        }
        let (text, _) = encoding_of(&bytes).decode_with_bom_removal(&bytes);
        if text.contains('\0') || text.starts_with("{\\rtf") {
            return Err(
                Diagnostic::error(format!("{name} is not a plain text file")).hint("save it as plain text, in UTF-8")
            );
        }
        Ok(Self::new(name, &text))
    }

    /// The place of a range of bytes.
    pub fn place(&self, range: Range<usize>) -> Place {
        let start = self.text.floor_char_boundary(range.start);
        let line_start = self.text[..start].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[line_start..].lines().next().unwrap_or_default();
        let end = self.text.floor_char_boundary(range.end.min(line_start + line.len())).max(start);
        Place {
            file: self.name.clone(),
            line: self.text[..start].matches('\n').count() + 1,
            column: self.text[line_start..start].chars().count() + 1,
            width: self.text[start..end].chars().count().max(1),
            text: mask_passwords(line),
        }
    }

    /// The byte offset of a line and column, both counted from 1.
    pub fn offset(&self, line: usize, column: usize) -> usize {
        let start: usize = self.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        let text = self.text[start..].lines().next().unwrap_or_default();
        start + text.char_indices().nth(column.saturating_sub(1)).map_or(text.len(), |(offset, _)| offset)
    }
}

fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    let zeros_from = |first: usize| bytes.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    match Encoding::for_bom(bytes) {
        Some((marked, _)) => marked,
        None if zeros_from(1) > bytes.len() / 4 => UTF_16LE,
        None if zeros_from(0) > bytes.len() / 4 => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    }
}

fn neighbours(path: &Path) -> Vec<String> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// Finds a file or folder whatever its letter case, as Windows and macOS would.
pub fn find_file(path: &Path) -> Option<PathBuf> {
    if path.as_os_str().is_empty() || path.exists() {
        return Some(path.to_owned());
    }
    let wanted = path.file_name()?.to_str()?.to_lowercase();
    let path = find_file(path.parent()?)?.join(&wanted);
    let found = neighbours(&path).into_iter().find(|name| name.to_lowercase() == wanted)?;
    Some(path.with_file_name(found))
}

fn unreadable(path: &Path, cause: &io::Error) -> Diagnostic {
    if cause.kind() != io::ErrorKind::NotFound {
        return Diagnostic::error(format!("cannot read {}: {cause}", path.display()));
    }
    let missing = Diagnostic::error(format!("there is no file {}", path.display()));
    let (names, typed) = (neighbours(path), path.file_name().unwrap_or_default().to_string_lossy());
    match closest(&typed, names.iter().map(String::as_str)) {
        Some(name) => missing.hint(format!("did you mean {name}?")),
        None => missing,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> Result<String, Diagnostic> {
        Source::read(Path::new("show.rhai"), bytes).map(|source| source.text)
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        for bytes in [
            "café\nb\n".as_bytes().to_vec(),
            "\u{feff}café\r\nb\r\n".as_bytes().to_vec(),
            b"caf\xe9\rb\r".to_vec(),
            wide("\u{feff}café\r\nb\r\n", u16::to_le_bytes),
            wide("\u{feff}café\nb\n", u16::to_be_bytes),
            wide("café\nb\n", u16::to_le_bytes),
        ] {
            assert_eq!(decoded(&bytes).unwrap(), "café\nb\n");
        }
    }

    #[test]
    fn a_shebang_goes_and_line_numbers_stay() {
        assert_eq!(decoded(b"#!/usr/bin/env -S beamcue run\nwait(1);").unwrap(), "\nwait(1);");
    }

    #[test]
    fn endless_and_binary_input_is_refused() {
        assert!(Source::read(Path::new("-"), io::repeat(b' ')).unwrap_err().message.contains("1 MiB"));
        assert!(decoded(b"PK\x03\x04\x14\0\0\0 and so on").unwrap_err().message.contains("not a plain text"));
    }
}
