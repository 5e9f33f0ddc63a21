//! Keys sort as their Rust values do, and keep their stored form.

use std::cmp::Ordering;
use std::fmt::Debug;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel::table::TableKey;
use tlevel::{Decimal, Key};

fn encoded(value: &impl TableKey) -> Key {
    let mut key = Key::new("t");
    value.write_key(&mut key);
    key.validate().unwrap();
    key
}

fn decoded<K: TableKey>(key: &Key) -> Option<K> {
    let mut parts = key.subscripts();
    K::read_key(&mut parts).filter(|_| parts.next().is_none())
}

#[track_caller]
fn assert_agree<K: TableKey + Debug>(pair: [K; 2], compare: fn(&K, &K) -> Ordering) {
    let keys = pair.each_ref().map(encoded);
    assert_eq!(keys[0].cmp(&keys[1]), compare(&pair[0], &pair[1]), "{pair:?} {keys:?}");
    assert_eq!(keys[0].contains(&keys[1]), keys[0] == keys[1], "{keys:?}");
    for (value, key) in pair.iter().zip(keys) {
        assert!(compare(&decoded(&key).unwrap(), value).is_eq(), "{value:?} {key}");
        assert_eq!(key.to_string().parse::<Key>().unwrap(), key);
    }
}

/// Bytes that often spell numbers, need escapes, or start each other.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let awkward = prop::sample::select(&b"\0\x01\x02 -.019a\xfe\xff"[..]);
    prop_oneof![vec(awkward, 0..5), vec(any::<u8>(), 0..80)]
}

fn text() -> impl Strategy<Value = String> {
    prop_oneof!["[-. 0-9\0\u{1}é]{0,4}", any::<String>()]
}

/// Of every length, and often with zeros at the end.
fn integer() -> impl Strategy<Value = i128> {
    (any::<i128>(), 0..128_u32, 0..4_u32)
        .prop_map(|(bits, shift, zeros)| (bits >> shift).saturating_mul(10_i128.pow(zeros)))
}

fn pair<S: Strategy>(one: impl Fn() -> S) -> [S; 2] {
    [one(), one()]
}

fn by_number<F: PartialOrd>(a: &F, b: &F) -> Ordering {
    let is_nan = |it: &F| it.partial_cmp(it).is_none();
    a.partial_cmp(b).unwrap_or(is_nan(a).cmp(&is_nan(b)))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn text_and_bytes_sort_by_bytes(bytes in pair(bytes), text in pair(text), chars: [char; 2], arrays: [[u8; 2]; 2]) {
        assert_agree(bytes, Ord::cmp);
        assert_agree(text, Ord::cmp);
        assert_agree(chars, Ord::cmp);
        assert_agree(arrays, Ord::cmp);
    }

    #[test]
    fn integers_and_decimals_sort_by_value(wide in pair(integer), scales in pair(|| 0..29_u32)) {
        assert_agree(wide, Ord::cmp);
        assert_agree(wide.map(|it| it as u128), Ord::cmp);
        assert_agree(wide.map(|it| it as i64), Ord::cmp);
        assert_agree(wide.map(|it| it as u64), Ord::cmp);
        assert_agree(wide.map(|it| it as i8), Ord::cmp);
        let decimal = |side: usize| Decimal::from_i128_with_scale(wide[side] % (1 << 96), scales[side]);
        assert_agree([0, 1].map(decimal), Ord::cmp);
    }

    #[test]
    fn floats_sort_as_numbers(double in pair(|| prop::num::f64::ANY), single in pair(|| prop::num::f32::ANY)) {
        assert_agree(double, by_number);
        assert_agree([double[0], double[0].next_up()], by_number);
        assert_agree(single, by_number);
    }

    #[test]
    fn times_and_uuids_sort_in_order(wide in pair(integer), nanos in pair(|| 0..1_000_000_000_u32)) {
        let spans = [0, 1].map(|side| Duration::new(wide[side] as u64, nanos[side]));
        assert_agree(spans, Ord::cmp);
        // Windows has no time before 1601.
        let scale = if cfg!(windows) { 2_000_000_000 } else { 4 };
        let time = |side: usize| match wide[side] < 0 {
            true => UNIX_EPOCH - spans[side] / scale,
            false => UNIX_EPOCH + spans[side] / scale,
        };
        assert_agree::<SystemTime>([0, 1].map(time), Ord::cmp);
        let stamps = wide.map(|it| jiff::Timestamp::from_nanosecond(it % (200 * 10_i128.pow(18))).unwrap());
        assert_agree(stamps, Ord::cmp);
        assert_agree(stamps.map(|it| jiff::tz::TimeZone::UTC.to_datetime(it).date()), Ord::cmp);
        assert_agree(wide.map(|it| uuid::Uuid::from_u128(it as u128)), Ord::cmp);
    }

    #[test]
    fn tuples_and_options_sort_part_by_part(
        rows in pair(|| (prop::option::of("[01]{0,2}"), -1..2_i8, any::<bool>(), bytes())),
    ) {
        assert_agree(rows, Ord::cmp);
    }
}

#[test]
fn the_stored_forms_and_names_never_change() {
    fn show<K: TableKey>(value: K) -> String {
        format!("{} {}", K::type_name(), encoded(&value))
    }
    let shown = [
        show((String::from("10"), 10_u64, -3_i32, true, 'é')),
        show((vec![0_u8, 255], [b'a'; 2], Some(Decimal::new(50, 2)), None::<u8>, ())),
        show((-0.25_f64, -0.0_f32, f64::NAN)),
        show((UNIX_EPOCH - Duration::from_millis(1500), Duration::MAX)),
        show((jiff::civil::date(2026, 12, 25), uuid::Uuid::from_u128(1))),
    ];
    let expected = [
        r#"(string,u64,i32,bool,char) ^t(" 10",10,-3,1," é")"#,
        r#"(bytes,bytes[2],option<decimal>,option<u8>,()) ^t(" "_$C(0)_$ZCH(255)," aa",1,.5,0)"#,
        r#"(f64,f32,f64) ^t(-.25,0,"NaN")"#,
        "(time,duration) ^t(-1.5,18446744073709551615.999999999)",
        r#"(date,uuid) ^t(20261225,"00000000-0000-0000-0000-000000000001")"#,
    ];
    assert_eq!(shown, expected);
}

#[test]
fn a_subscript_of_another_type_is_no_key() {
    let key = |text: &str| text.parse::<Key>().unwrap();
    assert_eq!(decoded::<String>(&key(r#"^t("ann")"#)), None);
    assert_eq!(decoded::<String>(&key(r#"^t(" "_$ZCH(255))"#)), None);
    for text in ["^t(256)", "^t(-1)", "^t(1.5)", "^t(.5)", r#"^t(" 1")"#, "^t", "^t(1,2)"] {
        assert_eq!(decoded::<u8>(&key(text)), None, "{text}");
    }
    assert_eq!(decoded::<f32>(&key("^t(.1000000000001)")), None);
    assert_eq!(decoded::<Duration>(&key("^t(.0000000001)")), None);
}
