//! `RLNX_EMULATE_IFMA=1` swaps AVX-512 for a software model, so that the tests can run the
//! eight-lane code on a processor without it.

fn main() {
    println!("cargo::rerun-if-env-changed=RLNX_EMULATE_IFMA");
    println!("cargo::rustc-check-cfg=cfg(emulate_ifma)");
    if std::env::var_os("RLNX_EMULATE_IFMA").is_some_and(|value| value == "1") {
        println!("cargo::rustc-cfg=emulate_ifma");
    }
}
