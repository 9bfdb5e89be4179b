//! Turns a model file into a [`Model`], or says on which line it is wrong.

use std::sync::Arc;

use indexmap::IndexMap;

use super::inherit::merge;
use super::schema::{Code, LineSyntax, ModelFile, Needs, SettingFile, Texts, Type};
use super::template::{SKIP, VALUE};
use super::{
    Ack, Choice, Compound, Flag, Level, LineSettings, Model, Notice, ProtocolName, Role, Setting, Shape, Template,
    synonyms,
};
use crate::text::{Diagnostic, Document, suggest};
use crate::value::{Power, Value};

type Built<T> = Result<T, Diagnostic>;
type Settings = IndexMap<String, Arc<Setting>>;

/// `table` is the document's own, laid over those that it extends.
pub fn build(name: &str, document: &Document, table: toml::Table) -> Built<Model> {
    let file: ModelFile = document.read(&[], table)?;
    let root = Spot { document, protocol: file.protocol, path: Vec::new() };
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
    let line = root.line(file.line)?;
    if file.timing.timeout.0.is_zero() {
        return Err(root.inside("timing").wrong("timeout", "timeout must be more than 0"));
    }
    if file.ids.is_some_and(|ids| ids.min < 0 || ids.max > 255 || !ids.contains(file.default_id.into())) {
        return Err(root.wrong("ids", "ids must lie within 0 to 255 and include default_id"));
    }
    let unacknowledged = file.protocol == ProtocolName::Line && line.ok.as_slice().is_empty();
    Ok(Model {
        name: name.to_owned(),
        about: file.about,
        protocol: file.protocol,
        serial: file.serial.or_else(|| file.network.is_none().then(LineSettings::default)),
        network: file.network,
        timing: file.timing,
        ack: file.ack.unwrap_or(if unacknowledged { Ack::Optional } else { Ack::Accepted }),
        ids: file.ids,
        default_id: file.default_id,
        silent_standby: file.silent_standby,
        silence_hint: file.silence_hint,
        line,
        settings,
        keys,
        lens_keys,
        auto_adjust: file.auto_adjust.map(|command| root.command("auto_adjust", &command)).transpose()?,
        notices: notices.collect::<Built<_>>()?,
        sim: file.sim,
    })
}

/// A table of the file that is being built.
struct Spot<'a> {
    document: &'a Document,
    protocol: ProtocolName,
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
        match hex::decode(&command) {
            Ok(bytes) if bytes.len() >= 2 => Ok(command.to_uppercase()),
            _ => Err(self.wrong(key, format!("{key} must be two or more hex bytes, such as \"20 11\""))),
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
        Ok(template)
    }

    fn patterns(&self, key: &str, texts: &Texts) -> Built<Vec<Template>> {
        texts.as_slice().iter().map(|text| self.template(key, text, &[])).collect()
    }

    fn choice(&self, key: &str, value: Value, code: &Code) -> Built<Choice> {
        Ok(match code {
            Code::Both(texts) => Choice {
                set: texts.as_slice().first().map(|code| self.wire(code)),
                read: self.patterns(key, texts)?,
                ..Choice::named(value)
            },
            Code::Apart(table) => Choice {
                name: value.to_string(),
                value,
                set: table.set.as_ref().map(|code| self.wire(code)),
                read: self.patterns(key, &table.read)?,
                accepts: self.patterns(key, &table.accepts)?,
                may_read: self.patterns(key, &table.may_read)?,
                guess: table.guess,
                reads_as: table.reads_as.as_deref().map(Value::from),
                unreported: table.unreported,
            },
        })
    }

    fn choices(&self, name: &str, file: &SettingFile) -> Built<Vec<Choice>> {
        let mut choices = Vec::new();
        for (key, on, code) in [("off", false, &file.off), ("on", true, &file.on)] {
            let value = if Role::of(name) == Role::Power { key.into() } else { Value::Bool(on) };
            choices.extend(code.as_ref().map(|code| self.choice(key, value, code)).transpose()?);
        }
        if choices.len() == 1 {
            return Err(
                self.wrong(if file.on.is_some() { "on" } else { "off" }, format!("{name} needs both on and off"))
            );
        }
        for (key, code) in &file.values {
            choices.push(self.inside("values").choice(key, key.to_lowercase().as_str().into(), code)?);
        }
        for number in &file.numbers {
            if !(0.0..=1e6).contains(number) {
                return Err(self.wrong("numbers", "numbers must lie within 0 to 1000000"));
            }
            let code = file.format.write((number * f64::from(file.divide.unwrap_or(1))).round() as i64);
            // A unit may leave out the tenths of a whole number.
            let codes = [code.as_str()].into_iter().chain(code.strip_suffix(".0")).map(str::to_owned).collect();
            choices.push(self.choice("numbers", Value::from_number(*number), &Code::Both(Texts::Many(codes)))?);
        }
        Ok(choices)
    }

    fn shape(&self, name: &str, file: &SettingFile) -> Built<Shape> {
        let choices = self.choices(name, file)?;
        if !file.fields.is_empty() {
            Ok(Shape::Record(file.fields.clone(), choices))
        } else if !choices.is_empty() && file.range.is_some() {
            Err(self
                .wrong("range", format!("{name} has both a range and choices"))
                .hint("range = false removes an inherited one"))
        } else if !choices.is_empty() {
            Ok(Shape::Choice(choices))
        } else if file.range.is_some() || file.kind == Some(Type::Number) {
            if file.range.is_none() && file.set.is_some() {
                return Err(self
                    .wrong("set", format!("{name} can be set, so it needs a range"))
                    .hint("add range = [0, 100]"));
            }
            Ok(Shape::Level(Level {
                range: file.range,
                range_by_input: file.range_by_input.clone(),
                divide: file.divide.unwrap_or(1).clamp(1, 1 << 20).into(),
                steps: file.steps.map(|steps| steps.clamp(1, 1 << 20).into()),
                tolerance: file.tolerance.into(),
                inverted: file.inverted,
            }))
        } else if file.kind == Some(Type::Faults) {
            let coded = file
                .flags
                .iter()
                .map(|(name, texts)| Ok((name.clone(), Flag::Patterns(self.inside("flags").patterns(name, texts)?))));
            let bits = file.bits.iter().map(|(name, bits)| Ok((name.clone(), Flag::Bits(bits.clone()))));
            Ok(Shape::Faults {
                flags: coded.chain(bits).collect::<Built<_>>()?,
                none: self.patterns("none", &file.none)?,
            })
        } else if file.kind == Some(Type::Text) && file.set.is_none() {
            Ok(Shape::Text(file.pattern.as_ref().map(|pattern| self.template("pattern", pattern, &[])).transpose()?))
        } else {
            Err(self.wrong("type", format!("{name} does not say what values it takes")).hint(
                "give it a range, on and off, or values; one that is only read can have type = \"number\" or \"text\"",
            ))
        }
    }

    fn settings(&self, tables: IndexMap<String, toml::Table>) -> Built<Settings> {
        let (compounds, plain): (Vec<_>, Vec<_>) = tables.into_iter().partition(|(_, it)| it.contains_key("parts"));
        let mut settings = IndexMap::new();
        for (name, table) in plain {
            settings.insert(name.to_lowercase(), self.inside(&name).setting(&name.to_lowercase(), table)?);
        }
        for (name, table) in compounds {
            let compound = self.inside(&name).compound(&name.to_lowercase(), table, &settings)?;
            settings.extend(compound.map(|setting| (name.to_lowercase(), setting)));
        }
        self.check_settings(&settings)?;
        Ok(settings)
    }

    /// `None` for an extra one whose parts a file has removed or replaced.
    fn compound(&self, name: &str, table: toml::Table, others: &Settings) -> Built<Option<Arc<Setting>>> {
        let file: SettingFile = self.document.read(&self.path, table)?;
        let part = |name: &String| match others.get(&name.to_lowercase()) {
            Some(part) if part.role != Role::Power && !part.lens && !part.changes_line => Ok(part.clone()),
            Some(_) => Err(format!("{name} cannot be a part")),
            None => Err(format!("there is no setting {name}")),
        };
        let compound = match file.parts.iter().map(part).collect::<Result<Vec<_>, _>>() {
            Ok(parts) if parts.is_empty() => Err("parts is empty".to_owned()),
            Ok(parts) => Compound::new(parts, &file.combinations),
            Err(problem) => Err(problem),
        };
        match compound {
            Ok(_) if file.get.is_some() || file.set.is_some() || file.fallback.is_some() => {
                Err(self.wrong("parts", format!("{name} has parts, and so takes no commands of its own")))
            }
            Ok(compound) => {
                let setting = self.plain_setting(name, &file, Shape::Choice(compound.choices()))?;
                Ok(Some(Arc::new(Setting { compound: Some(compound), ..setting })))
            }
            Err(_) if file.extra => Ok(None),
            Err(problem) => Err(self.wrong("parts", format!("{name}: {problem}"))),
        }
    }

    fn setting(&self, name: &str, mut table: toml::Table) -> Built<Arc<Setting>> {
        // Only a fallback needs the table again, and copying each would slow every start.
        let own = if table.contains_key("fallback") { table.clone() } else { std::mem::take(&mut table) };
        let mut file: SettingFile = self.document.read(&self.path, own)?;
        let fallback = file.fallback.take().map(|over| {
            table.retain(|key, _| key != "fallback" && key != "optional");
            merge(&mut table, over);
            self.inside("fallback").setting(name, table)
        });
        let setting = self.plain_setting(name, &file, self.shape(name, &file)?)?;
        let setting = Setting { fallback: fallback.transpose()?, ..setting };
        self.check_setting(&setting)?;
        Ok(Arc::new(setting))
    }

    fn plain_setting(&self, name: &str, file: &SettingFile, shape: Shape) -> Built<Setting> {
        let holes: Vec<&str> = file.fields.keys().map(String::as_str).chain([VALUE, "min", "max"]).collect();
        let valued = |key: &str, text: &String| {
            let template = self.template(key, text, &holes)?;
            if template.has(VALUE) || !file.fields.is_empty() {
                return Ok(template);
            }
            Err(self.wrong(key, format!("{key} has no {{}} to show where the value goes")))
        };
        let command = |key: &str, text: &Option<String>| text.as_ref().map(|text| self.command(key, text)).transpose();
        let reply =
            file.reply.clone().filter(|texts| !texts.as_slice().is_empty()).unwrap_or(Texts::One("{}".to_owned()));
        Ok(Setting {
            name: name.to_owned(),
            role: Role::of(name),
            format: file.format,
            formats: file.formats.clone(),
            get: command("get", &file.get)?,
            reply: reply.as_slice().iter().map(|text| valued("reply", text)).collect::<Built<_>>()?,
            set: file.set.as_ref().map(|text| valued("set", text)).transpose()?,
            reset: command("reset", &file.reset)?,
            toggle: command("toggle", &file.toggle)?,
            up: command("up", &file.up)?,
            down: command("down", &file.down)?,
            list: file.list.as_slice().to_vec(),
            label: file.label.as_ref().map(|text| valued("label", text)).transpose()?,
            inputs: file.inputs.clone(),
            clears: file.clears.clone(),
            standby: file.standby || Role::of(name) == Role::Power,
            needs: file.needs.clone(),
            compound: None,
            extra: file.extra,
            lens: file.lens,
            harmless: file.harmless.unwrap_or_else(|| synonyms::is_harmless(name))
                && !(file.lens || file.changes_line || Role::of(name) == Role::Power),
            private: file.private || (shape.is_open_ended() && synonyms::names_secret(name)),
            then: command("then", &file.then)?,
            optional: file.optional,
            changes_line: file.changes_line,
            timeout: file.timeout.map(|seconds| seconds.0),
            initial: initial(&shape, file.initial.clone()),
            fallback: None,
            shape,
        })
    }

    fn check_setting(&self, setting: &Setting) -> Built<()> {
        let name = &setting.name;
        if setting.up.is_some() != setting.down.is_some()
            || (setting.up.is_some() && setting.is_readable() && setting.range().is_none())
        {
            return Err(self.wrong("up", format!("{name} needs up, down and a range to be stepped")));
        }
        if setting.toggle.is_some() && !(setting.is_switch() && setting.is_readable()) {
            return Err(self.wrong("toggle", format!("{name} needs get, on and off to be toggled")));
        }
        if setting.lens && (setting.toggle.is_some() || setting.up.is_some()) {
            return Err(self.wrong("lens", format!("{name} moves the lens, so it cannot be stepped or toggled")));
        }
        if setting.then.is_some() && !setting.lens {
            return Err(self.wrong("then", "then is only for a setting with lens = true"));
        }
        if setting.get.is_none() && setting.set.is_none() && setting.up.is_none() {
            return Err(self.wrong("get", format!("{name} has neither get nor set")));
        }
        if let Some(problem) = setting
            .choices()
            .iter()
            .filter(|_| setting.changes_line)
            .find_map(|choice| choice.value.to_string().parse::<LineSettings>().err())
        {
            return Err(self.wrong("values", problem));
        }
        let writable = setting.choices().iter().map(|choice| &choice.value).chain([&setting.initial]);
        writable
            .filter_map(|value| setting.write(value, None))
            .try_for_each(|command| self.command("set", &command).map(drop))
    }

    fn check_settings(&self, settings: &Settings) -> Built<()> {
        let switches = |power: &Arc<Setting>| {
            power.choices().iter().all(|choice| Power::of(&choice.value).is_some())
                && [Power::On, Power::Off].iter().all(|state| power.write(&(*state).into(), None).is_some())
        };
        if !settings.get("power").is_some_and(|power| power.ways().all(switches)) {
            return Err(self
                .wrong("power", "a model needs a power setting that can be set on and off")
                .hint("write [settings.power] with set, on and off; its only other values are warming and cooling"));
        }
        let inputs = settings.get("input").map(|input| input.choice_names(false)).unwrap_or_default();
        for setting in settings.values() {
            // An extra one does without a mode that a file has removed or replaced.
            if let (Some(needs), false) = (&setting.needs, setting.extra)
                && needs.find(settings).is_none()
            {
                let message = format!("{} cannot be set to {} for {}", needs.setting, needs.value, setting.name);
                return Err(self
                    .inside(&setting.name)
                    .wrong("needs", message)
                    .hint("name a choice of a setting that can be read and set, and that needs no mode itself"));
            }
            let by_input = setting.level().into_iter().flat_map(|level| level.range_by_input.keys());
            // An input that the file has removed may linger in what it inherits.
            let own = |input: &&String| !inputs.contains(&input.as_str()) && !super::is_shared_input(input);
            if let Some(input) = by_input.chain(&setting.inputs).find(own) {
                return Err(self
                    .wrong(&setting.name, format!("there is no input {input}"))
                    .hint(suggest(input, inputs.iter().copied())));
            }
        }
        Ok(())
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

    fn line(&self, line: Option<LineSyntax>) -> Built<LineSyntax> {
        if line.is_some() && self.protocol != ProtocolName::Line {
            return Err(self.wrong("line", "[line] is only for protocol = \"line\""));
        }
        let (line, spot) = (line.unwrap_or_default(), self.inside("line"));
        spot.template("prefix", &line.prefix, &["id"])?;
        for (key, end) in [("end", &line.end), ("reply_end", &line.reply_end)] {
            end.as_ref().map(|end| spot.command(key, end)).transpose()?;
        }
        let replies = [
            ("ok", &line.ok),
            ("error", &line.error),
            ("busy", &line.busy),
            ("standby", &line.standby),
            ("unsupported", &line.unsupported),
        ];
        for (key, texts) in replies {
            texts.as_slice().iter().try_for_each(|text| spot.template(key, text, &["command"]).map(drop))?;
        }
        Ok(line)
    }
}

impl Needs {
    /// The setting that holds the mode, if it has that choice.
    pub(super) fn find<'a>(&self, settings: &'a Settings) -> Option<&'a Arc<Setting>> {
        let mode = settings.get(&self.setting)?;
        let is_plain = mode.role != Role::Power && !mode.lens && mode.needs.is_none() && mode.compound.is_none();
        let is_usable = is_plain && mode.is_readable() && mode.is_writable() && mode.choice(&self.value).is_some();
        is_usable.then_some(mode)
    }
}

/// The given factory value if it suits the shape, as an inherited one may not; or else a plain one.
fn initial(shape: &Shape, given: Option<Value>) -> Value {
    let listed = |choices: &[Choice], value: &Value| choices.iter().any(|choice| choice.value == *value);
    match (shape, given) {
        (Shape::Level(level), Some(Value::Int(number)))
            if level.range.map_or(i32::try_from(number).is_ok(), |range| range.contains(number)) =>
        {
            Value::Int(number)
        }
        (Shape::Level(level), _) => Value::Int(level.range.map_or(0, |range| range.share(50.0))),
        (Shape::Choice(choices), Some(value)) if listed(choices, &value) => value,
        (Shape::Choice(choices) | Shape::Record(_, choices), _) if !choices.is_empty() => choices[0].value.clone(),
        (Shape::Record(fields, _), _) => {
            Value::Record(fields.iter().map(|(name, range)| (name.clone(), range.clamp(0))).collect())
        }
        (Shape::Faults { .. }, _) => Value::List(Vec::new()),
        (_, given) => given.map_or_else(|| "simulated".into(), |value| Value::Text(value.to_string())),
    }
}
