//! `beamcue rehearse`.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use indexmap::IndexMap;
use jiff::civil::DateTime;
use serde_json::json;

use super::setup::Need;
use super::{Flags, Outcome, Verdict};
use crate::clock::{Clock, Moment};
use crate::device::Staging;
use crate::report::Report;
use crate::rig::Rig;
use crate::script::{Disk, Host, Mode, check};
use crate::show::Show;
use crate::show::rehearsal::{Line, chart, rehearse};
use crate::sim::Fault;
use crate::terminal::{self, complain, remark, say, signals, trace_line};
use crate::text::{Diagnostic, Severity, Source, printable};

#[derive(clap::Args)]
pub struct Rehearse {
    /// The script; - is standard input
    file: PathBuf,
    /// When it starts, in the rig's time zone. The default is a fixed Monday, so that the output never varies
    #[arg(long, value_name = "TIME", default_value = "2027-01-04 00:00", value_parser = parse_time)]
    from: DateTime,
    /// The longest it may last, such as 90s, 2h30m or 7d
    #[arg(long = "for", value_name = "SPAN", default_value = "1d", value_parser = parse_span)]
    length: Duration,
    /// The cue to start at
    #[arg(long, value_name = "ID")]
    standby: Option<String>,
    /// Draw the timeline into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// A fault from some time on, such as left:unplugged@2h, or left:unplugged@2h..3h for a while; `sim
    /// --help` lists the kinds
    #[arg(long, value_name = "NAME:KIND@SPAN")]
    fault: Vec<PlannedFault>,
    /// What the script sees as ARGS
    #[arg(last = true)]
    args: Vec<String>,
}

#[derive(Clone)]
struct PlannedFault {
    name: String,
    kind: Fault,
    from: Duration,
    until: Option<Duration>,
}

impl PlannedFault {
    /// Gives a warning for the projectors that it cannot affect, one for each reason.
    fn plant(&self, rig: &Rig) -> Result<Vec<Diagnostic>, Diagnostic> {
        let (target, mut immune) = (rig.find(&self.name)?, IndexMap::<&str, Vec<&str>>::new());
        for projector in target.members() {
            let (from, until) = (Moment::START + self.from, self.until.map(|until| Moment::START + until));
            projector.with_unit(|unit| unit.faults.add(self.kind, from, until));
            if let Some(reason) = projector.immunity_to(self.kind) {
                immune.entry(reason).or_default().push(projector.name());
            }
        }
        let warning = |(reason, names): (&str, Vec<&str>)| {
            Diagnostic::warning(format!("the fault {} cannot affect {}: {reason}", self.kind.name(), names.join(", ")))
                .hint("choose another; beamcue sim --help lists them")
        };
        Ok(immune.into_iter().map(warning).collect())
    }
}

impl FromStr for PlannedFault {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (what, when) = text.rsplit_once('@').unwrap_or((text, "0"));
        let (name, kind) = what.rsplit_once(':').ok_or("write NAME:KIND@SPAN, such as left:unplugged@2h")?;
        let (from, until) = when.split_once("..").map_or((when, None), |(from, until)| (from, Some(until)));
        let (from, until) = (parse_span(from)?, until.map(parse_span).transpose()?);
        if until.is_some_and(|until| until <= from) {
            return Err("the fault must end after it begins".to_owned());
        }
        Ok(Self {
            name: name.to_owned(),
            kind: kind.parse().map_err(|error: crate::error::Error| error.to_string())?,
            from,
            until,
        })
    }
}

fn parse_time(text: &str) -> Result<DateTime, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|time: &DateTime| (1970..9000).contains(&time.year()))
        .ok_or("write a date and a time, such as \"2027-03-22 08:30\"")
}

fn parse_span(text: &str) -> Result<Duration, String> {
    let days_are_24_hours = jiff::SpanRelativeTo::days_are_24_hours();
    let with_units = || Some(text.parse::<jiff::Span>().ok()?.to_duration(days_are_24_hours).ok()?.as_secs_f64());
    let in_days = || Some(text.strip_suffix('d')?.parse::<f64>().ok()? * 86_400.0);
    let seconds =
        text.parse().ok().or_else(with_units).or_else(in_days).ok_or("write a span such as 90s, 2h30m, 7d or 2w")?;
    crate::clock::seconds(seconds).map_err(|error| error.to_string())
}

impl Rehearse {
    pub fn run(self, flags: &Flags) -> Outcome {
        // Nothing real is under way, so there is nothing to wind down.
        signals::handle(terminal::leave);
        let flags = flags.clone();
        Clock::simulate(move |clock| self.play(&flags, &clock))
    }

    fn play(self, flags: &Flags, clock: &Clock) -> Outcome {
        let source = Source::load_or_stdin(&self.file)?;
        let show = Show::new(flags.rig(clock.clone(), Staging::Rehearsal, Some(&self.file), Need::Something)?);
        let start = show
            .rig
            .timezone()
            .to_timestamp(self.from)
            .map_err(|cause| Diagnostic::error(format!("--from: {cause}")))?;
        clock.set_date(start);
        if let Some(id) = self.standby {
            show.start_at(id);
        }
        for fault in &self.fault {
            fault.plant(&show.rig)?.iter().for_each(|warning| complain(warning, flags.json));
        }
        let tracer = clock.clone();
        show.reports().listen(move |report| {
            if let Report::Bytes { projector, direction, bytes } = report {
                remark(&trace_line(&tracer, projector, *direction, bytes));
            }
        });
        let (host, title) = (Host::new(&show, self.args, Mode::Script), source.name.clone());
        let findings = check(&show.rig.plan(), &Disk, source.clone());
        findings.iter().for_each(|finding| complain(finding, flags.json));
        let width = show.rig.projectors().iter().map(|projector| projector.name().chars().count()).fold(8, usize::max);
        let (json, quiet) = (flags.json, flags.quiet);
        let emit = move |line: Line| match (quiet, json) {
            (true, _) => {}
            (_, true) => {
                let time = line.time.strftime("%FT%T%.3f%:z").to_string();
                say(&json!({ "event": "timeline", "time": time, "who": line.who, "text": line.text }).to_string())
            }
            _ => {
                say(&printable(&format!("{}  {:<width$}  {}", line.time.strftime("%a %F %T%.1f"), line.who, line.text)))
            }
        };
        let mut summary = rehearse(&show, host.script(source, drop), self.length, self.svg.is_some(), emit)?;
        findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error)
            .for_each(|finding| summary.add_failure("check", finding));
        for fault in self.fault.iter().filter(|fault| Moment::START + fault.from > clock.now()) {
            let unused = Diagnostic::warning(format!("the rehearsal ended before the fault on {} began", fault.name))
                .hint("plan it earlier, or rehearse for longer with --for");
            complain(&unused, json);
        }
        say(&if json { summary.to_json().to_string() } else { format!("\n{summary}") });
        if let Some(file) = &self.svg {
            std::fs::write(file, chart(&summary, &title))
                .map_err(|cause| Diagnostic::error(format!("cannot write {}: {cause}", file.display())))?;
        }
        Ok(Verdict::of(summary.failed))
    }
}
