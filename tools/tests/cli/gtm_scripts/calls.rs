//! Random steps with indirection, calls, patterns and errors, and the labels that they call.

use super::expressions::Dice;

pub const LABELS: &str = r#"
echo(a,b) quit $get(a,"-")_$data(b)_$quit_($stack-base)
swap(a,b) new t set t=$get(a),a=$get(b),b=t quit
show write "shown",$quit
 write "+1" quit
table ;;first
	;;second "line"
10 ;
hide new x set x=5 write x new (y) write $data(x),$data(y) quit
guard(code,handler) new $etrap,$estack set $etrap=handler
 xecute code write "ran"
 quit
deep(code) do
 . write $$value(code)
 write "after" quit
value(code) xecute code quit "value"
first() quit $piece($ecode,",",2)
caught write "caught",$$first(),$estack set $ecode="" quit:$quit "q" quit
outer(code,handler) new $etrap set $etrap="write ""outer"",$$first() set $ecode="""""
 do guard(code,handler) write "on" quit
"#;

const FAILING: [&str; 7] = [
    "write nothing",
    "write ^nothing",
    "write 1/$length(\"\")",
    "write $select(0:1)",
    "set $ecode=\",U13,\"",
    "do @\"nowhere\"",
    "write 1",
];
const HANDLERS: [&str; 6] = [
    r#"write $estack,$$first() set $ecode="""#,
    r#"write $estack quit:$estack&$quit "" quit:$estack  set $ecode="""#,
    "write $estack,$stack-base",
    "goto caught",
    "",
    r#"write "again",1/$length("")"#,
];

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn pattern(dice: &mut Dice, depth: u8) -> String {
    let mut atom = |_| {
        let count = dice.pick(&["1", "1", "2", ".", ".", "1.", ".2", "1.3"]);
        match dice.below(if depth == 0 { 5 } else { 6 }) {
            0..4 => format!("{count}{}", dice.pick(&["N", "A", "L", "U", "P", "E", "AN", "np"])),
            4 => format!("{count}{}", dice.pick(&["\",\"", "\"a\"", "\"ab\"", "\"0\""])),
            _ => format!("{}({},{})", dice.pick(&["1", ".1"]), pattern(dice, 0), pattern(dice, 0)),
        }
    };
    (0..=depth + 1).map(&mut atom).collect()
}

pub fn step(dice: &mut Dice) -> String {
    let (node, value) = (dice.node(1), dice.value());
    match dice.below(15) {
        0 => format!("set r={},@r", quoted(&format!("{node}={value}"))),
        1 => format!(
            "set r=$name({node}),@r@(1)={value} write $data(@r),$order(@r@(\"\")),$qlength(r),$qsubscript(r,{})",
            dice.below(4)
        ),
        2 => format!(
            "set r={} {} @r",
            quoted(&node),
            dice.pick(&[
                "kill",
                "zwithdraw",
                "set r=\"+\"_r_\":1,-\"_r lock",
                "set r=\"1,?20,$x\" write"
            ])
        ),
        3 => format!("write {}?{}", dice.text(), pattern(dice, 1)),
        4 => format!("set r={} write {}'?@r", quoted(&pattern(dice, 1)), dice.text()),
        5 => format!("write $$echo({value},.x),$$@(\"echo\")(,1) do swap(.x,.y)"),
        6 => format!(
            "set r=\"{}\" do @r",
            dice.pick(&["show", "show+1", "hide", "show,hide:0", "swap(.y,1)"])
        ),
        7 => format!(
            "write $text({})",
            dice.pick(&["table", "table+1", "@\"table+2\"", "10", "none", "+0"])
        ),
        8 => format!(
            "write $fnumber({},\"{}\",{})",
            dice.number(),
            dice.pick(&["", ",", "+", "-", "T", "+T", ",P", "-T"]),
            dice.below(3)
        ),
        9 => format!("write $reverse({value}),$zprevious({node}),$incr(z,{})", dice.below(5)),
        10 => "set ^a(1,2)=1,^(3)=$get(^a(2,1),4) write $reference,$data(^(2))".to_owned(),
        11 => format!(
            "write $zdate(\"{}123,{}59\",\"DAY DD MON YEAR 12:60:SS AM\")",
            dice.below(99),
            dice.below(200)
        ),
        12 => format!(
            "set r={} if @r write \"yes\"\n write $test",
            quoted(&format!("{},{}", dice.number(), dice.number()))
        ),
        _ => {
            let failing = quoted(dice.pick(&FAILING));
            let code =
                if dice.below(2) == 0 { failing } else { quoted(&format!("do deep({failing})")) };
            format!("do outer({code},{})", quoted(dice.pick(&HANDLERS)))
        }
    }
}
