//! Names the lanes that the target has.
//!
//! `RLNX_EMULATE_IFMA=1` swaps AVX-512 for a software model, so that the tests can run the
//! eight-lane code on a processor without it.

fn main() {
    println!("cargo::rerun-if-env-changed=RLNX_EMULATE_IFMA");
    let variable = |name| std::env::var(name).unwrap_or_default();
    let architecture = variable("CARGO_CFG_TARGET_ARCH");
    let has_feature = |name| variable("CARGO_CFG_TARGET_FEATURE").split(',').any(|feature| feature == name);

    let is_little_endian = variable("CARGO_CFG_TARGET_ENDIAN") == "little";
    let has_neon = architecture == "aarch64" && is_little_endian && has_feature("neon");
    let has_simd128 = architecture == "wasm32" && has_feature("simd128");
    let conditions = [
        ("emulate_ifma", variable("RLNX_EMULATE_IFMA") == "1"),
        ("neon", has_neon),
        // `testkit/arm/estimate.py` sets this one.
        ("probes", false),
        ("relaxed_simd", has_simd128 && has_feature("relaxed-simd")),
        ("simd128", has_simd128),
        ("vector_lanes", architecture == "x86_64" || has_neon || has_simd128),
    ];
    for (name, holds) in conditions {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if holds {
            println!("cargo::rustc-cfg={name}");
        }
    }
}
