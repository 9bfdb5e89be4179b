//! `beamcue rehearse`.

use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::json;

use super::setup::Need;
use super::spans::{Point, Time, parse_span, parse_time};
use super::{Flags, Outcome, Verdict};
use crate::clock::{Clock, Moment};
use crate::device::{Site, Staging};
use crate::report::Report;
use crate::rig::Rig;
use crate::script::{Disk, Host, Mode, check};
use crate::show::rehearsal::{Line, Polls, Production, Rehearsal, chart};
use crate::show::{Action, Show};
use crate::sim::Fault;
use crate::store::{Keeping, Standby};
use crate::terminal::{self, complain, remark, say, signals, trace_line};
use crate::text::{Diagnostic, Severity, Source, printable};

#[derive(clap::Args)]
pub struct Rehearse {
    /// The script; - is standard input
    file: PathBuf,
    /// When it starts, in the rig's time zone. The default is a fixed Monday, so that the output never varies
    #[arg(long, value_name = "TIME", default_value = "2027-01-04 00:00", value_parser = parse_time)]
    from: Time,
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
    /// The show dies and every projector loses power, as in 36h..37h or between two times; then all start again
    #[arg(long, value_name = "FROM..UNTIL", value_parser = parse_power_cut)]
    power_cut: Vec<Range<Point>>,
    /// After a power cut, put the stand-by back where it was
    #[arg(long)]
    resume: bool,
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

fn parse_power_cut(text: &str) -> Result<Range<Point>, String> {
    let (from, until) = text.split_once("..").ok_or("write when it begins and when it ends, such as 36h..37h")?;
    Ok(from.trim().parse()?..until.trim().parse()?)
}

fn place_power_cut(cut: &Range<Point>, start: Timestamp, zone: &TimeZone) -> Result<Range<Moment>, Diagnostic> {
    let offset = |point: Point| match point {
        Point::Span(span) => Some(span),
        Point::Time(time) => time.instant(zone).duration_since(start).try_into().ok(),
    };
    match (offset(cut.start), offset(cut.end)) {
        (Some(from), Some(until)) if from < until => Ok(Moment::START + from..Moment::START + until),
        (Some(_), Some(_)) => Err(Diagnostic::error("a power cut must end after it begins")),
        _ => Err(Diagnostic::error("a power cut is before the start of the rehearsal").hint("set that with --from")),
    }
}

/// In order. Those that touch or overlap become one.
fn merged(mut cuts: Vec<Range<Moment>>) -> Vec<Range<Moment>> {
    cuts.sort_by_key(|cut| cut.start);
    let mut apart: Vec<Range<Moment>> = Vec::new();
    for cut in cuts {
        match apart.last_mut() {
            Some(last) if cut.start <= last.end => last.end = last.end.max(cut.end),
            _ => apart.push(cut),
        }
    }
    apart
}

/// The show as this command line would run it.
struct Command<'a> {
    rehearse: &'a Rehearse,
    flags: &'a Flags,
    source: Source,
}

impl Production for Command<'_> {
    fn rig(&self, site: Arc<Site>) -> Result<Arc<Rig>, Diagnostic> {
        self.flags.rig_on(site, Some(&self.rehearse.file), Need::Something)
    }

    fn start(&self, show: &Arc<Show>, last: Option<Standby>) -> Action {
        match (last, &self.rehearse.standby) {
            (Some(standby), _) if self.rehearse.resume => show.resume_at(standby),
            (_, Some(id)) => show.start_at(id.clone()),
            (_, None) => {}
        }
        Host::new(show, self.rehearse.args.clone(), Mode::Script).script(self.source.clone(), drop)
    }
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
        let show = Show::new(
            flags.rig(clock.clone(), Staging::Rehearsal, Some(&self.file), Need::Something)?,
            Keeping::Simulated,
        );
        let start = self.from.instant(show.rig.timezone());
        clock.set_date(start);
        let power_cuts = self.power_cut.iter().map(|cut| place_power_cut(cut, start, show.rig.timezone()));
        let power_cuts = merged(power_cuts.collect::<Result<_, _>>()?);
        for fault in &self.fault {
            fault.plant(&show.rig)?.iter().for_each(|warning| complain(warning, flags.json));
        }
        let tracer = clock.clone();
        show.reports().listen(move |report| {
            if let Report::Bytes { projector, direction, bytes } = report {
                remark(&trace_line(&tracer, projector, *direction, bytes));
            }
        });
        let title = source.name.clone();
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
        let rehearsal = Rehearsal {
            length: self.length,
            power_cuts,
            // A trace is of every byte.
            polls: if flags.trace { Polls::Every } else { Polls::Needed },
            with_chart: self.svg.is_some(),
        };
        let mut summary = rehearsal.play(show, &Command { rehearse: &self, flags, source }, emit)?;
        findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error)
            .for_each(|finding| summary.add_failure("check", finding));
        let faults =
            self.fault.iter().map(|fault| (Moment::START + fault.from, format!("the fault on {}", fault.name)));
        let cuts = rehearsal.power_cuts.iter().map(|cut| (cut.start, "a power cut".to_owned()));
        for (_, what) in faults.chain(cuts).filter(|(start, _)| *start > clock.now()) {
            let unused = Diagnostic::warning(format!("the rehearsal ended before {what} began"))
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
