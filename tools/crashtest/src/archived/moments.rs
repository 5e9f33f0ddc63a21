//! Every state that any machine has tried to commit, and which came of which.
//!
//! Each commit sets `^Head`, and each unjournaled update `^Unjournaled`, to a number that is used once.
//! So the two name the moment that a database claims to show, and the rest must be as it was then.

use std::collections::{BTreeMap, HashMap};

use tlevel::{Connection, Key, Node, Snapshot, key};

pub type Nodes = BTreeMap<Key, Vec<u8>>;

pub const GLOBALS: [&str; 4] = ["Data", "Head", "Long", "Unjournaled"];

/// The numbers in `^Head` and `^Unjournaled`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Moment(pub u64, pub u64);

impl Moment {
    pub fn of(nodes: &Nodes) -> Self {
        let number =
            |key| nodes.get(&key).and_then(|it| str::from_utf8(it).ok()?.parse().ok()).unwrap_or(0);
        Self(number(key!("Head")), number(key!("Unjournaled")))
    }
}

pub struct Moments {
    /// Each with the one before it.
    known: HashMap<Moment, (Nodes, Moment)>,
    /// The newest that a primary has been told is archived.
    pub archived: Moment,
}

impl Default for Moments {
    fn default() -> Self {
        Self { known: HashMap::from([Default::default()]), archived: Moment::default() }
    }
}

impl Moments {
    pub fn add(&mut self, before: &Nodes, after: Nodes) {
        self.known.insert(Moment::of(&after), (after, Moment::of(before)));
    }

    /// Fails unless `nodes` are exactly a committed moment.
    pub fn identify(&self, nodes: &Nodes) -> Result<Moment, String> {
        let moment = Moment::of(nodes);
        let (expected, _) =
            self.known.get(&moment).ok_or_else(|| format!("{moment:?} was never committed"))?;
        match expected.keys().chain(nodes.keys()).find(|key| expected.get(key) != nodes.get(key)) {
            Some(key) => Err(format!("{key} is not as it was at {moment:?}")),
            None => Ok(moment),
        }
    }

    pub fn before(&self, moment: Moment) -> Option<Moment> {
        self.known.get(&moment).map(|(_, before)| *before).filter(|before| *before != moment)
    }

    /// Whether `later` has all of `earlier`.
    pub fn includes(&self, later: Moment, earlier: Moment) -> bool {
        std::iter::successors(Some(later), |it| self.before(*it)).any(|it| it == earlier)
    }

    pub fn check_includes(&self, found: Moment, archived: Moment) -> Result<(), String> {
        match self.includes(found, archived) {
            true => Ok(()),
            false => {
                Err(format!("{found:?} lacks {archived:?}, which was acknowledged as archived"))
            }
        }
    }

    /// All that is ever acknowledged must be one history.
    pub fn acknowledge(&mut self, moment: Moment) -> Result<(), String> {
        if !self.includes(self.archived, moment) {
            self.check_includes(moment, self.archived)?;
            self.archived = moment;
        }
        Ok(())
    }
}

fn pair(node: tlevel::Result<Node>) -> tlevel::Result<(Key, Vec<u8>)> {
    node.map(|node| (node.key, node.value))
}

pub fn read(snapshot: &Snapshot) -> tlevel::Result<Nodes> {
    GLOBALS.iter().flat_map(|name| snapshot.scan(&Key::new(name))).map(pair).collect()
}

/// In one transaction, by scans, steps and gets.
pub fn read_through(connection: &mut Connection) -> tlevel::Result<Nodes> {
    connection.transact(|tx| {
        let mut nodes: Nodes = tx.scan(&key!("Data")).map(pair).collect::<tlevel::Result<_>>()?;
        let long = (0..8).map(|index| key!("Long", index));
        for key in long.chain([key!("Head"), key!("Unjournaled")]) {
            if tx.data(&key)?.has_value {
                nodes.insert(key.clone(), tx.get(&key)?.unwrap_or_default());
            }
        }
        Ok(nodes)
    })
}
