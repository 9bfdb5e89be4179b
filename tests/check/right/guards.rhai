fn can_freeze() { supports("freeze") }
fn freeze() { set("freeze", true); }
fn still() { freeze(); }
fn lamp_hours() {
    if !supports("lamp") { return 0; }
    query("lamp")
}

if supports("freeze") { still(); }
if can_freeze() { set("freeze", true); }
let has_lamp = supports("lamp");
if has_lamp { query("lamp"); }
supports("lamp") && query("lamp") > 5;
let later = || query("lamp");
if supports("lamp") { later.call(); }
lamp_hours();
if wall.supports("freeze") { wall.set("freeze", true); }
for p in all() {
    if p.name == "foyer" { p.query("lamp"); }
}
