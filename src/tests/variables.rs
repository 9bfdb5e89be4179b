//! Variables that several cues use at once.

use super::*;
use crate::clock::with_script_stack;
use crate::report::Ending;

const RIG: &str = "[projector.left]\nmodel = 'lg-cf3d'\nport = 'sim'\n[projector.right]\nmodel = 'lg-cf3d'\nport = \
                   'sim'\n[group]\nwall = ['left', 'right']";

fn failures(stage: &Stage) -> Vec<String> {
    stage.collect(|_, report| match report {
        Report::Failure { diagnostic, .. } => Some(diagnostic.one_line()),
        _ => None,
    })
}

#[test]
fn a_cue_that_fades_through_a_variable_does_not_hold_up_one_that_changes_it() {
    const FADE: &str = r#"fade("volume", 100, 20)"#;
    for (setup, slow, quick, after) in [
        ("let v = left;", "v.FADE", "v = right", "v.name == right"),
        ("fn dim() { this.FADE } let v = left;", "v.dim()", "v = right", "v.name == right"),
        ("let v = []; v.push(left);", "v[0].FADE", "v.push(right)", "v.len() == 2"),
        ("let v = [left];", "v.get(0).FADE", "v.clear()", "v.is_empty()"),
        ("let v = [left];", "v.for_each(|| this.FADE)", "v.push(1)", "v.len() == 2"),
        ("let v = [left]; let f = |p| p.FADE;", "v.map(f)", "v.push(1)", "v.len() == 2"),
        ("let v = #{ p: left, n: 0 }; let key = `p`;", "v[key].FADE", "v.n += 1", "v.n == 1"),
        ("let v = #{ n: 0 }; v.dusk = || left.FADE;", "v.dusk.call()", r#"v.set("n", 1)"#, "v.n == 1"),
        (
            "let v = #{ p: left, dusk: || { this.p.set(`mute`, true); this.p.FADE } };",
            "v.dusk()",
            "v.n = 1",
            "v.n == 1",
        ),
        ("let v = #{ dusk: || left.FADE, title: 1 }; let key = `dusk`;", "v[key].call()", "v.n = 1", "v.n == 1"),
        ("let v = #{ ceiling: || left.FADE };", "v.ceiling()", "v.n = 1", "v.n == 1"),
        ("let v = [left];", "v.shift().FADE", "v.push(1)", "v == [1]"),
        ("let v = []; v.push(|| { v.push(1); left.FADE });", "v.shift().call()", "v.push(2)", "v == [1, 2]"),
        ("let v = `left`;", "v.split(`,`).map(|name| projector(name).FADE)", "v = 1", "v == 1"),
        ("fn other() { this = 1 } fn dim(p) { p.FADE } let v = [left];", "v.map(dim)", "v.push(1)", "v.len() == 2"),
        ("let v = wall;", "v.members[0].FADE", "v = left", "v.name == left"),
        ("let v = || left.FADE;", "v.call()", "v = 5", "v == 5"),
    ] {
        with_rig(RIG, move |stage| {
            let code = format!(
                r#"{setup} cue("1", "", || {{ {slow}; print("slow") }}); cue("2", "", || {{ {quick}; print("quick") }});
                go(); wait(2); go(); wait(30); {after}"#
            );
            assert_eq!(stage.lit().run(&code.replace("FADE", FADE)), "true", "{slow}");
            assert_eq!((failures(stage), &stage.timed_prints()[0][..]), (vec![], "2.0 quick"), "{slow}");
            assert_eq!(stage.printed(), ["quick", "slow"]);
        });
    }
}

#[test]
fn a_method_that_changes_its_variable_and_waits_keeps_the_others_waiting_in_turn() {
    with_rig("", |stage| {
        let code = r#"let v = #{ n: 0, bump: || { let n = this.n; wait(1); this.n = n + 1 } };
            cue("1", "", || for i in 0..3 { v.bump() }); cue("2", "", || { v.n += 10; print(v.n) });
            go(); wait(0.5); go(); wait(9); v.n"#;
        assert_eq!((stage.run(code), stage.timed_prints()), ("13".to_owned(), vec!["1.0 11".to_owned()]));
    });
}

#[test]
fn a_stopped_or_failed_method_gives_its_variable_back() {
    for ending in ["wait(99)", "throw 1", "[3, 1].map(|x| exit_now())"] {
        with_rig("", move |stage| {
            let code = format!(
                r#"let v = #{{ n: 0, f: || {{ this.n = 1; {ending} }} }}; cue("1", "", || v.f()); cue("2", "", || v.f());
                go(); go(); wait(1); stop(); wait(1); v.n"#
            );
            assert_eq!(stage.run(&code), "1");
        });
    }
}

#[test]
fn a_wait_for_a_variable_that_could_never_end_is_an_error() {
    with_rig("", |stage| {
        let own = "let v = [1, 2]; v.retain(|x| x < v.len())";
        let child = "let v = #{ n: 0 }; v.f = || { this.n = 1; parallel([|| v.n]) }; v.f()";
        for code in [own, child] {
            assert!(stage.try_run(code).unwrap_err().message.contains("v is used inside a method"), "{code}");
        }
        stage.run(
            "let a = #{}; let b = #{ f: || { this.n = 1; wait(1); a.n } }; a.f = || { this.n = 1; wait(2); b.n };
            after(0, || print(a.f())); after(0, || print(b.f())); wait(5)",
        );
        assert_eq!((failures(stage).len(), stage.printed().len()), (1, 1));
    });
}

#[test]
fn a_captured_variable_behaves_as_one_that_is_not() {
    for (value, change) in [
        ("#{ left: #{} }", r#"v.left.set("volume", 5)"#),
        ("[#{}, left]", r#"let i = 0; v[i].set("blank", true)"#),
        ("[1, 2]", "v.for_each(|| this *= 2)"),
        ("[1, 2]", "let f = || this += 1; v.for_each(f)"),
        ("[[1], [2]]", "v.for_each(|| this.push(0))"),
        ("[3, 1, 2]", "v.sort(); v.reverse(); v.shift().abs(); v.split(1)"),
        ("[1]", "fn add(x) { push(this, x) } v.add(2)"),
        ("[1]", "fn outer() { this.inner() } fn inner() { this[0] = 7 } v.outer()"),
        ("#{ n: 1 }", "v.call(|| this.n = 2)"),
        ("#{ a: [], f: Fn(`clear`) }", "v.f()"),
        ("left", "fn swap() { this = right } v.swap()"),
        (r#"" a ""#, r#"v.trim(); v.make_upper(); v.replace("A", "b"); v.pad(3, "-")"#),
        ("5", "fn up() { this += 1 } v.up(); v.set_bit(4, true)"),
        ("()", "v?.push(1)"),
        ("[[1], [2]]", "v.for_each(Fn(`clear`))"),
        ("#{ n: 0 }", "let step = |done| { this.n += 1; done.call() }; v.call(step, || 1)"),
        ("[1]", "let old = v.take(); v = [old, v]"),
        ("[1]", "v.pad(3, [2]); v.pad(1, 9); v.pad(-1, 9)"),
    ] {
        let run = |capture: &'static str| {
            with_rig(RIG, move |stage| stage.run(&format!("let v = {value}; {capture} {change}; [v, {value}]")))
        };
        assert_eq!(run("let keep = || v;"), run(""), "{change}");
    }
}

#[test]
fn a_closure_made_in_a_loop_keeps_that_rounds_value() {
    with_rig(RIG, |stage| {
        stage.run("for (p, i) in wall { after(1, || print(`${i} ${p.name}`)); } wait(2)");
        assert_eq!(stage.printed(), ["0 left", "1 right"]);
        for (round, expected) in [
            ("let up = || x *= 10; up.call();", "[10, 20]"),
            ("x = [x]; parallel([|| x.push(8), || x.push(9)]);", "[[1, 8, 9], [2, 8, 9]]"),
            ("let see = || x; x += 5; x = see.call();", "[6, 7]"),
            ("let see = || x; { let x = 9; let other = || x += 1; other.call(); }", "[1, 2]"),
        ] {
            let code = format!("let kept = []; for x in [1, 2] {{ {round} kept.push(|| x); }} kept.map(|f| f.call())");
            assert_eq!(stage.run(&code), expected, "{round}");
        }
    });
}

#[test]
fn a_method_that_waits_sees_what_others_change_meanwhile() {
    let code = "fn await_ready() { while !this.ready { wait(1) } } let v = #{ ready: false };
        after(2.5, || v.ready = true); let t = timestamp(); v.await_ready(); t.elapsed";
    assert_eq!(with_rig("", move |stage| stage.run(code)), "3.0");
}

#[test]
fn a_method_sees_in_this_what_it_has_changed_by_name() {
    let code = "let v = #{ n: 0, list: [] }; v.f = || { v.n += 1; v.list.push(this.n); v.n = this.n + 1; this.list + [this.n] }; v.f()";
    assert_eq!(with_rig("", move |stage| stage.run(code)), "[1, 2]");
}

#[test]
fn the_start_of_a_closure_that_was_only_stored_is_no_place_to_give_way() {
    let code = "let n = 0; let jobs = []; jobs.push(|| { let a = 1; a + a });
        let count = || for i in 0..20000 { let was = n; jobs[0].call(); n = was + 1; };
        parallel([count, count]); n";
    assert_eq!(with_rig("", move |stage| stage.run(code)), "40000");
}

#[test]
fn a_short_loop_inside_a_long_one_is_no_place_to_give_way() {
    for short in ["for k in 0..3 { k + k }", "helper();", "[1, 2].map(|x| x + x);"] {
        let code = format!(
            "fn helper() {{ for k in 0..3 {{ k + k }} }} let n = 0;
            let count = || for i in 0..20000 {{ let was = n; {short} n = was + 1; }}; parallel([count, count]); n"
        );
        assert_eq!(with_rig("", move |stage| stage.run(&code)), "40000", "{short}");
    }
}

#[test]
fn a_long_computation_in_the_middle_of_an_assignment_loses_no_write() {
    let code = "let n = 0; let calls = 0; let work = || { calls += 1; for i in 0..30000 { i + i } 1 };
        parallel([|| n = n + work.call(), || n = n + work.call()]); n";
    assert_eq!(with_rig("", move |stage| stage.run(code)), "2");
}

#[test]
fn a_panic_fails_one_run_and_the_show_goes_on() {
    with_rig("", |stage| {
        stage.show.reports().listen(|report| assert!(!matches!(report, Report::Print(text) if text == "boom")));
        let code = r#"let v = #{ n: 0, f: || { this.n += 1; print("boom") } };
            cue("1", "", || v.f()); go(); every(1, || v.f()); wait(3.5); v.n"#;
        assert_eq!(stage.run(code), "4");
        assert_eq!(stage.show.cues()[0].last_ending, Some(Ending::Failed));
        assert!(failures(stage)[0].contains("could not carry this out"));
        assert!(stage.try_run(r#"parallel([|| print("boom")])"#).is_err());
    });
}

/// Each adds one to the total, in its own way.
const INCREMENTS: [&str; 12] = [
    "let was = n; for k in 0..3 { k + k } n = was + 1;",
    "let was = n; n = slowly(was);",
    "let was = n; [1, 2].map(|x| x + x); n = was + 1;",
    "n += 1;",
    "n = n + 1;",
    "let was = n; n = was + 1;",
    "n = slowly(n);",
    "m.count += 1;",
    r#"m.set("count", m.get("count") + 1);"#,
    "m.inner.list.push(1);",
    "m.bump();",
    "list.for_each(|| this += 1);",
];
const PAUSES: [&str; 6] =
    ["", "", "wait(0.001);", r#"m.p.query("power");"#, r#"ps.map(|p| p.query("power"));"#, "m.nap();"];

/// A script whose cues count side by side, and the total that they must reach.
fn counting_show(seed: u64) -> (String, usize) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut script =
        "fn slowly(n) { for i in 0..40 { n += i - i } n + 1 } let n = 0; let list = [0]; let ps = [left, right];
        let m = #{ count: 0, p: left, inner: #{ list: [] }, bump: || this.count += 1 };
        m.nap = || { let was = this.count; wait(0.001); this.count = was }; let jobs = [];"
            .to_owned();
    let mut total = 0;
    for _ in 0..random.usize(2..6) {
        script += "jobs.push(|| {";
        for _ in 0..random.usize(1..5) {
            let increment = random.choice(INCREMENTS).unwrap();
            // The long loops are broken off for the others to have a turn.
            let rounds = if increment.contains("push") { 20 } else { random.choice([1, 7, 6000]).unwrap() };
            script += &format!("for i in 0..{rounds} {{ {increment} }} {}", random.choice(PAUSES).unwrap());
            total += rounds;
        }
        script += "});\n";
    }
    (script + "parallel(jobs); n + m.count + m.inner.list.len() + list[0]", total)
}

#[test]
fn generated_cues_lose_no_write_on_either_clock() {
    for seed in 0..24 {
        let (script, total) = counting_show(seed);
        let play = move |clock: Clock| {
            let rig = empty_rig(&clock, &[]);
            rig.load(Source::new("rig.toml", RIG), is_script_word).unwrap();
            let mut stage = Stage::new(rig);
            clock.bear_only(u64::MAX);
            assert_eq!(stage.lit().run(&script), total.to_string(), "{script}");
        };
        Clock::simulate(play.clone());
        with_script_stack(|| play(Clock::real(2.0))).unwrap();
    }
}

#[test]
fn a_cue_that_never_waits_holds_up_no_other() {
    for spin in ["loop { }", "while !done { }", "loop { n = n + 1 }", "fork(25)"] {
        with_script_stack(|| {
            let mut stage = Stage::new(empty_rig(&Clock::real(1.0), &[]));
            stage.run(&format!(
                r#"fn fork(n) {{ if n > 0 {{ fork(n - 1); fork(n - 1); fork(n - 1) }} }}
                let done = false; let n = 0; cue("1", "", || {{ {spin} }}); go(); wait(0.01); stop();"#
            ));
            assert!(!stage.show.finish());
        })
        .unwrap();
    }
}
