//! An order service: tables, indexes, threads, an outbox, a migration, and a crash test.
//!
//! `cargo run --example orders`
//!
//! To copy it, add `serde` with its feature `derive`, `thiserror`, and `tlevel` with the feature
//! `json`. The crash test needs `sim` too.

use std::thread;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tlevel::journal::{Event, Follower};
use tlevel::table::Changes;
use tlevel::{Database, Error, Index, Json, Table, key, sim};

#[derive(Serialize, Deserialize)]
struct Customer {
    first_name: String,
    last_name: String,
    email: String,
}

/// What an earlier version of this program stored.
#[derive(Serialize, Deserialize)]
struct CustomerV1 {
    name: String,
    email: String,
}

#[derive(Debug, Serialize, Deserialize)]
struct Order {
    customer: u64,
    /// Such as 20261225.
    date: u32,
    item: String,
    count: u32,
}

const BY_EMAIL: Index<Customer, String> =
    Index::unique("customers_by_email", |customer| customer.email.to_lowercase());
const BY_CUSTOMER: Index<Order, (u64, u32)> =
    Index::new("orders_by_customer", |order| (order.customer, order.date));

const CUSTOMERS_V1: Table<u64, Json<CustomerV1>> = Table::new("customers");
const CUSTOMERS: Table<u64, Json<Customer>> =
    Table::new("customers").version(2).indexed(&[&BY_EMAIL]);
const STOCK: Table<String, u32> = Table::new("stock");
const ORDERS: Table<u64, Json<Order>> = Table::new("orders").indexed(&[&BY_CUSTOMER]);
/// Mail that waits to be sent, by its order.
const OUTBOX: Table<u64, String> = Table::new("outbox");
/// Keeps the journal that the outbox's follower has not read.
const OUTBOX_HOLD: &str = "outbox";

#[derive(Debug, thiserror::Error)]
enum ShopError {
    #[error("{0} already has an account")]
    EmailTaken(String),
    #[error("there is no customer with the address {0}")]
    NoSuchCustomer(String),
    #[error("there are too few {0} in stock")]
    SoldOut(String),
    #[error("the outbox has missed changes: {0}")]
    Missed(String),
    #[error(transparent)]
    Database(#[from] Error),
}

type Result<T> = std::result::Result<T, ShopError>;

/// Runs at every start, and changes nothing once the tables are as they are defined.
fn upgrade(db: &Database) -> Result<()> {
    db.transact(|tx| {
        CUSTOMERS.migrate_from(tx, &CUSTOMERS_V1, |id, CustomerV1 { name, email }| {
            let (first, last) = name.rsplit_once(' ').unwrap_or(("", &name));
            let customer = Customer { first_name: first.into(), last_name: last.into(), email };
            Ok::<_, Error>(Some((id, customer)))
        })?;
        CUSTOMERS.declare(tx)?;
        STOCK.declare(tx)?;
        ORDERS.declare(tx)
    })?;
    if db.hold(OUTBOX_HOLD)?.is_none() {
        db.set_hold(OUTBOX_HOLD, db.journal()?.follow()?.position())?;
    }
    Ok(())
}

fn sign_up(db: &Database, customer: &Customer) -> Result<u64> {
    db.transact(|tx| {
        let id = CUSTOMERS.iter(tx).next_back().transpose()?.map_or(1, |(last, _)| last + 1);
        match CUSTOMERS.insert(tx, id, customer) {
            Err(Error::Duplicate { .. }) => Err(ShopError::EmailTaken(customer.email.clone())),
            inserted => Ok(inserted.map(|()| id)?),
        }
    })
}

fn place_order(db: &Database, email: &str, date: u32, item: &str, count: u32) -> Result<u64> {
    db.transact(|tx| {
        let found = CUSTOMERS.by(&BY_EMAIL).get(tx, email.to_lowercase())?;
        let (customer, _) = found.ok_or_else(|| ShopError::NoSuchCustomer(email.into()))?;
        let left = STOCK.get(tx, item)?.and_then(|stock| stock.checked_sub(count));
        STOCK.insert(tx, item, &left.ok_or_else(|| ShopError::SoldOut(item.into()))?)?;
        // A sequence holds no lock, so orders do not wait for each other here. Its numbers have gaps.
        let id = tx.sequence(&key!("LastOrder"))?.unsigned_abs();
        ORDERS.insert(tx, id, &Order { customer, date, item: item.into(), count })?;
        Ok(id)
    })
}

type Feed = (Follower, Changes<u64, Json<Order>>);

fn follow_orders(db: &Database) -> Result<Feed> {
    let hold = db.hold(OUTBOX_HOLD)?.ok_or(ShopError::Missed("its hold is gone".into()))?;
    let follower = db.journal()?.follow_after(hold.position)?.only([ORDERS.global()])?;
    Ok((follower, ORDERS.changes(db)))
}

/// Writes a mail for each new order, until none has come for `patience`. After a crash it sees some
/// orders again, which does no harm, since a mail's key is its order's.
fn feed_outbox(db: &Database, (follower, changes): &mut Feed, patience: Duration) -> Result<()> {
    while let Some(event) = follower.wait_event(patience)? {
        match event {
            Event::Update(record) => {
                let change = changes.of(&record)?.filter(|it| it.is_new() && !it.is_migration);
                if let Some((id, Some(order))) = change.map(|change| (change.key, change.row)) {
                    let mail = format!("Thank you for ordering {} {}.", order.count, order.item);
                    db.transact(|tx| OUTBOX.insert(tx, id, &mail))?;
                }
            }
            Event::Commit(_) => {}
            Event::Gap(gap) => return Err(ShopError::Missed(gap.to_string())),
        }
    }
    Ok(db.set_hold(OUTBOX_HOLD, follower.position())?)
}

const NAILS: u32 = 100;

/// The database as the earlier version left it.
fn old_shop(db: &Database) -> Result<()> {
    let ann = CustomerV1 { name: "Ann Lee".into(), email: "ann@example.org".into() };
    db.transact(|tx| {
        CUSTOMERS_V1.insert(tx, 1, &ann)?;
        Ok(STOCK.insert(tx, "nails", &NAILS)?)
    })
}

/// Checks that every nail is in stock or in an order, and that the indexes agree with their tables.
fn audit(db: &Database) -> Result<u64> {
    db.read(|shop| {
        let sold = ORDERS.iter(shop).map(|row| Ok(row?.1.count)).sum::<Result<u32>>()?;
        assert_eq!(STOCK.get(shop, "nails")?, Some(NAILS - sold));
        CUSTOMERS.verify(shop)?;
        Ok(ORDERS.verify(shop)?)
    })
}

fn buy_until_sold_out(db: &Database, email: &str) -> Result<()> {
    for date in (20261201..=20261224).cycle() {
        match place_order(db, email, date, "nails", 2) {
            Err(ShopError::SoldOut(_)) => break,
            placed => placed?,
        };
    }
    Ok(())
}

fn run_shop() -> Result<()> {
    let db = Database::temporary()?;
    old_shop(&db)?;
    upgrade(&db)?;

    let bo = |email: &str| Customer {
        first_name: "Bo".into(),
        last_name: "Berg".into(),
        email: email.into(),
    };
    sign_up(&db, &bo("bo@example.org"))?;
    let refused = sign_up(&db, &bo("ANN@example.org"));
    assert!(matches!(refused, Err(ShopError::EmailTaken(_))));
    place_order(&db, "ann@example.org", 20261130, "nails", 2)?;

    let (db, mut feed) = (&db, follow_orders(&db)?);
    thread::scope(|scope| {
        let buyers = ["ann@example.org", "bo@example.org"].repeat(2).into_iter();
        let buyers = Vec::from_iter(buyers.map(|it| scope.spawn(|| buy_until_sold_out(db, it))));
        while OUTBOX.iter(db).try_count()? < u64::from(NAILS / 2) {
            feed_outbox(db, &mut feed, Duration::from_millis(200))?;
        }
        buyers
            .into_iter()
            .try_for_each(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)))
    })?;
    println!("{} orders, each with a mail in the outbox", audit(db)?);

    let newest = ORDERS.by(&BY_CUSTOMER).prefix(db, (1,)).descending().page(None, 3)?;
    println!("Ann's newest orders: {:?}", newest.rows);
    let november = ORDERS.by(&BY_CUSTOMER).range(db, (1, 20261101)..=(1, 20261130));
    assert_eq!(november.try_count()?, 1);
    Ok(())
}

/// Cuts the power while three threads take orders. No confirmed order is lost, and each gets its mail.
fn crash_test() -> std::result::Result<(), sim::Failure> {
    let explorer = sim::Explorer::new().threads(3).seeds(20);
    explorer
        .setup(|run| Ok(old_shop(run.database()).and_then(|()| upgrade(run.database()))?))
        .explore(
            |run| {
                let db = run.database();
                run.acknowledge(place_order(db, "ann@example.org", 20261225, "nails", 3)?);
                if run.thread() == 0 {
                    feed_outbox(db, &mut follow_orders(db)?, Duration::from_millis(200))?;
                }
                Ok(())
            },
            |run| {
                let db = run.database();
                audit(db)?;
                // A follower is given only what is known to be on the disk.
                db.checkpoint()?;
                feed_outbox(db, &mut follow_orders(db)?, Duration::ZERO)?;
                for id in run.acknowledged() {
                    let id: u64 = id.parse()?;
                    assert!(ORDERS.get(db, id)?.is_some() && OUTBOX.get(db, id)?.is_some());
                }
                Ok(())
            },
        )
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    run_shop()?;
    crash_test()?;
    println!("no power cut lost an order or its mail");
    Ok(())
}

#[test]
fn the_shop_works_and_survives_power_cuts() -> std::result::Result<(), Box<dyn std::error::Error>> {
    main()
}
