//! The subcommands, their streams and their exit statuses.

use super::*;

fn rig_of(name: &str) -> String {
    format!("[projector.{name}]\nmodel = 'tilde'\nport = 'sim'\n")
}

#[test]
fn eval_prints_a_value_unless_there_is_none() {
    let desk = Desk::default();
    assert_eq!(desk.run(&["--sim", "eval", r#"query("power")"#]).ok(), "off\n");
    assert_eq!(desk.run(&["eval", "wait(0)"]).ok(), "");
    assert_eq!(json(&desk.run(&["eval", "status()", "--sim", "--json"]).ok())["lamp"], 2000);
}

#[test]
fn exit_statuses_tell_failure_from_wrong_usage() {
    let desk = Desk::default();
    desk.run(&["eval", "power_on()"]).fails(1, "no projector is configured");
    desk.run(&["eval", r#"query("input")"#, "--sim"]).fails(1, "standby");
    desk.run(&["eval", "1", "--model", "tilde"]).fails(2, "--model needs --port");
    desk.run(&["eval", "1", "--model", "tild", "--sim"]).fails(2, "did you mean tilde?");
    desk.run(&["eval", "1", "--model", "tilde", "--port", "COM99", "--speed", "2"]).fails(2, "only with simulated");
    desk.run(&["eval", r#"connect("tilde", "COM99")"#, "--speed", "2"]).fails(1, "only with simulated");
    desk.run(&["show.rhai"]).fails(2, "beamcue run show.rhai");
    desk.run(&["run", "missing.rhai"]).fails(2, "no file missing.rhai");
    desk.write("rig.toml", "[projector.a]\nmodle = 1").run(&["status"]).fails(2, "rig.toml:2:1");
    assert_eq!(json(&desk.run(&["eval", "press(1)", "--port", "sim", "--json"]).err)["kind"], "invalid");
}

#[test]
fn run_takes_standard_input_and_arguments_and_keeps_its_streams_apart() {
    let ran = finish(
        Desk::default().command(&["run", "-", "--sim", "--trace", "--", "a", "--b"]),
        r#"print(ARGS); query("lamp");"#,
    );
    assert!(
        ran.err.contains(r"tilde > ~qL\r") && ran.err.contains("7E 71 4C 0D") && !ran.err.contains('\x1b'),
        "{}",
        ran.err
    );
    assert_eq!(ran.ok(), "[\"a\", \"--b\"]\n");
}

#[test]
fn run_refuses_a_show_with_an_error_unless_told_otherwise() {
    let desk = Desk::default();
    desk.write("show.rhai", "print(1); on_exit(|| print(2)); set(\"brightnes\", 1);");
    let (refused, forced) =
        (desk.run(&["run", "show.rhai", "--sim"]), desk.run(&["run", "show.rhai", "--sim", "--no-check"]));
    assert_eq!(
        [(refused.status, refused.out), (forced.status, forced.out)],
        [(1, String::new()), (1, "1\n2\n".to_owned())]
    );
    let findings = desk.run(&["check", "show.rhai", "--model", "tilde", "--json"]);
    assert_eq!((findings.status, &json(&findings.out)[0]["column"]), (1, &37.into()));
}

#[test]
fn the_log_has_times_and_tells_a_lasting_fault_once() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"let n = 0; let timer; timer = every(0.01, || { n += 1; if n == 5 { timer.cancel() } throw "again" });"#,
    );
    let ran = desk.run(&["run", "show.rhai", "--json"]);
    let entry = json(&ran.err);
    assert_eq!(
        (ran.status, &entry["event"], &entry["origin"], &entry["message"]),
        (1, &"error".into(), &"every(0.01)".into(), &"again".into())
    );
    assert!(entry["time"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok());
}

#[test]
fn the_rig_file_is_looked_for_in_order() {
    let desk = Desk::default();
    let name = |args: &[&str]| desk.run(&[&["run", "shows/show.rhai"], args].concat()).ok();
    desk.write("shows/show.rhai", "print(all()[0].name)");
    if cfg!(target_os = "linux") {
        desk.write("config/beamcue/rig.toml", rig_of("configured"));
        assert_eq!(name(&[]), "configured\n");
    }
    desk.write("rig.toml", rig_of("here"));
    assert_eq!(name(&[]), "here\n");
    desk.write("shows/RIG.TOML", rig_of("beside")).write("other.toml", rig_of("named"));
    assert_eq!(
        [name(&[]), name(&["--rig", "other.toml"]), name(&["--model", "nec", "--port", "sim"])],
        ["beside\n", "named\n", "nec\n"]
    );
}

#[test]
fn status_asks_all_and_fails_if_one_cannot_be_reached() {
    let desk = Desk::default();
    desk.write("rig.toml", rig_of("good") + rig_of("gone").replace("'sim'", "'no-such-port'").as_str());
    let (table, listed) = (desk.run(&["status"]), json(&desk.run(&["status", "--json"]).out));
    assert!(
        table.status == 1
            && table.out.contains("good  tilde (sim)  off")
            && table.out.contains("unreachable: no-such-port does not exist"),
        "{table:?}"
    );
    assert_eq!((&listed[0]["lamp"], &listed[1]["error"]["kind"]), (&2000.into(), &"unreachable".into()));
    desk.run(&["status", "--projector", "good"]).ok();
}

#[test]
fn piped_input_keeps_its_state_and_survives_errors() {
    let desk = Desk::default();
    desk.write("lib.rhai", "fn twice(x) { x * 2 }").write("old.rhai", "keep");
    let input = "import \"lib\" as lib\nconst N = 4\nfn f(x) {\n  lib::twice(x) + N\n}\nlet a = f(1)\nnope()\na + \
                 global::N\n:save old.rhai\nprint(a)\n:save new.rhai\n:quit\n99";
    let ran = finish(desk.command(&[]), input);
    assert!(
        ran.err.contains("simulated tilde")
            && ran.err.contains("no function nope")
            && ran.err.contains("old.rhai exists"),
        "{}",
        ran.err
    );
    assert_eq!([ran.ok(), desk.read("old.rhai"), desk.run(&["run", "new.rhai"]).ok()], ["10\n6\n", "keep", "6\n"]);
}

#[test]
fn init_writes_a_show_that_runs_and_overwrites_nothing() {
    let desk = Desk::default();
    desk.run(&["init"]).ok();
    assert!(desk.run(&["run", "show.rhai", "--speed", "20"]).ok().ends_with("done\n"));
    desk.write("show.rhai", "mine").run(&["init"]).fails(1, "exists already");
    assert_eq!(desk.read("show.rhai"), "mine");
}

#[test]
fn each_models_starting_point_is_a_model() {
    let desk = Desk::default();
    let models = json(&desk.run(&["models", "--json"]).ok());
    assert_eq!(models.as_array().unwrap().len(), 28);
    for model in models.as_array().unwrap() {
        desk.write("models/mine.toml", desk.run(&["models", model["name"].as_str().unwrap(), "--toml"]).ok());
        assert_eq!(json(&desk.run(&["models", "mine", "--json"]).ok())["settings"], model["settings"]);
    }
}

#[test]
fn a_starting_point_can_be_redirected_into_the_file_that_hides_it() {
    assert!(Desk::default().write("models/epson.toml", "").run(&["models", "epson", "--toml"]).ok().contains("PWR"));
}

#[test]
fn a_fault_that_never_began_is_pointed_out() {
    let ran = finish(Desk::default().command(&["rehearse", "-", "--fault", "tilde:unplugged@3d"]), "power_on()");
    assert!(ran.err.contains("ended before the fault on tilde began"), "{}", ran.err);
}

#[test]
fn cues_that_nothing_can_fire_are_pointed_out() {
    let desk = Desk::default();
    desk.write("show.rhai", r#"cue("1", "", || 1)"#);
    let mut show = Running::start(desk.command(&["run", "show.rhai", "--sim"]));
    assert!(show.after("nothing can fire the cues").contains("--http"));
}

#[test]
fn ports_and_completions_give_their_lists() {
    let desk = Desk::default();
    assert!(json(&desk.run(&["ports", "--json"]).ok()).is_array());
    assert!(desk.run(&["completions", "bash"]).ok().contains("rehearse"));
}

#[test]
fn a_rehearsal_is_the_same_every_time() {
    let desk = Desk::default();
    desk.write(
        "rig.toml",
        "[projector.left]\nmodel = 'mitsubishi-hc5000'\nport = 'no-such-port'\n[projector.right]\nmodel = \
         'pjlink'\nport = 'tcp://unit.invalid'",
    )
    .write(
        "show.rhai",
        r#"cue("1", "<b>Up & on</b>", || { all().power_on(); print("lit\nforged") });
        cue("<2>", "Dim", || { left.fade("brightness", "100%", 2); wait(5); right.set("blank", true) });
        cue("3", "Off", || left.power_off());
        cue("4", "Check", || assert(left.query("lamp") < 100, "old lamp"));"#,
    );
    let args = ["rehearse", "show.rhai", "--fault", "right:unplugged@35s..2m", "--svg", "show.svg"];
    let (first, second) = (desk.run(&args), desk.run(&args));
    assert_eq!((first.status, &first.out), (1, &second.out));
    assert!(desk.read("show.svg").contains(">&lt;2&gt;<"));
    insta::assert_snapshot!(first.out);
}

#[test]
fn a_rehearsal_of_a_loop_with_waits_passes_when_its_time_is_up() {
    let ran = finish(Desk::default().command(&["rehearse", "-", "--quiet"]), "loop { wait(60) }");
    assert!(ran.ok().contains("Rehearsed 1 d from Mon 2027-01-04 00:00, until the time ran out"));
}

#[test]
fn a_script_that_never_waits_fails_its_rehearsal() {
    let ran = finish(Desk::default().command(&["rehearse", "-", "--quiet"]), "wait(1);\nloop { }");
    assert!(
        ran.status == 1 && ran.out.contains("never waits, and never ends") && ran.out.contains("<stdin>:2"),
        "{ran:?}"
    );
}

#[test]
fn a_fault_that_cannot_affect_a_projector_is_pointed_out() {
    let said = |fault: &str| finish(Desk::default().command(&["rehearse", "-", "--fault", fault]), "power_on()").err;
    assert!(said("tilde:wrong-password").contains("wrong-password cannot affect tilde: its link has no log-in"));
    assert_eq!(said("tilde:noise"), "");
}

#[test]
fn an_unknown_time_zone_is_mentioned_once_if_it_matters() {
    let said = |zone: &str, code: &str| {
        let desk = Desk::default();
        let mut command = desk.command(&["eval", code]);
        command.env("TZ", zone);
        finish(command, "").err.matches("time zone is unknown").count()
    };
    let timed = r#"now(); at("08:30", || 1); exit()"#;
    assert_eq!([said("Europe/Olso", timed), said("Europe/Olso", "1"), said("Europe/Oslo", timed)], [1, 0, 0]);
}

#[test]
fn a_script_that_eats_memory_fails_and_on_exit_still_runs() {
    for hoard in [
        "let m = #{}; for i in 0..9999 { m[big + i] = 1 }",
        "let a = []; a.pad(9999, 0); a.map(|x, i| big + i)",
        "let a = []; for i in 0..9999 { let mine = big + i; a.push(|| mine) }",
        "let head = #{}; let link = |to| head.next = to; loop { let n = #{}; link.call(|| n); link = |to| n.next = to }",
        "let m = #{}; m[big] = 1; let a = []; a.pad(9999, m)",
        r#"let f = Fn("x"); loop { f = f.curry(f, big + 1) }"#,
    ] {
        let script = format!(r#"on_exit(|| print("bye")); let big = ""; big.pad(1000000, "x"); {hoard}"#);
        let ran = finish(Desk::default().command(&["run", "-", "--sim"]), &script);
        assert!(ran.status == 1 && ran.err.contains("grown too large") && ran.out == "bye\n", "{hoard}: {ran:?}");
    }
}

#[cfg(unix)]
#[test]
fn signals_end_any_wait_and_run_the_exit_handlers() {
    use rustix::process::Signal;
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"on_exit(|| { print("tidying"); wait(parse_int(ARGS[0])); print("tidy") });
        print("ready"); try { wait(9999) } catch { wait(9999) }"#,
    );
    for (signal, status) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let mut show = Running::start(desk.command(&["run", "show.rhai", "--", "0"]));
        show.after("ready");
        show.signal(signal);
        show.after("tidying");
        assert_eq!((show.after("tid"), show.child.wait().unwrap().code()), ("y".to_owned(), Some(status)));
    }
    let mut show = Running::start(desk.command(&["run", "show.rhai", "--", "9999"]));
    for awaited in ["ready", "tidying"] {
        show.after(awaited);
        show.signal(Signal::INT);
    }
    assert_eq!(show.child.wait().unwrap().code(), Some(130));
}
