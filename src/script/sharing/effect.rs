//! What a method call does to the variable that it is made on, going by the value that is there now.

use std::collections::HashSet;

use rhai::{Dynamic, FnPtr, Scope};

use crate::script::access::{Access, Act, Callback, Method, PathStep};
use crate::script::language::{Standard, standard_changes};
use crate::script::library::Library;

/// Further into methods that call methods, a change is assumed.
const CALLS_FOLLOWED: usize = 32;

/// Of two effects, the later in this list counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// One of Rhai's own methods looks at it, and that is all.
    Glances,
    /// Nothing changes it, but the chain may wait or run script code.
    Reads,
    /// One of Rhai's own methods changes it, before anything can wait.
    ChangesAtOnce,
    /// Script code may change it, and may wait meanwhile.
    ChangesThroughThis,
    /// Through `push(this, 1)` or the like, which Rhai does in place only under its own lock.
    ChangesByPassing,
}

pub fn effect(library: &Library, scope: &Scope<'_>, value: &Dynamic, access: &Access) -> Effect {
    let effect = Inquiry { library, scope, seen: HashSet::new(), depth: 0 }.access(value, access);
    let is_followed = access.method().is_some_and(|method| method.is_followed);
    if is_followed { effect.max(Effect::Reads) } else { effect }
}

struct Inquiry<'a> {
    library: &'a Library,
    /// Where the call is made.
    scope: &'a Scope<'a>,
    /// Each access is followed once on each value, so that a method which calls itself ends the inquiry.
    seen: HashSet<(*const Access, *const Dynamic)>,
    depth: usize,
}

fn worst(effects: impl Iterator<Item = Effect>) -> Effect {
    effects.max().unwrap_or(Effect::Glances)
}

/// What script code comes to that has `effect` on its `this`.
fn in_script(effect: Effect) -> Effect {
    match effect {
        Effect::Glances | Effect::Reads => Effect::Reads,
        Effect::ChangesAtOnce | Effect::ChangesThroughThis => Effect::ChangesThroughThis,
        Effect::ChangesByPassing => Effect::ChangesByPassing,
    }
}

fn function_in(value: &Dynamic) -> Option<String> {
    value.read_lock::<FnPtr>().map(|pointer| pointer.fn_name().to_owned())
}

impl Inquiry<'_> {
    fn access(&mut self, value: &Dynamic, access: &Access) -> Effect {
        if self.depth > CALLS_FOLLOWED {
            return Effect::ChangesThroughThis;
        } else if !self.seen.insert((access, value)) {
            return Effect::Glances;
        }
        self.depth += 1;
        let effect = self.follow(value, &access.path, &mut |inquiry, receiver| match &access.act {
            Act::Assign => Effect::ChangesAtOnce,
            Act::Pass(function) if standard_changes(function, receiver) => Effect::ChangesByPassing,
            Act::Pass(_) => Effect::Glances,
            Act::Call(method) => inquiry.call(receiver, method),
        });
        self.depth -= 1;
        effect
    }

    /// The worst that `act` comes to on anything that the path may lead to.
    fn follow(
        &mut self,
        value: &Dynamic,
        path: &[PathStep],
        act: &mut dyn FnMut(&mut Self, &Dynamic) -> Effect,
    ) -> Effect {
        let Some((step, rest)) = path.split_first() else { return act(self, value) };
        let mut onward = |item: &Dynamic| self.follow(item, rest, act);
        match (value.as_array_ref(), value.as_map_ref(), step) {
            (Ok(items), _, PathStep::Index(index)) => worst(items.get(*index).into_iter().map(onward)),
            (Ok(items), ..) => worst(items.iter().map(onward)),
            (_, Ok(fields), PathStep::Key(key)) => worst(fields.get(key.as_str()).into_iter().map(onward)),
            (_, Ok(fields), _) => worst(fields.values().map(onward)),
            // A group's member is a handle as the group is, and a letter is text.
            _ => onward(value),
        }
    }

    fn call(&mut self, receiver: &Dynamic, method: &Method) -> Effect {
        let name = method.name.as_str();
        let held = receiver.as_map_ref().ok().and_then(|fields| function_in(fields.get(name)?));
        match (name, held, Standard::of(name)) {
            ("curry", ..) => Effect::Glances,
            ("call", ..) if receiver.is_fnptr() => Effect::Reads,
            ("call", ..) => in_script(self.callback(receiver, &method.callback)),
            (_, Some(function), _) => in_script(self.function(receiver, &function)),
            (.., Some(Standard::Visits)) => {
                let visit = &mut |inquiry: &mut Self, item: &Dynamic| inquiry.callback(item, &method.callback);
                in_script(self.follow(receiver, &[PathStep::Unknown], visit).max(self.own_function(receiver, name)))
            }
            (.., Some(Standard::ChangesWithClosure)) if method.callback != Callback::None => {
                in_script(self.function(receiver, name))
            }
            _ => self.function(receiver, name),
        }
    }

    /// Whichever function has that name, with `receiver` as its `this`.
    fn function(&mut self, receiver: &Dynamic, name: &str) -> Effect {
        let built_in = match Standard::of(name) {
            _ if standard_changes(name, receiver) => Effect::ChangesAtOnce,
            Some(Standard::Looks) => Effect::Glances,
            // One of ours, such as `set` on a projector, which may wait.
            _ => Effect::Reads,
        };
        self.own_function(receiver, name).max(built_in)
    }

    fn own_function(&mut self, receiver: &Dynamic, name: &str) -> Effect {
        if !self.library.defines(name) {
            return Effect::Glances;
        }
        in_script(worst(self.library.accesses_to_this(name).map(|access| self.access(receiver, access))))
    }

    fn callback(&mut self, receiver: &Dynamic, callback: &Callback) -> Effect {
        let function = match callback {
            Callback::None => return Effect::Glances,
            Callback::Function(name) => Some(name.clone()),
            // Only the variables where the chain stands are in sight.
            Callback::Variable(name) if self.depth == 1 => match self.scope.get(name) {
                Some(variable) => function_in(variable),
                None => self.library.defines(name).then(|| name.to_string()),
            },
            Callback::Variable(_) | Callback::Unknown => None,
        };
        match function {
            Some(function) => self.function(receiver, &function),
            // It may be any of the script's, and one of Rhai's if the script makes pointers out of names.
            None if self.library.makes_pointers() => Effect::ChangesThroughThis,
            None => worst(self.library.all_accesses_to_this().map(|access| self.access(receiver, access))),
        }
    }
}
