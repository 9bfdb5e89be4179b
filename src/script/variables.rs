//! What happens each time a script names a variable.

use rhai::{Dynamic, EvalContext, FnPtr};

use super::errors::Outcome;
use super::runtime::Runtime;
use super::sites::Capture;
use super::{library, limits};

/// Stands in a loop's variable once a closure has captured that. The loop writes its next value over this, and so
/// leaves the cell to the closures of the round that is over.
#[derive(Clone)]
struct RoundCell(Dynamic);

/// Gives a value in place of the scope's, or for a name that the scope lacks.
pub fn resolve(
    runtime: &Runtime,
    name: &str,
    context: &mut EvalContext<'_, '_, '_, '_, '_, '_>,
) -> Outcome<Option<Dynamic>> {
    let Runtime { sharing, library, .. } = runtime;
    let site = library.read().site(name);
    sharing.before_variable(&site, context.call_level())?;
    let scope = context.scope();
    let Some(variable) = scope.get(name) else { return Ok(outside_scope(runtime, name, context)) };
    if variable.is_shared() {
        return sharing.reach(library, scope, name, site, variable);
    } else if let Some(RoundCell(cell)) = variable.read_lock::<RoundCell>().as_deref() {
        return Ok(sharing.reach(library, scope, name, site, cell)?.or_else(|| Some(cell.clone())));
    }
    limits::measure(variable)?;
    // A constant is left for Rhai to share, since nothing can be linked to it later.
    let (Some(capture), false) = (site.capture, variable.is_read_only()) else { return Ok(None) };
    let Some(variable) = context.scope_mut().get_mut(name) else { return Ok(None) };
    let cell = sharing.share(variable.take());
    *variable = match capture {
        Capture::Variable => cell.clone(),
        Capture::LoopVariable => Dynamic::from(RoundCell(cell.clone())),
    };
    Ok(Some(cell))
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
