//! The README's chart.

use std::fmt::Write;

const LEFT: f64 = 290.0;
const LONGEST: f64 = 320.0;
const BAR: usize = 16;
const COLOURS: [&str; 4] = ["#1f6feb", "#e08a00", "#6e7781", "#2da44e"];

/// A task, and how many times faster than zerokit each lane type is at it.
pub type Ratios = (&'static str, Vec<f64>);

pub fn render(lanes: &[&str], tasks: &[Ratios]) -> Result<String, std::fmt::Error> {
    let unit = LONGEST / tasks.iter().flat_map(|(_, ratios)| ratios).fold(1.0, |most, ratio| ratio.max(most));
    let (group, mut svg) = (BAR * (lanes.len() + 1), String::new());
    let height = 70 + group * tasks.len();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="660" height="{height}" font-family="sans-serif" font-size="13">"#
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    writeln!(
        svg,
        r#"<text x="12" y="22" font-weight="bold">Times as fast as zerokit (dashed), on one thread</text>"#
    )?;
    for (place, (name, colour)) in lanes.iter().zip(COLOURS).enumerate() {
        writeln!(svg, r#"<text x="{}" y="46" fill="{colour}">■ {name}</text>"#, 12.0 + 115.0 * place as f64)?;
    }
    for ((task, ratios), top) in tasks.iter().zip((62..).step_by(group)) {
        writeln!(
            svg,
            r#"<text x="{}" y="{}" text-anchor="end">{task}</text>"#,
            LEFT - 10.0,
            top + group / 2 - 4
        )?;
        for ((ratio, colour), y) in ratios.iter().zip(COLOURS).zip((top..).step_by(BAR)) {
            let width = ratio * unit;
            writeln!(
                svg,
                r#"<rect x="{LEFT}" y="{y}" width="{width:.0}" height="{}" fill="{colour}"/>"#,
                BAR - 2
            )?;
            writeln!(svg, r#"<text x="{:.0}" y="{}">{ratio:.1}x</text>"#, LEFT + width + 5.0, y + BAR - 4)?;
        }
    }
    writeln!(
        svg,
        r#"<path d="M{:.0} 56V{}" stroke="black" stroke-dasharray="3"/></svg>"#,
        LEFT + unit,
        height - 18
    )?;
    Ok(svg)
}
