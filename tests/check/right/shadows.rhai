import "../lib" as lib;

fn provided_by_the_show() { lib::TITLE }
fn press(key) { key }
fn tag() { this.name }
fn use_it(left) { left.set("anything", 1); left }

let m = #{ twice: |x| x * 2, query: |x| x };
m.set("brightness", 9999);
set(m, "brightness", 9999);
m.twice(2);
m.query("nothing");
let list = [1, 2];
list.set(0, 5);
list.all(|x| x > 0);
{ let left = #{}; left.set("bogus", 1); }
use_it(#{});
press("no such key");
left.tag();
lib::dim(right);
lib::calls_back();
let name = " volume ";
name.trim();
query(name);
for (x, index) in list { print(`${x} ${index}`); }
try { throw 1 } catch (e) { e + 1; }
let kept = switch list[0] { 5 if true => list[1], _ => 0 };
list.map(press);
