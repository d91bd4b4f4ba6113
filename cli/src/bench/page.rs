//! A report as one page of bar charts, which loads nothing else.

use super::report::{METHOD, Report, Task, duration, rate};

/// Names of hardware come from drivers.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn chart(report: &Report, task: Task) -> String {
    let fastest = report.of(task).map(|it| it.per_second).fold(0.0, f64::max);
    let mut last_batch = 0;
    let rows = report.of(task).map(|it| {
        let is_first = std::mem::replace(&mut last_batch, it.batch) != it.batch;
        let (class, batch) = if is_first { (" first", it.batch.to_string()) } else { ("", String::new()) };
        format!(
            "<tr class=\"{backend}{class}\"><td>{batch}<td>{backend}<td class=\"bar\"><div style=\"width:{:.1}%\"></div><td>{}<td>{}\n",
            100.0 * it.per_second / fastest,
            rate(it.per_second),
            duration(it.latency_seconds),
            backend = it.backend,
        )
    });
    let rows: String = rows.collect();
    format!(
        "<section><h2>{}</h2><table><tr><th>batch<th><th><th>rate<th>latency\n{rows}</table></section>\n",
        task.title()
    )
}

pub fn render(report: &Report) -> String {
    let backends = report
        .backends
        .iter()
        .map(|it| format!("<li class=\"{0}\"><b>{0}</b> {1}\n", it.name, escaped(&it.summary())));
    let notes = report
        .device_notes()
        .chain([METHOD.into(), report.advice.sentence()])
        .map(|note| format!("<p>{note}\n"));
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>rlnx bench</title><style>{}</style>\n<h1>rlnx {} benchmark</h1><p>{}. Longer bars are faster.\n\
         <ul>{}</ul><main>{}</main>\n{}</html>\n",
        include_str!("page.css"),
        report.version,
        escaped(&report.hardware.summary()),
        backends.collect::<String>(),
        Task::ALL.map(|task| chart(report, task)).concat(),
        notes.collect::<String>(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::advice::Advice;
    use crate::bench::report::Hardware;

    #[test]
    fn a_name_from_a_driver_stays_text() {
        let hardware = Hardware { processor: "<script>&".into(), threads: 1, system: "linux" };
        let advice = Advice::new(&[], &[], 1);
        let page = render(&Report {
            version: "1",
            hardware,
            backends: Vec::new(),
            measurements: Vec::new(),
            advice,
        });
        assert!(page.contains("&lt;script&gt;&amp;") && !page.contains("<script"));
    }
}
