if "hdmi" in right.describe("input").choices { right.set("input", "hdmi"); }
if left.model == "hitachi-cp-s840" { left.set("freeze", true); }
if "freeze" in left.status() { left.set("freeze", true); }
fn cues(is_matinee) {
    if is_matinee { cue("1", "Short", || 1); return; }
    cue("1", "Long", || 2);
}
cues(true);

fn pick(dark) { if dark { cues } else { pick } }
let chosen = if ARGS.is_empty() { pick } else { cues };
cue("2", "", { let level = 5; || set("volume", level) });
at("0 9 13 * *", || 1);
at("0 9 13 * +fri", || 1);
left.set("power", "warming");
left.tag;
on("power", |e| { e.note = 1; print(e.note); });
on("fault", |event| event.new == [] || now().hour < 24 || now().time < "24:00");

let state = #{ p: foyer, hours: 0, total: 0 };
after(1, || { state.hours = state.p.query("lamp"); state.total += foyer.query("lamp"); });

fn mark(key) { this.set(key, true); this.count = 1; }
let seen = #{};
let items = [[1], []];
after(1, || { seen.mark("a"); items.retain(|items| items.len() > 0); });
