//! Writes each target's seeds to `fuzz/corpus`, where `cargo fuzz` starts from.

fn main() -> std::io::Result<()> {
    for target in rlnx_fuzz::TARGETS {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target.name);
        std::fs::create_dir_all(&folder)?;
        (target.seeds)()
            .iter()
            .enumerate()
            .try_for_each(|(i, seed)| std::fs::write(folder.join(format!("seed-{i}")), seed))?;
    }
    Ok(())
}
