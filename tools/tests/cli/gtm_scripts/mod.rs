//! Random scripts must print the same here and on GT.M.

mod calls;
mod expressions;
mod script;

use crate::common::Scratch;
use crate::gtm::Gtm;

/// GT.M compiles one routine for each batch.
const BATCH: u64 = 1000;

/// `$$state()` is every node of both globals, on one line.
const COMMON: &str = r#"
state() quit $$tree("^a")_$$tree("^b")
tree(ref) new all set all=$get(@ref,"-")
 for  set ref=$query(@ref) quit:ref=""  set all=all_" "_ref_"="_@ref
 quit all_";"
"#;

const OURS: &str = "
previous(ref) quit $query(@ref,-1)
";

/// GT.M's `$QUERY` only goes forward, so there the way back is found with `$ORDER`.
const THEIRS: &str = r#"
previous(ref) new sub,up quit:'$qlength(ref) ""
 set sub=$order(@ref,-1),up=$name(@ref,$qlength(ref)-1)
 if sub="" quit $select($data(@up)#2:up,1:$$previous(up))
 for  set up=$name(@up@(sub)),sub=$order(@up@(""),-1) quit:sub=""
 quit up
"#;

#[test]
#[ignore = "needs Debian's fis-gtm"]
fn five_thousand_random_scripts_print_the_same_here_and_on_gtm() {
    (0..5).for_each(|batch| compare(batch * BATCH));
}

fn compare(first_seed: u64) {
    let scripts: Vec<String> = (first_seed..first_seed + BATCH).map(script::generate).collect();
    let routine = format!(" set base=$stack\n{} quit{COMMON}{}", scripts.concat(), calls::LABELS);
    let theirs = Gtm::new().run(&(routine.clone() + THEIRS));
    let scratch = Scratch::new();
    scratch.write("routine.m", routine + OURS);
    let ours = scratch.ok(&["run", "db", "routine.m"]);

    let outputs = |all: &str| all.split("seed ").skip(1).map(String::from).collect::<Vec<_>>();
    let (our_outputs, their_outputs) = (outputs(&ours), outputs(&theirs));
    for ((script, ours), theirs) in scripts.iter().zip(&our_outputs).zip(&their_outputs) {
        let difference = ours.lines().zip(theirs.lines()).find(|(ours, theirs)| ours != theirs);
        let step = difference
            .and_then(|(ours, _)| ours.split_once(':'))
            .map(|(it, _)| format!("\"{it}: \""));
        let code = step
            .and_then(|step| script.lines().find(|line| line.contains(&step)))
            .unwrap_or(script);
        assert!(ours == theirs, "ours, then GT.M's: {difference:?}\n{code}");
    }
    assert_eq!((our_outputs.len(), their_outputs.len()), (scripts.len(), scripts.len()));

    // Agreement would mean little if the rollbacks had been shallow, or had nothing to undo.
    let counts = [
        "undid 1 to 0",
        "undid 2 to 1",
        "undid 4 to 3",
        "undid 3 to 0",
        "committed to 2",
        "caught",
        "outerU13",
    ]
    .map(|event| (event, theirs.matches(event).count()));
    println!("{} lines, {counts:?}", theirs.lines().count());
    assert!(counts.iter().all(|&(_, count)| count >= 50), "{counts:?}");
}
