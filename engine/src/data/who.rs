//! Who is behind a connection.

/// A connection's process, user and label, from its `CONN` record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Who {
    /// The id of its process.
    pub process: u32,
    /// The name of its user.
    pub user: String,
    /// The connection's label.
    pub label: String,
}
