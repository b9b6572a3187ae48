//! Example 1: how the excess risk of OWL falls with n, for three kernels, two losses and two targets.

use anyhow::Result;
use owlrx_engine::learn::control::Control;
use owlrx_engine::learn::paper::tuning::{TUNING_TOLERANCE, Trained};
use owlrx_engine::trial::simulated::examples::{Example, Simulation};
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::{mean, position_of_max};
use serde_json::json;

use super::methods;
use super::run::Run;
use super::tables::markdown;
use owlrx_report::drawing::chart::{Frame, Scale};
use owlrx_report::drawing::text::Anchor;
use owlrx_report::drawing::{COLOURS, Drawing, INK, Pen};

const KERNELS: [(&str, &str); 3] =
    [("exponential", "Exponential"), ("matern", "Matérn 3/2"), ("gaussian", "Gaussian")];
const LOSSES: [&str; 2] = ["binomial", "acave"];
/// The risk is integrated over evenly spaced points, which is more exact than a random test set.
const POINTS: usize = 2000;
const ILLUSTRATED_SIZE: usize = 256;

fn point(i: usize) -> f64 {
    (2 * i + 1) as f64 / POINTS as f64 - 1.0
}

/// The value that a score loses at `x` against the optimal rule.
fn regret(example: Example, x: f64, score: f64) -> f64 {
    let effect = example.interaction(&[x]);
    if (score > 0.0) == (effect > 0.0) { 0.0 } else { (x + 0.5).exp() * 2.0 * effect.abs().sinh() }
}

/// The excess risk and the scores of the grid's best cell. As in the paper, the true risk chooses it.
fn best_fit(
    example: Example,
    kernel: &str,
    loss: &str,
    patients: usize,
    seed: u64,
) -> Result<(f64, Vec<f64>)> {
    let loss = json!({"name": loss, "sigma": (loss == "acave").then_some(1)});
    let grid = methods::grid(
        json!({"method": "owl", "kernel": {"name": kernel}, "loss": loss, "standardize": false}),
    )?;
    let trial = Simulation { example, patients, covariates: 1, contamination: 0.0, seed }.trial();
    let trained = Trained::new(&trial, &grid, TUNING_TOLERANCE, &Control::default())?;
    let scores = trained.sweeps[0]
        .scores(&trained.encoding.encode(&Matrix::from_shape_fn((POINTS, 1), |(i, _)| point(i))));
    let risk = |cell: usize| {
        (0..POINTS).map(|i| regret(example, point(i), scores[[i, cell]])).sum::<f64>() / POINTS as f64
    };
    let best = position_of_max((0..grid.size()).map(|cell| -risk(cell)));
    Ok((risk(best), scores.column(best).to_vec()))
}

struct Curve {
    kernel: usize,
    loss: usize,
    risks: Vec<(f64, f64)>,
    scores: Vec<f64>,
}

/// The table and the SVG.
pub fn study(run: &Run<'_>) -> Result<(String, String)> {
    let sizes = run.sizes(&[32, 64, 128, 256, 512]);
    let header: Vec<String> = ["Target".into(), "Method".into()]
        .into_iter()
        .chain(sizes.iter().map(|n| format!("n = {n}")))
        .collect();
    let (mut rows, mut drawing) =
        (Vec::new(), Drawing::new("Example 1: estimates, and excess risk against n"));
    for (target, smooth, top) in [("Smooth", true, 60.0), ("Nonsmooth", false, 340.0)] {
        let example = Example::LogNormal { smooth };
        let mut curves = Vec::new();
        for (kernel, loss) in
            (0..KERNELS.len()).flat_map(|kernel| (0..LOSSES.len()).map(move |loss| (kernel, loss)))
        {
            let (name, fit) = (format!("{}, {}", KERNELS[kernel].1, LOSSES[loss]), |n, seed| {
                best_fit(example, KERNELS[kernel].0, LOSSES[loss], n, seed)
            });
            let risk = |&n: &usize| {
                Ok((
                    n as f64,
                    mean(&run.replicates(format!("Example 1, {target}, {name}, n = {n}"), |seed| {
                        Ok(fit(n, seed)?.0)
                    })?),
                ))
            };
            let risks: Vec<(f64, f64)> = sizes.iter().map(risk).collect::<Result<_>>()?;
            rows.push(
                [target.into(), name]
                    .into_iter()
                    .chain(risks.iter().map(|(_, risk)| format!("{risk:.3}")))
                    .collect(),
            );
            curves.push(Curve { kernel, loss, risks, scores: fit(ILLUSTRATED_SIZE, run.options.seed)?.1 });
        }
        let single_arm = [-1.0, 1.0]
            .map(|score| (0..POINTS).map(|i| regret(example, point(i), score)).sum::<f64>() / POINTS as f64);
        let single_arm = format!("{:.3}", single_arm[0].min(single_arm[1]));
        rows.push(
            [target.into(), "**Best single arm**".into()]
                .into_iter()
                .chain(sizes.iter().map(|_| single_arm.clone()))
                .collect(),
        );
        draw_panels(&mut drawing, example, target, &curves, top);
    }
    drawing.legend(
        70.0,
        770.0,
        KERNELS.iter().zip(COLOURS).map(|((_, name), colour)| (name.to_string(), Pen::new(colour, 3.0))),
    );
    drawing.text(
        [70.0, drawing.bottom() + 10.0],
        Anchor::Start,
        "Solid: binomial. Dashed: acave, σ = 1. Black: the target.",
    );
    let title = format!(
        "### Example 1\n\nMean excess risk of {} replicates; the optimal rule's is 0. The paper gives a figure, but no numbers.",
        run.options.replicates
    );
    Ok((format!("{title}\n\n{}", markdown(&header, &rows)), drawing.svg().into_string()))
}

fn draw_panels(drawing: &mut Drawing, example: Example, target: &str, curves: &[Curve], top: f64) {
    let (height, drawn) = ([top + 200.0, top], || (0..POINTS).step_by(8));
    // The binomial loss estimates twice the target.
    let halves = curves.iter().flat_map(|curve| curve.scores.iter().map(|score| score / 2.0));
    let fits = Frame {
        x: Scale::linear([-1.0, 1.0], 0.0, [70.0, 410.0]),
        y: Scale::linear(halves.chain([-1.0, 1.0]), 0.05, height),
    };
    let risks = || curves.iter().flat_map(|curve| &curve.risks);
    let rates = Frame {
        x: Scale::logarithmic(risks().map(|point| point.0), [500.0, 840.0]),
        y: Scale::logarithmic(risks().map(|point| point.1), height),
    };
    drawing.text(
        [70.0, top - 16.0],
        Anchor::Start,
        &format!("{target} target: one fit, n = {ILLUSTRATED_SIZE}"),
    );
    drawing.text([500.0, top - 16.0], Anchor::Start, &format!("{target} target: mean excess risk"));
    fits.axes(drawing, "x", "score / 2");
    rates.axes(drawing, "n", "excess risk");
    fits.line(drawing, drawn().map(|i| (point(i), example.interaction(&[point(i)]))), Pen::new(INK, 2.0));
    for curve in curves {
        let pen = Pen::new(COLOURS[curve.kernel], 2.0).dashed(curve.loss == 1);
        fits.line(drawing, drawn().map(|i| (point(i), curve.scores[i] / 2.0)), pen);
        rates.line(drawing, curve.risks.iter().copied(), pen);
    }
}
