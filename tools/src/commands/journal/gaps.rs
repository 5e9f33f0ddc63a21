//! Telling the user where a listing is incomplete.

use std::io::Write;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::journal::{Gap, GapCause};
use tlevel_formats::{json, text};

use crate::console::failure::Status;
use crate::console::output;

/// Counts the damaged places that a command has passed over.
#[derive(Default)]
pub struct Gaps(u64);

impl Gaps {
    /// Names a gap, after the results that came before it.
    pub fn tell(&mut self, out: &mut impl Write, gap: &Gap) -> Result<()> {
        out.flush()?;
        output::notice(gap);
        self.0 += u64::from(is_damage(gap));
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

pub fn is_damage(gap: &Gap) -> bool {
    matches!(gap.cause, GapCause::Damaged(_))
}

/// A gap, as every command's JSON has it.
pub fn to_json(gap: &Gap) -> Value {
    let (cause, detail) = match &gap.cause {
        GapCause::Purged => ("purged", None),
        GapCause::Damaged(damage) => ("damaged", Some(("damage", json::damage(damage)))),
        GapCause::Salvaged(path) => ("salvaged", Some(("file", json::path(path)))),
        GapCause::NotJournaled(global) => {
            ("not_journaled", Some(("ref", global.to_string().into())))
        }
        _ => ("other", Some(("problem", gap.to_string().into()))),
    };
    let mut object = json!({ "type": "GAP", "cause": cause, "address": gap.start.get() });
    if let Some((field, value)) = detail {
        object[field] = value;
    }
    object
}
