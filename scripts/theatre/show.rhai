// A play with three projectors. Space is GO, on the terminal or on the panel:
//
//   beamcue run scripts/theatre/show.rhai --http 8080 --osc 53001 --sim

const FULL = "60%";

fn blackout() {
    all().set("blank", true);
}

cue("1", "Preset: lamps on, all dark", || {
    all().power_on();
    blackout();
    all().set("input", "hdmi");
    wall.set("brightness", 0);
});

cue("2", "Act one: dawn on the back wall", || {
    wall.set("blank", false);
    wall.fade("brightness", FULL, 45);
});

cue("3", "The ghost appears on the gauze", || {
    gauze.set("blank", false);
    wait(40);
    gauze.set("blank", true);
});

cue("4", "Live camera, stage right", || {
    right.set("input", "component");
    wait(60);
    right.set("input", "hdmi");
});

cue("5", "Dusk and curtain", || {
    wall.fade("brightness", 0, 30);
    blackout();
});

cue("6", "Lamps off", || all().power_off());

on_osc("/blackout", || { stop(); blackout(); });
