//! Scales and axes.

use owlrx_engine::model::words::short;
use owlrx_numeric::stats::range;

use super::text::{Anchor, height, width, wrapped};
use super::{Drawing, FAINT, INK, Pen, Point};

/// A label of a tick on the upright axis wraps at this width.
const WIDEST_TICK: f64 = 110.0;

/// From data to pixels, along one axis.
#[derive(Clone)]
pub struct Scale {
    domain: [f64; 2],
    pub pixels: [f64; 2],
    logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let [low, high] = range(values.into_iter().filter(|value| value.is_finite()));
    match high - low {
        width if width > 1e-9 * high.abs().max(low.abs()) => [low, high],
        width if width >= 0.0 => [low - low.abs().max(1.0) / 2.0, high + low.abs().max(1.0) / 2.0],
        _ => [0.0, 1.0],
    }
}

impl Scale {
    /// Covers `values`, with `padding` of their range to spare on each side, and ticks at round numbers.
    pub fn linear(values: impl IntoIterator<Item = f64>, padding: f64, pixels: [f64; 2]) -> Self {
        let [low, high] = extent(values);
        let [low, high] = [low - padding * (high - low), high + padding * (high - low)];
        let wanted = (high - low) / ((pixels[1] - pixels[0]).abs() / 45.0).clamp(4.0, 7.0);
        let power = 10.0_f64.powf(wanted.log10().floor());
        let steps = [0.5, 1.0, 2.0, 5.0, 10.0].map(|factor| factor * power);
        let round = steps.iter().position(|step| *step >= wanted).unwrap_or(4).max(1);
        // One or two ticks would not show the scale.
        let is_sparse = (high / steps[round]).floor() - (low / steps[round]).ceil() < 2.0;
        let step = steps[round - usize::from(is_sparse)];
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let label = |tick: f64| {
            if (1e-5..1e8).contains(&step) {
                format!("{:.decimals$}", tick + 0.0).replace('-', "−")
            } else {
                short(tick)
            }
        };
        let ticks =
            (0..12).map(|k| ((low / step).ceil() + f64::from(k)) * step).take_while(|tick| *tick <= high);
        Self {
            domain: [low, high],
            pixels,
            logarithmic: false,
            ticks: ticks.map(|tick| (tick, label(tick))).collect(),
        }
    }

    /// Covers positive `values`, with ticks at powers of two.
    pub fn logarithmic(values: impl IntoIterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let [low, high] = extent(values.into_iter().map(f64::log2));
        let ticks = (low.ceil() as i32..=high.floor() as i32)
            .map(|power| 2.0_f64.powi(power))
            .map(|tick| (tick, short(tick)));
        Self { domain: [low - 0.15, high + 0.15], pixels, logarithmic: true, ticks: ticks.collect() }
    }

    /// Covers ratios and 1, with as many round ticks as there is room for.
    pub fn of_ratios(values: impl IntoIterator<Item = f64>, pixels: [f64; 2]) -> Self {
        const ROUNDEST_FIRST: [f64; 17] =
            [1.0, 0.5, 2.0, 0.1, 10.0, 0.2, 5.0, 0.02, 50.0, 0.7, 1.5, 0.8, 1.2, 0.9, 1.1, 0.3, 3.0];
        let [low, high] = range(values.into_iter().chain([0.9, 1.1]).map(f64::log2));
        let spare = 0.05 * (high - low);
        let mut scale =
            Self { domain: [low - spare, high + spare], pixels, logarithmic: true, ticks: Vec::new() };
        for tick in
            ROUNDEST_FIRST.into_iter().filter(|tick| (low - spare..=high + spare).contains(&tick.log2()))
        {
            let own = (tick, short(tick));
            if scale.ticks.iter().all(|other| scale.are_apart(&own, other)) {
                scale.ticks.push(own);
            }
        }
        scale
    }

    fn are_apart(&self, (own, label): &(f64, String), (other, other_label): &(f64, String)) -> bool {
        (self.at(*own) - self.at(*other)).abs() >= (width(label) + width(other_label)) / 2.0 + 6.0
    }

    /// With every second or third tick, if their labels would touch when side by side. Zero stays.
    pub fn thinned(mut self) -> Self {
        let zero = self.ticks.iter().position(|(tick, _)| *tick == 0.0).unwrap_or(0);
        let kept =
            |every: usize| Vec::from_iter(self.ticks.iter().skip(zero % every).step_by(every).cloned());
        let has_room = |ticks: &Vec<_>| ticks.windows(2).all(|pair| self.are_apart(&pair[0], &pair[1]));
        self.ticks = (1..=self.ticks.len()).map(kept).find(has_room).unwrap_or_default();
        self
    }

    pub fn length(&self) -> f64 {
        (self.pixels[1] - self.pixels[0]).abs()
    }

    pub fn middle(&self) -> f64 {
        (self.pixels[0] + self.pixels[1]) / 2.0
    }

    pub fn at(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.log2() } else { value };
        self.pixels[0]
            + (self.pixels[1] - self.pixels[0]) * (value - self.domain[0]) / (self.domain[1] - self.domain[0])
    }
}

/// A plotting area.
pub struct Frame {
    pub x: Scale,
    pub y: Scale,
}

impl Frame {
    pub fn at(&self, (x, y): (f64, f64)) -> Point {
        [self.x.at(x), self.y.at(y)]
    }

    pub fn axes(&self, drawing: &mut Drawing, x_title: &str, y_title: &str) {
        let ([left, right], [bottom, _], mut widest) = (self.x.pixels, self.y.pixels, 0.0_f64);
        for (tick, label) in &self.y.ticks {
            let y = self.y.at(*tick);
            drawing.line([[left, y], [right, y]], Pen::new(FAINT, 1.0));
            drawing.paragraph(
                [left - 6.0, y - height(label, WIDEST_TICK) / 2.0],
                Anchor::End,
                label,
                WIDEST_TICK,
            );
            widest = wrapped(label, WIDEST_TICK).iter().map(|line| width(line)).fold(widest, f64::max);
        }
        let (room, mut tallest) = ((self.x.length() / self.x.ticks.len().max(1) as f64).max(30.0), 0.0_f64);
        for (tick, label) in &self.x.ticks {
            let x = self.x.at(*tick);
            drawing.line([[x, bottom], [x, bottom + 4.0]], Pen::new(INK, 1.0));
            // A number is never broken.
            let room = if label.contains(char::is_alphabetic) { room } else { f64::INFINITY };
            tallest = tallest.max(drawing.paragraph([x, bottom + 5.0], Anchor::Middle, label, room));
        }
        drawing.line([[left, bottom], [right, bottom]], Pen::new(INK, 1.0));
        drawing.paragraph(
            [self.x.middle(), bottom + tallest + 7.0],
            Anchor::Middle,
            x_title,
            self.x.length() + 20.0,
        );
        drawing.upright([left - widest - 12.0, self.y.middle()], y_title, self.y.length() + 20.0);
    }

    pub fn line(&self, drawing: &mut Drawing, points: impl IntoIterator<Item = (f64, f64)>, pen: Pen) {
        drawing.line(points.into_iter().map(|point| self.at(point)), pen);
    }
}
