//! The walk through expressions, giving what is known of each one's value.

use rhai::{ASTNode, Expr, Map, Position};

use super::flow::{Basis, Callee, Certainty, Exits};
use super::known::{Field, Known};
use super::pass::Pass;
use crate::report::Event;
use crate::script::access::Access;
use crate::script::functions::Function;
use crate::script::tree::{Chain, ClosureLiteral, Link, chain, closure_in};
use crate::script::types::{HANDLE_PROPERTIES, time_properties};
use crate::script::values::{CUE_FIELDS, ERROR_FIELDS, EVENT_FIELDS};
use crate::text::{Diagnostic, closest};

/// Rhai gives every value this property.
const TAG: &str = "tag";

impl Pass<'_> {
    /// Walks a closure's body where it stands, and gives how many parameters it has.
    pub(super) fn closure(&mut self, closure: &ClosureLiteral, input: &Known) -> usize {
        let Some((_, function)) = self.program.named(&closure.name).find(|(_, own)| own.file == self.context.file)
        else {
            return 0;
        };
        let params = &function.params[closure.captures..];
        let (default, exits) = (self.default.clone(), self.exits);
        self.branch(self.certainty(), |pass| {
            (pass.exits, pass.context.outer_variables) =
                (Exits { count: exits.count, ..Exits::default() }, pass.scope.len());
            if pass.switches_ahead > 0 || pass.facts.hidden_switches {
                pass.default = Some(Known::Unknown);
            }
            params.iter().for_each(|name| pass.declare(name, function.position(), input.clone(), false));
            pass.block(&function.body);
        });
        (self.default, self.exits) = (default, exits);
        params.len()
    }

    /// Walks something that one of our functions is going to run, with `input` as its argument.
    pub(super) fn handed_over(&mut self, expr: &Expr, input: &Known) -> Known {
        if let Some(closure) = closure_in(expr) {
            return Known::Closure { params: self.closure(&closure, input), declared: None };
        }
        let known = self.expr(expr);
        self.note_running(&known);
        if let (Known::Function(function), Known::Event(event)) = (&known, input) {
            // Of a function that handles two events, neither is known.
            let is_alone = self.uses.handlers.get(function).is_none_or(|other| other == event);
            self.uses.handlers.insert(*function, if is_alone { *event } else { None });
        }
        known
    }

    /// Notes that a value is run here, if it is a function or a closure.
    pub(super) fn note_running(&mut self, known: &Known) {
        match known {
            Known::Function(function) => self.note_run(Callee::Function(*function)),
            Known::Closure { declared: Some(declared), .. } => self.note_run(Callee::Closure(declared.clone())),
            _ => {}
        }
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Known {
        if let Some(closure) = closure_in(expr) {
            // Whoever gets it may never run it, or run it inside `try`.
            let mut params = 0;
            self.branch(Certainty::Conditional, |pass| params = pass.closure(&closure, &Known::Unknown));
            return Known::Closure { params, declared: None };
        } else if let Some(chain) = chain(expr) {
            return self.chain(expr, &chain);
        }
        match expr {
            Expr::Variable(parts, _, position) if parts.2.is_empty() => return self.variable(&parts.1, *position),
            Expr::Variable(parts, ..) if parts.2.path.len() == 1 => {
                self.qualified_variable(parts.2.root(), &parts.1, parts.2.position());
            }
            Expr::FnCall(call, position) => return self.call(None, call, *position),
            Expr::Array(items, _) => return Known::Array(items.iter().map(|item| self.expr(item)).collect()),
            Expr::Map(parts, _) => {
                let mut field = |key: &str, value: &Expr| Some((key.into(), self.expr(value).literal()?.clone()));
                let fields: Vec<Option<_>> = parts.0.iter().map(|(key, value)| field(&key.name, value)).collect();
                return fields
                    .into_iter()
                    .collect::<Option<Map>>()
                    .map_or(Known::Unknown, |map| Known::Literal(map.into()));
            }
            Expr::InterpolatedString(parts, _) => {
                for part in parts {
                    let known = self.expr(part);
                    self.used_as_value(&known, part);
                }
            }
            Expr::And(parts, _) | Expr::Or(parts, _) => self.branch(Certainty::Sure, |pass| {
                for part in parts.iter() {
                    let of_the_rest = pass.condition(part);
                    pass.doubt(of_the_rest);
                }
            }),
            Expr::Coalesce(parts, _) => self.branch(Certainty::Sure, |pass| {
                for part in parts.iter() {
                    pass.expr(part);
                    pass.doubt(pass.certainty_under(part));
                }
            }),
            Expr::Stmt(block) => self.block(block.statements()),
            Expr::StringConstant(text, position) => {
                self.forgotten_backticks(text, *position);
                return Known::Literal(text.clone().into());
            }
            other => return other.get_literal_value(None).map_or(Known::Unknown, Known::Literal),
        }
        Known::Unknown
    }

    fn chain(&mut self, expr: &Expr, chain: &Chain<'_>) -> Known {
        let is_changed =
            Access::of_chain(chain).is_some_and(|it| it.method().is_some_and(|it| self.facts.mutates(&it.name, None)));
        let root = if is_changed { self.changed_variable(chain.root) } else { self.expr(chain.root) };
        let known = self.links(root, chain);
        self.methods_on_captured(chain);
        if self.facts.callees(&ASTNode::Expr(expr)).iter().any(|callee| self.facts.leavers.contains(callee)) {
            self.note_exit(Certainty::Conditional);
        }
        known
    }

    /// Walks what an assignment writes.
    pub(super) fn changed(&mut self, target: &Expr) {
        match chain(target) {
            Some(chain) => {
                let root = self.changed_variable(chain.root);
                self.links(root, &chain);
            }
            None => _ = self.changed_variable(target),
        }
    }

    fn links(&mut self, root: Known, chain: &Chain<'_>) -> Known {
        chain.links.iter().fold(root, |receiver, link| match link {
            Link::Method(call, position) => self.call(Some(&receiver), call, *position),
            Link::Property(name, position) => self.property(&receiver, name, *position),
            Link::Index(index) => {
                let index = self.expr(index).literal().and_then(|index| usize::try_from(index.as_int().ok()?).ok());
                match (index, receiver) {
                    (Some(index), Known::Array(items)) => items.get(index).cloned().unwrap_or_default(),
                    _ => Known::Unknown,
                }
            }
        })
    }

    fn property(&mut self, receiver: &Known, name: &str, position: Position) -> Known {
        match receiver {
            _ if name == TAG => {}
            Known::Handle(_) if !HANDLE_PROPERTIES.contains(&name) => {
                let hint = match Function::find(name) {
                    Some(_) => format!("to call it, write {name}(...)"),
                    None => format!(
                        "it has {}; settings are reached with query(\"{name}\") and set",
                        HANDLE_PROPERTIES.join(", ")
                    ),
                };
                let finding = Diagnostic::error(format!("a projector has no property {name}"));
                self.report(position, Basis::Script, finding.hint(hint));
            }
            Known::Time => match Field::of_time(name) {
                Some(field) => return Known::Field(field),
                None => self.no_such_field("a time", name, position, &time_properties()),
            },
            Known::Event(Some(Event::Cue)) if name == "state" => return Known::Field(Field::EventValue(Event::Cue)),
            Known::Event(Some(Event::Cue) | None) if CUE_FIELDS.contains(&name) => {}
            Known::Event(Some(Event::Cue)) => self.no_such_field("a cue's event", name, position, &CUE_FIELDS),
            Known::Event(Some(Event::Error) | None) if ERROR_FIELDS.contains(&name) => {}
            Known::Event(Some(Event::Error)) => self.no_such_field("an error", name, position, &ERROR_FIELDS),
            Known::Event(_) if !EVENT_FIELDS.contains(&name) => {
                self.no_such_field("an event", name, position, &EVENT_FIELDS)
            }
            Known::Event(_) if name == "projector" => return Known::Field(Field::ProjectorName),
            Known::Event(Some(event)) if name != "message" => return Known::Field(Field::EventValue(*event)),
            _ => {}
        }
        Known::Unknown
    }

    fn no_such_field(&mut self, owner: &str, name: &str, position: Position, fields: &[&str]) {
        let hint = match closest(name, fields.iter().copied()) {
            Some(meant) => format!("did you mean {meant}?"),
            None => format!("it has {}", fields.join(", ")),
        };
        self.warn(position, format!("{owner} has no field {name}"), hint);
    }
}
