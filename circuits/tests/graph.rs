//! Damaged witness graphs get an error, whatever the damage.

#![allow(clippy::unwrap_used)]

use rlnx_circuits::graph::{Binary, Graph, Node};

/// Slot 1 times the constant 5, in version 1 of the format.
fn small_graph() -> Vec<u8> {
    let nodes: [&[u8]; 3] =
        [&[4, 0x0a, 2, 0x08, 1], &[7, 0x12, 5, 0x0a, 3, 0x0a, 1, 5], &[4, 0x22, 2, 0x18, 1]];
    let metadata = [14, 0x0a, 1, 2, 0x12, 9, 0x0a, 1, b'x', 0x12, 4, 0x08, 1, 0x10, 1];
    [&b"wtns.graph.001"[..], &3u64.to_le_bytes(), &nodes.concat(), &metadata].concat()
}

#[test]
fn a_small_graph_reads() {
    let graph = Graph::from_bytes(&small_graph()).unwrap();
    assert_eq!(graph.nodes(), [Node::Input(1), Node::Constant(0), Node::Binary(Binary::Mul, 0, 1)]);
    assert_eq!((graph.constants(), graph.wires(), graph.input("x")), (&[5.into()][..], &[2][..], Some(1..2)));
}

#[test]
fn every_cut_is_refused() {
    let bytes = small_graph();
    assert!((0..bytes.len()).all(|len| Graph::from_bytes(&bytes[..len]).is_err()));
}

#[test]
fn a_graph_that_reads_after_any_changed_byte_stays_in_range() {
    for (place, byte) in (0..small_graph().len()).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
        let mut bytes = small_graph();
        bytes[place] = byte;
        let Ok(graph) = Graph::from_bytes(&bytes) else { continue };
        assert!(graph.wires().iter().all(|&node| (node as usize) < graph.nodes().len()));
        for (position, node) in (0..).zip(graph.nodes()) {
            match *node {
                Node::Input(slot) => assert!((slot as usize) < graph.slots()),
                Node::Constant(entry) => assert!((entry as usize) < graph.constants().len()),
                Node::Unary(_, a) => assert!(a < position),
                Node::Binary(_, a, b) => assert!(a.max(b) < position),
                Node::Select(a, b, c) => assert!(a.max(b).max(c) < position),
            }
        }
    }
}

#[test]
fn version_2_numbers_its_inputs_from_the_lowest_signal() {
    let graph = |kind: u8| {
        let input = |name: u8, words: &[u32]| {
            let words: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
            [&[1, 0, 0, 0, name][..], &words, &[kind]].concat()
        };
        // Each has its first signal, its rank and its dimensions.
        let table = [&[2, 0, 0, 0][..], &input(b'p', &[8, 2, 2, 3]), &input(b'x', &[7, 0])].concat();
        let metadata = [&[table.len() as u8 + 5, 0x0a, 1, 2, 0x2a, table.len() as u8][..], &table].concat();
        let nodes = &small_graph()[14..small_graph().len() - 15];
        Graph::from_bytes(&[b"wtns.graph.002", nodes, &metadata].concat())
    };
    assert_eq!(["x", "p"].map(|name| graph(0).unwrap().input(name)), [Some(1..2), Some(2..8)]);
    assert!(graph(1).unwrap_err().to_string().contains("bus"));
}
