//! Gives each task the cheapest plan: the one whose start is nearest to its witness.

use std::sync::Arc;

use ark_bn254::Fr;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::Wiped;

use super::task::{Assignment, Task};
use crate::memo::{Memo, Memos};
use crate::plan::{Plan, Scalars, Start};
use crate::queries::Queries;
use crate::rows::RowSums;
use crate::subtrees::{Neighbour, Place, Subtrees};
use crate::witness;

pub(super) struct Planner<'a> {
    pub circuit: &'a Circuit,
    pub row_sums: &'a RowSums,
    /// The key's bases, in the form that the plans are for.
    pub queries: &'a Queries,
    /// `None` to prove from nothing.
    pub caches: Option<(&'a Memos, &'a Subtrees)>,
}

/// For each task in turn.
pub(super) struct Planned {
    pub plans: Vec<Plan>,
    pub scalars: Vec<Scalars>,
    pub public_inputs: Vec<Wiped<Fr>>,
}

/// A witness whose sums are known, or will be.
enum Earlier {
    /// The task in this place of the batch.
    InBatch(usize),
    Memo(Arc<Memo>),
}

/// What is known of every task before any is planned.
struct Batch<'a> {
    tasks: &'a [Task],
    scalars: &'a [Scalars],
    places: Vec<Option<Place>>,
}

impl Batch<'_> {
    fn scalars_of<'a>(&'a self, earlier: &'a Earlier) -> &'a Scalars {
        match earlier {
            Earlier::InBatch(task) => &self.scalars[*task],
            Earlier::Memo(memo) => &memo.scalars,
        }
    }

    fn place_of(&self, earlier: &Earlier) -> Option<Place> {
        match earlier {
            Earlier::InBatch(task) => self.places[*task],
            Earlier::Memo(memo) => memo.place,
        }
    }

    /// The member's last task before this one, over the same bases.
    fn predecessor(&self, task: usize) -> Option<Earlier> {
        let kind = |task: &Task| (task.member, task.prepared().map(Arc::as_ptr));
        self.tasks[..task]
            .iter()
            .rposition(|other| kind(other) == kind(&self.tasks[task]))
            .map(Earlier::InBatch)
    }

    fn wires_that_differ(&self, task: usize, earlier: &Earlier) -> usize {
        let pairs = self.scalars[task].wires.iter().zip(self.scalars_of(earlier).wires.iter());
        pairs.filter(|(wire, earlier)| wire != earlier).count()
    }
}

impl Planner<'_> {
    pub fn plan(&self, tasks: &[Task]) -> Planned {
        let evaluated = tasks.par_iter().map(|task| self.evaluate(task));
        let (scalars, (rows, public_inputs)): (Vec<_>, (Vec<_>, Vec<_>)) = evaluated.unzip();
        let places = tasks.iter().map(|task| task.place(self.circuit)).collect();
        let batch = Batch { tasks, scalars: &scalars, places };
        let plans =
            rows.into_par_iter().enumerate().map(|(task, rows)| self.plan_one(&batch, task, rows)).collect();
        Planned { plans, scalars, public_inputs }
    }

    /// A task's scalars, its rows and its public inputs.
    fn evaluate(&self, task: &Task) -> (Scalars, ([Wiped<Fr>; 2], Wiped<Fr>)) {
        let key = self.circuit.key();
        match &task.assignment {
            Assignment::Wires { wires, .. } => {
                let rows = self.row_sums.values(wires, key.domain_size());
                let public_inputs = Wiped::from_slice(&wires[1..key.public_wires()]);
                (self.queries.scalars(wires.clone(), &rows), (rows, public_inputs))
            }
            Assignment::Prepared { member, inputs } => {
                let graph = self.circuit.graph().expect("a member is prepared from the graph");
                let changing = member.evaluate(graph, &inputs.slots);
                let scalars = member.queries.scalars(changing.wires.into(), &changing.rows);
                (scalars, (changing.rows, changing.public_inputs))
            }
        }
    }

    fn plan_one(&self, batch: &Batch<'_>, task: usize, rows: [Wiped<Fr>; 2]) -> Plan {
        let own_bases = batch.tasks[task].prepared().map(|member| member.queries.clone());
        let queries = own_bases.as_deref().unwrap_or(self.queries);
        let earlier = self.nearest(batch, task);
        let terms =
            queries.terms(&batch.scalars[task], earlier.as_ref().map(|it| batch.scalars_of(it)), rows);
        let start = match earlier {
            None => Start::Zero,
            Some(Earlier::InBatch(task)) => Start::Plan(task),
            Some(Earlier::Memo(memo)) => Start::Cached(memo.sums.clone()),
        };
        Plan { start, terms, own_bases }
    }

    fn nearest(&self, batch: &Batch<'_>, task: usize) -> Option<Earlier> {
        let own = batch.predecessor(task).or_else(|| self.own_memo(&batch.tasks[task]));
        let Some(place) = batch.places[task] else { return own };
        if own.as_ref().is_some_and(|own| batch.place_of(own) == Some(place)) {
            return own;
        }
        // Under a new root the member's own lower levels compete with a neighbour's upper ones.
        match (own, self.neighbour(batch, task, place)) {
            (Some(own), Some(other)) => {
                Some(std::cmp::min_by_key(own, other, |earlier| batch.wires_that_differ(task, earlier)))
            }
            (own, other) => own.or(other),
        }
    }

    fn own_memo(&self, task: &Task) -> Option<Earlier> {
        if let Some(member) = task.prepared() {
            return Some(Earlier::Memo(member.memo.clone()));
        }
        let (memos, subtrees) = self.caches?;
        let memo = memos.get(task.member).filter(|memo| memo.scalars.form == self.queries.form);
        let memo = memo.or_else(|| self.memo_of(&*subtrees.of_member(task.member)?));
        memo.map(Earlier::Memo)
    }

    fn neighbour(&self, batch: &Batch<'_>, task: usize, place: Place) -> Option<Earlier> {
        let (_, subtrees) = self.caches?;
        let distances = (0..task).filter_map(|other| Some((place.distance(batch.places[other]?)?, other)));
        let in_batch = distances.min();
        let is_nearer = |cached: &Arc<Neighbour>| {
            cached.form == self.queries.form
                && in_batch.is_none_or(|(distance, _)| place.distance(cached.place) < Some(distance))
        };
        match subtrees.nearest(place).filter(is_nearer) {
            Some(cached) => self.memo_of(&cached).map(Earlier::Memo),
            None => in_batch.map(|(_, other)| Earlier::InBatch(other)),
        }
    }

    /// Computes a neighbour's scalars again.
    fn memo_of(&self, neighbour: &Neighbour) -> Option<Arc<Memo>> {
        if neighbour.form != self.queries.form {
            return None;
        }
        let wires = witness::wires(self.circuit.graph()?, &neighbour.inputs);
        let rows = self.row_sums.values(&wires, self.circuit.key().domain_size());
        let scalars = self.queries.scalars(wires.into(), &rows);
        Some(Arc::new(Memo { scalars, sums: neighbour.sums.clone(), place: Some(neighbour.place) }))
    }
}
