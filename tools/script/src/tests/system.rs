//! Other routines, jobs, namespaces, the system's tables, and errors behind a script's back.

use std::fs;

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{Durability, Error, LockMode, Options, key};

use super::{Rig, check};
use crate::{Interpreter, Outcome};

#[test]
fn a_routine_in_a_file_has_labels_of_its_own_and_fails_only_at_a_line_that_is_reached() {
    let (rig, directory, mut output) = (Rig::new(), tempfile::tempdir().unwrap(), Vec::new());
    fs::create_dir(directory.path().join("Shop")).unwrap();
    for (name, code) in [
        ("_ZU.m", "%ZU ;\n W 1 X \"D Q\" G END^Shop.Till\nQ W 2 Q\nBAD W 3\n W )( D\n . W 4\n"),
        (
            "Shop/Till.mac",
            "ROUTINE Shop.Till\nAdd(a,b) Public { quit a+b }\nEND write $text(+0) quit\n",
        ),
    ] {
        fs::write(directory.path().join(name), code).unwrap();
    }
    let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), &mut output).unwrap();
    interpreter.set_routine_directories(vec![directory.path().into()]);
    let script = r#" s r="%ZU" d ^@r w $$Add^Shop.Till(2,3),$t(Q^@r),$t(^None)
 f c="BAD^%ZU","^None","Add^%ZU" { try { d @c } catch e { w e.Name } }
 q
Q w "wrong""#;
    interpreter.run_script("test", script).unwrap();
    drop(interpreter);
    assert_eq!(
        String::from_utf8(output).unwrap(),
        "12Shop.Till5Q W 2 Q3<SYNTAX><NOROUTINE><NOLINE>"
    );
}

#[test]
fn etn_logs_outside_the_transaction_and_halts_or_returns() {
    let rig = Rig::new();
    let script =
        r#"ts  s ^a=1,l=$$LOG^%ETN("oops") w $tl tro  w ^ERRORS($li(l),$li(l,2),"$ZERROR"),$d(^a)"#;
    assert_eq!(rig.run(script), "1oops0");
    for script in [r#"ts  s $zt="^%ETN" w x"#, "ts  try { d FORE^%ETN } catch { }  tc"] {
        let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), Vec::new()).unwrap();
        assert_eq!((interpreter.run(script).unwrap(), interpreter.level()), (Outcome::Logged, 1));
    }
    assert_eq!(rig.run(r#"s d=$o(^ERRORS("")) w $e(^ERRORS(d,2,"$ZERROR"),1,11)"#), "<UNDEFINED>");
}

#[test]
fn with_freeze_on_error_no_handler_sees_a_failed_rollback_and_the_locks_stay() {
    for rollback in
        ["try { tro } catch { w 1 }", r#"s $et="w 1" &sql(ROLLBACK)"#, "s $zt=\"E\" tro 1\nE w 1"]
    {
        let rig = Rig::new();
        rig.db.configure("freeze_on_error", "on").unwrap();
        assert_eq!(rig.run(&format!("ts  l +^a d DISABLE^%NOJRN s ^a=1 {rollback}")), "<ROLLFAIL>");
        assert_eq!(rig.run("l +^a:0 w $t"), "0");
    }
}

#[test]
fn a_failed_background_write_is_raised_early_unless_that_is_switched_off() {
    for (is_on, code, is_raised) in [
        (1, "ts", true),
        (1, "l -^a", true),
        (0, "ts", false),
        (0, "zsync", true),
        (0, "ts  s ^a=2 tc", true),
    ] {
        let disk = SimDisk::new(1);
        let options = Options::new().simulated_disk(&disk).durability(Durability::Buffered);
        let db = options.open("/db").unwrap();
        let mut interpreter = Interpreter::new(&db, db.connect(), Vec::new()).unwrap();
        interpreter.run(&format!("d $system.Process.AsynchError({is_on}) s ^a=1")).unwrap();
        disk.arm(Fault::SyncDropsPages, Trigger::after(0).of_kind(IoKind::Sync));
        db.sync().unwrap_err();
        assert_eq!(interpreter.run(code).is_err(), is_raised, "{is_on} {code}");
    }
}

#[test]
fn scripts_of_one_process_have_different_jobs_and_can_end_each_other() {
    let (rig, mut output) = (Rig::new(), Vec::new());
    let mut first = Interpreter::new(&rig.db, rig.db.connect(), &mut output).unwrap();
    first.run("w $j l  ts  s ^a=1 l +^b").unwrap();
    let id = std::process::id();
    let script = format!(
        r#"w $j={id},^$LOCK("^b","OWNER")={id},$system.Process.Terminate({id}),$d(^a),$$INT^RESJOB(7E12)"#
    );
    assert_eq!(rig.run(&script), "01100");
    assert!(matches!(first.connection().tcommit(), Err(Error::Terminated)));
    drop(first);
    assert_eq!(output, id.to_string().as_bytes());
    assert_eq!(rig.run("ts  s ^a=1 d $system.Process.Terminate() w 1") + &rig.run("w $d(^a)"), "0");
}

#[test]
fn the_journals_place_is_a_file_and_an_offset() {
    let rig = Rig::new();
    let info = "d ##class(%SYS.Journal.System).GetImageJournalInfo(.n,.o,.f,.oo,.of)";
    let mut open = rig.db.connect();
    assert_eq!(rig.run(&format!("{info} w f,oo,of")), "100");
    open.tstart().and_then(|()| open.set(&key!("b"), 1)).unwrap();
    rig.db.switch_journal().unwrap();
    let script = format!(
        r#"s ^a="last",s=##class(%SYS.Journal.System).Sync() {info} w f,of,oo>0,o'<s," ",s," ",n"#
    );
    let printed = rig.run(&script);
    let [flags, offset, path] = Vec::from_iter(printed.split(' '))[..] else { panic!("{printed}") };
    let synced = &fs::read(path).unwrap()[..offset.parse().unwrap()];
    assert!(flags == "2111" && synced.windows(4).any(|it| it == b"last"), "{printed}");
}

#[test]
fn a_database_is_one_namespace_with_tables_of_its_globals_and_locks() {
    check(&[
        (
            r#"zn "db" n $namespace s $namespace=$namespace,^["DB"]a=1 w ^|""|a,$namespace zn "USER""#,
            "1DB<NAMESPACE>",
        ),
        (
            r#"s (^a,^b(1))=1 w $o(^$G("")),$o(^$GLOBAL("^a")),$d(^$G("^c")),$zr k ^b w $o(^$G("^a"))"#,
            "^a^b0^b(1)",
        ),
        (
            r#"l +x(1),+^a#"S" w $o(^$L("")),^$L("^a","MODE"),$o(^$L("^a")) l  w $d(^$L)"#,
            "^aSx(1)0",
        ),
        (r#"s ^$G("^a")=1"#, "<PROTECT>"),
        ("w $sortbegin(^a) s ^a(2)=1,^a(1)=1,^b=1 w $sortend(^a),$sortend(^a)", "12-1"),
        ("ts  d DISABLE^%NOJRN &sql(%INTRANS) w SQLCODE", "-1"),
    ]);
    let rig = Rig::new();
    let mut other = rig.db.connect();
    (0..500).for_each(|number| {
        assert!(other.lock(&key!("a", number), LockMode::Shared, None).unwrap())
    });
    assert_eq!(rig.run(r#"s k="" f n=0:1 { s k=$o(^$L(k)) q:k="" } w n"#), "500");
}

#[test]
fn locals_past_their_limit_are_refused_and_freed_again() {
    let (rig, mut output) = (Rig::new(), Vec::new());
    let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), &mut output).unwrap();
    interpreter.machine.locals.most_bytes = 100_000;
    let fill = "try { f i=1:1 { s a(i)=i } } catch e { w e.Name,i>400 }";
    interpreter
        .run(&format!("d A,A {fill} k a s b=$j(1,9E4) m c=b q\nA n a,e {fill} q"))
        .unwrap_err();
    drop(interpreter);
    assert_eq!(output, b"<STORE>1<STORE>1<STORE>1");
}
