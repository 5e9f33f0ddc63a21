//! Seeded scripts, well formed and then damaged. None may panic, and every error has a place.

use std::io;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::Rig;
use crate::{
    COMMANDS, FUNCTIONS, Interpreter, METHODS, STATEMENTS, TABLES, VARIABLES, is_incomplete,
};

const VALUES: &str = r#"0 1 2 -1 3 .5 1E28 -1E28 1E-28 79228162514264337593543950335 "" "a,é,c" "," "x" "^a(1)" x y ^a(1) $lb(1,,"é") $zch(255,1) $$F(1) $j("é,",300) "12:30" "2000-01-31" "<=>E'N" "YEAR" @x $$@x (x?.(1A,.2N)1",".E) (x?@y) $st $t(+2)"#;
const NODES: &str = "x y x(1) y(1,2) ^a ^a(1) ^a(x,2) ^||p(1) x(\"\") ^(1) @x @y@(1) ^$L(x) ^[x]a";
const OPERATORS: &str = r"+ - * / \ # ** _ = '= < >= [ ] ]] & ! && ||";
const DEBRIS: &str =
    "{|}|(|)|\"|\n|\n.| |  |,|:|@|$|^|*|/*|;|é|.|'|#|&sql(|\0|?|>|\nL .|\n1 |+1|USER>|[";

fn pick<'a>(rng: &mut Rng, words: &'a str, separator: char) -> &'a str {
    rng.choice(words.split(separator).collect::<Vec<_>>()).unwrap()
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    match if depth == 0 { 0 } else { rng.u8(..4) } {
        0 => pick(rng, VALUES, ' ').to_owned(),
        1 => expression(rng, depth - 1) + pick(rng, OPERATORS, ' ') + &expression(rng, depth - 1),
        _ => {
            let function = rng.choice(FUNCTIONS).unwrap();
            let is_of_node = function.usage.contains(['^', '@']);
            let first = pick(rng, if is_of_node { NODES } else { VALUES }, ' ');
            let count = function.usage.matches(',').count().min(2);
            let rest: String =
                (0..count).map(|_| format!(",{}", expression(rng, depth - 1))).collect();
            match function.name {
                "$SELECT" => format!("$S({first}:1)"),
                "$CASE" => format!("$CASE({first},1:2,:3)"),
                "$TEXT" => format!("$T(F+{first})"),
                "$NOW" => "$NOW()".to_owned(),
                "$LISTNEXT" => format!("$LISTNEXT({first},x,y)"),
                name => format!("{name}({first}{rest})"),
            }
        }
    }
}

fn statement(rng: &mut Rng) -> String {
    let (node, [a, b]) = (pick(rng, NODES, ' '), [2, 1].map(|depth| expression(rng, depth)));
    match rng.u8(..13) {
        0 | 1 => format!("set {node}={a}"),
        2 => format!("set {}({node},{b})={a}", pick(rng, "$p $e $li $bit", ' ')),
        3 => format!("merge {node}={}", pick(rng, NODES, ' ')),
        4 => format!("for i={b}:{a} {{ quit:$i(turns)>3  {} }}", statement(rng)),
        5 => rng.choice(STATEMENTS).unwrap().usage.to_owned(),
        6 => rng
            .choice(COMMANDS.iter().chain(VARIABLES).chain(TABLES).collect::<Vec<_>>())
            .unwrap()
            .usage
            .replace("HANG .5", "H 0"),
        7 => format!(
            "set r={a} {} @r",
            pick(rng, "set kill new do goto write lock merge xecute", ' ')
        ),
        8 => format!("set {}={a}", pick(rng, "$et $ec $zt $zr $lb(x,,y)", ' ')),
        9 => format!(
            "xecute \"set $et=\"\"set $ec=$c(-1)\"\" {}\"",
            statement(rng).replace('"', "\"\"")
        ),
        10 => rng.choice(METHODS).map(|it| format!("do {}", it.usage)).unwrap(),
        _ => format!("write {a},! zwrite {node}"),
    }
}

fn script(rng: &mut Rng) -> String {
    let lines: String =
        (0..8).map(|_| format!("try {{ {} }} catch {{ }}\n", statement(rng))).collect();
    let mut text: Vec<char> =
        format!("set x=1,y=\"a,b\"\n{lines}F(n) quit n\nLabel(a,b) quit").chars().collect();
    for _ in 0..rng.usize(..4).saturating_sub(1) {
        let at = rng.usize(..text.len());
        let end = text.len().min(at + rng.usize(..4));
        text.splice(at..end, pick(rng, DEBRIS, '|').chars());
    }
    text.into_iter().collect()
}

fn fuzz(seeds: std::ops::Range<u64>) {
    let (rig, count, mut finished) = (Rig::new(), seeds.end - seeds.start, 0);
    for seed in seeds {
        let script = script(&mut Rng::with_seed(seed));
        let mut interpreter = Interpreter::new(&rig.db, rig.db.connect(), io::sink()).unwrap();
        // Damage can make a loop endless.
        let ((running, ended), interrupt) = (mpsc::channel::<()>(), interpreter.interrupt());
        thread::spawn(move || {
            let _ = ended.recv_timeout(Duration::from_secs(1));
            interrupt.interrupt();
        });
        let run = std::panic::AssertUnwindSafe(|| {
            is_incomplete(&script.chars().take(seed as usize % script.len()).collect::<String>());
            interpreter.run_script("fuzz", &script).map_err(|error| error.to_string())
        });
        match std::panic::catch_unwind(run).unwrap_or_else(|_| panic!("seed {seed}:\n{script}")) {
            Ok(_) => finished += 1,
            Err(error) => assert!(error.ends_with('^'), "seed {seed}: {error}\n{script}"),
        }
        drop(running);
    }
    assert!(finished > count / 4, "only {finished} of {count} scripts ran to their end");
}

#[test]
fn no_script_panics_and_every_error_has_a_place() {
    fuzz(0..400);
}

#[test]
#[ignore = "takes minutes"]
fn no_script_of_many_more_panics() {
    fuzz(400..std::env::var("TLEVEL_FUZZ_SEEDS").map_or(4_000, |seeds| seeds.parse().unwrap()));
}
