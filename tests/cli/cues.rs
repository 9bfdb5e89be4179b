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
