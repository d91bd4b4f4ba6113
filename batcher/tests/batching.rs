//! Turns, the three ways to deal with too many items, and the worker's life.

#![allow(clippy::unwrap_used)]

use std::sync::mpsc;
use std::time::{Duration, Instant};

use rlnx_batcher::{Batcher, Queue, Refused, catch_panic};

#[test]
fn a_flood_loses_its_own_items_and_delays_others_by_one_turn() {
    let queue = Queue::new(6);
    let shed: Vec<_> = (0..8).flat_map(|item| queue.push_and_shed("flood", item, 1)).collect();
    assert_eq!(shed, [6, 7]);
    assert_eq!(queue.push_and_shed("honest", 100, 2), [5, 4]);
    assert_eq!(queue.push_and_shed("other", 200, 1), [3]);

    assert_eq!(queue.take(|| 4).unwrap(), [0, 100, 200, 1]);
    assert_eq!(queue.remove("flood"), [2]);
    assert_eq!(queue.waiting(), 0);
    assert_eq!(queue.push_and_shed("huge", 300, 7), [300]);
}

#[test]
fn one_long_sender_leaves_room_and_two_do_not() {
    let queue = Queue::new(8);
    queue.push_or_refuse(1, [0; 100]).unwrap();
    assert_eq!(queue.check_room(), Ok(()));
    queue.push_or_refuse(2, [0; 100]).unwrap();
    assert_eq!(queue.push_or_refuse(3, [0]), Err(Refused::Full(200)));
    queue.remove(1);
    assert_eq!(queue.push_or_refuse(3, [0]), Ok(()));
}

#[test]
fn a_sender_that_waits_for_room_keeps_its_order_and_the_bound() {
    let queue = Queue::new(3);
    let mut taken = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..500).for_each(|item| queue.push_when_room((), item, 1).unwrap());
            queue.close();
        });
        while let Some(batch) = queue.take(|| 100) {
            assert!(batch.len() <= 3);
            taken.extend(batch);
        }
    });
    assert_eq!(taken, (0..500).collect::<Vec<_>>());
    assert!(queue.is_exhausted());
    assert_eq!(queue.push_when_room((), 0, 1), Err(Refused::Closed));
}

#[test]
fn a_lone_item_goes_at_once_and_what_comes_meanwhile_is_one_batch() {
    // The worker reports each batch, and holds it until it is told to go on.
    let (report, batches) = mpsc::channel();
    let (go_on, permits) = mpsc::channel();
    let work = move |batch: Vec<u32>| {
        report.send(batch.clone()).unwrap();
        permits.recv().unwrap();
        assert!(!batch.contains(&13), "unlucky");
    };
    let batcher = Batcher::start("test", 100, || 3, work).unwrap();
    batcher.queue().push_or_refuse(0, [13]).unwrap();
    assert_eq!(batches.recv().unwrap(), [13]);
    assert!(!batcher.queue().is_idle());

    batcher.queue().push_or_refuse(1, [1, 2, 3]).unwrap();
    batcher.queue().push_or_refuse(2, [4]).unwrap();
    (0..3).for_each(|_| go_on.send(()).unwrap());
    batcher.drain();
    assert_eq!(batches.iter().collect::<Vec<_>>(), [vec![1, 4, 2], vec![3]]);
    assert!(batcher.queue().is_idle());
    assert_eq!(batcher.queue().push_or_refuse(1, [5]), Err(Refused::Closed));
}

#[test]
fn a_panic_is_logged_without_its_message() {
    let log = rlnx_testkit::logged(|| assert_eq!(catch_panic("test", || panic!("a secret")), None::<()>));
    assert!(log.contains("the test worker panicked") && !log.contains("secret"), "{log}");
}

#[test]
fn a_sender_that_is_set_apart_gets_small_batches_of_its_own_and_is_shed_first() {
    let queue = Queue::new(600);
    let push = |sender, items: std::ops::Range<u32>| {
        items.flat_map(|it| queue.push_and_shed(sender, it, 1)).collect::<Vec<_>>()
    };
    push("suspect", 1000..1005);
    queue.set_apart("suspect", Instant::now() + Duration::from_secs(3600));
    push("suspect", 1005..1012);
    assert_eq!(push("honest", 0..590), [1011, 1010]);

    let batches: Vec<_> =
        (0..6).map(|_| queue.take(|| 200).unwrap()).map(|batch| (batch[0], batch.len())).collect();
    assert_eq!(batches, [(0, 200), (200, 200), (1000, 4), (400, 190), (1004, 4), (1008, 2)]);

    queue.set_apart("suspect", Instant::now());
    push("suspect", 7..8);
    push("honest", 8..9);
    assert_eq!(queue.take(|| 200).unwrap(), [7, 8]);
}
