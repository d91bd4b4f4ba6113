#!/usr/bin/env python3
"""Prints llvm-mca's cycles for each ARM lane type. These are a model's estimates, and no times.

It needs llvm-mca 17 or later, on the path or in $LLVM_MCA. Earlier ones have no models of the Neoverse cores.
"""

import os
import re
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = "aarch64-apple-darwin"
CORES = ["apple-m1", "neoverse-n1", "neoverse-v2"]
ITERATIONS = 50

# Each type's name, the start of its probes' names, and its width.
LANES = [("neon", "neon", 2), ("portable-umulh", "umulh", 1), ("portable", "plain", 1)]


def compile_probes() -> str:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "kernels.s"
        cargo = [str(ROOT / "ci/cross-cargo"), "rustc", "--quiet", "--release", "--package", "rlnx-kernels"]
        # In a C library, all that the probes do not use is dropped before it is optimised.
        kind = ["--target", TARGET, "--crate-type", "staticlib"]
        subprocess.run([*cargo, *kind, "--", "--cfg", "probes", f"--emit=asm={output}"], cwd=ROOT, check=True)
        return output.read_text()


def functions(assembly: str) -> dict[str, list[str]]:
    """Each symbol's instructions."""
    bodies: dict[str, list[str]] = {}
    body: list[str] = []
    for line in assembly.splitlines():
        if symbol := re.fullmatch(r"(_\S+):", line):
            body = bodies.setdefault(symbol[1], [])
        elif re.match(r"\s+[a-z]", line):
            body.append(line.strip())
    return bodies


def flattened(bodies: dict[str, list[str]], symbol: str) -> list[str]:
    """llvm-mca takes straight code, so each call is replaced by what it calls."""
    instructions: list[str] = []
    if symbol not in bodies:
        raise ValueError(f"the arithmetic calls {symbol}, which is outside the crate")
    for instruction in bodies[symbol]:
        if call := re.fullmatch(r"bl?\s+(_\S+)", instruction):
            instructions += flattened(bodies, call[1])
        elif re.match(r"(b|b\.\w+|cbn?z|tbn?z)\s", instruction):
            raise ValueError(f"{symbol} has a branch, which llvm-mca would not follow")
        elif instruction != "ret":
            instructions.append(instruction)
    return instructions


def cycles(instructions: list[str], core: str) -> float:
    mca = [os.environ.get("LLVM_MCA", "llvm-mca"), f"-mtriple={TARGET}", f"-mcpu={core}", f"-iterations={ITERATIONS}"]
    report = subprocess.run(mca, input="\n".join(instructions), text=True, stdout=subprocess.PIPE, check=True).stdout
    return int(re.findall(r"Total Cycles:\s+(\d+)", report)[0]) / ITERATIONS


def main() -> None:
    bodies = functions(compile_probes())
    print("Cycles for each element:", ", ".join(CORES))
    for operation in ["product", "addition"]:
        for name, probe, width in LANES:
            instructions = flattened(bodies, f"_{probe}_{operation}")
            estimates = ", ".join(f"{cycles(instructions, core) / width:.0f}" for core in CORES)
            print(f"{operation}, {name}, {len(instructions) / width:.0f} instructions: {estimates}")


if __name__ == "__main__":
    main()
