fn blanker(p) { || p.set("blank", true) }
fn either(dark) { if dark { return blanker(left); } print("neither") }

cue("1", "", blanker(left));
cue("2", "", either(true));

let t = now();
if t.time >= "09" && t.time < "17:30:15" && t.weekday != "mon" && t.date >= "2027-03" { print("${cost}") }
on("online", |e| if e.projector == "foyer" || e.projector == left { projector(e.projector).power_on() });
