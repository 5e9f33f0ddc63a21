//! Changing settings through an owner that knows only those of release 1.

use std::sync::{Arc, Mutex};

use super::Pair;
use super::relay::Relay;
use super::wire::sized;

const SET_SETTINGS: u16 = 102;

#[test]
fn an_older_owner_is_not_held_up_by_a_setting_or_a_spelling_that_it_lacks() {
    let (pair, taken) = (Pair::new(), Arc::new(Mutex::new(Vec::new())));
    let refusal = Mutex::new(Vec::new());
    let record = taken.clone();
    let relay = Relay::new(&pair.owner, move |op, arguments, reply| {
        let text = String::from_utf8_lossy(arguments).into_owned();
        if text.contains("colour") {
            refusal.lock().unwrap().clone_from(&reply);
        } else if op == SET_SETTINGS && text.contains("keep_whole") {
            return Some(sized(&*refusal.lock().unwrap()));
        } else if op == SET_SETTINGS {
            record.lock().unwrap().push(text);
        }
        Some(sized(reply))
    });
    let db = relay.attach();
    // The relay learns from this how an unknown name is refused.
    db.configure("colour", "red").unwrap_err();

    let mut settings = db.settings().unwrap();
    db.set_settings(settings.clone()).unwrap();
    db.configure("cache_size", "1.5G").unwrap();
    settings.keep_whole_transactions = false;
    assert!(db.set_settings(settings).unwrap_err().to_string().contains("no setting"));
    let taken = taken.lock().unwrap();
    assert!(matches!(&taken[..], [_, size] if size.contains("1536MiB")), "{taken:?}");
}
