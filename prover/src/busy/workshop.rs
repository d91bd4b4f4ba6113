//! Prepares busy members, a few steps at a time.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective};
use rayon::prelude::*;

use super::layout::Layout;
use super::member::{BusyMember, Preparation};
use super::shared::Shared;
use crate::{ProveError, Prover, lock};

#[derive(Default)]
pub(super) struct Workshop {
    /// The points of `shared`, until all are there.
    points: Vec<G1Projective>,
    shared: Option<Arc<Shared>>,
    /// The admission of the resident that `preparation` is for.
    pub working_for: u64,
    pub preparation: Option<Preparation>,
}

impl Workshop {
    fn advance_shared(
        &mut self,
        prover: &Prover,
        layout: &Arc<Layout>,
        steps: usize,
    ) -> Result<(), ProveError> {
        let next = self.points.len()..Shared::steps(layout).min(self.points.len().saturating_add(steps));
        let points =
            next.into_par_iter().map(|step| prover.dispatch.cpu.engine.quotient(&Shared::step(layout, step)));
        self.points.extend(points.collect::<Result<Vec<_>, _>>()?);
        if self.points.len() == Shared::steps(layout) {
            let points = std::mem::take(&mut self.points);
            self.shared =
                Some(Arc::new(Shared::new(prover.cpu, prover.circuit.key(), layout.clone(), &points)?));
        }
        Ok(())
    }

    fn advance(
        &mut self,
        prover: &Prover,
        standing: &[Fr],
        steps: usize,
    ) -> Result<Option<BusyMember>, ProveError> {
        let Some(shared) = self.shared.clone() else {
            let layout = prover.busy.layout(&prover.circuit).ok_or(ProveError::NoGraph)?;
            return self.advance_shared(prover, layout, steps).map(|()| None);
        };
        let mut preparation =
            self.preparation.take().map_or_else(|| Preparation::start(prover, shared, standing), Ok)?;
        preparation.advance(prover, steps)?;
        if preparation.is_done() {
            tracing::debug!("a busy member is prepared");
            return Ok(Some(preparation.finish(prover)?));
        }
        self.preparation = Some(preparation);
        Ok(None)
    }
}

impl Prover {
    /// Spends up to `steps` on a member whose traffic under one path will repay it, and tells whether
    /// there was such work. A step takes a little less than a proof. Once a member is prepared, its
    /// proofs take about a third of the time.
    ///
    /// No proof waits for this, and no proof starts it: call it from a thread with time to spare, or
    /// between batches. For the built-in circuit a member takes 505 steps, and the first 1,016 more.
    pub fn work_ahead(&self, steps: usize) -> bool {
        let Some((mut workshop, resident, standing)) = lock(&self.busy.roster).borrow_workshop() else {
            return false;
        };
        if std::mem::replace(&mut workshop.working_for, resident) != resident {
            workshop.preparation = None;
        }
        let outcome = workshop.advance(self, &standing, steps.max(1));
        let succeeded =
            outcome.as_ref().inspect_err(|error| tracing::warn!("cannot prepare a member: {error}")).is_ok();
        lock(&self.busy.roster).give_back(workshop, outcome.ok().flatten());
        succeeded
    }
}
