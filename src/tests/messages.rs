//! An error fits the model, the link and the kind of command, and says what a failed call changed.

use super::*;

#[test]
fn errors_fit_their_case() {
    let mut said = Vec::new();
    let mut case = |model: &'static str, port: &'static str, code: &'static str, prepare: fn(&mut Stage)| {
        let error = with_model(model, port, move |stage| {
            prepare(stage);
            stage.error(code)
        });
        said.push(format!("{model} on {port}: {code}\n{error}"));
    };
    let silent: fn(&mut Stage) = |stage| stage.fault("p", Fault::Silent, 0.0, None);
    let blocked: fn(&mut Stage) = |stage| stage.fault("p", Fault::BlockedStandby, 0.0, None);
    for port in ["COM1", "bridge://hub:2001", "tcp://unit"] {
        case("benq", port, r#"query("power")"#, silent);
    }
    case("panasonic", "tcp://unit", r#"query("power")"#, silent);
    case("lg-cf3d", "COM1", r#"set("volume", 1)"#, silent);
    case("benq", "COM1", "power_on()", blocked);
    case("optoma", "COM1", "power_on()", blocked);
    case("epson", "COM1", "power_on()", blocked);
    case("optoma", "COM1", r#"query("input")"#, |stage| stage.lit().fault("p", Fault::BareAck, 0.0, None));
    case("optoma", "COM1", r#"query("input")"#, |stage| stage.lit().fault("p", Fault::IgnoredQuery, 0.0, None));
    case("panasonic", "COM1", r#"query("blank")"#, |stage| stage.lit().can(&[("\x02ADZZ;QSH\x03", "\x02ER402\x03")]));
    case("epson", "COM1", r#"query("freeze")"#, |stage| stage.lit().can(&[("FREEZE?", "ERR\r:")]));
    case("epson", "COM1", r#"set("freeze", true)"#, |stage| stage.lit().can(&[("FREEZE ON", "ERR\r:")]));
    case("epson", "COM1", r#"set("volume", 255)"#, |stage| stage.lit().fault("p", Fault::NarrowRange, 0.0, None));
    case("benq", "COM1", r#"set("volume", 0)"#, |stage| stage.lit().fault("p", Fault::Stuck, 0.5, None));
    case("lg-cf3d", "COM1", r#"fade("volume", 0, 10)"#, |stage| stage.lit().fault("p", Fault::Unplugged, 5.0, None));
    case("pjlink", "tcp://unit", r#"adjust("volume", 9)"#, |stage| {
        stage.lit().fault("p", Fault::Unplugged, 0.05, None)
    });
    case("pjlink", "tcp://unit", r#"set("input", "hdmi")"#, silent);
    case("epson", "COM1", r#"set("brightness", 250)"#, |stage| {
        stage.lit().can(&[("BRIGHT 250", ":"), ("BRIGHT?", "BRIGHT=200\r:")]);
        let (clock, projector) = (stage.clock.clone(), stage.projector());
        let refuse = move || {
            clock.sleep(secs(0.3)).unwrap();
            projector.with_unit(|unit| unit.canned[0].1 = b"ERR\r:".to_vec());
        };
        stage.clock.spawn(crate::clock::Stack::Small, refuse).unwrap();
    });
    insta::assert_snapshot!(said.join("\n\n"));
}

#[test]
fn status_shows_a_refusal_that_it_met() {
    with_model("benq", "sim", |stage| {
        stage.fault("p", Fault::BlockedStandby, 0.0, None);
        let status = crate::terminal::Status::ask(&stage.show.rig, &stage.show.rig.all().unwrap());
        assert!(status.to_text().contains("p: reading power: the projector refused (it said Block item)"));
        assert_eq!(status.to_json()[0]["unread"]["power"]["kind"], "refused");
        assert_eq!(stage.run("status()"), "#{}");
        assert!(stage.warnings()[0].contains("Block item"));
    });
}

#[test]
fn probe_shows_a_refusal_that_it_met() {
    for (model, words) in
        [("benq", "Block item"), ("nec", "cannot be done now"), ("lg-cf3d", "NG02"), ("epson", "said ERR")]
    {
        with_model(model, "COM1", move |stage| {
            stage.fault("p", Fault::BlockedStandby, 0.0, None);
            let rig = &stage.show.rig;
            let found = crate::device::probe(
                &rig.site,
                &[rig.catalog.load(model).unwrap()],
                &"COM1".parse().unwrap(),
                &Default::default(),
            );
            let (Ok(crate::device::Told::Refusal(error)) | Err(error)) = found.map(|finding| finding.told) else {
                panic!("{model}")
            };
            assert!(error.message.contains(words), "{error}");
        });
    }
}
