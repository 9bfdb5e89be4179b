//! What happens each time a script names a variable.

use rhai::{Dynamic, EvalContext, FnPtr};

use super::errors::Outcome;
use super::runtime::Runtime;
use super::{library, limits};

/// Gives a value in place of the scope's, or for a name that the scope lacks.
pub fn resolve(
    runtime: &Runtime,
    name: &str,
    context: &mut EvalContext<'_, '_, '_, '_, '_, '_>,
) -> Outcome<Option<Dynamic>> {
    runtime.sharing.before_variable(&runtime.library, name)?;
    let Some(variable) = context.scope().get(name) else { return Ok(outside_scope(runtime, name, context)) };
    limits::measure(variable)?;
    if variable.is_shared() {
        return runtime.sharing.reach(&runtime.library, name, variable);
    }
    // A constant is left for Rhai to share, since nothing can be linked to it later.
    if runtime.library.read().site(name).shares
        && let Some(variable) = context.scope_mut().get_mut(name)
    {
        *variable = runtime.sharing.share(variable.take());
    }
    Ok(None)
}

/// What is seen everywhere, also inside a `fn`.
fn outside_scope(runtime: &Runtime, name: &str, context: &EvalContext<'_, '_, '_, '_, '_, '_>) -> Option<Dynamic> {
    let state = context.global_runtime_state();
    if let Some(constant) = library::constant(state, name) {
        Some(constant)
    } else if name == "ARGS" {
        Some(runtime.args.clone().into())
    } else if let Some(target) = runtime.show.rig.variable(name) {
        Some(Dynamic::from(target))
    } else if !runtime.library.read().parameter_counts(name, &state.lib).is_empty() {
        // Rhai would go through every function, and would not let a closure name one that is defined further down.
        FnPtr::new(name).ok().map(Dynamic::from)
    } else {
        None
    }
}
