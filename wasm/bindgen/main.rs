//! `wasm-bindgen --target web`, at the release in our lock file and without its test runner to build.
//!
//! It writes the module twice. An engine without relaxed SIMD refuses one that holds any such instruction, even
//! where it is never run.

use std::path::Path;

use anyhow::{Result, bail};
use walrus::ir::{Instr, InstrLocId, TernOp, TernaryOp, V128Bitselect, VisitorMut, dfs_pre_order_mut};
use walrus::{Module, ModuleConfig};
use wasm_bindgen_cli_support::Bindgen;

/// Puts a plain instruction of the same type in place of each fused multiply-add. The kernels try that
/// instruction as they start, find that it does not multiply, and take their other lanes.
struct WithoutFusing;

impl VisitorMut for WithoutFusing {
    fn visit_instr_mut(&mut self, instruction: &mut Instr, _: &mut InstrLocId) {
        if matches!(instruction, Instr::TernOp(TernOp { op: TernaryOp::F64x2RelaxedMadd })) {
            *instruction = V128Bitselect {}.into();
        }
    }
}

fn write_without_relaxed_simd(relaxed: &Path, plain: &Path) -> Result<()> {
    let mut module =
        Module::from_file_with_config(relaxed, ModuleConfig::new().generate_producers_section(false))?;
    for (_, function) in module.funcs.iter_local_mut() {
        let entry = function.entry_block();
        dfs_pre_order_mut(&mut WithoutFusing, function, entry);
    }
    module.emit_wasm_file(plain)
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [module, folder] = &arguments[..] else { bail!("usage: rlnx-bindgen MODULE FOLDER") };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(module).out_name("rlnx").web(true)?.typescript(true).omit_default_module_path(false);
    // Only a profiler wants the functions' names.
    bindgen.remove_name_section(std::env::var_os("RLNX_WASM_NAMES").is_none()).remove_producers_section(true);
    bindgen.generate(folder)?;

    let [plain, relaxed] = ["rlnx_bg.wasm", "rlnx_relaxed.wasm"].map(|name| Path::new(folder).join(name));
    std::fs::rename(&plain, &relaxed)?;
    write_without_relaxed_simd(&relaxed, &plain)
}
