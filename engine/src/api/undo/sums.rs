//! Taking back what an update added to a running total.

use rust_decimal::Decimal;
use tlevel_journal::{Body, Change};

use super::tables;
use crate::api::connection::Connection;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::table::schema::Entry;
use crate::data::value::canonical;

pub(super) struct Sums {
    /// Each with its global's entry in the catalogue, once that has been read.
    subtrees: Vec<(Key, Option<Option<Entry>>)>,
    /// Those in which no update has been met, and which so may be mistyped.
    idle: Vec<Key>,
}

impl Sums {
    pub fn under(subtrees: &[Key]) -> Self {
        Self {
            subtrees: subtrees.iter().map(|top| (top.clone(), None)).collect(),
            idle: subtrees.to_vec(),
        }
    }

    pub fn warn_of_idle(&self) {
        self.idle
            .iter()
            .for_each(|top| log::warn!("nothing that was chosen changed a sum in {top}"));
    }

    #[inline]
    pub fn cover(&self, key: &Key) -> bool {
        self.subtrees.iter().any(|(top, _)| top.contains(key))
    }

    /// The total without `update`. `None` if the node has not changed since, or is no total.
    #[inline]
    pub fn take_back(
        &mut self,
        tx: &mut Connection,
        key: &Key,
        update: &Body<'_>,
        present: Option<&[u8]>,
    ) -> Result<Option<String>> {
        self.idle.retain(|top| !top.contains(key));
        let (Body::Change(Change { old, new, .. }), Some(present)) = (*update, present) else {
            return Ok(None);
        };
        let subtree = self.subtrees.iter_mut().find(|(top, _)| top.contains(key));
        let Some((_, entry)) = subtree.filter(|_| new != Some(present)) else { return Ok(None) };
        let entry = match entry {
            Some(known) => known,
            unknown => unknown.insert(tables::entry(tx, &key.global())?),
        };
        let total = total([present, old.unwrap_or(b"0"), new.unwrap_or(b"0")]);
        Ok(total.filter(|total| match entry {
            None => true,
            // An index may depend on the value, and only its program knows how.
            Some(Entry::Table(table)) => {
                table.indexes.is_empty() && suits(table.types.value(), total)
            }
            Some(Entry::Index(_)) => false,
        }))
    }
}

fn number(bytes: &[u8]) -> Option<Decimal> {
    let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
    let is_plain = digits.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.');
    Decimal::from_str_exact(str::from_utf8(bytes).ok().filter(|_| is_plain)?).ok()
}

/// `present + old - new`, if no digit is lost. It is spelled as they are: `.5`, or else `0.50`.
fn total(texts: [&[u8]; 3]) -> Option<String> {
    let [present, old, new] = texts.map(number);
    let numbers = [present?, old?, -new?];
    let scale = numbers.iter().map(Decimal::scale).max()?;
    let scaled = |it: &Decimal| it.mantissa().checked_mul(10_i128.checked_pow(scale - it.scale())?);
    let mantissa = numbers.iter().try_fold(0_i128, |sum, it| sum.checked_add(scaled(it)?))?;
    let total = Decimal::try_from_i128_with_scale(mantissa, scale).ok()?;
    let is_canonical =
        |text: &&[u8]| number(text).is_some_and(|it| canonical(it).as_bytes() == *text);
    Some(if texts.iter().all(is_canonical) { canonical(total) } else { total.to_string() })
}

/// Whether a table with this encoding can read `total` as a row.
fn suits(encoding: &str, total: &str) -> bool {
    macro_rules! integers {
        ($($name:ident)*) => {
            match encoding {
                $(stringify!($name) => total.parse::<$name>().is_ok(),)*
                "decimal" | "f32" | "f64" | "string" => true,
                "json" => !total.trim_start_matches('-').starts_with('.'),
                _ => false,
            }
        };
    }
    integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_total_is_exact_and_spelled_as_its_parts_are_or_else_there_is_none() {
        let most = "79228162514264337593543950335";
        for (texts, expected) in [
            (["160", "100", "95"], Some("165")),
            ([".3", ".1", ".2"], Some(".2")),
            (["1", "0", "1.5"], Some("-.5")),
            (["1.00", "19.50", "20.00"], Some("0.50")),
            (["5", "0", "5.0"], Some("0.0")),
            ([most, "1", "1"], Some(most)),
            ([most, "1", "0"], None),
            ([most, ".1", ".2"], None),
            (["12 nails", "1", "2"], None),
            (["1E3", "1", "2"], None),
            (["1_0", "1", "2"], None),
            (["", "1", "2"], None),
            (["-", "1", "2"], None),
        ] {
            assert_eq!(total(texts.map(str::as_bytes)).as_deref(), expected, "{texts:?}");
        }
    }
}
