//! `rlnx join`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::value_parser;
use rlnx_circuits::{Scheme, Shape};
use rlnx_group::chain::{ChainError, Contract};
use rlnx_group::{MemberFile, MemberList};
use rlnx_keystore::{Credential, Keystore, KeystoreError, Membership};
use rlnx_protocol::{Fr, Identity, MerklePath, field};
use rlnx_prover::{Ledger, Member, Prover};

use super::keystore::{Filing, Sealer, describe};
use crate::Status;
use crate::options::{
    CircuitChoice, GroupSource, KeystoreFile, Network, Source, State, Unlocked, WalletFile,
};
use crate::stream::write_line;

/// Where a credential is filed until the contract has given it a place.
const PENDING_INDEX: u64 = u32::MAX as u64;

#[derive(clap::Args)]
pub struct Args {
    /// Messages an epoch
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..1 << 32))]
    limit: u64,
    /// Derive the identity from this file's text, as zerokit does, in place of a random one
    #[arg(long, value_name = "FILE")]
    seed_file: Option<PathBuf>,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    group: GroupSource,
    #[command(flatten)]
    wallet: WalletFile,
    #[command(flatten)]
    keystore: KeystoreFile,
    #[command(flatten)]
    filing: Filing,
    #[command(flatten)]
    circuit: CircuitChoice,
    #[command(flatten)]
    network: Network,
}

impl Args {
    /// A membership that the circuit cannot prove for would be a lost stake.
    fn check_limit(&self, shape: Shape) -> Result<()> {
        let Self { limit, circuit, group, .. } = self;
        ensure!(
            circuit.has_graph()?,
            "the circuit's folder has no witness graph, which tells how a leaf is made"
        );
        if shape.scheme == Scheme::V1 {
            ensure!(*limit == 1, "RLN-V1 allows one message an epoch: give --limit 1");
            ensure!(!group.is_on_chain(), "the contracts keep RLN-V2's leaves: give --members FILE");
        } else if circuit.is_builtin() {
            ensure!(*limit <= 1 << 16, "the built-in circuit takes limits of up to 65536");
        } else if shape.scheme == Scheme::V2 && circuit.can_prove()? {
            // A graph does not tell how wide a limit may be. The first id is the furthest from it.
            let path = MerklePath::new(0, vec![Fr::default(); shape.depth])?;
            let member = Member { identity: Identity::random()?, limit: *limit, path };
            let tried = Prover::builder(circuit.circuit()?).build()?.prepare(&member);
            tried.with_context(|| format!("the circuit cannot prove for a limit of {limit}"))?;
        }
        ensure!(
            group.is_on_chain() || *limit <= MemberList::HIGHEST_LIMIT,
            "a member file takes limits of up to {}",
            MemberList::HIGHEST_LIMIT
        );
        Ok(())
    }

    fn identity(&self) -> Result<Identity> {
        let Some(path) = &self.seed_file else { return Ok(Identity::random()?) };
        let text = File::open(path).and_then(|file| rlnx_text::read_text(file, 1 << 16));
        let text = text.with_context(|| format!("cannot read {}", path.display()))?;
        let seed = text.strip_suffix('\n').unwrap_or(&text);
        ensure!(!seed.is_empty() && !seed.contains('\u{fffd}'), "the seed must be text, and not empty");
        Ok(Identity::from_seed(seed.as_bytes()))
    }

    /// The ledger learns of an identity before anything else does.
    fn new_identity(&self, ledger: &Ledger) -> Result<Identity> {
        let identity = self.identity()?;
        match self.seed_file {
            None => ledger.declare_unused(identity.commitment())?,
            // The same seed may be in use elsewhere.
            Some(_) => ledger.introduce(identity.commitment(), self.network.now())?,
        }
        Ok(identity)
    }

    /// The credential is saved before the leaf, so that no member is ever without its secret.
    fn join_file(&self, members: &Path, shape: Shape, ledger: &Ledger, sealer: &Sealer) -> Result<Unlocked> {
        let identity = self.new_identity(ledger)?;
        let leaf = shape.scheme.leaf(&identity, self.limit);
        MemberFile::edit(members, shape.depth, |list| {
            // A file has no contract. Part of the leaf stands in, so that credentials of different files differ.
            let address = format!("0x{}", hex::encode(&field::to_le_bytes(leaf)[..20]));
            let credential =
                Credential::new(identity, Membership::new("0", address, list.push(leaf)?), self.limit);
            Keystore::edit(self.keystore.path()?, |keystore| sealer.add(keystore, credential))
        })
    }

    fn join_contract(&self, contract: &Contract, ledger: &Ledger, sealer: &Sealer) -> Result<Unlocked> {
        let (wallet, path, limits) = (self.wallet.open()?, self.keystore.path()?, contract.limits()?);
        ensure!(
            limits.contains(&self.limit),
            "the contract takes limits from {} to {}",
            limits.start(),
            limits.end()
        );
        let place =
            |index| Membership::new(contract.chain_id().to_string(), contract.address().to_string(), index);
        let pending = place(PENDING_INDEX).hash();
        let identity = Keystore::edit(path, |keystore| {
            if let Some(entry) =
                keystore.entries().into_iter().find(|entry| entry.membership_hash() == pending)
            {
                let stored = entry.unlock(&sealer.password)?.identity()?.clone();
                ensure!(
                    self.seed_file.is_none() || self.identity()?.commitment() == stored.commitment(),
                    "a join with another identity was cut off; finish it first, without --seed-file"
                );
                tracing::info!("going on with the identity of a join that was cut off");
                return Ok(stored);
            }
            let identity = self.new_identity(ledger)?;
            keystore.add(
                &Credential::new(identity.clone(), place(PENDING_INDEX), self.limit),
                &sealer.password,
            )?;
            Ok(identity)
        })?;
        let commitment = identity.commitment();
        let is_ours = |keystore: &Keystore, hash: &str| {
            let entry = keystore.entries().into_iter().find(|entry| entry.membership_hash() == hash);
            let stored = entry.and_then(|entry| entry.unlock(&sealer.password).ok());
            stored.is_some_and(|it| it.identity().is_ok_and(|it| it.commitment() == commitment))
        };
        // By now the pending entry may be that of another join.
        let drop_pending = |keystore: &mut Keystore| {
            if is_ours(keystore, &pending) { keystore.remove(&pending) } else { Ok(()) }
        };
        let registered = match contract.register(&wallet, commitment, self.limit as u32) {
            // The seed gives the identity again, so its entry need not stand in the way of another join.
            Err(error @ (ChainError::Reverted(_) | ChainError::Taken)) if self.seed_file.is_some() => {
                Keystore::edit(path, drop_pending)?;
                return Err(error.into());
            }
            Err(error @ ChainError::Taken) => {
                bail!("{error}, after `rlnx keystore remove --credential {pending}`")
            }
            outcome => {
                outcome.context("the identity is stored, so run this command again to finish joining")?
            }
        };
        let credential = Credential::new(identity, place(registered.index), registered.limit);
        Keystore::edit(path, |keystore| {
            drop_pending(keystore)?;
            match sealer.add(keystore, credential) {
                // This identity has joined before. The error is given once the removal is saved.
                Err(error) if matches!(error.downcast_ref(), Some(KeystoreError::Exists(hash)) if is_ours(keystore, hash)) => {
                    Ok(Err(error))
                }
                added => added.map(Ok),
            }
        })?
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let shape = args.circuit.shape()?;
    args.check_limit(shape)?;
    let (source, ledger, sealer) =
        (args.group.source()?, args.state.ledger()?, args.filing.sealer(&args.keystore)?);
    let added = match source {
        Source::File(members) => args.join_file(&members, shape, &ledger, &sealer)?,
        Source::Contract(contract) => args.join_contract(&contract, &ledger, &sealer)?,
    };
    write_line(&mut io::stdout(), &describe(&added)).map(|()| Status::AllGood)
}
