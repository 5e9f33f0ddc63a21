//! Telling the user where a listing is incomplete.

use std::io::Write;

use anyhow::Result;
use tlevel::journal::{Gap, GapCause};

use crate::failure::Status;
use crate::{output, text};

/// Counts the damaged places that a command has passed over.
#[derive(Default)]
pub struct Gaps(u64);

impl Gaps {
    /// Names a gap, after the results that came before it.
    pub fn tell(&mut self, out: &mut impl Write, gap: &Gap) -> Result<()> {
        out.flush()?;
        output::notice(gap);
        self.0 += u64::from(gap.cause == GapCause::Damage);
        Ok(())
    }

    /// Fails if there was damage.
    pub fn verdict(self) -> Result<()> {
        match self.0 {
            0 => Ok(()),
            count => Err(Status::Damage
                .error(format!("the journal cannot be read in {}", text::count(count, "place")))),
        }
    }
}
