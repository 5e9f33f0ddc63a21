//! What comes along when code is copied from a terminal or exported by an editor.

use crate::names::{self, COMMANDS, STATEMENTS, is_command, leading_name};

/// The name in a first line such as `ROUTINE Shop.Stock [Type=MAC]`.
pub fn declared_routine(text: &str) -> Option<&str> {
    let line = text.lines().next()?.strip_prefix("ROUTINE ")?;
    let name = line.split_once('[').map_or(line, |(name, _)| name).trim();
    let is_name = name.chars().all(|it| it.is_ascii_alphanumeric() || "%.".contains(it));
    // A label of that name may have a command after it.
    (is_name && !name.is_empty() && names::find(COMMANDS, name).is_none()).then_some(name)
}

/// The length of `USER>`, `TL1:USER 2d0>`, `GTM>` or `....>` at the start of `line`.
fn prompt_length(line: &str) -> Option<usize> {
    let (whole, _) = line.split_once('>')?;
    let prompt = whole.trim_start();
    let level = prompt
        .strip_prefix("TL")
        .and_then(|it| it.trim_start_matches(|it: char| it.is_ascii_digit()).strip_prefix(':'));
    let prompt = level.unwrap_or(prompt);
    let (name, stack) =
        prompt.split_once(' ').map_or((prompt, None), |(name, stack)| (name, Some(stack)));
    let is_name = name
        .bytes()
        .all(|it| it.is_ascii_uppercase() || it.is_ascii_digit() || b"%-_.".contains(&it));
    // `WRITE 1e3>2` is code.
    let is_stack = |stack: &str| {
        matches!(
            stack.trim_matches(|it: char| it.is_ascii_digit()).as_bytes(),
            [b'a'..=b'z' | b'N' | b'S' | b'B']
        ) && stack.starts_with(|first: char| first.is_ascii_digit())
            && !is_command(name)
    };
    (!name.is_empty() && is_name && stack.is_none_or(is_stack)).then_some(whole.len() + 1)
}

fn starts_with_command(line: &str) -> bool {
    let (line, word) = (line.trim_start(), leading_name(line.trim_start()));
    let is_sql = STATEMENTS
        .iter()
        .any(|it| it.name.split(' ').next().is_some_and(|it| it.eq_ignore_ascii_case(word)));
    let is_apart = line[word.len()..].chars().next().is_none_or(|next| " \t:{".contains(next));
    line.starts_with(['}', '&']) || (is_sql || names::find(COMMANDS, word).is_some()) && is_apart
}

/// If the code starts with a prompt, blanks out each one, and the lines between that are output.
pub fn without_prompts(text: &str) -> Option<String> {
    let is_code =
        |line: &&str| !line.trim().is_empty() && !line.trim_start().starts_with([';', '/']);
    prompt_length(text.lines().find(is_code)?)?;
    let (mut code, mut open) = (String::new(), 0_usize);
    for line in text.lines() {
        let start = match prompt_length(line) {
            Some(length) => length,
            // One letter alone is more likely a value that was written.
            None if open > 0 || starts_with_command(line) && line.trim().len() > 1 => 0,
            None => line.len(),
        };
        let line = &line[start..];
        let braces =
            |brace| line.split('"').step_by(2).map(|it| it.matches(brace).count()).sum::<usize>();
        open = (open + braces('{')).saturating_sub(braces('}'));
        code.extend([&" ".repeat(start), line, "\n"]);
    }
    Some(code)
}
