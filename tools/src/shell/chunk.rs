//! Decides when the lines read so far are ready to run.

/// The braces are counted here too, because a parser stops at a mistake. The rest of that block
/// would then run line by line, outside its condition.
pub fn needs_more(chunk: &str) -> bool {
    open_braces(chunk) > 0 || tlevel_script::is_incomplete(chunk)
}

fn open_braces(chunk: &str) -> usize {
    let mut open: usize = 0;
    let mut rest = chunk.as_bytes();
    loop {
        // Where the string or comment ends. A string with no closing quote ends with its line.
        let (after, end) = match rest {
            [] => return open,
            [b'"', after @ ..] => (after, memchr::memchr2(b'"', b'\n', after)),
            [b';', after @ ..] | [b'/', b'/', after @ ..] => (after, memchr::memchr(b'\n', after)),
            [b'/', b'*', after @ ..] => {
                (after, memchr::memmem::find(after, b"*/").map(|at| at + 1))
            }
            [byte, ..] => {
                open = (open + usize::from(*byte == b'{')).saturating_sub((*byte == b'}').into());
                (rest, Some(0))
            }
        };
        rest = end.map_or(&[], |end| &after[end + 1..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn braces_in_strings_and_comments_do_not_count() {
        assert_eq!(open_braces("if 1 { write \"}\"\"}\" ; }\n// }\n/* }\n*/ for {"), 2);
        assert_eq!(open_braces("} if 1 { write \"oops\n}"), 0);
    }
}
