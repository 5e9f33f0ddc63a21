//! What the tests of this crate and of the engine share.

mod corrupt;
mod rig;

pub use self::corrupt::*;
pub use self::rig::*;
