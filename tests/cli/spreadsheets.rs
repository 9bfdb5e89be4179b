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
    assert_eq!(lines[0], "\u{feff}name,model,port,group,power,input,lamp,faults,error,note,bâtiment");
    assert_eq!(lines[1], "'1.10,benq,sim,wall,off,,1383,,,'=1+1,\"A, north\"");
    assert!(lines[2].starts_with("gone,benq,no-such-port,,offline,,,,") && lines[2].contains("does not exist"));
    assert_eq!(ran.status, 1);
}
