//! The switch against tables of what a unit says, and when.

use std::time::Duration;

use super::switch::Switch;
use super::terms::*;
use super::tracker::{PowerChange, Tracker};
use crate::clock::Moment;
use crate::model::{Seconds, Timing};
use crate::protocol::Refusal;
use crate::value::Power;

fn plan(goal: Power) -> Plan {
    let seconds = |count| Seconds(Duration::from_secs(count));
    Plan {
        persistence: Persistence::Full,
        goal,
        until: Until::Done,
        proof: Proof::ReadBack,
        timing: Timing {
            warm_up: seconds(10),
            cool_down: seconds(10),
            lockout_after_off: seconds(12),
            ..Timing::default()
        },
        power_timeout: Duration::from_secs(100),
        sleeps_silently: true,
        ack_is_optional: false,
        tells_lockout: false,
    }
}

/// `unit` says from which second on the unit is in which mood. It answers at once, and silence takes a second.
/// `on` is working, `lit` says "on" and takes no commands, `refusing` refuses the query and `deaf` answers nothing.
/// `bare` says "on" and has no other question.
fn play(plan: Plan, tracker: &mut Tracker, unit: &[(u64, &str)]) -> String {
    let (mut now, mut sends) = (Moment::START, Vec::new());
    let mut switch = Switch::new(now, plan);
    let mut step = switch.handle_wake(now, tracker);
    loop {
        let second = (now - Moment::START).as_secs();
        let mood = unit.iter().rfind(|(from, _)| *from <= second).unwrap().1;
        let asked_at = now;
        if mood == "deaf" && !matches!(step, Step::Sleep(_) | Step::Finish(_)) {
            now = now + Duration::from_secs(1);
        }
        step = match step {
            Step::AskPower => {
                let said = match Power::of(&mood.replace("lit", "on").replace("bare", "on").as_str().into()) {
                    Some(state) => Said::State(state),
                    None if mood == "deaf" => Said::Nothing,
                    None => Said::Refusal(Refusal::NotNow, "no".to_owned()),
                };
                if let Said::State(state) = said {
                    tracker.observe(now, state);
                }
                switch.handle_power(now, said, tracker)
            }
            Step::AskLockout => switch.handle_lockout(now, Some(second < 7), tracker),
            Step::Send => {
                sends.push(second);
                switch.sending(asked_at, tracker);
                let sent = match mood {
                    "deaf" => Sent::Unanswered(now),
                    "blocking" => Sent::Refused(Refusal::NotNow, "no".to_owned()),
                    _ => Sent::Acknowledged,
                };
                switch.handle_sent(now, asked_at, sent, tracker)
            }
            Step::Probe => {
                let probed = match mood {
                    "on" => Probed::Works,
                    "bare" => Probed::CannotTell,
                    _ => Probed::NotYet,
                };
                switch.handle_probe(now, probed, tracker)
            }
            Step::Sleep(until) => {
                now = now.max(until);
                switch.handle_wake(now, tracker)
            }
            Step::Finish(outcome) => {
                let sends = if sends.len() > 4 { format!("{} times", sends.len()) } else { format!("at {sends:?}") };
                return format!("sent {sends}; {second} {outcome:?}");
            }
        };
    }
}

#[track_caller]
fn check(plan: Plan, table: &[(&[(u64, &str)], &str)]) {
    for (unit, expected) in table {
        assert_eq!(play(plan, &mut Tracker::default(), unit), *expected, "{unit:?}");
    }
}

#[test]
fn power_on_succeeds_only_once_the_unit_works() {
    check(
        plan(Power::On),
        &[
            (&[(0, "on")], "sent at []; 0 Ok(Confirmed)"),
            (&[(0, "off"), (1, "warming"), (20, "lit"), (25, "on")], "sent at [0]; 25 Ok(Confirmed)"),
            (&[(0, "cooling"), (8, "off"), (9, "on")], "sent at [8]; 9 Ok(Confirmed)"),
            (&[(0, "off"), (12, "on")], "sent at [0, 5, 10]; 12 Ok(Confirmed)"),
            (&[(0, "deaf"), (3, "on")], "sent at [1]; 3 Ok(Confirmed)"),
            (&[(0, "off"), (1, "lit"), (3, "off"), (6, "on")], "sent at [0, 5]; 6 Ok(Confirmed)"),
            (&[(0, "off"), (1, "lit")], "sent at [0]; 71 Ok(Assumed(NotSeenWorking))"),
        ],
    );
}

#[test]
fn power_on_names_how_it_fell_short() {
    let dud =
        [(0, "off"), (1, "lit"), (3, "off"), (6, "warming"), (8, "cooling"), (10, "off"), (11, "lit"), (13, "off")];
    check(
        plan(Power::On),
        &[
            (&dud, "sent at [0, 5, 10]; 13 Err(FellBack(3))"),
            (&dud[..3], "sent 20 times; 100 Err(FellBack(1))"),
            (&[(0, "off")], "sent 20 times; 100 Err(Still(Off))"),
            (&[(0, "warming")], "sent at []; 100 Err(Still(Warming))"),
            (&[(0, "warming"), (90, "lit")], "sent at []; 100 Err(NotWorking)"),
            (&[(0, "deaf")], "sent 17 times; 100 Err(NoAnswer)"),
            (&[(0, "blocking")], r#"sent 20 times; 100 Err(Refused(NotNow, "no"))"#),
            (&[(0, "refusing")], "sent 20 times; 100 Err(StateUnknown)"),
        ],
    );
}

#[test]
fn power_off_assumes_standby_only_after_a_command_that_was_taken() {
    check(
        plan(Power::Off),
        &[
            (&[(0, "off")], "sent at []; 0 Ok(Confirmed)"),
            (&[(0, "on"), (1, "cooling"), (9, "off")], "sent at [0]; 9 Ok(Confirmed)"),
            (&[(0, "on"), (1, "deaf")], "sent at [0]; 5 Ok(Assumed(FellSilent))"),
            (&[(0, "on"), (1, "refusing")], "sent at [0, 5]; 10 Ok(Assumed(KeepsRefusing))"),
            (
                &[(0, "on"), (1, "deaf"), (3, "on"), (11, "refusing"), (13, "off")],
                "sent at [0, 5, 10]; 13 Ok(Confirmed)",
            ),
            (&[(0, "deaf")], "sent 17 times; 100 Err(NoAnswer)"),
        ],
    );
    check(
        Plan { sleeps_silently: false, ..plan(Power::Off) },
        &[(&[(0, "on"), (1, "deaf")], "sent 17 times; 100 Err(StateUnknown)")],
    );
}

#[test]
fn a_command_in_a_lock_out_is_not_taken() {
    let after_off = || {
        let mut tracker = Tracker::default();
        tracker.command_sent(Moment::START, Power::Off, None);
        tracker
    };
    let taken = Plan { until: Until::Taken, ..plan(Power::On) };
    assert_eq!(play(taken, &mut after_off(), &[(0, "off")]), "sent at [0, 5, 10, 12]; 12 Ok(Confirmed)");
    assert_eq!(
        play(Plan { tells_lockout: true, ..taken }, &mut after_off(), &[(0, "off")]),
        "sent at [7]; 7 Ok(Confirmed)"
    );
}

#[test]
fn off_is_not_believed_while_an_earlier_power_on_may_yet_show() {
    let mut tracker = Tracker::default();
    tracker.command_sent(Moment::START, Power::On, None);
    assert_eq!(
        play(plan(Power::Off), &mut tracker, &[(0, "off"), (9, "on"), (11, "off")]),
        "sent at [9]; 11 Ok(Confirmed)"
    );
}

#[test]
fn a_refused_command_starts_no_lock_out_and_no_warm_up() {
    let mut tracker = Tracker::default();
    play(plan(Power::On), &mut tracker, &[(0, "blocking")]);
    assert_eq!(tracker.commanded(), None);
}

#[test]
fn on_is_watched_for_a_while_where_no_question_can_prove_it() {
    let slow = Timing { warm_up: Seconds(Duration::from_secs(30)), ..plan(Power::On).timing };
    check(
        Plan { timing: slow, ..plan(Power::On) },
        &[
            (&[(0, "bare")], "sent at []; 0 Ok(Confirmed)"),
            (&[(0, "off"), (1, "bare")], "sent at [0]; 10 Ok(Assumed(NotSeenWorking))"),
            (&[(0, "off"), (1, "warming"), (20, "bare")], "sent at [0]; 20 Ok(Confirmed)"),
            (&[(0, "off"), (1, "bare"), (3, "off")], "sent 20 times; 100 Err(FellBack(1))"),
        ],
    );
}

#[test]
fn off_is_not_believed_while_the_power_key_or_a_command_in_a_lock_out_may_yet_show() {
    let (mut pressed, mut locked_out) = (Tracker::default(), Tracker::default());
    pressed.key_pressed(Moment::START);
    locked_out.command_sent(Moment::START, Power::Off, None);
    let hasty = Plan { power_timeout: Duration::from_secs(1), ..plan(Power::On) };
    assert_eq!(play(hasty, &mut locked_out, &[(0, "off")]), "sent at [0]; 1 Err(Still(Off))");
    for mut tracker in [pressed, locked_out] {
        let unit = [(0, "off"), (9, "on"), (11, "off")];
        assert_eq!(play(plan(Power::Off), &mut tracker, &unit), "sent at [9]; 11 Ok(Confirmed)");
    }
}

#[test]
fn an_announced_change_outweighs_the_query_for_a_time_or_until_a_fault() {
    let at = |second| Moment::START + Duration::from_secs(second);
    for (change, said, second, believed) in [
        (Power::Warming, Power::On, 9, Power::Warming),
        (Power::Warming, Power::On, 10, Power::On),
        (Power::Warming, Power::Off, 119, Power::Warming),
        (Power::Warming, Power::Off, 120, Power::Off),
        (Power::Cooling, Power::Off, 9, Power::Cooling),
        (Power::Cooling, Power::Off, 10, Power::Off),
    ] {
        let mut tracker = Tracker::default();
        tracker.announce(at(0), change, &plan(Power::On).timing);
        tracker.observe(at(second), said);
        assert_eq!(tracker.last_seen(), Some(believed), "{change:?} {second}");
        tracker.note_fault();
        tracker.observe(at(second), said);
        assert_eq!(tracker.last_seen(), Some(said));
    }
}

#[test]
fn without_a_read_back_the_models_time_is_waited_out() {
    check(Plan { proof: Proof::Waived, ..plan(Power::On) }, &[(&[(0, "off")], "sent at [0]; 10 Ok(Confirmed)")]);
    let assumed = "sent at [0]; 10 Ok(Assumed(NoQuery { acknowledged: true }))";
    check(Plan { proof: Proof::Impossible, ..plan(Power::On) }, &[(&[(0, "off")], assumed)]);
}

#[test]
fn a_first_reading_is_a_change_only_after_the_state_was_withheld() {
    let (now, came_on) = (Moment::START, Some(PowerChange { old: None, new: Power::On }));
    for (misses, power, change) in
        [(0, Power::On, None), (1, Power::On, None), (2, Power::Off, None), (2, Power::On, came_on)]
    {
        let mut tracker = Tracker::default();
        (0..misses).for_each(|_| tracker.note_withheld());
        assert_eq!(tracker.observe(now, power), change);
    }
}
