//! `rehearse` agrees with `run --sim`: in what is printed, in how the projectors end, and in the exit status.

use std::time::Duration;

use jiff::Timestamp;

use super::*;

/// Cues with this label are fired by the script.
const AUTOMATIC: &str = "auto";
/// Added to every show, so that it ends once all has settled, and tells the final states.
const ENDING: &str = r#"
    on_exit(|| for p in all() { print(`~${p.name} ${p.status()}`) });
    cue("end", "", || { wait(150); exit() });"#;

/// The exit status, and the prints. Those that start with the same mark keep their order; others may run side by side.
fn outcome(status: i32, mut prints: Vec<String>) -> (i32, Vec<String>) {
    prints.sort_by_key(|line| line.strip_prefix('~').and_then(|rest| rest.split(' ').next()).map(str::to_owned));
    (status, prints)
}

/// A zone in which it is now about noon, so that no opening or closing time falls into the test.
fn noon() -> (String, String) {
    let now = Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::UTC);
    (format!("Etc/GMT{:+}", now.hour() - 12), now.strftime("%F 12:%M").to_string())
}

fn rehearse(desk: &Desk, from: &str) -> (i32, Vec<String>) {
    let ran = desk.run(&["rehearse", "show.rhai", "--json", "--from", from]);
    let prints = ran.out.lines().map(json).filter(|line| line["who"] == "print");
    outcome(ran.status, prints.map(|line| line["text"].as_str().unwrap().to_owned()).collect())
}

/// Fires each cue when the last has ended, as the operator of a rehearsal does.
fn run(desk: &Desk) -> (i32, Vec<String>) {
    let mut show =
        Running::start(desk.command(&["run", "show.rhai", "--sim", "--speed", "50", "--json", "--http", "0"]));
    let mut lines = Vec::new();
    let place = loop {
        lines.push(json(&show.after("")));
        if let Some((_, place)) = lines.last().unwrap()["message"].as_str().unwrap().split_once("://") {
            break place.trim_end_matches('/').to_owned();
        }
    };
    let cues_when = |is_ready: &dyn Fn(&[serde_json::Value]) -> bool| loop {
        let cues = json(&http(&place, "GET /api/cues", "", "").1).as_array().unwrap().clone();
        if is_ready(&cues) {
            return cues;
        }
        std::thread::sleep(Duration::from_millis(20));
    };
    let cues = cues_when(&|cues| cues.last().is_some_and(|cue| cue["id"] == "end"));
    let is_linked = |cue: &serde_json::Value| !(cue["auto_follow"].is_null() && cue["auto_continue"].is_null());
    for (index, cue) in cues.iter().enumerate() {
        if cue["label"] == AUTOMATIC || cues[..index].last().is_some_and(is_linked) {
            continue;
        }
        cues_when(&|cues| cues[..index].iter().all(|cue| cue["last"].is_string() && cue["running"] == false));
        http(&place, &format!("POST /api/cues/{}/go", cue["id"].as_str().unwrap()), "", "");
    }
    lines.extend(show.lines.by_ref().map(|line| json(&line.unwrap())));
    let prints =
        lines.iter().filter(|line| line["event"] == "print").map(|line| line["message"].as_str().unwrap().to_owned());
    outcome(show.child.wait().unwrap().code().unwrap(), prints.collect())
}

/// Each is a rig file, which may be empty, and a script.
fn assert_agreement(shows: Vec<(String, String)>) {
    let (zone, from) = &noon();
    std::thread::scope(|scope| {
        for (rig, script) in &shows {
            scope.spawn(move || {
                let desk = super::docs::with_documented_models();
                let rig: String = rig.split_inclusive('\n').filter(|line| !line.starts_with("timezone")).collect();
                desk.write("rig.toml", format!("timezone = '{zone}'\n{rig}"))
                    .write("show.rhai", format!("{script}{ENDING}"));
                let rehearsed = rehearse(&desk, from);
                assert!(rehearsed.1.last().is_some_and(|line| line.starts_with('~')), "{script}\n{rehearsed:?}");
                assert_eq!(run(&desk), rehearsed, "{script}");
            });
        }
    });
}

#[test]
fn every_example_plays_alike_both_ways() {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap();
    let example = |path: PathBuf| match path.is_dir() {
        true => (read(path.join("rig.toml")), read(path.join("show.rhai"))),
        false => ("[projector.tilde]\nmodel = 'tilde'\nport = 'sim'".to_owned(), read(path)),
    };
    assert_agreement(
        std::fs::read_dir(in_project("scripts")).unwrap().map(|entry| example(entry.unwrap().path())).collect(),
    );
}

/// A few statements on projector `p`, whose prints carry its name.
fn steps(random: &mut fastrand::Rng, p: &str) -> String {
    let step = |_| {
        let number = random.u8(1..30);
        match random.u8(0..9) {
            0 => format!(r#"{p}.set("contrast", {number});"#),
            1 => format!(r#"{p}.fade("brightness", {number}, 3);"#),
            2 => format!(r#"print(`~{p} ${{{p}.query("contrast")}} ${{{p}.adjust("brightness", 1)}}`);"#),
            3 => format!(r#"{p}.set("input", "{}");"#, random.choice(["rgb", "video"]).unwrap()),
            4 => format!("wait({number}.0 / 10);"),
            5 => format!("for i in 0..{number}000 {{ total += 1 }}"),
            6 => format!(r#"try {{ {p}.set("contrast", total + 999) }} catch (e) {{ print(`~{p} ${{e.kind}}`) }}"#),
            7 => format!("for i in 0..{number}0 {{ after(999, || print(i)).cancel() }}"),
            _ => format!("seen.push({number}); seen.sort();"),
        }
    };
    (0..4).map(step).collect()
}

/// Cues on one projector, a timer on a second and a handler on a third, with variables that they all share.
fn generated_show(seed: u64) -> String {
    let random = &mut fastrand::Rng::with_seed(seed);
    let mut script = format!(
        r#"let total = 0; let seen = []; let beats = 0; let timer; all().power_on();
        timer = every(2, || {{ {} beats += 1; if beats == 3 {{ timer.cancel() }} }});
        on("input", |e| if e.projector == "c" {{ print(`~event ${{e.new}}`) }});
        on_exit(|| print(`~all ${{total}} ${{seen}}`));
        "#,
        steps(random, "b")
    );
    let mut label = "";
    for id in 1..=5 {
        let body = match random.bool() {
            true => steps(random, "a"),
            false => format!(r#"parallel([|| {{ {} }}, || {{ {} }}]);"#, steps(random, "a"), steps(random, "c")),
        };
        let follow_ons =
            ["go();".to_owned(), "after(4, || go());".to_owned(), format!(r#"after(1, || go("{}"));"#, id + 1)];
        let (ending, next) = match random.usize(0..6) {
            index @ 0..3 if id < 5 => (follow_ons[index].as_str(), AUTOMATIC),
            3 => (r#"assert(total < 0, "it fails");"#, ""),
            _ => ("", ""),
        };
        script += &format!("cue(\"{id}\", \"{label}\", || {{ {body} print(\"~a cue {id}\"); {ending} }});\n");
        label = next;
    }
    script
}

#[test]
fn generated_shows_play_alike_both_ways() {
    let rig: String =
        ["a", "b", "c"].map(|name| format!("[projector.{name}]\nmodel = 'lg-cf3d'\nport = 'sim'\n")).concat();
    assert_agreement((0..10).map(|seed| (rig.clone(), generated_show(seed))).collect());
}
