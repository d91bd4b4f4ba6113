//! Ledgers, leases, hand-overs, restarts, crashes and clock changes as a state machine.
//!
//! Each seed gives one history of a credential, on real ledger files and with the fleets' values in
//! memory. The one invariant is that no (external nullifier, id) is given twice.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use futures_util::FutureExt;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp};
use rlnx_prover::{IdRequest, Ledger, MessageIds};

use super::protocol::{Host, IdStore};
use super::record::{EpochOwners, Record};
use crate::error::Cause;

const MEMBER: u64 = 7;
const LIMIT: u64 = 40;
const STATES: usize = 3;
const REMOTE: usize = 2;

fn rules(set: RuleSet, epoch_seconds: u32) -> Rules {
    let mut rules = Rules::new(set);
    rules.epoch_seconds = epoch_seconds.try_into().unwrap();
    rules
}

struct MemoryFleet {
    name: &'static str,
    id: String,
    rules: Rules,
    record: RefCell<Option<Record>>,
    /// The fleets on the same servers have the same one.
    owners: Rc<RefCell<EpochOwners>>,
    /// The next write is stored, but its answer is lost.
    drops_answer: Cell<bool>,
}

impl IdStore for MemoryFleet {
    fn fleet_id(&self) -> &str {
        &self.id
    }

    async fn change<T>(&self, _: Fr, blank: Record, change: impl Fn(&mut Record) -> T) -> Result<T, Cause> {
        let result = change(self.record.borrow_mut().get_or_insert(blank));
        if self.drops_answer.take() { Err("timed out".into()) } else { Ok(result) }
    }

    async fn claim_epoch(&self, _: Fr, rules: &Rules, epoch: u64) -> Result<bool, Cause> {
        Ok(self.owners.borrow_mut().claim(rules, epoch, &self.id))
    }
}

/// What the users of the credential have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sharing {
    /// Any state folder may be used at any time, alone or in any fleet, and may be lost or restored.
    Keystore,
    /// There is one state folder, and the keystore's folder is read-only.
    StateFolder,
    /// Each host has its own copy of the keystore, and all are in fleets on the same servers.
    Servers,
    /// Two state folders have long known the credential and share its keystore. One may hand it to a
    /// fleet, which a third host, on another machine, then joins.
    KeystoreAndRemoteHost,
}

/// A process that has a state folder open.
struct Process {
    ledger: Ledger,
    fleet: Option<(usize, Host)>,
}

struct World {
    random: fastrand::Rng,
    sharing: Sharing,
    folder: tempfile::TempDir,
    fleets: Vec<MemoryFleet>,
    processes: [Option<Process>; STATES],
    /// The rules of publishers outside a fleet.
    rule_choices: Vec<Rules>,
    now: u64,
    /// The clock never goes back past a loss: a hold-off covers only the time up to it.
    earliest: u64,
    given: HashMap<(Fr, u64), String>,
    highest_epoch: u64,
    is_handed_over: bool,
    has_remote_joined: bool,
    /// Each content that a file of leases has had since the last power cut.
    unsynced: Vec<(PathBuf, Vec<u8>)>,
    steps: Vec<String>,
    ids_by_source: BTreeMap<&'static str, usize>,
}

impl World {
    fn new(seed: u64, sharing: Sharing) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        // Near 1970 these lengths give the same epoch numbers at different times.
        let other_length = if random.bool() { 600 } else { 500 };
        let rule_choices =
            vec![Rules::default(), rules(RuleSet::Waku038, other_length), rules(RuleSet::Waku036, 600)];
        let shared_owners = Rc::default();
        let fleet = |name: &'static str, rules| MemoryFleet {
            name,
            id: name.into(),
            rules,
            record: RefCell::default(),
            owners: if sharing == Sharing::Servers { Rc::clone(&shared_owners) } else { Rc::default() },
            drops_answer: Cell::default(),
        };
        let in_memory = PathBuf::from("/dev/shm");
        let world = Self {
            random,
            sharing,
            folder: tempfile::tempdir_in(in_memory).or_else(|_| tempfile::tempdir()).unwrap(),
            fleets: vec![fleet("old", rule_choices[0]), fleet("new", rule_choices[1])],
            processes: Default::default(),
            rule_choices,
            now: 6000,
            earliest: 0,
            given: HashMap::new(),
            highest_epoch: 0,
            is_handed_over: false,
            has_remote_joined: false,
            unsynced: Vec::new(),
            steps: Vec::new(),
            ids_by_source: BTreeMap::new(),
        };
        let first = world.open(0);
        first.declare_unused(MEMBER.into()).unwrap();
        first.introduce(MEMBER.into(), world.time()).unwrap();
        if sharing == Sharing::KeystoreAndRemoteHost {
            world.open(1).introduce(MEMBER.into(), world.time()).unwrap();
        }
        world
    }

    fn time(&self) -> Timestamp {
        Timestamp::from_seconds(self.now)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn open(&self, state: usize) -> Ledger {
        let ledger = Ledger::open(&self.path(&format!("ledger-{state}"))).unwrap();
        match self.sharing {
            Sharing::KeystoreAndRemoteHost if state == REMOTE => ledger,
            Sharing::Keystore | Sharing::KeystoreAndRemoteHost => {
                ledger.shared_through(&self.path("keys")).unwrap()
            }
            Sharing::Servers => ledger.shared_through(&self.path(&format!("keys-{state}"))).unwrap(),
            Sharing::StateFolder => ledger,
        }
    }

    fn restart(&mut self, state: usize) {
        self.processes[state] = None;
        let is_in_fleet = self.sharing == Sharing::Servers || self.random.u8(..8) == 0;
        let fleet = match self.sharing {
            Sharing::KeystoreAndRemoteHost => (is_in_fleet || state == REMOTE).then_some(0),
            _ => is_in_fleet.then(|| self.random.usize(..self.fleets.len())),
        };
        self.steps.push(format!("start {state} in fleet {fleet:?}"));
        let ledger = self.open(state);
        ledger.introduce(MEMBER.into(), self.time()).unwrap();
        self.processes[state] = Some(Process { ledger, fleet: fleet.map(|fleet| (fleet, Host::default())) });
    }

    fn take(&mut self, state: usize, count: u64) {
        if self.sharing == Sharing::KeystoreAndRemoteHost && state == REMOTE && !self.is_handed_over {
            return;
        }
        if self.processes[state].is_none() {
            self.restart(state);
        }
        let Process { ledger, fleet } = self.processes[state].as_ref().unwrap();
        let request = [IdRequest::new(MEMBER.into(), LIMIT, count)];
        let (source, rules, taken) = match fleet {
            None => {
                let rules = *self.random.choice(&self.rule_choices).unwrap();
                if self.random.bool() {
                    let lease = [IdRequest::new(MEMBER.into(), LIMIT, self.random.u64(1..6))];
                    let outcome = ledger.lease(&rules, self.time(), &lease);
                    self.steps.push(format!("state {state} leases {}: {outcome:?}", lease[0].count));
                    self.unsynced.extend(self.lease_files());
                }
                // Another process on the same state folder.
                let visitor = (self.random.u8(..4) == 0).then(|| self.open(state));
                let ledger = visitor.as_ref().unwrap_or(ledger);
                ("ledger", rules, ledger.take(&rules, self.time(), &request).ok())
            }
            Some((fleet, host)) => {
                let fleet = &self.fleets[*fleet];
                let taken =
                    host.take(fleet, ledger, &fleet.rules, self.time(), &request).now_or_never().unwrap();
                (fleet.name, fleet.rules, taken.ok())
            }
        };
        self.is_handed_over |= source != "ledger" && taken.is_some();
        self.has_remote_joined |= state == REMOTE && taken.is_some();
        let epoch = rules.epoch_at(self.time());
        let step = format!(
            "at {} state {state} takes from {source}, {} epoch {epoch}: {taken:?}",
            self.now, rules.set
        );
        self.steps.push(step.clone());
        let ids: Range<u64> = taken.and_then(|mut taken| taken.remove(0).ok()).unwrap_or(0..0);
        for id in ids {
            assert!(id < LIMIT);
            let earlier = self.given.insert((rules.external_nullifier(epoch), id), step.clone());
            assert!(earlier.is_none(), "id {id} twice, first {earlier:?}, after\n{}", self.steps.join("\n"));
            self.highest_epoch = self.highest_epoch.max(epoch);
            *self.ids_by_source.entry(source).or_default() += 1;
        }
    }

    fn lease_files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let paths = fs::read_dir(&self.folder).unwrap().map(|entry| entry.unwrap().path());
        let of_leases = paths.filter(|path| path.to_string_lossy().ends_with("-leases"));
        of_leases.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// The process ends without giving back its leases, since it does not find them.
    fn crash(&mut self, state: usize) {
        let files = self.lease_files();
        files.iter().for_each(|(path, _)| fs::rename(path, path.with_extension("hidden")).unwrap());
        self.processes[state] = None;
        files.iter().for_each(|(path, _)| fs::rename(path.with_extension("hidden"), path).unwrap());
        self.steps.push(format!("state {state} crashes"));
    }

    /// Every process ends, and a file of leases goes back to some earlier content.
    fn cut_power(&mut self) {
        (0..STATES).for_each(|state| self.crash(state));
        if let Some((path, content)) = self.random.choice(std::mem::take(&mut self.unsynced)) {
            fs::write(path, content).unwrap();
        }
        self.steps.push("the power is cut".into());
    }

    /// The last record of an epoch that lies ahead cannot be lost without harm, whatever is done.
    fn may_lose_a_record(&mut self) -> bool {
        let may = self.highest_epoch <= self.now / 600;
        if may {
            self.earliest = self.now;
        }
        may
    }

    fn disturb_files(&mut self, state: usize) {
        self.processes[state] = None;
        let ledger = self.path(&format!("ledger-{state}"));
        let backup = self.path("backup");
        let has_shared_file = self.sharing == Sharing::Keystore;
        let (what, outcome) = match self.random.u8(..4) {
            0 if has_shared_file => ("back up", fs::copy(&ledger, &backup).map(drop)),
            // Another folder's backup is a copy of that folder.
            1 if has_shared_file && self.earliest == 0 => ("restore", fs::copy(&backup, &ledger).map(drop)),
            2 if has_shared_file && self.may_lose_a_record() => {
                ("lose the shared file of", fs::remove_file(self.path(".keys.ids")))
            }
            3 if (has_shared_file || self.sharing == Sharing::Servers) && self.may_lose_a_record() => {
                ("lose", fs::remove_file(&ledger))
            }
            _ => return,
        };
        self.steps.push(format!("at {} {what} state {state}: {outcome:?}", self.now));
    }

    fn disturb_fleet(&mut self) {
        let place = self.random.usize(..self.fleets.len());
        // To a fleet that has lost its ids, a host that was never in it looks like the first to hand over.
        // No record is left that could tell them apart, so docs/daemon.md forbids that order.
        let is_stranger_left = self.sharing == Sharing::KeystoreAndRemoteHost && !self.has_remote_joined;
        if self.random.bool() {
            self.fleets[place].drops_answer.set(true);
        } else if !is_stranger_left && self.may_lose_a_record() {
            let fleet = &mut self.fleets[place];
            fleet.record.take();
            fleet.id.push('+');
            self.steps.push(format!("at {} the fleet {} loses its ids", self.now, fleet.name));
        }
    }

    fn step(&mut self) {
        let state = if self.sharing == Sharing::StateFolder { 0 } else { self.random.usize(..STATES) };
        match self.random.u8(..100) {
            0..55 => {
                let count = self.random.u64(..4);
                self.take(state, count);
            }
            55..61 => self.restart(state),
            61..64 => self.crash(state),
            64..67 => self.cut_power(),
            67..85 => self.now += self.random.u64(..700),
            85..90 => self.now = self.now.saturating_sub(self.random.u64(..1500)).max(self.earliest),
            90..96 => self.disturb_files(state),
            _ => self.disturb_fleet(),
        }
    }
}

fn run_histories(sharing: Sharing, sources: &[&str]) {
    let seeds = std::env::var("RLNX_HISTORIES").map_or(150, |count| count.parse().unwrap());
    let mut totals = BTreeMap::<&str, usize>::new();
    for seed in 0..seeds {
        let mut world = World::new(seed, sharing);
        world.steps.push(format!("seed {seed}, sharing {sharing:?}"));
        (0..100).for_each(|_| world.step());
        for (source, count) in world.ids_by_source {
            *totals.entry(source).or_default() += count;
        }
    }
    // Refusing everything would keep the invariant too.
    assert!(sources.iter().all(|source| totals.get(source) > Some(&(seeds as usize))), "{totals:?}");
}

#[test]
fn no_id_is_given_twice_by_the_users_of_one_keystore() {
    run_histories(Sharing::Keystore, &["ledger", "old", "new"]);
}

#[test]
fn no_id_is_given_twice_from_one_state_folder() {
    run_histories(Sharing::StateFolder, &["ledger", "old", "new"]);
}

#[test]
fn no_id_is_given_twice_by_fleets_on_the_same_servers() {
    run_histories(Sharing::Servers, &["old", "new"]);
}

#[test]
fn no_id_is_given_twice_when_a_fleet_goes_on_elsewhere() {
    run_histories(Sharing::KeystoreAndRemoteHost, &["ledger", "old"]);
}
