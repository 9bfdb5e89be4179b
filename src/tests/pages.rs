//! The tables in `docs/` that are made from the code. `UPDATE_DOCS=1 cargo test pages` rewrites them.

use super::*;
use crate::script::{FUNCTIONS, Reach};

/// Holds the text between `<!-- NAME -->` and the next comment against `rows`, of which the first is the header.
fn assert_table(page: &str, name: &str, rows: Vec<Vec<String>>) {
    let line = |cells: &Vec<String>| {
        format!("| {} |\n", cells.iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | "))
    };
    let table =
        [line(&rows[0]), format!("{}|\n", "|---".repeat(rows[0].len())), rows[1..].iter().map(line).collect()].concat();
    let (path, marker) = (in_project(page), format!("<!-- {name} -->\n"));
    let text = std::fs::read_to_string(&path).unwrap().replace('\r', "");
    let (before, rest) = text.split_once(&marker).unwrap();
    let (written, after) = rest.split_at(rest.find("<!--").unwrap());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(path, [before, &marker, &table, after].concat()).unwrap();
    }
    assert_eq!(written, table, "{page} is out of date");
}

fn header(cells: &[&str]) -> Vec<Vec<String>> {
    vec![cells.iter().map(|cell| (*cell).to_owned()).collect()]
}

#[test]
fn the_script_reference_matches_the_function_table() {
    for (name, reach) in [("projector functions", Reach::Projector), ("other functions", Reach::Global)] {
        let row = |function: &crate::script::Function| {
            vec![
                format!("`{}`", function.signature()),
                function.summary.to_owned(),
                format!("`` {} ``", function.example),
            ]
        };
        let rows = FUNCTIONS.iter().filter(|function| function.reach() == reach).map(row).collect();
        assert_table("docs/scripting.md", name, [header(&["Function", "Does", "Example"]), rows].concat());
    }
}

#[test]
fn the_models_page_matches_the_models() {
    const SHARED: [&str; 18] = [
        "power",
        "input",
        "brightness",
        "contrast",
        "color",
        "tint",
        "sharpness",
        "volume",
        "blank",
        "mute",
        "freeze",
        "aspect",
        "color_temp",
        "projection",
        "lamp",
        "signal",
        "version",
        "faults",
    ];
    const VENUE: [&str; 11] = [
        "light",
        "light_mode",
        "picture_mode",
        "shutter_fade",
        "test_pattern",
        "osd",
        "lens_memory",
        "filter",
        "temperature",
        "model",
        "serial_number",
    ];
    let catalog = Catalog::new(&[]);
    let models: Vec<_> = catalog.names().into_iter().map(|name| catalog.load(name).unwrap()).collect();
    let rows = |cells: &dyn Fn(&crate::model::Model) -> Vec<String>| {
        models.iter().map(|model| [vec![format!("`{}`", model.name)], cells(model)].concat()).collect::<Vec<_>>()
    };
    let cell = |setting: &Arc<crate::model::Setting>| match setting.range() {
        _ if setting.reports_range() => "unit's".to_owned(),
        Some(range) if setting.is_writable() && !setting.is_readable() => format!("set {}..{}", range.min, range.max),
        Some(range) if setting.is_writable() => format!("{}..{}", range.min, range.max),
        _ if setting.is_writable() => if setting.is_readable() { "yes" } else { "set" }.to_owned(),
        _ => if setting.is_readable() { "read" } else { "step" }.to_owned(),
    };
    let plain_text = |text: &String| text.replace('*', "\\*").replace('~', "\\~");
    let mut about = rows(&|model| vec![plain_text(&model.about.projectors), model.links(), model.about.cable.clone()]);
    // A reader knows the make, and looks for the model.
    about.iter_mut().for_each(|row| row.swap(0, 1));
    about.sort();
    let settings = rows(&|model| SHARED.map(|name| model.settings.get(name).map(cell).unwrap_or_default()).to_vec());
    let mut venue = rows(&|model| {
        let lens_keys = if model.lens_keys.iter().any(|key| key == "lens_up") { "yes" } else { "" };
        let settings = VENUE.map(|name| model.setting(name).map(cell).unwrap_or_default());
        [&settings[..], &[lens_keys.to_owned()]].concat()
    });
    venue.retain(|row| row[1..].iter().any(|cell| !cell.is_empty()));
    let head = header(&[&["Model"][..], &VENUE, &["lens keys"]].concat());
    assert_table("docs/light-and-lens.md", "venue", [head, venue].concat());
    let evidence = rows(&|model| vec![model.about.documented.clone(), model.about.inferred.clone()]);
    assert_table("docs/models.md", "models", [header(&["Your projector", "Model", "Link", "Cable"]), about].concat());
    assert_table("docs/models.md", "settings", [header(&[&["Model"][..], &SHARED].concat()), settings].concat());
    assert_table(
        "docs/models.md",
        "evidence",
        [header(&["Model", "From the maker's manual", "Inferred"]), evidence].concat(),
    );
}

#[test]
fn the_list_of_faults_matches_the_simulator() {
    let rows = Fault::ALL.iter().map(|fault| vec![format!("`{}`", fault.name()), fault.help().to_owned()]).collect();
    assert_table("docs/check-and-rehearse.md", "faults", [header(&["Fault", "The projector"]), rows].concat());
}

#[test]
fn imports_point_down_the_table_of_layers() {
    let page = std::fs::read_to_string(in_project("docs/architecture.md")).unwrap();
    let rows = page.split("\n## ").next().unwrap().lines().filter(|line| line.starts_with("| `"));
    let layers: Vec<Vec<&str>> =
        rows.map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).collect()).collect();
    let depth = |module: &str| layers.iter().position(|row| row.contains(&module));
    let mut paths = vec![in_project("src")];
    while let Some(path) = paths.pop() {
        let module = path
            .strip_prefix(in_project("src"))
            .unwrap()
            .iter()
            .next()
            .map_or("", |name| name.to_str().unwrap().trim_end_matches(".rs"));
        if path.is_dir() {
            paths.extend(std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else if !["lib", "main", "tests"].contains(&module) {
            let (own, text) = (depth(module).expect(module), std::fs::read_to_string(&path).unwrap());
            for used in text
                .split("crate::")
                .skip(1)
                .map(|rest| rest.split(|letter: char| !letter.is_alphabetic()).next().unwrap())
            {
                assert!(used == module || used == "tests" || depth(used) > Some(own), "{} uses {used}", path.display());
            }
            assert!(module == "script" || !text.contains("rhai::"), "{} knows Rhai", path.display());
        }
    }
}

#[test]
fn the_script_layer_has_no_circle_of_imports() {
    let stem = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let inside =
        |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect::<Vec<_>>();
    let parts: Vec<PathBuf> =
        inside(&in_project("src/script")).into_iter().filter(|path| stem(path) != "mod").collect();
    let names: Vec<String> = parts.iter().map(|path| stem(path)).collect();
    let uses = |path: &PathBuf| -> Vec<&String> {
        let (files, prefix) =
            if path.is_dir() { (inside(path), "use crate::script::") } else { (vec![path.clone()], "use super::") };
        let text: String = files.iter().map(|file| std::fs::read_to_string(file).unwrap()).collect();
        let heads = text.split(prefix).skip(1).map(|rest| rest.split(';').next().unwrap());
        let words: Vec<&str> = heads
            .flat_map(|used| match used.strip_prefix('{') {
                Some(several) => several.split([',', ' ', '}']).collect(),
                None => vec![used.split("::").next().unwrap()],
            })
            .collect();
        names.iter().filter(|name| words.contains(&name.as_str())).collect()
    };
    let mut left: Vec<(&String, Vec<&String>)> = names.iter().zip(parts.iter().map(uses)).collect();
    assert!(left.iter().any(|(name, used)| *name == "engine" && used.len() > 5));
    // Parts that use none of those that are left are taken away, until none is.
    while let Some(index) = left.iter().position(|(_, used)| left.iter().all(|(name, _)| !used.contains(name))) {
        left.remove(index);
    }
    assert_eq!(left, []);
}
