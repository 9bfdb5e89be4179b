//! `check` on the scripts in `tests/check/`: the wrong ones are snapshotted, and the right ones raise no alarm.

use super::*;
use crate::script::{Disk, check};
use crate::text::Severity;

fn findings(file: PathBuf) -> String {
    with_rig(&std::fs::read_to_string(in_project("tests/check/rig.toml")).unwrap(), move |stage| {
        stage.clock.set_date("2027-03-01T12:00Z".parse().unwrap());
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

/// The findings for a piece of code on the first of March 2027, and whether it then runs without a failure.
fn judge(code: &str) -> (Vec<Diagnostic>, bool) {
    let source = Source::new(in_project("tests/check/show.rhai").display().to_string(), code);
    with_rig(&std::fs::read_to_string(in_project("tests/check/rig.toml")).unwrap(), move |stage| {
        stage.clock.set_date("2027-03-01T12:00Z".parse().unwrap());
        let findings = check(&stage.show.rig.plan(), &Disk, source.clone());
        let runs = match stage.lit().session.run(source) {
            Ok(_) => {
                stage.run("try { go() } catch { } wait(100)");
                !stage.show.finish()
            }
            Err(failure) => matches!(failure, Failure::Exit { failed: false }),
        };
        (findings, runs)
    })
}

fn has_error(findings: &[Diagnostic]) -> bool {
    findings.iter().any(|finding| finding.severity == Severity::Error)
}

/// Each fails when it is reached, because of a model, the rig, a file or a value.
const CIRCUMSTANTIAL: [&str; 12] = [
    r#"left.set("freeze", true)"#,
    r#"left.set("input", "hmdi")"#,
    r#"set("brightness", 999)"#,
    r#"left.set("h_phase", 1)"#,
    r#"foyer.press("menu")"#,
    r#"projector("gauze")"#,
    r#"group("balcony")"#,
    r#"connect("acme", "sim")"#,
    r#"at("", || 1)"#,
    "every(0, || 1)",
    r#"{ import "local" as local; }"#,
    r#"{ cue("x", "", || 1); cue("x", "", || 2); }"#,
];
const NAMELESS: [&str; 6] =
    ["power_onn()", "lfet.power_on()", r#"set("brightnes", 1)"#, r#"go("99")"#, r#"on("powr", || 1)"#, "lbi::dim()"];
/// None of these runs what stands for `IT`, or none lets it fail.
const SHIELDS: [&str; 20] = [
    "let t = after(1, || { IT; }); t.cancel();",
    "if ARGS.is_empty() { IT; }",
    "if ARGS.len() > 0 { } else { IT; }",
    "switch ARGS.len() { 7 => IT, _ => 1 }",
    "while ARGS.is_empty() { IT; }",
    "for x in ARGS.filter(|x| false) { IT; }",
    "for i in 0..0 { IT; }",
    "for i in 0..2 { if i < 5 { continue; } IT; }",
    "loop { if true { break; } IT; }",
    "false && { IT; true };",
    "1 ?? { IT; 2 };",
    "try { } catch { IT; }",
    "fn f() { if true { return; } IT; } f();",
    "fn f() { IT; } fn g() { f() } if false { g() }",
    "fn unused() { IT; }",
    "let f = || { IT; }; if false { f.call() }",
    r#"if false { cue("1", "", || { IT; }); }"#,
    "if true { exit(); } IT;",
    "fn leave() { exit() } leave(); IT;",
    "fn attempt(f) { try { f.call(); } catch { } } attempt(|| { IT; });",
];
/// Each of these does run it.
const WAYS: [&str; 11] = [
    "do { IT; } while false;",
    "IT;",
    r#"cue("1", "", || { IT; });"#,
    r#"fn f() { IT; } cue("1", "", f);"#,
    "fn f() { IT; } fn g() { f() } after(1, || g());",
    "let f = || { IT; }; f.call();",
    "parallel([|| { IT; }]);",
    "for p in wall { IT; }",
    "for i in 0..2 { if i > 0 { break; } } IT;",
    "fn f() { return; } f(); let g = || { return; }; IT;",
    "if ARGS.is_empty() { print(1) } try { } catch { } IT;",
];

#[test]
fn what_depends_on_circumstances_is_an_error_only_where_it_is_sure_to_be_reached() {
    for mistake in CIRCUMSTANTIAL {
        for (frames, is_reached) in [(&SHIELDS[..], false), (&WAYS[..], true)] {
            for code in frames.iter().map(|frame| frame.replace("IT", mistake)) {
                let (findings, runs) = judge(&code);
                assert_eq!((has_error(&findings), runs), (is_reached, !is_reached), "{code}\n{findings:?}");
                assert!(!findings.is_empty(), "{code}");
            }
        }
    }
}

#[test]
fn a_name_that_exists_nowhere_is_an_error_in_any_branch() {
    for mistake in NAMELESS {
        for code in SHIELDS.iter().chain(&WAYS).map(|frame| frame.replace("IT", mistake)) {
            assert!(has_error(&judge(&code).0), "{code}");
        }
    }
}

#[test]
fn the_cure_for_a_fn_that_changes_an_outer_variable_works() {
    for start in ["let count = 0;", "const count = 0;"] {
        let (findings, runs) = judge(&format!("{start} fn bump(by) {{ count += by; }} bump(2);"));
        let cure =
            "below let count, write const bump = |by| { ... }; in place of the fn, and run it with bump.call(by)";
        assert!(!runs && findings[0].hint.as_ref().unwrap().ends_with(cure), "{findings:?}");
    }
    let cured = "let count = 0; const bump = |by| { count += by; }; fn twice() { bump.call(2); bump.call(3); }
        twice(); assert(count == 5);";
    assert_eq!(judge(cured), (Vec::new(), true));

    let (findings, _) = judge("let n = 0; fn tick() { n += 1; if n < 3 { after(1, || tick()); } } tick();");
    assert!(findings[0].hint.as_ref().unwrap().contains("write let tick; tick = || { ... };"), "{findings:?}");
    let cured = "let n = 0; let tick; tick = || { n += 1; if n < 3 { after(1, || tick.call()); } }; tick.call();
        wait(5); assert(n == 3);";
    assert_eq!(judge(cured), (Vec::new(), true));
}

#[test]
fn each_finding_about_a_shared_variable_has_a_cure_that_works() {
    let two_cues = |setup: &str, slow: &str, quick: &str, result: &str| {
        judge(&format!(
            "{setup} let t = timestamp(); after(0, || {{ {slow}; }});
            after(0.5, || {{ {quick}; assert(t.elapsed < 0.6); }}); wait(9); assert({result});"
        ))
    };
    for (setup, wrong, cured, quick, result) in [
        ("let v = [];", "push(v, 1)", "v.push(1)", "v.push(2)", "v == [1, 2]"),
        ("let v = 0; fn one() { wait(1); 1 }", "v = v + one()", "let got = one(); v = v + got", "v += 1", "v == 2"),
        (
            "let v = #{ queue: [left] };",
            r#"v.queue.shift().fade("volume", 0, 5)"#,
            r#"let item = v.queue.shift(); item.fade("volume", 0, 5)"#,
            "v.queue.push(1)",
            "v.queue == [1]",
        ),
        (
            "let v = #{ jobs: [|| wait(5)] };",
            "v.jobs.pop().call()",
            "let item = v.jobs.pop(); item.call()",
            "v.n = 1",
            "true",
        ),
        (
            "let v = #{ a: 0 }; let one = || { wait(1); 1 };",
            "v.set(\"a\", v.a + call(one))",
            "v.a += call(one)",
            "v.a += 1",
            "v.a == 2",
        ),
        (
            "fn watch() { while !this.open { wait(1) } } let v = #{ door: #{ open: false } };",
            "v.door.watch(); v.seen = true",
            "while !v.door.open { wait(1) } v.seen = true",
            "v.door.open = true",
            "`seen` in v",
        ),
        (
            "let v = #{ n: 0, slow: || { this.n += 1; wait(5) } }; v.named = || { v.n += 1; wait(5) };",
            "v.slow()",
            "v.named()",
            "v.n += 1",
            "v.n == 2",
        ),
        (
            "let v = [1, 5];",
            "v.retain(|x| x < v.len())",
            "let n = v.len(); v.retain(|x| x < n)",
            "v.push(2)",
            "v == [1, 2]",
        ),
    ] {
        let (findings, runs) = two_cues(setup, wrong, quick, result);
        assert!(!runs && findings.len() == 1 && !has_error(&findings), "{wrong}: {findings:?}");
        assert_eq!(two_cues(setup, cured, quick, result), (Vec::new(), true), "{cured}");
    }
}

#[test]
fn a_plus_before_a_level_names_adjust_when_it_runs_too() {
    with_lit("lg-cf3d", |stage| {
        stage.run(r#"set("volume", "+1"); set("volume", "1"); adjust("volume", "+1");"#);
        assert_eq!(
            stage.warnings(),
            [r#""+1" sets volume to 1, and does not raise it; for a step, write adjust("volume", 1)"#]
        );
    });
}
