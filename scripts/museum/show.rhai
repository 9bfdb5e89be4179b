// A museum that opens and closes itself. To see a week of it:
//
//   beamcue rehearse scripts/museum/show.rhai --from "2027-03-22 00:00" --for 7d

fn is_open() {
    let t = now();
    let closing = if t.weekday == "thu" { "21:00" } else { "17:00" };
    t.weekday != "mon" && t.time >= "09:45" && t.time < closing
}

// Brings one projector to the state that the time of day calls for, whatever it was doing.
fn settle(p) {
    try {
        if is_open() {
            p.power_on();
            p.set("input", "hdmi");
        } else {
            p.power_off();
        }
    } catch (e) {
        print(`${p.name} needs a look: ${e.message}`);
    }
}

fn settle_all() {
    parallel(all().members.map(|p| || settle(p)));
}

at("tue-sun 09:45", || { print("opening"); settle_all(); });
at("tue,wed,fri-sun 17:00", || { print("closing"); settle_all(); });
at("thu 21:00", || { print("closing"); settle_all(); });

// A projector that comes back after an outage catches up...
on("online", |e| settle(projector(e.projector)));
on("fault", |e| print(`${e.projector} reports ${e.new}`));

// ...and so does the whole show, if it starts at noon after a power cut.
settle_all();
