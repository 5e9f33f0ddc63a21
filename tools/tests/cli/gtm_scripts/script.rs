//! One random script, in the M that both systems speak.

use super::expressions::{Dice, VARIABLES};

const STEPS: usize = 60;
const DEEPEST: u8 = 6;

/// Lines that start with nothing set, print `seed N` first, and end outside any transaction.
pub fn generate(seed: u64) -> String {
    let mut script = Script { dice: Dice::new(seed), level: 0 };
    let mut lines = vec![format!("kill ^a,^b,x,y,z write \"seed {seed}\",!")];
    for step in 0..STEPS {
        // The number ties a line of output to its command.
        lines.push(format!("write \"{step}: \" {} write !", script.step()));
    }
    while script.level > 0 {
        lines.push(format!("{} write !", script.end_level()));
    }
    lines.extend(VARIABLES.map(|name| format!("if $data({name}) zwrite {name}")));
    lines.iter().map(|line| format!(" {line}\n")).collect()
}

struct Script {
    dice: Dice,
    level: u8,
}

impl Script {
    fn step(&mut self) -> String {
        match self.dice.below(26) {
            0..3 if self.level < DEEPEST => {
                self.level += 1;
                format!(
                    "tstart {} write $tlevel",
                    self.dice.pick(&["", "():serial", "*", "(x,y):(s:t=\"BA\")"])
                )
            }
            3..5 if self.level > 0 => self.end_level(),
            0..14 => self.update(),
            14..20 => self.read(),
            _ => super::calls::step(&mut self.dice),
        }
    }

    fn end_level(&mut self) -> String {
        let from = self.level;
        let (command, level) = match self.dice.below(6) {
            0 => ("trollback ", 0),
            1..3 => ("trollback -1", from - 1),
            _ => {
                self.level -= 1;
                return r#"tcommit  write "committed to ",$tlevel"#.to_owned();
            }
        };
        self.level = level;
        let effect = r#"$select(was=now:"kept",1:"undid")"#;
        format!(
            r#"set was=$$state() {command} set now=$$state() write {effect}," {from} to ",$tlevel," ",now"#
        )
    }

    fn update(&mut self) -> String {
        let dice = &mut self.dice;
        let node = dice.node(0);
        match dice.below(15) {
            9 => format!("set $piece({node},\"\",{})={}", dice.below(3), dice.value()),
            0 => format!("kill {}", dice.node(1)),
            1 => format!("kill:$data({})>1 {node}", dice.node(0)),
            2 => format!("zkill {node},{}", dice.node(1)),
            3 | 4 => {
                let [to, from] = dice.separate_subtrees();
                format!("merge {to}={from}")
            }
            5 => format!("set ({node},{})={}", dice.node(1), dice.value()),
            6 => format!("set $piece({node},\",\",{})={}", 1 + dice.below(3), dice.value()),
            7 => format!("set $extract({node},{},3)={}", 1 + dice.below(3), dice.value()),
            8 => format!("set {}({})={}", dice.variable(), dice.number(), dice.value()),
            _ => format!("set {}={},{node}={}", dice.node(1), dice.value(), dice.value()),
        }
    }

    fn read(&mut self) -> String {
        let dice = &mut self.dice;
        let (node, direction) = (dice.node(1), dice.pick(&["", ",1", ",-1"]));
        match dice.below(8) {
            0 => format!("write $data({node}),\" \",$data({})", dice.node(0)),
            1 => format!("write $order({node}{direction})"),
            2 => format!("write $query({})", dice.node(0)),
            3 => format!("write $$previous($name({node}))"),
            4 => format!("write $$tree(\"{}\")", dice.variable()),
            5 => {
                // The loop takes the rest of its line, so what follows gets a new one.
                let child =
                    format!("{}({}k)", dice.variable(), dice.pick(&["", "", "1,", "\"a\","]));
                let next = format!("set k=$order({child}{direction}) quit:k=\"\"");
                format!("set k=\"\" for  {next}  write k,\":\",$data({child}),\" \"\n")
            }
            _ => format!("write {},\" \",{}", dice.number(), dice.value()),
        }
    }
}
