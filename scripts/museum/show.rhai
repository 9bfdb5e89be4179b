// A museum that opens and closes itself. To see a year of it:
//   beamcue rehearse scripts/museum/show.rhai --from 2027-01-01 --for 365d --quiet --svg year.svg

during(["tue-sun 09:45 to 17:00", "thu 17:00 to 21:00"],
    #{ except: ["12-24 to 12-26", "01-01", "05-17", "easter"] },
    || all().hold(#{ power: "on", input: "hdmi" }),
    || all().hold(#{ power: "off" }));

on("offline", |e| print(`${e.projector} needs a look: ${e.message}`));
on("fault", |e| print(`${e.projector} reports ${e.new}`));
on("lamp", |e| if e.new >= 3000 && e.old < 3000 { print(`${e.projector} needs a new lamp`) });
