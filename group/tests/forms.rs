//! Member lists as other programs and spreadsheets write them.

#![allow(clippy::unwrap_used)]

use std::fs;

use rlnx_group::{Group, GroupError, MemberFile, MemberList};
use rlnx_protocol::waku::{RuleSet, Rules};
use rlnx_protocol::{Fr, Identity, Secret, field, rate_commitment};

fn commitment(secret: u64) -> Fr {
    Identity::from_secret(Secret::new(Fr::from(secret))).commitment()
}

fn leaf(secret: u64) -> Fr {
    rate_commitment(commitment(secret), 100)
}

fn root_of(content: impl AsRef<[u8]>) -> Result<Fr, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, content).unwrap();
    MemberFile::open(file.path(), 20).map(|group| group.root().unwrap()).map_err(|error| error.to_string())
}

#[test]
fn every_form_gives_the_root_of_the_lines() {
    let [a, b, c, d] = [leaf(1), leaf(3), commitment(1), commitment(3)];
    let expected = root_of(format!("{a}\n0\n{b}\n"));
    for text in [
        format!("[\"{a}\",\"0\",\"{b}\"]"),
        format!("\u{feff}[\r\n  {a},\r\n  0,\r\n  {b}\r\n]\r\n"),
        format!(r#"{{"treeDepth":20,"zeroValue":"0","registry":["{a}","0","{b}"],"slashed":["2"]}}"#),
        format!(r#"[["{a}","0","{b}"],["1","2"],["3"]]"#),
        format!("Leaf\n{a}\n0\n\n{b}"),
        format!("sep=;\nName;Rate commitment\n\"a;b\";'{a}\nc;0\n;\nd;{b}\n"),
        format!("Members of 2026,\n,\nindex,leaf\n0,{a}\n2,{b}\n"),
        format!("index\tleaf\n2\t{b}\n0\t{a}\n"),
        format!("0,{a}\n1,0\n2,{b}\n"),
        format!("identityCommitment,userMessageLimit\n{c},100\n0,\n{d},100\n"),
    ] {
        assert_eq!(root_of(&text), expected, "{text}");
    }

    let count = |count: u64| count.to_le_bytes().to_vec();
    let bytes = |value: Fr| field::to_le_bytes(value).to_vec();
    let zerokit = [count(3), bytes(a), vec![0; 32], bytes(b)];
    let reversed: Vec<u8> = zerokit.iter().flat_map(|part| part.iter().rev().copied()).collect();
    let early_mix = [count(2), count(3), bytes(d), count(2), bytes(c), count(0)];
    let later_mix = [count(2), count(3), bytes(d), count(2), count(100), bytes(c), count(0), count(100)];
    for bytes in [zerokit.concat(), reversed, early_mix.concat(), later_mix.concat()] {
        assert_eq!(root_of(bytes), expected);
    }
}

#[test]
fn what_would_shift_or_change_a_leaf_is_refused() {
    let a = leaf(1);
    for (text, cause) in [
        ("1\n#N/A\n3".to_owned(), "line 2"),
        ("name,leaf\na,1\nb,\nc,3".into(), "line 3"),
        ("leaf\n1.23E+76".into(), "floating-point"),
        ("index,leaf\n0,1\n0,2".into(), "index 0 twice"),
        (format!("{a},100\n"), "several columns"),
        ("[1, null]".into(), "index 1"),
        (r#"{"treeDepth": 16, "registry": [1]}"#.into(), "treeDepth"),
    ] {
        assert!(root_of(&text).unwrap_err().contains(cause), "{text}: {:?}", root_of(&text));
    }
}

#[test]
fn an_array_stays_an_array_and_a_table_is_left_alone() {
    let mut list = MemberList::parse(format!("[\n  \"{}\"\n]\n", leaf(1)), 20).unwrap();
    assert_eq!(list.push(Fr::from(7)).unwrap(), 1);
    assert_eq!(list.remove_member(commitment(1), Some(100)).unwrap(), [0]);
    assert_eq!(list.to_string(), "[\n  \"0\",\n  \"7\"\n]\n");
    let mut table = MemberList::parse("leaf\n1\n".into(), 20).unwrap();
    assert!(matches!(table.push(Fr::from(7)), Err(GroupError::List(_))));
}

#[test]
fn a_row_that_is_added_to_a_table_is_read_by_its_header() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "index,leaf\n0,5\n").unwrap();
    let group = MemberFile::open(file.path(), 20).unwrap();
    fs::write(&file, "index,leaf\n0,5\n2,6\n").unwrap();
    group.sync().unwrap();
    assert_eq!(group.root(), root_of("5\n0\n6").ok());
}

/// The roots are those of `MemoryRLNRegistry` in rlnjs 3.3.0, for the identifier 777.
#[test]
fn rlnjs_has_its_own_empty_leaf() {
    let mut rules = Rules::new(RuleSet::Rlnjs);
    rules.rln_identifier = RuleSet::Rlnjs.parse_identifier("777").unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    let slashed = "4888955969783545230773633898322274501079358386624295966847545216971619064400";
    for (middle, root) in [
        (leaf(1002), "12940733794469779033791377358335668997344264738263205115171140264116359419544"),
        (rules.empty_leaf(), slashed),
        (Fr::default(), slashed),
    ] {
        fs::write(&file, format!("{}\n{middle}\n{}\n", leaf(1001), leaf(1003))).unwrap();
        let group = MemberFile::open_with_empty_leaf(file.path(), 20, rules.empty_leaf()).unwrap();
        assert_eq!(group.root(), field::parse(root).ok());
        assert_eq!(Some(group.path(leaf(1003), 2).unwrap().root(leaf(1003))), group.root());
    }
}
