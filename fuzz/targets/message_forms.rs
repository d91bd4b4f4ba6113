//! Fuzzes the target of this name.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rlnx_fuzz::run(env!("CARGO_BIN_NAME"), data));
