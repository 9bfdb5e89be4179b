use super::*;
use crate::tests::secs;

#[test]
fn parallel_sleeps_overlap_and_end_in_deadline_order() {
    Clock::simulate(|clock| {
        let order = Arc::new(Mutex::new(Vec::new()));
        let jobs = [(60.0, 'a'), (5.0, 'b'), (60.0, 'c')].map(|(span, name)| {
            let (clock, order) = (clock.clone(), order.clone());
            move || clock.sleep(secs(span)).map(|()| order.lock().push(name))
        });
        clock.parallel(Stack::Small, jobs);
        assert_eq!(*order.lock(), ['b', 'a', 'c']);
        assert_eq!(clock.now() - Moment::START, secs(60.0));
    });
}

#[test]
fn cancelling_a_scope_ends_the_waits_of_its_children() {
    Clock::simulate(|clock| {
        let cancel = Cancel::default();
        let (timer, stopper, sleeper) = (clock.clone(), cancel.clone(), clock.clone());
        clock.spawn(Stack::Small, move || timer.sleep(secs(1.0)).map(|()| stopper.cancel()).unwrap()).unwrap();
        let outcome = cancel.scope(|| clock.on_script_stack(move || sleeper.sleep(secs(3600.0))));
        assert_eq!(outcome, Ok(Err(Cancelled)));
        assert_eq!(clock.now() - Moment::START, secs(1.0));
        assert_eq!(clock.sleep(secs(1.0)), Ok(()));
    });
}

#[test]
fn a_user_goes_before_a_poll_that_came_first() {
    Clock::simulate(|clock| {
        let turnstile = Arc::new(Turnstile::<Vec<Priority>>::default());
        let jobs = [Priority::Poll, Priority::Poll, Priority::User].map(|priority| {
            let (clock, turnstile) = (clock.clone(), turnstile.clone());
            move || {
                let mut turn = turnstile.enter(&clock, priority).unwrap();
                turn.push(priority);
                clock.sleep(secs(1.0))
            }
        });
        clock.parallel(Stack::Small, jobs);
        assert_eq!(turnstile.peek(|order| order.clone()).unwrap(), [Priority::Poll, Priority::User, Priority::Poll]);
    });
}

#[test]
fn a_wait_that_nothing_can_end_is_cancelled() {
    let outcome = Clock::simulate(|clock| Monitor::new(()).wait(&clock, |()| None::<()>));
    assert_eq!(outcome, Err(Cancelled));
}

#[test]
fn absurd_spans_are_errors() {
    for count in [-1.0, 1e30, f64::NAN, f64::INFINITY] {
        assert_eq!(seconds(count).unwrap_err().kind, Kind::Invalid);
    }
}

#[test]
fn a_thread_that_is_used_again_keeps_no_cancellation_and_no_task_waits_for_one() {
    let (clock, cancel) = (Clock::real(1.0), Cancel::default());
    clock.prepare(Stack::Small, 4);
    cancel.cancel();
    // More than the pool keeps, and none can end before all have begun.
    let all_meet = || {
        let barrier = Arc::new(std::sync::Barrier::new(300));
        let job = move || (barrier.wait(), check_cancelled()).1;
        clock.parallel(Stack::Small, vec![job; 300])
    };
    assert_eq!(cancel.scope(all_meet), vec![Ok(Err(Cancelled)); 300]);
    let (sender, outcomes) = std::sync::mpsc::channel();
    clock.spawn(Stack::Small, move || sender.send(check_cancelled()).unwrap()).unwrap();
    assert_eq!(outcomes.recv(), Ok(Ok(())));
}
