//! A reference that a file gives as one piece of text.

use tlevel::Key;

/// The key that `reference` names, if a node imported there would stay.
pub(super) fn stored_key(reference: &str) -> Result<Key, String> {
    match reference.parse::<Key>() {
        Ok(key) if key.is_private() => {
            Err("a private global would vanish when the import ends".to_owned())
        }
        Ok(key) => Ok(key),
        Err(error) => Err(format!("in this reference: {error}")),
    }
}
