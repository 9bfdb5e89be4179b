// A first show. Each call returns once the projector has confirmed it.
//
//   beamcue check show.rhai      finds mistakes
//   beamcue rehearse show.rhai   plays it at once, without a projector
//   beamcue run show.rhai        runs it

power_on();
print(`the input is ${query("input")}`);

if supports("blank") {
    set("blank", true);
    wait(1);
    set("blank", false);
}

power_off();
print("done");
