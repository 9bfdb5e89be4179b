//! Operating a cue list from the command line and the prompt.

use super::*;

#[test]
fn the_list_starts_at_the_cue_that_is_asked_for_or_not_at_all() {
    let desk = Desk::default();
    desk.write("show.rhai", r#"cue("1", "", || print("one")); cue("2", "", || print("two")); standby("1");"#);
    desk.write("made.rhai", r#"for i in 0..3 { cue(i, "", || 1) }"#);
    let mut show =
        Running::start(desk.command(&["run", "show.rhai", "--standby", "2", "--http", "0", "--go-guard", "3000"]));
    let place = show.after("://").trim_end_matches('/').to_owned();
    assert_eq!(json(&http(&place, "POST /api/go", "", "").1)["cue"], "2");
    assert_eq!(http(&place, "POST /api/cues/1/go", "", "").0, 409);
    let rehearsed = desk.run(&["rehearse", "show.rhai", "--standby", "2"]).ok();
    assert!(rehearsed.contains("two") && !rehearsed.contains("  one"), "{rehearsed}");
    desk.run(&["run", "show.rhai", "--standby", "7"]).fails(2, "there is no cue \"7\"");
    desk.run(&["run", "made.rhai", "--standby", "7"]).fails(1, "there is no cue \"7\"");
}

#[test]
fn the_prompt_lists_and_cancels_timers() {
    let typed = "after(600, || 1);\nevery(7230, || 1);\n:cancel 1\n:cancel 1\n:timers\n:cancel all\n:timers\n";
    let ran = finish(Desk::default().command(&["--sim"]), typed);
    assert_eq!(ran.out, "timer\ntimer\nNUMBER  TIMER        NEXT\n2       every(7230)  in 2 h\nNo timer is waiting.\n");
    assert!(ran.err.contains("cancelled after(600)") && ran.err.contains("no timer 1 is waiting"), "{ran:?}");
}

#[test]
fn a_show_is_reloaded_over_http_and_when_an_import_is_saved() {
    let desk = Desk::default();
    let script = r#"import "lib" as lib; cue("1", "", || lib::say());"#;
    desk.write("show.rhai", script).write("lib.rhai", r#"fn say() { print("old") }"#);
    let mut show = Running::start(desk.command(&["run", "show.rhai", "--sim", "--watch", "--http", "0"]));
    let place = show.after("://").trim_end_matches('/').to_owned();
    assert_eq!(http(&place, "POST /api/reload", "", ""), (200, r#"{"ok":true}"#.to_owned()));
    show.after("reloaded: 1 cue, with 1 on stand-by");
    desk.write("lib.rhai", r#"fn say() { print("new") }"#);
    show.after("reloaded");
    desk.write("show.rhai", r#"cue("2", "", || set("inptu", 1));"#);
    show.after("did you mean input?");
    let (status, body) = http(&place, "POST /api/reload", "", "");
    assert_eq!((status, &json(&body)["error"]["findings"][0]["line"]), (400, &1.into()));
    desk.write("show.rhai", " \n");
    show.after("show.rhai is empty");
    http(&place, "POST /api/go", "", "");
    show.after("new");
}

#[test]
fn loading_a_file_again_replaces_what_it_defined_and_nothing_else() {
    let desk = Desk::default();
    let mut prompt = Running::start(desk.command(&["--sim"]));
    let mut answer = |lines: &str| {
        prompt.type_line(&format!("{lines}\nprint(\"<end>\")"));
        let said = prompt.lines.by_ref().map(Result::unwrap).take_while(|line| line != "<end>");
        said.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect::<Vec<_>>().join("\n")
    };
    desk.write(
        "a.rhai",
        r#"const K = 1; fn f() { K } cue("1", "", || 1); cue("2", "", || 1); let t = every(7230, f);"#,
    );
    answer(":load a.rhai\ncue(\"mine\", \"\", || 1); let u = after(3630, || 1); standby(\"2\")");
    desk.write("a.rhai", r#"const K = 2; fn f() { K * 10 } cue("3", "", || 1); throw 1"#);
    answer(":load a.rhai");
    assert_eq!(answer(":cues\nf()"), "1\n> 2\nmine\n1");
    desk.write("a.rhai", r#"cue("0", "", || 1); cue("2", "", || 1); let t = every(7230, || 1); print(reloading());"#);
    assert_eq!(answer(":load ./a.rhai\n:cues"), "false\n0\n> 2\nmine");
    let said = answer(":reload\n:timers\n:save kept.rhai");
    assert!(said.contains("true") && said.matches("every").count() == 1 && said.contains("after(3630)"), "{said}");
    assert_eq!(desk.read("kept.rhai").matches("every").count(), 1);
}
