//! The classes of the npm package. `docs/wasm.md` shows their use, and `js/index.ts` loads them.
//!
//! Comments on what is exported are read by users of the package, in their editors. Each argument arrives as any
//! JavaScript value and is checked here, since wasm-bindgen would turn a wrong one into zeros.

#![cfg(target_family = "wasm")]

mod identity;
mod keystore;
mod prover;
mod tree;
mod values;
mod verifier;
mod waku;

use wasm_bindgen::prelude::*;

#[wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("../js/types.d.ts");

/// A panic would otherwise show only as `unreachable`.
#[wasm_bindgen(start, private)]
fn name_panics() {
    std::panic::set_hook(Box::new(|panic| wasm_bindgen::throw_str(&format!("a bug in rlnx: {panic}"))));
}

/// The arithmetic in use: `relaxed-simd` where the engine has a fused multiply-add, or else `simd128`.
#[wasm_bindgen]
pub fn lanes() -> String {
    rlnx_kernels::Cpu::detect().lanes().into()
}
