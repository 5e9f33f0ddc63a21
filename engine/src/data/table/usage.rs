//! Remembering which uses of tables a transaction or a view has checked against the catalogue.

use std::any::TypeId;
use std::sync::OnceLock;

/// Those past this many are checked at every call.
const MOST_REMEMBERED: usize = 64;

/// One way to use one table. Its definition is static data, so equal addresses mean equal contents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Usage {
    pub types: TypeId,
    pub version: u32,
    /// 0 unless it reads through an index.
    pub index_version: u32,
    /// The address and length of the table's name, and then of what else matters to the use.
    pub places: [usize; 4],
}

/// A list that only grows, so that the threads which share a view read it without a lock.
#[derive(Default)]
pub(crate) struct Checked(OnceLock<Box<(Usage, Checked)>>);

impl Checked {
    #[inline]
    pub fn contains(&self, usage: &Usage) -> bool {
        let mut links = std::iter::successors(self.0.get(), |link| link.1.0.get());
        links.any(|link| link.0 == *usage)
    }

    pub fn insert(&self, usage: Usage) {
        let mut rest = self;
        for _ in 0..MOST_REMEMBERED {
            let link = rest.0.get_or_init(|| Box::new((usage, Self::default())));
            if link.0 == usage {
                return;
            }
            rest = &link.1;
        }
    }
}
