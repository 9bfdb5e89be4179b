// Scenes for a home cinema, to be called from a button or a shell:
//
//   beamcue run scripts/home-cinema/show.rhai -- film      (or sport, or off)

fn picture(input, gamma, lamp_mode) {
    power_on();
    set("input", input);
    set("gamma", gamma);
    set("lamp_mode", lamp_mode);
    if query("lamp") > 4500 {
        print("Time to order a lamp.");
    }
}

let scene = if ARGS.is_empty() { "film" } else { ARGS[0] };

switch scene {
    "film" => picture("hdmi", "cinema", "low"),
    "sport" => picture("hdmi2", "sports", "standard"),
    "off" => power_off(),
    _ => throw `there is no scene ${scene}; choose film, sport or off`,
}
