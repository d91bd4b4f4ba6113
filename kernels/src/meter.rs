//! Where a thread's time and field products go, for `rlnx bench --stages`. Not a stable interface.

use std::cell::RefCell;
use std::time::Instant;

/// A part of the work, without the stages inside it.
#[derive(Clone, Debug, Default)]
pub struct Stage {
    /// Stages of one name are added up.
    pub name: &'static str,
    /// Its time.
    pub seconds: f64,
    /// Its products. A square counts as one, and a multiplication or a reduction alone as half.
    pub products: f64,
}

struct Recording {
    stages: Vec<Stage>,
    current: usize,
    since: Instant,
}

thread_local! {
    static RECORDING: RefCell<Option<Recording>> = const { RefCell::new(None) };
}

/// Returns the name of the stage that was running, or `None` if nothing is recorded.
fn switch_to(name: &'static str) -> Option<&'static str> {
    RECORDING.with_borrow_mut(|recording| {
        let Recording { stages, current, since } = recording.as_mut()?;
        let (now, before) = (Instant::now(), *current);
        stages[before].seconds += (now - std::mem::replace(since, now)).as_secs_f64();
        *current = stages.iter().position(|stage| stage.name == name).unwrap_or(stages.len());
        if *current == stages.len() {
            stages.push(Stage { name, ..Stage::default() });
        }
        Some(stages[before].name)
    })
}

/// Runs `work` as the stage `name`.
pub fn stage<R>(name: &'static str, work: impl FnOnce() -> R) -> R {
    let outer = switch_to(name);
    let result = work();
    outer.map(switch_to);
    result
}

/// Adds to the products of the stage that is running.
pub fn count(products: impl FnOnce() -> f64) {
    RECORDING.with_borrow_mut(|recording| {
        if let Some(Recording { stages, current, .. }) = recording {
            stages[*current].products += products();
        }
    });
}

/// The stages of `work` in the order of their first start, then the rest. It sees only this thread,
/// so call it inside a rayon pool of one.
pub fn record(work: impl FnOnce()) -> Vec<Stage> {
    let stages = vec![Stage { name: "the rest", ..Stage::default() }];
    RECORDING.set(Some(Recording { stages, current: 0, since: Instant::now() }));
    work();
    switch_to("the rest");
    let mut stages = RECORDING.take().map(|recording| recording.stages).unwrap_or_default();
    stages.rotate_left(1);
    stages
}

/// The time of one product in these lanes, among others that do not wait for it.
pub fn product_seconds(cpu: crate::Cpu) -> f64 {
    cpu.product_seconds()
}
