//! The function table. It feeds registration, `:help`, completion, the checker and the reference page.

mod call;
mod cues;
mod dispatch;
mod helpers;
mod holds;
mod memory;
mod messages;
mod options;
mod projector;
mod rig;
mod schedules;
mod sending;
mod triggers;

pub use call::{Arguments, Call, Caller, Function, Reach, Role, too_many_parameters};

pub use projector::is_by_member;

use crate::send::Transport::{Tcp, Udp};
use call::Run;

impl Function {
    pub fn find(name: &str) -> Option<&'static Self> {
        FUNCTIONS.iter().find(|function| function.name == name)
    }
}

macro_rules! functions {
    ($($name:ident($($param:literal: $role:ident $(($detail:expr))?),*) $kind:ident($run:path), $summary:literal, $example:literal;)*) => {
        &[$(Function {
            name: stringify!($name),
            params: &[$(($param, Role::$role $(($detail))?)),*],
            summary: $summary,
            example: $example,
            run: Run::$kind($run),
        }),*]
    };
}

pub static FUNCTIONS: &[Function] = functions! {
    power_on("options?": PowerOptions) Each(projector::power_on),
        "Switches on, waiting out cool-down, lock-outs and warm-up. With `#{ wait: false }` it returns once the \
         command is taken.",
        "power_on()";
    power_off("options?": PowerOptions) Each(projector::power_off),
        "Switches off, and waits until the projector says so. It takes `#{ wait: false }` too.",
        "power_off()";
    set("name": Write, "value": Value) Each(projector::set),
        "Changes a setting, and returns once the projector has confirmed it. A level is a number, or a share such \
         as `\"75%\"`.",
        r#"set("brightness", "75%")"#;
    query("name": Read) Each(projector::query),
        "Asks the projector. Gives an integer, a boolean, a lower-case name or text.",
        r#"query("lamp")"#;
    adjust("name": Adjust, "delta": Step) Each(projector::adjust),
        "Moves a level by a step, no further than its range, and gives the new value.",
        r#"adjust("contrast", -5)"#;
    fade("name": Adjust, "to": Value, "seconds": Seconds) Each(projector::fade),
        "Ramps a level, ending on time and where `set` would end. A newer write of that setting ends it.",
        r#"fade("brightness", "0%", 3)"#;
    press("key": Key) Each(projector::press),
        "Presses a key of the remote control. It is never sent twice.",
        r#"press("menu")"#;
    auto_adjust() Each(projector::auto_adjust),
        "Starts the automatic picture adjustment.",
        "auto_adjust()";
    reset("name": Reset) Each(projector::reset),
        "Restores a setting's factory value, where the protocol can.",
        r#"try { reset("contrast") } catch (e) { print(e.message) }"#;
    wait_until("name": Read, "value": Value, "seconds": Seconds) Each(projector::wait_until),
        "Asks until the setting has that value; a `timeout` error otherwise.",
        r#"wait_until("power", "on", 60)"#;
    status() Each(projector::status),
        "Gives a map of every setting that can be read now, but for [extra ones](light-and-lens.md#extra-settings) \
         that have not been used.",
        "status().power";
    snapshot() Each(projector::snapshot),
        "Gives a map of the settings that can be both read and set, without power and the lens: a \
         [look](light-and-lens.md#keeping-a-look).",
        r#"remember("look", snapshot())"#;
    restore("settings": Look) Each(projector::restore),
        "Sets those of a map's settings that differ, in an order that works.",
        r#"restore(recall("look", #{}))"#;
    supports("name": Feature) All(projector::supports),
        "Whether the model has that setting or key; for a group, whether every member has.",
        r#"if supports("mute") { set("mute", true) }"#;
    describe("name": Describe) Each(projector::describe),
        "Gives a map with `type`, `readable`, `writable`, and `min` and `max` or `choices`.",
        r#"describe("input").choices"#;
    raw("command": Other) Each(projector::raw),
        "Sends a command that the model lacks, and gives the reply. Text gets the protocol's framing; a blob goes \
         as it is.",
        r#"raw("qV")"#;
    hold("settings": Settings) AtOnce(holds::hold),
        "Returns at once, and [keeps](unattended.md#held-states) those settings so, power first, until a newer `hold` or \
         `release`. A `set` or power call releases that setting.",
        r#"hold(#{ power: "on", input: "video" })"#;
    release() AtOnce(holds::release),
        "Ends the hold, and changes nothing.",
        "release()";
    each("closure": Closure) Whole(dispatch::each),
        "Runs the closure for every member side by side. One that fails stops no other; then it throws as a group \
         call does.",
        r#"wall.each(|p| { p.power_on(); p.set("input", "video"); })"#;
    projector("name": Projector) Global(rig::projector),
        "Gives the projector of that name. `p.name` and `p.model` tell what it is.",
        r#"projector("left").power_on()"#;
    group("members": Group) Global(rig::group),
        "Gives the group of that name, or makes one from an array. A group can be looped over.",
        r#"group([left, right]).query("power")"#;
    all() Global(rig::all),
        "Gives the group of every projector.",
        "for p in all() { print(p.name) }";
    connect("model": Model, "port": Other, "options?": Other) Global(rig::connect),
        "Adds a projector. The options are a rig file's keys, and `name`. The first becomes the default if there \
         is none.",
        r#"connect("lg-cf3d", "sim", #{ id: 2 })"#;
    select("projector": Target) Global(rig::select),
        "Makes a projector or a group the default, for the whole show.",
        "select(right)";
    wait("seconds": Seconds) Waiting(helpers::wait),
        "Waits on the show's clock. Ctrl-C and `stop()` end it.",
        "wait(1.5)";
    sleep("seconds": Seconds) Waiting(helpers::wait),
        "The same as `wait`.",
        "sleep(1)";
    now() Global(helpers::now),
        "Gives the local time, with `time` (`\"08:30\"`), `date`, `weekday` (`\"mon\"`), `year`, `month`, `day`, \
         `hour`, `minute`, `second` and `unix`. One minus another is seconds.",
        r#"now().time >= "09:00""#;
    assert("condition": Other, "message?": Other) Global(helpers::assert),
        "Fails with the message unless the condition is true.",
        r#"assert(query("lamp") < 3000, "change the lamp")"#;
    hex("text": Hex) Global(helpers::hex),
        "Makes a blob from hex bytes, for `raw`.",
        r#"hex("31 11 3F")"#;
    parallel("closures": Closures) Waiting(helpers::parallel),
        "Runs an array of closures side by side, waits for all, and gives their values.",
        "parallel([|| left.power_on(), || wait(5)])";
    cue("id": NewCue, "label": Other, "options?": CueOptions, "closure": Closure) Global(cues::cue),
        "Adds a cue to the list. The options are `pre_wait`, `auto_follow`, `auto_continue`, `again` and `notes`.",
        r#"cue("1", "Preset", || power_on())"#;
    go("id?": Cue) Starting(cues::go),
        "Starts the cue on stand-by, or the one named, moves the stand-by on, and returns at once.",
        "go()";
    standby("id": Cue) Global(cues::standby),
        "Puts a cue on stand-by.",
        r#"standby("1")"#;
    stop("id?": Cue) Global(cues::stop),
        "Ends one cue, or else every cue but the one that calls it. Their follow-ons do not fire.",
        "stop()";
    pause("id?": Cue) Global(cues::pause),
        "Holds the waits, fades and countdowns of one cue, or else of every cue but the one that calls it.",
        "pause()";
    resume("id?": Cue) Global(cues::resume),
        "Lets one paused cue go on, or else all.",
        "resume()";
    reloading() Global(cues::reloading),
        "Whether the top level is being run again by a reload.",
        "if !reloading() { power_on() }";
    after("seconds": Seconds, "closure": Closure) Starting(triggers::after),
        "Runs the closure once, later. Gives a timer, which has `.cancel()`.",
        "after(600, || power_off())";
    every("seconds": Period, "closure": Closure) Starting(triggers::every),
        "Runs the closure again and again, without drift. Beats that pass during a slow run are left out.",
        r#"every(3600, || print(query("lamp")))"#;
    at("when": When, "options?": Exceptions, "closure": Closure) Starting(schedules::at),
        "Runs the closure at a [time](unattended.md#days-and-times) such as `\"mon-fri 08:30\"` or `\"sunset\"`, or by \
         five cron fields. The option `except` lists days to leave out.",
        r#"at("mon-fri 08:30", || power_on())"#;
    during("hours": Hours, "options?": Exceptions, "open": Closure, "close": Closure) Starting(schedules::during),
        "Runs the closure that fits the time, at the start and at each change. The hours are one span or an array of \
         them, and it takes `except` too.",
        r#"during("tue-sun 10:00 to 17:00", || power_on(), || power_off())"#;
    on("event": Event, "closure": Closure) Global(triggers::on),
        "Runs the closure on an [event](shows.md#events): `\"power\"`, `\"input\"`, `\"fault\"`, `\"offline\"`, \
         `\"online\"`, `\"cue\"`, `\"error\"`, or a change of any setting that can be read.",
        r#"on("offline", |e| print(`${e.projector} is gone`))"#;
    on_osc("address": OscAddress, "closure": Closure) Global(triggers::on_osc),
        "Runs the closure for each OSC message that fits the address or pattern, with an array of its arguments and, \
         if it takes two, the address.",
        r#"on_osc("/input", |args| set("input", args[0]))"#;
    on_fader("address": OscAddress, "closure": Closure) Global(triggers::on_fader),
        "Runs the closure when an OSC fader of 0 to 1 moves, with a share such as `\"75%\"`. Only the newest counts, \
         and it ends the run before it.",
        r#"on_fader("/level", |level| set("contrast", level))"#;
    on_dmx("universe": Count(63999), "channel": Count(512), "closure": Closure) Global(triggers::on_dmx),
        "The same for a channel of a lighting desk, with `--sacn`.",
        r#"on_dmx(1, 101, |level| set("blank", level == "0%"))"#;
    on_mqtt("topic": MqttFilter, "options?": SubscribeOptions, "closure": Closure) Global(triggers::on_mqtt),
        "Runs the closure for each [message](many-rooms.md#in-a-script) on that topic, with its text and, if it takes \
         two, the topic. `+` and `#` are wildcards. It needs `--mqtt`.",
        r#"on_mqtt("foyer/door", |text| print(text))"#;
    on_exit("closure": Closure) Global(triggers::on_exit),
        "Runs the closure when the show ends, also after an error, Ctrl-C, SIGTERM or SIGHUP.",
        "on_exit(|| power_off())";
    remember("key": Other, "value": Other) Waiting(memory::remember),
        "[Stores](history.md#memory) a value, and returns once it would survive a power cut. `()` forgets the key.",
        r#"remember("starts", recall("starts", 0) + 1)"#;
    recall("key": Other, "default?": Other) Waiting(memory::recall),
        "Gives what was remembered, also in an earlier run; otherwise the default, or `()`.",
        r#"recall("scene", "dawn")"#;
    send_osc("to": Destination(&[Udp, Tcp]), "address": OscAddress, "args?": Other) Waiting(sending::send_osc),
        "Sends one OSC message over UDP, or to `\"tcp://HOST:PORT\"` with SLIP. The arguments are an array.",
        r#"send_osc("192.0.2.5:53000", "/cue/12/start")"#;
    send_udp("to": Destination(&[Udp]), "data": Other) Waiting(sending::send_bytes),
        "Sends text or a blob as it is, in one packet. Nothing tells whether it arrives.",
        r#"send_udp("192.0.2.6:5000", "play")"#;
    send_tcp("to": Destination(&[Tcp]), "data": Other) Waiting(sending::send_bytes),
        "Connects, sends text or a blob as it is, and closes.",
        r#"send_tcp("192.0.2.6:23", "PLAY\r\n")"#;
    http_get("url": Url, "options?": HttpOptions) Waiting(sending::http_get),
        "Asks a web server. Gives `status`, `body` and, if that parses, `json`; a status of 400 or more is an error.",
        r#"http_get("http://192.0.2.7/relay/0?turn=on")"#;
    http_post("url": Url, "body": Other, "options?": HttpOptions) Waiting(sending::http_post),
        "Sends a body to a web server, and gives what `http_get` does. A map goes as JSON.",
        r#"http_post("https://example.org/hook", #{ text: "House is open" })"#;
    mqtt_publish("topic": MqttTopic, "payload": Other, "options?": PublishOptions) Waiting(sending::mqtt_publish),
        "Returns once the broker of `--mqtt` has the message. A map goes as JSON. The options are `retain`, `qos` and \
         `timeout`.",
        r#"mqtt_publish("foyer/sign", "House is open", #{ retain: true })"#;
    run_program("program": Other, "args?": Other, "options?": ProgramOptions) Waiting(sending::run_program),
        "Runs a program, with no shell. Gives `status` and `output`; a status other than 0 is an error.",
        r#"run_program("mpv", ["--fs", "act one.mp4"], #{ timeout: 600 })"#;
    env("name": Other, "default?": Other) Global(sending::env),
        "Gives an environment variable. Its value is hidden in the log, in prints and in errors.",
        r#"env("HOOK_TOKEN", "")"#;
};
