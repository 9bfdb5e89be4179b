//! The layout of a binary frame, such as `AA [{id} {length} {}] {sum}`: writing one around a body, and finding one.

mod parse;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::checksum::Checksum;
use super::number::Integer;

/// More than any control protocol needs, and few enough that noise cannot hold up the next frame for long.
const LONGEST_BODY: usize = 512;

#[derive(Clone, Debug, PartialEq)]
enum Field {
    Fixed(u8),
    /// Sent as zero, and not looked at.
    Any,
    Id,
    /// So many bytes of the body.
    Part(usize),
    /// The bytes of the body that the parts leave.
    Rest,
    /// With the fields whose bytes it counts.
    Length(Integer, Range<usize>),
    /// With the fields that it covers. If it is among them, it counts as zeros.
    Check(Checksum, Integer, Range<usize>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Layout(Vec<Field>);

/// What a frame carries.
#[derive(Debug, PartialEq)]
pub struct Contents {
    pub body: Vec<u8>,
    pub id: Option<u8>,
}

/// How the head of some input stands to a layout.
#[derive(Debug, PartialEq)]
pub enum Fit {
    No,
    /// It may become a frame, whose body begins with these bytes.
    SoFar(Vec<u8>),
    /// A frame of this many bytes.
    Whole(usize, Contents),
}

impl Field {
    fn size(&self, rest: usize) -> usize {
        match self {
            Self::Fixed(_) | Self::Any | Self::Id => 1,
            Self::Part(size) => *size,
            Self::Rest => rest,
            Self::Length(integer, _) | Self::Check(_, integer, _) => integer.size,
        }
    }
}

impl Layout {
    /// The bytes that some fields take up in a frame whose `{}` holds `rest`.
    fn span(&self, fields: &Range<usize>, rest: usize) -> Range<usize> {
        let start_of = |field: usize| self.0[..field].iter().map(|earlier| earlier.size(rest)).sum();
        start_of(fields.start)..start_of(fields.end)
    }

    fn place(&self, field: usize, rest: usize) -> Range<usize> {
        self.span(&(field..field + 1), rest)
    }

    fn frame_size(&self, rest: usize) -> usize {
        self.span(&(0..self.0.len()), rest).end
    }

    /// The sizes that a body can have.
    pub fn body_sizes(&self) -> Range<usize> {
        let parts: usize = self.0.iter().map(|field| if let Field::Part(size) = field { *size } else { 0 }).sum();
        let room = match self.0.iter().find(|field| matches!(field, Field::Length(..))) {
            _ if !self.0.contains(&Field::Rest) => 0,
            Some(Field::Length(integer, counted)) if integer.size == 1 => {
                usize::from(u8::MAX).saturating_sub(self.span(counted, 0).len())
            }
            _ => LONGEST_BODY,
        };
        parts..parts + room + 1
    }

    pub fn has_id(&self) -> bool {
        self.0.contains(&Field::Id)
    }

    /// Whether a body is unlikely to pass for a whole frame by chance.
    pub fn is_distinctive(&self) -> bool {
        self.0.iter().filter(|field| matches!(field, Field::Fixed(_) | Field::Length(..) | Field::Check(..))).count()
            > 1
    }

    /// Whether a frame shows where it ends, whatever its body.
    pub fn shows_its_end(&self) -> bool {
        let has_length = self.0.iter().any(|field| matches!(field, Field::Length(..)));
        has_length || !self.0.contains(&Field::Rest) || matches!(self.0.last(), Some(Field::Fixed(_)))
    }

    /// The sizes of body that the frame at the head of `input` may turn out to have.
    pub fn likely_body_sizes(&self, input: &[u8]) -> Range<usize> {
        let all = self.body_sizes();
        let only = |size: usize| size..(size + 1).min(all.end);
        for (index, field) in self.0.iter().enumerate() {
            let Field::Length(integer, counted) = field else { continue };
            let Some(length) = input.get(self.place(index, 0)).and_then(|bytes| integer.read(bytes)) else {
                return only(all.start);
            };
            let rest = usize::try_from(length).ok().and_then(|it| it.checked_sub(self.span(counted, 0).len()));
            return rest.map_or(0..0, |rest| only(all.start + rest));
        }
        // All that are longer than the input fit it alike.
        all.start..all.end.min(all.start + input.len() + 2)
    }

    /// `None` if there is no room for such a body.
    pub fn write(&self, body: &[u8], id: u8) -> Option<Vec<u8>> {
        let sizes = self.body_sizes();
        if !sizes.contains(&body.len()) {
            return None;
        }
        let (rest, mut body, mut frame) = (body.len() - sizes.start, body.iter(), Vec::new());
        for field in &self.0 {
            match field {
                Field::Fixed(byte) => frame.push(*byte),
                Field::Id => frame.push(id),
                Field::Part(_) | Field::Rest => frame.extend(body.by_ref().take(field.size(rest))),
                Field::Length(integer, counted) => frame.extend(integer.write(self.span(counted, rest).len() as i64)),
                Field::Any | Field::Check(..) => frame.resize(frame.len() + field.size(rest), 0),
            }
        }
        // From the left, as a checksum can cover only those before it.
        for index in 0..self.0.len() {
            if let Some(checksum) = self.checksum(index, &frame, rest) {
                frame[self.place(index, rest)].copy_from_slice(&checksum);
            }
        }
        Some(frame)
    }

    /// What the field must hold, if it is a checksum.
    fn checksum(&self, field: usize, frame: &[u8], rest: usize) -> Option<Vec<u8>> {
        let Field::Check(checksum, integer, covered) = &self.0[field] else { return None };
        let mut blanked = frame.to_vec();
        blanked[self.place(field, rest)].fill(0);
        Some(integer.write(checksum.of(&blanked[self.span(covered, rest)])))
    }

    /// Holds the head of `input` against a frame whose body has `body_size` bytes, one of [`Self::body_sizes`].
    pub fn fit(&self, input: &[u8], body_size: usize) -> Fit {
        let rest = body_size - self.body_sizes().start;
        let (mut contents, mut unread) = (Contents { body: Vec::new(), id: None }, input);
        for field in &self.0 {
            let (bytes, after) = unread.split_at(field.size(rest).min(unread.len()));
            let is_right = match field {
                Field::Fixed(byte) => [*byte].starts_with(bytes),
                Field::Length(integer, counted) if bytes.len() == integer.size => {
                    integer.write(self.span(counted, rest).len() as i64) == bytes
                }
                _ => true,
            };
            match field {
                _ if !is_right => return Fit::No,
                Field::Part(_) | Field::Rest => contents.body.extend(bytes),
                Field::Id => contents.id = bytes.first().copied(),
                _ => {}
            }
            unread = after;
        }
        let Some(frame) = input.get(..self.frame_size(rest)) else { return Fit::SoFar(contents.body) };
        let is_spoilt =
            |index| self.checksum(index, frame, rest).is_some_and(|it| it != frame[self.place(index, rest)]);
        if (0..self.0.len()).any(is_spoilt) { Fit::No } else { Fit::Whole(frame.len(), contents) }
    }

    pub fn frames_but_for_checksum(&self, bytes: &[u8]) -> bool {
        let unchecked = |field: &Field| match field {
            Field::Check(_, integer, _) => Field::Part(integer.size),
            other => other.clone(),
        };
        // With little else fixed, a command could look like one by chance.
        let layout = Self(self.0.iter().map(unchecked).collect());
        layout.is_distinctive() && layout.read(bytes).is_some()
    }

    pub fn begins_with_spoilt_frame(&self, bytes: &[u8]) -> bool {
        let is_spoilt = |head: &[u8]| self.read(head).is_none() && self.frames_but_for_checksum(head);
        (1..=bytes.len()).any(|length| is_spoilt(&bytes[..length]))
    }

    /// What `frame` carries, if the whole of it is one frame.
    pub fn read(&self, frame: &[u8]) -> Option<Contents> {
        let sizes = self.body_sizes();
        let body_size = sizes.start + frame.len().checked_sub(self.frame_size(0))?;
        match sizes.contains(&body_size).then(|| self.fit(frame, body_size))? {
            Fit::Whole(_, contents) => Some(contents),
            Fit::No | Fit::SoFar(_) => None,
        }
    }
}
