//! The RLN circuit.

use ark_bn254::Fr;
use ark_ff::Field;

use super::Design;
use super::builder::{Builder, Synthesis, Value};

impl Builder {
    fn merkle_root(&mut self, leaf: Value, siblings: &[Value], turns: &[Value]) -> Synthesis<Value> {
        let mut node = leaf;
        for (sibling, is_right) in siblings.iter().zip(turns) {
            self.enforce_bit(is_right)?;
            // Adding the gap to one and taking it from the other swaps the two.
            let gap = self.combine(sibling, [(-Fr::ONE, &node)]);
            let swap = self.product(is_right, &gap)?;
            let left = self.combine(&node, [(Fr::ONE, &swap)]);
            let right = self.combine(sibling, [(-Fr::ONE, &swap)]);
            node = self.poseidon(&[&left, &right])?;
        }
        Ok(node)
    }

    /// The public wires are y, the root, the nullifier, x and the external nullifier.
    pub(super) fn rln(&mut self, Design { depth, limit_bits }: Design) -> Synthesis<()> {
        let y_wire = self.reserve_output()?;
        let root_wire = self.reserve_output()?;
        let nullifier_wire = self.reserve_output()?;
        let x = self.public_input("x")?;
        let external_nullifier = self.public_input("external_nullifier")?;
        let secret = self.private_inputs("identity_secret", 1)?.remove(0);
        let siblings = self.private_inputs("path_elements", depth)?;
        let turns = self.private_inputs("identity_path_index", depth)?;

        let leaf;
        let slope;
        if let Some(bits) = limit_bits {
            let limit = self.private_inputs("user_message_limit", 1)?.remove(0);
            let id = self.private_inputs("message_id", 1)?.remove(0);
            // 0 ≤ id < limit holds if both id and limit − 1 − id fit in so many bits.
            let minus_one = self.constant(-Fr::ONE);
            let ids_above = self.combine(&minus_one, [(Fr::ONE, &limit), (-Fr::ONE, &id)]);
            self.enforce_fits(&id, bits)?;
            self.enforce_fits(&ids_above, bits)?;
            let commitment = self.poseidon(&[&secret])?;
            leaf = self.poseidon(&[&commitment, &limit])?;
            slope = self.poseidon(&[&secret, &external_nullifier, &id])?;
        } else {
            leaf = self.poseidon(&[&secret])?;
            slope = self.poseidon(&[&secret, &external_nullifier])?;
        }
        let root = self.merkle_root(leaf, &siblings, &turns)?;
        // The Shamir share: y = secret + x·slope.
        let [_, y] = self.product_within(&x, &slope, Fr::ONE, &secret)?;
        let nullifier = self.poseidon(&[&slope])?;
        self.set_output(y_wire, &y)?;
        self.set_output(root_wire, &root)?;
        self.set_output(nullifier_wire, &nullifier)
    }
}
