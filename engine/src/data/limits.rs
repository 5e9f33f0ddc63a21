//! The limits that every database has.

/// The longest key, in bytes of its encoded form.
pub const MAX_KEY_BYTES: usize = tlevel_btree::MAX_KEY_BYTES;
/// The longest value, in bytes.
pub const MAX_VALUE_BYTES: usize = tlevel_btree::MAX_VALUE_BYTES;
/// The last bit of the longest value. Bits count from 1.
pub const MAX_BIT_POSITION: u64 = 8 * MAX_VALUE_BYTES as u64;
/// How deep transactions nest.
pub const MAX_LEVEL: u8 = 255;
/// The longest marker, label or savepoint name, in bytes.
pub const MAX_TEXT_BYTES: usize = 1024;

pub(crate) fn check_text(text: &str) -> crate::data::error::Result<()> {
    if text.len() > MAX_TEXT_BYTES {
        Err(crate::data::error::Error::TextTooLong(text.len()))
    } else {
        Ok(())
    }
}

/// The name of the hold that keeps the journal for the archive.
pub(crate) const ARCHIVE_HOLD: &str = "tlevel archive";
