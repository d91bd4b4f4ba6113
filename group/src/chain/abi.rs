//! The functions and events that are used, and field elements as the chain's big-endian words.

use alloy_primitives::U256;
use alloy_sol_types::{SolInterface, sol};
use ark_ff::{BigInt, PrimeField};
use rlnx_protocol::Fr;

use super::ChainError;

sol! {
    interface Waku {
        function register(uint256 idCommitment, uint32 rateLimit, uint256[] toErase);
        function root() returns (uint256);
        function getRecentRoots() returns (uint256[5]);
        function getMerkleProof(uint40 index) returns (uint256[20]);
        function getMembershipInfo(uint256 idCommitment) returns (uint32 limit, uint32 index, uint256 leaf);
        function isInMembershipSet(uint256 idCommitment) returns (bool);
        function minMembershipRateLimit() returns (uint32);
        function maxMembershipRateLimit() returns (uint32);
        function priceCalculator() returns (address);
        function calculate(uint32 rateLimit) returns (address token, uint256 amount);
        function memberships(uint256 idCommitment) returns (uint256 deposit, uint32 activeDuration, uint256 graceStart, uint32 graceDuration, uint32 limit, uint32 index, address holder, address token);
        function extendMemberships(uint256[] idCommitments);
        function eraseMemberships(uint256[] idCommitments, bool zeroLeaves);
        function depositsToWithdraw(address holder, address token) returns (uint256);
        function withdraw(address token);
        function currentTotalRateLimit() returns (uint256);
        function maxTotalRateLimit() returns (uint32);
        function deployedBlockNumber() returns (uint32);

        event RootStored(uint256 root);
        event MembershipRegistered(uint256 idCommitment, uint256 limit, uint32 index);

        error InvalidMembershipRateLimit();
        error CannotExceedMaxTotalRateLimit();
        error CannotExtendNonGracePeriodMembership(uint256 idCommitment);
        error NonHolderCannotExtend(uint256 idCommitment);
        error CannotEraseActiveMembership(uint256 idCommitment);
        error NonHolderCannotEraseGracePeriodMembership(uint256 idCommitment);
        error MembershipDoesNotExist(uint256 idCommitment);
        error InvalidIdCommitment(uint256 idCommitment);
    }

    interface Token {
        function balanceOf(address owner) returns (uint256);
        function allowance(address owner, address spender) returns (uint256);
        function approve(address spender, uint256 amount) returns (bool);
    }

    interface Registry {
        function RLNX_REGISTRY_VERSION() returns (uint256);
        function stakePerMessage() returns (uint256);
        function maxLimit() returns (uint32);
        function depth() returns (uint8);
        function withdrawalDelay() returns (uint32);
        function revealDelay() returns (uint32);
        function deployedBlock() returns (uint256);
        function members(uint256 commitment) returns (uint8 status, uint32 limit, uint32 index, address owner, uint64 withdrawableAt);
        function pledges(bytes32 hidden) returns (uint256);
        function register(uint256 commitment, uint32 limit);
        function leave(uint256 commitment);
        function withdraw(uint256 commitment);
        function pledge(bytes32 hidden);
        function slash(uint256 secret, address beneficiary);

        event Registered(uint32 index, uint256 commitment, uint32 limit);
        event Removed(uint32 index);
    }
}

/// Values of the registry's `Status`.
pub(super) const ACTIVE: u8 = 1;
pub(super) const LEAVING: u8 = 2;

/// The name and the meaning of one of Waku's custom errors, from a revert's data in hex.
pub(super) fn explain_revert(data: &str) -> Option<String> {
    use Waku::WakuErrors::*;
    let explained = match Waku::WakuErrors::abi_decode(&alloy_primitives::hex::decode(data).ok()?).ok()? {
        InvalidMembershipRateLimit(_) => "InvalidMembershipRateLimit: it does not take this limit",
        CannotExceedMaxTotalRateLimit(_) => {
            "CannotExceedMaxTotalRateLimit: its total of all limits is used up"
        }
        CannotExtendNonGracePeriodMembership(_) => {
            "CannotExtendNonGracePeriodMembership: a membership can be extended only in its grace period"
        }
        NonHolderCannotExtend(_) => {
            "NonHolderCannotExtend: only the wallet that registered a membership can extend it"
        }
        CannotEraseActiveMembership(_) => {
            "CannotEraseActiveMembership: a membership cannot be left before its grace period"
        }
        NonHolderCannotEraseGracePeriodMembership(_) => {
            "NonHolderCannotEraseGracePeriodMembership: until it expires, only the wallet that registered it can leave"
        }
        MembershipDoesNotExist(_) => "MembershipDoesNotExist: it was never registered, or has been erased",
        InvalidIdCommitment(_) => "InvalidIdCommitment: the commitment is 0, or outside the field",
    };
    Some(explained.into())
}

pub(super) fn word(value: Fr) -> U256 {
    U256::from_limbs(value.into_bigint().0)
}

pub(super) fn element(word: U256) -> Result<Fr, ChainError> {
    Fr::from_bigint(BigInt(word.into_limbs()))
        .ok_or(ChainError::Nonsense("a value is outside the field".into()))
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{hex, keccak256};
    use alloy_sol_types::{SolCall, SolEvent};
    use serde_json::Value;

    use super::*;

    #[test]
    fn words_are_big_endian_and_must_lie_in_the_field() {
        assert!(word(Fr::from(0x0102)).to_be_bytes::<32>().ends_with(&[0, 1, 2]));
        let modulus = U256::from_limbs(Fr::MODULUS.0);
        assert_eq!(element(modulus - U256::from(1)), Ok(-Fr::from(1)));
        assert!(element(modulus).is_err());
    }

    #[test]
    fn wakus_functions_have_the_selectors_that_its_contract_answers_to() {
        let selectors = [
            (Waku::registerCall::SELECTOR, "6bfdc994"),
            (Waku::rootCall::SELECTOR, "ebf0c717"),
            (Waku::getRecentRootsCall::SELECTOR, "e63337c3"),
            (Waku::getMerkleProofCall::SELECTOR, "00ffef23"),
            (Waku::getMembershipInfoCall::SELECTOR, "3a7592f0"),
            (Waku::isInMembershipSetCall::SELECTOR, "686bb1cc"),
            (Waku::minMembershipRateLimitCall::SELECTOR, "8250ff1b"),
            (Waku::maxMembershipRateLimitCall::SELECTOR, "2058bfea"),
            (Waku::membershipsCall::SELECTOR, "321621d7"),
            (Waku::extendMembershipsCall::SELECTOR, "075a94ea"),
            (Waku::eraseMembershipsCall::SELECTOR, "9adeea0c"),
            (Waku::depositsToWithdrawCall::SELECTOR, "4aa45b43"),
            (Waku::withdrawCall::SELECTOR, "51cff8d9"),
        ];
        for (ours, theirs) in selectors {
            assert_eq!(hex::encode(ours), theirs);
        }
        assert_eq!(hex::encode(&Waku::RootStored::SIGNATURE_HASH[..4]), "db9f891a");
    }

    #[test]
    fn each_of_the_registrys_functions_is_in_the_code_of_both_versions() {
        for code in
            [include_str!("../../contract/Registry.hex"), include_str!("../../tests/data/registry-v1.hex")]
        {
            for selector in Registry::RegistryCalls::SELECTORS {
                // The compiler leaves out a constant's leading zero bytes.
                let digits = hex::encode(selector);
                assert!(code.contains(digits.trim_start_matches("00")), "{digits}");
            }
        }
    }

    /// The signature of a function in a JSON ABI.
    fn signature(function: &Value) -> String {
        let inputs = function["inputs"].as_array().unwrap();
        let types: Vec<_> = inputs.iter().map(|input| input["type"].as_str().unwrap()).collect();
        format!("{}({})", function["name"].as_str().unwrap(), types.join(","))
    }

    #[test]
    fn each_of_wakus_functions_is_in_its_abi() {
        let mut theirs = Vec::new();
        for contract in ["WakuRlnV2", "PriceCalculator"] {
            let Some(abi) = rlnx_testkit::vector(&format!("contract/{contract}.abi.json")) else { return };
            let functions = abi
                .as_array()
                .unwrap()
                .iter()
                .filter(|item| item["type"] == "function" || item["type"] == "error");
            theirs.extend(functions.map(|function| keccak256(signature(function))));
        }
        // The recorded ABI is from before `getRecentRoots`.
        let newer = Waku::getRecentRootsCall::SELECTOR;
        for selector in Waku::WakuCalls::SELECTORS
            .iter()
            .chain(Waku::WakuErrors::SELECTORS)
            .filter(|selector| **selector != newer)
        {
            assert!(theirs.iter().any(|hash| hash.starts_with(selector)), "{selector:02x?}");
        }
    }
}
