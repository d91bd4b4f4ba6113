//! Verifies a batch of proofs, as `rlnx prove` writes them. The second has been tampered with.

use rlnx::{AnyProof, Verdict, Verifier};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lines = include_str!("proofs.jsonl").lines();
    let proofs = lines.map(AnyProof::from_json).collect::<Result<Vec<_>, _>>()?;
    let verdicts = Verifier::builtin().verify_batch(&proofs);
    assert!(matches!(verdicts[..], [Verdict::Valid, Verdict::Invalid(_), Verdict::Valid]));
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
