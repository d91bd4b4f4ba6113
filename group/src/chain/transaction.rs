//! A transaction of [EIP-1559](https://eips.ethereum.org/EIPS/eip-1559), the only kind that we send.
//!
//! alloy-consensus has every kind, and takes long to build. It is the reference in the test.

use alloy_primitives::{B256, Bytes, Signature, TxKind, U256, keccak256};
use alloy_rlp::{Encodable, encode_list};

const TYPE: u8 = 2;

pub(super) struct Transaction {
    pub chain_id: u64,
    pub nonce: u64,
    pub max_priority_fee_per_gas: u128,
    pub max_fee_per_gas: u128,
    pub gas_limit: u64,
    pub to: TxKind,
    pub value: U256,
    pub input: Bytes,
}

impl Transaction {
    /// The type, and then one RLP list of the fields and of `more`.
    fn encode_with(&self, more: &[&dyn Encodable]) -> Vec<u8> {
        let empty_access_list: Vec<B256> = Vec::new();
        let fields: [&dyn Encodable; 9] = [
            &self.chain_id,
            &self.nonce,
            &self.max_priority_fee_per_gas,
            &self.max_fee_per_gas,
            &self.gas_limit,
            &self.to,
            &self.value,
            &self.input,
            &empty_access_list,
        ];
        let mut bytes = vec![TYPE];
        encode_list::<_, dyn Encodable>(&[&fields[..], more].concat(), &mut bytes);
        bytes
    }

    /// What is signed.
    pub fn signature_hash(&self) -> B256 {
        keccak256(self.encode_with(&[]))
    }

    /// What is sent.
    pub fn signed(&self, signature: Signature) -> Vec<u8> {
        self.encode_with(&[&signature.v(), &signature.r(), &signature.s()])
    }
}

#[cfg(test)]
mod tests {
    use alloy_consensus::{SignableTransaction, TxEip1559};
    use alloy_primitives::Address;

    use super::*;

    #[test]
    fn the_bytes_are_alloys() {
        // Numbers of every length, since RLP drops leading zeros and has a form for single bytes.
        let rng = &mut fastrand::Rng::with_seed(1);
        let mut number = || rng.u128(..).checked_shr(rng.u32(..140)).unwrap_or(0);
        for case in 0..1000 {
            let ours = Transaction {
                chain_id: number() as u64,
                nonce: number() as u64,
                max_priority_fee_per_gas: number(),
                max_fee_per_gas: number(),
                gas_limit: number() as u64,
                to: if case % 3 == 0 { TxKind::Create } else { Address::repeat_byte(case as u8).into() },
                value: U256::from(number()) << (case % 129),
                input: vec![case as u8; case % 300].into(),
            };
            let theirs = TxEip1559 {
                chain_id: ours.chain_id,
                nonce: ours.nonce,
                max_priority_fee_per_gas: ours.max_priority_fee_per_gas,
                max_fee_per_gas: ours.max_fee_per_gas,
                gas_limit: ours.gas_limit,
                to: ours.to,
                value: ours.value,
                input: ours.input.clone(),
                ..Default::default()
            };
            assert_eq!(ours.signature_hash(), theirs.signature_hash());

            let signature = Signature::new(U256::from(number()) << 128, U256::from(number()), case % 2 == 0);
            let mut expected = Vec::new();
            theirs.into_signed(signature).eip2718_encode(&mut expected);
            assert_eq!(ours.signed(signature), expected);
        }
    }
}
