//! Patterns, indirection, error handling and the functions of the M standard, and GT.M's spellings.

use super::check;

#[test]
fn patterns_match_without_backtracking() {
    check(&[
        (r#"w "555-12"?3N1"-"2.4n,"Ab"?1U.L,"é"?1A,""?.E,"a1"'?2A,"ab"?1(1"a",1N).1A"#, "111111"),
        (r#"s p="1.N" w 12?@p,"1 "?@p,1?0"x"1N"#, "101"),
        (r#"s x=$tr($j("",50000)," ","a") w x?.(.A).E.E.E1"b",x?1000000000(.A)"#, "01"),
        ("w 1?3.2N", "<SYNTAX>"),
    ]);
}

#[test]
fn every_form_of_indirection_works() {
    check(&[
        (r#"s x="a=1,b=2" s c=3,@x,d=4 w a,b,c,d s x="a,b" k @x w $d(a),$d(b)"#, "123400"),
        (r#"s x="1,!,?2,2",y="1,0" w @x i @y w 3"#, "1\n  2"),
        (r#"s a(1)=1,x="b=a" m @x s x="$p(c,""-"",2)" s @x=5 w b(1),c"#, "1-5"),
        (
            "s x=\"A(1),B\",l=\"F\" d @x w $$@l,$$@(l)(2) g @\"B\"\nA(n) w n q\nB w \"b\" q\nF(n) q $g(n,7)",
            "1b72b",
        ),
        ("s (a,b)=1,x=\"a\" d A(.@x) w a k (@x) w $d(b) q\nA(n) n @x s n=2,a=3 q", "20"),
        (r#"s x="+^a:1" l @x w $t,$d(^$LOCK("^a")) s x="""w 1"",""w 2"":0" x @x"#, "1101"),
        (r#"s x="@x" s @x"#, "<FRAMESTACK>"),
        (r#"s x="" k @x"#, "<SYNTAX>"),
    ]);
}

#[test]
fn lines_are_found_by_label_and_offset() {
    check(&[
        ("A w $t(D+1),$t(+0),$t(Z),$t(D+9) d D+2 q\nD ;\n\t;;one\n w 2 q", " ;;onetest2"),
        ("1 d 20 w 3 q\n20 w 2 q", "23"),
        (" s i=0 d  w \"end\"\nL . w $i(i) g:i<3 L", "123end"),
        (" d A+5\nA q", "<NOLINE>"),
    ]);
}

#[test]
fn etrap_runs_at_each_level_until_the_error_is_cleared() {
    check(&[
        (
            "s $et=\"w $st,$ec s:'$st $ec=\"\"\"\"\" d A w \"no\" q\nA w $$B q\nB w 1/0",
            "2,M9,1,M9,0,M9,",
        ),
        (
            "d A w \"on\",$et q\nA n $et,$es s $et=\"q:$es  tro  s $ec=\"\"\"\"\" ts  s ^a=1 d B\nB w ^b",
            "on",
        ),
        ("s $et=\"w 1\" w x", "1<UNDEFINED>"),
        ("s $et=\"g E\" w $$A,3 q\nA s $ec=\",U7,\"\nE w $ec,$q s $ec=\"\" q 2", ",U7,123"),
        ("s $et=\"w 1 s $ec=\"\"\"\"\" try { d A } catch { w 2 } q\nA w x", "2"),
        ("try { d A } catch { w $ec } q\nA n $et s $et=\"w 1,1/0\" w x", "1,M6,M9,"),
        (" s $et=\"g E\" d  w 2 q\n . w x\nE w 1 s $ec=\"\" q", "12"),
        ("s $zt=\"w 1 g E\" w x\nE w 2", "12"),
        ("x \"w $st,$st(1),$st(-1),$st(2),$st(0,\"\"PLACE\"\")\"", "1XECUTE1+1^test"),
        ("s $zt=\"trollback  quit\"\ntstart\ntrollback\nw $tl", "0"),
        ("s $ec=1", "<ILLEGAL VALUE>"),
    ]);
}

#[test]
fn quotients_and_remainders_are_exact() {
    check(&[
        (
            "w 1E28#3E-28,\" \",1E-28#1E28,\" \",-1E-28\\1E28",
            ".0000000000000000000000000001 .0000000000000000000000000001 0",
        ),
        (
            "w 79228162514264337593543950335\\1.0000000000000000000000000001",
            "79228162514264337593543950327",
        ),
        ("w 1E28\\.1", "<MAXNUMBER>"),
        (r#"s ^a="2e2" w $i(^a)"#, "201"),
    ]);
}

#[test]
fn strings_numbers_and_names_are_converted() {
    check(&[
        (
            r#"w $re("aé1"),$replace("aXbx","x","--",1,-1,1),$replace("aaa","a","b",2,1)"#,
            "1éaa--b--ba",
        ),
        (
            r#"w $zstrip(" a  b1 ","<=>W"),$zstrip("a1-B","*E'N",,"B"),$zstrip("xax","<","x")"#,
            "a b11Bax",
        ),
        (
            r#"w $fn(-1234.5,",P",2),$fn(.5,"+"),$fn(-1,"T"),$fn(1234.5,".")"#,
            "(1,234.50)+.51-1.234,5",
        ),
        (
            r#"w $num("(1,234.56)",1),$num("1x"),$isvalidnum("1E2"),$isvalidnum(5,,6),$normalize(-1.5,-1)"#,
            "-1234.610-1",
        ),
        (
            r#"s n=$na(^a(1,"x""")) w $ql(n),$qs(n,0),$qs(n,2),$qs(n,3),$case(2,1:"a",:"b")"#,
            "2^ax\"b",
        ),
        (r#"s x="a,b",$p(x,"")="c" w x x ("(p,q) s q=p",5,.r) w r,$d(p)"#, "c50"),
        (r#"w $$$ISERR("0 x"),$$$ISOK(1)"#, "11"),
    ]);
}

#[test]
fn lists_are_taken_apart() {
    check(&[
        (r#"s b=7,$lb(a,b,,d)=$lb(1,,3,4) w a,b,d"#, "174"),
        (
            r#"s l=$lb("a",,"c"),p=0 while $listnext(l,p,v) { w $g(v,"-") } w p,$lf(l,"c"),$ld(l,2),$lts(l,";",1)"#,
            "a-c030a;;c",
        ),
        (
            r#"s l=$lfs("1,2,3"),$li(l,2,3)=$lb(9) w $ls(l,$lb(1,9)),$lv("x"),$lts($lu(l,2,"a","b"))"#,
            "101,a,b",
        ),
        ("w $lts($lb(1,,2))", "<NULL VALUE>"),
        ("s l=$lb(1,2) w $lg(l,*-3,0),$li(l,*-3)", "0<RANGE>"),
    ]);
}

#[test]
fn dates_and_times_go_both_ways() {
    check(&[
        (
            r#"f f=1:1:9 { w $zd(57160,f),";" i $zdh($zd(57160,f),f)'=57160 { w "?" } }"#,
            "07/01/97;01 Jul 97;1997-07-01;01/07/97;Jul 1, 1997;Jul 1 1997;Jul 01 97;19970701;July 1, 1997;",
        ),
        (
            r#"w $zdt("58074,47109.25",1,3,3),$zth("1:05PM"),$zdth("2000-01-01 00:00:01",3)"#,
            "01/01/2000 01:05:09.250PM4710058074,1",
        ),
        (
            r#"w $zd("58074,60","YEAR-MON-DD 24:60"),$h?1.N1","1.N,$zts?1.N1",".E"#,
            "2000-JAN-01 00:0111",
        ),
        (r#"w $zdh("2023-02-29",3)"#, "<ILLEGAL VALUE>"),
        ("w $zd(3E6)", "<ILLEGAL VALUE>"),
    ]);
}

#[test]
fn gtms_spellings_mean_what_they_mean_there() {
    check(&[
        (
            r#"ts ():serial ts * ts (a,b):(s:t="BA") ts y w $tl tro -2 w $tl tro $tl-1 w $tl tro 0 w $tl"#,
            "4210",
        ),
        ("ts  s ^a=1 try { tro -2 } catch { w $tl,^a }", "11"),
        ("ts s:1 x=2 w x", "2"),
        ("tstart TCOMIT", "<SYNTAX>"),
        (r#"s ^a(1)=$incr(^a(2)) zwi ^a(2) w $zp(^a("")),$trestart"#, "10"),
    ]);
}

#[test]
fn what_was_pasted_with_the_code_is_passed_over() {
    check(&[
        ("USER>ts\n\nTL1:USER>w 1\n1\nTL1:USER 2d0>zw $tl\n^a=1\n<UNDEFINED> *x\nGTM>", "1\n1\n"),
        ("WRITE:2>1 1", "1"),
        ("W 1e3>2", "1"),
        ("USER>if 1 {\nw 2\n}\nw 3", "23"),
        (
            "ROUTINE Shop.Stock [Type=INT]\nA w $t(+0),$e($t(+1)) d B^Shop.Stock q\nB w $zn",
            "Shop.StockAShop.Stock",
        ),
    ]);
}

#[test]
fn a_variable_with_two_names_is_one_variable() {
    check(&[
        ("s x=1,z=1 d A(.x) w $d(x),$d(z) q\nA(y) k (y) q", "10"),
        ("s x=1 d A(.x) w $d(x) q\nA(y) k (x) q", "1"),
        ("s x(1)=1 d A(.x) q\nA(y) m y(1,2)=x(1)", "<COMMAND>"),
    ]);
}

#[test]
fn the_left_of_a_set_comes_before_the_value_and_its_naked_global_after() {
    check(&[
        (r#"s n=0,$p(^a($i(n)),"^",2)=n w ^a(1)"#, "^1"),
        ("s i=1,x=\"abc\",$e(x,i)=$$F w x q\nF() s i=2 q \"v\"", "vbc"),
        (r#"s ^a(1,1)="k",^b(5,1)="v",x=^a(1,1),$p(y(^(1)),"^",2)=^b(5,1) w $o(y(""))"#, "k"),
        (r#"s ^a(1)="a^b",^b(1)=2,$p(^a(1),"^",^b(1))="z",^(9)=1 w $d(^a(9))"#, "1"),
        (r#"s ^b(1,1)=1,^a(1,1)=1,x="^(3)",@x@(1)=^b(1,1) w $d(^b(1,3,1))"#, "1"),
        (r#"s ^b(1,1)=1,^a(1,1)=7,^(^(1))=^b(1,1) w $d(^b(1,7))"#, "1"),
    ]);
}

#[test]
fn a_loop_without_turns_sets_its_variable() {
    check(&[("s i=9 f i=1:1:0 w \"x\"\n w i", "1")]);
}

#[test]
fn a_handler_learns_where_and_what_the_error_was() {
    let code = |line| format!("s $et=\"w $ec s $ec=\"\"\"\"\" {line}\nA q");
    check(&[
        (
            "s $et=\"d E\"\n w y q\nE w $st($st-1,\"MCODE\"),$st($st-1,\"PLACE\") s $ec=\"\" q",
            " w y q+2^test",
        ),
        (&code("tc"), ",M44,"),
        (&code("s a(1)=1 m a=a(1)"), ",M19,"),
        (&code("w $r(0)"), ",M3,"),
        (&code("w $fn(1,\"P+\")"), ",M2,"),
        (&code("d A(1)"), ",M20,"),
    ]);
}

#[test]
fn the_column_can_be_set_and_a_name_can_have_a_namespace() {
    check(&[
        ("w \"ab\" s $x=0 w ?1,$x,#,$x", "ab 1\x0C0"),
        (r#"s n="^|""n""|a(1)" w $qs(n,-1),$qs(n,0),$qs(n,1)"#, "n^a1"),
    ]);
}
