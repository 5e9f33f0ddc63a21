//! Five mistakes that pass every ordinary test, each found by `sim::explore`, and their cures.
//!
//! `cargo run -p tlevel --features sim --example five_mistakes`

use tlevel::sim::{Explorer, Failure, Run, RunResult, explore};
use tlevel::{Connection, Durability, Isolation, Key, key};

const ORDERS: u64 = 3;
const PRICE: u64 = 10;

#[derive(Clone, Copy, PartialEq)]
enum Code {
    Careless,
    Cured,
}

fn number(conn: &mut Connection, key: &Key) -> tlevel::Result<u64> {
    Ok(conn.get_as(key)?.unwrap_or(0))
}

/// Two updates: the order, and the money.
fn sell(conn: &mut Connection, order: u64) -> tlevel::Result<()> {
    let takings = number(conn, &key!("Takings"))?;
    conn.set(&key!("Order", order), "paid")?;
    conn.set(&key!("Takings"), takings + PRICE)
}

/// Each order is paid for once, and each that a customer was told of is there.
fn books_balance(run: &Run) -> RunResult {
    let mut conn = run.database().connect();
    let orders = conn.scan(&key!("Order")).collect::<tlevel::Result<Vec<_>>>()?.len() as u64;
    let takings = number(&mut conn, &key!("Takings"))?;
    if takings != orders * PRICE {
        return Err(format!("{orders} orders at {PRICE} brought in {takings}").into());
    }
    for order in run.acknowledged() {
        conn.get(&key!("Order", &order))?.ok_or(format!("confirmed order {order} is gone"))?;
    }
    Ok(())
}

fn two_updates_outside_a_transaction(code: Code) -> Result<(), Failure> {
    let workload = move |run: &Run| {
        let mut conn = run.database().connect();
        match code {
            Code::Careless => Ok(sell(&mut conn, 1)?),
            Code::Cured => Ok(conn.transact(|tx| sell(tx, 1))?),
        }
    };
    explore(workload, books_balance)
}

fn an_acknowledgement_before_the_commit(code: Code) -> Result<(), Failure> {
    let workload = move |run: &Run| {
        run.database().connect().transact(|tx| {
            sell(tx, 1)?;
            if code == Code::Careless {
                run.acknowledge(1);
            }
            Ok::<_, tlevel::Error>(())
        })?;
        if code == Code::Cured {
            run.acknowledge(1);
        }
        Ok(())
    };
    explore(workload, books_balance)
}

fn an_unsynced_commit_taken_as_durable(code: Code) -> Result<(), Failure> {
    let workload = move |run: &Run| {
        let mut conn = run.database().connect();
        conn.set_durability(Durability::Os);
        (1..=ORDERS).try_for_each(|order| conn.transact(|tx| sell(tx, order)))?;
        if code == Code::Cured {
            run.database().sync()?;
        }
        (1..=ORDERS).for_each(|order| run.acknowledge(order));
        Ok(())
    };
    explore(workload, books_balance)
}

fn a_lost_update_under_weak_isolation(code: Code) -> Result<(), Failure> {
    let workload = move |run: &Run| {
        let mut conn = run.database().connect();
        if code == Code::Careless {
            conn.set_isolation(Isolation::ReadUncommitted)?;
        }
        Ok(conn.transact(|tx| sell(tx, run.thread() as u64))?)
    };
    Explorer::new().threads(2).explore(workload, books_balance)
}

/// A customer who got no answer asks again, though the first try may have committed.
fn a_retry_that_pays_twice(code: Code) -> Result<(), Failure> {
    let workload = move |run: &Run| {
        let mut conn = run.database().connect();
        let answered = run.acknowledged().len() as u64;
        for order in answered + 1..=ORDERS {
            conn.transact(|tx| {
                let is_paid = code == Code::Cured && tx.get(&key!("Order", order))?.is_some();
                if is_paid { Ok(()) } else { sell(tx, order) }
            })?;
            run.acknowledge(order);
        }
        Ok(())
    };
    Explorer::new().rerun(true).explore(workload, books_balance)
}

type Test = fn(Code) -> Result<(), Failure>;

fn main() -> RunResult {
    let mistakes: [(&str, Test); _] = [
        ("Two updates outside a transaction", two_updates_outside_a_transaction),
        ("An acknowledgement before the commit", an_acknowledgement_before_the_commit),
        ("An unsynced commit taken as durable", an_unsynced_commit_taken_as_durable),
        ("A lost update under weak isolation", a_lost_update_under_weak_isolation),
        ("A retry that pays twice", a_retry_that_pays_twice),
    ];
    for (mistake, test) in mistakes {
        let failure = test(Code::Careless).err().ok_or(format!("not found: {mistake}"))?;
        assert!(failure.problem().starts_with("the invariant"), "{failure}");
        test(Code::Cured)?;
        println!("{mistake}: {failure}\n  the cured code passes\n");
    }
    Ok(())
}

#[test]
fn each_mistake_is_found_and_each_cure_holds() -> RunResult {
    main()
}
