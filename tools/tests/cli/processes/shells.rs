//! Two shells on pseudo-terminals.

use nix::sys::signal::Signal;

use super::{listed, until_one_waits};
use crate::common::Scratch;
use crate::terminal::Terminal;

const PROMPT: &str = "DB>";
const QUESTION: &str = "Leave anyway? [y/N] ";

/// The shell that owns the database, and one that works through it.
fn two_shells(scratch: &Scratch) -> [Terminal; 2] {
    [(); 2].map(|()| {
        let mut terminal = Terminal::start(scratch.command(&["shell", "db"]), "xterm");
        terminal.expect(PROMPT);
        terminal
    })
}

#[test]
fn an_open_set_shows_and_a_lock_blocks_until_their_shell_is_killed() {
    let scratch = Scratch::new();
    let [mut owner, mut client] = two_shells(&scratch);
    client.enter("set ^a=10  lock +^a  tstart  set ^a=20", "TL1:DB>");
    assert!(owner.enter("write ^a+1", PROMPT).contains("21\r\n"));
    assert!(owner.enter("lock +^a:0  write $test+40", PROMPT).contains("40\r\n"));

    owner.press("lock +^a  write ^a+100\r").expect("\n");
    until_one_waits(&scratch);
    client.signal(Signal::SIGKILL);
    assert!(owner.expect(PROMPT).contains("110\r\n"));
    assert_eq!(listed(&scratch, "locks").len(), 1);
}

#[test]
fn ctrl_c_ends_the_wait_of_either_shell_and_keeps_its_transaction() {
    let scratch = Scratch::new();
    let mut shells = two_shells(&scratch);
    for _ in 0..2 {
        let [holder, waiter] = &mut shells;
        holder.enter("lock ^a", PROMPT);
        waiter.press("tstart  set ^b=7  lock +^a\r").expect("\n");
        until_one_waits(&scratch);
        waiter.press("\x03").expect("<INTERRUPT>");
        waiter.expect("TL1:DB>");
        assert!(listed(&scratch, "locks").iter().all(|lock| lock["state"] == "held"));
        assert!(holder.enter("lock  write ^b*6", PROMPT).contains("42\r\n"));
        waiter.enter("trollback", PROMPT);
        shells.reverse();
    }
}

#[test]
fn the_owner_asks_before_it_cuts_another_shell_off() {
    let scratch = Scratch::new();
    let [mut owner, mut client] = two_shells(&scratch);
    assert!(owner.enter("halt", QUESTION).contains("Leaving cuts off 1 other"));
    owner.enter("", PROMPT);
    client.enter("set ^kept=1  tstart  set ^lost=1", "TL1:DB>");
    owner.enter("halt", QUESTION);
    assert_eq!(owner.press("y\r").status(), Some(0));
    assert!(client.enter("write ^kept", PROMPT).contains("error: "));
    assert_eq!(scratch.nodes("db"), ["^kept=\"1\""]);
}
