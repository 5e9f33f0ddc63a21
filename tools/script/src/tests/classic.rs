//! Called routines in M's own layout. What they print is what GT.M prints.

use super::Rig;
use crate::Interpreter;

#[track_caller]
fn check_called(cases: &[(&str, &str)]) {
    let (rig, directory) = (Rig::new(), tempfile::tempdir().unwrap());
    let run = |routine: &str| {
        std::fs::write(directory.path().join("R.m"), routine).unwrap();
        let mut output = Vec::new();
        let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), &mut output).unwrap();
        interpreter.set_routine_directories(vec![directory.path().to_owned()]);
        let error = interpreter.run_script("test", "k ^a d ^R").err();
        drop(interpreter);
        String::from_utf8(output).unwrap() + error.map_or("", |error| error.name())
    };
    for (routine, expected) in cases {
        assert_eq!(run(routine), *expected, "{routine}");
    }
}

#[test]
fn a_goto_out_of_dotted_lines_stays_at_their_level() {
    check_called(&[
        (" f i=1:1:3 d\n . ts  s ^a(i)=1 g:i=2 E tc\n w $d(^a(2)),$d(^a(3)) q\nE tro  q", "01"),
        (" s x=1 d  w x q\n . n x s x=2 g E^R\nE w x q", "21"),
    ]);
}

#[test]
fn dotted_lines_are_found_by_label_and_offset() {
    check_called(&[
        (" s i=0 d\n . w $i(i)\n . i i<3 g +2\n . w \"in\"\n w \"end\" q", "123inend"),
        (" w $t(B),$t(B+1^R) d\nB . w 1\n . w 2", "B . w 1 . w 212"),
        (" d B w 3 q\n d\nB . w 1\n . w 2\n w 9", "123"),
        (" s i=0 d\nL . w $i(i) g:i<3 L^R\n w \"end\"", "123end"),
    ]);
}

#[test]
fn lines_that_are_never_reached_do_no_harm() {
    check_called(&[
        (" d\n . w 1\n . ;i x d\n . . w 2\n . w 3", "13"),
        (" d\n . w 1\n ; the end\n . w 2\n w 3", "13"),
        (" d A q\nA w 1 q\nA w 2 q", "1"),
    ]);
}

#[test]
fn a_call_without_parentheses_hides_no_variable() {
    check_called(&[(" s x=5 d A,A() q\nA(x) w $g(x,\"none\") q", "5none")]);
}
