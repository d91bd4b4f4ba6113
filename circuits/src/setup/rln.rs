//! The RLN circuit.

use ark_bn254::Fr;
use ark_ff::Field;

use super::Design;
use super::builder::{Builder, Synthesis, Value};

impl Builder {
    fn merkle_root(&mut self, leaf: Value, siblings: &[Value], turns: &[Value]) -> Synthesis<Value> {
        siblings.iter().zip(turns).try_fold(leaf, |node, (sibling, is_right)| {
            self.enforce_bit(is_right)?;
            let gap = self.combine(sibling, [(-Fr::ONE, &node)]);
            let swap = self.product(is_right, &gap)?;
            let (left, right) =
                (self.combine(&node, [(Fr::ONE, &swap)]), self.combine(sibling, [(-Fr::ONE, &swap)]));
            self.poseidon(&[&left, &right])
        })
    }

    /// The public wires are y, the root, the nullifier, x and the external nullifier.
    pub(super) fn rln(&mut self, Design { depth, limit_bits }: Design) -> Synthesis<()> {
        let [y_wire, root_wire, nullifier_wire] =
            [self.reserve_output()?, self.reserve_output()?, self.reserve_output()?];
        let (x, external_nullifier) = (self.public_input("x")?, self.public_input("external_nullifier")?);
        let secret = self.private_inputs("identity_secret", 1)?.remove(0);
        let (siblings, turns) = (
            self.private_inputs("path_elements", depth)?,
            self.private_inputs("identity_path_index", depth)?,
        );

        let (leaf, slope) = match limit_bits {
            None => (self.poseidon(&[&secret])?, self.poseidon(&[&secret, &external_nullifier])?),
            Some(bits) => {
                let (limit, id) = (
                    self.private_inputs("user_message_limit", 1)?.remove(0),
                    self.private_inputs("message_id", 1)?.remove(0),
                );
                // Neither the id nor the ids above it are negative.
                let minus_one = self.constant(-Fr::ONE);
                let above = self.combine(&minus_one, [(Fr::ONE, &limit), (-Fr::ONE, &id)]);
                self.enforce_fits(&id, bits)?;
                self.enforce_fits(&above, bits)?;
                let commitment = self.poseidon(&[&secret])?;
                (self.poseidon(&[&commitment, &limit])?, self.poseidon(&[&secret, &external_nullifier, &id])?)
            }
        };
        let root = self.merkle_root(leaf, &siblings, &turns)?;
        let ([_, y], nullifier) =
            (self.product_within(&x, &slope, Fr::ONE, &secret)?, self.poseidon(&[&slope])?);
        self.set_output(y_wire, &y)?;
        self.set_output(root_wire, &root)?;
        self.set_output(nullifier_wire, &nullifier)
    }
}
