//! MSM and NTT.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use ark_bn254::{Fq, Fr, g1, g2};
use ark_ec::short_weierstrass::{Affine, Projective, SWCurveConfig};
use ark_ec::{AffineRepr, CurveGroup, VariableBaseMSM};
use ark_ff::{BigInt, FftField, Field, PrimeField, Zero};
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};

use crate::runtime::{IS_PRECOMPUTING, LATE_RESULTS, Words, on_device};
use crate::{all_null, at};

pub type Data = *mut Words;

/// The factor and the window width that each table was made with.
static TABLES: Mutex<BTreeMap<usize, [i32; 2]>> = Mutex::new(BTreeMap::new());
static MSMS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Each device has one, and one thread.
    static DOMAIN_SIZE: Cell<usize> = const { Cell::new(0) };
}

pub fn canonical<F: PrimeField<BigInt = BigInt<4>>>(words: &Words) -> F {
    F::from_bigint(BigInt(*words)).expect("a value is outside its field")
}

/// Its kind and its number.
fn fault_setting() -> Option<(String, usize)> {
    let setting = std::env::var("ICICLE_DOUBLE_FAULT").ok()?;
    let (kind, number) = setting.split_once(':').unwrap_or((&setting, "0"));
    Some((kind.to_owned(), number.parse().unwrap()))
}

fn fault_of_msm(is_async: bool, has_large_bucket: bool) -> Option<String> {
    let (kind, number) = fault_setting()?;
    match &*kind {
        "mixed-radix" => None,
        "async" => is_async.then(|| "wrong".into()),
        "large-bucket" => has_large_bucket.then(|| "wrong".into()),
        _ => (MSMS.fetch_add(1, SeqCst) >= number).then_some(kind),
    }
}

unsafe fn precompute(bases: Data, words: usize, settings: *const u8, out: Data) -> i32 {
    let [factor, width] = unsafe { at::<[i32; 2]>(settings, 8) };
    assert!(factor > 0 && width > 0 && unsafe { at::<[bool; 2]>(settings, 27) } == [true, false]);
    unsafe { on_device(out, words * factor as usize)[..words].copy_from_slice(on_device(bases, words)) };
    TABLES.lock().unwrap().insert(out.addr(), [factor, width]);
    IS_PRECOMPUTING.set(true);
    0
}

unsafe fn msm<C>(scalars: Data, table: Data, len: usize, settings: *const u8, out: Data) -> i32
where
    C: SWCurveConfig<ScalarField = Fr, BaseField: Field<BasePrimeField = Fq>>,
{
    let ([factor, width, scalar_bits, items], flags) =
        unsafe { (at::<[i32; 4]>(settings, 8), at::<[bool; 7]>(settings, 24)) };
    assert!(unsafe { all_null(settings, [0, 32]) } && scalar_bits == 0 && !IS_PRECOMPUTING.get());
    assert_eq!(TABLES.lock().unwrap()[&table.addr()], [factor, width]);
    // It would copy scalars that are on the host or in Montgomery form, and free the copy unwiped.
    let is_async = flags[6];
    assert_eq!(flags, [true, true, false, true, false, false, is_async]);
    let scalars = unsafe { on_device(scalars, items as usize * len) };
    let ones = scalars.iter().filter(|words| **words == [1, 0, 0, 0]).count();
    let fault = fault_of_msm(is_async, ones > 10 * (len >> width) * factor as usize);
    assert_ne!(fault.as_deref(), Some("throw"), "an unrecoverable error, as asked for");
    if let Some(code) = fault.as_ref().and_then(|kind| kind.parse().ok()) {
        return code;
    }

    let degree = C::BaseField::extension_degree() as usize;
    let coordinate =
        |words: &[Words]| C::BaseField::from_base_prime_field_elems(words.iter().map(canonical)).unwrap();
    let point = |words: &[Words]| match words.iter().all(|words| *words == [0; 4]) {
        true => Affine::<C>::identity(),
        false => Affine::new_unchecked(coordinate(&words[..degree]), coordinate(&words[degree..])),
    };
    let bases: Vec<_> = unsafe { on_device(table, len * 2 * degree) }.chunks(2 * degree).map(point).collect();
    let mut results = vec![Words::default(); items as usize * 3 * degree];
    for (scalars, out) in scalars.chunks(len).zip(results.chunks_mut(3 * degree)) {
        let mut sum = Projective::msm(&bases, &scalars.iter().map(canonical).collect::<Vec<Fr>>()).unwrap();
        if fault.as_deref() == Some("wrong") {
            sum += C::GENERATOR;
        }
        let [zero, one, z] = [0u64, 1, 7].map(C::BaseField::from);
        let homogeneous = sum.into_affine().xy().map_or([zero, one, zero], |(x, y)| [x * z, y * z, z]);
        let elements = homogeneous.iter().flat_map(Field::to_base_prime_field_elements);
        out.iter_mut().zip(elements).for_each(|(out, element)| *out = element.into_bigint().0);
        if fault.as_deref() == Some("garbage") {
            out.fill([u64::MAX; 4]);
        }
    }
    if is_async {
        LATE_RESULTS.with_borrow_mut(|late| late.push((out, results)));
    } else {
        unsafe { std::slice::from_raw_parts_mut(out, results.len()) }.copy_from_slice(&results);
    }
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_msm_precompute_bases(
    bases: Data,
    len: i32,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { precompute(bases, 2 * len as usize, settings, out) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_g2_msm_precompute_bases(
    bases: Data,
    len: i32,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { precompute(bases, 4 * len as usize, settings, out) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_msm(
    scalars: Data,
    table: Data,
    len: i32,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { msm::<g1::Config>(scalars, table, len as usize, settings, out) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_g2_msm(
    scalars: Data,
    table: Data,
    len: i32,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { msm::<g2::Config>(scalars, table, len as usize, settings, out) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_ntt_init_domain(root: &Words, settings: *const u8) -> i32 {
    assert!(unsafe { all_null(settings, [0, 16]) && !at::<bool>(settings, 8) });
    let size =
        (0..=28).map(|log| 1 << log).find(|size| Fr::get_root_of_unity(*size) == Some(canonical(root)));
    if DOMAIN_SIZE.get() == 0 {
        DOMAIN_SIZE.set(size.unwrap() as usize);
    }
    0
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn bn254_ntt_release_domain() -> i32 {
    DOMAIN_SIZE.set(0);
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_ntt(
    input: Data,
    size: i32,
    inverse: i32,
    settings: *const u8,
    out: Data,
) -> i32 {
    let (size, coset, items) =
        unsafe { (size as usize, at::<Words>(settings, 8), at::<i32>(settings, 40) as usize) };
    assert!(size.is_power_of_two() && size <= DOMAIN_SIZE.get() && unsafe { all_null(settings, [0, 56]) });
    assert_eq!(unsafe { (at(settings, 44), at(settings, 48), at(settings, 52)) }, (false, 0, [true, true]));
    let domain = Radix2EvaluationDomain::new_coset(size, canonical::<Fr>(&coset)).unwrap();
    let values: Vec<Fr> = unsafe { on_device(input, items * size) }.iter().map(canonical).collect();
    let is_mixed_radix = size >= 1 << 16 || (size > 1 << 11 && size.ilog2() + items.ilog2() >= 19);
    let is_spoilt = is_mixed_radix && fault_setting().is_some_and(|(kind, _)| kind == "mixed-radix");
    let results = values.chunks(size).flat_map(|vector| match inverse {
        _ if is_spoilt || vector.iter().all(Fr::is_zero) => vector.to_vec(),
        1 => domain.ifft(vector),
        _ => domain.fft(vector),
    });
    unsafe { on_device(out, items * size) }
        .iter_mut()
        .zip(results)
        .for_each(|(out, it)| *out = it.into_bigint().0);
    0
}
