// A play with three projectors, and a video that QLab plays. Space is GO, on the terminal or on the panel:
//
//   beamcue run scripts/theatre/show.rhai --http 8080 --osc 9000 --watch --sim

const FULL = "60%";
const QLAB = "192.0.2.5:53000";

fn blackout() {
    all().set("blank", true);
}

// With each, a dead projector does not keep the others from their later steps.
cue("1", "Preset: lamps on, all dark", #{ again: "ignore", notes: "at the half-hour call" }, || all().each(|p| {
    p.power_on();
    p.set("blank", true);
    p.set("input", "hdmi");
    if p != gauze { p.set("brightness", 0); }
}));

cue("2", "Act one: dawn on the back wall", #{ notes: "as the house lights reach half" }, || wall.each(|p| {
    p.set("blank", false);
    p.fade("brightness", FULL, 45);
}));

cue("3", "The ghost appears on the gauze", #{ pre_wait: 2, auto_follow: 40, notes: "on the door slam" }, || {
    gauze.set("blank", false);
    send_osc(QLAB, "/cue/ghost/start");
});

cue("3.5", "The ghost is gone", || {
    gauze.set("blank", true);
    send_osc(QLAB, "/cue/ghost/stop");
});

cue("4", "Live camera, stage right", #{ again: "restart" }, || {
    right.set("input", "component");
    wait(60);
    right.set("input", "hdmi");
});

cue("5", "Dusk", #{ auto_follow: 0, notes: "on the last line" }, || wall.fade("brightness", 0, 30));
cue("5.5", "Curtain", || blackout());
cue("6", "Lamps off", #{ notes: "when the house is clear" }, || all().power_off());

// A button sends 0 as it comes up.
on_osc("/blackout", |args| if args != [0] { stop(); blackout(); });
