use std::thread;
use std::time::Duration;

use tlevel::{LockMode, key};

use super::{Rig, check};
use crate::Interpreter;

#[test]
fn runaway_nesting_is_an_error() {
    for opener in ["(", "-", "@", "a(", "$g(", "$$f(", "$lb(", "$t(@", "1?1(", "^["] {
        check(&[(&format!("w {}", opener.repeat(100_000)), "<SYNTAX>")]);
    }
    for opener in ["if 1 {", "if 1 ", "try {", "for  ", "A() {\n"] {
        check(&[(&opener.repeat(10_000), "<SYNTAX>")]);
    }
    check(&[(&format!("w 0{}", "+1".repeat(50_000)), "50000")]);
}

#[test]
fn runaway_recursion_is_an_error() {
    let around = |opener: &str, closer: &str| {
        format!("d f q\nf() q {}$$f(){}", opener.repeat(90), closer.repeat(90))
    };
    check(&[
        ("try { d A } catch { w n } q\nA s n=$g(n)+1 d A", "2000"),
        ("s x=\"@x\" w @x", "<FRAMESTACK>"),
        ("s x=\"@x\" s @x=1", "<FRAMESTACK>"),
        ("s x=\"x x\" x x", "<FRAMESTACK>"),
        ("for { new (a) }", "<FRAMESTACK>"),
        ("d f q\nf(a=$$f()) q 1", "<FRAMESTACK>"),
        (&around("$li(\"\",*-", ")"), "<FRAMESTACK>"),
        (&around("$o(a,", ")"), "<FRAMESTACK>"),
        (&format!("A {}d A{}", "for i=1:1 { ".repeat(150), "}".repeat(150)), "<FRAMESTACK>"),
    ]);
}

#[test]
fn strings_and_keys_are_bounded() {
    check(&[
        ("s x=1 f  s x=x_x", "<MAXSTRING>"),
        ("s $p(x,\"ab\",1E20)=1", "<MAXSTRING>"),
        ("s $e(x,1E9)=1", "<MAXSTRING>"),
        ("s $li(x,1E9)=1", "<MAXSTRING>"),
        ("w $j(1,1,1E9)", "<MAXSTRING>"),
        ("w ?1E9", "<MAXSTRING>"),
        ("s $bit(x,1E12)=1", "<FUNCTION>"),
        ("s x($j(1,2000))=1", "<SUBSCRIPT>"),
    ]);
}

#[test]
fn an_interrupt_ends_a_loop_or_a_wait_and_cannot_be_caught() {
    let rig = Rig::new();
    let mut holder = rig.db.connect();
    holder.lock(&key!("a"), LockMode::Exclusive, None).unwrap();
    for endless in ["for { }", "hang 1000", "lock +^a:1000"] {
        let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), Vec::new()).unwrap();
        let interrupt = interpreter.interrupt();
        let stopper = thread::spawn(move || {
            thread::sleep(Duration::from_millis(50));
            interrupt.interrupt();
        });
        let error = interpreter.run_script("test", &format!("try {{ {endless} }} catch {{ }}"));
        assert_eq!(error.unwrap_err().name(), "<INTERRUPT>");
        stopper.join().unwrap();
        interpreter.run("write 1").unwrap();
    }
}

#[test]
fn work_in_progress_cannot_take_all_memory() {
    check(&[
        ("s a=$j(1,8E6) w $$F q\nF() q a_$$F", "<STORE>"),
        (&format!("s a=$j(1,8E6) w $c({}1)", "a,".repeat(200)), "<STORE>"),
        ("s a=\"x a ;\"_$j(1,1E6) x a", "<STORE>"),
        ("s $et=$j(1,4E4)", "<MAXSTRING>"),
        ("s a=$j(1,8E6),r=\"a\" f i=1:1:300 { s b=a,@r=b i a=1 {} } w i", "300"),
    ]);
}
