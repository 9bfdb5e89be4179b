//! A projector or a group, and working on all of its members at once.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::clock::{Clock, Stack};
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::link::{Ticket, Volley};

/// Fewer are close enough together as they are.
const SMALLEST_VOLLEY: usize = 16;

/// What a command is given to.
#[derive(Clone)]
pub enum Target {
    One(Arc<Projector>),
    Group { name: String, members: Arc<[Arc<Projector>]> },
}

impl Target {
    /// A group of everything in `parts`, each projector once.
    pub fn group<'a>(name: &str, parts: impl IntoIterator<Item = &'a Target>) -> Self {
        let members: IndexMap<&str, &Arc<Projector>> =
            parts.into_iter().flat_map(Self::members).map(|member| (member.name(), member)).collect();
        Self::Group { name: name.to_owned(), members: members.into_values().cloned().collect() }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::One(projector) => projector.name(),
            Self::Group { name, .. } => name,
        }
    }

    pub fn is_group(&self) -> bool {
        matches!(self, Self::Group { .. })
    }

    pub fn members(&self) -> &[Arc<Projector>] {
        match self {
            Self::One(projector) => std::slice::from_ref(projector),
            Self::Group { members, .. } => members,
        }
    }

    /// Works on all members side by side, and gives each one's outcome by name.
    pub fn each<T: Send + 'static>(
        &self,
        clock: &Clock,
        work: impl Fn(&Projector) -> Result<T> + Send + Sync + 'static,
    ) -> IndexMap<String, Result<T>> {
        let work = Arc::new(work);
        let outcomes = match self.members() {
            [only] => vec![Ok(work(only))],
            members => {
                let job = |(member, ticket): (&Arc<Projector>, Option<Ticket>)| {
                    let (member, work) = (member.clone(), work.clone());
                    move || match ticket {
                        Some(ticket) => ticket.scope(|| work(&member)),
                        None => work(&member),
                    }
                };
                clock.parallel(Stack::Small, members.iter().zip(volley_tickets(members)).map(job))
            }
        };
        let name = |(member, outcome): (&Arc<Projector>, Result<Result<T>>)| {
            (member.name().to_owned(), outcome.flatten().map_err(|error| error.on(member.name())))
        };
        self.members().iter().zip(outcomes).map(name).collect()
    }

    /// One error for the members that failed, if any did.
    pub fn failure<T>(&self, outcomes: &IndexMap<String, Result<T>>) -> Option<Error> {
        let errors: Vec<&Error> = outcomes.values().filter_map(|outcome| outcome.as_ref().err()).collect();
        let first = errors.iter().find(|error| error.kind == Kind::Cancelled).or(errors.first())?;
        if matches!(self, Self::One(_)) {
            return Some((*first).clone());
        }
        let names: Vec<&str> = errors.iter().filter_map(|error| error.projector.as_deref()).take(8).collect();
        let more = if errors.len() > names.len() { ", ..." } else { "" };
        Some(
            first
                .kind
                .error(format!("{} of {} failed ({}{more})", errors.len(), outcomes.len(), names.join(", ")))
                .on(self.name()),
        )
    }
}

/// The names of each projector's groups.
pub struct Memberships(HashMap<String, Vec<String>>);

impl Memberships {
    pub(super) fn in_groups<'a>(groups: impl Iterator<Item = &'a Target>) -> Self {
        let mut by_member = HashMap::<String, Vec<String>>::new();
        for group in groups {
            for member in group.members() {
                by_member.entry(member.name().to_owned()).or_default().push(group.name().to_owned());
            }
        }
        Self(by_member)
    }

    pub fn of(&self, projector: &Projector) -> &[String] {
        self.0.get(projector.name()).map_or(&[], Vec::as_slice)
    }
}

/// For each member, its place in a volley. One that keeps a gap has none, since the wait would come off that gap.
fn volley_tickets(members: &[Arc<Projector>]) -> Vec<Option<Ticket>> {
    let can_join =
        |member: &Projector| member.config.address.is_socket() && member.config.gap.is_zero() && !member.is_simulated();
    let count = members.iter().filter(|member| can_join(member)).count();
    let mut tickets = Volley::tickets(if count >= SMALLEST_VOLLEY { count } else { 0 });
    members.iter().map(|member| if can_join(member) { tickets.pop() } else { None }).collect()
}
