//! `beamcue check`.

use std::path::PathBuf;

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::clock::Clock;
use crate::script::{Disk, check};
use crate::terminal::{complain, remark, say};
use crate::text::{Diagnostic, Severity, Source, printable};

#[derive(clap::Args)]
pub struct Check {
    /// The scripts; - is standard input
    #[arg(required = true)]
    files: Vec<PathBuf>,
}

impl Check {
    pub fn run(self, flags: &Flags) -> Outcome {
        let mut all: Vec<Diagnostic> = Vec::new();
        for file in &self.files {
            let (source, rig) =
                (Source::load_or_stdin(file)?, flags.rig(Clock::real(1.0), flags.staging(), Some(file), Need::Models)?);
            let (name, has_no_rig) =
                (printable(&source.name), rig.default_target().is_err() && !source.text.contains("connect"));
            let mut findings = check(&rig.plan(), &Disk, source);
            if !flags.json {
                findings
                    .iter()
                    .filter(|finding| !all.contains(finding))
                    .for_each(|finding| remark(&format!("{}\n", finding.render())));
            }
            if has_no_rig && !flags.quiet {
                let note =
                    Diagnostic::warning(format!("{name}: settings are not checked, as no projector is configured"))
                        .hint("give --model or --rig");
                complain(&note, flags.json);
            }
            if !flags.json && !flags.quiet {
                say(&format!("{name}: {}", tally(&findings)));
            }
            findings.retain(|finding| !all.contains(finding));
            all.extend(findings);
        }
        if flags.json {
            say(&all.iter().map(Diagnostic::to_json).collect::<serde_json::Value>().to_string());
        }
        Ok(Verdict::of(all.iter().any(|finding| finding.severity == Severity::Error)))
    }
}

fn tally(findings: &[Diagnostic]) -> String {
    let count = |(severity, word): (Severity, &str)| match findings
        .iter()
        .filter(|finding| finding.severity == severity)
        .count()
    {
        0 => None,
        1 => Some(format!("1 {word}")),
        count => Some(format!("{count} {word}s")),
    };
    let parts: Vec<String> =
        [(Severity::Error, "error"), (Severity::Warning, "warning")].into_iter().filter_map(count).collect();
    if parts.is_empty() { "ok".to_owned() } else { parts.join(", ") }
}
