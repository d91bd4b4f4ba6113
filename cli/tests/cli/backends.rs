//! `backends`, `bench`, and proving on each backend.

use std::process::Command;

use rlnx_testkit::install_icicle_double;
use rlnx_testkit::{Tool, needs};
use serde_json::Value;

use crate::harness::{command, feed, json_lines, rlnx, witness};

fn three_witnesses() -> String {
    json_lines(&[witness(0), witness(1), witness(2)])
}

fn with_double(args: &str, installed: &tempfile::TempDir) -> Command {
    let mut command = command(args);
    command
        .env("RLNX_ICICLE_DIR", installed.path())
        .env("RLNX_ICICLE_DEVICE", "0")
        .env("RLNX_ICICLE_ASYNC", "off");
    command
}

#[test]
fn backends_are_listed_with_a_device_or_a_remedy() {
    needs!(Tool::Vulkan);
    let run = feed(command("backends --json").env("RLNX_ICICLE_DIR", "no-such-folder"), "").exits(0);
    assert_eq!(run.column("name"), ["cpu", "wgpu", "icicle"]);
    assert_eq!(
        run.lines().iter().map(|line| line["available"] == true).collect::<Vec<_>>(),
        [true, true, false]
    );
    assert!(run.column("device")[1].contains("products"));
    assert!(
        run.column("reason")[2].contains("no-such-folder")
            && run.column("reason")[2].contains("RLNX_ICICLE_DIR")
    );
}

#[test]
fn a_named_backend_that_cannot_run_fails_and_auto_does_not() {
    let without = |args| {
        let mut command = command(args);
        command.env("RLNX_ICICLE_DIR", "no-such-folder").env("RLNX_WGPU_ADAPTER", "no such adapter");
        feed(&mut command, three_witnesses())
    };
    without("prove --backend icicle").fails_with("cannot use the icicle backend");
    without("prove --backend wgpu").fails_with("no adapter matches");
    without("bench --backend icicle").fails_with("cannot use the icicle backend");
    without("verify --backend wgpu").fails_with("CPU only");
    assert_eq!(without("prove").exits(0).stderr, "");
}

#[test]
fn icicle_is_loaded_and_its_device_chosen() {
    let installed = install_icicle_double();
    let on = |device: &str| {
        feed(
            with_double("prove --backend icicle", &installed).env("RLNX_ICICLE_DEVICE", device),
            three_witnesses(),
        )
    };
    assert_eq!(rlnx("verify", on("cuda:1").exits(0).stdout).exits(0).lines().len(), 3);
    on("7").fails_with("cannot use CUDA device 7");
    on("METAL").fails_with("no \"METAL\" device");
    on("CUDA:first").fails_with("as in CUDA:1");
    std::fs::remove_dir(installed.path().join("lib/backend/cuda")).unwrap();
    on("").fails_with("no \"CUDA\" device, only \"CPU\"");

    let library =
        installed.path().join("lib").join(format!("libicicle_curve_bn254{}", std::env::consts::DLL_SUFFIX));
    std::fs::remove_file(&library).unwrap();
    on("CPU").fails_with("does not load");
    std::fs::write(&library, "not a library").unwrap();
    on("CPU").fails_with("does not load");
}

#[test]
fn each_fault_of_icicle_is_named_and_no_proof_leaves() {
    let installed = install_icicle_double();
    // The known-answer test makes seven MSMs.
    let faults = [
        ("wrong", "known-answer test"),
        ("large-bucket", "its MSM in G1 fails the known-answer test"),
        ("mixed-radix", "its quotient fails the known-answer test"),
        ("wrong:7", "a proof does not verify"),
        ("garbage", "outside its field"),
        ("throw", "threw an exception"),
        ("throw:7", "threw an exception"),
        ("2:7", "out of memory"),
        ("7", "the device was lost"),
        ("13", "licence"),
        ("99", "99 (unknown error)"),
    ];
    for (fault, cause) in faults {
        let mut command = with_double("prove --backend icicle", &installed);
        feed(command.env("ICICLE_DOUBLE_FAULT", fault), witness(0).to_string()).fails_with(cause);
    }
}

#[test]
fn icicle_opens_every_card_and_is_asynchronous_only_if_that_passes_the_test() {
    let installed = install_icicle_double();
    let device = |variables: &[(&str, &str)]| {
        let mut command = with_double("backends --json --backend icicle", &installed);
        feed(command.envs(variables.iter().copied()), "").exits(0).column("device").remove(0)
    };
    assert_eq!(
        device(&[("RLNX_ICICLE_DEVICE", "cuda")]),
        "ICICLE's CUDA device 0, synchronous calls; ICICLE's CUDA device 1, synchronous calls"
    );
    assert!(device(&[("RLNX_ICICLE_ASYNC", "")]).ends_with("0, asynchronous calls"));
    assert!(
        device(&[("RLNX_ICICLE_ASYNC", ""), ("ICICLE_DOUBLE_FAULT", "async")])
            .ends_with("0, synchronous calls")
    );

    let mut forced = with_double("backends --backend icicle", &installed);
    let forced = feed(forced.env("RLNX_ICICLE_ASYNC", "on").env("ICICLE_DOUBLE_FAULT", "async"), "");
    assert!(forced.exits(2).stderr.contains("known-answer test"));
}

#[test]
fn wgpu_opens_each_adapter_that_is_named() {
    needs!(Tool::Vulkan);
    let mut command = command("backends --json --backend wgpu");
    let run = feed(command.env("RLNX_WGPU_ADAPTER", "0,0").env("RLNX_WGPU_INT64", "on"), "").exits(0);
    assert_eq!(run.column("device")[0].matches("64-bit products").count(), 2);
}

#[test]
fn bench_compares_every_task_ends_with_flags_and_writes_its_files() {
    let (folder, installed) = (tempfile::tempdir().unwrap(), install_icicle_double());
    let mut command = with_double("bench --seconds 1 --html page.html --threads 2", &installed);
    let run = feed(command.current_dir(&folder).env("RLNX_WGPU_ADAPTER", "no such adapter"), "").exits(0);
    assert!(run.stderr.contains("Wrote rlnx-bench.json"));
    let report: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("rlnx-bench.json")).unwrap()).unwrap();
    let flags = report["advice"]["flags"].as_str().unwrap();
    assert!(flags.ends_with("--threads 2") && run.stdout.lines().last().unwrap().contains(flags));

    let lone = report["measurements"].as_array().unwrap().iter().filter(|it| it["batch"] == 1);
    let on = |backend: &str| {
        lone.clone().filter(|it| it["backend"] == backend).map(|it| &it["task"]).collect::<Vec<&Value>>()
    };
    let proving =
        ["prove-new-member", "prove-known-tree", "prove-next-message", "prove-busy-member", "precompute"];
    let tasks = [&["msm-g1", "msm-g2", "ntt"][..], &proving, &["verify"]].concat();
    assert_eq!(on("cpu"), tasks);
    assert_eq!(on("icicle"), tasks[..8]);
    assert_eq!(on("auto"), proving);
    let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert_eq!(page.matches("<section>").count(), 9);
    assert!(!page.contains("http"));
}

#[test]
fn bench_reports_no_time_for_a_wrong_result_and_tries_its_files_first() {
    let installed = install_icicle_double();
    let mut command = with_double("bench --json --seconds 1 --backend icicle", &installed);
    feed(command.env("ICICLE_DOUBLE_FAULT", "wrong:14"), "").fails_with("a sum is wrong");
    rlnx("bench --html no/such/folder.html", "").fails_with("cannot create");
    rlnx("bench --report no/such/folder.json", "").fails_with("cannot create");
}

#[test]
fn stages_add_up_and_count_the_products_of_the_deployed_key() {
    let report = rlnx("bench --stages --json", "").exits(0).lines().remove(0);
    let products = |profile: usize, name: &str| {
        let stages = report["profiles"][profile]["stages"].as_array().unwrap();
        let sum = |key: &str| stages.iter().map(|stage| stage[key].as_f64().unwrap()).sum::<f64>();
        let all = stages.last().unwrap()["seconds"].as_f64().unwrap();
        assert!((sum("seconds") / all - 2.0).abs() < 1e-6);
        stages.iter().find(|stage| stage["name"] == name).unwrap()["products"].as_f64().unwrap()
    };
    // About 20 additions of 6 products for each of 5,826 points.
    assert!((650_000.0..800_000.0).contains(&products(0, "MSM H")));
    // Timing chooses the round that is reported, and the rounds share more or less of their paths.
    assert!(products(4, "MSM A") < products(0, "MSM A") / 2.0);
    assert!((0.0..1.0).contains(&report["serialShare"].as_f64().unwrap()));
    assert!(products(1, "MSM A") < products(0, "MSM A") / 8.0);
    assert!((4_500.0..5_500.0).contains(&products(2, "Miller loops")));
    rlnx("bench --stages --backend wgpu", "").fails_with("CPU only");
}
