//! Starting programs, and measuring them.

use std::io::{BufRead, BufReader, Lines, PipeReader};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

pub const BEAMCUE: &str = env!("CARGO_BIN_EXE_beamcue");

pub struct Desk(pub tempfile::TempDir);

impl Default for Desk {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Desk {
    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn start(&self, program: &str, args: &[&str]) -> Process {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = Command::new(program);
        command
            .args(args)
            .current_dir(self.0.path())
            // Cargo sets this, and the loader would search it for each system library.
            .env_remove("LD_LIBRARY_PATH")
            .env("XDG_CONFIG_HOME", self.0.path())
            .env("XDG_DATA_HOME", self.0.path());
        let child = command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Process { child, lines: BufReader::new(reader).lines() }
    }

    /// The seconds that a whole process takes, which must print `expected`.
    pub fn time(&self, program: &str, args: &[&str], expected: &str) -> f64 {
        let began = Instant::now();
        let mut process = self.start(program, args);
        process.after(expected);
        assert!(process.child.wait().unwrap().success());
        began.elapsed().as_secs_f64()
    }
}

pub struct Process {
    pub child: Child,
    pub lines: Lines<BufReader<PipeReader>>,
}

impl Process {
    /// What follows `words` on the next line that has them.
    pub fn after(&mut self, words: &str) -> String {
        let found = self.lines.by_ref().map(Result::unwrap).find_map(|line| Some(line.split_once(words)?.1.to_owned()));
        found.unwrap_or_else(|| panic!("it ended without {words:?}"))
    }

    /// A number from `/proc/PID/status`; sizes are in KiB.
    pub fn status(&self, field: &str) -> Option<f64> {
        let text = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(field))?
            .trim_start_matches(':')
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    }

    pub fn peak_mib(&self) -> f64 {
        self.status("VmHWM").unwrap_or_default() / 1024.0
    }

    pub fn entries(&self, folder: &str) -> Vec<std::path::PathBuf> {
        std::fs::read_dir(format!("/proc/{}/{folder}", self.child.id()))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect()
    }

    /// The processor time of its living threads.
    pub fn cpu_seconds(&self) -> f64 {
        let nanoseconds = |task: &std::path::PathBuf| {
            std::fs::read_to_string(task.join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
        };
        self.entries("task").iter().filter_map(nanoseconds).sum::<f64>() / 1e9
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) * percent / 100]
}

pub fn verdict(met: bool, figures: &str) {
    println!("  {} {figures}", if met { "met   " } else { "MISSED" });
}
