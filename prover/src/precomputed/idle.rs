//! What a prover does while its host asks for no proof.

use std::collections::HashSet;
use std::time::Duration;

use crate::{PartialWitness, ProveError, Prover};

impl Prover {
    /// Takes one step of what makes later proofs quick, and tells whether there was one. Proofs for the guesses come
    /// first, and any others in stock are dropped. Then come tables, derived bases and busy members.
    ///
    /// # Errors
    /// If a guess that fits the circuit cannot be precomputed. Trying again would not help.
    #[doc(hidden)]
    pub fn use_idle_time(&self, guesses: &[PartialWitness]) -> Result<bool, ProveError> {
        let pipeline = self.pipeline();
        let stock = &pipeline.caches().stock;
        let with_inputs = |guess| Some((guess, pipeline.inputs_without_x(guess).ok()?));
        let wanted: Vec<_> = guesses.iter().filter_map(with_inputs).take(stock.capacity()).collect();
        stock.keep_only(&wanted.iter().map(|(_, inputs)| stock.label(inputs)).collect::<HashSet<_>>());

        if let Some((guess, inputs)) = wanted.into_iter().find(|(_, inputs)| !stock.has(stock.label(inputs)))
        {
            stock.put(pipeline.member_key(&guess.identity_secret), inputs, self.precompute(guess)?);
            return Ok(true);
        }
        self.build_tables();
        pipeline.caches().derivation.wait(Duration::ZERO);
        Ok(self.work_ahead(1))
    }
}
