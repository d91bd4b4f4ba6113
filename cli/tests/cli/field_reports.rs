//! Files that people have brought from other software. They are not in this repository.

use std::fs;

use crate::harness::{Home, feed};

const GROUP: &str = "--members members.txt --now 1800000005";
const PLAIN_Y: &str = "21531749519348598684952665226843930718706794080222919178136109997646014269275";

fn with_inputs() -> Option<Home> {
    let home = Home::new();
    for entry in fs::read_dir(rlnx_testkit::field_inputs()?).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), home.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    Some(home)
}

#[test]
fn each_reads_as_its_own_software_reads_it() {
    let Some(home) = with_inputs() else { return };
    let proofs = "rlnjs-proof.json logos-module.proof.json solidity-calldata.txt zerokit-bytes.proof.bin";
    assert_eq!(home.run(&format!("verify {proofs}"), "").exits(0).lines().len(), 4);
    home.run("verify rapidsnark-nul-padding.proof.json --public rapidsnark-nul-padding.public.json", "")
        .exits(0);
    assert!(
        home.run("verify snarkjs-proof-alone.json", "").exits(1).column("reason")[0].contains("--public")
    );
    let calldata = home.run(
        "convert --to calldata snarkjs-proof-alone.json --public rapidsnark-nul-padding.public.json",
        "",
    );
    assert_eq!(calldata.stdout, fs::read_to_string(home.path("solidity-calldata.txt")).unwrap());
    let proved = home.run("prove zerokit-bytes.witness.json zerokit-bytes.witness.bin", "").exits(0);
    assert_eq!(proved.column("y"), [PLAIN_Y; 2]);

    for flags in [
        format!("nwaku-rest-message.json {GROUP}"),
        "message.json --members member-lists.json --now 1800000005".into(),
        format!("status-validate.json {GROUP} --rules status --rln-identifier example-network"),
        format!("rlnjs-signal.json {GROUP} --rules rlnjs --rln-identifier 777"),
    ] {
        assert_eq!(home.run(&format!("validate {flags}"), "").exits(0).column("verdict"), ["accept"]);
    }
    let mut list = home.command("keystore list --json --keystore logos-module.keystore.json");
    let entry = feed(list.env("RLNX_PASSWORD", "example"), "").exits(0).lines().remove(0);
    assert!(entry["treeIndex"] == 1 && entry["userMessageLimit"] == 100 && entry["canProve"] == true);
    home.run("verify status-validate.json --circuit lfs-pointer.zkey", "").fails_with("git lfs pull");
}
