use super::{Rig, check};
use crate::{Interpreter, Outcome, is_incomplete};

#[test]
fn operators_go_from_left_to_right_in_decimal() {
    check(&[
        (
            "w 1+2*3,\" \",1 + (2 * 3),\" \",500.99-100.22,\" \",-1/2,\" \",-0,\" \",1.50",
            "9 7 400.77 -.5 0 1.5",
        ),
        ("w 2/3,\" \",-7\\2,\" \",-7#3,\" \",7#-3,\" \",7.5#2", ".6666666666666666667 -3 2 -2 1.5"),
        (
            "w 2**10,\" \",2**-2,\" \",9**.5,\" \",0**0,\" \",1E3,\" \",25E-3",
            "1024 .25 3 1 1000 .025",
        ),
        (r#"w +"12abc",+"abc",+"--3",+"1E",+".",+"007.10""#, "1203107.1"),
        (r#"w 1'=2,1'<2,2>=2,3<=2,"abc"["b","b"]"a",10]]9,10]9,"01"=1,'0"#, "1010111001"),
        ("w 0&&nothing,1||nothing,1&0,0!1,1'&1", "01010"),
        ("w 0&nothing", "<UNDEFINED>"),
        ("w 1/0", "<DIVIDE>"),
        ("w 1#0", "<DIVIDE>"),
        ("w 1E28*10", "<MAXNUMBER>"),
        ("w 2**1E20", "<MAXNUMBER>"),
    ]);
}

#[test]
fn strings_count_characters_and_keep_stray_bytes() {
    check(&[
        (r#"s x="né€" w $l(x),$zl(x),$e(x,2),$e(x,*),$a(x,3),$c(233),$a(x,4)"#, "36é€8364é-1"),
        (r#"s x=$zch(255)_"é" w $l(x),$a(x),$e(x,2,9)"#, "2255é"),
        (
            r#"s x="a,b,c" w $p(x,",",2),$p(x,",",2,*),$p(x,",",*-2),$p(x,",",4),$l(x,",")"#,
            "bb,ca3",
        ),
        (r#"s $p(x,"^",3)="c",$p(x,"^")="a",$e(y,3)="z",$e(y)="AB" w x,y"#, "a^^cAB z"),
        (
            r#"w $f("abcb","b",3),$tr("abc","ab","A"),$j(.456,6,2),$zcvt("é","u"),"a""b""#,
            "5Ac  0.46Éa\"b",
        ),
        (r#"w $s(0:1/0,1:"b"),$r(1) w $s(0:1)"#, "b0<SELECT>"),
        ("s $bit(x,9)=1,$bit(^a,9)=1 w x=^a,$bit(^a,9),$bit(x,8),$bit(^b,1)", "1100"),
        (
            r#"s x=$lb("a",,1.5,"2") w $ll(x),$li(x),$li(x,*),$lg(x,2,"-") zw x"#,
            "4a2-\nx=$lb(\"a\",,1.5,\"2\")\n",
        ),
        (r#"s $li(x,3)="c" zw $li(x,2,3) w $li(x,1)"#, "$lb(,\"c\")\n<NULL VALUE>"),
        (r#"w $li("text")"#, "<LIST>"),
        (r#"w "a",?4,"b",?2,"c",!!?1,*65"#, "a   bc\n\n A"),
    ]);
}

#[test]
fn locals_globals_and_private_globals_are_walked_alike() {
    let fill = r#"s (V,V(1),V(2,"x"),V(10),V("b",1))=7 "#;
    for (script, expected) in [
        ("w $d(V),$d(V(1)),$d(V(2)),$d(V(3)),$d(V(1),t),t,$g(V(3),9)", "111100179"),
        (r#"s k="" f  s k=$o(V(k)) q:k=""  w k,";""#, "1;2;10;b;"),
        (r#"s k="" f  s k=$o(V(k),-1) q:k=""  w k,";""#, "b;10;2;1;"),
        (r#"s r="V" f  s r=$q(@r) q:r=""  w r,@r"#, r#"V(1)7V(2,"x")7V(10)7V("b",1)7"#),
        (r#"s r=$na(V("")) f  s r=$q(@r,-1) q:r=""  w r"#, r#"V("b",1)V(10)V(2,"x")V(1)V"#),
        (r#"k V(2,"x") zk V s r="V(10)",@r@(1)=2 w $d(V),$d(V(2)),$d(V(10))"#, "10011"),
        ("m y(1)=V(2),^b=y,V(3)=^b zw V(3)", "V(3,1,\"x\")=7\n"),
        ("m V(1,1)=V", "<COMMAND>"),
        (r#"s V("")=1"#, "<SUBSCRIPT>"),
        ("w $i(V(1),.5),$i(V(4)),$seq(V(5)) w V(6)", "7.511<UNDEFINED>"),
    ] {
        let cases = ["v", "^a", "^||p"].map(|name| {
            (format!("{fill}{script}").replace('V', name), expected.replace('V', name))
        });
        check(&cases.each_ref().map(|(script, expected)| (script.as_str(), expected.as_str())));
    }
    check(&[("s ^a(1,1)=5,^(2)=6 w ^a(1,2)", "6"), ("s (a,b,c)=1 k (b) zw  k  w $d(b)", "b=1\n0")]);
}

#[test]
fn blocks_and_lines_branch_and_loop() {
    check(&[
        ("for i=1:1:3,7,\"x\",2:-1:1 write i", "1237x21"),
        ("FOR i = 1:1 {\nCONTINUE:i=2\nQUIT:i>3\nWRITE i }\nWRITE i", "134"),
        ("s i=0 while (i<2) { w $i(i) } do { w i } while 0", "122"),
        ("if 0 { w 1 }\nelseif 1,0 { w 2 }\n// why\nelse\n{ w 3 } w 4", "34"),
        (" i 0 w 1\n e  w 2\n i 1 w 3\n else w 4\n w $t", "231"),
        (" f i=1:1:2 d  w \"c\"\n . n j s j=i w j\n . i i=2 d\n . . w \"b\" q\n w $d(j)", "1c2bc0"),
        ("w 1 /* a\nb */ w 2 ; c\n#; d\nw \"//\" // e", "12//"),
        ("x \"w 1 q  w 2\" w 3 g End\nw 4\nEnd w 5 halt  w 6", "135"),
        ("f i=1:1 q 5", "<COMMAND>"),
    ]);
}

#[test]
fn code_that_lost_its_spacing_means_the_same() {
    check(&[
        ("TSTART SET ^a=1 TCOMMIT WRITE $TLEVEL,^a", "01"),
        ("TS TS TRO 1 W $TL TRO W $TL", "10"),
        ("s (a(1),a(2))=1,k=\"\" FOR SET k=$O(a(k)) QUIT:k=\"\" WRITE k", "12"),
        ("s (a(1),a(2))=1,k=\"\" f s k=$o(a(k)) q:k=\"\" w k", "12"),
        ("s x=1 KILL WRITE $d(x) LOCK TSTART w $tl", "01"),
        ("s (i,s,w,new)=1 w i w s w w write new write s + 1", "11112"),
        ("w $$f(4) q\nf(n) q:n<2 n q n*$$f(n-1)", "24"),
        ("do Commit w 2 quit\nCommit\nw 1 quit", "12"),
        ("write\u{a0}1\n\twrite:1 !", "1\n"),
        ("tstart\nTCOMIT\nwrite 1", "<SYNTAX>"),
        ("s n=1 ts  ts  trollback n", "<SYNTAX>"),
        ("TSTART\nwrite \"to do TCOMMIT now\"\nTCOMMIT\nwrite $tl", "to do TCOMMIT now0"),
        ("s d=1 TS  KILL d TSTART\nTSTART\nwrite $tl", "3"),
        ("trollback 2", "<SYNTAX>"),
    ]);
}

#[test]
fn labels_take_arguments_and_keep_their_variables_apart() {
    check(&[
        ("One w 1\nTwo\n w 2\nThree(x) w 3", "12"),
        ("s x=1 d A(.x,2) w x,x(1),$d(b) q\nA(a,b,c=3) s a=b,a(1)=c q", "230"),
        (
            "s (x,y,%z)=1 d P() w x,y,%z\nP() [y] Public\n{\nw $d(x) s (x,y,%z)=2\n}\nw \"!\"",
            "0122!",
        ),
        (
            "ClassMethod Add(a As %Integer, ByRef b = 2) As %Integer\n{\nfor { return a+b }\n}\nw $$Add(1),..Add(1,5)",
            "36",
        ),
        ("ClassMethod Main() { write 1 }\nClassMethod Other() { write 2 }", "1"),
        ("s x=1 d A w x q\nA n  s x=2 w x q", "21"),
        ("d A(1,2) q\nA(x) q", "<PARAMETER>"),
        ("w $$A q\nA q", "<COMMAND>"),
        ("d Nowhere", "<NOLINE>"),
    ]);
}

#[test]
fn errors_are_caught_and_trapped() {
    check(&[
        ("TRY { w x } CATCH ex { w ex.Name,ex.Data,$ZE }", "<UNDEFINED>x<UNDEFINED>+1^test *x"),
        ("try { try { w 1/0 } catch e { throw e } } catch { w 1 quit  w 2 } w 3", "13"),
        ("try { set $tlevel=1 } catch (e) { w e.Name }", "<SYNTAX>"),
        ("d A w 3 q\nA s $zt=\"Oops\" d B w 0 q\nB w 1,1/0\nOops w 2 q", "123"),
        (
            "s $ZTRAP=\"Outer\" d A q\nA s $ZT=\"Inner\" w x\nInner w 1,1/0\nOuter w $p($ze,\">\")",
            "1<DIVIDE",
        ),
        ("d A w x q\nA s $zt=\"Oops\" q\nOops w 1", "<UNDEFINED>"),
    ]);
}

#[test]
fn a_name_keeps_every_digit_of_a_subscript() {
    for number in [".12345678901234567890123456781", "-111111111111111111111111111111"] {
        let (fill, name) = (format!(r#"s ^a("{number}",1)=7 "#), format!("^a({number},1)"));
        check(&[
            (&format!("{fill}s q=$q(^a) w q,@q,$q(@q)"), &format!("{name}7")),
            (&format!("{fill}w {name},^a( {number} ,0+1)"), "77"),
        ]);
    }
    check(&[("s ^a(1.50,-0,1-2,2E1)=1 w $q(^a)", "^a(1.5,0,-1,20)")]);
}

#[test]
fn a_name_can_be_cut_to_some_subscripts() {
    check(&[
        ("w $na(^a(1,2),1),$na(a(1,2),0),$na(^a(1,2),9)", "^a(1)a^a(1,2)"),
        ("w $na(^a(1),-1)", "<FUNCTION>"),
    ]);
}

#[test]
fn what_is_out_of_scope_fails_when_it_is_reached_and_cannot_be_caught() {
    let rig = Rig::new();
    for code in [
        "set p=##class(Sample.Person).%New(\"a b\")",
        "set p.Name=1",
        "do p.%Save()",
        "&sql(UPDATE t SET a=':)' WHERE (b=1))",
        "read \"name? \",x",
        "do ^%Other",
        "write $$$OKAY",
        "write $zf(-1)",
        "do $SYSTEM.OBJ.Load(1)",
    ] {
        assert_eq!(
            rig.run(&format!("if 0 {{ {code} }} w 1 try {{ {code} }} catch {{ }}")),
            "1<UNIMPLEMENTED>",
            "{code}"
        );
    }
}

#[test]
fn a_method_can_return_the_status_for_success() {
    assert_eq!(Rig::new().run("write $$Done()\n quit\nDone() { return $$$OK }"), "1");
}

#[test]
fn chunks_share_variables_labels_and_the_transaction() {
    let (rig, mut output) = (Rig::new(), Vec::new());
    let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), &mut output).unwrap();
    interpreter.set_terminal(true);
    interpreter.run("set x=2 tstart").unwrap();
    interpreter.run("Twice(n) { quit n*2 }").unwrap();
    let error = interpreter.run("write $$Twice(x),$c(27)\n\twrite 1+y").unwrap_err().to_string();
    assert_eq!(error, "input:2:10: <UNDEFINED> y has no value\n     write 1+y\n             ^");
    assert!(interpreter.is_mid_line() && interpreter.level() == 1);
    assert_eq!(interpreter.run("halt").unwrap(), Outcome::Halted);
    drop(interpreter);
    assert_eq!(output, br"4\u{1b}");
}

#[test]
fn a_chunk_is_incomplete_only_if_more_lines_could_mend_it() {
    for chunk in ["if 1 {", "w 1 /* a", "try { }", "do { }", "A(x)", "&sql(SELECT a", "for i=1:1:2"]
    {
        assert!(is_incomplete(chunk), "{chunk}");
    }
    for chunk in ["", "if 1 { }", "w \"{\"", "w 1 ; {", "w \"a", "}", "set x="] {
        assert!(!is_incomplete(chunk), "{chunk}");
    }
}
