//! Each speed target, as a ratio taken side by side in one run. `docs/performance.md` has the results.

#[cfg(target_os = "linux")]
mod consoles;
#[cfg(target_os = "linux")]
mod go;
#[cfg(target_os = "linux")]
mod links;
#[cfg(target_os = "linux")]
mod sets;
#[cfg(target_os = "linux")]
mod shows;
#[cfg(target_os = "linux")]
mod site;
#[cfg(target_os = "linux")]
mod tools;

#[cfg(target_os = "linux")]
fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if let [mode, device, midi @ ..] = &words[..]
        && mode == "relay"
    {
        return go::relay(device, midi.first());
    }
    rlimit::increase_nofile_limit(16_384).unwrap();
    type Benchmark = fn(&tools::Desk);
    let benchmarks: [(&str, Benchmark); 16] = [
        ("one-shot", links::one_shot),
        ("queries", links::queries),
        ("sets", sets::sets),
        ("pacing", links::pacing),
        ("fan-out", links::fan_out),
        ("go", go::go),
        ("fader", consoles::fader),
        ("blackout", consoles::blackout),
        ("reload", consoles::reload),
        ("go-past-poll", sets::go_past_poll),
        ("every", shows::every),
        ("rehearsal", shows::rehearsal),
        ("scale", shows::scale),
        ("site", site::site),
        ("panel", site::panel),
        ("endurance", shows::endurance),
    ];
    for (name, run) in
        benchmarks.into_iter().filter(|(name, _)| words.is_empty() || words.iter().any(|word| word == name))
    {
        println!("{name}");
        run(&tools::Desk::default());
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("the benchmarks read /proc, so they need Linux");
}
