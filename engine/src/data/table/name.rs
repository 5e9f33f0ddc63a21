//! The name of a table or an index, and of its global.

use crate::data::key::Key;

const MAX_BYTES: usize = 47;

#[derive(Clone, Copy)]
pub(crate) struct Name {
    pub text: &'static str,
    /// The global's name and its terminator.
    global: [u8; MAX_BYTES + 1],
}

impl Name {
    /// Panics at a bad name, which in a `const` is an error of the compiler.
    pub const fn new(text: &'static str) -> Self {
        let bytes = text.as_bytes();
        assert!(bytes.len() <= MAX_BYTES, "the name of a table or an index has at most 47 bytes");
        assert!(
            matches!(bytes, [first, ..] if first.is_ascii_alphabetic())
                && !matches!(bytes, [.., b'_']),
            "the name of a table or an index starts with a letter, and ends with a letter or a digit"
        );
        let (mut global, mut at) = ([0; MAX_BYTES + 1], 0);
        while at < bytes.len() {
            assert!(
                bytes[at].is_ascii_alphanumeric() || bytes[at] == b'_',
                "the name of a table or an index has only ASCII letters, digits and underscores"
            );
            global[at] = if bytes[at] == b'_' { b'.' } else { bytes[at] };
            at += 1;
        }
        Self { text, global }
    }

    #[inline(always)]
    pub fn global(&self) -> Key {
        Key::from_array(self.global, self.text.len() + 1)
    }
}

/// The name of the table or index that a global would be.
pub(crate) fn of_global(global: &Key) -> String {
    global.name().replace('.', "_")
}

pub(crate) fn global_of(name: &str) -> Key {
    Key::new(&name.replace('_', "."))
}
