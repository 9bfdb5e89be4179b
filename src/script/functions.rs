//! The function table. It feeds registration, `:help`, completion, the checker and the reference page.

use std::ops::RangeInclusive;

use rhai::Dynamic;

use super::builtins::{self as run, Arguments, Call, Outcome};
use crate::device::Projector;
use crate::error::Result;

/// What an argument is, as far as completion and the checker care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A setting, and what is to be done with it.
    Read,
    Write,
    Adjust,
    Reset,
    Describe,
    /// Any name, since the point is to ask whether it exists.
    Feature,
    /// A value of the setting before it.
    Value,
    Step,
    Key,
    Seconds,
    Period,
    Closure,
    NewCue,
    Cue,
    When,
    Event,
    OscAddress,
    Projector,
    Group,
    /// A projector or a group.
    Target,
    Model,
    Hex,
    PowerOptions,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Acts on the default projector, and is a method of projectors and groups.
    Projector,
    Global,
}

pub(super) enum Run {
    /// Runs on each member; a group gives a map of the results.
    Each(fn(&Projector, &Arguments<'_>) -> Result<Dynamic>),
    /// A group gives whether it holds for all.
    All(fn(&Projector, &Arguments<'_>) -> Result<bool>),
    Global(fn(&Call<'_>) -> Outcome),
}

pub struct Function {
    pub name: &'static str,
    /// A name that ends in `?` is optional.
    pub params: &'static [(&'static str, Role)],
    pub summary: &'static str,
    pub example: &'static str,
    pub(super) run: Run,
}

impl Function {
    pub fn find(name: &str) -> Option<&'static Self> {
        FUNCTIONS.iter().find(|function| function.name == name)
    }

    pub fn reach(&self) -> Reach {
        if matches!(self.run, Run::Global(_)) { Reach::Global } else { Reach::Projector }
    }

    pub fn arity(&self) -> RangeInclusive<usize> {
        self.params.iter().filter(|(name, _)| !name.ends_with('?')).count()..=self.params.len()
    }

    /// The parameters as documented: `name`, or `[name]` if optional.
    pub fn param_names(&self) -> Vec<String> {
        self.params
            .iter()
            .map(|(name, _)| name.strip_suffix('?').map_or_else(|| (*name).to_owned(), |name| format!("[{name}]")))
            .collect()
    }

    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.param_names().join(", "))
    }
}

macro_rules! functions {
    ($($name:ident($($param:literal: $role:ident),*) $kind:ident($run:path), $summary:literal, $example:literal;)*) => {
        &[$(Function {
            name: stringify!($name),
            params: &[$(($param, Role::$role)),*],
            summary: $summary,
            example: $example,
            run: Run::$kind($run),
        }),*]
    };
}

pub static FUNCTIONS: &[Function] = functions! {
    power_on("options?": PowerOptions) Each(run::power_on),
        "Switches on, waiting out cool-down, lock-outs and warm-up. With `#{ wait: false }` it returns once the \
         command is taken.",
        "power_on()";
    power_off("options?": PowerOptions) Each(run::power_off),
        "Switches off, and waits until the projector says so. It takes `#{ wait: false }` too.",
        "power_off()";
    set("name": Write, "value": Value) Each(run::set),
        "Changes a setting, and returns once the projector has confirmed it. A level is a number, or a share such \
         as `\"75%\"`.",
        r#"set("brightness", "75%")"#;
    query("name": Read) Each(run::query),
        "Asks the projector. Gives an integer, a boolean, a lower-case name or text.",
        r#"query("lamp")"#;
    adjust("name": Adjust, "delta": Step) Each(run::adjust),
        "Moves a level by a step, no further than its range, and gives the new value.",
        r#"adjust("contrast", -5)"#;
    fade("name": Adjust, "to": Value, "seconds": Seconds) Each(run::fade),
        "Ramps a level, ending on time and where `set` would end. A newer write of that setting ends it.",
        r#"fade("brightness", "0%", 3)"#;
    press("key": Key) Each(run::press),
        "Presses a key of the remote control. It is never sent twice.",
        r#"press("menu")"#;
    auto_adjust() Each(run::auto_adjust),
        "Starts the automatic picture adjustment.",
        "auto_adjust()";
    reset("name": Reset) Each(run::reset),
        "Restores a setting's factory value, where the protocol can.",
        r#"try { reset("contrast") } catch (e) { print(e.message) }"#;
    wait_until("name": Read, "value": Value, "seconds": Seconds) Each(run::wait_until),
        "Asks until the setting has that value; a `timeout` error otherwise.",
        r#"wait_until("power", "on", 60)"#;
    status() Each(run::status),
        "Gives a map of every setting that can be read now.",
        "status().power";
    supports("name": Feature) All(run::supports),
        "Whether the model has that setting or key; for a group, whether every member has.",
        r#"if supports("mute") { set("mute", true) }"#;
    describe("name": Describe) Each(run::describe),
        "Gives a map with `type`, `readable`, `writable`, and `min` and `max` or `choices`.",
        r#"describe("input").choices"#;
    raw("command": Other) Each(run::raw),
        "Sends a command that the model lacks, and gives the reply. Text gets the protocol's framing; a blob goes \
         as it is.",
        r#"raw("qV")"#;
    projector("name": Projector) Global(run::projector),
        "Gives the projector of that name. `p.name` and `p.model` tell what it is.",
        r#"projector("left").power_on()"#;
    group("members": Group) Global(run::group),
        "Gives the group of that name, or makes one from an array. A group can be looped over.",
        r#"group([left, right]).query("power")"#;
    all() Global(run::all),
        "Gives the group of every projector.",
        "for p in all() { print(p.name) }";
    connect("model": Model, "port": Other, "options?": Other) Global(run::connect),
        "Adds a projector. The options are a rig file's keys, and `name`. The first becomes the default if there \
         is none.",
        r#"connect("lg-cf3d", "sim", #{ id: 2 })"#;
    select("projector": Target) Global(run::select),
        "Makes a projector or a group the default, for the whole show.",
        "select(right)";
    wait("seconds": Seconds) Global(run::wait),
        "Waits on the show's clock. Ctrl-C and `stop()` end it.",
        "wait(1.5)";
    sleep("seconds": Seconds) Global(run::wait),
        "The same as `wait`.",
        "sleep(1)";
    now() Global(run::now),
        "Gives the local time, with `time` (`\"08:30\"`), `date`, `weekday` (`\"mon\"`), `year`, `month`, `day`, \
         `hour`, `minute`, `second` and `unix`. One minus another is seconds.",
        r#"now().time >= "09:00""#;
    assert("condition": Other, "message?": Other) Global(run::assert),
        "Fails with the message unless the condition is true.",
        r#"assert(query("lamp") < 3000, "change the lamp")"#;
    hex("text": Hex) Global(run::hex),
        "Makes a blob from hex bytes, for `raw`.",
        r#"hex("31 11 3F")"#;
    parallel("closures": Other) Global(run::parallel),
        "Runs an array of closures side by side, waits for all, and gives their values.",
        "parallel([|| left.power_on(), || wait(5)])";
    cue("id": NewCue, "label": Other, "closure": Closure) Global(run::cue),
        "Adds a cue to the list.",
        r#"cue("1", "Preset", || power_on())"#;
    go("id?": Cue) Global(run::go),
        "Starts the cue on stand-by, or the one named, moves the stand-by on, and returns at once.",
        "go()";
    standby("id": Cue) Global(run::standby),
        "Puts a cue on stand-by.",
        r#"standby("1")"#;
    stop() Global(run::stop),
        "Cancels every running cue, except one that calls it.",
        "stop()";
    after("seconds": Seconds, "closure": Closure) Global(run::after),
        "Runs the closure once, later. Gives a timer, which has `.cancel()`.",
        "after(600, || power_off())";
    every("seconds": Period, "closure": Closure) Global(run::every),
        "Runs the closure again and again, without drift. Beats that pass during a slow run are left out.",
        r#"every(3600, || print(query("lamp")))"#;
    at("when": When, "closure": Closure) Global(run::at),
        "Runs the closure at `\"08:30\"`, `\"mon-fri 08:30\"`, `\"2027-01-15 19:30\"` or five cron fields, in the \
         rig's time zone.",
        r#"at("mon-fri 08:30", || power_on())"#;
    on("event": Event, "closure": Closure) Global(run::on),
        "Runs the closure on `\"power\"`, `\"input\"`, `\"fault\"`, `\"offline\"` or `\"online\"`, with a map of \
         `projector` (its name), `old` and `new`.",
        r#"on("offline", |e| print(`${e.projector} is gone`))"#;
    on_osc("address": OscAddress, "closure": Closure) Global(run::on_osc),
        "Runs the closure for each OSC message to that address, with an array of its arguments.",
        r#"on_osc("/level", |args| set("contrast", args[0]))"#;
    on_exit("closure": Closure) Global(run::on_exit),
        "Runs the closure when the show ends, also after an error, Ctrl-C or SIGTERM.",
        "on_exit(|| power_off())";
};
