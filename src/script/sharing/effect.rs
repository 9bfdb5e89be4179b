//! Whether a method call can change the variable that it is made on, going by the value that is there now.

use std::collections::HashSet;

use rhai::{Dynamic, FnPtr};

use crate::script::access::{Access, Act, Method, Standard, Step};
use crate::script::library::Library;

/// Further into methods that call methods, a change is assumed.
const CALLS_FOLLOWED: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    None,
    Changes,
    /// Through `push(this, 1)` or the like, which Rhai does in place only under its own lock.
    ChangesByPassing,
}

pub fn effect(library: &Library, value: &Dynamic, access: &Access) -> Effect {
    Search { library, seen: HashSet::new(), depth: 0 }.access(value, access)
}

/// False only for one of Rhai's own methods that runs no script code. It decides who waits, never what is written.
pub fn may_wait(library: &Library, access: &Access) -> bool {
    let Act::Call(method) = &access.act else { return false };
    // On a projector, `set` is ours.
    let is_plain =
        matches!(Standard::of(&method.name), Some(Standard::Looks | Standard::Changes)) && method.name != "set";
    !is_plain || method.is_followed || method.closure.is_some() || library.defines(&method.name)
}

/// False for Rhai's own methods that take no closure.
pub fn runs_script(access: &Access) -> bool {
    let Act::Call(method) = &access.act else { return false };
    !matches!(Standard::of(&method.name), Some(Standard::Looks | Standard::Changes))
}

struct Search<'a> {
    library: &'a Library,
    /// Each access is followed once on each value, so that a method which calls itself ends the search.
    seen: HashSet<(*const Access, *const Dynamic)>,
    depth: usize,
}

fn worst(effects: impl Iterator<Item = Effect>) -> Effect {
    effects.max().unwrap_or(Effect::None)
}

impl Search<'_> {
    fn access(&mut self, value: &Dynamic, access: &Access) -> Effect {
        if self.depth > CALLS_FOLLOWED {
            return Effect::Changes;
        } else if !self.seen.insert((access, value)) {
            return Effect::None;
        }
        self.depth += 1;
        let effect = self.follow(value, &access.path, &mut |search, receiver| match &access.act {
            Act::Assign => Effect::Changes,
            Act::Pass(function) if changes(function, receiver) => Effect::ChangesByPassing,
            Act::Pass(_) => Effect::None,
            Act::Call(method) => search.call(receiver, method),
        });
        self.depth -= 1;
        effect
    }

    /// The worst that `act` comes to on anything that the path may lead to.
    fn follow(&mut self, value: &Dynamic, path: &[Step], act: &mut dyn FnMut(&mut Self, &Dynamic) -> Effect) -> Effect {
        let Some((step, rest)) = path.split_first() else { return act(self, value) };
        let mut onward = |item: &Dynamic| self.follow(item, rest, act);
        match (value.as_array_ref(), value.as_map_ref(), step) {
            (Ok(items), _, Step::Index(index)) => worst(items.get(*index).into_iter().map(onward)),
            (Ok(items), ..) => worst(items.iter().map(onward)),
            (_, Ok(fields), Step::Key(key)) => worst(fields.get(key.as_str()).into_iter().map(onward)),
            (_, Ok(fields), _) => worst(fields.values().map(onward)),
            // A group's member is a handle as the group is, and a letter is text.
            _ => onward(value),
        }
    }

    fn call(&mut self, receiver: &Dynamic, method: &Method) -> Effect {
        let name = method.name.as_str();
        let held = receiver
            .as_map_ref()
            .ok()
            .and_then(|fields| fields.get(name)?.read_lock::<FnPtr>().map(|pointer| pointer.fn_name().to_owned()));
        match (name, held) {
            ("curry", _) => Effect::None,
            ("call", _) if receiver.is_fnptr() => Effect::None,
            ("call", _) => self.callback(receiver, method),
            (_, Some(function)) => self.function(receiver, &function),
            _ if Standard::of(name) == Some(Standard::Visits) => {
                let on_items =
                    self.follow(receiver, &[Step::Unknown], &mut |search, item| search.callback(item, method));
                on_items.max(self.function(receiver, name))
            }
            _ => self.function(receiver, name),
        }
    }

    /// A function of the script's or a standard one, with `receiver` as its `this`.
    fn function(&mut self, receiver: &Dynamic, name: &str) -> Effect {
        let standard = if changes(name, receiver) { Effect::Changes } else { Effect::None };
        worst(self.library.accesses_to_this(name).map(|access| self.access(receiver, access))).max(standard)
    }

    fn callback(&mut self, receiver: &Dynamic, method: &Method) -> Effect {
        match &method.closure {
            Some(closure) => self.function(receiver, closure),
            // It may be any of the script's, or one of Rhai's by its name.
            None if method.name == "call" => Effect::Changes,
            None => worst(self.library.all_accesses_to_this().map(|access| self.access(receiver, access))),
        }
    }
}

/// Whether the standard function of that name may change `value`.
fn changes(function: &str, value: &Dynamic) -> bool {
    let has_items = value.is_map() || value.is_array() || value.is_string() || value.is_blob();
    // On a projector, `set` is ours.
    Standard::of(function) == Some(Standard::Changes) && (has_items || function != "set")
}
