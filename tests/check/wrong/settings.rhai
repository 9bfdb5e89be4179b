const TOO_BRIGHT = 101;

set("brightnes", 10);
set("brightness", TOO_BRIGHT);
set("input", "hmdi");
press("meun");
foyer.set("lamp", 0);
wall.set("brightness", 50);
wall.set("input", "hdmi");
left.reset("contrast");
foyer.auto_adjust();
fade("input", 1, -2);
power_on(#{ wiat: false });

let p = projector("right");
cue("1", "In a closure", || p.query("lamp"));
let spare = connect("tilde", "sim", #{ bawd: 1200 });
spare.set("blank", true);
connect("tilda", "sim");
for each in wall { each.set("gamma", 1); }
select(right);
set("volume", 37);

try { set("volume", 38); } catch { }
if supports("mute") { set("voluem", 1); }
