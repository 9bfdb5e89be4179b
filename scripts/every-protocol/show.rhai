// One script for every protocol: shared names, shares of a range, and supports() and describe() for the rest.
//
//   beamcue run scripts/every-protocol/show.rhai --speed 20

all().power_on();

for p in all() {
    p.set("input", if "hdmi" in p.describe("input").choices { "hdmi" } else { "video" });
    if p.supports("contrast") { p.set("contrast", "60%"); }
    if p.supports("blank") { p.set("blank", true); }

    let lamp = if p.supports("lamp") { `${p.query("lamp")} lamp hours` } else { "no lamp counter" };
    print(`${p.name}: ${p.query("power")}, showing ${p.query("input")}, ${lamp}`);
}

all().power_off();
