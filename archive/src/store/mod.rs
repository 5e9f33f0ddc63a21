//! What an archive asks of the place that holds it.

#[cfg(feature = "cloud")]
mod cloud;
mod explain;
mod location;
mod objects;

use tlevel::Timestamp;

pub(crate) use self::location::{Location, looks_like_archive};
pub(crate) use self::objects::Objects;
use crate::error::Result;

/// An object in a listing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    /// Its name within the archive.
    pub name: String,
    /// Its length.
    pub bytes: u64,
}

/// Named objects that never change. The clock and chance come with it, so that a simulation repeats.
///
/// A call makes one attempt. After an error, a create or a delete may have happened, or may yet happen.
pub trait Store: Send + Sync {
    /// Makes the place for a new archive, where that is ours to make.
    fn prepare(&self) -> Result<()>;

    /// False if the name is taken, or another request for it is under way.
    fn create(&self, name: &str, bytes: &[u8]) -> Result<bool>;

    /// The object's first `most` bytes. `None` if there is no such object.
    fn read(&self, name: &str, most: usize) -> Result<Option<Vec<u8>>>;

    /// The objects in `folder` whose names sort after `after`, in any order. It stops at `most`.
    fn list(&self, folder: &str, after: &str, most: usize) -> Result<Vec<Listed>>;

    /// Those that are gone already are passed over.
    fn delete(&self, names: &[String]) -> Result<()>;

    /// The time of day.
    fn now(&self) -> Timestamp;

    /// A number that nobody can predict.
    fn random(&self) -> Result<u64>;
}
