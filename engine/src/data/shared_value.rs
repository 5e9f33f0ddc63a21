//! A value that is read without a copy.

use std::fmt;
use std::ops::Deref;

use tlevel_btree::values::Found;

/// A node's value, which derefs to its bytes. A big one is shared with the cache and not copied.
///
/// It never changes and holds no lock, so it may outlive its snapshot, its transaction and the
/// database. Its memory is freed when the cache and the last holder have let go of it.
///
/// ```
/// # use tlevel::key;
/// # let dir = tempfile::tempdir()?;
/// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
/// db.connect().set(&key!("Photo", 42), vec![7; 1 << 20])?;
/// let photo = db.snapshot()?.get_shared(&key!("Photo", 42))?;
/// assert_eq!(photo.as_deref().map(<[u8]>::len), Some(1 << 20));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SharedValue(pub(crate) Found);

impl Deref for SharedValue {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for SharedValue {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for SharedValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedValue").field("len", &self.len()).finish_non_exhaustive()
    }
}
