use ccf_engine::paper::{alpha, collisions, decode_method, predicted_collisions, query_method};
use ccf_engine::{Filter, Key};

fn filter_of(roots: &[(Key, u64)]) -> Filter {
    let mut filter = Filter::builder().shape(1, 8).build().unwrap();
    for (key, count) in roots {
        filter.insert(key, *count).unwrap();
    }
    filter
}

#[test]
fn both_methods_tell_d_e_from_d_m() {
    let [same, only_a, only_b, more_a, more_b] = [1, 2, 3, 4, 5].map(Key::from_bits);
    let a = [(same, 2), (only_a, 3), (more_a, 900), (more_b, 1)];
    let b = [(same, 2), (only_b, 1), (more_a, 300), (more_b, 5)];
    let filter_a = filter_of(&a);
    let filter_b = filter_of(&b);
    let at_a = query_method(&a, &filter_b);
    let at_b = query_method(&b, &filter_a);
    assert_eq!((&at_a.d_e[..], &at_a.d_m[..]), (&[(only_a, 3)][..], &[(more_b, 4)][..]));
    assert_eq!((&at_b.d_e[..], &at_b.d_m[..]), (&[(only_b, 1)][..], &[(more_a, 600)][..]));
    assert_eq!(decode_method(&a, &filter_a, &filter_b).unwrap(), at_a);
    assert_eq!(decode_method(&b, &filter_b, &filter_a).unwrap(), at_b);
    let alpha = alpha([&a, &b], [&at_a, &at_b]);
    assert_eq!((alpha.before, alpha.after, alpha.wrong), (303.0 / 911.0, 1.0, 0));
}

#[test]
fn a_collision_misleads_the_single_round() {
    let p = Key::from_bits(7);
    let q = Key::from_bits(7 | 1 << 40);
    let shared = Key::from_bits(8);
    let a = [(p, 1), (shared, 2)];
    let b = [(q, 1), (shared, 2)];
    let alpha = alpha([&a, &b], [&query_method(&a, &filter_of(&b)), &query_method(&b, &filter_of(&a))]);
    assert_eq!((alpha.after, alpha.wrong), (0.5, 2));
    assert_eq!(collisions(&[(p, 1), (q, 1), (shared, 1)], filter_of(&a).geometry()), 2);
}

#[test]
fn collisions_follow_the_prediction() {
    let roots: Vec<_> = (0u32..60_000).map(|record| (Key::new(&record.to_le_bytes(), 0), 1)).collect();
    let geometry = Filter::builder().shape(1, 1 << 14).fingerprint_bits(7).build().unwrap().geometry();
    assert!((collisions(&roots, geometry) as f64 / predicted_collisions(60_000.0, geometry) - 1.0).abs() < 0.07);
}
