//! `wasm-bindgen --target web`, at the release in our lock file and without its test runner to build.

use anyhow::{Result, bail};
use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [module, folder] = &arguments[..] else { bail!("usage: rlnx-bindgen MODULE FOLDER") };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(module).out_name("rlnx").web(true)?.typescript(true).omit_default_module_path(false);
    // Only a profiler wants the functions' names.
    bindgen.remove_name_section(std::env::var_os("RLNX_WASM_NAMES").is_none()).remove_producers_section(true);
    bindgen.generate(folder)
}
