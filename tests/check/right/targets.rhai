fn hours() { query("lamp") }

let p = left;
p = foyer;
p.query("lamp");
foyer.set("input", "32");
cue("a", "Runs after the select below", || query("lamp"));
if ARGS.is_empty() { cue("b", "", || 1) } else { cue("b", "", || 2) }
for n in 1..3 { cue(`auto ${n}`, "", || n); }
set("volume", 100);
if ARGS.len() > 0 { select(foyer); }
query("lamp");
select(foyer);
hours();
go("auto 1");
go("a");
query("power") == "warming" || query("input") == "lectern" || query("lamp") > 900.5;
connect("tilde", "sim", #{ name: "spare" });
projector("spare");
