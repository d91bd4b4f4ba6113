//! A C program that was written, or compiled, against the released header goes on working.

#![cfg(all(feature = "prover", target_os = "linux"))]
#![allow(clippy::unwrap_used)]

use std::fs;
use std::path::Path;
use std::process::Command;

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../testkit/released/interface/rlnx.h");
const CURRENT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/include/rlnx.h");

/// A function, a field or a constant, as the released header declares it.
struct Declaration {
    name: String,
    text: String,
}

impl Declaration {
    fn new(text: &str) -> Self {
        let up_to_name = text.split(['(', '[', '=']).next().unwrap().trim_end();
        let name = up_to_name.rsplit([' ', '*']).next().unwrap();
        Self { name: name.into(), text: text.into() }
    }

    /// Compiles only if `expression` has the type of this declaration.
    fn check_type_of(&self, expression: &str, label: &str) -> String {
        let (before, after) = self.text.rsplit_once(&self.name).unwrap();
        let twin = format!("released_{label}");
        format!(
            "extern {before}{twin}{after};\n\
             _Static_assert(__builtin_types_compatible_p(__typeof__({twin}), __typeof__({expression})),\n\
             \"{label} has another type\");\n"
        )
    }
}

/// A struct with its fields, or an enum with its constants.
struct Type {
    name: String,
    members: Vec<Declaration>,
}

struct Header {
    enums: Vec<Type>,
    structs: Vec<Type>,
    functions: Vec<Declaration>,
}

fn declarations(text: &str, separator: char) -> Vec<Declaration> {
    text.split(separator).map(str::trim).filter(|text| !text.is_empty()).map(Declaration::new).collect()
}

/// This is no parser of C. It reads one file, which never changes.
fn released_header() -> Header {
    let text = fs::read_to_string(RELEASED).unwrap();
    let is_code = |line: &&str| !line.trim_start().starts_with("//") && !line.starts_with('#');
    let code = text.lines().filter(is_code).collect::<Vec<_>>().join("\n");
    let (types, functions) = code.split_once("extern \"C\" {").unwrap();

    let mut enums = Vec::new();
    for definition in types.split("\nenum ").skip(1) {
        let name = definition.lines().next().unwrap();
        let body = definition.split(['{', '}']).nth(1).unwrap();
        enums.push(Type { name: name.into(), members: declarations(body, ',') });
    }
    let mut structs = Vec::new();
    for definition in types.split("typedef struct {").skip(1) {
        let (body, rest) = definition.split_once("} ").unwrap();
        let name = rest.split(';').next().unwrap();
        structs.push(Type { name: name.into(), members: declarations(body, ';') });
    }
    let functions = declarations(functions.split('}').next().unwrap(), ';');
    assert_eq!((enums.len(), structs.len(), functions.len()), (3, 6, 12));
    Header { enums, structs, functions }
}

#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Builds a program with this body of `main`, and returns what it prints.
#[track_caller]
fn run_c(header: &str, body: &str, library: Option<&Path>) -> String {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("main.c");
    let program = folder.path().join("main");
    fs::write(&source, format!("#include <stdio.h>\nint main(void) {{\n{body}}}\n")).unwrap();
    let mut cc = Command::new("cc");
    cc.args(["-std=c11", "-include", header]).arg(source).args(library);
    output_of(cc.args(["-lm", "-Wl,--gc-sections", "-o"]).arg(&program));
    output_of(&mut Command::new(program))
}

#[test]
fn every_function_and_field_has_its_type() {
    let header = released_header();
    let mut checks = String::new();
    for function in &header.functions {
        checks += &function.check_type_of(&function.name, &function.name);
    }
    for Type { name, members } in &header.structs {
        for field in members {
            let expression = format!("(({name} *)0)->{}", field.name);
            checks += &field.check_type_of(&expression, &format!("{name}_{}", field.name));
        }
    }
    run_c(RELEASED, &checks, None);
    run_c(CURRENT, &checks, None);
}

#[test]
fn every_constant_has_its_value_and_every_type_its_layout() {
    let header = released_header();
    let mut expressions = Vec::new();
    for Type { name, members } in &header.enums {
        expressions.push(format!("sizeof({name})"));
        expressions.push(format!("({name})-1 > 0"));
        expressions.extend(members.iter().map(|constant| constant.name.clone()));
    }
    for Type { name, members } in &header.structs {
        expressions.push(format!("sizeof({name})"));
        expressions.push(format!("_Alignof({name})"));
        expressions.extend(members.iter().map(|field| format!("offsetof({name}, {})", field.name)));
    }
    let print = |expression: &String| format!("printf(\"%ld\\n\", (long)({expression}));\n");
    let body: String = expressions.iter().map(print).collect();

    let released = run_c(RELEASED, &body, None);
    let current = run_c(CURRENT, &body, None);
    assert_eq!(current.lines().count(), expressions.len());
    for (expression, (was, is)) in expressions.iter().zip(released.lines().zip(current.lines())) {
        assert_eq!(was, is, "{expression} has changed");
    }
}

#[test]
fn both_libraries_export_every_function() {
    let functions = released_header().functions;
    let print = |function: &Declaration| format!("printf(\"%p\\n\", (void *){});\n", function.name);
    let body: String = functions.iter().map(print).collect();
    for name in ["librlnx_ffi.a", "librlnx_ffi.so"] {
        let library = std::env::current_exe().unwrap().with_file_name(name);
        assert_eq!(run_c(RELEASED, &body, Some(&library)).lines().count(), functions.len());
    }
}
