//! From a spreadsheet to a rig, and back.

use super::*;

#[test]
fn status_as_csv_keeps_text_as_text() {
    let desk = Desk::default();
    let rig = r#"
        [projector."1.10"]
        model = "benq"
        port = "sim"
        labels = { note = "=1+1", "bâtiment" = "A, north" }
        [projector.gone]
        model = "benq"
        port = "no-such-port"
        [group]
        wall = ["1.10"]"#;
    let ran = desk.write("rig.toml", rig).run(&["status", "--csv"]);
    let lines: Vec<&str> = ran.out.lines().collect();
    assert_eq!(lines[0], "\u{feff}name,model,port,group,power,input,lamp,faults,error,simulated,note,bâtiment");
    assert_eq!(lines[1], "'1.10,benq,sim,wall,off,,1383,,,yes,'=1+1,\"A, north\"");
    assert!(lines[2].starts_with("gone,benq,no-such-port,,offline,,,,") && lines[2].contains("does not exist"));
    assert_eq!(ran.status, 1);
}

const RIG: &str = r#"[projector."Hörsaal 1"]
model = "pjlink"
port = "tcp://192.0.2.11"
labels = { building = "A" }

[projector."Salle 2.10"]
model = "epson"
port = "tcp://192.0.2.12"
labels = { building = "B" }

[group]
"ground floor" = ["Hörsaal 1", "Salle 2.10"]
large = ["Hörsaal 1"]
"#;

fn import(csv: impl AsRef<[u8]>) -> Ran {
    Desk::default().write("rooms.csv", csv).run(&["import", "rooms.csv"])
}

#[test]
fn every_way_of_saving_a_sheet_gives_the_same_rig() {
    let documented = docs::blocks(&in_project("docs/many-rooms.md"), "csv").remove(0);
    let titled = "Projectors, by name;;;;\r\n;;;;\r\n\r\nNAME ; Model;HOST;Group;building\r\n\
        Hörsaal 1;PJLink;192.000.002.011;ground floor, large;A\r\n;;;;\r\n\
        Salle\u{a0}2.10 ;epson;192.0.2.12;Ground Floor;B\r\n";
    let with_tabs = format!("\u{feff}{}", titled.replace(';', "\t"));
    for saved in [
        documented.clone().into_bytes(),
        format!("sep=,\n{documented}").into_bytes(),
        encoding_rs::WINDOWS_1252.encode(titled).0.into_owned(),
        with_tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(import(saved).ok(), RIG);
    }
}

#[test]
fn every_bad_row_is_reported_with_the_number_that_a_spreadsheet_shows() {
    let ran = import(
        "Rooms\n\nname,model,host,baud,notes\na,benq,h1,,\"two\nlines\"\n\nb,bnq,h2\nA,benq,h3\n,benq,h4\nc,benq,h1\n\
         d,benq,h5,fast\ne,benq,h6,,one,more\nf,benq,10.0.5\n",
    );
    let errors: Vec<&str> = ran.err.lines().filter_map(|line| line.strip_prefix("error: ")).collect();
    let expected = [
        "row 6: there is no model \"bnq\"",
        "row 7: A and a count as the same name",
        "row 8: it has no name",
        "row 9: c and a are on one port but benq has no ids to tell them apart",
        "row 10: baud cannot be \"fast\"",
        "row 11: it has more cells than there are headings",
        "row 12: \"10.0.5\" is not an address",
        "rooms.csv was not imported",
    ];
    assert_eq!((ran.status, ran.out.as_str(), &errors[..]), (2, "", &expected[..]));
    import("name,model,host\na,benq,\"h1\nb,benq,h2\n").fails(2, "row 2: a cell has an opening quote");
    import("name,model,where\na,benq,h1\n").fails(2, "no column has the heading port or host");
    import("a,benq,h1\n").fails(2, "no row names the columns");
    import("").fails(2, "no row names the columns");
}

#[test]
fn what_status_writes_is_imported_as_the_same_rig() {
    let desk = Desk::default();
    let csv = "name,model,port,group,note\n007,benq,sim,\"1.10,b\",\"=1;-2 \"\"x\"\" \\\"\n's-Gravenzaal,nec,sim,b,\n";
    let rig = import(csv).ok();
    let status = desk.write("rig.toml", &rig).run(&["status", "--csv"]).ok();
    assert_eq!(import(status).ok(), rig);
    assert_eq!(desk.run(&["eval", r#"projector("007").labels.note"#]).ok(), "=1;-2 \"x\" \\\n");
}

#[test]
fn no_projector_is_dropped_regrouped_or_rewired_on_a_guess() {
    import("Name,Model,Host\nA,nec,h1\n\nName,Model,Host,Group\nB,nec,h2,g\n").fails(2, "row 4: these headings differ");
    assert!(import("Name,Model,Host\nA,nec,h1\nNAME,MODEL,HOST\nB,nec,h2\n").ok().contains("projector.B"));
    import("A,nec,h1\nName,Model,Host\nB,nec,h2\n").fails(0, "row 1 is above the headings");
    import("name,model,host,group\nA,nec,h1,Floor -1\nB,nec,h2,Floor 1\n").fails(2, "count as the same name");
    import("name,model,IP address,port\nA,epson,192.0.2.1,D12\n").fails(2, "both the port \"D12\" and the host");
    let rig =
        import("name,model,IP address,port,PJLink password\nA,pjlink,192.0.2.1,99,hunter2\nB,nec,192.0.2.2,COM3\n")
            .ok();
    assert!(rig.contains("tcp://192.0.2.1:99") && rig.contains(r#"{ ip_address = "192.0.2.2" }"#), "{rig}");
    assert!(!rig.contains("hunter2"));
    import("name;model;host\na;nec;h1\nname,model,host,group\nb,nec,h2,x\n").fails(2, "row 1: these headings differ");
    let rig = import("name,model,port,ip,PIN,Shipping\nA,nec,n.a.,192.0.2.1,4711,May\n").ok();
    assert!(rig.contains("tcp://192.0.2.1") && rig.contains(r#"labels = { shipping = "May" }"#), "{rig}");
    assert!(
        import(format!("name,model,host{}\nA,nec,h{}", ",x".repeat(4000), ",1".repeat(4000))).ok().contains("x_4000")
    );
}
