// A small show. Try it without a projector:  beamcue run scripts/demo.rhai --sim

print("Switching on...");
power_on();                       // returns when the projector is ready
print(`The lamp has run ${query("lamp")} hours.`);

set("input", "video");            // each call returns once the projector has confirmed it
set("brightness", "25%");         // a share of the range works on any model
fade("brightness", "75%", 2);
print(`Showing ${query("input")} at brightness ${query("brightness")}.`);

power_off();
print("Done.");
