//! Computes the key's part and then one member's bases, a few steps at a time.

use std::sync::Arc;

use ark_bn254::G1Projective;
use rayon::prelude::*;
use rlnx_kernels::BackendError;

use super::Tools;
use super::key_part::KeyPart;
use super::layout::Layout;
use super::member::{Preparation, PreparedMember};
use super::policy::{Admission, Waiting};
use crate::queries::h_term;

#[derive(Default)]
pub(super) struct Preparer {
    /// The points of `key_part`, until all are there.
    points: Vec<G1Projective>,
    key_part: Option<Arc<KeyPart>>,
    under_way: Option<(Admission, Preparation)>,
}

impl Preparer {
    /// Wipes the work under way, unless its member still waits for it.
    pub fn keep_work_if(&mut self, is_wanted: impl Fn(Admission) -> bool) {
        self.under_way.take_if(|(admission, _)| !is_wanted(*admission));
    }

    /// Returns the member once it is prepared.
    pub fn advance(
        &mut self,
        tools: &Tools<'_>,
        layout: &Arc<Layout>,
        member: &Waiting,
        steps: usize,
    ) -> Result<Option<PreparedMember>, BackendError> {
        let Some(key_part) = self.key_part.clone() else {
            self.advance_key_part(tools, layout, steps)?;
            return Ok(None);
        };
        let mut preparation = match self.under_way.take() {
            Some((admission, preparation)) if admission == member.admission => preparation,
            _ => Preparation::start(tools, key_part, &member.inputs)?,
        };
        preparation.advance(tools, steps)?;
        if preparation.is_done() {
            tracing::debug!("a busy member is prepared");
            return preparation.finish(tools).map(Some);
        }
        self.under_way = Some((member.admission, preparation));
        Ok(None)
    }

    fn advance_key_part(
        &mut self,
        tools: &Tools<'_>,
        layout: &Arc<Layout>,
        steps: usize,
    ) -> Result<(), BackendError> {
        let all_steps = KeyPart::steps(layout);
        let next_steps = self.points.len()..all_steps.min(self.points.len().saturating_add(steps));
        let point = |step| {
            let [a, b] = KeyPart::rows_of_step(layout, step);
            h_term(&*tools.queries.h, [&a, &b])
        };
        self.points.extend(next_steps.into_par_iter().map(point).collect::<Result<Vec<_>, _>>()?);
        if self.points.len() == all_steps {
            let points = std::mem::take(&mut self.points);
            self.key_part =
                Some(KeyPart::new(tools.cpu, tools.circuit.key(), layout.clone(), &points)?.into());
        }
        Ok(())
    }
}
