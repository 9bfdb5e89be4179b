fn dark() { wait(1); wall.set("blank", true); }

cue("1", "", power_on());
cue("2", "", foyer.set("blank", true));
after(5, dark());

let t = now();
if t.time >= "9:00" || t.time == "09" || now().weekday == "monday" || t.date < "9 March" { }
on("offline", |e| if e.projector == "Foyer" { print("${e.projector} is gone") });
on("online", |e| e.projector.power_on());
left.set("brightness", 0.5);
help;
on_dmx(1, 1, |level| if level == 0 || level < "50%" || level == "0%" { });
wall.each(|p| power_on());
cue("3", "", { post_wait: 2 }, || 1);
wall.each(|p| after(1, || p.power_on()));
wall.each(|p| print(`${p}`));
wall.each(|p| left.set("input", p.query("input")));
