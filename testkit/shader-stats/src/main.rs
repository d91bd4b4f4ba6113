//! Prints what AMD's compiler makes of each shader. These are a compiler's figures, not measurements.

mod radv;
mod spirv;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use rayon::prelude::*;
use rlnx_kernels::Shader;

use radv::{Radv, Statistics};

/// Compiles every shader with Mesa's RADV for a chip that need not be there, and fails if one spills.
#[derive(Parser)]
struct Cli {
    /// Mesa's name for it. Mesa 22 knows navi21, and Mesa 25 also navi31
    #[arg(default_value = "navi21")]
    chip: String,
    /// Compile the entry point `main` of this WGSL file instead
    #[arg(long, value_name = "FILE")]
    wgsl: Option<PathBuf>,
}

fn from_file(path: &PathBuf) -> Result<Shader> {
    let source = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    let bits = if source.contains("u64") { 64 } else { 32 };
    Ok(Shader { name: path.display().to_string(), bits, source, entry_point: "main" })
}

fn compile(radv: &Radv, shader: &Shader) -> Result<Statistics> {
    let compiled = spirv::translate(&shader.source, shader.entry_point).and_then(|it| radv.compile(&it));
    compiled.with_context(|| format!("cannot compile {}", shader.name))
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    // SAFETY: no other thread has started.
    #[allow(unsafe_code)]
    let radv = unsafe { Radv::open(&cli.chip) }?;
    let shaders = match &cli.wgsl {
        Some(path) => vec![from_file(path)?],
        None => rlnx_kernels::shaders(),
    };
    let compiled: Vec<Statistics> = shaders.par_iter().map(|it| compile(&radv, it)).collect::<Result<_>>()?;

    let mut out = std::io::stdout();
    writeln!(out, "For {}. An estimate takes a loop for eight turns.\n", radv.description)?;
    writeln!(out, "| Shader | Bits | Registers | Spills | Instructions | Latency | Cycles |")?;
    writeln!(out, "|---|---|---|---|---|---|---|")?;
    let mut spilling = Vec::new();
    for (Shader { name, bits, .. }, statistics) in shaders.iter().zip(compiled) {
        let Statistics { vector_registers, spills, scratch_bytes, instructions, latency, cycles } =
            statistics;
        writeln!(
            out,
            "| {name} | {bits} | {vector_registers} | {spills} | {instructions} | {latency} | {cycles} |"
        )?;
        if spills > 0 || scratch_bytes > 0 {
            spilling.push(format!("{name} ({bits} bits)"));
        }
    }
    ensure!(spilling.is_empty(), "these do not fit the registers: {}", spilling.join(", "));
    Ok(())
}
