//! The names that models share, each followed by the other words that people use for it.

use super::{Role, Setting};
use crate::text::{fold, same_name};

pub type Table = &'static [&'static [&'static str]];

#[rustfmt::skip]
pub const SETTINGS: Table = &[
    &["power"], &["input", "source"], &["brightness", "bright"], &["contrast"],
    &["color", "colour", "saturation"], &["tint", "hue"], &["sharpness"], &["volume", "vol"],
    &["blank", "shutter", "av_mute", "picture_mute", "video_mute", "screen_mute"],
    &["mute", "audio_mute", "sound_mute", "volume_mute"], &["freeze", "still"],
    &["aspect", "aspect_ratio", "scaling"],
    &["color_temp", "colour_temp", "color_temperature", "colour_temperature"],
    &["projection", "projection_mode", "mirror", "orientation"],
    &["lamp", "lamp_hours", "lamp_time"], &["version", "firmware", "software_version"],
    &["faults", "fault", "errors"], &["filter", "filter_hours"], &["model", "model_name"],
    &["serial_number", "serial"], &["h_phase"], &["h_position", "h_posit"], &["h_size"],
    &["v_position", "v_posit"], &["color_balance", "colour_balance"], &["video_system"],
    &["blank_color", "blank_colour"], &["reveal"], &["mouse"], &["auto_adjust"], &["magnify"],
    &["communicate"], &["osd"], &["key_lock"], &["low_power"], &["red_gain"], &["green_gain"],
    &["blue_gain"], &["input_legacy"], &["gamma"], &["keystone"], &["signal"],
    &["light", "light_output", "laser_power"], &["light_mode", "lamp_mode"],
    &["picture_mode", "display_mode"], &["shutter_fade"], &["shutter_fade_in"], &["shutter_fade_out"],
    &["test_pattern"], &["lens_memory"], &["temperature"],
];

/// They change the picture or the sound, and leave no trace. Geometry is not here, as some units reset it when flipped.
#[rustfmt::skip]
const HARMLESS: [&str; 23] = [
    "input", "blank", "blank_color", "mute", "freeze", "volume", "brightness", "contrast", "color", "tint", "sharpness",
    "red_gain", "green_gain", "blue_gain", "gamma", "color_temp", "aspect", "picture_mode", "light", "light_mode",
    "test_pattern", "osd", "color_balance",
];

pub fn is_harmless(setting: &str) -> bool {
    HARMLESS.contains(&shared_name(setting, SETTINGS).unwrap_or(setting)) || setting.starts_with("shutter_fade_")
}

const SERIAL_WORDS: [&str; 5] = ["serial", "serialnumber", "serialno", "sn", "sno"];
const SECRET_WORDS: [&str; 9] = ["mac", "ip", "address", "host", "hostname", "gateway", "ssid", "password", "pin"];

fn has_word(name: &str, words: &[&str]) -> bool {
    name.split(['_', '-', ' ']).any(|word| words.contains(&word))
}

pub fn names_serial_number(setting: &str) -> bool {
    has_word(setting, &SERIAL_WORDS)
}

/// Whether a setting's name says that it is private, so that a model file need not.
pub fn names_secret(setting: &str) -> bool {
    names_serial_number(setting) || has_word(setting, &SECRET_WORDS)
}

/// Released model files may have keys of these names, which `supports` must go on finding.
const MAY_BE_KEYS: [&str; 9] = [
    "light",
    "light_mode",
    "picture_mode",
    "shutter_fade",
    "shutter_fade_in",
    "shutter_fade_out",
    "test_pattern",
    "lens_memory",
    "temperature",
];

#[rustfmt::skip]
pub const KEYS: Table = &[
    &["up"], &["down"], &["left"], &["right"], &["enter", "ok"], &["menu"], &["exit"], &["back"],
    &["power"], &["input", "source"], &["auto", "auto_position"], &["status"], &["mute"], &["blank"],
    &["freeze", "still"], &["keystone_up", "keystone+"], &["keystone_down"], &["zoom_in", "zoom+"],
    &["zoom_out"], &["volume_up", "volume+"], &["volume_down"], &["aspect", "ratio"],
    &["memory1", "av_memory1"], &["memory2", "av_memory2"], &["memory3", "av_memory3"],
    &["contrast"], &["brightness"], &["color_temp", "colour_temp"], &["gamma"], &["sharpness"],
    &["auto_iris"], &["color", "colour"], &["zoom_focus"], &["lens_shift"], &["noise_reduction"],
    &["lens_up"], &["lens_down"], &["lens_left"], &["lens_right"], &["focus_near"], &["focus_far"],
];

#[rustfmt::skip]
const INPUTS: Table = &[
    &["rgb", "vga", "computer", "rgb1", "vga1", "computer1", "pc", "rgb_pc"],
    &["rgb2", "vga2", "computer2"], &["rgb3", "vga3", "computer3"], &["dvi", "dvi_d", "dvi_pc"],
    &["hdmi", "hdmi1"], &["hdmi2"], &["hdmi3"], &["video", "composite", "video1", "av"], &["video2"],
    &["svideo"], &["component", "ypbpr", "component1"], &["wireless"], &["displayport", "dp"],
    &["hdbaset", "digital_link"], &["sdi", "sdi1"], &["network", "lan"], &["usb"], &["bnc"],
];

#[rustfmt::skip]
const OTHER_CHOICES: Table = &[
    &["cool", "cold"], &["normal", "medium"], &["warm"], &["user"], &["4:3"], &["16:9", "wide"],
    &["zoom", "zoom1"], &["program", "programme"], &["just_scan"], &["front"], &["rear"], &["ceiling"],
    &["rear_ceiling", "rear+ceiling"], &["off", "standby"],
];

/// The shared words for the choices of a setting.
pub fn choices(role: Role) -> Table {
    if role == Role::Input { INPUTS } else { OTHER_CHOICES }
}

/// The makers' different words for the choices of one setting in particular.
#[rustfmt::skip]
pub fn makers_words(setting: &Setting) -> Table {
    match shared_name(&setting.name, SETTINGS) {
        Some("light_mode") => &[&["normal", "standard", "bright"], &["eco", "low"], &["eco_plus", "eco+"]],
        Some("color_temp") => &[&["warm", "low"], &["normal", "standard", "default"], &["cool", "high"]],
        Some("test_pattern") => &[
            &["off", "none"], &["grid", "crosshatch"], &["bars", "color_bars", "colour_bars"],
            &["gray_scale", "grey_scale"],
        ],
        _ => &[],
    }
}

pub fn shared_name(typed: &str, table: Table) -> Option<&'static str> {
    table.iter().find(|words| words.iter().any(|word| same_name(word, typed))).map(|words| words[0])
}

/// The one of `names` that `typed` means: by spelling first, then as a synonym.
pub fn find<'a>(typed: &str, names: impl Iterator<Item = &'a str> + Clone, table: Table) -> Option<&'a str> {
    names.clone().find(|name| same_name(name, typed)).or_else(|| {
        let shared = shared_name(typed, table)?;
        names.into_iter().find(|name| shared_name(name, table) == Some(shared))
    })
}

pub fn is_shared_setting(name: &str) -> bool {
    shared_name(name, SETTINGS).is_some()
}

pub fn same_setting(one: &str, other: &str) -> bool {
    find(one, [other].into_iter(), SETTINGS).is_some()
}

/// Whether `supports` takes the name for a setting's, also where a key has it.
pub fn outranks_key(name: &str) -> bool {
    shared_name(name, SETTINGS).is_some_and(|shared| !MAY_BE_KEYS.contains(&shared))
}

pub fn is_shared_input(name: &str) -> bool {
    shared_name(name, INPUTS).is_some()
}

/// Our name for an input that a projector calls `label`.
pub fn input_name(label: &str) -> String {
    shared_name(label, INPUTS).map_or_else(|| fold(label), str::to_owned)
}
