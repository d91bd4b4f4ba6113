//! The released API of `rlnx-protocol`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::marker::PhantomData;
use std::num::{NonZeroU16, NonZeroU32};
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use ark_bn254::{Fr, G1Affine, G2Affine};
use rlnx_protocol::field::FieldError;
use rlnx_protocol::formats::{ByteFormat, FormatError};
use rlnx_protocol::waku::{
    Cluster, DecodeError, Gossip, NullifierOrder, RateLimitProof, RuleSet, Rules, Timestamp, Untimely,
    WakuMessage,
};
use rlnx_protocol::{
    AnyWitness, Claim, Identity, Incoming, LightTree, MerklePath, MerkleTree, MultiSignals, Proof,
    RandomnessError, RlnProof, RootWindow, Roots, Secret, Share, SignalMessage, Signals, Spend, Statement,
    TreeError, Witness,
};
use rlnx_text::{InputError, Object, Value};
use serde::Serialize;
use zeroize::Zeroizing;

use crate::{NeitherSendNorSync, OnlySync, any};

fn field_error() {
    let _ = FieldError::NotAnInteger;
    let _ = FieldError::FloatingPoint;
    let _ = FieldError::Negative;
    let _ = FieldError::TooLarge;
    implements!(FieldError: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(FieldError: Sync + Unpin + UnwindSafe);
}

fn byte_format() {
    let _ = ByteFormat::Uncompressed;
    let _ = ByteFormat::Zerokit288;
    let _ = ByteFormat::Zerokit289;
    let _ = ByteFormat::Zerokit290;
    let _ = ByteFormat::Zerokit3;
    implements!(ByteFormat: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(ByteFormat: UnwindSafe);
}

fn format_error() {
    let _ = FormatError::Length(any::<usize>());
    let _ = FormatError::Version;
    let _ = FormatError::Point;
    let _ = FormatError::Value;
    let _ = FormatError::InputCount(any::<usize>());
    implements!(FormatError: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(FormatError: Sync + Unpin + UnwindSafe);
}

fn decode_error() {
    let _ = DecodeError::Protobuf(any::<String>());
    let _ = DecodeError::Missing(any::<&'static str>());
    let _ = DecodeError::Length {
        field: any::<&'static str>(),
        expected: any::<usize>(),
        actual: any::<usize>(),
    };
    let _ = DecodeError::OutOfRange(any::<&'static str>());
    implements!(DecodeError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(DecodeError: Unpin + UnwindSafe);
}

fn rate_limit_proof(value: RateLimitProof) {
    let _ = RateLimitProof {
        proof: any(),
        root: any(),
        epoch: any(),
        share: any(),
        nullifier: any(),
        rln_identifier: any(),
    };
    let _: Proof = value.proof;
    let _: Fr = value.root;
    let _: u64 = value.epoch;
    let _: Share = value.share;
    let _: Fr = value.nullifier;
    let _: [u8; 32] = value.rln_identifier;
    implements!(RateLimitProof: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(RateLimitProof: UnwindSafe);
}

fn waku_message(value: WakuMessage) {
    let _: Vec<u8> = value.payload;
    let _: String = value.content_topic;
    let _: u32 = value.version;
    let _: Timestamp = value.timestamp;
    let _: Vec<u8> = value.meta;
    let _: Option<RateLimitProof> = value.rate_limit_proof;
    let _: bool = value.ephemeral;
    let _: fn(&[u8]) -> Result<WakuMessage, DecodeError> = WakuMessage::decode;
    let _: fn(&WakuMessage) -> Vec<u8> = WakuMessage::encode;
    let _: fn(&WakuMessage, &str) -> [u8; 32] = WakuMessage::hash;
    implements!(WakuMessage: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(WakuMessage: UnwindSafe);

    fn new(content_topic: impl Into<String>, payload: impl Into<Vec<u8>>) -> WakuMessage {
        WakuMessage::new(content_topic, payload)
    }
}

fn nullifier_order(value: NullifierOrder) {
    let _ = NullifierOrder::EpochFirst;
    let _ = NullifierOrder::IdentifierFirst;
    match value {
        NullifierOrder::EpochFirst | NullifierOrder::IdentifierFirst => {}
    }
    const { assert!(NullifierOrder::EpochFirst as isize == 0) };
    const { assert!(NullifierOrder::IdentifierFirst as isize == 1) };
    let _: fn(NullifierOrder, Fr, Fr) -> Fr = NullifierOrder::external_nullifier;
    implements!(NullifierOrder: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send);
    implements!(NullifierOrder: Sync + Unpin + UnwindSafe);
}

fn rule_set() {
    let _ = RuleSet::Waku038;
    let _ = RuleSet::Waku036;
    let _ = RuleSet::Waku030;
    let _ = RuleSet::WakuV1;
    const _: &[RuleSet] = RuleSet::ALL;
    let _: fn(RuleSet) -> &'static str = RuleSet::name;
    implements!(RuleSet: Clone + Copy + Debug + Default + Display + Eq + FromStr<Err = String> + PartialEq);
    implements!(RuleSet: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn rules(value: Rules) {
    let _: RuleSet = value.set;
    let _: NonZeroU32 = value.epoch_seconds;
    let _: [u8; 32] = value.rln_identifier;
    let _: NullifierOrder = value.nullifier_order;
    let _: fn(RuleSet) -> Rules = Rules::new;
    let _: fn(&Rules, Timestamp) -> u64 = Rules::epoch_at;
    let _: fn(&Rules, u64) -> Timestamp = Rules::start_of;
    let _: fn(&Rules, &WakuMessage) -> Fr = Rules::signal;
    let _: fn(&Rules, u64) -> [Fr; 2] = Rules::nullifier_parts;
    let _: fn(&Rules, u64) -> Fr = Rules::external_nullifier;
    let _: fn(&Rules, Timestamp, u64, Timestamp) -> Result<(), Untimely> = Rules::check_time;
    let _: fn(&Rules, Timestamp) -> RangeInclusive<u64> = Rules::fresh_epochs;
    let _: fn(&Rules, Timestamp) -> u64 = Rules::oldest_fresh_epoch;
    implements!(Rules: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Rules: UnwindSafe);
}

fn untimely() {
    let _ = Untimely::Timestamp { seconds_ahead: any::<i64>() };
    let _ = Untimely::Epoch { expected: any::<u64>(), actual: any::<u64>() };
    implements!(Untimely: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(Untimely: Sync + Unpin + UnwindSafe);
}

fn cluster(value: Cluster) {
    let _ = Cluster { id: any(), shard_count: any() };
    let _: u16 = value.id;
    let _: NonZeroU16 = value.shard_count;
    let _: fn(&Cluster, u16) -> String = Cluster::pubsub_topic;
    let _: fn(&Cluster, &str) -> Option<u16> = Cluster::shard_of;
    implements!(Cluster: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(Cluster: Unpin + UnwindSafe);
}

fn gossip(value: Gossip) {
    let _ = Gossip { pubsub_topic: any(), data: any() };
    let _: String = value.pubsub_topic;
    let _: Vec<u8> = value.data;
    implements!(Gossip: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn timestamp(value: Timestamp) {
    let _ = Timestamp(any());
    let _: i64 = value.0;
    let _: fn(u64) -> Timestamp = Timestamp::from_seconds;
    let _: fn(Timestamp) -> u64 = Timestamp::seconds;
    let _: fn(Timestamp, Timestamp) -> Duration = Timestamp::until;
    implements!(Timestamp: Clone + Copy + Debug + Default + Eq + From<SystemTime>);
    implements!(Timestamp: FromStr<Err = &'static str> + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send);
    implements!(Timestamp: Sync + Unpin + UnwindSafe);
}

fn any_witness(value: AnyWitness) {
    let _ =
        AnyWitness { identity_secret: any(), spend: any(), path: any(), x: any(), external_nullifier: any() };
    let _: Secret = value.identity_secret;
    let _: Spend = value.spend;
    let _: MerklePath = value.path;
    let _: Fr = value.x;
    let _: Fr = value.external_nullifier;
    let _: fn(&str) -> Result<AnyWitness, InputError> = AnyWitness::from_json;
    implements!(AnyWitness: Clone + Debug + From<Witness> + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn spend() {
    let _ = Spend::Epoch;
    let _ = Spend::Id { limit: any::<u64>(), id: any::<u64>() };
    let _ = Spend::Ids { limit: any::<u64>(), slots: any::<Vec<(u64, bool)>>() };
    implements!(Spend: Clone + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn identity() {
    let _: fn() -> Result<Identity, RandomnessError> = Identity::random;
    let _: fn(Secret) -> Identity = Identity::from_secret;
    let _: fn(Secret, Secret) -> Identity = Identity::from_parts;
    let _: fn(&[u8]) -> Identity = Identity::from_seed;
    let _: fn(&[u8]) -> Identity = Identity::from_seed_simple;
    let _: fn(&Identity) -> Option<(&Secret, &Secret)> = Identity::parts;
    let _: fn(&Identity) -> &Secret = Identity::secret;
    let _: fn(&Identity) -> Fr = Identity::commitment;
    let _: fn(&Identity, u64) -> Fr = Identity::leaf;
    implements!(Identity: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn incoming(value: Incoming) {
    let _ = Incoming::Waku(any::<Vec<u8>>());
    let _ = Incoming::Signal(any::<Box<SignalMessage>>());
    match value {
        Incoming::Waku(..) | Incoming::Signal(..) => {}
    }
    let _: fn(&str) -> Result<Incoming, InputError> = Incoming::from_json;
    implements!(Incoming: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn signal_message(value: SignalMessage) {
    let _: Vec<u8> = value.signal;
    let _: Statement = value.statement;
    let _: fn(&SignalMessage) -> String = SignalMessage::to_json;
    implements!(SignalMessage: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(SignalMessage: UnwindSafe);

    fn new(signal: impl Into<Vec<u8>>, statement: Statement) -> SignalMessage {
        SignalMessage::new(signal, statement)
    }
}

fn multi_signals(value: MultiSignals) {
    let _ = MultiSignals {
        root: any(),
        external_nullifier: any(),
        x: any(),
        ys: any(),
        nullifiers: any(),
        selector_used: any(),
    };
    let _: Fr = value.root;
    let _: Fr = value.external_nullifier;
    let _: Fr = value.x;
    let _: Vec<Fr> = value.ys;
    let _: Vec<Fr> = value.nullifiers;
    let _: Vec<bool> = value.selector_used;
    let _: fn(&[Fr]) -> Option<MultiSignals> = MultiSignals::from_public_inputs;
    let _: fn(&MultiSignals) -> Option<Vec<Fr>> = MultiSignals::public_inputs;
    implements!(MultiSignals: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(MultiSignals: UnwindSafe);

    fn used_slots(this: &MultiSignals) -> impl Iterator<Item = (Fr, Share)> + Send + Sync {
        MultiSignals::used_slots(this)
    }
}

fn proof(value: Proof) {
    let _ = Proof(any());
    let _: [u8; 128] = value.0;
    let _: fn(&[u8]) -> Result<Proof, FormatError> = Proof::from_bytes;
    let _: fn(&Proof) -> Result<serde_json::Value, FormatError> = Proof::to_snarkjs;
    implements!(Proof: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Proof: UnwindSafe);
}

fn rln_proof(value: RlnProof) {
    let _ = RlnProof { proof: any(), signals: any() };
    let _: Proof = value.proof;
    let _: Signals = value.signals;
    let _: fn(&str) -> Result<RlnProof, InputError> = RlnProof::from_json;
    implements!(RlnProof: Claim + Clone + Copy + Debug + Eq + PartialEq + Serialize + RefUnwindSafe + Send);
    implements!(RlnProof: Sync + Unpin + UnwindSafe);
    implements!(Statement: From<RlnProof>);
}

fn share(value: Share) {
    let _ = Share { x: any(), y: any() };
    let _: Fr = value.x;
    let _: Fr = value.y;
    let _: fn(&Share, &Share) -> Option<Secret> = Share::recover_secret;
    implements!(Share: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Share: UnwindSafe);
}

fn signals(value: Signals) {
    let _ = Signals { root: any(), external_nullifier: any(), x: any(), y: any(), nullifier: any() };
    let _: Fr = value.root;
    let _: Fr = value.external_nullifier;
    let _: Fr = value.x;
    let _: Fr = value.y;
    let _: Fr = value.nullifier;
    let _: fn([Fr; 5]) -> Signals = Signals::from_public_inputs;
    let _: fn(&Signals) -> [Fr; 5] = Signals::public_inputs;
    let _: fn(&Signals) -> Share = Signals::share;
    implements!(Signals: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Signals: UnwindSafe);
}

fn statement(value: Statement) {
    let _ = Statement { proof: any(), public_inputs: any() };
    let _: Proof = value.proof;
    let _: Vec<Fr> = value.public_inputs;
    let _: fn(&[u8]) -> Result<Statement, FormatError> = Statement::from_zerokit;
    let _: fn(&Statement, ByteFormat) -> Result<Vec<u8>, FormatError> = Statement::to_bytes;
    let _: fn(&str) -> Result<Statement, InputError> = Statement::from_json;
    let _: fn(&Statement) -> Option<RlnProof> = Statement::single;
    implements!(Statement: Claim + Clone + Debug + Eq + Hash + PartialEq + Serialize + RefUnwindSafe + Send);
    implements!(Statement: Sync + Unpin + UnwindSafe);
}

fn randomness_error() {
    implements!(RandomnessError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(RandomnessError: Sync + Unpin + UnwindSafe);
}

fn secret() {
    let _: fn(Fr) -> Secret = Secret::new;
    let _: fn() -> Result<Secret, RandomnessError> = Secret::random;
    let _: fn(&Secret) -> &Fr = Secret::expose;
    implements!(Secret: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn light_tree() {
    let _: fn(usize) -> Result<LightTree, TreeError> = LightTree::new;
    let _: fn(&MerkleTree, u64) -> Result<LightTree, TreeError> = LightTree::from_tree;
    let _: fn(&LightTree) -> Fr = LightTree::root;
    let _: fn(&LightTree) -> Option<&MerklePath> = LightTree::own_path;
    let _: fn(&mut LightTree, Fr) -> Result<u64, TreeError> = LightTree::push;
    let _: fn(&mut LightTree, Fr) -> Result<u64, TreeError> = LightTree::push_own;
    let _: fn(&mut LightTree, &MerklePath, Fr, Fr) -> Result<(), TreeError> = LightTree::replace;
    implements!(LightTree: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn merkle_path() {
    let _: fn(u64, Vec<Fr>) -> Result<MerklePath, TreeError> = MerklePath::new;
    let _: fn(&MerklePath) -> u64 = MerklePath::index;
    let _: fn(&MerklePath) -> &[Fr] = MerklePath::siblings;
    let _: fn(&MerklePath, Fr) -> Fr = MerklePath::root;
    implements!(MerklePath: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(MerklePath: UnwindSafe);

    fn turns(this: &MerklePath) -> impl Iterator<Item = bool> + Send + Sync {
        MerklePath::turns(this)
    }
}

fn merkle_tree() {
    let _: fn(usize) -> Result<MerkleTree, TreeError> = MerkleTree::new;
    let _: fn(&MerkleTree) -> usize = MerkleTree::depth;
    let _: fn(&MerkleTree) -> u64 = MerkleTree::next_index;
    let _: fn(&MerkleTree) -> Fr = MerkleTree::root;
    let _: fn(&MerkleTree, u64) -> Fr = MerkleTree::root_of_first;
    let _: fn(&MerkleTree, u64) -> Fr = MerkleTree::leaf;
    let _: fn(&mut MerkleTree, Fr) -> Result<u64, TreeError> = MerkleTree::push;
    let _: fn(&mut MerkleTree, u64) -> Result<(), TreeError> = MerkleTree::remove;
    let _: fn(&mut MerkleTree, &[(u64, Fr)]) -> Result<(), TreeError> = MerkleTree::set;
    let _: fn(&MerkleTree, u64) -> Result<MerklePath, TreeError> = MerkleTree::path;
    implements!(MerkleTree: Clone + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn members(this: &MerkleTree) -> impl Iterator<Item = (u64, Fr)> + Send + Sync {
        MerkleTree::members(this)
    }
}

fn root_window() {
    let _: fn(&mut RootWindow, Fr) = RootWindow::push;
    implements!(RootWindow: Clone + Debug + Default + Eq + PartialEq + Roots + RefUnwindSafe + Send + Sync);
    implements!(RootWindow: Unpin + UnwindSafe);

    fn iter(this: &RootWindow) -> impl Iterator<Item = Fr> + Send + Sync {
        RootWindow::iter(this)
    }
}

fn tree_error() {
    let _ = TreeError::Depth(any::<usize>());
    let _ = TreeError::Index { index: any::<u64>(), depth: any::<usize>() };
    let _ = TreeError::StalePath;
    implements!(TreeError: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(TreeError: Sync + Unpin + UnwindSafe);
}

fn witness(value: Witness) {
    let _ = Witness {
        identity_secret: any(),
        user_message_limit: any(),
        message_id: any(),
        path: any(),
        x: any(),
        external_nullifier: any(),
    };
    let _: Secret = value.identity_secret;
    let _: u64 = value.user_message_limit;
    let _: u64 = value.message_id;
    let _: MerklePath = value.path;
    let _: Fr = value.x;
    let _: Fr = value.external_nullifier;
    let _: fn(&str) -> Result<Witness, InputError> = Witness::from_json;
    let _: fn(&Witness) -> Zeroizing<String> = Witness::to_json;
    let _: fn(&Witness) -> Signals = Witness::signals;
    implements!(Witness: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn claim() {
    let _: fn(&Own) -> &Proof = <Own as Claim>::proof;
    let _: fn(&Own) -> Vec<Fr> = <Own as Claim>::public_inputs;
    let _: &dyn Claim = any::<&Own>();

    struct Own(NeitherSendNorSync);

    impl Claim for Own {
        fn proof(&self) -> &Proof {
            any()
        }

        fn public_inputs(&self) -> Vec<Fr> {
            any()
        }
    }

    fn is_claim<C: Claim>(value: &C) -> impl Claim {
        value
    }
}

fn roots() {
    let _: fn(&Own, &Fr) -> bool = <Own as Roots>::is_recent;
    let _: fn(&Own) = <Own as Roots>::refresh;
    let _: &dyn Roots = any::<&Own>();
    implements!(Vec<Fr>: Roots);

    struct Own(OnlySync);

    impl Roots for Own {
        fn is_recent(&self, _: &Fr) -> bool {
            any()
        }
    }

    fn supertraits(value: impl Roots) -> impl Sync {
        value
    }
}

fn field_functions() {
    let _: fn(&str) -> Result<Fr, FieldError> = rlnx_protocol::field::parse;
    let _: fn(Value<'_>) -> Result<Fr, InputError> = rlnx_protocol::field::from_json;
    let _: fn(Value<'_>) -> Result<Vec<u8>, InputError> = rlnx_protocol::field::bytes_from_json;
    let _: fn(Fr) -> String = rlnx_protocol::field::to_decimal;
    let _: fn(&[u8; 32]) -> Result<Fr, FieldError> = rlnx_protocol::field::from_le_bytes;
    let _: fn(Fr) -> [u8; 32] = rlnx_protocol::field::to_le_bytes;
}

fn formats_snarkjs_functions() {
    let _: fn(Value<'_>) -> Result<G1Affine, InputError> = rlnx_protocol::formats::snarkjs::g1_from_json;
    let _: fn(Value<'_>) -> Result<G2Affine, InputError> = rlnx_protocol::formats::snarkjs::g2_from_json;
    let _: fn(&G1Affine) -> serde_json::Value = rlnx_protocol::formats::snarkjs::g1_to_json;
    let _: fn(&G2Affine) -> serde_json::Value = rlnx_protocol::formats::snarkjs::g2_to_json;
    let _: fn(&Object<'_>) -> Result<(), InputError> = rlnx_protocol::formats::snarkjs::check_kind;
}

fn waku_functions_and_constants() {
    const _: usize = rlnx_protocol::waku::MAX_MESSAGE_BYTES;
    let _: fn(&str) -> Result<Vec<u8>, InputError> = rlnx_protocol::waku::message_from_json;
}

fn functions_and_constants() {
    const _: usize = rlnx_protocol::MAX_DEPTH;
    const _: usize = rlnx_protocol::ROOT_WINDOW;
    let _: fn(&[u8]) -> Fr = rlnx_protocol::hash_to_field;
    let _: fn(Fr, u64) -> Fr = rlnx_protocol::rate_commitment;

    fn poseidon<const N: usize>(inputs: [Fr; N]) -> Fr {
        rlnx_protocol::poseidon::<N>(inputs)
    }

    fn rate_commitments(commitment: Fr, limits: impl IntoIterator<Item = u64>) -> Vec<Fr> {
        rlnx_protocol::rate_commitments(commitment, limits)
    }
}

fn re_exports() {
    let _: PhantomData<rlnx_protocol::Fr> = PhantomData::<ark_bn254::Fr>;
}
