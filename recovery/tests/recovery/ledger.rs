//! The list of open transactions.

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel_journal::{Address, Body, ConnectionId, Entry};
use tlevel_recovery::Ledger;

use crate::seeded;

fn observe(ledger: &mut Ledger, id: u64, body: Body<'_>) {
    let entry = Entry { transaction: Some(Address::new(id)), ..Entry::lone(body) };
    ledger.observe(Address::new(id), ConnectionId::new(1), &entry);
}

#[test]
fn ending_the_oldest_transaction_does_not_move_the_others() {
    let mut ledger = Ledger::default();
    (0..100).for_each(|id| observe(&mut ledger, id, Body::Begin));
    let newest = std::ptr::from_ref(&ledger.open()[99]);
    observe(&mut ledger, 0, Body::Commit);
    assert_eq!(newest, std::ptr::from_ref(&ledger.open()[98]));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn transactions_can_end_in_any_order(steps in vec(prop::option::of(0..8usize), 0..100)) {
        let (mut ledger, mut open) = (Ledger::default(), Vec::new());
        for (id, ending) in (0..).zip(steps) {
            match ending.filter(|index| *index < open.len()) {
                Some(index) => observe(&mut ledger, open.remove(index), Body::Commit),
                None => {
                    observe(&mut ledger, id, Body::Begin);
                    open.push(id);
                }
            }
            prop_assert_eq!(&Vec::from_iter(ledger.open().iter().map(|it| it.id.get())), &open);
        }
    }
}
