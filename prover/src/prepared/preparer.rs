//! The work under way for the members that wait.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use rlnx_kernels::BackendError;

use super::Tools;
use super::convolution::Convolution;
use super::fold::Fold;
use super::key_part::KeyPart;
use super::layout::Layout;
use super::member::PreparedMember;
use super::policy::{Admission, Waiting};
use crate::derived::Progress;

/// How long a step waits for the derived bases.
const WAIT_A_STEP: Duration = Duration::from_millis(20);

pub(super) enum Outcome {
    Done(Box<PreparedMember>),
    UnderWay,
    /// The key's part cannot be had.
    Impossible,
}

#[derive(Default)]
pub(super) struct Preparer {
    key_part: Option<Arc<KeyPart>>,
    convolutions: HashMap<Admission, Box<Convolution>>,
    folds: HashMap<Admission, Fold>,
}

impl Preparer {
    /// Wipes the work under way, unless its member still waits for it.
    pub fn keep_work_if(&mut self, is_wanted: impl Fn(Admission) -> bool) {
        self.convolutions.retain(|admission, _| is_wanted(*admission));
        self.folds.retain(|admission, _| is_wanted(*admission));
    }

    /// Takes at least one of `steps`.
    pub fn advance(
        &mut self,
        tools: &Tools<'_>,
        layout: &Arc<Layout>,
        member: &Waiting,
        steps: &mut usize,
    ) -> Result<Outcome, BackendError> {
        let Some(key_part) = self.key_part.clone() else { return self.make_key_part(tools, layout, steps) };
        let admission = member.admission;
        let done = if let Some(prepared) = &member.prepared {
            let fold = self.folds.remove(&admission).or_else(|| Fold::start(prepared.clone()));
            let mut fold = fold.expect("a folded member waits for nothing");
            let done = fold.advance(tools.cpu, steps)?;
            self.folds.extend(done.is_none().then_some((admission, fold)));
            done
        } else if let Some(mut convolution) = self.convolutions.remove(&admission) {
            let done = convolution.advance(tools.cpu, steps)?;
            self.convolutions.extend(done.is_none().then_some((admission, convolution)));
            done
        } else {
            *steps -= 1;
            self.convolutions.insert(admission, Convolution::start(tools, key_part, &member.inputs)?.into());
            None
        };
        Ok(done.map_or(Outcome::UnderWay, |member| Outcome::Done(member.into())))
    }

    fn make_key_part(
        &mut self,
        tools: &Tools<'_>,
        layout: &Arc<Layout>,
        steps: &mut usize,
    ) -> Result<Outcome, BackendError> {
        let patience = WAIT_A_STEP.saturating_mul(u32::try_from(*steps).unwrap_or(u32::MAX));
        match tools.derivation.wait(patience) {
            Progress::Ready(derived) => {
                *steps -= 1;
                self.key_part = Some(KeyPart::new(tools, layout.clone(), derived)?.into());
            }
            Progress::UnderWay => *steps = 0,
            Progress::Never => return Ok(Outcome::Impossible),
        }
        Ok(Outcome::UnderWay)
    }
}
