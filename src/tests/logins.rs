//! Passwords: they work, they are not tried again and again, and they never show.

use super::*;
use crate::protocol::Digest;

const GUARDED: [&str; 3] = ["pjlink", "epson", "panasonic"];

fn rig(model: &str) -> String {
    format!("[projector.p]\nmodel = '{model}'\nport = 'tcp://unit'\npassword = 'hunter2'")
}

#[test]
fn each_log_in_works_with_each_digest_and_leaves_no_secret_in_the_trace() {
    for (model, digest) in GUARDED.into_iter().flat_map(|model| [(model, Digest::Md5), (model, Digest::Sha256)]) {
        with_rig(&rig(model), move |stage| {
            stage.projector().station().lock().digest = Some(digest);
            stage.fault("p", Fault::Echo, 0.0, None);
            assert_eq!(stage.run(r#"query("power"); wait(700); query("power")"#), r#""off""#);
            let sent = stage.sent().join(" ");
            let has_digest = sent.as_bytes().windows(32).any(|window| window.iter().all(u8::is_ascii_hexdigit));
            assert!(sent.contains("<hidden>") && !has_digest && !stage.trace().contains("hunter2"), "{sent}");
        });
    }
}

#[test]
fn a_wrong_password_is_tried_once_whatever_the_show_does() {
    for model in GUARDED {
        with_rig(&rig(model), |stage| {
            stage.fault("p", Fault::WrongPassword, 0.0, None);
            stage.run(r#"on("offline", |e| print(e.message))"#);
            for code in [r#"query("power")"#, "power_on()", "status()", r#"raw("POWR ?")"#] {
                assert_eq!(stage.outcome(code), "auth");
            }
            stage.run("wait(86400)");
            assert_eq!((stage.projector().station().lock().wrong_passwords(), stage.printed().len()), (1, 1));
        });
    }
}

#[test]
fn a_log_in_that_is_voided_later_is_made_again() {
    with_rig(&rig("pjlink"), |stage| {
        stage.run(r#"query("power")"#);
        stage.unit(|unit| unit.canned.push((b"%1LAMP ?\r".to_vec(), b"PJLINK ERRA\r".to_vec())));
        let (clock, projector) = (stage.clock.clone(), stage.projector());
        stage
            .clock
            .spawn(crate::clock::Stack::Small, move || {
                clock.sleep(secs(0.01)).unwrap();
                projector.with_unit(|unit| unit.canned.clear());
            })
            .unwrap();
        assert_eq!(stage.run(r#"query("lamp")"#), "1200");
    });
}

#[test]
fn a_security_code_is_hidden_even_in_an_echo_that_dribbles() {
    with_rig("[projector.p]\nmodel = 'optoma'\nport = 'sim'\npassword = '9876'", |stage| {
        stage.fault("p", Fault::Echo, 0.0, None);
        stage.fault("p", Fault::Dribble, 0.0, None);
        stage.run("power_on()");
        assert!(stage.bytes().iter().all(|(.., bytes)| !bytes.contains(&b'9')));
    });
}

#[test]
fn a_wrong_password_is_one_try_however_many_calls_wait() {
    for model in GUARDED {
        with_rig(&rig(model), |stage| {
            stage.fault("p", Fault::WrongPassword, 0.0, None);
            stage.projector().station().lock().delay = secs(0.2);
            let calls = r#"parallel([0, 1, 2, 3, 4].map(|n| || { let kind; try { query("lamp") } catch (e) { kind = e.kind } kind }))"#;
            assert_eq!(stage.run(calls), format!("{:?}", ["auth"; 5]));
            assert_eq!(stage.projector().station().lock().wrong_passwords(), 1);
            stage.run(r#"wait(301); try { query("lamp") } catch { }"#);
            assert_eq!(stage.projector().station().lock().wrong_passwords(), 2);
        });
    }
}

#[test]
fn a_retry_carries_the_digest_that_the_lost_first_try_had() {
    with_rig(&rig("pjlink"), |stage| {
        stage.projector().station().lock().digest = Some(Digest::Md5);
        // The first connection finds out that the unit lacks SHA-256.
        stage.run(r#"query("power"); wait(60)"#);
        stage.forget();
        stage.fault("p", Fault::LostRequest, 0.0, Some(1.0));
        assert_eq!(stage.run(r#"query("lamp")"#), "1200");
        assert_eq!(stage.sent(), ["<hidden>%1LAMP ?\\r"; 2]);
    });
}
