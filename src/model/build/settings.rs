//! The `[settings]` of a model file, and what must hold between them.

use std::sync::Arc;

use indexmap::IndexMap;

use super::shape::initial;
use super::{Built, Spot};
use crate::model::inherit::merge;
use crate::model::schema::{Needs, SettingFile, Texts};
use crate::model::{Compound, LineSettings, ProtocolName, Role, Setting, Shape, VALUE, is_shared_input, synonyms};
use crate::text::suggest;
use crate::value::{Power, Value};

type Settings = IndexMap<String, Arc<Setting>>;

impl Spot<'_> {
    pub(super) fn settings(&self, tables: IndexMap<String, toml::Table>) -> Built<Settings> {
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
            format: self.format(file),
            formats: file.formats.clone(),
            get: command("get", &file.get)?,
            json: file.json.clone(),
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
            private: file.private || (!matches!(shape, Shape::Choice(_)) && synonyms::names_secret(name)),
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
        if setting.changes_line
            && let Some(problem) =
                setting.choices().iter().find_map(|choice| choice.value.to_string().parse::<LineSettings>().err())
        {
            return Err(self.wrong("values", problem));
        }
        self.check_format(setting)?;
        let writable = setting.choices().iter().map(|choice| &choice.value).chain([&setting.initial]);
        writable
            .filter_map(|value| setting.write(value, None))
            .try_for_each(|command| self.command("set", &command).map(drop))
    }

    /// In binary, a number that does not fit its bytes would be sent as another, and never be read as itself.
    fn check_format(&self, setting: &Setting) -> Built<()> {
        let (ProtocolName::Binary, Some(level)) = (self.protocol, setting.level()) else { return Ok(()) };
        let ends = level.range.iter().flat_map(|range| [range.min, range.max]);
        // These are where a format without a fixed width grows by a digit.
        let round = (0..10).flat_map(|power| [10_i64, 16].map(|base| base.pow(power))).flat_map(|it| [it, -it]);
        let within = round.filter(|number| level.range.is_some_and(|range| range.contains(*number)));
        for number in ends.chain(setting.initial.as_int()).chain(within).map(Value::Int) {
            let is_written = |command: String| {
                setting.written(&command).as_ref() == Some(&number) && self.command("set", &command).is_ok()
            };
            let is_read = |reply: &String| setting.read(reply).as_ref() == Some(&number);
            if !setting.write(&number, None).is_none_or(is_written)
                || !setting.replies(&number, '0').iter().all(is_read)
            {
                return Err(self
                    .wrong("format", format!("{} can be {number}, which its format and widths cannot hold", setting.name))
                    .hint("the format is u8 unless given, which is 0 to 255 in {:2}; u16be and i16le are two bytes, in {:4}"));
            }
        }
        Ok(())
    }

    fn check_settings(&self, settings: &Settings) -> Built<()> {
        let switches = |power: &Arc<Setting>| {
            power.choices().iter().all(|choice| Power::of(&choice.value).is_some())
                && [Power::On, Power::Off].iter().all(|state| power.write(&(*state).into(), None).is_some())
        };
        if settings.get("power").is_some_and(|power| !power.ways().all(switches)) {
            return Err(self
                .wrong("power", "power must be a setting that can be set on and off")
                .hint("give it set, on and off; its only other values are warming and cooling"));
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
            let own = |input: &&String| !inputs.contains(&input.as_str()) && !is_shared_input(input);
            if let Some(input) = by_input.chain(&setting.inputs).find(own) {
                return Err(self
                    .wrong(&setting.name, format!("there is no input {input}"))
                    .hint(suggest(input, inputs.iter().copied())));
            }
        }
        Ok(())
    }
}

impl Needs {
    /// The setting that holds the mode, if it has that choice.
    pub(in crate::model) fn find<'a>(&self, settings: &'a Settings) -> Option<&'a Arc<Setting>> {
        let mode = settings.get(&self.setting)?;
        let is_plain = mode.role != Role::Power && !mode.lens && mode.needs.is_none() && mode.compound.is_none();
        let is_usable = is_plain && mode.is_readable() && mode.is_writable() && mode.choice(&self.value).is_some();
        is_usable.then_some(mode)
    }
}
