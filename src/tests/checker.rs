//! `check` on the scripts in `tests/check/`: the wrong ones are snapshotted, and the right ones raise no alarm.

use super::*;
use crate::script::{Disk, check};

fn findings(file: PathBuf) -> String {
    with_rig(&std::fs::read_to_string(in_project("tests/check/rig.toml")).unwrap(), move |stage| {
        let report = check(&stage.show.rig.plan(), &Disk, Source::load(&file).unwrap())
            .iter()
            .map(plain)
            .collect::<Vec<_>>()
            .join("\n\n");
        assert_eq!(stage.sent(), [""; 0]);
        report.replace(&in_project("tests/check/").display().to_string(), "").replace('\\', "/")
    })
}

fn scripts(folder: &str) -> Vec<PathBuf> {
    let files: Vec<PathBuf> =
        std::fs::read_dir(in_project(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    files
}

#[test]
fn wrong_scripts_get_every_finding_in_one_pass() {
    for file in scripts("tests/check/wrong") {
        insta::assert_snapshot!(file.file_stem().unwrap().to_string_lossy().into_owned(), findings(file.clone()));
    }
}

#[test]
fn right_scripts_raise_no_alarm_and_do_run() {
    for file in scripts("tests/check/right") {
        assert_eq!(findings(file.clone()), "");
        with_rig(&std::fs::read_to_string(in_project("tests/check/rig.toml")).unwrap(), move |stage| {
            let outcome = stage.lit().try_source(Source::load(&file).unwrap());
            assert!(outcome.is_ok(), "{}", plain(&outcome.unwrap_err()));
            stage.run("wait(100)");
            assert!(!stage.show.finish(), "{}", file.display());
        });
    }
}
