//! Building a full tree, beside zerokit's trees.

use std::io::Write;

use anyhow::Result;
use rln::prelude::PoseidonHash;
use rlnx_benches::timing::{Contender, interleave, readable};
use rlnx_benches::zerokit::{ours, theirs};
use rlnx_protocol::{Fr, MerkleTree};
use zerokit_utils::merkle_tree::{FullMerkleTree, OptimalMerkleTree, ZerokitMerkleTree};

pub fn run(out: &mut impl Write, rounds: u64, depth: usize) -> Result<()> {
    let leaves: Vec<(u64, Fr)> = (0..1 << depth).map(|index| (index, Fr::from(index + 1))).collect();
    let build = || {
        let mut tree = MerkleTree::new(depth).expect("the depth is in range");
        tree.set(&leaves).expect("the leaves fit");
        tree.root()
    };
    let (root, their_leaves) = (build(), leaves.iter().map(|(_, leaf)| theirs(*leaf)).collect::<Vec<_>>());
    macro_rules! zerokit {
        ($tree:ident) => {
            Box::new(|_| {
                let mut tree = <$tree<PoseidonHash> as ZerokitMerkleTree>::default(depth)
                    .expect("the depth is in range");
                tree.set_range(0, their_leaves.iter().copied()).expect("the leaves fit");
                assert_eq!(ours(tree.root()), root);
                1
            })
        };
    }
    let mut contenders: [Contender<'_>; 3] =
        [Box::new(|_| usize::from(build() == root)), zerokit!(FullMerkleTree), zerokit!(OptimalMerkleTree)];
    let times = interleave(rounds, &mut contenders);
    writeln!(out, "A tree of 2^{depth} leaves, on all cores: {}", readable(times.seconds(0)))?;
    for (i, name) in [(1, "FullMerkleTree"), (2, "OptimalMerkleTree")] {
        writeln!(out, "- {:.1}x zerokit's {name} ({})", 1.0 / times.speed_up(i), readable(times.seconds(i)))?;
    }
    Ok(())
}
