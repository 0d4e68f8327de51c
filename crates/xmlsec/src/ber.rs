//! Splits ASN.1 in the Basic Encoding Rules (X.690 section 8), which key files are written in.

use std::borrow::Cow;

pub(crate) const INTEGER: u8 = 0x02;
pub(crate) const OCTET_STRING: u8 = 0x04;
pub(crate) const OBJECT_ID: u8 = 0x06;
pub(crate) const SEQUENCE: u8 = 0x30;

const CONSTRUCTED: u8 = 0x20;
const INDEFINITE_LENGTH: u8 = 0x80;
const END_OF_CONTENTS: [u8; 2] = [0, 0];
const MAX_DEPTH: u8 = 24;

/// One value.
#[derive(Clone, Copy)]
pub(crate) struct Ber<'a> {
    pub(crate) tag: u8,
    /// With its tag and length.
    pub(crate) encoded: &'a [u8],
    content: &'a [u8],
    depth: u8,
}

impl<'a> Ber<'a> {
    /// The value at the start of `bytes`, and what follows it.
    pub(crate) fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        Self::split_at_depth(bytes, 0)
    }

    /// The members of the sequence at the start of `bytes`.
    pub(crate) fn sequence(bytes: &'a [u8]) -> Option<Vec<Self>> {
        Self::split(bytes).filter(|(value, _)| value.tag == SEQUENCE)?.0.members()
    }

    pub(crate) fn members(self) -> Option<Vec<Self>> {
        let mut members = Vec::new();
        let mut rest = self.content;
        while !rest.is_empty() {
            let (member, after) = Self::split_at_depth(rest, self.depth + 1)?;
            members.push(member);
            rest = after;
        }
        self.is_constructed().then_some(members)
    }

    /// The one value inside an explicit tag.
    pub(crate) fn inner(self) -> Option<Self> {
        self.members()?.first().copied()
    }

    /// The bytes of a string, which may come in pieces.
    pub(crate) fn octets(self) -> Option<Cow<'a, [u8]>> {
        if !self.is_constructed() {
            return Some(self.content.into());
        }
        let pieces: Option<Vec<_>> = self.members()?.into_iter().map(Self::octets).collect();
        Some(pieces?.concat().into())
    }

    pub(crate) fn object_id(self) -> Option<&'a [u8]> {
        (self.tag == OBJECT_ID).then_some(self.content)
    }

    /// An integer, read without its sign. One that is too large counts as the largest.
    pub(crate) fn unsigned(self) -> Option<usize> {
        (self.tag == INTEGER).then(|| big_endian(self.content))
    }

    fn is_constructed(self) -> bool {
        self.tag & CONSTRUCTED != 0
    }

    fn split_at_depth(bytes: &'a [u8], depth: u8) -> Option<(Self, &'a [u8])> {
        let (&[tag, length], body) = bytes.split_first_chunk()?;
        // No key file has a tag of several bytes.
        if depth > MAX_DEPTH || tag & 0x1f == 0x1f {
            return None;
        }
        let (content, rest) = match length {
            ..INDEFINITE_LENGTH => body.split_at_checked(length.into())?,
            INDEFINITE_LENGTH => {
                let mut end = body;
                while !end.starts_with(&END_OF_CONTENTS) {
                    end = Self::split_at_depth(end, depth + 1)?.1;
                }
                (body.get(..body.len() - end.len())?, end.strip_prefix(&END_OF_CONTENTS)?)
            }
            _ => {
                let (length, body) = body.split_at_checked((length - INDEFINITE_LENGTH).into())?;
                body.split_at_checked(big_endian(length))?
            }
        };
        let encoded = bytes.get(..bytes.len() - rest.len())?;
        Some((Self { tag, encoded, content, depth }, rest))
    }
}

fn big_endian(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |number: usize, &byte| number.saturating_mul(256) | usize::from(byte))
}
