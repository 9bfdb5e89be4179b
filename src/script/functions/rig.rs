//! The functions that find, group and add projectors.

use rhai::{Array, Dynamic};

use super::call::Call;
use crate::error::Result;
use crate::rig::Target;
use crate::script::errors::Outcome;

pub fn projector(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().rig.projector(&call.arguments().text(0)?)?))
}

pub fn group(call: &Call<'_>) -> Outcome {
    let Some(items) = call.args[0].clone().try_cast::<Array>() else {
        return Ok(Dynamic::from(call.show().rig.group(&call.arguments().text(0)?)?));
    };
    let parts = items.iter().map(|item| call.target(item)).collect::<Result<Vec<_>>>()?;
    Ok(Dynamic::from(Target::group("group", &parts)))
}

pub fn all(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().rig.all()?))
}

pub fn connect(call: &Call<'_>) -> Outcome {
    let show = call.show();
    Ok(Dynamic::from(show.connect(call.arguments().connection(&show.rig.catalog)?)?))
}

pub fn select(call: &Call<'_>) -> Outcome {
    call.show().rig.select(call.target(&call.args[0])?);
    Ok(Dynamic::UNIT)
}
