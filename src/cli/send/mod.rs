//! `beamcue send`: one command to a running show.

mod client;

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::layout::{CsvFlag, Layout};
use super::{Flags, Outcome, Verdict, status};
use crate::error::Error;
use crate::remote::value_of_text;
use crate::terminal::{self, Status, complain, remark, say, signals};
use crate::text::{Diagnostic, printable};
use crate::value::Value;
use client::{Call, Client};

#[derive(clap::Args)]
pub struct Send {
    /// The show's HTTP address; its token is in BEAMCUE_TOKEN [default: BEAMCUE_URL, else http://127.0.0.1:8080]
    #[arg(long, global = true, value_name = "URL")]
    to: Option<String>,
    /// With go, wait for the cue's end, and fail if the cue does. The other commands always wait
    #[arg(long, global = true)]
    wait: bool,
    #[command(subcommand)]
    order: Order,
}

// To clap, `id` is the flag `--id`.
#[derive(clap::Subcommand)]
enum Order {
    /// Start that cue, or the one on stand-by
    Go {
        #[arg(id = "cue", value_name = "ID")]
        id: Option<String>,
    },
    /// Stop that cue, or all
    Stop {
        #[arg(id = "cue", value_name = "ID")]
        id: Option<String>,
    },
    /// Put a cue on stand-by
    Standby {
        #[arg(id = "cue", value_name = "ID")]
        id: String,
    },
    /// Pause the running cues
    Pause,
    /// Let them go on
    Resume,
    /// Read the script again
    Reload,
    /// Set a setting of a projector, a group or all
    Set {
        name: String,
        setting: String,
        #[arg(allow_hyphen_values = true)]
        value: String,
    },
    /// Move a level by a step
    Adjust {
        name: String,
        setting: String,
        #[arg(allow_hyphen_values = true)]
        step: String,
    },
    /// Print a setting of a projector, a group or all
    Get { name: String, setting: String },
    /// Press a key of a projector, a group or all
    Press { name: String, key: String },
    /// Tell how the projectors and the cues are
    Status(CsvFlag),
}

impl Send {
    pub fn run(self, flags: &Flags) -> Outcome {
        flags.refuse_rig("send", "the running show has its own projectors; --to says which show")?;
        let status_layout = if let Order::Status(csv) = &self.order { Some(csv.layout(flags)?) } else { None };
        signals::handle(terminal::leave);
        let client = Client::new(self.to.as_deref())?;
        let reply = match client.ask(&self.call()) {
            Ok(reply) => reply,
            Err(error) => json!({ "ok": false, "error": error.to_json() }),
        };
        Ok(match (status_layout, reply["ok"] == false) {
            (Some(layout), false) => print_status(&reply, layout)?,
            (_, failed) => {
                if flags.json {
                    say(&reply.to_string());
                } else {
                    self.print(&reply, flags);
                }
                Verdict::of(failed)
            }
        })
    }

    fn call(&self) -> Call<'_> {
        match &self.order {
            Order::Go { id: None } => Call::post(&["go"]).waiting(self.wait),
            Order::Go { id: Some(id) } => Call::post(&["cues", id, "go"]).waiting(self.wait),
            Order::Stop { id: None } => Call::post(&["stop"]),
            Order::Stop { id: Some(id) } => Call::post(&["cues", id, "stop"]),
            Order::Standby { id } => Call::post(&["cues", id, "standby"]),
            Order::Pause => Call::post(&["pause"]),
            Order::Resume => Call::post(&["resume"]),
            Order::Reload => Call::post(&["reload"]),
            Order::Set { name, setting, value } => {
                Call::put(&["projectors", name, setting]).with(&value_of_text(value))
            }
            Order::Adjust { name, setting, step } => {
                Call::post(&["projectors", name, setting, "adjust"]).with(&value_of_text(step))
            }
            Order::Get { name, setting } => Call::get(&["projectors", name, setting]),
            Order::Press { name, key } => Call::post(&["projectors", name, "keys", key]),
            Order::Status(_) => Call::get(&["status"]),
        }
    }

    fn print(&self, reply: &Json, flags: &Flags) {
        if let Ok(value) = Value::deserialize(&reply["value"]) {
            say(&printable(&value.to_string()));
        }
        for (name, value) in reply["values"].as_object().into_iter().flatten() {
            say(&printable(&format!("{name}: {}", text(value))));
        }
        if let Ok(error) = Error::deserialize(&reply["error"]) {
            let mut problem = Diagnostic::from(error);
            problem.notes = causes(&reply["error"]);
            problem.notes.extend(reply["cue"].as_str().map(|id| format!("in cue {id}")));
            complain(&problem, false);
        } else if let (Some(id), false) = (reply["cue"].as_str(), flags.quiet) {
            let news = match (reply["ignored"] == true, self.wait) {
                (true, _) => "is running already, and is not started again",
                (false, true) => "done",
                (false, false) => "started",
            };
            remark(&printable(&format!("cue {id} {news}")));
        }
    }
}

fn text(value: &Json) -> String {
    Value::deserialize(value).map(|value| value.to_string()).unwrap_or_default()
}

/// The errors of a group's members, or a reload's findings after the first.
fn causes(error: &Json) -> Vec<String> {
    let failures = error["failures"].as_object().into_iter().flatten();
    let of_members = failures
        .filter(|(name, _)| error["projector"] != **name)
        .filter_map(|(name, failure)| Some(format!("{name}: {}", Error::deserialize(failure).ok()?)));
    let findings = error["findings"].as_array().into_iter().flatten().skip(1);
    let finding = |it: &Json| format!("also {} ({}:{})", text(&it["message"]), text(&it["file"]), text(&it["line"]));
    of_members.chain(findings.map(finding)).collect()
}

fn print_status(state: &Json, layout: Layout) -> Outcome {
    let entries = state["projectors"].as_array().cloned().unwrap_or_default();
    let status = Status::of(entries).map_err(|cause| {
        Diagnostic::error(format!("the show's answer cannot be read: {cause}")).hint("use the same release on both")
    })?;
    if layout == Layout::Json {
        say(&state.to_string());
        return Ok(Verdict::of(!status.all_reached()));
    }
    let verdict = status::print(&status, layout);
    if layout == Layout::Table && state["cues"].as_array().is_some_and(|cues| !cues.is_empty()) {
        let standby = state["standby"].as_str().unwrap_or("none");
        say(&printable(&format!("stand-by: {standby}; running: {}", text(&state["running"]))));
    }
    Ok(verdict)
}
