//! Reading committed data without locks.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

use tlevel_btree::page::Link as PageLink;
use tlevel_btree::tree::{Cursor, Likeness, Pages, Root};
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Span};

use super::database::{Database, Side};
use super::past::Past;
use super::scan::{Fetch, Scan};
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::navigate::{Data, Ordered, Region, Step};
use crate::data::shared_value::SharedValue;
use crate::data::table::usage::Checked;
use crate::data::value::{self, FromValue};
use crate::remote::{Link, Op};
use crate::running::Engine;
use crate::running::leaf_scan::Leaves;
use crate::running::view::{Lease, View};

/// The committed data of one moment. It never changes, takes no locks and blocks nobody.
///
/// Threads can share it. The pages that it reads are not reused while it or a scan of it lives, so
/// a long-lived one makes a busy database's file grow.
///
/// ```
/// # use tlevel::key;
/// # let dir = tempfile::tempdir()?;
/// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
/// let mut conn = db.connect();
/// conn.set(&key!("Stock", 42), 10)?;
/// let mut sale = conn.begin()?;
/// sale.set(&key!("Stock", 42), 9)?;
/// let snapshot = db.snapshot()?;
/// sale.commit()?;
/// assert_eq!(snapshot.get_as(&key!("Stock", 42))?, Some(10));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(Backend);

#[derive(Clone)]
enum Backend {
    Local(Local),
    Past(Arc<Past>),
    Remote(Arc<Link>, Arc<Checked>),
}

#[derive(Clone)]
pub(super) struct Local {
    view: Lease,
    /// Keeps the database open.
    database: Database,
}

impl Local {
    pub fn new(view: Lease, database: &Database) -> Self {
        Self { view, database: database.clone() }
    }

    #[inline]
    pub fn parts(&self) -> Result<(&View, &Engine)> {
        Ok((&self.view, &self.database.owner()?.engine))
    }

    #[inline]
    fn get(&self, key: &Key) -> Result<Option<Found>> {
        let (view, engine) = self.parts()?;
        view.get(engine, key.encoded())
    }

    #[inline]
    pub fn scan(self, span: Result<Span>) -> Scan<'static> {
        Scan::leaves(span.and_then(|span| {
            let (view, engine) = self.parts()?;
            let root = view.root_for(engine, &span.low, &span.high)?;
            Ok((span, Box::new(ViewLeaves(self, root)) as _))
        }))
    }

    /// How its tree and another's compare at the start of `span`.
    pub fn compare(&self, other: &Self, span: &Span) -> Result<Likeness> {
        let (views, engine) = ([&*self.view, &*other.view], self.parts()?.1);
        let [own, others] = views.map(|view| view.root_for(engine, &span.low, &span.high));
        Likeness::of([own?, others?], span, |side, branch, visit| {
            Ok(views[side].pages(engine)?.visit(branch.link, branch.height, visit)?)
        })
    }
}

/// The tree that a scan of a snapshot reads.
struct ViewLeaves(Local, Root);

impl Leaves for ViewLeaves {
    fn refill(&mut self, cursor: &mut Cursor, direction: Direction) -> Result<()> {
        let (view, engine) = self.0.parts()?;
        let refilled = cursor.refill(&mut view.pages(engine)?, self.1, direction);
        refilled.map_err(|error| engine.noted(error))
    }

    fn big_value(&mut self, _: &Key, first: PageLink, length: u32) -> Result<Option<Found>> {
        let (view, engine) = self.0.parts()?;
        let value = view.pages(engine)?.big_value(first, length);
        Ok(Some(Found::Shared(value.map_err(|error| engine.noted(error))?)))
    }
}

impl Snapshot {
    #[inline]
    pub(crate) fn take(database: &Database) -> Result<Self> {
        match database.side()? {
            Side::Owner(owner) => {
                Ok(Self(Backend::Local(Local::new(owner.engine.view()?, database))))
            }
            Side::Client(client) => client.begin(Op::Snapshot, &()).map(Self::over_link),
        }
    }

    pub(super) fn of_past(past: Past) -> Self {
        Self(Backend::Past(Arc::new(past)))
    }

    pub(super) fn over_link(link: Arc<Link>) -> Self {
        Self(Backend::Remote(link, Arc::default()))
    }

    pub(super) fn link(&self) -> Option<&Link> {
        if let Backend::Remote(link, _) = &self.0 { Some(link) } else { None }
    }

    /// A view that is right for `span`.
    pub(super) fn local_for(&self, span: &Span) -> Result<Local> {
        match &self.0 {
            Backend::Local(local) => Ok(local.clone()),
            Backend::Past(past) => past.covering(span),
            Backend::Remote(..) => Err(Error::Protocol("only the owner itself can do this".into())),
        }
    }

    #[inline]
    pub(crate) fn checked_tables(&self) -> &Checked {
        match &self.0 {
            Backend::Local(local) => &local.view.checked_tables,
            Backend::Past(past) => &past.checked_tables,
            Backend::Remote(_, checked) => checked,
        }
    }

    /// A node's value.
    #[inline]
    pub fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        Ok(self.get_shared(key)?.map(|value| value.0.into_vec()))
    }

    /// As [`get`](Self::get), but a big value is not copied.
    #[inline]
    pub fn get_shared(&self, key: &Key) -> Result<Option<SharedValue>> {
        key.validate()?;
        let found = match &self.0 {
            Backend::Local(local) => local.get(key)?,
            Backend::Past(past) => past.covering(&Span::node(key.encoded()))?.get(key)?,
            Backend::Remote(link, _) => link.call(Op::Get, key)?,
        };
        Ok(found.map(SharedValue))
    }

    /// A node's value as a number, a string or another type.
    pub fn get_as<T: FromValue>(&self, key: &Key) -> Result<Option<T>> {
        value::typed(key, self.get(key)?)
    }

    /// One bit of a node's value, counted from 1.
    pub fn get_bit(&self, key: &Key, position: u64) -> Result<bool> {
        let index = value::bit_index(position)?;
        Ok(tlevel_recovery::Effect::bit(self.get_shared(key)?.as_deref(), index))
    }

    /// Whether a node has a value, and whether it has children.
    pub fn data(&self, key: &Key) -> Result<Data> {
        key.validate()?;
        match &self.0 {
            Backend::Local(local) => local.parts()?.data(key.encoded()),
            Backend::Past(past) => {
                past.covering(&Span::subtree(key.encoded()))?.parts()?.data(key.encoded())
            }
            Backend::Remote(link, _) => link.call(Op::Data, key),
        }
    }

    /// As [`Connection::order`](crate::Connection::order).
    pub fn order(&self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Sibling, key, direction)
    }

    /// As [`Connection::first_child`](crate::Connection::first_child).
    pub fn first_child(&self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Child, key, direction)
    }

    /// As [`Connection::query`](crate::Connection::query).
    pub fn query(&self, key: &Key, direction: Direction) -> Result<Option<Key>> {
        self.step(Step::Value, key, direction)
    }

    pub(crate) fn step(&self, step: Step, from: &Key, direction: Direction) -> Result<Option<Key>> {
        from.validate()?;
        match &self.0 {
            Backend::Local(local) => local.parts()?.step(step, from.encoded(), direction),
            Backend::Past(past) => {
                let local = past.covering(&Span::subtree(step.within(from.encoded())))?;
                local.parts()?.step(step, from.encoded(), direction)
            }
            Backend::Remote(link, _) => link.call(Op::Step, &(step, from, direction)),
        }
    }

    /// The globals that hold anything, in order.
    pub fn globals(&self) -> Result<Vec<Key>> {
        match &self.0 {
            Backend::Local(local) => local.parts()?.globals(),
            Backend::Past(past) => past.covering(&Span::subtree(&[]))?.parts()?.globals(),
            Backend::Remote(link, _) => link.call(Op::Globals, &()),
        }
    }

    /// A node and its descendants.
    pub fn scan(&self, key: &Key) -> Scan<'static> {
        self.scan_region(Region::subtree(key))
    }

    /// The nodes between two keys; `..` is every node. A node comes before its descendants, so
    /// `..=key` leaves them out.
    ///
    /// # Warning
    ///
    /// A range with an open end runs on into other globals. [`scan`](Self::scan) and
    /// [`Table::range`](crate::Table::range) do not.
    pub fn range(&self, range: impl RangeBounds<Key>) -> Scan<'static> {
        self.scan_region(Region::range(range))
    }

    pub(crate) fn scan_region(&self, region: Result<Region>) -> Scan<'static> {
        match self.0.clone() {
            Backend::Local(local) => local.scan(region.map(|region| region.span)),
            Backend::Past(past) => match region.and_then(|it| Ok((past.covering(&it.span)?, it))) {
                Ok((local, region)) => local.scan(Ok(region.span)),
                Err(error) => Scan::leaves(Err(error)),
            },
            Backend::Remote(link, _) => {
                let fetch: Fetch<'_> = Box::new(move |span: &Span, direction| {
                    let rest = Region { span: span.clone(), ancestor: Vec::new() };
                    link.call(Op::Scan, &(rest, direction))
                });
                Scan::batches(region.map(|region| (region.span, fetch)))
            }
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
