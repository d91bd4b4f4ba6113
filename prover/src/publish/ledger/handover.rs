//! Handing a credential to a fleet, which from then on counts its ids on its own servers.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};

use super::Ledger;
use super::counts::{Account, Count, FLEET};
use super::records::{MemberRow, Records, first_epoch_after};
use crate::LedgerError;

/// Two hosts' clocks differ by no more, if each is within the 20 s that relays allow.
const CLOCK_SPREAD_SECONDS: u64 = 40;

/// What a ledger knows of one credential.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// From this epoch on, `used` is all that was ever used. `None` if the ledger cannot tell.
    pub first_safe_epoch: Option<u64>,
    /// Other software may have used earlier epochs. Unlike `first_safe_epoch`, it outlasts a hand-over.
    pub held_off_until: u64,
    /// Another fleet may have used earlier epochs, so they are closed even to a fleet that has had
    /// the credential all along.
    pub closed_until: u64,
    /// For each epoch, from the lowest, how many ids are gone, or [`History::ALL_USED`]. Epochs of
    /// every length are here, since their numbers alone enter the external nullifier.
    pub used: Vec<(u64, u64)>,
    /// Epochs that may have been used, and whose counts are no longer known.
    pub forgotten: Vec<RangeInclusive<u64>>,
}

impl History {
    /// The count of an epoch that someone else has.
    pub const ALL_USED: u64 = u64::MAX;

    /// The epochs that any host of a fleet can have reached, if it is `now` on one of them.
    pub fn current_epochs(rules: &Rules, now: Timestamp) -> RangeInclusive<u64> {
        let latest = Timestamp::from_seconds(now.seconds() + CLOCK_SPREAD_SECONDS);
        rules.epoch_at(now)..=rules.epoch_at(latest)
    }
}

fn holder_name(fleet: &str) -> String {
    format!("{FLEET}{fleet}")
}

/// The ids of an epoch that are gone, as `fleet` must count them.
fn used_for(fleet: Option<&str>, count: &Count) -> u64 {
    if count.holder.is_none() || count.holder == fleet.map(holder_name) {
        count.used as u64
    } else {
        History::ALL_USED
    }
}

fn history(
    records: &Records<'_>,
    account: &Account,
    member: &MemberRow,
    fleet: Option<&str>,
) -> rusqlite::Result<History> {
    let mut used = BTreeMap::<u64, u64>::new();
    for file in records.files() {
        for (other, epoch, count) in file.all(account.commitment)? {
            if other.scope == account.scope {
                let highest = used.entry(epoch as u64).or_default();
                *highest = used_for(fleet, &count).max(*highest);
            }
        }
    }
    used.retain(|_, used| *used > 0);
    let held_off_until = first_epoch_after(member.used_elsewhere_until, account) as u64;
    Ok(History {
        first_safe_epoch: (!member.in_fleet).then_some(held_off_until),
        held_off_until,
        closed_until: first_epoch_after(member.unknown_to_fleet_until, account) as u64,
        used: used.into_iter().collect(),
        forgotten: records.forgotten(account)?,
    })
}

impl Ledger {
    /// Stops giving out this credential's ids for good, and tells what has been used under `rules`.
    ///
    /// It does not record which fleet has them. [`Ledger::hand_over`] does.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn hand_to_fleet(&self, commitment: Fr, rules: &Rules) -> Result<History, LedgerError> {
        let account = Account::under(rules)(commitment);
        self.change(|records| {
            let stranger = || MemberRow { in_fleet: true, ..MemberRow::default() };
            let member = records.member(account.commitment)?.unwrap_or_else(stranger);
            let history = history(records, &account, &member, None)?;
            records.save_member(account.commitment, &MemberRow { in_fleet: true, ..member })?;
            Ok(history)
        })
    }

    /// Stops giving out this credential's ids for good, and tells the fleet with the id `fleet`
    /// what it must not use. If the credential comes from another fleet, that includes this epoch.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn hand_over(
        &self,
        commitment: Fr,
        fleet: &str,
        rules: &Rules,
        now: Timestamp,
    ) -> Result<History, LedgerError> {
        let account = Account::under(rules)(commitment);
        let second = now.seconds() as i64;
        self.change(|records| {
            let mut member = records.introduce(account.commitment, now)?;
            match &member.fleet {
                Some(earlier) if earlier == fleet => {}
                Some(_) => {
                    let latest = Some(second + CLOCK_SPREAD_SECONDS as i64);
                    member.unknown_to_fleet_until = member.unknown_to_fleet_until.max(latest);
                }
                // It was handed to a fleet without a name, which may or may not be this one.
                None if member.in_fleet => {
                    member.used_elsewhere_until = member.used_elsewhere_until.max(Some(second));
                }
                None => {}
            }
            let history = history(records, &account, &member, Some(fleet))?;
            member.in_fleet = true;
            member.fleet = Some(fleet.into());
            records.save_member(account.commitment, &member)?;
            // The fleet may go on elsewhere when this host is gone, so other ledgers must let go too.
            records.advance_generation(account.commitment)?;
            Ok(history)
        })
    }

    /// Keeps the [current epochs](History::current_epochs) of these credentials for a fleet, so that
    /// no other user of the keystore gets an id in them. Call it before the fleet gives out any.
    ///
    /// Each history tells of those epochs alone, and only what was used in them before.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn reserve_for_fleet(
        &self,
        commitments: &[Fr],
        fleet: &str,
        rules: &Rules,
        now: Timestamp,
    ) -> Result<Vec<History>, LedgerError> {
        let account_of = Account::under(rules);
        let reservation = Count { used: 0, holder: Some(holder_name(fleet)) };
        let reserve = |records: &Records<'_>, account: Account| {
            let member = records.introduce(account.commitment, now)?;
            let closed_until = first_epoch_after(member.unknown_to_fleet_until, &account) as u64;
            let mut history = History { closed_until, ..History::default() };
            for epoch in History::current_epochs(rules, now) {
                let count = records.count(&account, epoch as i64)?;
                let used = count.map_or(History::ALL_USED, |count| used_for(Some(fleet), &count));
                if used != History::ALL_USED {
                    records.raise(&account, epoch as i64, &reservation)?;
                }
                if used > 0 {
                    history.used.push((epoch, used));
                }
            }
            Ok(history)
        };
        self.change(|records| commitments.iter().map(|it| reserve(records, account_of(*it))).collect())
    }
}
