// Scenes for a home cinema, to be called from a button or a shell:
//
//   beamcue run scripts/home-cinema/show.rhai -- film      (or sport, or off)

fn picture(input, gamma, lamp_mode) {
    // The screen cannot answer, so this returns at once. It comes down while the lamp warms up.
    screen.press("down");
    power_on();
    set("input", input);
    set("gamma", gamma);
    set("lamp_mode", lamp_mode);
    if query("lamp") > 4500 {
        print("Time to order a lamp.");
    }
}

fn sound(input, volume) {
    amplifier.power_on();
    amplifier.set("input", input);
    amplifier.fade("volume", volume, 2);
}

let scene = if ARGS.is_empty() { "film" } else { ARGS[0] };

switch scene {
    "film" => {
        picture("hdmi", "cinema", "low");
        sound("player", -20);
    }
    "sport" => {
        picture("hdmi2", "sports", "standard");
        sound("tv", -30);
    }
    "off" => {
        amplifier.power_off();
        screen.press("up");
        power_off();
    }
    _ => throw `there is no scene ${scene}; choose film, sport or off`,
}
