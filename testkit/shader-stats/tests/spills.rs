//! The check that `ci/test` makes of the shaders can fail.

#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use rlnx_testkit::{Tool, needs};

/// A shader that must hold this many values across a barrier.
fn compile_holding(values: usize) -> Output {
    let loads: String = (0..values).map(|i| format!("let v{i} = data[id.x * 999u + {i}u];")).collect();
    let stores: String = (0..values).map(|i| format!("data[id.y * 999u + {i}u] = v{i};")).collect();
    let source = format!(
        "@group(0) @binding(0) var<storage, read_write> data: array<u32>;
        @compute @workgroup_size(8, 8) fn main(@builtin(global_invocation_id) id: vec3u) {{
            {loads} storageBarrier(); {stores}
        }}"
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, source).unwrap();
    Command::new(env!("CARGO_BIN_EXE_rlnx-shader-stats")).arg("--wgsl").arg(file.path()).output().unwrap()
}

#[test]
fn a_shader_fails_only_if_it_spills() {
    needs!(Tool::Vulkan);
    let fitting = compile_holding(100);
    assert!(fitting.status.success(), "{fitting:?}");
    assert!(String::from_utf8_lossy(&fitting.stdout).contains("For navi21"));
    let spilling = compile_holding(400);
    assert!(!spilling.status.success());
    assert!(String::from_utf8_lossy(&spilling.stderr).contains("do not fit the registers"), "{spilling:?}");
}
