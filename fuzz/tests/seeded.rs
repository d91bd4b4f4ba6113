//! Every fuzz target, on the same mutations each time.

#![allow(clippy::unwrap_used)]

use ark_std::rand::{Rng, SeedableRng, rngs::StdRng};
use rlnx_fuzz::TARGETS;

fn mutate(bytes: &mut Vec<u8>, rng: &mut StdRng) {
    let (place, other) = (rng.gen_range(0..=bytes.len()), rng.gen_range(0..=bytes.len()));
    let stretch = place..bytes.len().min(place + rng.gen_range(0..9));
    let new = match rng.gen_range(0..5) {
        0 => Vec::new(),
        1 => vec![rng.r#gen()],
        2 => vec![b"{}[]\",:\\\n\r#-.e09\0\xff"[rng.gen_range(0..18)]; rng.gen_range(1..9)],
        3 => bytes[other..].iter().copied().take(40).collect(),
        _ => bytes[stretch.clone()].iter().map(|byte| byte ^ 1 << rng.gen_range(0..8)).collect(),
    };
    bytes.splice(stretch, new);
}

#[test]
fn seeds_are_accepted_and_mutations_break_nothing() {
    for target in TARGETS {
        let (rng, mut refused) = (&mut StdRng::seed_from_u64(7), 0);
        for seed in (target.seeds)() {
            assert!((target.check)(&seed), "{}", target.name);
            for round in 0..1500 {
                let mut bytes = seed.clone();
                (0..=round % 4).for_each(|_| mutate(&mut bytes, rng));
                refused += usize::from(!(target.check)(&bytes));
            }
        }
        assert!(refused > 0, "{}", target.name);
    }
}
