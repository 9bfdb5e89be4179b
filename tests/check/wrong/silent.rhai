fn blackout() { wall.set("blank", true); }
fn is_open() { now().hour >= 9 }
fn changed(e) { print(e.name); }
let dusk = || left.fade("brightness", 0, 5);

cue("1", "", { left.power_on(); });
parallel([left.power_on(), || right.power_on()]);
cue("2", "", || blackout);
cue("3", "", || { dusk; wait(1); });
if is_open { blackout; }

print(now().hours);
on("input", changed);
on("power", |e| if e.new == "ON" || e.old in ["on", "standby"] { print(e.projecter) });
on("fault", |e| e.new == "fan");
on("input", |e| e.new == "HDMI");
now().month == "dec" || now().hour >= "9" || now().hour == 24 || now() > "09:00" || now().weekday <= "fri";
now().date == "25/12/2027" || now().date == "2027-25-12";

at("2026-12-25 09:00", || 1);
at("0 9 13 * fri", || 1);
set("volume", "+1");

const COUNT = #{ n: 0 };
after(1, || COUNT.n += 1);
[left, right].power_on();
after(5, || 1).stop();
