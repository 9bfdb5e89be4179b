//! The example shows and the docs are true: every script is checked and played.

use super::*;

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let inside = |path: PathBuf| if path.is_dir() { files(&path, extension) } else { vec![path] };
    let all = std::fs::read_dir(folder).unwrap().flat_map(|entry| inside(entry.unwrap().path()));
    all.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

pub fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap().replace('\r', "");
    text.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

#[test]
fn every_script_passes_check_and_plays_without_a_failure() {
    let scripts = files(&in_project("scripts"), "rhai");
    assert_eq!(scripts.len(), 5);
    for script in scripts.iter().map(|script| script.to_str().unwrap()) {
        let desk = Desk::default();
        assert!(desk.run(&["check", script, "--sim"]).ok().ends_with(": ok\n"));
        assert!(
            desk.run(&["rehearse", script, "--from", "2027-01-05 09:00", "--for", "9h"]).ok().contains("power on"),
            "{script}"
        );
    }
}

#[test]
fn the_demo_and_the_show_for_every_protocol_run_on_the_real_clock() {
    let run = |script: &str| {
        Desk::default().run(&["run", in_project(script).to_str().unwrap(), "--sim", "--speed", "20"]).ok()
    };
    assert!(run("scripts/demo.rhai").contains("Showing video at brightness 150."));
    assert_eq!(run("scripts/every-protocol/show.rhai").matches("on, showing ").count(), 19);
}

#[test]
fn every_script_in_the_docs_passes_check_against_the_documented_rig() {
    let desk = Desk::default();
    desk.write("rig.toml", &blocks(&in_project("docs/rigs.md"), "toml")[0]).write("scenes.rhai", "fn dawn() { }");
    desk.write("models/acme.toml", std::fs::read(in_project("docs/example/models/acme.toml")).unwrap());
    let pages = files(&in_project("docs"), "md").into_iter().chain([in_project("README.md")]);
    let scripts: Vec<String> = pages.flat_map(|page| blocks(&page, "rhai")).collect();
    assert!(scripts.len() >= 8);
    for script in scripts {
        let ran = desk.write("example.rhai", &script).run(&["check", "example.rhai"]);
        assert_eq!(ran.out, "example.rhai: ok\n", "{script}\n{}", ran.err);
    }
}

/// A desk with each model of the page on new protocols, which must be the same as the example files.
pub fn with_documented_models() -> Desk {
    let (desk, models) = (Desk::default(), blocks(&in_project("docs/new-protocols.md"), "toml"));
    let examples = [("scripts/home-cinema", "screen"), ("docs/example", "acme"), ("scripts/home-cinema", "amplifier")];
    for ((folder, name), model) in examples.into_iter().zip(&models) {
        let file = format!("models/{name}.toml");
        assert_eq!(*model, std::fs::read_to_string(in_project(folder).join(&file)).unwrap().replace('\r', ""));
        desk.write(&file, model);
    }
    desk.write("models/guarded.toml", &models[3]);
    desk
}

#[test]
fn the_worked_example_of_a_new_protocol_works() {
    let desk = with_documented_models();
    desk.write("models/mine.toml", &blocks(&in_project("docs/custom-models.md"), "toml")[0]);
    desk.write("show.rhai", &blocks(&in_project("docs/new-protocols.md"), "rhai")[0]).run(&["models"]).ok();
    assert!(desk.run(&["rehearse", "show.rhai"]).ok().contains("brightness 32"));
    desk.write("wrong.rhai", r#"set("brightness", 64)"#)
        .run(&["check", "wrong.rhai", "--model", "acme"])
        .fails(1, "0 to 63");
    let (_sim, port) = desk.simulator(&["--model", "acme", "--listen", "bridge://127.0.0.1:0", "--on"]);
    let ran =
        desk.run(&["eval", r#"set("input", "video"); query("input")"#, "--model", "acme", "--port", &port, "--trace"]);
    assert!(
        ran.err.contains(r"> #INPUT AV\r\n") && ran.err.contains(r"< INPUT=AV\r\n") && ran.out == "video\n",
        "{ran:?}"
    );
}
