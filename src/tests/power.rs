//! Reaching a power state, and the pacing around it.

use super::*;

#[test]
fn power_on_waits_out_the_lock_out_after_power_off() {
    for model in ["tilde", "mitsubishi-hc5000"] {
        with_lit(model, |stage| {
            stage.run(r#"power_off(); power_on(); set("input", "video")"#);
            assert!((60.0..80.0).contains(&stage.seconds()), "{}", stage.seconds());
            let lockouts = stage.collect(|_, report| {
                if let Report::WaitBegan { wait, .. } = report { wait.lockout.then(|| wait.what.clone()) } else { None }
            });
            assert_eq!(lockouts, ["waiting out the lock-out after power-off"]);
        });
    }
}

#[test]
fn mitsubishi_gets_ten_seconds_of_nothing_even_from_another_cue() {
    with_model("mitsubishi-hc5000", "sim", |stage| {
        stage.run(r#"parallel([|| power_on(), || { wait(3); query("lamp") }])"#);
        let times: Vec<(f64, Vec<u8>)> = stage
            .bytes()
            .into_iter()
            .filter(|(_, direction, _)| *direction == Direction::Sent)
            .map(|(at, _, bytes)| (at, bytes))
            .collect();
        let on = times.iter().position(|(_, bytes)| bytes == b"00!\r").unwrap();
        assert!(times[on + 1].0 - times[on].0 >= 10.0);
    });
}

#[test]
fn a_run_of_mitsubishi_commands_sits_on_the_400_ms_floor() {
    with_lit("mitsubishi-hc5000", |stage| {
        stage.run(r#"for i in 0..20 { set("contrast", i); press("menu"); query("input") }"#);
        let trace = stage.bytes();
        let gaps: Vec<f64> =
            trace.windows(2).filter(|pair| pair[1].1 == Direction::Sent).map(|pair| pair[1].0 - pair[0].0).collect();
        assert_eq!(gaps.len(), 80, "one power check besides the 80 commands");
        assert!(gaps.iter().all(|gap| (0.3999..0.4001).contains(gap)), "{gaps:?}");
    });
}

#[test]
fn a_stopped_cue_leaves_the_gap_intact() {
    with_lit("mitsubishi-hc5000", |stage| {
        stage.run(r#"cue("1", "", || query("lamp")); go(); wait(0.01); stop(); query("input")"#);
        let times: Vec<f64> = stage.bytes().iter().map(|(at, ..)| *at).collect();
        assert!(times.len() == 4 && times[2] - times[1] >= 0.3999, "{}", stage.trace());
    });
}

#[test]
fn without_wait_it_returns_once_the_command_is_taken_and_the_next_waits() {
    with_model("epson", "sim", |stage| {
        stage.run("power_on(#{ wait: false })");
        assert!(stage.seconds() < 1.0 && stage.holds("power") == Power::Warming.into());
        stage.run(r#"set("input", "video")"#);
        assert!(stage.seconds() > 40.0);
    });
}

#[test]
fn power_off_is_not_fooled_by_a_warm_up_that_reads_as_off() {
    with_model("tilde", "sim", |stage| {
        stage.run("power_on(#{ wait: false }); power_off(); wait(120)");
        assert_eq!(stage.holds("power"), Power::Off.into());
    });
}

#[test]
fn a_newer_power_request_ends_an_older_opposite_one() {
    with_lit("tilde", |stage| {
        stage.run("power_off()");
        let race = "parallel([|| { let kind; try { power_on() } catch (e) { kind = e.kind } kind }, || { wait(10); \
                    power_off() }])[0]";
        assert_eq!(stage.run(race), r#""refused""#);
        assert!(stage.seconds() < 35.0);
        stage.run("wait(300)");
        assert_eq!(stage.holds("power"), Power::Off.into());
    });
}

#[test]
fn silence_is_never_reported_as_off() {
    with_lit("lg-cf3d", |stage| {
        stage.fault("p", Fault::SilentStandby, 0.0, None);
        stage.run("power_off()");
        assert_eq!(stage.outcome(r#"query("power")"#), "timeout");
        stage.run("power_on()");
        stage.fault("p", Fault::Silent, 0.0, None);
        assert_eq!(stage.outcome("power_off()"), "timeout");
    });
}

#[test]
fn a_power_command_that_is_ignored_for_good_fails_at_power_timeout() {
    with_rig("[projector.p]\nmodel = 'lg-cf3d'\nport = 'sim'\npower_timeout = 30", |stage| {
        stage.fault("p", Fault::Lockout, 0.0, None);
        assert_eq!(stage.outcome("power_on()"), "timeout");
        let sends = stage.sent().iter().filter(|sent| *sent == "ka 01 01\\r").count();
        assert!(
            (30.0..31.0).contains(&stage.seconds()) && (5..=7).contains(&sends),
            "{sends} sends in {} s",
            stage.seconds()
        );
    });
}

#[test]
fn nothing_is_sent_while_a_slow_acknowledgement_is_due() {
    with_model("hitachi-cp-s840", "sim", |stage| {
        stage.run("power_on()");
        assert_eq!(stage.sent(), [" \\x11", "1\\x11?", " \\x11", " !"]);
    });
}

#[test]
fn verify_false_skips_the_read_back() {
    with_rig("[projector.p]\nmodel = 'lg-cf3d'\nport = 'sim'\nverify = false", |stage| {
        stage.lit().run(r#"set("volume", 3)"#);
        assert_eq!(stage.sent(), ["kf 01 03\\r"]);
    });
}

#[test]
fn an_acknowledgement_is_not_lost_to_an_earlier_power_query() {
    with_lit("lg-cf3d", |stage| {
        stage.fault("p", Fault::SilentStandby, 0.0, None);
        stage.run(r#"query("power"); power_off(); power_off();"#);
        assert!(stage.seconds() < 25.0 && stage.warnings().len() == 2, "{}", stage.trace());
    });
}

#[test]
fn a_power_command_lost_to_a_framing_error_is_soon_sent_again() {
    with_model("hitachi-cp-s840", "sim", |stage| {
        stage.unit(|unit| unit.canned.push((vec![0x31, 0x11, 0x3F], vec![0x70, 0x70])));
        stage.run("after(0, || power_on()); wait(7)");
        assert_eq!(stage.sent().iter().filter(|sent| *sent == "1\\x11?").count(), 2);
    });
}

#[test]
fn input_names_are_not_guessed_while_the_unit_will_not_list_them() {
    with_model("pjlink", "sim", |stage| {
        let can = |request: &str, reply: &str| (request.into(), reply.into());
        stage.unit(|unit| unit.canned = vec![can("%2INST ?", "%2INST=ERR3\r"), can("%1INST ?", "%1INST=ERR3\r")]);
        stage.run(r#"power_on(#{ wait: false }); after(0, || set("input", "hdmi")); wait(10)"#);
        stage.unit(|unit| unit.canned = vec![can("%2INNM ?31", "%2INNM=DVI-D\r"), can("%2INNM ?32", "%2INNM=HDMI\r")]);
        stage.run("wait(60)");
        assert_eq!(
            stage.sent().iter().filter(|sent| sent.starts_with("%1INPT 3")).collect::<Vec<_>>(),
            ["%1INPT 32\\r"]
        );
    });
}

#[test]
fn a_lamp_that_fails_to_strike_is_a_failure_and_is_tried_only_three_times() {
    with_model("pjlink", "sim", |stage| {
        stage.fault("p", Fault::FailedStrike, 0.0, None);
        assert!(
            stage
                .error("power_on()")
                .contains("refused: power-on: the projector began to start and went back to standby, 3 times")
        );
        assert_eq!(stage.count_sent("%1POWR 1"), 3);
    });
}

#[test]
fn a_lamp_that_strikes_the_second_time_is_a_success() {
    on_every_protocol(|stage| {
        stage.fault("p", Fault::FailedStrike, 0.0, Some(1.0));
        stage.run("power_on()");
        assert_eq!((stage.holds("power"), stage.warnings().len()), ("on".into(), 0), "{}", stage.trace());
    });
}

#[test]
fn running_out_of_time_during_warm_up_is_an_error() {
    each_apart(DIALECTS.map(|(model, port)| {
        let rig = format!("[projector.p]\nmodel = '{model}'\nport = '{port}'\npower_timeout = 3");
        let test = |stage: &mut Stage| {
            let outcome = stage.outcome("power_on()");
            // Some must be left alone, or answer nothing, until the warm-up is over.
            assert!(outcome == "timeout" || stage.holds("power") == "on".into(), "{outcome}\n{}", stage.trace());
        };
        (format!("{model} {port}"), move || with_rig(&rig, test))
    }));
}

#[test]
fn a_slow_answer_to_the_power_query_is_waited_for_on_a_connection_that_had_worked() {
    on_every_protocol(|stage| {
        stage.run(r#"query("power"); wait(3)"#);
        stage.fault("p", Fault::SlowQuery, 0.0, None);
        stage.run("power_on()");
        assert_eq!(stage.holds("power"), "on".into());
    });
}

#[test]
fn a_device_without_power_is_read_and_set_all_the_same() {
    Clock::simulate(|clock| {
        let rig = empty_rig(&clock, &[]);
        let mut config = crate::rig::configure(&rig.catalog, None, "lg-cf3d", "COM1", Default::default()).unwrap();
        rig.add(config.clone());
        let stage = Stage::new(rig.clone());
        stage.unit(|unit| unit.preset("power", "on".into()));
        let loaded = Catalog::new(&[]).load("lg-cf3d").unwrap();
        let mut model = Arc::into_inner(loaded).unwrap();
        model.settings.shift_remove("power");
        config.model = Arc::new(model);
        let device = Projector::new(config, &rig.site);
        assert_eq!((device.set("volume", &Value::Int(7)), device.query("volume")), (Ok(()), Ok(Value::Int(7))));
        assert_eq!(device.switch(Power::On, true).unwrap_err().kind, crate::error::Kind::Unsupported);
        assert!(device.status().unwrap().contains_key("volume") && stage.count_sent("ka") == 0);
    });
}

#[test]
fn a_unit_that_says_on_and_ignores_all_else_is_only_assumed_to_be_ready() {
    with_lit("tilde", |stage| {
        let model = stage.projector().model().clone();
        let others = model.settings.values().filter(|setting| setting.name != "power");
        let queries: Vec<String> = others.filter_map(|setting| Some(format!("~{}", setting.get.as_ref()?))).collect();
        stage.can(&queries.iter().map(|query| (query.as_str(), "")).collect::<Vec<_>>());
        stage.run("power_on()");
        assert!(stage.warnings().concat().contains("assumed to be ready"), "{}", stage.trace());
    });
}

#[test]
fn a_power_command_that_never_went_holds_nothing_up() {
    with_model("epson", "sim", |stage| {
        stage.projector().station().lock().delay = secs(1.0);
        let on = "after(0.1, || { try { power_on() } catch (e) { print(e.message) } })";
        let took = stage.timed(&format!(r#"{on}; after(0.5, || query("lamp")); wait(1.6); power_off()"#)).1;
        assert!(took < 4.0 && stage.count_sent("PWR ON") == 0, "{}", stage.trace());
        assert!(!stage.printed()[0].contains("had been sent"), "{:?}", stage.printed());
    });
}

#[test]
fn the_other_form_of_a_power_command_goes_if_the_first_is_ignored() {
    for reply in ["P\r", "F\r"] {
        with_lit("optoma", move |stage| {
            stage.can(&[("~0000 0", reply)]);
            stage.run("power_off()");
            assert_eq!(stage.holds("power"), Power::Off.into());
        });
    }
}

#[test]
fn a_wait_for_a_lost_acknowledgement_ends_with_a_last_look() {
    with_rig("[projector.p]\nmodel = 'epson'\nport = 'sim'\npower_timeout = 20", |stage| {
        stage.lit().can(&[("PWR OFF", "")]);
        let (clock, projector) = (stage.clock.clone(), stage.projector());
        let obey = move || {
            clock.sleep(secs(2.0)).unwrap();
            projector.with_unit(|unit| unit.canned.push((b"PWR?".to_vec(), b"PWR=04\r:".to_vec())));
        };
        stage.clock.spawn(crate::clock::Stack::Small, obey).unwrap();
        stage.run("power_off()");
        assert_eq!((stage.count_sent("PWR OFF"), stage.warnings().len()), (1, 0));
    });
}
