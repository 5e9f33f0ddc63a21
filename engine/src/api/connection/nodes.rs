//! Reading and updating nodes.

use std::ops::RangeBounds;

use rust_decimal::Decimal;
use tlevel_btree::page::Link;
use tlevel_btree::tree::Cursor;
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Span};
use tlevel_recovery::Effect;

use super::calls::calls;
use super::{Backend, Connection, Local};
use crate::api::scan::{Fetch, Scan};
use crate::data::error::Result;
use crate::data::key::{Key, is_private};
use crate::data::navigate::{Data, Region, Step};
use crate::data::node::Node;
use crate::data::shared_value::SharedValue;
use crate::data::value::{self, FromValue, ToValue};
use crate::remote::Op;
use crate::running::connection::ConnectionState;
use crate::running::leaf_scan::Leaves;

#[inline]
fn checked(key: &Key) -> Result<&[u8]> {
    key.validate()?;
    Ok(key.encoded())
}

impl Connection {
    /// A node's value.
    #[inline]
    pub fn get(&mut self, key: &Key) -> Result<Option<Vec<u8>>> {
        Ok(self.find(key)?.map(Found::into_vec))
    }

    /// For a transaction, whose locks do not depend on the order of its calls.
    #[inline]
    pub(crate) fn get_while_shared(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        let found = self.call(Op::Get, key, |conn, engine| conn.get(engine, checked(key)?))?;
        Ok(found.map(Found::into_vec))
    }

    /// As [`get`](Self::get), but a big value is not copied.
    #[inline]
    pub fn get_shared(&mut self, key: &Key) -> Result<Option<SharedValue>> {
        Ok(self.find(key)?.map(SharedValue))
    }

    /// A node's value as a number, a string or another type. Fails with
    /// [`Error::WrongType`](crate::Error::WrongType) if it is not exactly one.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set(&key!("Price"), Decimal::new(1950, 2))?;
    /// assert_eq!(conn.get_as(&key!("Price"))?, Some(String::from("19.5")));
    /// assert!(matches!(conn.get_as::<i64>(&key!("Price")), Err(Error::WrongType { .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn get_as<T: FromValue>(&mut self, key: &Key) -> Result<Option<T>> {
        value::typed(key, self.get(key)?)
    }

    /// As [`get_as`](Self::get_as), but takes the lock that an update needs. Two transactions that
    /// read and then update one node take turns this way, rather than deadlock and retry.
    #[inline]
    pub fn get_for_update<T: FromValue>(&mut self, key: &Key) -> Result<Option<T>> {
        value::typed(key, self.find_for_update(key)?.map(Found::into_vec))
    }

    /// Gives a node a value.
    #[inline]
    pub fn set(&mut self, key: &Key, value: impl ToValue) -> Result<()> {
        self.set_bytes(key, &value.to_value())
    }

    /// Adds to a node's number and returns the sum. No value counts as 0, and text as the number
    /// that it starts with.
    ///
    /// It commits by itself and holds no lock afterwards, so a rollback leaves it, unless the
    /// transaction has already updated the node.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.tstart()?;
    /// let first = conn.increment(&key!("LastOrder"), 1)?;
    /// conn.trollback()?;
    /// let second = i64::try_from(conn.increment(&key!("LastOrder"), 1)?)?;
    /// assert_eq!((first, second), (Decimal::ONE, 2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn increment(&mut self, key: &Key, by: impl Into<Decimal>) -> Result<Decimal> {
        self.add(key, by.into())
    }

    /// One bit of a node's value, counted from 1. Bits past its end are clear.
    pub fn get_bit(&mut self, key: &Key, position: u64) -> Result<bool> {
        let index = value::bit_index(position)?;
        Ok(Effect::bit(self.find(key)?.as_deref(), index))
    }

    /// The next or previous sibling that has a value or children: M's `$ORDER`. `key` need not
    /// exist. The siblings of a global's top node are the other globals.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set(&key!("Stock", 10, "count"), 1)?;
    /// conn.set(&key!("Stock", 9), "screws")?;
    /// let first = conn.first_child(&key!("Stock"), Direction::Forward)?;
    /// assert_eq!(first, Some(key!("Stock", 9)));
    /// assert_eq!(conn.order(&key!("Stock", 9), Direction::Forward)?, Some(key!("Stock", 10)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn order(&mut self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Sibling, key, direction)
    }

    /// The child to start [`order`](Self::order) from: the first going forward, the last going back.
    pub fn first_child(&mut self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Child, key, direction)
    }

    /// The next or previous node of the same global that has a value, at any depth: M's `$QUERY`.
    pub fn query(&mut self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Value, key, direction)
    }

    /// A node and its descendants. Outside a transaction, a `Serializable` scan holds its lock
    /// until it is dropped; a [`Snapshot`](crate::Snapshot)'s takes none.
    pub fn scan(&mut self, key: &Key) -> Scan<'_> {
        self.scan_region(Region::subtree(key))
    }

    /// The nodes between two keys; `..` is every node. A node comes before its descendants, so
    /// `..=key` leaves them out. Private nodes are read only if both keys are in their global.
    ///
    /// # Warning
    ///
    /// A range with an open end runs on into other globals, and locks the whole database.
    /// [`scan`](Self::scan) and [`Table::range`](crate::Table::range) do not.
    pub fn range(&mut self, range: impl RangeBounds<Key>) -> Scan<'_> {
        self.scan_region(Region::range(range))
    }

    pub(crate) fn scan_region(&self, region: Result<Region>) -> Scan<'_> {
        self.end_scan();
        let scanning = Scanning(self);
        let region = match (scanning.0.backend(), region) {
            (Some(Backend::Local(local)), Ok(Region { span, ancestor }))
                if !is_private(&ancestor) =>
            {
                let leaves = LiveLeaves { local, ancestor, _scanning: scanning };
                return Scan::leaves(Ok((span, Box::new(leaves))));
            }
            (_, region) => region,
        };
        Scan::batches(region.map(|mut rest| {
            let span = rest.span.clone();
            let fetch: Fetch<'_> = Box::new(move |span: &Span, direction| {
                rest.span.clone_from(span);
                scanning.connection().scan_batch(&rest, direction)
            });
            (span, fetch)
        }))
    }

    pub(crate) fn scan_batch(&self, rest: &Region, direction: Direction) -> Result<Vec<Node>> {
        self.call(Op::Scan, (rest, direction), |conn, engine| conn.scan(engine, rest, direction))
    }

    /// Frees the lock of a scan outside a transaction.
    pub(crate) fn end_scan(&self) {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(ConnectionState::release_brief_locks),
            Some(Backend::Remote(remote)) => remote.tell(Op::EndScan, &()),
            None => {}
        }
    }
}

calls!(
    #[request(10)]
    #[inline]
    fn find(&mut self, key: &Key) -> Result<Option<Found>> {
        |conn, engine| conn.get(engine, checked(key)?)
    }

    #[request(16)]
    #[inline]
    fn find_for_update(&mut self, key: &Key) -> Result<Option<Found>> {
        |conn, engine| conn.get_for_update(engine, checked(key)?)
    }

    #[request(20, commits = Alone)]
    fn set_bytes(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        |conn, engine| conn.set(engine, checked(key)?, value)
    }

    #[request(21, commits = Alone)]
    /// Removes a node's value and all of its descendants.
    pub fn kill(&mut self, key: &Key) -> Result<()> {
        |conn, engine| conn.kill(engine, checked(key)?)
    }

    #[request(22, commits = Alone)]
    /// Removes a node's value, and leaves its descendants.
    pub fn zkill(&mut self, key: &Key) -> Result<()> {
        |conn, engine| conn.zkill(engine, checked(key)?)
    }

    #[request(23, commits = Alone)]
    /// Copies the subtree `from` over the subtree `to`, whole or not at all. Nodes that only `to`
    /// has stay.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set(&key!("Cart", "nails"), 3)?;
    /// conn.merge(&key!("Order", 7), &key!("Cart"))?;
    /// assert_eq!(conn.get_as(&key!("Order", 7, "nails"))?, Some(3));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn merge(&mut self, to: &Key, from: &Key) -> Result<()> {
        |conn, engine| {
            to.validate().and(from.validate())?;
            conn.merge(engine, to, from)
        }
    }

    #[request(25, commits = Always)]
    fn add(&mut self, key: &Key, by: Decimal) -> Result<Decimal> {
        |conn, engine| conn.increment(engine, checked(key)?, by)
    }

    #[request(26, commits = Always)]
    /// Returns a number that no other call for this node gets. It is cheaper than an increment,
    /// since each connection reserves a range at a time. Numbers ascend within a connection, with
    /// gaps.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// let id = conn.sequence(&key!("LastOrder"))?;
    /// conn.set(&key!("Order", id), "nails")?;
    /// assert_ne!(db.connect().sequence(&key!("LastOrder"))?, id);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sequence(&mut self, key: &Key) -> Result<i64> {
        |conn, engine| conn.sequence(engine, checked(key)?)
    }

    #[request(24, commits = Alone)]
    /// Sets or clears one bit, growing the value to reach it. A rollback undoes that bit alone.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set_bit(&key!("InStock"), 42, true)?;
    /// assert!(conn.get_bit(&key!("InStock"), 42)? && !conn.get_bit(&key!("InStock"), 43)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_bit(&mut self, key: &Key, position: u64, bit: bool) -> Result<()> {
        |conn, engine| {
            let index = value::bit_index(position)?;
            conn.set_bit(engine, checked(key)?, index, bit)
        }
    }

    #[request(11)]
    /// Whether a node has a value, and whether it has children.
    pub fn data(&mut self, key: &Key) -> Result<Data> {
        |conn, engine| conn.data(engine, checked(key)?)
    }

    #[request(12)]
    fn step(&mut self, step: Step, from: &Key, direction: Direction) -> Result<Option<Key>> {
        |conn, engine| conn.step(engine, step, checked(from)?, direction)
    }

    #[request(13)]
    /// The globals that hold anything, in order, other than private ones.
    pub fn globals(&mut self) -> Result<Vec<Key>> {
        |conn, engine| conn.globals(engine)
    }
);

/// A connection for as long as a scan has it.
struct Scanning<'a>(&'a Connection);

impl Scanning<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

impl Drop for Scanning<'_> {
    fn drop(&mut self) {
        self.0.end_scan();
    }
}

/// The shared globals, as a scan in the owner's process reads them.
struct LiveLeaves<'a> {
    local: &'a Local,
    /// The subtree that it locks.
    ancestor: Vec<u8>,
    _scanning: Scanning<'a>,
}

impl Leaves for LiveLeaves<'_> {
    fn refill(&mut self, cursor: &mut Cursor, direction: Direction) -> Result<()> {
        self.local.with(|conn, engine| conn.refill(engine, &self.ancestor, cursor, direction))
    }

    fn big_value(&mut self, key: &Key, _: Link, _: u32) -> Result<Option<Found>> {
        self.local.with(|conn, engine| conn.reread(engine, &self.ancestor, key.encoded()))
    }
}
