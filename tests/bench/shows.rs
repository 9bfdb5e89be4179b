//! Benchmarks of shows over time.

use std::time::{Duration, Instant};

use crate::tools::{BEAMCUE, Desk, Process, percentile, verdict};

pub fn every(desk: &Desk) {
    const PERIOD: f64 = 0.05;
    let code = "let beats = []; let t = timestamp(); every(0.05, || beats.push(t.elapsed)); wait(60.025); \
                print(`beats ${beats}`); exit()";
    let mut show = desk.start(BEAMCUE, &["eval", code]);
    // Half a beat apart, so that the two do not wake together.
    std::thread::sleep(Duration::from_secs_f64(PERIOD / 2.0));
    let began = Instant::now();
    let bare_beat = |beat: u32| {
        std::thread::sleep(Duration::from_secs_f64(f64::from(beat) * PERIOD).saturating_sub(began.elapsed()));
        began.elapsed().as_secs_f64()
    };
    let bare: Vec<f64> = (1..=1200).map(bare_beat).collect();
    let ours: Vec<f64> = serde_json::from_str(&show.after("beats ")).unwrap();
    let [ours, bare] = [ours, bare].map(|times| {
        times.iter().zip(1..).map(|(time, beat)| (time - f64::from(beat) * PERIOD) * 1e3).collect::<Vec<f64>>()
    });
    let drift = percentile(&ours[ours.len() - 100..], 50) - percentile(&ours[..100], 50);
    verdict(
        ours.len() == 1200 && drift.abs() < 1.0,
        &format!("{} beats; the last hundred are {drift:+.2} ms from the first", ours.len()),
    );
    let (ours, bare) = (percentile(&ours, 99), percentile(&bare, 99));
    verdict(ours - bare <= 1.0, &format!("{ours:.2} ms late against {bare:.2} ms at the 99th percentile"));
}

pub fn rehearsal(desk: &Desk) {
    let measure = |days: u32, troubles: &[String]| {
        let (began, mut peak) = (Instant::now(), 0.0_f64);
        let length = format!("{days}d");
        let flags = ["rehearse", "show.rhai", "--for", &length].into_iter().chain(troubles.iter().map(String::as_str));
        let mut show = desk.start(BEAMCUE, &flags.collect::<Vec<_>>());
        while show.lines.next().is_some() {
            peak = peak.max(show.peak_mib());
        }
        assert!(show.child.wait().unwrap().success());
        (began.elapsed().as_secs_f64(), peak)
    };
    desk.write("show.rhai", &include_str!("../../scripts/museum/show.rhai").replace("hdmi", "video"));
    desk.write("rig.toml", include_str!("../../scripts/museum/rig.toml"));
    let (month, year) = (measure(30, &[]), measure(365, &[]));
    verdict(year.0 <= 10.0, &format!("the museum's year in {:.1} s", year.0));
    let outage = |n: usize| {
        let (name, fault) = (["entrance", "hall", "cinema"][n % 3], ["unplugged", "silent"][n % 2]);
        format!("--fault={name}:{fault}@{}h..{}h", 283 * n + 9, 283 * n + 12)
    };
    let cuts = (0..10).map(|n| format!("--power-cut={}h..{}h", 800 * n + 36, 800 * n + 37));
    let (troubled, _) = measure(365, &(0..30).map(outage).chain(cuts).collect::<Vec<_>>());
    verdict(troubled <= 10.0, &format!("with 30 outages of three hours and ten power cuts, {troubled:.1} s"));
    verdict(year.1 <= month.1 * 1.05, &format!("in {:.1} MiB, against {:.1} MiB for 30 days", year.1, month.1));
    // No input is on all of them.
    desk.write("show.rhai", &include_str!("../../scripts/museum/show.rhai").replace(r#", input: "hdmi""#, ""));
    desk.write("rig.toml", include_str!("../../scripts/every-protocol/rig.toml"));
    let (seconds, _) = measure(7, &[]);
    let speed = 7.0 * 86_400.0 / seconds;
    verdict(speed >= 50_000.0, &format!("every protocol: a week in {seconds:.2} s, {speed:.0} times real time"));
}

/// Ten times the cues, timers or projectors, against one time. Each is the median of five whole processes.
pub fn scale(desk: &Desk) {
    const LAST_LINE: &str = "Failures: none";
    let cues = |count: usize| -> String {
        (0..count)
            .map(|n| format!("cue(\"{n}\", \"Cue {n}\", || {{ left.set(\"contrast\", {}); print({n}); }});\n", n % 100))
            .collect()
    };
    let timers = |count: usize| -> String {
        (0..count).map(|n| format!("at(\"{:02}:{:02}\", || print({n}));\n", n / 60, n % 60)).collect()
    };
    let rig = |count: usize| -> String {
        let name = |n: usize| if n == 0 { "left".to_owned() } else { format!("room-{n}") };
        (0..count).map(|n| format!("[projector.{}]\nmodel = 'lg-cf3d'\nport = 'sim'\n", name(n))).collect()
    };
    let whole_rig = r#"on("power", |e| 1); all().power_on(); all().fade("contrast", 40, 2);
        for p in all() { print(projector(p.name).query("input")) } all().power_off(); exit();"#;
    let (load, rehearse) = (["run", "show.rhai"], ["rehearse", "show.rhai"]);
    type Files<'a> = &'a dyn Fn(usize) -> (String, String);
    let kinds: [(&str, usize, [&str; 2], Files<'_>); 4] = [
        ("cues loaded", 200, load, &|count| (rig(1), cues(count) + &format!("print({LAST_LINE:?}); exit();"))),
        ("cues rehearsed", 200, rehearse, &|count| (rig(1), "power_on();".to_owned() + &cues(count))),
        ("timers rehearsed", 100, rehearse, &|count| (rig(1), timers(count))),
        ("projectors rehearsed", 400, rehearse, &|count| (rig(count), whole_rig.to_owned())),
    ];
    for (what, few, args, files) in kinds {
        let time = |count: usize| {
            let (rig, script) = files(count);
            desk.write("rig.toml", &rig);
            desk.write("show.rhai", &script);
            desk.time(BEAMCUE, &args, LAST_LINE)
        };
        // In turn, so that a change in the host's load falls on both.
        let (small, large): (Vec<f64>, Vec<f64>) = (0..5).map(|_| (time(few), time(10 * few))).unzip();
        let (small, large) = (percentile(&small, 50), percentile(&large, 50));
        let figures = format!("{few} {what} in {small:.3} s, {} in {large:.3} s: {:.1} times", 10 * few, large / small);
        verdict(large / small <= 13.0, &figures);
    }
}

pub fn endurance(desk: &Desk) {
    let mut sim = desk.start(BEAMCUE, &["sim", "--model", "benq", "--pty", "tty", "--on"]);
    sim.after(" on ");
    let script = r#"
        fn work(rounds) {
            for i in 0..rounds {
                if i % 25 == 0 { set("blank", i % 2 == 0) }
                parallel([|| for n in 0..100 { query("lamp") }, || for n in 0..100 { query("input") }]);
            }
        }
        cue("1", "", || wait(9999)); go(); at("03:00", || 1); on("power", || 1);
        for rounds in [50, 4950] { work(rounds); print("resting"); wait(43); }"#;
    desk.write("show.rhai", script);
    let mut show = desk.start(
        BEAMCUE,
        &["run", "show.rhai", "--model", "benq", "--port", "tty", "--http", "0", "--osc", "0", "--quiet"],
    );
    let rest = |show: &mut Process| {
        show.after("resting");
        // Until the spare threads have gone, whose time would drop out of the sum.
        std::thread::sleep(Duration::from_secs(12));
        let (before, began) = (show.cpu_seconds(), Instant::now());
        std::thread::sleep(Duration::from_secs(30));
        let load = (show.cpu_seconds() - before) / began.elapsed().as_secs_f64() * 100.0;
        (load, show.status("VmRSS").unwrap(), show.entries("task").len(), show.entries("fd").len())
    };
    let (first, last) = (rest(&mut show), rest(&mut show));
    let is_idle = [first.0, last.0].iter().all(|load| (0.0..0.1).contains(load));
    verdict(is_idle, &format!("idle: {:.4}% of a core, and {:.4}% afterwards", first.0, last.0));
    let figures = format!(
        "after a million commands: {} to {} KiB, {} to {} threads, {} to {} files",
        first.1, last.1, first.2, last.2, first.3, last.3
    );
    verdict(last.1 <= first.1 * 1.02 && (last.2, last.3) == (first.2, first.3), &figures);
}
