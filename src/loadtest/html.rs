//! The report as one HTML file with inline charts, which needs no script and no network.

use super::report::{Moment, Report, is_order};

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 200.0;
const COLOURS: [&str; 6] = ["#2563eb", "#d97706", "#059669", "#dc2626", "#7c3aed", "#475569"];
const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#0f172a;max-width:860px;margin:2rem auto;padding:0 1rem}\
    pre{background:#f1f5f9;padding:1rem;border-radius:8px;white-space:pre-wrap}h2{margin-bottom:0}\
    svg{width:100%;font-size:12px}text{fill:#475569}span{margin-right:1rem}";

impl Report {
    pub fn html(&self) -> String {
        // The last second is cut short, and would look like a collapse.
        let seconds = &self.timeline[..self.timeline.len().min((self.seconds as usize).max(1))];
        let series = |value: &dyn Fn(&Moment) -> f64| seconds.iter().map(value).collect::<Vec<_>>();
        let counted = |test: &dyn Fn(&str) -> bool| {
            series(&|moment| {
                moment.outcomes.iter().filter(|(name, _)| test(name)).map(|(_, count)| *count as f64).sum()
            })
        };
        let names: std::collections::BTreeSet<_> =
            seconds.iter().flat_map(|moment| moment.outcomes.keys().copied()).collect();
        let charts = [
            chart("Answers a second", &[("all", counted(&|_| true)), ("orders", counted(&is_order))]),
            chart(
                "Outcomes a second",
                &names.into_iter().map(|name| (name, counted(&|other| other == name))).collect::<Vec<_>>(),
            ),
            chart("Latency in milliseconds", &[("p50", series(&|m| m.p50_ms)), ("p99", series(&|m| m.p99_ms))]),
        ];
        let summary = self.to_string().replace('&', "&amp;").replace('<', "&lt;");
        let verdict = if self.passed() { "passed" } else { "failed" };
        format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>Doorbuster load test</title><style>{STYLE}</style><h1>The load test {verdict}</h1><pre>{summary}</pre>{}</html>\n",
            charts.concat()
        )
    }
}

fn chart(title: &str, lines: &[(&str, Vec<f64>)]) -> String {
    let highest = lines.iter().flat_map(|(_, values)| values).fold(1.0_f64, |highest, &value| highest.max(value));
    let step = 10_f64.powf(highest.log10().floor());
    let top = (highest / step).ceil() * step;
    let seconds = lines.first().map_or(0, |(_, values)| values.len());
    let y = |value: f64| HEIGHT - value / top * HEIGHT;
    let grid = [0.0, top / 2.0, top].map(|value| {
        let y = y(value);
        format!(r##"<path d="M0 {y}H{WIDTH}" stroke="#e2e8f0"/><text x="-8" y="{y}" dy="4" text-anchor="end">{value}</text>"##)
    });
    let (mut legend, mut paths) = (String::new(), String::new());
    for ((name, values), colour) in lines.iter().zip(COLOURS.iter().cycle()) {
        // A level step for each second, since each value stands for a whole one.
        let step = |(second, value): (usize, &f64)| {
            format!("V{:.1}H{:.1}", y(*value), (second + 1) as f64 * WIDTH / seconds as f64)
        };
        let steps: String = values.iter().enumerate().map(step).collect();
        let start = y(values.first().copied().unwrap_or(0.0));
        legend += &format!(r#"<span style="color:{colour}">■ {name}</span>"#);
        paths += &format!(r#"<path d="M0 {start:.1}{steps}" fill="none" stroke="{colour}" stroke-width="2"/>"#);
    }
    format!(
        r#"<h2>{title}</h2><p>{legend}</p><svg viewBox="-64 -10 834 236" role="img" aria-label="{title}">{}{paths}<text y="220">0 s</text><text x="{WIDTH}" y="220" text-anchor="end">{seconds} s</text></svg>"#,
        grid.concat()
    )
}
