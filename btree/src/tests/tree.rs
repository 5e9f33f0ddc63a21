use fastrand::Rng;

use crate::Frozen;
use crate::free_map::FreeMap;
use crate::page::{Link, PAGE_BYTES};
use crate::pager::{Pager, TreeId};
use crate::testing::{
    Model, Rig, assign, awkward_key, awkward_value, data_file, link, numbered_key, text_key,
    write_page,
};
use crate::tree::{Root, Tree};

fn update(tree: &mut Tree, pager: &mut Pager, model: &mut Model, rng: &mut Rng, growing: bool) {
    let mut key = awkward_key(rng);
    let value = (rng.u8(..10) < if growing { 8 } else { 1 }).then(|| awkward_value(rng, &key));
    if value.is_none() {
        key = model.range(key.clone()..).next().map_or(key, |(present, _)| present.clone());
    }
    tree.seek(pager, &key).unwrap();
    assert!(tree.value(pager) == model.get(&key).map(|value| &value[..]));
    assign(tree, pager, &key, value.as_deref()).unwrap();
    match value {
        Some(value) => model.insert(key, value),
        None => model.remove(&key),
    };
}

/// A snapshot whose private tree is still being changed.
struct Fork {
    id: u64,
    base: (Frozen, Root, Model),
    tree: Tree,
    model: Model,
}

impl Fork {
    fn begin(id: u64, rig: &mut Rig, model: &Model) -> Self {
        let root = rig.tree.root();
        let base = (rig.pager.freeze(), root, model.clone());
        Self { id, base, tree: Tree::new(root, TreeId::Fork(id)), model: model.clone() }
    }

    fn verify_and_end(self, rig: &mut Rig) {
        let (own, (base, root, model)) = (rig.pager.freeze(), self.base);
        rig.assert_holds(&base, root, &model);
        rig.assert_holds(&own, self.tree.root(), &self.model);
        rig.pager.thaw(own).unwrap();
        rig.pager.thaw(base).unwrap();
        rig.pager.free_fork(self.id).unwrap();
    }
}

#[test]
fn forks_and_checkpoints_keep_their_pages_and_then_give_every_one_back() {
    for seed in 0..6 {
        let (rng, mut model) = (&mut Rng::with_seed(seed), Model::new());
        let (mut rig, mut forks) = (Rig::empty([1, 8, 400][seed as usize % 3]), Vec::new());
        let mut deepest = 0;
        for step in 0..2400 {
            let growing = step < 1500;
            update(&mut rig.tree, &mut rig.pager, &mut model, rng, growing);
            deepest = deepest.max(rig.tree.root().height);
            let chosen = rng.usize(..4);
            match rng.u8(..200) {
                0 => assert_eq!(rig.clean_report().nodes, model.len() as u64),
                1..3 if forks.len() < 4 => forks.push(Fork::begin(step, &mut rig, &model)),
                3 if chosen < forks.len() => forks.swap_remove(chosen).verify_and_end(&mut rig),
                4..100 if chosen < forks.len() => {
                    let Fork { tree, model, .. } = &mut forks[chosen];
                    update(tree, &mut rig.pager, model, rng, !growing);
                }
                _ => {}
            }
        }
        assert!(deepest >= 2, "seed {seed} split no branch");
        model.keys().for_each(|key| rig.assign(key, None).unwrap());
        forks.into_iter().for_each(|fork| fork.verify_and_end(&mut rig));
        let report = rig.clean_report();
        assert_eq!((report.depth, report.pages - report.free_pages), (1, 3), "seed {seed}");
        let unreachable = rig.pager.unreachable();
        for _ in 0..unreachable.free_count() {
            rig.pager.allocate(TreeId::Live).expect("a page is still held");
        }
    }
}

#[test]
fn a_key_that_breaks_a_long_prefix_splits_a_full_page_from_either_side() {
    let long = format!("M{}", "m".repeat(20));
    let stem = text_key(&long, &"x".repeat(1400));
    for count in (200..1300).step_by(61) {
        for outsider in ["A", "Z"] {
            let mut rig = Rig::empty(64);
            for number in 0..count {
                rig.assign(&[&stem[..], &(number as u16).to_be_bytes()].concat(), Some(&[]))
                    .unwrap();
            }
            let outsider = text_key(outsider, &"y".repeat(1500));
            rig.assign(&outsider, Some(&[1; 1190])).unwrap();
            assert_eq!(rig.clean_report().nodes, count + 1);
        }
    }
}

const VALUE: [u8; 100] = [7; 100];

fn assert_leaves_are_full(rig: &mut Rig) {
    let report = rig.clean_report();
    // Values alone are at most 100/111 of a leaf, and halved leaves would have half of that.
    let percent = report.nodes * VALUE.len() as u64 * 100 / (report.leaf_pages * PAGE_BYTES as u64);
    assert!(percent >= 80, "values fill {percent}% of the leaves");
}

#[test]
fn ascending_keys_fill_their_pages() {
    let mut rig = Rig::empty(64);
    (0..8000).for_each(|number| rig.assign(&numbered_key("A", number), Some(&VALUE)).unwrap());
    assert_leaves_are_full(&mut rig);
}

#[test]
fn ascending_keys_fill_their_pages_in_the_middle_of_the_tree() {
    for (bystanders, runs) in [(1, &["M"][..]), (30, &["M"]), (500, &["M"]), (30, &["L", "M", "N"])]
    {
        let mut rig = Rig::empty(64);
        for name in ["A", "Z"] {
            (0..bystanders)
                .for_each(|at| rig.assign(&numbered_key(name, at), Some(&VALUE)).unwrap());
        }
        for number in 0..6000 {
            runs.iter()
                .for_each(|run| rig.assign(&numbered_key(run, number), Some(&VALUE)).unwrap());
        }
        assert_leaves_are_full(&mut rig);
    }
}

#[test]
fn pages_on_both_sides_of_four_gibibytes_are_written_and_read_back() {
    let (file, root) = (data_file(), link((1 << 19) - 4));
    write_page(&file, root.number.0, 0, Link::default(), &[]);
    let free = FreeMap::new(root.number.0 + 1);
    let mut rig = Rig::open(file, Root { link: root, height: 0 }, free, 2);
    let (mut model, rng) = (Model::new(), &mut Rng::with_seed(1));
    (0..200).for_each(|_| update(&mut rig.tree, &mut rig.pager, &mut model, rng, true));
    rig.checkpoint().unwrap();
    assert!(rig.pager.file().file.size().unwrap() > 1 << 32);
    let (frozen, root) = (rig.pager.freeze(), rig.tree.root());
    rig.assert_holds(&frozen, root, &model);
    let mut start = vec![0; 100 * PAGE_BYTES];
    rig.pager.file().file.read_fully_at(&mut start, 0).unwrap();
    assert!(start.iter().all(|&byte| byte == 0), "an offset wrapped around");
}
