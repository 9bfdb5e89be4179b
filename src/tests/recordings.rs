//! Holds the drivers against every recording in `tests/recordings/`: each `=` line must follow from the bytes above it.

use super::*;
use crate::model::{Model, Setting};
use crate::protocol::{self, Command, Credentials, Heard, Protocol, Reply, Verb};
use crate::recording::{Entry, Event, Identity, Meaning, Origin, Recording, frames, unnumbered};

/// A request of a recording, and what has come since.
struct Exchange<'a> {
    model: &'a Model,
    protocol: &'a dyn Protocol,
    command: Command,
    request: &'a [u8],
    heard: Vec<u8>,
}

impl Exchange<'_> {
    fn replies(&self) -> Vec<Reply> {
        let frames = frames(self.protocol, &self.command, &self.heard);
        frames.into_iter().filter_map(|frame| self.protocol.judge(&self.command, frame)).collect()
    }

    fn forms(&self, setting: &str) -> impl Iterator<Item = &Arc<Setting>> {
        self.model.settings.get(setting).into_iter().flat_map(Setting::ways)
    }

    fn is_request(&self, body: &str) -> bool {
        self.protocol.encode(&Command { body: body.to_owned(), ..self.command.clone() })
            == unnumbered(self.protocol, self.request)
    }

    fn means(&self, meaning: &Meaning) -> bool {
        let replies = self.replies();
        match meaning {
            Meaning::Read { setting, value } => {
                let mut forms = self.forms(setting).filter(|form| form.get.iter().any(|get| self.is_request(get)));
                let says_so = |form: &Setting, reply: &Reply| match reply {
                    Reply::Value(payload) => form.read(payload).is_some_and(|read| read.to_string() == *value),
                    _ => false,
                };
                forms.any(|form| replies.iter().any(|reply| says_so(form, reply)))
            }
            Meaning::Set { setting, value } => {
                let mut written = self.forms(setting).filter_map(|form| form.written(&self.command.body));
                written.any(|written| written.to_string() == *value)
                    && self.is_request(&self.command.body)
                    && replies.iter().any(|reply| !matches!(reply, Reply::Refused(..)))
            }
            Meaning::Refused => replies.iter().any(|reply| matches!(reply, Reply::Refused(..))),
            // A better model may make sense of these one day.
            Meaning::Answered | Meaning::Unreadable | Meaning::Silent => true,
        }
    }
}

/// How many notes were checked.
fn check_unit(unit: &Identity, entries: &[Entry], model: &Model) -> Result<usize, String> {
    let (dialect, nobody) = (unit.wiring.dialect(), Credentials::default());
    let (protocol, responder) =
        (protocol::for_model(model, dialect, &nobody), protocol::responder_for(model, dialect, &nobody));
    let (mut exchange, mut checked) = (None, 0);
    for Entry { at, event } in entries {
        match (event, &mut exchange) {
            (Event::Asked(request) | Event::Sent(request), _) => {
                let Heard::Command { body, .. } = responder.hear(request) else {
                    exchange = None;
                    continue;
                };
                let verb = if matches!(event, Event::Asked(_)) { Verb::Read } else { Verb::Write };
                let command = Command { verb, body, id: unit.id };
                exchange = Some(Exchange { model, protocol: &*protocol, command, request, heard: Vec::new() });
            }
            (Event::Heard(bytes), Some(exchange)) => exchange.heard.extend(bytes),
            (Event::Meant(meaning @ (Meaning::Read { .. } | Meaning::Set { .. } | Meaning::Refused)), exchange) => {
                if !exchange.as_ref().is_some_and(|exchange| exchange.means(meaning)) {
                    return Err(format!("at {at:.3?}, {} no longer comes to {meaning:?}", unit.name));
                }
                checked += 1;
            }
            _ => {}
        }
    }
    Ok(checked)
}

pub fn check(source: &Source, catalog: &Catalog) -> Result<(), String> {
    let recording = Recording::parse(source).map_err(|problem| plain(&problem))?;
    let mut checked = 0;
    for (unit, entries) in &recording.units {
        if unit.origin == Origin::Replay {
            return Err("a recording of a replay shows nothing of a projector".to_owned());
        }
        let model = catalog.load(&unit.model).map_err(|problem| plain(&problem))?;
        checked += check_unit(unit, entries, &model)?;
    }
    if checked == 0 { Err("it has no reading, setting or refusal to check".to_owned()) } else { Ok(()) }
}

#[test]
fn every_recording_in_the_folder_still_means_what_it_says() {
    let folder = in_project("tests/recordings");
    let catalog = Catalog::new(std::slice::from_ref(&folder));
    let paths = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let is_recording = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy();
        path.is_file() && !name.starts_with('.') && !name.ends_with(".md") && !name.ends_with(".toml")
    };
    let files: Vec<PathBuf> = paths.filter(is_recording).collect();
    let problem = |path: &PathBuf| {
        let outcome = check(&Source::load_up_to(path, 64 << 20).unwrap(), &catalog);
        outcome.err().map(|problem| format!("{}: {problem}", path.display()))
    };
    let problems: Vec<String> = files.iter().filter_map(problem).collect();
    assert!(!files.is_empty() && problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn a_recording_fails_the_test_where_the_driver_would_now_send_or_read_otherwise() {
    let judge = |lines: &str| {
        let head = "beamcue recording 1\nunit p model optoma protocol optoma link serial id 0 source port\n";
        check(&Source::new("w351.txt", &format!("{head}{lines}\n")), &Catalog::new(&[])).is_ok()
    };
    let input = |request: &str, reply: &str, note: &str| judge(&format!("0 p {request}\n0 p < {reply}\n0 p = {note}"));
    assert!(input(r#"? "~00121 1\r""#, r#""Ok7\r""#, "read input hdmi"));
    assert!(!input(r#"? "~00121 1\r""#, r#""Ok5\r""#, "read input hdmi"));
    assert!(!input(r#"? "~00121 2\r""#, r#""Ok7\r""#, "read input hdmi"));
    assert!(!input(r#"? "~00121 1\r""#, r#""Ok7\r""#, "refused"));
    assert!(input(r#"> "~0012 1\r""#, r#""P\r""#, "set input hdmi"));
    assert!(!input(r#"> "~0012 1\r""#, r#""F\r""#, "set input hdmi"));
    assert!(!input(r#"> "~0012 15\r""#, r#""P\r""#, "set input hdmi"));
    assert!(!judge(""));
}
