//! The prompt: `BANK>`, or `TL2:BANK>` two levels into a transaction.

use std::path::Path;

use tlevel_formats::text;
use unicode_width::UnicodeWidthStr;

pub struct Prompt {
    name: String,
}

impl Prompt {
    pub fn new(path: &Path) -> Prompt {
        Prompt { name: text::printable(tlevel_script::namespace(path)) }
    }

    pub fn first(&self, level: u8) -> String {
        match level {
            0 => format!("{}>", self.name),
            _ => format!("TL{level}:{}>", self.name),
        }
    }

    /// Dots as wide as the first line's prompt, so that a block lines up.
    pub fn continuation(&self, level: u8) -> String {
        format!("{}>", ".".repeat(self.first(level).width() - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_prompt_is_the_directorys_name_made_printable() {
        let prompt = |path: &str| Prompt::new(Path::new(path));
        assert_eq!(prompt("/srv/bank.db/").first(0), "BANK>");
        assert_eq!(prompt("café").continuation(12), ".........>");
        assert_eq!(prompt("a\x1B[2j").first(1), r"TL1:A\u{1b}[2J>");
        assert_eq!(prompt(".").first(0), "TOOLS>");
    }
}
