//! The functions that touch neither a projector nor the cue list.

use std::time::Duration;

use rhai::{Array, Dynamic};

use super::call::Call;
use crate::error::{Error, Kind};
use crate::report::Wait;
use crate::script::errors::Outcome;
use crate::script::values::{self, Time};

/// A wait shorter than this gets no spinner.
const NOTICEABLE: Duration = Duration::from_secs(1);

pub fn wait(call: &Call<'_>) -> Outcome {
    let (show, limit) = (call.show(), call.arguments().seconds(0)?);
    let announced = limit >= NOTICEABLE && !show.clock().is_virtual();
    let _waiting = announced
        .then(|| show.reports().waiting(Wait { projector: None, what: "waiting".to_owned(), limit, lockout: false }));
    Ok(call.aside(|| show.clock().stopwatch().sleep(limit)).map_err(Error::from)?.into())
}

pub fn now(call: &Call<'_>) -> Outcome {
    call.show().rig.warn_of_unknown_zone();
    Ok(Dynamic::from(Time(call.show().rig.now())))
}

pub fn assert(call: &Call<'_>) -> Outcome {
    if call.args[0].as_bool().map_err(|_| call.arguments().wrong(0, "true or false"))? {
        return Ok(Dynamic::UNIT);
    }
    let message =
        call.args.get(1).map_or_else(|| "the condition is false".to_owned(), |message| values::to_text(message, false));
    Err(Kind::Assert.error(message).into())
}

pub fn hex(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from_blob(call.arguments().hex(0)?))
}

pub fn parallel(call: &Call<'_>) -> Outcome {
    let wrong = || call.arguments().wrong(0, "an array of closures");
    let items = call.args[0].clone().try_cast::<Array>().ok_or_else(wrong)?;
    call.caller.side_by_side(&items).ok_or_else(wrong)?
}
