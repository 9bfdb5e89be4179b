//! The text of the model file that an audit writes.

use toml::{Table, Value as Toml};

use super::amend::{apply, own_spelling};
use super::finding::{Edit, Finding};
use crate::model::{Catalog, Model, differences};
use crate::text::{printable, toml_key};

/// One dotted key a line, so that each can be deleted by itself.
fn push_lines(lines: &mut Vec<String>, path: &str, value: &Toml) {
    match value {
        Toml::Table(table) if !table.is_empty() => {
            table.iter().for_each(|(name, value)| push_lines(lines, &format!("{path}.{}", toml_key(name)), value));
        }
        _ => lines.push(format!("{path} = {value}")),
    }
}

/// The order in which one setting's edits leave each other intact.
fn rank(finding: &Finding) -> u8 {
    match finding.edits.first() {
        Some(Edit::DropChoice(_)) => 1,
        Some(Edit::StartAt { .. }) => 2,
        _ => 0,
    }
}

/// A file that extends `model`, whose table is `base`. A finding whose edits would not make a sound model loses them.
/// `remarks` go at its head.
pub fn model_file(model: &Model, base: &Table, findings: &mut [Finding], remarks: &[String]) -> String {
    let mut wanted = base.clone();
    let mut ordered: Vec<&mut Finding> = findings.iter_mut().collect();
    ordered.sort_by_key(|finding| rank(finding));
    for finding in ordered {
        let mut draft = wanted.clone();
        let is_made = finding.edits.iter().all(|edit| apply(model, &mut draft, &finding.setting, edit).is_some());
        if is_made && Catalog::is_sound(&draft) { wanted = draft } else { finding.edits.clear() }
    }
    let own = differences(base, &wanted);

    let comment = |text: &str| format!("# {}", printable(text));
    let mut lines: Vec<String> = remarks.iter().map(|remark| comment(remark)).collect();
    lines.push(format!("extends = {}", Toml::from(model.name.as_str())));
    for name in model.settings.keys().filter(|name| findings.iter().any(|finding| finding.setting == **name)) {
        lines.push(String::new());
        let about = || findings.iter().filter(|finding| finding.setting == *name);
        for finding in about() {
            let mark = if finding.edits.is_empty() { " (nothing is changed for this)" } else { "" };
            lines.push(comment(&format!("{name} {}{mark}", finding.text)));
        }
        if about().flat_map(|finding| &finding.edits).any(|edit| matches!(edit, Edit::Timeout(_))) {
            own.get("timing").into_iter().for_each(|timing| push_lines(&mut lines, "timing", timing));
        }
        if let Some(Toml::Table(settings)) = own.get("settings") {
            let spelt = own_spelling(settings, name);
            let path = format!("settings.{}", toml_key(&spelt));
            settings.get(&spelt).into_iter().for_each(|changes| push_lines(&mut lines, &path, changes));
        }
    }
    lines.join("\n") + "\n"
}
