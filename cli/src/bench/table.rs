//! A report as text.

use std::io::{self, Write};

use super::report::{METHOD, Report, Task, duration, rate};

pub fn write(out: &mut impl Write, report: &Report) -> io::Result<()> {
    writeln!(out, "rlnx {} on {}", report.version, report.hardware.summary())?;
    for backend in &report.backends {
        writeln!(out, "  {:<7} {}", backend.name, backend.summary())?;
    }
    let names = report.names();
    let line = |first: &dyn std::fmt::Display, cell: &dyn Fn(&str) -> String| {
        format!("{first:>7}{}", names.iter().map(|name| format!("{:>24}", cell(name))).collect::<String>())
    };
    writeln!(out, "\n{}", line(&"batch", &|name| format!("{name}: rate, latency")))?;
    for task in Task::ALL {
        writeln!(out, "{}", task.title())?;
        for batch in task.batch_sizes().iter().filter(|batch| report.of(task).any(|it| it.batch == **batch)) {
            let cell = |name: &str| match report.of(task).find(|it| it.batch == *batch && it.backend == name)
            {
                Some(it) => format!("{} {:>10}", rate(it.per_second), duration(it.latency_seconds)),
                None => "-".into(),
            };
            writeln!(out, "{}", line(batch, &cell))?;
        }
    }
    writeln!(out)?;
    report
        .device_notes()
        .chain([METHOD.into(), report.advice.sentence()])
        .try_for_each(|note| writeln!(out, "{note}"))
}
