use tlevel::{LockMode, key};

use super::{Rig, check};

#[test]
fn a_level_lasts_only_if_it_and_every_level_around_it_commit() {
    const ENDINGS: [&str; 3] = ["TCOMMIT", "TROLLBACK 1", "TROLLBACK"];
    let rig = Rig::new();
    for choice in 0..27 {
        let [inner, middle, outer] = [choice % 3, choice / 3 % 3, choice / 9].map(|it| ENDINGS[it]);
        let script = format!(
            "KILL ^a FOR i=1:1:3 {{ TSTART  SET ^a(i)=i }}
             IF $TLEVEL {inner}
             IF $TLEVEL {middle}
             IF $TLEVEL {outer}
             WRITE $TLEVEL,$GET(^a(1)),$GET(^a(2)),$GET(^a(3))"
        );
        let endings = [outer, middle, inner];
        let committed = endings.iter().take_while(|&&ending| ending == "TCOMMIT").count();
        let kept = if endings.contains(&"TROLLBACK") { 0 } else { committed };
        assert_eq!(rig.run(&script), "0123"[..=kept], "{script}");
    }
}

#[test]
fn levels_have_limits_and_a_rollback_leaves_counters_and_locals() {
    check(&[
        ("TCOMMIT", "<COMMAND>"),
        ("TROLLBACK  TROLLBACK 1 TCOMMIT:0  ZSYNC  WRITE $TL", "0"),
        ("TRY { FOR { TSTART } } CATCH e { WRITE e.Name,$TL }", "<TRANSACTION LEVEL>255"),
        (
            "TS  S x=$I(^a(1)),y=$SEQ(^a(2)),^||p=3,$BIT(^b,2)=1 TRO  W x,^a(1),y,^||p,$BIT(^b,2)",
            "11130",
        ),
    ]);
}

#[test]
fn savepoints_follow_each_rule() {
    check(&[
        ("START TRANSACTION\nSTART TRANSACTION\nw $tl,SQLCODE", "10"),
        ("SAVEPOINT a\nw $tl\nSAVEPOINT b\nw $tl\nTCOMMIT\nw $tl", "121"),
        (
            "ts  s ^a=1 &sql(SAVEPOINT a) s ^a=2 ##sql(SAVEPOINT b) &SQL(ROLLBACK TO SAVEPOINT A) w $tl,^a",
            "11",
        ),
        ("savepoint a\ns ^a=1\nsavepoint a\ns ^a=2\nrollback work to savepoint a\nw $tl,^a", "11"),
        (
            "ts  s ^a=1 savepoint a savepoint b rollback to a &sql(rollback to b) w SQLCODE,$tl,$d(^a)",
            "-37500",
        ),
        ("ts  savepoint a rollback to a &sql(rollback to a) w SQLCODE,$tl", "-3750"),
        ("ts  ts  s ^a=1 savepoint a\nCOMMIT WORK\nw $tl,^a\nCOMMIT\nw SQLCODE", "010"),
        ("ts  ts  s ^a=1 savepoint a\nROLLBACK\nw $tl,$d(^a)", "00"),
        ("&sql(%INTRANS) w SQLCODE ts  &sql(%INTRANS) w SQLCODE,%INTRANS", "10001"),
        ("SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY\nw $tl s ^a=1", "0<PROTECT>"),
        (
            "&sql(SET TRANSACTION %COMMITMODE EXPLICIT) set transaction = 4 w transaction,SQLCODE",
            "40",
        ),
    ]);
}

#[test]
fn with_the_journal_state_off_a_rollback_works_as_usual() {
    let rig = Rig::new();
    let mut settings = rig.db.settings().unwrap();
    settings.journal_state = false;
    rig.db.set_settings(settings).unwrap();
    assert_eq!(rig.run("s ^a=1 ts  s ^a=2 tro  w ^a"), "1");
}

#[test]
fn a_rollback_leaves_what_was_set_with_transactions_suspended() {
    let script = "ts  s ^a(1)=1 w $SYSTEM.Process.TransactionsSuspended(1) s ^a(2)=2
        w $system.Process.TransactionsSuspended() d $SYSTEM.Process.TransactionsSuspended(0)
        s ^a(3)=3 tro  zw ^a";
    check(&[(script, "01\n^a(2)=2\n")]);
}

#[test]
fn a_rollback_fails_only_past_an_update_made_with_journaling_suspended() {
    check(&[
        ("ts  s ^a=1 d DISABLE^%NOJRN w %INTRANS tro  w $d(^a)", "-10"),
        ("d DISABLE^%NOJRN s ^a=1 d ENABLE^%NOJRN ts  s ^a=2 tro  w ^a", "1"),
        (
            "ts  s ^a=1 d DISABLE^%NOJRN s ^b=2 try { tro } catch e { w e.Name,$tl,$d(^a),^b }",
            "<ROLLFAIL>002",
        ),
        ("ts  d DISABLE^%NOJRN s ^b=2 d ENABLE^%NOJRN &sql(ROLLBACK)", "<ROLLFAIL>"),
    ]);
}

#[test]
fn a_lock_with_a_timeout_sets_test() {
    let rig = Rig::new();
    let mut other = rig.db.connect();
    other.lock(&key!("a", 1), LockMode::Shared, None).unwrap();
    let script =
        r#"l +^a(1)#"S":5 w $t l +^a:0 w $t l +a(1):0 w $t l (^b,^a(1,2)):.01 w $t l +^b w $t"#;
    assert_eq!(rig.run(script), "10100");
}

#[test]
fn each_form_of_lock_holds_for_as_long_as_it_should() {
    let rig = Rig::new();
    for (script, held) in [
        ("l +^a,+^a,+^b,-^a,-^b", "^a"),
        ("l +^a l ^b", "^b"),
        ("l +(^a,^b) l", ""),
        ("ts  l +^a,-^a", "^a"),
        ("ts  l +^a,-^a tc", ""),
        ("ts  l +^a,-^a#\"I\"", ""),
        ("ts  l +^a,+^a,-^a,-^a#\"D\"", "^a"),
        ("ts  l +^a#\"S\",+^b tro  l -^a#\"s\"", "^b"),
    ] {
        let mut interpreter =
            crate::Interpreter::new(&rig.db, rig.db.connect(), Vec::new()).unwrap();
        interpreter.run(script).unwrap();
        let mut other = rig.db.connect();
        let mut is_held = |name: &&str| {
            !other.lock(&key!(name), LockMode::Exclusive, Some(Default::default())).unwrap()
        };
        assert_eq!(
            ["^a", "^b"].into_iter().filter(&mut is_held).collect::<String>(),
            held,
            "{script}"
        );
    }
}
