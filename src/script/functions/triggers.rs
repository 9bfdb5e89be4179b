//! The functions that run a closure later: timers and handlers.

use rhai::Dynamic;

use super::call::Call;
use crate::script::errors::Outcome;
use crate::show::{DmxAddress, Retained, parse_event};

pub fn after(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().after(call.arguments().seconds(0)?, call.action()?)?))
}

pub fn every(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().every(call.arguments().seconds(0)?, call.action()?)?))
}

pub fn on(call: &Call<'_>) -> Outcome {
    let (name, rig) = (call.arguments().text(0)?, &call.show().rig);
    let in_rig: Vec<_> = rig.projectors().iter().map(|projector| projector.model().clone()).collect();
    // The projector that has it may be connected later.
    let topic =
        parse_event(&name, &in_rig).or_else(|error| parse_event(&name, &rig.catalog.all()).map_err(|_| error))?;
    Ok(call.show().on(topic, call.action()?)?.into())
}

pub fn on_osc(call: &Call<'_>) -> Outcome {
    Ok(call.show().on_osc(&call.arguments().text(0)?, call.action()?)?.into())
}

pub fn on_fader(call: &Call<'_>) -> Outcome {
    Ok(call.show().on_fader(&call.arguments().text(0)?, call.action()?)?.into())
}

pub fn on_dmx(call: &Call<'_>) -> Outcome {
    let address = DmxAddress { universe: call.arguments().count(0)?, channel: call.arguments().count(1)? };
    Ok(call.show().on_dmx(address, call.action()?)?.into())
}

pub fn on_mqtt(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    let retained = if call.args.len() > 2 { args.retained(1)? } else { Retained::Ignored };
    Ok(call.show().on_mqtt(&args.text(0)?, retained, call.action()?)?.into())
}

pub fn on_exit(call: &Call<'_>) -> Outcome {
    Ok(call.show().on_exit(call.action()?)?.into())
}
