//! MIDI ports as the raw devices of Linux, which need no library.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::OFlags;
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

use crate::link::PortInfo;

pub type Port = File;

pub fn list() -> Vec<PortInfo> {
    list_under(Path::new("/"))
}

/// A card's number changes when it is replugged, and its id does not. So a port is named `ID`, or `ID,N` after the first.
fn list_under(root: &Path) -> Vec<PortInfo> {
    let describe = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let (card, device) = name.strip_prefix("midiC")?.split_once('D')?;
        let first_line = |file: &str| {
            let text = fs::read_to_string(root.join(format!("proc/asound/card{card}/{file}"))).ok()?;
            text.lines().next().map(str::to_owned)
        };
        Some(PortInfo {
            device: entry.path().display().to_string(),
            stable_name: first_line("id").map(|id| if device == "0" { id } else { format!("{id},{device}") }),
            description: first_line(&format!("midi{device}")).unwrap_or_default(),
        })
    };
    let mut ports: Vec<PortInfo> =
        fs::read_dir(root.join("dev/snd")).into_iter().flatten().flatten().filter_map(describe).collect();
    ports.sort_by(|one, other| one.device.cmp(&other.device));
    ports
}

pub fn open(port: &str) -> io::Result<Port> {
    let is_meant = |known: &PortInfo| known.stable_name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(port));
    let path = list().into_iter().find(is_meant).map_or_else(|| port.to_owned(), |known| known.device);
    let kind = fs::metadata(&path)?.file_type();
    // A plain file would be obeyed anew each time that it is opened.
    if !kind.is_char_device() && !kind.is_fifo() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a device"));
    }
    // Without NONBLOCK, opening would wait for ever for a port that another program has. A pipe that is also open for
    // writing does not end between one writer and the next.
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    let file = File::options().read(true).write(kind.is_fifo()).custom_flags(flags).open(&path)?;
    rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
    if file.is_terminal() {
        let mut modes = tcgetattr(&file)?;
        modes.make_raw();
        tcsetattr(&file, OptionalActions::Now, &modes)?;
    }
    Ok(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_are_listed_by_their_cards_id() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("dev/snd/midiC2D0", ""),
            ("dev/snd/midiC2D1", ""),
            ("dev/snd/controlC2", ""),
            ("proc/asound/card2/id", "UMONE\n"),
            ("proc/asound/card2/midi0", "UM-ONE\n\nInput 0\n"),
        ] {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), text).unwrap();
        }
        let names = |port: PortInfo| format!("{} {}", port.stable_name.unwrap(), port.description);
        assert_eq!(list_under(root.path()).into_iter().map(names).collect::<Vec<_>>(), ["UMONE UM-ONE", "UMONE,1 "]);
    }
}
