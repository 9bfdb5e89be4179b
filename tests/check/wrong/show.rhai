cue("1", "One", || power_on());
cue("2", "Two", || go("3"));
cue("1", "One again", "power_off()");
standby("10");
at("25:00", || 1);
at("mon-fry 08:30", || 1);
on("powr", |e| 1);
on_osc("go", || 1);
every(0, |x| 1);

if query("power") == "ON" { }
if foyer.query("lamp") > "900" { }
let blank = query("blank");
if blank != "on" { }
if wall.query("power") == "on" { }
