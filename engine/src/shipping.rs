//! For the crate `tlevel-archive` alone. Nothing here is promised to stay.

pub use tlevel_journal::{Lineage, Run};

pub use crate::api::shipping::{
    Base, Outlook, Receiver, Shipper, bounds, finish_promotion, is_standby, not_reached, read_note,
    repair, restore, seed,
};
pub use crate::backup::base::Feed;
pub use crate::running::archive::note::Note;
