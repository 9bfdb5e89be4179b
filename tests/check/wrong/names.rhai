import "../lib" as lib;
import "missing" as gone;

let level = 5;
fn provided_by_the_show(a) { level }
fn never_called(p) {
    if false { power_onn(); }
    p.presss("menu");
    p.set("brightness");
}

lfet.power_on();
projector("rigth");
group("wal");
set("brightness", 1, 2);
left.query();
left.power_on;
provided_by_the_show();
dim(left);
lib::dimm(left);
lib::secret();
print(lib::TITEL);
lbi::dim(left);
set("input", hdmi);
