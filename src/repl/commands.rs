//! The commands that start with a colon.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use super::{Loaded, Prompt};
use crate::script::{FUNCTIONS, Function, Reach};
use crate::terminal::{Status, tables};
use crate::terminal::{remark, say};
use crate::text::{Diagnostic, mask_passwords, printable, suggest, table};

/// Name, argument and help.
pub const COMMANDS: [(&str, &str, &str); 11] = [
    ("help", "[NAME]", "this list, or all about one function or setting"),
    ("status", "", "power, input, lamp and faults of every projector"),
    ("settings", "[NAME]", "the settings and keys of the default projector, or the one named"),
    ("cues", "", "the cue list"),
    ("timers", "", "the timers that are waiting"),
    ("cancel", "NUMBER|all", "cancel one of those timers, or all"),
    ("trace", "on|off", "show every byte"),
    ("load", "FILE", "run a script here, in place of what that file has defined before"),
    ("reload", "", "check the last file that was loaded, and read it again"),
    ("save", "FILE", "write the lines that worked as a script; :save! replaces a file unasked"),
    ("quit", "", "leave, as Ctrl-D does"),
];

impl Prompt {
    pub(super) fn command(&mut self, line: &str) -> Result<(), Diagnostic> {
        let (name, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let (argument, rig) = (argument.trim().trim_matches(['"', '\'']), self.show.rig.clone());
        match (name.to_lowercase().as_str(), argument) {
            ("help" | "h" | "?", "") => say(&overview()),
            ("help" | "h" | "?", topic) => say(&self.help(topic.trim_end_matches("()"))?),
            ("status", "") => {
                let all = rig.everything()?;
                let status = self.interruptible(|_| Status::ask(&rig, &all));
                say(&if self.json { status.to_json().to_string() } else { status.to_text() });
            }
            ("settings", name) => {
                let target = if name.is_empty() { rig.default_target() } else { rig.find(name) }?;
                let models: indexmap::IndexMap<_, _> =
                    target.members().iter().map(|member| (&member.model().name, member.model())).collect();
                models.iter().for_each(|(name, model)| say(&format!("{name}\n{}", tables::settings(model))));
            }
            ("cues", "") => match &self.show.cues()[..] {
                [] => say("There are no cues. Add one with cue(\"1\", \"Preset\", || power_on())"),
                cues => say(&tables::cues(cues, str::to_owned)),
            },
            ("timers", "") => match &self.show.timers()[..] {
                [] => say("No timer is waiting."),
                timers => say(&tables::timers(timers)),
            },
            ("cancel", which) if !which.is_empty() => self.cancel_timers(which)?,
            ("trace", "on" | "off") => rig.site.reports.set_tracing(argument == "on"),
            ("trace", "") => say(if rig.site.reports.tracing() { "on" } else { "off" }),
            ("load", file) if !file.is_empty() => self.load(Loaded::read(&self.show, Path::new(file))?),
            ("reload", "") => self.interruptible(|prompt| prompt.show.reload())?,
            ("save" | "save!", file) if !file.is_empty() => self.save(Path::new(file), name.ends_with('!'))?,
            ("quit" | "q" | "exit", "") => self.leaving = true,
            (name, _) => {
                return Err(match COMMANDS.iter().find(|(known, ..)| *known == name.trim_end_matches('!')) {
                    Some((name, argument, _)) => Diagnostic::error(format!("write :{name} {argument}").trim_end()),
                    None => Diagnostic::error(format!("there is no command :{name}"))
                        .hint(suggest(name, COMMANDS.map(|(name, ..)| name))),
                });
            }
        }
        Ok(())
    }

    fn cancel_timers(&self, which: &str) -> Result<(), Diagnostic> {
        let mut timers = self.show.timers();
        timers.retain(|timer| which.eq_ignore_ascii_case("all") || timer.number.to_string() == which);
        if timers.is_empty() && !which.eq_ignore_ascii_case("all") {
            return Err(Diagnostic::error(format!("no timer {which} is waiting")).hint(":timers lists their numbers"));
        }
        for view in timers {
            view.timer.cancel();
            remark(&printable(&format!("cancelled {}", view.origin)));
        }
        Ok(())
    }

    fn help(&self, topic: &str) -> Result<String, Diagnostic> {
        if let Some(function) = Function::find(topic) {
            let method = if function.reach() == Reach::Projector {
                "\n  It acts on the default projector, and is a method of projectors and groups too."
            } else {
                ""
            };
            return Ok(format!(
                "{}\n  {}{method}\n  Example: {}",
                function.signature(),
                function.summary.replace('`', ""),
                function.example
            ));
        } else if let Some((name, argument, help)) =
            COMMANDS.iter().find(|(name, ..)| *name == topic.trim_start_matches(':'))
        {
            return Ok(format!(":{name} {argument}\n  {help}"));
        }
        let members = self.show.rig.default_target().map(|target| target.members().to_vec()).unwrap_or_default();
        let on_member = |member: &std::sync::Arc<crate::device::Projector>| {
            let setting = member.known_choices(member.model().setting(topic).ok()?);
            Some(format!(
                "{} on {}: {}{}",
                setting.name,
                member.name(),
                setting.summary(false),
                if setting.is_writable() { "" } else { " (read only)" }
            ))
        };
        let lines: Vec<String> = members.iter().filter_map(on_member).collect();
        let known = FUNCTIONS
            .iter()
            .map(|function| function.name)
            .chain(members.iter().flat_map(|member| member.model().settings.keys().map(String::as_str)));
        if lines.is_empty() {
            Err(Diagnostic::error(format!("there is no function or setting {topic}")).hint(suggest(topic, known)))
        } else {
            Ok(lines.join("\n"))
        }
    }

    fn save(&mut self, path: &Path, forced: bool) -> Result<(), Diagnostic> {
        let file = match File::create_new(path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                if !forced
                    && !self
                        .editor
                        .as_mut()
                        .is_some_and(|editor| editor.confirm(&format!("{} exists. Replace it? [y/N] ", path.display())))
                {
                    return Err(Diagnostic::error(format!("{} exists, and is left as it is", path.display()))
                        .hint("name another file, or replace it with :save!"));
                }
                File::create(path)
            }
            file => file,
        };
        let script = self.workspace.lock().transcript.script();
        file.and_then(|mut file| file.write_all(script.as_bytes()))
            .map_err(|cause| Diagnostic::error(format!("cannot write {}: {cause}", path.display())))?;
        let secret = script.lines().any(|line| mask_passwords(line) != line);
        remark(&format!(
            "saved {}{}",
            path.display(),
            if secret { "; it holds a password, which password_env would avoid" } else { "" }
        ));
        Ok(())
    }
}

fn overview() -> String {
    let section = |reach: Reach| {
        let first_sentence = |function: &Function| {
            function.summary.split(". ").next().unwrap_or_default().trim_end_matches('.').replace('`', "")
        };
        table(
            &FUNCTIONS
                .iter()
                .filter(|function| function.reach() == reach)
                .map(|function| vec![format!("  {}", function.signature()), first_sentence(function)])
                .collect::<Vec<_>>(),
        )
    };
    let commands =
        table(&COMMANDS.map(|(name, argument, help)| vec![format!("  :{name} {argument}"), help.to_owned()]));
    format!(
        "On the default projector, or as methods (left.power_on()):\n{}\n\nOther \
         functions:\n{}\n\nCommands:\n{commands}",
        section(Reach::Projector),
        section(Reach::Global)
    )
}
