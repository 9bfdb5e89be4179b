//! The show's file: memory, history and the stand-by, and what becomes of them when the file is in trouble.

use rusqlite::Connection;
use tempfile::TempDir;

use super::*;
use crate::history::{Recording, record, usage};
use crate::store::{Archive, Happening, Standby, read_archive};

const RIG: &str = "timezone = 'UTC'\n[projector.p]\nmodel = 'pjlink'\nport = 'sim'";

struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self) -> PathBuf {
        self.0.path().join("show.db")
    }

    /// One run of a show, which dies at the end unless `test` finishes it.
    fn run<T: 'static>(&self, test: impl FnOnce(&mut Stage, &Path) -> T + 'static) -> T {
        let file = self.file();
        Clock::simulate(move |clock| {
            let rig = empty_rig(&clock, &[]);
            rig.load(Source::new("rig.toml", RIG), is_script_word).unwrap();
            let mut stage = Stage::keeping(rig, Keeping::File(file.clone()));
            stage.show.reports().set_tracing(false);
            let outcome = test(&mut stage, &file);
            stage.show.store.close();
            outcome
        })
    }

    fn eval(&self, code: &'static str) -> String {
        self.run(move |stage, _| stage.run(code))
    }

    /// A run that is on record from `start`.
    fn record(&self, start: &'static str, test: impl FnOnce(&mut Stage, &Path) + 'static) {
        self.run(move |stage, file| {
            stage.set_date(start);
            record(&stage.show, "show.rhai", Recording::Always).unwrap();
            test(stage, file);
        });
    }

    fn archive(&self) -> Archive {
        read_archive(&self.file()).unwrap()
    }

    /// The time and the event of each entry, with its new value.
    fn history(&self) -> Vec<String> {
        let line = |entry: &crate::store::Entry| {
            let fields = serde_json::json!(entry.happening);
            let values = ["event", "new", "state", "hours", "origin"].into_iter().filter_map(|key| fields.get(key));
            let words: Vec<String> = values.map(|value| value.to_string().replace('"', "")).collect();
            format!("{} {}", entry.time.strftime("%d %R"), words.join(" "))
        };
        self.archive().entries.iter().map(line).collect()
    }
}

/// How many transactions the file has had.
fn count_writes(file: &Path) -> u32 {
    u32::from_be_bytes(std::fs::read(file).unwrap()[24..28].try_into().unwrap())
}

#[test]
fn an_outage_at_the_start_is_on_record_also_when_a_console_has_feedback() {
    #[derive(clap::Parser)]
    struct Flags {
        #[command(flatten)]
        remote: crate::remote::Remote,
    }
    let (disk, console) = (Disk::new(), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    let place = console.local_addr().unwrap().to_string();
    disk.run(move |stage, _| {
        let flags = <Flags as clap::Parser>::parse_from(["beamcue", "--osc-feedback", &place]);
        let listeners = flags.remote.bind().unwrap();
        stage.fault("p", Fault::Unplugged, 0.0, None);
        listeners.prepare(&stage.show).unwrap();
        // A busy computer may take any time between these two steps.
        stage.run("wait(60)");
        record(&stage.show, "show.rhai", Recording::Always).unwrap();
        listeners.serve(&stage.show).unwrap();
        stage.run("wait(60)");
        stage.show.finish();
    });
    assert!(disk.history().iter().any(|line| line.ends_with(" offline")), "{:?}", disk.history());
}

#[test]
fn a_value_comes_back_in_a_later_run_with_its_type() {
    let disk = Disk::new();
    assert!(disk.eval(r#"[recall("a"), recall("a", 5)]"#) == "[(), 5]" && !disk.file().exists());
    let before = disk.eval(
        r#"let a = [1, 1.0, 0.1 + 0.2, 1.0 / 0.0, 'x', "é\x00'; DROP", true, (), hex("00 FF"), now(), #{ int: #{ "": [] } }];
           remember("a", a); remember(7, 1); remember(7, ()); [a, a.map(|it| type_of(it))]"#,
    );
    assert_eq!(disk.eval(r#"let a = recall("a"); [a, a.map(|it| type_of(it))]"#), before);
    assert_eq!(disk.eval(r#"recall(7, "gone")"#), "\"gone\"");
}

#[test]
fn what_could_not_come_back_is_refused() {
    Disk::new().run(|stage, _| {
        stage.run(r#"remember("a", 1); let deep = 1; for i in 0..50 { deep = [deep] } remember("deep", deep);"#);
        for value in ["|| 1", "[p]", "[deep]", r#"{ let s = "x"; for i in 0..21 { s += s } s }"#] {
            assert_eq!(stage.outcome(&format!(r#"remember("a", {value})"#)), "invalid", "{value}");
        }
        assert_eq!(stage.run(r#"[recall("a"), recall("deep") == deep]"#), "[1, true]");
    });
}

#[test]
fn a_count_that_many_cues_raise_at_once_loses_nothing_and_the_same_value_is_not_written_again() {
    let disk = Disk::new();
    disk.eval(r#"let jobs = []; jobs.pad(20, || remember("n", recall("n", 0) + 1)); parallel(jobs);"#);
    let writes = count_writes(&disk.file());
    assert_eq!(disk.eval(r#"remember("n", 20); recall("n")"#), "20");
    assert_eq!(count_writes(&disk.file()), writes);
}

#[test]
fn a_file_that_is_not_ours_to_write_is_left_as_it_is_and_mentioned_once() {
    fn sql(file: &Path, statement: &str) {
        Connection::open(file).unwrap().execute_batch(statement).unwrap();
    }
    fn scribble(file: &Path, from: usize) {
        let mut bytes = std::fs::read(file).unwrap();
        bytes[from..from + 2000].fill(0x55);
        std::fs::write(file, bytes).unwrap();
    }
    type Spoil = fn(&Path);
    let cases: [(Spoil, &str); 6] = [
        (|file| sql(file, "PRAGMA user_version = 2; PRAGMA journal_mode = WAL"), "newer beamcue (format 2)"),
        (|file| sql(file, "PRAGMA application_id = 0; PRAGMA user_version = 0"), "belongs to another program"),
        (|file| scribble(file, 0), "is damaged"),
        (|file| scribble(file, 3 * 4096), "is damaged"),
        (|file| std::fs::write(file, &std::fs::read(file).unwrap()[..5000]).unwrap(), "is damaged"),
        (|file| std::fs::write(file, "x").unwrap(), "is damaged"),
    ];
    for (spoil, words) in cases {
        let disk = Disk::new();
        disk.eval(r#"remember("a", 1)"#);
        spoil(&disk.file());
        let spoilt = std::fs::read(disk.file()).unwrap();
        disk.record("2027-03-01", move |stage, _| {
            assert_eq!(stage.run(r#"cue("1", "", || power_on()); go(); wait(3600); recall("a", 0)"#), "0");
            assert!(stage.error(r#"remember("a", 2)"#).contains(words));
            assert_eq!((stage.run(r#"recall("a", 0)"#).as_str(), stage.show.finish()), ("0", false));
            assert!(matches!(&stage.warnings()[..], [only] if only.contains(words)), "{:?}", stage.warnings());
        });
        assert!(std::fs::read(disk.file()).unwrap() == spoilt, "{words}");
        assert_eq!(std::fs::read_dir(disk.0.path()).unwrap().count(), 1);
    }
}

#[test]
fn a_default_that_stood_in_for_a_locked_file_never_replaces_what_is_stored() {
    let disk = Disk::new();
    disk.eval(r#"remember("visits", 500)"#);
    disk.run(|stage, file| {
        let other = Connection::open(file).unwrap();
        other.execute_batch("BEGIN EXCLUSIVE").unwrap();
        assert_eq!(stage.run(r#"let visits = recall("visits", 0); visits"#), "0");
        drop(other);
        assert_eq!(stage.outcome(r#"remember("visits", visits + 1)"#), "refused");
        assert_eq!(stage.run(r#"remember("visits", recall("visits", 0) + 1); recall("visits")"#), "501");
    });
}

#[test]
fn history_that_could_not_be_written_follows_once_it_can() {
    let disk = Disk::new();
    std::fs::create_dir(disk.file()).unwrap();
    disk.record("2027-03-01", |stage, file| {
        stage.run("power_on(); wait(300)");
        std::fs::remove_dir(file).unwrap();
        stage.run("wait(60)");
    });
    assert_eq!(
        disk.history()[..4],
        ["01 00:00 start", "01 00:00 power off", "01 00:00 power warming", "01 00:00 power on"]
    );
}

#[test]
fn the_history_has_what_happened_and_adds_up() {
    let disk = Disk::new();
    disk.record("2027-03-01 22:00", |stage, _| {
        stage.fault("p", Fault::Unplugged, 3600.0, Some(5400.0));
        stage.fault("p", Fault::FanFailure, 600.0, Some(900.0));
        stage.run(r#"hold(#{ power: "on", input: "video" }); cue("1", "", || throw 1); wait(300); go(); wait(4 * 3600 - 300)"#);
        stage.show.finish();
    });
    // This one dies.
    disk.record("2027-03-02 08:00", |stage, _| _ = stage.lit().run("every(7200, || 1); query(`power`); wait(3700)"));
    disk.record("2027-03-02 12:00", |stage, _| _ = stage.show.finish());
    let expected = "01 22:00 start, 01 22:00 power off, 01 22:00 power warming, 01 22:00 lamp 1200, 01 22:00 power on, \
        01 22:00 input rgb, 01 22:00 input video, 01 22:05 cue started, 01 22:05 error cue 1, 01 22:05 cue failed, \
        01 22:10 fault [fan], 01 22:15 fault [], 01 23:00 offline, 01 23:30 online, 01 23:30 power on, 02 00:00 lamp 1202, \
        02 02:00 lamp 1203, 02 02:00 end, 02 08:00 start, 02 08:00 power on, 02 08:01 lamp 1200, 02 09:01 cut_off, \
        02 12:00 start, 02 12:00 end";
    assert_eq!(disk.history().join(", "), expected);
    let sums = |since: &str, until: &str| {
        let usage = &usage(&disk.archive(), &(since.parse().unwrap()..until.parse().unwrap()))["p"];
        (usage.on.hours(), usage.outages, usage.offline.hours(), usage.lamp_hours)
    };
    assert_eq!(sums("2027-01-01T00:00Z", "2028-01-01T00:00Z"), (4.52, 1, 0.5, Some(1200)));
    assert_eq!(sums("2027-03-02T01:00Z", "2028-01-01T00:00Z"), (2.02, 0, 0.0, Some(1200)));
    assert_eq!(sums("2027-03-01T22:30Z", "2027-03-02T01:00Z"), (2.0, 1, 0.5, Some(1202)));
}

#[test]
fn a_busy_hour_is_written_in_batches_and_a_quiet_one_hardly_at_all() {
    let disk = Disk::new();
    disk.record("2027-03-01", |stage, file| {
        stage.run(r#"let blank = every(1, || set("input", ["rgb", "video"][now().second % 2])); power_on(); wait(3600); blank.cancel(); wait(60)"#);
        let busy = count_writes(file);
        stage.run("wait(3600)");
        assert!(busy <= 3700 / 30 + 6 && (5..=6).contains(&(count_writes(file) - busy)), "{busy} {}", count_writes(file));
    });
    assert!(disk.history().len() > 3500);
}

#[test]
fn the_standby_is_saved_at_once_unless_it_never_rests() {
    let disk = Disk::new();
    disk.record("2027-03-01", |stage, file| {
        stage.run(r#"for id in 1..=3 { cue(id, "", || 1) } wait(0.1); go(); wait(0.1)"#);
        assert_eq!(stage.show.store.standby(), Ok(Some(Standby::Cue("2".to_owned()))));
        stage.run(r#"for round in 0..6000 { go(round % 3 + 1); wait(0.1) } wait(5)"#);
        assert!(stage.show.store.standby() == Ok(Some(Standby::EndOfList)) && count_writes(file) <= 600 / 5 + 25);
    });
}

#[test]
fn entries_from_before_the_clock_was_corrected_get_their_true_time() {
    let disk = Disk::new();
    disk.record("2027-03-01 12:00", |stage, _| _ = stage.show.finish());
    disk.record("1970-01-01", |stage, _| {
        stage.run(r#"cue("1", "", || 1); wait(59); go(); wait(1)"#);
        stage.set_date("2027-03-02 09:01");
        stage.run("wait(60)");
        stage.show.finish();
    });
    assert_eq!(
        disk.history()[1..],
        ["01 12:00 end", "02 09:00 start", "02 09:00 cue started", "02 09:00 cue done", "02 09:02 end"]
    );
}

#[test]
fn four_hundred_days_are_kept_and_a_clock_that_is_years_ahead_deletes_none_of_them() {
    let disk = Disk::new();
    let count_cues =
        || disk.archive().entries.iter().filter(|it| matches!(it.happening, Happening::Cue { .. })).count() / 2;
    disk.record("2027-01-01", |stage, _| {
        stage.run(r#"cue("1", "", || 1); wait(3600)"#);
        for day in 0..450 {
            stage.clock.set_date(jiff::Timestamp::from_second(1_800_000_000 + day * 86_400).unwrap());
            stage.run(r#"go("1"); wait(40)"#);
        }
    });
    assert_eq!(count_cues(), 401);
    disk.record("2099-01-01", |stage, _| _ = stage.show.finish());
    assert_eq!(count_cues(), 400);
}

#[test]
fn a_file_that_turns_up_late_loses_neither_its_memory_nor_its_standby() {
    let disk = Disk::new();
    disk.record("2027-03-01", |stage, _| _ = stage.run(r#"remember("n", 3); cue("1", "", || 1); go(); wait(1)"#));
    let aside = disk.0.path().join("aside");
    std::fs::rename(disk.file(), &aside).unwrap();
    disk.record("2027-03-02", move |stage, file| {
        stage.show.resume_nowhere();
        stage.run(r#"let n = recall("n", 0); cue("1", "", || 1);"#);
        std::fs::rename(aside, file).unwrap();
        assert_eq!(stage.outcome(r#"wait(60); remember("n", n + 1)"#), "refused");
        assert_eq!(
            (stage.run(r#"recall("n")"#).as_str(), stage.show.store.standby()),
            ("3", Ok(Some(Standby::EndOfList)))
        );
    });
}

#[test]
fn an_outage_that_lasts_through_restarts_is_counted_once() {
    let disk = Disk::new();
    for start in ["2027-03-01", "2027-03-02"] {
        disk.record(start, |stage, _| {
            stage.fault("p", Fault::Unplugged, 0.0, None);
            stage.run(r#"on("power", || 1); wait(3600)"#);
            stage.show.finish();
        });
    }
    let usage = &usage(&disk.archive(), &(jiff::Timestamp::MIN..jiff::Timestamp::MAX))["p"];
    assert_eq!((usage.outages, usage.offline.hours()), (1, 2.0));
}

#[test]
fn an_outage_is_followed_to_its_end_though_its_hold_has_been_released() {
    let disk = Disk::new();
    disk.record("2027-03-01", |stage, _| {
        stage.fault("p", Fault::Unplugged, 60.0, Some(300.0));
        stage.run(r#"hold(#{ power: "off" }); wait(100); release(); wait(900)"#);
    });
    assert!(disk.history().contains(&"01 00:05 online".to_owned()), "{:?}", disk.history());
}

#[test]
fn the_top_of_the_list_is_saved_once_it_has_been_chosen_though_the_last_standby_was_unread() {
    Disk::new().record("2027-03-01", |stage, _| {
        stage.show.resume_nowhere();
        stage.run(r#"for id in 1..=3 { cue(id, "", || 1) } go("2"); wait(9); standby("1"); wait(9)"#);
        assert_eq!(stage.show.store.standby(), Ok(Some(Standby::Cue("1".to_owned()))));
    });
}

#[test]
fn an_outage_is_counted_once_though_the_last_lamp_hours_are_written_during_it() {
    let disk = Disk::new();
    for (start, outage) in [("2027-03-01", 7300.0), ("2027-03-02", 0.0)] {
        disk.record(start, move |stage, _| {
            stage.fault("p", Fault::Unplugged, outage, None);
            stage.run(r#"hold(#{ power: "on" }); wait(7500)"#);
            stage.show.finish();
        });
    }
    assert!(disk.history().join(", ").contains("02:05 lamp 1202, 01 02:05 end"), "{:?}", disk.history());
    assert_eq!(usage(&disk.archive(), &(jiff::Timestamp::MIN..jiff::Timestamp::MAX))["p"].outages, 1);
}
