//! The released API of `rlnx-group`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ark_bn254::Fr;
use rlnx_group::chain::{
    Address, ChainError, Contract, ContractKind, Registration, RegistryTerms, Rpc, U256, Wallet,
};
use rlnx_group::{Group, GroupError, MemberFile, MemberList};
use rlnx_protocol::field::FieldError;
use rlnx_protocol::{Identity, MerklePath, Roots, TreeError};

use crate::any;

fn contract() {
    let _: fn(Rpc, Address, u64) -> Result<Contract, ChainError> = Contract::open;
    let _: fn(&Contract) -> ContractKind = Contract::kind;
    let _: fn(&Contract) -> u64 = Contract::chain_id;
    let _: fn(&Contract) -> Address = Contract::address;
    let _: fn(&Contract, usize, Option<&Path>) -> Result<Arc<dyn Group>, GroupError> = Contract::group;
    let _: fn(&Contract) -> Result<RangeInclusive<u64>, ChainError> = Contract::limits;
    let _: fn(&Contract, Fr) -> Result<Option<Registration>, ChainError> = Contract::registration;
    let _: fn(&Contract, &Wallet, Fr, u32) -> Result<Registration, ChainError> = Contract::register;
    let _: fn(&Contract, &Wallet, Fr) -> Result<u64, ChainError> = Contract::leave;
    let _: fn(&Contract, &Wallet, Fr) -> Result<(), ChainError> = Contract::withdraw;
    let _: fn(&Contract, &Wallet, &Identity) -> Result<u64, GroupError> = Contract::slash;
    implements!(Contract: Clone + Send + Sync + Unpin);
}

fn contract_kind() {
    let _ = ContractKind::Waku;
    let _ = ContractKind::Registry;
    implements!(ContractKind: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(ContractKind: UnwindSafe);
}

fn registration(value: Registration) {
    let _: u64 = value.index;
    let _: u64 = value.limit;
    implements!(Registration: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Registration: UnwindSafe);
}

fn registry_terms(value: RegistryTerms) {
    let _: U256 = value.stake_per_message;
    let _: u32 = value.max_limit;
    let _: u8 = value.depth;
    let _: u32 = value.withdrawal_delay;
    let _: u32 = value.reveal_delay;
    let _: u8 = value.burn_percent;
    let _: Option<Address> = value.poseidon;
    let _: fn(&RegistryTerms, &Rpc, &Wallet) -> Result<Address, ChainError> = RegistryTerms::deploy;
    implements!(RegistryTerms: Clone + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn rpc() {
    let _: fn(&str) -> Rpc = Rpc::new;
    let _: fn(&Rpc) -> Result<u64, ChainError> = Rpc::chain_id;
    implements!(Rpc: Clone + Send + Sync + Unpin);
}

fn wallet() {
    let _: fn(&str) -> Result<Wallet, ChainError> = Wallet::from_hex;
    let _: fn(&Wallet) -> Address = Wallet::address;
    implements!(Wallet: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn chain_error() {
    let _ = ChainError::Unreachable(any::<String>());
    let _ = ChainError::Refused { method: any::<&'static str>(), reason: any::<String>() };
    let _ = ChainError::Reverted(any::<String>());
    let _ = ChainError::Nonsense(any::<String>());
    let _ = ChainError::Timeout(any::<String>());
    let _ = ChainError::Taken;
    let _ = ChainError::OtherLimit(any::<u64>());
    let _ = ChainError::Unsupported(any::<&'static str>());
    let _ = ChainError::Storage(any::<String>());
    let _ = ChainError::BadKey;
    implements!(ChainError: Clone + Debug + Display + Eq + Error + From<rusqlite::Error> + PartialEq);
    implements!(ChainError: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    implements!(GroupError: From<ChainError>);
}

fn member_file() {
    let _: fn(&Path, usize) -> Result<MemberFile, GroupError> = MemberFile::open;
    implements!(MemberFile: Group + Roots + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn edit<T, E: From<GroupError>>(
        path: &Path,
        depth: usize,
        change: impl FnOnce(&mut MemberList) -> Result<T, E>,
    ) -> Result<T, E> {
        MemberFile::edit::<T, E>(path, depth, change)
    }
}

fn member_list() {
    const _: u64 = MemberList::HIGHEST_LIMIT;
    let _: fn(String, usize) -> Result<MemberList, GroupError> = MemberList::parse;
    let _: fn(&MemberList) -> &[Fr] = MemberList::leaves;
    let _: fn(&mut MemberList, Fr) -> Result<u64, GroupError> = MemberList::push;
    let _: fn(&mut MemberList, Fr, Option<u64>) -> Result<Vec<u64>, GroupError> = MemberList::remove_member;
    implements!(MemberList: Display + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn group_error() {
    let _ =
        GroupError::File { action: any::<&'static str>(), path: any::<PathBuf>(), cause: any::<io::Error>() };
    let _ = GroupError::Line { line: any::<usize>(), problem: any::<FieldError>() };
    let _ = GroupError::Tree(any::<TreeError>());
    let _ = GroupError::Chain(any::<ChainError>());
    let _ = GroupError::NotAMember;
    let _ = GroupError::AlreadyAMember(any::<u64>());
    implements!(GroupError: Debug + Display + Error + From<TreeError> + Send + Sync + Unpin);
}

fn group() {
    let _: fn(&Own) -> Result<(), GroupError> = <Own as Group>::sync;
    let _: fn(&Own) -> bool = <Own as Group>::is_local;
    let _: fn(&Own) -> Option<Fr> = <Own as Group>::root;
    let _: fn(&Own, Fr, u64) -> Result<MerklePath, GroupError> = <Own as Group>::path;
    let _: &dyn Group = any::<&Own>();

    struct Own;

    impl Group for Own {
        fn sync(&self) -> Result<(), GroupError> {
            any()
        }

        fn root(&self) -> Option<Fr> {
            any()
        }

        fn path(&self, _: Fr, _: u64) -> Result<MerklePath, GroupError> {
            any()
        }
    }

    impl Roots for Own {
        fn is_recent(&self, _: &Fr) -> bool {
            any()
        }
    }

    fn supertraits(value: impl Group) -> impl Roots + Send {
        value
    }
}

fn re_exports() {
    let _: PhantomData<rlnx_group::chain::Address> = PhantomData::<alloy_primitives::Address>;
    let _: PhantomData<rlnx_group::chain::U256> = PhantomData::<alloy_primitives::U256>;
}
