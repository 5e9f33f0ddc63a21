//! Which records are wanted.

use memchr::memmem::Finder;
use tlevel_journal::{Address, Body, Change, ConnectionId, Timestamp};
use wildmatch::WildMatch;

use super::{Kind, Record};
use crate::data::key::{Key, global_len};

/// Picks records out of a journal. A new one picks them all.
///
/// A record must pass every sort of test that is set. Several subtrees and patterns are
/// alternatives, and so are several types or connections. Several bounds narrow the range.
///
/// ```
/// use tlevel::journal::{Filter, Item, Journal, Kind};
/// use tlevel::key;
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("shop.db");
/// let mut conn = tlevel::Database::open(&path)?.connect();
/// for count in [10, 9, 8] {
///     conn.set(&key!("Stock", 42), count)?;
///     conn.set(&key!("Audit", count), "sold")?;
/// }
/// let filter = Filter::new().subtree(key!("Stock")).kind(Kind::Set).last(1);
/// let mut reader = Journal::open(&path)?.select(&filter)?;
/// let Some(Item::Record(record)) = reader.next_item()? else { unreachable!() };
/// assert_eq!(record.new_value(), Some(&b"8"[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Filter {
    subtrees: Vec<Key>,
    patterns: Vec<Pattern>,
    /// A bit for each type that is wanted, or zero for all.
    kinds: u64,
    connections: Vec<ConnectionId>,
    text: Option<Finder<'static>>,
    pub(super) transaction: Option<Address>,
    pub(super) from: Address,
    pub(super) to: Address,
    pub(super) since: Option<Timestamp>,
    pub(super) until: Option<Timestamp>,
    pub(super) last: Option<u64>,
}

impl Default for Filter {
    fn default() -> Self {
        Self::new()
    }
}

impl Filter {
    /// Every record.
    pub fn new() -> Self {
        Self {
            subtrees: Vec::new(),
            patterns: Vec::new(),
            kinds: 0,
            connections: Vec::new(),
            text: None,
            transaction: None,
            from: Address::new(0),
            to: Address::new(u64::MAX),
            since: None,
            until: None,
            last: None,
        }
    }

    /// What may change this node or its descendants: their updates, the `KILL` of an ancestor, and
    /// an `NJ` of their global. An invalid key matches nothing.
    pub fn subtree(mut self, key: Key) -> Self {
        self.subtrees.push(key);
        self
    }

    /// The globals whose names fit `pattern`, in which `*` is any text and `?` one character. A
    /// leading `^` is optional.
    pub fn global(mut self, pattern: &str) -> Self {
        self.patterns.push(Pattern::new(pattern.strip_prefix('^').unwrap_or(pattern)));
        self
    }

    /// Records of this type.
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kinds |= 1 << kind as u8;
        self
    }

    /// The records of the transaction with this id, or else the lone record at this address.
    pub fn transaction(mut self, id: Address) -> Self {
        self.transaction = Some(id);
        self
    }

    /// What this connection appended.
    pub fn connection(mut self, connection: ConnectionId) -> Self {
        self.connections.push(connection);
        self
    }

    /// Records at this address or later.
    pub fn from(mut self, address: Address) -> Self {
        self.from = self.from.max(address);
        self
    }

    /// Records at this address or earlier.
    pub fn to(mut self, address: Address) -> Self {
        self.to = self.to.min(address);
        self
    }

    /// Records of this time or later.
    pub fn since(mut self, time: Timestamp) -> Self {
        self.since = self.since.max(Some(time));
        self
    }

    /// Records of this time or earlier.
    pub fn until(mut self, time: Timestamp) -> Self {
        self.until = Some(self.until.map_or(time, |until| until.min(time)));
        self
    }

    /// Updates whose old or new value holds these bytes, and markers whose text does.
    pub fn containing(mut self, text: impl AsRef<[u8]>) -> Self {
        self.text = Some(Finder::new(text.as_ref()).into_owned());
        self
    }

    /// Only the newest `count` of the records, transactions or changes that pass the other tests.
    pub fn last(mut self, count: u64) -> Self {
        self.last = Some(count);
        self
    }

    /// Whether `record` passes every test but [`last`](Self::last). It does not allocate.
    #[inline]
    pub fn matches(&self, record: &Record<'_>) -> bool {
        let (raw, body) = (&record.raw, &record.raw.entry.body);
        (self.kinds == 0 || self.kinds & (1 << body.kind() as u8) != 0)
            && self.transaction.is_none_or(|id| raw.entry.transaction.unwrap_or(raw.address) == id)
            && (self.connections.is_empty() || self.connections.contains(&raw.connection))
            && self.matches_node(body)
            && (self.from..=self.to).contains(&raw.address)
            && self.since.is_none_or(|since| since <= raw.time)
            && self.until.is_none_or(|until| raw.time <= until)
            && self.text.as_ref().is_none_or(|text| holds(body, text))
    }

    #[inline]
    fn matches_node(&self, body: &Body<'_>) -> bool {
        if self.subtrees.is_empty() && self.patterns.is_empty() {
            return true;
        }
        let Some(key) = body.key() else { return false };
        self.subtrees.iter().any(|top| reaches(body, top))
            || self.patterns.iter().any(|pattern| pattern.fits(key))
    }

    /// The tests that say where in the journal to look, without the others.
    pub(super) fn extent(&self) -> Self {
        let &Self { transaction, from, to, since, until, .. } = self;
        Self { transaction, from, to, since, until, ..Self::new() }
    }
}

#[derive(Clone, Debug)]
struct Pattern {
    /// The text before the first wildcard. Comparing that settles most keys, at far less cost.
    start: Vec<u8>,
    /// `None` if anything may follow the start.
    whole: Option<WildMatch>,
}

impl Pattern {
    fn new(text: &str) -> Self {
        let (start, rest) = text.split_at(text.find(['*', '?', '\0']).unwrap_or(text.len()));
        Self { start: start.into(), whole: (rest != "*").then(|| WildMatch::new(text)) }
    }

    #[inline]
    fn fits(&self, key: &[u8]) -> bool {
        key.starts_with(&self.start)
            && self.whole.as_ref().is_none_or(|whole| {
                let name = &key[..global_len(key).saturating_sub(1)];
                str::from_utf8(name).is_ok_and(|name| whole.matches(name))
            })
    }
}

/// Whether a record may change `top` or one of its descendants.
#[inline]
pub(super) fn reaches(body: &Body<'_>, top: &Key) -> bool {
    let Some(key) = body.key() else { return false };
    let covers_subtree = matches!(body.kind(), Kind::Kill | Kind::NotJournaled);
    (key.starts_with(top.encoded()) || covers_subtree && top.encoded().starts_with(key))
        && top.validate().is_ok()
}

fn holds(body: &Body<'_>, text: &Finder<'_>) -> bool {
    let is_in = |bytes: &[u8]| text.find(bytes).is_some();
    match *body {
        Body::Change(Change { old, new, .. }) => old.is_some_and(is_in) || new.is_some_and(is_in),
        Body::Mark(marker) => is_in(marker.as_bytes()),
        _ => false,
    }
}
