//! The exchange against tables of bytes and times.
//!
//! A table has the calls that are made, each as `ms what`, and the bytes that arrive. The result is what the
//! exchange sends and reports, in the same form.

use std::collections::VecDeque;

use super::exchange::{Event, Exchange, Transmit};
use super::*;
use crate::model::{Ack, Catalog, Model};
use crate::protocol::{self, Command, Reply, Verb};
use crate::value::Value;

fn at(ms: u64) -> Moment {
    Moment::START + Duration::from_millis(ms)
}

/// `?name` reads, `name=number` writes, `!key` presses, and `again` is one more try of the last or the first call.
/// `@2` at the end is for the unit with that id.
fn request(model: &Model, codec: &Arc<Codec>, what: &str) -> Request {
    let (what, id) = match what.split_once('@') {
        Some((what, id)) => (what, id.parse().unwrap()),
        None => (what, model.default_id),
    };
    let (verb, body, setting) = match (what.split_at(1), what.split_once('=')) {
        (("?", name), _) => (Verb::Read, model.settings[name].get.clone().unwrap(), Some(name)),
        (("!", key), _) => (Verb::Write, model.keys[key].clone(), None),
        (_, Some((name, number))) => {
            let body = model.settings[name].write(&Value::Int(number.parse().unwrap()), None).unwrap();
            (Verb::Write, body, Some(name))
        }
        _ => panic!("{what}"),
    };
    let is_optional = verb == Verb::Write && model.ack == Ack::Optional;
    Request {
        codec: codec.clone(),
        call: CallId::fresh(),
        command: Command { verb, body, id },
        setting: setting.map(|name| model.settings[name].clone()),
        expect: if is_optional { Expect::AnswerOrSilence } else { Expect::Answer },
        resend: if setting.is_some() { Resend::Safe } else { Resend::Never },
        timeout: Duration::from_millis(if is_optional { 100 } else { 2000 }),
    }
}

fn describe(event: Event) -> String {
    match event {
        Event::Answered(Answer { reply: Some(Reply::Value(value)), .. }) => format!("= {value}"),
        Event::Answered(Answer { reply: Some(_), .. }) => "done".to_owned(),
        Event::Answered(Answer { reply: None, .. }) => "unacknowledged".to_owned(),
        Event::Failed(Failure::Silent { sent: true, .. }) => "silent".to_owned(),
        Event::Failed(Failure::Refused(why, _)) => format!("refused {why:?}"),
        Event::Failed(Failure::NoValue(_)) => "no value".to_owned(),
        Event::Failed(Failure::Unreadable(_)) => "unreadable".to_owned(),
        Event::Failed(other) => format!("{other:?}"),
        Event::Notice { notices, .. } => format!("{notices:?}"),
    }
}

/// Rows that start with `<` are bytes from the unit, `close` ends the link, and `abandon` gives the call up.
fn play(model: &str, rows: &[(u64, &str)]) -> Vec<String> {
    let model = Catalog::new(&[]).load(model).unwrap();
    let codec = Arc::new(Codec {
        protocol: protocol::for_model(&model, Dialect::Serial, &Credentials::default()),
        gap: if model.sim.strict_gap || model.name == "panasonic" { model.timing.gap.0 } else { Duration::ZERO },
        notices: model.notices.clone(),
        markers: model.settings.values().filter(|setting| !setting.is_free_text()).cloned().collect(),
        numbers_from: 0,
    });
    let (mut exchange, mut rows) = (Exchange::new(codec.clone()), VecDeque::from(rows.to_vec()));
    let (mut now, mut log, mut calls) = (Moment::START, Vec::new(), Vec::new());
    loop {
        let ms = (now - Moment::START).as_millis();
        while let Some(Transmit::Command(bytes) | Transmit::Reflex(bytes)) = exchange.poll_transmit(now) {
            log.push(format!("{ms} > {}", bytes.trim_ascii().escape_ascii()));
        }
        log.extend(std::iter::from_fn(|| exchange.poll_event()).map(|event| format!("{ms} {}", describe(event))));
        let timeout = exchange.poll_timeout();
        let Some((ms, row)) = rows.pop_front_if(|(ms, _)| timeout.is_none_or(|timeout| at(*ms) < timeout)) else {
            let Some(timeout) = timeout else { return log };
            now = now.max(timeout);
            exchange.handle_timeout(now);
            continue;
        };
        now = at(ms);
        match (row, row.strip_prefix('<')) {
            (_, Some(bytes)) => exchange.handle_bytes(now, bytes.as_bytes()),
            ("close", _) => exchange.handle_closed(now, "gone".to_owned()),
            ("abandon", _) => drop(exchange.abandon()),
            _ => {
                let request = match row {
                    "again" => calls.last().cloned().unwrap(),
                    "first again" => calls.first().cloned().unwrap(),
                    _ => request(&model, &codec, row),
                };
                exchange.submit(now, &request, Limits { deadline: at(ms + 9000), wait: Wait::Full });
                calls.push(request);
            }
        }
    }
}

#[track_caller]
fn check(model: &str, rows: &[(u64, &str)], expected: &str) {
    assert_eq!(play(model, rows).join(", "), expected);
}

#[test]
fn a_reply_in_pieces_is_one_answer() {
    check("tilde", &[(0, "?lamp"), (10, "<\0\r12"), (150, "<34\r")], "0 > ~qL, 150 = 1234");
}

#[test]
fn a_write_and_its_read_back_wait_for_nothing_however_often_they_come() {
    let rows = [(0, "contrast=1"), (2, "<P\r"), (2, "?contrast"), (4, "<1\r"), (4, "contrast=2"), (6, "<P\r")];
    check("tilde", &rows, "0 > ~sC1, 2 done, 2 > ~qC, 4 = 1, 4 > ~sC2, 6 done");
}

#[test]
fn silence_fails_a_question_and_not_an_optional_acknowledgement() {
    check("tilde", &[(0, "?lamp")], "0 > ~qL, 2000 silent");
    check("tilde", &[(0, "contrast=1")], "0 > ~sC1, 100 unacknowledged");
}

#[test]
fn a_late_reply_answers_a_later_try_of_its_own_call() {
    check("tilde", &[(0, "?lamp"), (2000, "again"), (2500, "<77\r")], "0 > ~qL, 2000 silent, 2000 > ~qL, 2500 = 77");
}

#[test]
fn a_late_reply_never_answers_a_later_call_even_of_the_same_question() {
    let rows = [(0, "?power"), (3000, "?power"), (3010, "<a 01 OK00x"), (3020, "<d 01 OK00x"), (3030, "<a 01 OK01x")];
    check("lg-cf3d", &rows, "0 > ka 01 FF, 2000 silent, 3000 > kd 01 FF, 3020 > ka 01 FF, 3030 = 01");
}

#[test]
fn where_the_marker_goes_unanswered_it_takes_one_reply_more_than_was_owed() {
    let rows = [(0, "?lamp"), (3000, "?contrast"), (4010, "<77\r"), (4800, "again"), (6000, "<5\r")];
    let log = play("tilde", &rows);
    assert_eq!(log[2..], ["3000 > ~qP", "4000 > ~qC", "4770 Unsure", "4800 > ~qC", "6000 = 5"]);
}

#[test]
fn a_refusal_that_may_be_late_does_not_hold_the_port_for_a_timeout() {
    let rows = [(0, "?power"), (10, "<Ok1\r"), (1000, "?lamp"), (3500, "volume=3"), (3510, "<F\r")];
    assert_eq!(play("optoma", &rows)[3..], ["3000 silent", "3500 > ~0081 3", "3535 Unsure"]);
}

#[test]
fn a_key_does_not_go_while_its_refusal_could_be_mistaken() {
    let rows = [(0, "?volume"), (3000, "!menu"), (3010, "<a 01 OK01x"), (3020, "<c 01 OK43x")];
    assert_eq!(play("lg-cf3d", &rows)[2..], ["3000 > ka 01 FF", "3010 > mc 01 43", "3020 = 43"]);
}

#[test]
fn a_copy_is_not_the_answer_to_the_next_question() {
    let rows = [(0, "?lamp"), (20, "<77\r"), (20, "?contrast"), (35, "<77\r"), (40, "<5\r")];
    check("tilde", &rows, "0 > ~qL, 20 = 77, 20 > ~qC, 40 = 5");
}

#[test]
fn a_value_that_is_the_same_as_the_last_is_believed_the_second_time() {
    let rows = [(0, "?lamp"), (20, "<77\r"), (20, "?contrast"), (40, "<77\r"), (80, "again"), (100, "<77\r")];
    check("tilde", &rows, "0 > ~qL, 20 = 77, 20 > ~qC, 80 Unsure, 80 > ~qC, 100 = 77");
}

#[test]
fn the_same_question_in_a_tight_loop_costs_nothing_and_spoils_no_other() {
    let rows = [(0, "?lamp"), (20, "<77\r"), (20, "?lamp"), (40, "<77\r"), (40, "?lamp"), (60, "<77\r")];
    let after = [(900, "?contrast"), (905, "<78\r"), (920, "<On\r"), (940, "<5\r")];
    let log = play("tilde", &[&rows[..], &after].concat());
    assert_eq!(log[3..], ["40 = 77", "40 > ~qL", "60 = 77", "900 > ~qP", "920 > ~qC", "940 = 5"]);
}

#[test]
fn the_copy_of_an_acknowledgement_does_not_confirm_a_write_that_did_nothing() {
    for (copy_at, answer_at) in [(25, 40), (40, 45), (140, 160)] {
        let rows = [(0, "volume=5"), (20, "<f 01 OK05x"), (20, "?volume"), (copy_at, "<f 01 OK05x")];
        let log = play("lg-cf3d", &[&rows[..], &[(answer_at, "<f 01 OK32x")]].concat());
        assert_eq!(log[3..], [format!("{answer_at} = 32")]);
    }
}

#[test]
fn a_key_waits_for_the_copy_of_the_last_acknowledgement_to_pass() {
    let rows = [(0, "!up"), (20, "<c 01 OK40x"), (20, "!up"), (35, "<c 01 OK40x")];
    check("lg-cf3d", &rows, "0 > mc 01 40, 20 = 40, 120 > mc 01 40, 2120 silent");
}

#[test]
fn a_reply_of_the_wrong_type_ends_the_wait_unless_the_answer_follows() {
    let timed = [(0, "?power"), (10, "<Ok1\r"), (1000, "?lamp")];
    for (reply, outcome) in [("<P\r", "1310 no value"), ("<OkABC\r", "1310 unreadable"), ("<P\rOk7\r", "1010 = 7")] {
        assert_eq!(play("optoma", &[&timed[..], &[(1010, reply)]].concat())[3..], [outcome]);
    }
}

#[test]
fn a_code_that_the_model_lacks_must_come_twice() {
    let rows = [(0, "?power"), (10, "<Ok1\r"), (1000, "?input"), (1010, "<Ok17\r"), (1310, "again"), (1320, "<Ok17\r")];
    assert_eq!(play("optoma", &rows)[3..], ["1310 Unsure", "1310 > ~00121 1", "1620 = 17"]);
}

#[test]
fn a_value_without_an_end_mark_must_come_twice_and_later_ones_are_not_waited_out() {
    let rows = [(0, "?lamp"), (10, "<77"), (2000, "again"), (2010, "<77"), (5000, "?lamp"), (5010, "<77")];
    check("tilde", &rows, "0 > ~qL, 2000 Unsure, 2000 > ~qL, 4000 = 77, 5000 > ~qL, 5210 = 77");
}

#[test]
fn the_rest_of_a_reply_that_was_cut_short_is_no_answer() {
    let rows = [(0, "?lamp"), (10, "<1"), (2000, "again"), (2100, "<00\r"), (2120, "<100\r")];
    check("tilde", &rows, "0 > ~qL, 2000 Unsure, 2000 > ~qL, 2120 = 100");
}

#[test]
fn a_notice_is_passed_on_and_the_wait_goes_on() {
    check("optoma", &[(0, "?power"), (5, "<INFO1\r"), (9, "<Ok0\r")], "0 > ~00124 1, 5 [Power(Warming)], 9 = 0");
}

#[test]
fn the_gap_runs_from_the_reply_even_to_an_abandoned_request() {
    let rows = [(0, "?lamp"), (10, "abandon"), (10, "?power"), (900, "<00vLE012345\r"), (1310, "<00vP1\r")];
    check("mitsubishi-hc5000", &rows, "0 > 00vLE, 1300 > 00vP, 1310 = 1");
}

#[test]
fn a_unit_that_has_proved_slow_gets_longer_than_its_timeout() {
    let rows = [(0, "?lamp"), (2000, "?power"), (3000, "<77\r"), (3010, "<On\r"), (4000, "?lamp"), (7000, "<77\r")];
    assert_eq!(play("tilde", &rows)[3..], ["3010 = On", "4000 > ~qL", "7000 = 77"]);
}

#[test]
fn endless_bytes_hold_up_neither_the_command_nor_its_timeout() {
    let mut rows: Vec<(u64, &str)> = (0..100).map(|count| (count * 100, "<zzzz")).collect();
    rows.insert(1, (0, "?lamp"));
    check("tilde", &rows, "500 > ~qL, 3000 silent");
}

#[test]
fn a_closed_link_says_whether_the_request_had_gone() {
    check("tilde", &[(0, "?lamp"), (5, "close")], r#"0 > ~qL, 5 Lost { sent: true, cause: "gone" }"#);
    check("tilde", &[(0, "<zz"), (0, "?lamp"), (5, "close")], r#"5 Lost { sent: false, cause: "gone" }"#);
}

#[test]
fn a_framing_error_is_answered_at_once_and_ends_the_try() {
    check("hitachi-cp-s840", &[(0, "?volume"), (600, "<pp")], "0 > #, 600 > pp, 600 silent");
}

#[test]
fn a_refused_password_counts_even_for_an_abandoned_request() {
    check("pjlink", &[(0, "?power"), (5, "abandon"), (9, "<PJLINK ERRA\r")], "0 > %1POWR ?, 9 refused Password");
}

/// A link whose reader is held up, as by a stopped process, while the reply arrives.
struct HeldUp(Clock, Vec<u8>);

impl Connector for HeldUp {
    fn open(&self, _: LineSettings, _: Moment) -> Result<Box<dyn crate::link::Link>, crate::link::OpenError> {
        Ok(Box::new(Self(self.0.clone(), Vec::new())))
    }
}

impl crate::link::Link for HeldUp {
    fn write(&mut self, _: &[u8], _: Duration) -> std::io::Result<()> {
        self.1 = b"77\r".to_vec();
        Ok(())
    }

    fn read(&mut self, input: &mut Vec<u8>, _: Moment) -> std::io::Result<()> {
        if !self.1.is_empty() && self.0.now() == Moment::START {
            self.0.sleep(Duration::from_secs(60)).unwrap();
        } else {
            input.append(&mut self.1);
        }
        Ok(())
    }
}

#[test]
fn bytes_that_have_arrived_are_read_before_a_timeout_is_declared() {
    Clock::simulate(|clock| {
        let model = Catalog::new(&[]).load("tilde").unwrap();
        let protocol = protocol::for_model(&model, Dialect::Serial, &Credentials::default());
        let codec = Arc::new(Codec {
            protocol,
            gap: Duration::ZERO,
            notices: Vec::new(),
            markers: Vec::new(),
            numbers_from: 0,
        });
        let endpoint = Endpoint {
            track: Default::default(),
            name: "p".to_owned(),
            clock: clock.clone(),
            reports: Reports::default(),
            connector: Box::new(HeldUp(clock, Vec::new())),
            codec: codec.clone(),
            protocol: model.protocol,
            greeting: None,
            dialect: Dialect::Serial,
            is_socket: false,
            credentials: Credentials::default(),
            timeout: Duration::from_secs(2),
            byte_gap: Duration::ZERO,
            idle_close: None,
            keep_open: true,
        };
        let caller = Caller {
            endpoint: &endpoint,
            line: LineSettings::default(),
            standing: Standing::Command,
            on_notice: &|_, _| {},
        };
        let (port, request) = (Port::new(codec.clone()), request(&model, &codec, "?lamp"));
        let answer = port.take_turn(&caller).unwrap().ask(&request, Limits { deadline: at(9000), wait: Wait::Full });
        assert_eq!(answer.unwrap().payload(), Some("77"));
    });
}

#[test]
fn the_answer_to_a_question_between_two_tries_is_not_taken_for_the_first_try() {
    let rows = [(0, "?lamp"), (2000, "?version"), (5000, "first again"), (6100, "<23\r")];
    assert_eq!(play("tilde", &rows).last().unwrap(), "6860 Unsure");
}

#[test]
fn the_copy_of_a_late_reply_is_no_more_an_answer_than_the_late_reply() {
    let rows = [(0, "?power"), (3000, "?power"), (4100, "<a 01 OK00x"), (4115, "<a 01 OK00x")];
    let log = play("lg-cf3d", &rows);
    assert_eq!(log[3..], ["4000 > ka 01 FF", "4275 Unsure"]);
}

#[test]
fn the_copy_of_an_echo_does_not_confirm_a_write() {
    let reply = "<*con=47#\r\r\n*CON=47#\r\n";
    let rows = [(0, "contrast=47"), (20, reply), (20, "?contrast"), (35, reply), (40, "<*con=?#\r\r\n*CON=48#\r\n")];
    assert_eq!(play("benq", &rows).last().unwrap(), "40 = 48");
}

#[test]
fn without_a_marker_a_blocked_request_waits_until_its_answer_cannot_be_a_copy() {
    let on = "<a 01 OK01x";
    let rows = [(0, "?power"), (10, on), (1000, "?power"), (3000, "?power"), (6000, on), (6000, "?power")];
    let log = play("lg-cf3d", &rows);
    assert_eq!(log[log.len() - 2], "6300 > ka 01 FF", "{log:?}");
}

#[test]
fn the_answer_of_one_unit_on_a_bus_does_not_close_what_another_owes() {
    let neighbour = [(0, "?volume@1"), (2000, "?volume@2"), (2010, "<f 02 OK09x")];
    let rows = [(3000, "?volume@1"), (3010, "<f 01 OK05x"), (3020, "<a 01 OK01x"), (3030, "<f 01 OK06x")];
    let log = play("lg-cf3d", &[&neighbour[..], &rows].concat());
    assert_eq!(log[3..], ["2010 = 09", "3000 > ka 01 FF", "3020 > kf 01 FF", "3030 = 06"]);
}

#[test]
fn a_key_is_not_failed_by_the_refusal_that_an_earlier_call_is_owed() {
    let rows = [(0, "?lamp"), (3000, "!volume_up"), (4010, "<\x02ER401\x03"), (5500, "<\x02AUU\x03")];
    assert_eq!(play("panasonic", &rows)[3..], [r"4000 > \x02ADZZ;AUU\x03", "5500 done"]);
}

#[test]
fn a_copy_is_still_suspected_after_the_protocols_gap() {
    let rows =
        [(0, "?brightness"), (200, "<\x02010\x03"), (700, "?contrast"), (800, "<\x02010\x03"), (900, "<\x02050\x03")];
    assert_eq!(play("panasonic", &rows).last().unwrap(), "900 = 050");
}

#[test]
fn a_marker_that_is_refused_is_not_asked_over_and_over() {
    let rows = [(0, "?lamp"), (3000, "?contrast"), (3010, "<F\r"), (3020, "<Ok5\r")];
    assert_eq!(play("optoma", &rows)[3..], ["3010 > ~00126 1", "3020 = 5"]);
}

#[test]
fn a_value_that_is_written_as_it_was_just_read_can_be_read_back() {
    let same = "<00T-05\r";
    let rows = [(0, "?color"), (20, same), (20, "color=-5"), (440, same), (600, "?color")];
    let log = play("mitsubishi-hc5000", &[&rows[..], &[(860, "<00vP1\r"), (1280, same)]].concat());
    assert_eq!(log[4..], ["840 > 00vP", "1260 > 00T", "1280 = -05"]);
}

#[test]
fn an_abandoned_write_whose_answer_looks_like_the_last_holds_the_next_up_only_for_the_units_pace() {
    for (answered_at, next_at) in [(120, 120), (70, 120)] {
        let rows = [(0, "volume=6"), (60, "<f 01 OK06x"), (60, "volume=6"), (answered_at, "<f 01 OK06x")];
        let log = play("lg-cf3d", &[&rows[..], &[(answered_at, "abandon"), (answered_at, "volume=100")]].concat());
        assert_eq!(log[3], format!("{next_at} > kf 01 64"), "{log:?}");
    }
}

#[test]
fn a_numbered_reply_goes_to_its_own_request_in_whatever_order_it_comes() {
    let outcomes = |rows: &[(u64, &str)]| -> Vec<String> {
        play("barco-pulse", rows).into_iter().filter(|line| !line.contains('>')).collect()
    };
    let (first, second) = (r#"<{"id":1,"result":10}"#, r#"<{"id":2,"result":20}"#);
    // An earlier call's answer to the same question is not taken, before ours or after it.
    let rows = [(0, "?light"), (2500, "?light"), (2510, first), (2520, second)];
    assert_eq!(outcomes(&rows), ["2000 silent", "2520 = 20"]);
    let rows = [(0, "?light"), (2500, "?light"), (2510, second), (2520, "?light"), (2530, second), (2540, first)];
    assert_eq!(outcomes(&rows)[..2], ["2000 silent", "2510 = 20"]);
    assert!(outcomes(&rows)[2].ends_with("silent"));
    // An earlier try's is.
    assert_eq!(outcomes(&[(0, "?light"), (2000, "again"), (2100, first)]), ["2000 silent", "2100 = 10"]);
    let echo = r#"<{"method":"property.get","id":1}"#;
    assert_eq!(outcomes(&[(0, "?light"), (5, echo), (10, r#"<{"id":1,"result":"x"}"#)]), ["770 unreadable"]);
}

#[test]
fn where_all_answers_look_alike_a_second_reply_is_allowed_for_however_slow_it_is() {
    let hours = "<\x1D\x0A\x00";
    let rows = [(0, "?lamp"), (2000, "again"), (2400, hours), (2410, "?filter"), (4700, "again"), (6400, hours)];
    let log = play("maxell", &rows);
    assert_eq!(log.iter().filter(|line| line.contains(" = ")).count(), 1, "{log:?}");
}
