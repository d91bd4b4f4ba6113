//! `/v1/publish` on an idle daemon, as its client times it.

use std::path::Path;

use anyhow::Result;
use rlnx_benches::timing::{Contender, interleave_after};
use rlnx_benches::workload::witness;

use super::Table;
use super::proving::finishing;
use crate::compare::daemon::{Daemon, Home, MEMBER};

/// A request is one sample, so it takes more of them than other rows have rounds.
const REQUESTS_A_ROUND: u64 = 5;

pub fn row(table: &mut Table<'_>, rlnx: &Path) -> Result<()> {
    let homes = table.cpus.iter().map(|cpu| Home::new(rlnx, *cpu, 600)).collect::<Result<Vec<_>>>()?;
    let serve = format!("serve {MEMBER} --threads 1");
    let daemons = homes.iter().map(|home| home.start(&serve)).collect::<Result<Vec<_>>>()?;
    let witnesses = [vec![witness(7, 0)]];
    let finish = finishing(table.zerokit, &witnesses)?;
    let mut contenders: Vec<Contender<'_>> = vec![Box::new(|_| finish(0))];
    for daemon in &daemons {
        contenders.push(Box::new(|_| daemon.publish().map(|()| 1).expect("the daemon publishes")));
    }
    let settle = || daemons.iter().try_for_each(Daemon::wait_until_idle).expect("the daemons come to rest");
    let times = interleave_after(settle, REQUESTS_A_ROUND * table.rounds, &mut contenders);
    table.write("`/v1/publish` on an idle daemon, against `finish_proof`", None, &times)
}
