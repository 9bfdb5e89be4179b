//! The functions of the cue list.

use rhai::Dynamic;

use super::call::{Arguments, Call};
use crate::error::{Kind, Result};
use crate::script::errors::Outcome;
use crate::show::{Again, CueOptions, Link, NewCue};
use crate::text::{fold, quote, suggest};

impl Arguments<'_> {
    pub fn cue_options(&self, index: usize) -> Result<CueOptions> {
        if self.map(index)?.contains_key("post_wait") {
            let error = Kind::Invalid.error("there is no option post_wait");
            return Err(error.hint("auto_continue: 2 starts the next cue 2 s after this one's GO"));
        }
        let options = self.options(index, &["pre_wait", "auto_follow", "auto_continue", "again", "notes"])?;
        let link = match (options.seconds("auto_follow")?, options.seconds("auto_continue")?) {
            (Some(_), Some(_)) => {
                let error = Kind::Invalid.error("a cue takes auto_follow or auto_continue, not both");
                return Err(error.hint("auto_follow counts from its end, and auto_continue from its GO"));
            }
            (Some(delay), None) => Some(Link::Follow(delay)),
            (None, Some(delay)) => Some(Link::Continue(delay)),
            (None, None) => None,
        };
        Ok(CueOptions {
            pre_wait: options.seconds("pre_wait")?.unwrap_or_default(),
            link,
            again: options.text("again")?.map_or(Ok(Again::Overlap), |word| parse_again(&word))?,
            notes: options.text("notes")?.unwrap_or_default(),
        })
    }
}

fn parse_again(word: &str) -> Result<Again> {
    match fold(word).as_str() {
        "overlap" => Ok(Again::Overlap),
        "ignore" => Ok(Again::Ignore),
        "restart" => Ok(Again::Restart),
        _ => Err(Kind::Invalid
            .error(format!("again cannot be {}", quote(word)))
            .hint(suggest(word, ["overlap", "ignore", "restart"]))),
    }
}

pub fn cue(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    let (id, label) = (args.text(0)?, args.text(1)?);
    let options = if call.args.len() == 4 { args.cue_options(2)? } else { CueOptions::default() };
    let cue = NewCue { id, label, options, action: call.action()? };
    Ok(call.show().add_cue(cue, call.caller.may_redefine())?.into())
}

pub fn go(call: &Call<'_>) -> Outcome {
    let id = call.arguments().optional_text(0)?;
    if call.show().has_ended() {
        call.show()
            .reports()
            .warn("go does nothing once the show has ended; in on_exit, call the cue's function instead");
    }
    call.show().go(id.as_deref())?;
    Ok(Dynamic::UNIT)
}

pub fn standby(call: &Call<'_>) -> Outcome {
    Ok(call.show().standby(&call.arguments().text(0)?)?.into())
}

pub fn stop(call: &Call<'_>) -> Outcome {
    Ok(call.show().stop(call.arguments().optional_text(0)?.as_deref())?.into())
}

pub fn reloading(call: &Call<'_>) -> Outcome {
    Ok(call.show().is_reloading().into())
}

pub fn pause(call: &Call<'_>) -> Outcome {
    Ok(call.show().pause(call.arguments().optional_text(0)?.as_deref())?.into())
}

pub fn resume(call: &Call<'_>) -> Outcome {
    Ok(call.show().resume(call.arguments().optional_text(0)?.as_deref())?.into())
}
