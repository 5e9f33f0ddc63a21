use tlevel::{Database, key};

fn main() -> tlevel::Result<()> {
    let db = Database::open("bank.db")?; // creates, or recovers
    let mut conn = db.connect();
    conn.set_label("teller"); // the journal shows this name

    let (ann, bob) = (key!("Account", "ann"), key!("Account", "bob"));
    conn.transact(|tx| {
        let balance: i64 = tx.get_as(&ann)?.unwrap_or(100);
        tx.set(&ann, balance - 30)?;
        if std::env::var_os("CRASH").is_some() {
            db.sync()?; // the worst case: half a transfer is on the disk
            std::process::exit(1); // no rollback and no close, as after kill -9
        }
        let balance: i64 = tx.get_as(&bob)?.unwrap_or(100);
        tx.set(&bob, balance + 30)
    })?;

    for node in db.snapshot()?.scan(&key!("Account")) {
        let node = node?;
        println!("{} = {}", node.key, String::from_utf8_lossy(&node.value));
    }
    db.close()
}
