//! Turns a model file into a [`Model`], or says on which line it is wrong.

mod login;
mod settings;
mod shape;
mod syntax;

use indexmap::IndexMap;

use super::schema::{ModelFile, Texts};
use super::syntax::{Envelope, Frames, Syntax};
use super::{Ack, Class, LineSettings, Model, Notice, ProtocolName, SKIP, Template, synonyms};
use crate::text::{Diagnostic, Document};
use crate::value::Power;

type Built<T> = Result<T, Diagnostic>;

/// `table` is the document's own, laid over those that it extends.
pub fn build(name: &str, document: &Document, table: toml::Table) -> Built<Model> {
    let file: ModelFile = document.read(&[], table)?;
    let root = Spot { document, protocol: file.protocol, frames: None, path: Vec::new() };
    let mut syntax = root.syntax(file.line, file.binary)?;
    match (file.login, &mut syntax) {
        (None, _) => {}
        (Some(_), None) => return Err(root.wrong("login", "[login] is only for protocol = \"line\" or \"binary\"")),
        (Some(_), _) if file.network.is_none() => {
            return Err(root
                .wrong("login", "a log-in is only for a network port")
                .hint("add network = { port = ... }"));
        }
        (Some(login), Some(syntax)) => root.add_login(syntax, login)?,
    }
    let root = Spot { frames: syntax.as_ref().and_then(Syntax::frames), ..root };
    let settings = root.inside("settings").settings(file.settings)?;
    let (mut keys, mut lens_keys) = (root.inside("keys").keys(&file.keys)?, Vec::new());
    for (name, command) in root.inside("lens").keys(&file.lens)? {
        // A file's own key keeps its name, and the synonyms of that.
        if synonyms::find(&name, keys.keys().map(String::as_str), synonyms::KEYS).is_none() {
            keys.insert(name.clone(), command);
            lens_keys.push(name);
        }
    }
    let notices = file.notices.iter().map(|(text, meaning)| root.inside("notices").notice(text, meaning));
    let notices = notices.collect::<Built<_>>()?;
    let auto_adjust = file.auto_adjust.map(|command| root.command("auto_adjust", &command)).transpose()?;
    if file.timing.timeout.0.is_zero() {
        return Err(root.inside("timing").wrong("timeout", "timeout must be more than 0"));
    }
    if file.ids.is_some_and(|ids| ids.min < 0 || ids.max > 255 || !ids.contains(file.default_id.into())) {
        return Err(root.wrong("ids", "ids must lie within 0 to 255 and include default_id"));
    }
    if file.ids.is_some() && root.frames.is_some_and(|frames| !frames.request.has_id()) {
        return Err(root.wrong("ids", "the model has ids, and its request has no {id} to show where one goes"));
    }
    if let (Some(Syntax { envelope: Envelope::Frames(_), replies, .. }), Some(asked)) =
        (&syntax, settings.values().find(|setting| setting.is_readable()))
        && replies.answers.is_empty()
    {
        return Err(root
            .inside("settings")
            .inside(&asked.name)
            .wrong("get", format!("{} has a query, and [binary] has no answer", asked.name))
            .hint("say there what an answer looks like, such as answer = \"06 {:2}\""));
    }
    if settings.is_empty() && keys.is_empty() {
        return Err(root
            .wrong("settings", "the model has no settings and no keys")
            .hint("add [settings.NAME] or [keys]"));
    }
    let has_queries = settings.values().any(|setting| setting.is_readable());
    let usual_ack = match syntax.as_ref().map(|syntax| &syntax.replies) {
        Some(replies) if replies.all().next().is_none() && !has_queries => Ack::None,
        Some(replies) if replies.ok.is_empty() => Ack::Optional,
        _ => Ack::Accepted,
    };
    Ok(Model {
        name: name.to_owned(),
        class: if settings.contains_key("power") { Class::Projector } else { Class::Device },
        about: file.about,
        protocol: file.protocol,
        serial: file.serial.or_else(|| file.network.is_none().then(LineSettings::default)),
        network: file.network,
        timing: file.timing,
        ack: file.ack.unwrap_or(usual_ack),
        ids: file.ids,
        default_id: file.default_id,
        silent_standby: file.silent_standby,
        silence_hint: file.silence_hint,
        syntax,
        settings,
        keys,
        lens_keys,
        auto_adjust,
        notices,
        sim: file.sim,
    })
}

/// A table of the file that is being built.
struct Spot<'a> {
    document: &'a Document,
    protocol: ProtocolName,
    /// If the file describes a binary protocol.
    frames: Option<&'a Frames>,
    path: Vec<&'a str>,
}

impl<'a> Spot<'a> {
    fn inside(&self, key: &'a str) -> Self {
        Self { path: [&self.path[..], &[key]].concat(), ..*self }
    }

    fn wrong(&self, key: &str, message: impl Into<String>) -> Diagnostic {
        self.document.locate(&[&self.path[..], &[key]].concat(), Diagnostic::error(message))
    }

    /// Wire text; for a binary protocol, hex digits without their spaces.
    fn wire(&self, text: &str) -> String {
        if self.protocol.is_binary() { text.replace(' ', "") } else { text.to_owned() }
    }

    fn command(&self, key: &str, text: &str) -> Built<String> {
        let command = self.wire(text);
        if !self.protocol.is_binary() {
            return if command.is_empty() { Err(self.wrong(key, format!("{key} is empty"))) } else { Ok(command) };
        }
        match (hex::decode(&command), self.frames.map(|frames| frames.request.body_sizes())) {
            (Ok(bytes), None) if bytes.len() >= 2 => Ok(command.to_uppercase()),
            (_, None) => Err(self.wrong(key, format!("{key} must be two or more hex bytes, such as \"20 11\""))),
            (Ok(bytes), Some(sizes)) if !bytes.is_empty() && sizes.contains(&bytes.len()) => Ok(command.to_uppercase()),
            (Ok(bytes), Some(sizes)) if !bytes.is_empty() => {
                let room = if sizes.len() == 1 {
                    sizes.start.to_string()
                } else {
                    format!("{} to {}", sizes.start, sizes.end - 1)
                };
                Err(self
                    .wrong(key, format!("{key} has {} bytes, and request has room for {room}", bytes.len()))
                    .hint("a command is only what goes in the {} of request; a width counts hex digits"))
            }
            _ => Err(self.wrong(key, format!("{key} must be hex bytes, such as \"20 11\""))),
        }
    }

    fn keys(&self, keys: &IndexMap<String, String>) -> Built<IndexMap<String, String>> {
        keys.iter().map(|(key, command)| Ok((key.to_lowercase(), self.command(key, command)?))).collect()
    }

    fn template(&self, key: &str, text: &str, holes: &[&str]) -> Built<Template> {
        let template =
            Template::parse(&self.wire(text)).map_err(|problem| self.wrong(key, format!("{key}: {problem}")))?;
        if let Some(hole) = template.holes().find(|hole| *hole != SKIP && !holes.contains(hole)) {
            return Err(self
                .wrong(key, format!("{{{hole}}} means nothing in {key}"))
                .hint("{} is the value, and {_} any text"));
        }
        if self.protocol == ProtocolName::Binary && !template.is_hex() {
            return Err(self
                .wrong(key, format!("{key} must be hex bytes, such as \"20 11\""))
                .hint("a width counts hex digits, so {:2} is one byte"));
        }
        Ok(template)
    }

    fn patterns(&self, key: &str, texts: &Texts) -> Built<Vec<Template>> {
        texts.as_slice().iter().map(|text| self.template(key, text, &[])).collect()
    }

    fn notice(&self, text: &str, meaning: &str) -> Built<(Template, Notice)> {
        let notice = match meaning.split_once(' ') {
            Some(("power", state)) => Power::of(&state.into()).map(Notice::Power),
            Some(("fault", name)) => Some(Notice::Fault(name.to_owned())),
            _ => (meaning == "clear").then_some(Notice::Clear),
        };
        let wrong = || {
            self.wrong(text, format!("{meaning:?} is not a notice"))
                .hint("write \"power warming\", \"fault NAME\" or \"clear\"")
        };
        Ok((self.template(text, text, &[])?, notice.ok_or_else(wrong)?))
    }
}
