//! The script host: names, imports, limits and the errors that people read.

use super::*;
use crate::script::FUNCTIONS;

const RIG: &str = "[projector.left]\nmodel = 'hitachi-cp-s840'\nport = 'COM1'\n[projector.right]\nmodel = \
                   'tilde'\nport = 'COM2'\n[group]\nwall = ['left', 'right']";

#[test]
fn errors_name_the_place_the_cause_and_the_cure() {
    let report = with_rig(RIG, |stage| {
        let cases = [
            r#"set("brightnes", 10)"#,
            r#"set("brightness", 100)"#,
            r#"set("input", "hdmi")"#,
            "fn dim() {\n    right.set(\"contrast\", 1);\n}\ndim();",
            r#"wall.query("volume")"#,
            r#"right.set("lamp", 0)"#,
            r#"set("brightness")"#,
            "power_onn()",
            "lef.power_on()",
            r#"wait("5")"#,
            "wait(1e30)",
            r#"cue("1", "Go", power_on(#{ wiat: false }))"#,
            r#"connect("pjlnk", "tcp://unit", #{ password: "hunter2" })"#,
            r#"assert(1 > 2, "the lamp is too old")"#,
            r#"import "nowhere" as n;"#,
            "set(“input”, “rgb”)",
            "wait(1);\u{a0}wait(2);",
            "set('input', 'rgb')",
            "# a comment",
            "wait(5s)",
            r#"set("brightness", 75%)"#,
            "power_on()  // first\npower_off();",
            "if true {",
            "power on",
        ];
        let mut report: Vec<String> = cases.iter().map(|code| plain(&stage.try_run(code).unwrap_err())).collect();
        stage.fault("left", Fault::Silent, 0.0, None);
        report.push(plain(&stage.try_run(r#"query("power")"#).unwrap_err()));
        report.join("\n\n")
    });
    insta::assert_snapshot!(report);
}

#[test]
fn a_caught_error_is_a_map() {
    with_rig(RIG, |stage| {
        let code = r#"let seen; try { [1].map(|x| right.query("contrast")) }
            catch (e) { seen = [e.kind, e.projector, e.message] } seen"#;
        assert_eq!(
            stage.run(code),
            r#"["standby", "right", "reading contrast: the projector is in standby; call power_on() first"]"#
        );
    });
}

#[test]
fn rig_names_and_constants_are_seen_everywhere_and_can_be_shadowed() {
    with_rig(RIG, |stage| {
        assert_eq!(
            stage.run("const N = 2; fn names() { [left.name, Wall.len, N, global::N, ARGS] } names()"),
            r#"["left", 2, 2, 2, ["first"]]"#
        );
        assert_eq!(stage.run("let left = 5; let m = #{ go: 1 }; m.set(\"a\", left); m"), r#"#{"a": 5, "go": 1}"#);
        assert_eq!(
            stage.run(
                r#"select(right); let names = []; for p in group([wall, "right"]) { names += p.model }
            [names, query("lamp")]"#
            ),
            r#"[["hitachi-cp-s840", "tilde"], 2000]"#
        );
    });
}

#[test]
fn a_handle_equals_its_name_and_a_hyphen_is_explained() {
    with_rig("[projector.stage-left]\nmodel = 'tilde'\nport = 'sim'", |stage| {
        let code = r#"["stage-left" == stage_left, stage_left != "stage-left", stage_left == "right"]"#;
        assert_eq!(stage.run(code), "[true, false, false]");
        assert!(plain(&stage.try_run("stage-left.power_on()").unwrap_err()).contains("is written stage_left"));
    });
}

#[test]
fn the_first_connect_becomes_the_default_and_a_repeat_adds_nothing() {
    with_rig("", |stage| {
        assert_eq!(stage.outcome("power_on()"), "invalid");
        let code = r#"for i in 0..3 { connect("pjlink", "tcp://unit") }
            connect("tilde", "sim", #{ name: "spare" }); [all().members, query("lamp")]"#;
        assert_eq!(stage.run(code), "[[pjlink, spare], 1200]");
    });
}

#[test]
fn rhais_own_time_follows_the_shows_clock() {
    with_rig("timezone = 'Europe/Oslo'", |stage| {
        let code = "let t = timestamp(); let n = now(); sleep(60); sleep(0.5); [t.elapsed, elapsed(t), now() - n, \
                    now().time, (n + 86400).weekday]";
        assert_eq!(stage.run(code), r#"[60.5, 60.5, 60.5, "01:01", "fri"]"#);
    });
}

fn in_folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn run_file(stage: &mut Stage, folder: &tempfile::TempDir, name: &str) -> Result<String, Diagnostic> {
    stage.try_source(Source::load(&folder.path().join(name)).unwrap())
}

#[test]
fn imports_are_relative_run_once_and_serve_cues() {
    let folder = in_folder(&[
        (
            "show.rhai",
            r#"import "LIB/Scenes" as s; import "lib/names" as n; const MINE = 1;
                cue("1", "", || print([s::dawn(), n::TITLE, MINE])); cue("2", "", s::maker()); go(); go(); wait(1);"#,
        ),
        (
            "lib/scenes.rhai",
            "\u{feff}import \"names\" as n;\r\nconst LEVEL = 9;\r\nfn dawn() { `${left.name} ${n::TITLE} ${LEVEL}` \
             }\r\nfn maker() { || print(2) }",
        ),
        ("lib/names.rhai", r#"print("loaded"); export const TITLE = "Hamlet";"#),
    ]);
    with_rig(RIG, move |stage| {
        run_file(stage, &folder, "show.rhai").unwrap();
        assert_eq!(stage.printed(), ["loaded", r#"["left Hamlet 9", "Hamlet", 1]"#, "2"]);
    });
}

#[test]
fn an_error_in_an_import_points_into_that_file() {
    let folder = in_folder(&[
        ("show.rhai", "import \"lib\" as l;\nl::bad();"),
        ("lib.rhai", "\n\nfn bad() { wait(-1) }"),
        ("a.rhai", "import \"b\";"),
        ("b.rhai", "import \"a\";"),
    ]);
    with_rig(RIG, move |stage| {
        let error = run_file(stage, &folder, "show.rhai").unwrap_err();
        assert!(
            error.place.as_ref().is_some_and(|place| place.file.ends_with("lib.rhai") && place.line == 3)
                && error.notes[0].ends_with("show.rhai:2"),
            "{error:?}"
        );
        assert!(run_file(stage, &folder, "a.rhai").unwrap_err().message.contains("circle"));
    });
}

#[test]
fn past_a_limit_there_is_a_clear_refusal() {
    let nested = |open: &str, close: &str| format!("{}1{}", open.repeat(20_000), close.repeat(20_000));
    for (code, words) in [
        ("fn f(n) { f(n + 1) } f(0)".to_owned(), "64 deep"),
        (format!("fn f(n) {{ {} }} f(0)", format_args!("{}f(n + 1){}", "[".repeat(35), "]".repeat(35))), "64 deep"),
        ("fn f() { parallel([|| f()]) } f()".to_owned(), "64 deep"),
        (nested("(", ")"), "nested too deeply"),
        (nested("[", "]"), "nested too deeply"),
        (nested("{", "}"), "nested too deeply"),
        (nested("1 + ", ""), "nested too deeply"),
        (nested("- ", ""), "nested too deeply"),
        (nested("|| ", ""), "nested too deeply"),
        (nested("`${", "}`"), "nested too deeply"),
        (nested("", ".abs()"), "nested too deeply"),
        (nested("if false { 1 } else ", ""), "nested too deeply"),
        ("let s = \"x\"; loop { s += s }".to_owned(), "too large"),
        ("let a = [1]; loop { a += a }".to_owned(), "too large"),
        ("let a = []; loop { a = [a] }".to_owned(), "too large"),
        ("let m = #{}; loop { m = #{ m: m } }".to_owned(), "too large"),
        ("let m = #{}; for i in 0..9999999 { m[`${i}`] = i }".to_owned(), "too large"),
        ("let f = || 1; loop { let g = f; f = || g.call(); }".to_owned(), "too large"),
        (r#"let s = ""; s.pad(50000, "x"); s.replace("x", s + "y")"#.to_owned(), "too large"),
        (r#"let s = ""; s.pad(50000, "x"); s.replace('x', s + "y")"#.to_owned(), "too large"),
        ("let m = #{}; m.me = || m; to_json(m)".to_owned(), "too large"),
        ("let a = [1]; let f = || a; loop { a.append(a) }".to_owned(), "too large"),
        ("fn f() { for i in 0..999 { this = [this] } } let a = []; a.f(); set(1, a)".to_owned(), "too large"),
        ("fn f() { loop { this = Fn(`x`).curry(take(this)) } } let a = 1; a.f()".to_owned(), "too large"),
        ("let a = []; a.pad(1 << 40, 0)".to_owned(), "too large"),
        ("blob(1 << 40)".to_owned(), "too large"),
        ("sleep(0.0 / 0.0)".to_owned(), "not a usable number"),
        ("loop { after(9, || 1) }".to_owned(), "timers are waiting"),
    ] {
        let message = with_rig("", move |stage| stage.try_run(&code).unwrap_err().message.clone());
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_guarded_text_functions_do_what_rhais_do() {
    let code = r#"let s = "aéa"; s.replace("a", "xy"); s.replace('é', ""); s.pad(7, "é-"); s.pad(99, ""); s.pad(-1, "z");
        let e = ""; e.replace("", "x"); [s, e, #{ a: [1, "b"] }.to_json()]"#;
    assert_eq!(with_rig("", move |stage| stage.run(code)), r#"["xyxyé-é", "", "{\"a\":[1,\"b\"]}"]"#);
}

#[test]
fn a_closure_can_name_a_function_that_is_defined_below_it() {
    let code = "let f = || [1, 2].map(twice); fn twice(x) { x * 2 } f.call()";
    assert_eq!(with_rig("", move |stage| stage.run(code)), "[2, 4]");
}

#[test]
fn every_example_in_the_function_table_runs() {
    for function in FUNCTIONS {
        with_rig(&RIG.replace("hitachi-cp-s840", "tilde-hdmi"), |stage| {
            stage.lit().run(if function.name == "cue" { "" } else { r#"cue("1", "", || 1)"# });
            assert!(function.example.contains(function.name));
            stage.run(function.example);
        });
    }
}

#[test]
fn each_lets_the_healthy_members_finish_and_then_throws_as_a_group_call_does() {
    with_rig(RIG, |stage| {
        stage.fault("left", Fault::Unplugged, 0.0, None);
        let code = r#"let seen;
            try { wall.each(|p| { p.power_on(); p.set("input", "video"); p.query("input") }) }
            catch (e) { seen = [e.kind, e.message, e.failures.keys(), e.failures.left.kind, e.values] } seen"#;
        let expected = r#"["unreachable", "1 of 2 failed (left)", ["left"], "unreachable", #{"right": "video"}]"#;
        assert_eq!(stage.run(code), expected);
        assert_eq!(stage.timed("wall.each(|p| { wait(5); p.name.len })"), (r#"#{"left": 4, "right": 5}"#.into(), 5.0));
        assert_eq!(
            [stage.outcome("right.each(|p| p.name)"), stage.outcome("wall.each(|p| assert(false))")],
            [r#""right""#, "assert"]
        );
        stage.run(r#"cue("1", "", || { try { wall.each(|| wait(9)) } catch { } print("went on") }); go(); wait(1); stop(); wait(20)"#);
        assert_eq!(stage.printed(), [""; 0]);
    });
}
