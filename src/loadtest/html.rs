//! The report as one HTML file with inline charts, which needs no script and no network.

use super::report::{Moment, Report, is_order};
use super::tally::{Outcomes, SLICES_A_SECOND};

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
        let slices = &self.slices[..self.slices.len().min(seconds.len() * SLICES_A_SECOND)];
        let rate_of = |test: &dyn Fn(&str) -> bool| {
            let count =
                |slice: &Outcomes| slice.iter().filter(|(name, _)| test(name)).map(|(_, count)| count).sum::<u64>();
            slices.iter().map(|slice| count(slice) as f64 * SLICES_A_SECOND as f64).collect::<Vec<_>>()
        };
        let latency = |value: fn(&Moment) -> f64| seconds.iter().map(value).collect::<Vec<_>>();
        let names: std::collections::BTreeSet<_> = slices.iter().flat_map(|slice| slice.keys().copied()).collect();
        let outcomes: Vec<_> = names.into_iter().map(|name| (name, rate_of(&|other| other == name))).collect();
        let length = slices.len() as f64 / SLICES_A_SECOND as f64;
        let charts = [
            self.chart("Outcomes a second", length, &outcomes),
            self.chart("Answers a second", length, &[("all", rate_of(&|_| true)), ("orders", rate_of(&is_order))]),
            self.chart(
                "Latency in milliseconds",
                seconds.len() as f64,
                &[("p50", latency(|m| m.p50_ms)), ("p99", latency(|m| m.p99_ms))],
            ),
        ];
        let summary = self.to_string().replace('&', "&amp;").replace('<', "&lt;");
        let verdict = if self.passed() { "passed" } else { "failed" };
        format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>Doorbuster load test</title><style>{STYLE}</style><h1>The load test {verdict}</h1><pre>{summary}</pre>{}</html>\n",
            charts.concat()
        )
    }

    /// Marks the early crowd, the start and the sell-out on a chart of this many seconds.
    fn story(&self, seconds: f64) -> String {
        let x = |at: f64| (at / seconds).min(1.0) * WIDTH;
        let early = self.started_at.map(|at| {
            format!(
                r##"<rect width="{:.1}" height="{HEIGHT}" fill="#f1f5f9"/><text x="4" y="-6">early crowd</text>"##,
                x(at)
            )
        });
        // The two can be close together, so the start's label goes below.
        let marks = [("start", self.started_at, HEIGHT + 20.0), ("sold out", self.sold_out_at, -6.0)].map(|(name, at, y)| {
            let (at, x) = (at?, x(at?));
            Some(format!(r##"<path d="M{x:.1} 0V{HEIGHT}" stroke="#0f172a" stroke-dasharray="4"/><text x="{x:.1}" y="{y}">{name} at {at:.1} s</text>"##))
        });
        early.into_iter().chain(marks.into_iter().flatten()).collect()
    }

    fn chart(&self, title: &str, seconds: f64, lines: &[(&str, Vec<f64>)]) -> String {
        let highest = lines.iter().flat_map(|(_, values)| values).fold(1.0_f64, |highest, &value| highest.max(value));
        let step = 10_f64.powf(highest.log10().floor());
        let top = (highest / step).ceil() * step;
        let y = |value: f64| HEIGHT - value / top * HEIGHT;
        let grid = [0.0, top / 2.0, top].map(|value| {
        let y = y(value);
        format!(r##"<path d="M0 {y}H{WIDTH}" stroke="#e2e8f0"/><text x="-8" y="{y}" dy="4" text-anchor="end">{value}</text>"##)
    });
        let (mut legend, mut paths) = (String::new(), String::new());
        for ((name, values), colour) in lines.iter().zip(COLOURS.iter().cycle()) {
            // A level step for each value, since it stands for a span of time.
            let step = |(span, value): (usize, &f64)| {
                format!("V{:.1}H{:.1}", y(*value), (span + 1) as f64 * WIDTH / values.len() as f64)
            };
            let steps: String = values.iter().enumerate().map(step).collect();
            let start = y(values.first().copied().unwrap_or(0.0));
            legend += &format!(r#"<span style="color:{colour}">■ {name}</span>"#);
            paths += &format!(r#"<path d="M0 {start:.1}{steps}" fill="none" stroke="{colour}" stroke-width="2"/>"#);
        }
        format!(
            r#"<h2>{title}</h2><p>{legend}</p><svg viewBox="-64 -22 834 248" role="img" aria-label="{title}">{}{}{paths}<text y="220">0 s</text><text x="{WIDTH}" y="220" text-anchor="end">{seconds} s</text></svg>"#,
            self.story(seconds),
            grid.concat()
        )
    }
}
