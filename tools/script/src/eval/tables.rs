//! `^$GLOBAL`, `^$LOCK` and `^$JOB`, each listed into a variable that is then read like any other.

use std::time::Instant;

use tlevel::{Key, LockKind, LockMode, Subscript};

use super::references::Place;
use super::transactions::LOCAL_LOCKS;
use super::tree::{self, Tree};
use super::{Machine, jobs};
use crate::error::Result;
use crate::value::Value;

/// A longer listing is kept while it is being walked, or the walk would take quadratic time.
const MOST_RELISTED: usize = 200;
/// It is kept for this many times as long as it took to make.
const LIFETIME: u32 = 10;

pub struct Listing {
    name: &'static str,
    tree: Tree,
    expires: Instant,
    /// The last row that a walk has come to.
    row: Option<Subscript>,
}

impl Machine<'_> {
    /// For a look at `key`.
    pub(super) fn table(&mut self, name: &'static str, key: &Key) -> Result<&Tree> {
        let is_walked = |it: &Listing| it.row.is_some() && it.row == key.subscripts().next();
        let kept = self.listing.take().filter(|it| {
            it.name == name
                && it.tree.len() > MOST_RELISTED
                && is_walked(it)
                && Instant::now() < it.expires
        });
        let listing = match kept {
            Some(listing) => listing,
            None => {
                let start = Instant::now();
                let tree = self.list_table(name)?;
                Listing {
                    name,
                    tree,
                    expires: Instant::now() + LIFETIME * start.elapsed(),
                    row: None,
                }
            }
        };
        Ok(&self.listing.insert(listing).tree)
    }

    pub(super) fn note_walk(&mut self, next: &Place) {
        if let (super::references::Space::System(_), Some(listing)) =
            (&next.space, &mut self.listing)
        {
            listing.row = next.key.subscripts().next();
        }
    }

    fn list_table(&mut self, name: &str) -> Result<Tree> {
        let (mut table, top) = (Tree::default(), tree::top());
        let mut add = |key: Key, value| {
            // A name can be too long for a subscript.
            if key.validate().is_ok() {
                table.set(&key, value)
            }
        };
        match name {
            "^$GLOBAL" => {
                let globals =
                    self.reader()?.globals()?.into_iter().filter(|global| !global.is_private());
                globals.for_each(|global| add(top.child(global.to_string()), Value::empty()));
            }
            "^$JOB" => {
                self.jobs()?.into_values().for_each(|job| add(top.child(job), Value::empty()))
            }
            _ => {
                let jobs = self.jobs()?;
                for lock in self
                    .database
                    .locks()?
                    .into_iter()
                    .filter(|it| it.kind == LockKind::Advisory && !it.waiting)
                {
                    let Some(name) = lock.key.as_ref().and_then(lock_name) else { continue };
                    let (row, mode) =
                        (top.child(name), if lock.mode == LockMode::Shared { "S" } else { "X" });
                    add(
                        row.child("OWNER"),
                        jobs.get(&lock.connection)
                            .map_or_else(Value::empty, |job| Value::integer(*job)),
                    );
                    add(row.child("MODE"), Value::text(mode));
                    add(row.child("COUNTS"), Value::integer(lock.count));
                }
            }
        }
        Ok(table)
    }
}

/// As the `LOCK` spelt it.
fn lock_name(key: &Key) -> Option<String> {
    let mut subscripts = key.subscripts();
    match key.name() {
        jobs::CLAIMS => None,
        LOCAL_LOCKS if key.depth() > 0 => {
            let mut local =
                Place::local(String::from_utf8_lossy(subscripts.next()?.as_bytes()).into());
            subscripts.for_each(|subscript| local.key.push(subscript));
            Some(local.to_string())
        }
        _ => Some(key.to_string()),
    }
}
