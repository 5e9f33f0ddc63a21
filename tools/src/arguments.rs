//! Parsers for the kinds of argument that several commands take.

use clap::error::ContextValue;
use tlevel::Key;

use crate::text;

/// A reference to a stored node, such as `^Account(1,"balance")`.
pub fn reference(argument: &str) -> Result<Key, String> {
    let key = argument.parse::<Key>().map_err(|error| {
        format!("{error}\n  single quotes keep a reference from the shell: '^Account(1,\"name\")'")
    })?;
    if key.is_private() {
        return Err(
            "a private global lasts only as long as its connection; leave out the ||".into()
        );
    }
    Ok(key)
}

/// A number of bytes, such as `65536`, `64K` or `1.5GiB`. Every unit is a power of 1,024.
pub fn size(argument: &str) -> Result<u64, String> {
    let parser = parse_size::Config::new().with_binary();
    parser.parse_size(argument).map_err(|_| "expected a size such as 512K, 16MiB or 2G".into())
}

/// Escapes control characters in the arguments that a usage error quotes.
pub fn defuse(mut error: clap::Error) -> clap::Error {
    let quoted: Vec<_> = error
        .context()
        .filter_map(|(kind, value)| match value {
            ContextValue::String(value) => Some((kind, text::printable(value))),
            _ => None,
        })
        .collect();
    for (kind, value) in quoted {
        error.insert(kind, ContextValue::String(value));
    }
    error
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_count_in_powers_of_1024() {
        for spelling in ["16777216", "16M", "16MB", "16 MiB", "16384k"] {
            assert_eq!(super::size(spelling), Ok(16 << 20), "{spelling}");
        }
        for spelling in ["", "-1", "lots", "99999999999T"] {
            assert!(super::size(spelling).is_err(), "{spelling}");
        }
    }
}
