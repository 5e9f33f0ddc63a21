//! References to nodes, kept in the encoded form that the tree compares.

mod encoding;
mod number;
mod parse;
mod show;
mod subscript;
#[cfg(test)]
mod tests;

use tinyvec::TinyVec;

pub(crate) use self::encoding::{
    boundaries, common_ancestor_len, global_len, next_boundary, parent_len,
};
pub(crate) use self::number::Canonical;
pub(crate) use self::subscript::Text;
pub use self::subscript::{Subscript, Subscripts, ToSubscript};
use super::limits::MAX_KEY_BYTES;

const MAX_SUBSCRIPTS: usize = 255;
const PRIVATE_MARK: &str = "||";
/// How much of a refused name is kept for the error message.
const REFUSED_NAME_BYTES: usize = 40;

/// Most keys and subscripts fit inline, so making one does not allocate.
type Buffer = TinyVec<[u8; 48]>;

/// Builds a [`Key`] from a global's name and its subscripts.
///
/// Subscripts follow M's rules, which [`Key`] warns of. A [`Table`](crate::Table) follows Rust's.
///
/// ```
/// let key = tlevel::key!("Account", 12345, "balance");
/// assert_eq!(key.to_string(), r#"^Account(12345,"balance")"#);
/// assert_eq!(tlevel::key!("A", "7"), tlevel::key!("A", 7));
/// ```
#[macro_export]
macro_rules! key {
    ($name:expr $(, $subscript:expr)* $(,)?) => {{
        #[allow(unused_mut)]
        let mut key = $crate::Key::new(&$name);
        $(key.push(&$subscript);)*
        key
    }};
}

/// Why a key cannot be used, or a reference cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The global's name breaks the naming rule. A long one is cut short.
    #[error(
        "{0:?} is not a global's name: start with a letter or %, and go on with letters, digits and inner periods"
    )]
    BadName(String),
    /// There are more than 255 subscripts.
    #[error("the key has more than {MAX_SUBSCRIPTS} subscripts")]
    TooManySubscripts,
    /// The encoded key would pass 1,536 bytes.
    #[error("the key is longer than {MAX_KEY_BYTES} bytes when encoded")]
    TooLong,
    /// The text is not a reference.
    #[error("expected {expected} at column {column}")]
    #[non_exhaustive]
    Syntax {
        /// Where reading stopped, in characters from 1.
        column: usize,
        /// What could have stood there.
        expected: &'static str,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Fault {
    BadName,
    NameTooLong,
    TooManySubscripts,
    TooLong,
}

/// The address of a node: a global's name and up to 255 subscripts.
///
/// Keys compare in the order in which the database stores them. Building one never fails: a key
/// that breaks a rule remembers it, and [`validate`](Key::validate) and every operation report it.
///
/// # Warning
///
/// These are M's rules. A [`Table`](crate::Table) has none of these surprises.
///
/// - Text or bytes that spell a canonical number are that number, and sort by value before all other
///   text. So `"12"` is 12, and byte keys do not always sort by their bytes.
/// - A name has no underscores.
/// - A key that is too long drops the subscript that made it so, and two such keys may compare equal.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    bytes: Buffer,
    fault: Option<Fault>,
}

impl Key {
    /// The top node of a global. The leading `^` is optional, and `||name` is private to a connection.
    // Always inlined, so that a literal name or subscript is checked at compile time.
    #[inline(always)]
    pub fn new(name: &str) -> Key {
        let name = name.strip_prefix('^').unwrap_or(name);
        if name.len() >= MAX_KEY_BYTES || !is_name(name.as_bytes()) {
            return Key::with_refused_name(name);
        }
        let mut bytes = Buffer::from(name.as_bytes());
        bytes.push(0);
        Key { bytes, fault: None }
    }

    #[cold]
    fn with_refused_name(name: &str) -> Key {
        let fault = if is_name(name.as_bytes()) { Fault::NameTooLong } else { Fault::BadName };
        let kept = &name.as_bytes()[..name.len().min(REFUSED_NAME_BYTES)];
        let mut bytes = Buffer::new();
        kept.iter().for_each(|&byte| bytes.push(if byte == 0 { b'?' } else { byte }));
        bytes.push(0);
        Key { bytes, fault: Some(fault) }
    }

    /// Adds a subscript at the end.
    #[inline(always)]
    pub fn push(&mut self, subscript: impl ToSubscript) {
        if self.fault.is_some() {
            return;
        }
        let parent_len = self.bytes.len();
        let fits = subscript.encode(&mut self.bytes);
        // A subscript takes at least a byte, so a short key is within both limits.
        if !fits || self.bytes.len() > MAX_SUBSCRIPTS {
            self.enforce_limits(parent_len, fits);
        }
    }

    #[cold]
    fn enforce_limits(&mut self, parent_len: usize, fits: bool) {
        if !fits || self.bytes.len() > MAX_KEY_BYTES {
            self.fault = Some(Fault::TooLong);
        } else if self.depth() > MAX_SUBSCRIPTS {
            self.fault = Some(Fault::TooManySubscripts);
        } else {
            return;
        }
        self.bytes.truncate(parent_len);
    }

    /// A copy of this key with one more subscript.
    #[inline]
    #[must_use]
    pub fn child(&self, subscript: impl ToSubscript) -> Key {
        let mut child = self.first_bytes(self.bytes.len());
        child.push(subscript);
        child
    }

    /// The key without its last subscript, or `None` if it has none. An invalid key's parent is invalid too.
    pub fn parent(&self) -> Option<Key> {
        Some(self.first_bytes(self.last_start()?))
    }

    /// The key of the global's name alone.
    #[must_use]
    pub fn global(&self) -> Key {
        let mut global = self.first_bytes(global_len(&self.bytes));
        global.fault =
            self.fault.filter(|fault| matches!(fault, Fault::BadName | Fault::NameTooLong));
        global
    }

    /// The global's name, without `^`. A private one starts with `||`.
    pub fn name(&self) -> &str {
        let global = &self.bytes[..global_len(&self.bytes)];
        let name = global.strip_suffix(&[0]).unwrap_or(global);
        str::from_utf8(name)
            .unwrap_or_else(|_| name.utf8_chunks().next().map_or("", |chunk| chunk.valid()))
    }

    /// How many bytes it takes, of the [`MAX_KEY_BYTES`](crate::MAX_KEY_BYTES) that it may.
    #[doc(hidden)]
    pub fn stored_len(&self) -> usize {
        self.bytes.len()
    }

    /// The number of subscripts.
    pub fn depth(&self) -> usize {
        encoding::boundaries(&self.bytes).count() - 1
    }

    /// The subscripts, first to last.
    pub fn subscripts(&self) -> Subscripts<'_> {
        Subscripts::new(&self.bytes[global_len(&self.bytes)..])
    }

    /// The same, for a caller that knows the length of the global's name.
    #[inline(always)]
    pub(crate) fn subscripts_after(&self, name_length: usize) -> Subscripts<'_> {
        Subscripts::new(self.bytes.get(name_length + 1..).unwrap_or_default())
    }

    /// The last subscript, if there is any.
    pub fn last(&self) -> Option<Subscript> {
        Subscripts::new(&self.bytes[self.last_start()?..]).next()
    }

    /// Whether the global is private to a connection (`^||name`).
    #[inline]
    pub fn is_private(&self) -> bool {
        is_private(&self.bytes)
    }

    /// Whether `other` is this node or one of its descendants. Never so for an invalid key.
    #[inline]
    pub fn contains(&self, other: &Key) -> bool {
        self.fault.is_none() && other.fault.is_none() && other.bytes.starts_with(&self.bytes)
    }

    /// Reports the first rule that was broken while this key was built.
    #[inline]
    pub fn validate(&self) -> Result<(), KeyError> {
        match self.fault {
            None => Ok(()),
            Some(Fault::BadName) => Err(KeyError::BadName(self.name().to_owned())),
            Some(Fault::TooManySubscripts) => Err(KeyError::TooManySubscripts),
            Some(Fault::NameTooLong | Fault::TooLong) => Err(KeyError::TooLong),
        }
    }

    #[inline]
    fn first_bytes(&self, len: usize) -> Key {
        Key { bytes: Buffer::from(&self.bytes[..len]), fault: self.fault }
    }

    fn last_start(&self) -> Option<usize> {
        Some(parent_len(&self.bytes)).filter(|&start| start > 0)
    }
}

impl Key {
    /// The stored form. It means nothing unless [`validate`](Key::validate) passes.
    #[inline]
    pub(crate) fn encoded(&self) -> &[u8] {
        &self.bytes
    }

    /// The key that encodes to exactly these bytes, if there is one.
    pub(crate) fn from_encoded(encoded: &[u8]) -> Option<Key> {
        if encoded.len() > MAX_KEY_BYTES {
            return None;
        }
        let (global, subscripts) = encoded.split_at(global_len(encoded));
        let mut key = Key::new(str::from_utf8(global.strip_suffix(&[0])?).ok()?);
        for subscript in Subscripts::new(subscripts) {
            key.push(subscript);
        }
        (key.fault.is_none() && key.encoded() == encoded).then_some(key)
    }

    /// A key whose first `length` bytes are known to be good.
    #[inline(always)]
    pub(crate) fn from_array(bytes: [u8; 48], length: usize) -> Key {
        Key { bytes: Buffer::from_array_len(bytes, length), fault: None }
    }

    /// A key from the tree, unchecked as for [`Self::set_encoded`].
    #[inline]
    pub(crate) fn from_stored(encoded: &[u8]) -> Key {
        Key { bytes: Buffer::from(encoded), fault: None }
    }

    /// Overwrites the key with unchecked bytes, which is why no accessor may trust them.
    #[inline]
    pub(crate) fn set_encoded(&mut self, prefix: &[u8], suffix: &[u8]) {
        self.fault = None;
        self.bytes.clear();
        self.bytes.extend_from_slice(prefix);
        self.bytes.extend_from_slice(suffix);
    }

    /// As [`Self::set_encoded`], with the prefix that the key has now.
    #[inline(always)]
    pub(crate) fn set_suffix(&mut self, prefix_length: usize, suffix: &[u8]) {
        let length = prefix_length + suffix.len();
        match &mut self.bytes {
            // `extend_from_slice` is not inlined, and a scan comes here for every node.
            TinyVec::Inline(bytes) if length <= bytes.capacity() => {
                bytes.set_len(length);
                bytes[prefix_length..].copy_from_slice(suffix);
            }
            bytes => {
                bytes.truncate(prefix_length);
                bytes.extend_from_slice(suffix);
            }
        }
    }
}

#[inline]
pub(crate) fn is_private(encoded: &[u8]) -> bool {
    encoded.starts_with(PRIVATE_MARK.as_bytes())
}

#[inline(always)]
fn is_name(name: &[u8]) -> bool {
    let name = name.strip_prefix(PRIVATE_MARK.as_bytes()).unwrap_or(name);
    let Some((first, rest)) = name.split_first() else {
        return false;
    };
    (first.is_ascii_alphabetic() || *first == b'%')
        && rest.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'.')
        && rest.last() != Some(&b'.')
}
