//! The functions of the cue list.

use rhai::Dynamic;

use super::call::Call;
use crate::script::errors::Outcome;

pub fn cue(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    Ok(call.show().add_cue(&args.text(0)?, &args.text(1)?, call.action(2, 0)?, call.caller.may_redefine())?.into())
}

pub fn go(call: &Call<'_>) -> Outcome {
    let id = (!call.args.is_empty()).then(|| call.arguments().text(0)).transpose()?;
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
    call.show().stop();
    Ok(Dynamic::UNIT)
}
