//! Typed tables and their indexes, through the public API.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod catalogue;
mod changes;
mod indexes;
mod keys;
mod migration;
mod model;
mod reads;
mod undo;

use serde::{Deserialize, Serialize};
use tlevel::table::{Encoding, Rows, TableError, TableKey};
use tlevel::{Database, Error, Index, Json, Table};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct User {
    email: String,
    tags: Vec<u8>,
}

fn user(email: &str, tags: &[u8]) -> User {
    User { email: email.into(), tags: tags.into() }
}

const BY_EMAIL: Index<User, String> = Index::unique("users_by_email", |user| user.email.clone());
const BY_TAG: Index<User, u8> = Index::multi("users_by_tag", |user| user.tags.clone());
const PLAIN_USERS: Table<u32, Json<User>> = Table::new("users");
const USERS: Table<u32, Json<User>> = PLAIN_USERS.indexed(&[&BY_EMAIL, &BY_TAG]);

fn database() -> Database {
    Database::in_memory().unwrap()
}

fn add(db: &Database, table: Table<u32, Json<User>>, id: u32, email: &str) {
    db.transact(|tx| table.insert(tx, id, &user(email, &[1]))).unwrap();
}

fn keys<K: TableKey, V: Encoding>(rows: Rows<'_, K, V>) -> Vec<K> {
    rows.map(|row| row.unwrap().0).collect()
}

/// Every node, as `^key=value`.
fn nodes(db: &Database) -> Vec<String> {
    let nodes = db.snapshot().unwrap().range(..).map(Result::unwrap);
    nodes.map(|node| format!("{}={}", node.key, String::from_utf8_lossy(&node.value))).collect()
}

#[track_caller]
fn refusal<T: std::fmt::Debug>(outcome: tlevel::Result<T>) -> TableError {
    match outcome {
        Err(Error::Table(refusal)) => *refusal,
        other => panic!("{other:?}"),
    }
}
