//! One term of a kernel that is a sum, and its low-rank features.

use ndarray::{ArrayView2, Axis};
use owlrx_numeric::kernels::centres::Centres;
use owlrx_numeric::kernels::kernel::Radial;
use owlrx_numeric::kernels::landmarks::landmarks;
use owlrx_numeric::kernels::nystrom::Nystrom;
use owlrx_numeric::linalg::{Matrix, Rows, build_rows, times, transposed};
use owlrx_numeric::stats::{quantile, sorted, standard_deviation};

use super::features::Features;
use crate::rule::scorer::{Expansion, Gate, Scorer, Step};

/// The bandwidth of [`Shape::Bumps`], in standard deviations: wide enough to be near a parabola for most patients.
const BUMP_WIDTH: f64 = 1.5;
/// Likewise of [`Shape::Ridge`], and its centres: enough for a curve that bends once or twice.
const RIDGE_WIDTH: f64 = 1.2;
const RIDGE_CENTRES: usize = 7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Smoothness {
    /// The exponential kernel, for thresholds.
    Rough,
    /// Matérn 3/2.
    Medium,
    /// The Gaussian kernel.
    Smooth,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    Linear,
    /// One Gaussian bump at each feature's mean: a bend that takes only one coefficient.
    Bumps,
    /// A bandwidth for each feature, in units of its scale.
    Kernel(Smoothness, Vec<f64>),
    /// One inside a box, and zero outside.
    Step(Vec<Gate>),
    /// A curve along one weighted sum of the features, as in a single-index model. See [`Term::ridge`].
    Ridge,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Form {
    /// Ascending.
    pub features: Vec<usize>,
    pub shape: Shape,
}

/// A large trial can pay for more centres, but only a term with much evidence has a use for them.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Usual,
    Full,
}

pub struct Term {
    pub form: Form,
    /// In the features' own units.
    widths: Vec<f64>,
    means: Vec<f64>,
    nystrom: Option<Nystrom>,
    /// Whether it would have more in full detail.
    pub lacks_centres: bool,
}

impl Smoothness {
    /// A rougher kernel needs a wider bandwidth to follow the same curve: roughly this many times the Gaussian's. It
    /// only sets where a search starts after a change of smoothness.
    pub fn bandwidth_factor(self) -> f64 {
        match self {
            Self::Rough => 4.0,
            Self::Medium => 1.6,
            Self::Smooth => 1.0,
        }
    }

    fn kernel(self) -> Radial {
        match self {
            Self::Rough => Radial::Exponential,
            Self::Medium => Radial::Matern32,
            Self::Smooth => Radial::Gaussian,
        }
    }
}

impl Term {
    pub fn new(form: Form, features: &Features) -> Self {
        Self::with_detail(form, features, Detail::Full)
    }

    pub fn with_detail(form: Form, features: &Features, detail: Detail) -> Self {
        let columns = || form.features.iter().map(|&j| &features.columns[j]);
        let widths = match &form.shape {
            Shape::Step(_) => vec![1.0],
            Shape::Linear | Shape::Ridge => columns().map(|column| column.scale).collect(),
            Shape::Bumps => columns().map(|column| BUMP_WIDTH * column.scale).collect(),
            Shape::Kernel(_, bandwidths) => {
                columns().zip(bandwidths).map(|(column, bandwidth)| bandwidth * column.scale).collect()
            }
        };
        let mut term = Self {
            widths,
            means: columns().map(|column| column.mean).collect(),
            nystrom: None,
            lacks_centres: false,
            form,
        };
        if let Shape::Kernel(smoothness, _) = term.form.shape {
            let [count, full] =
                [detail, Detail::Full].map(|detail| term.centre_count(features, smoothness, detail));
            term.lacks_centres = count < full;
            term.nystrom = Some(Nystrom::new(smoothness.kernel(), 1.0, &term.centres(features, count)));
        }
        term
    }

    /// A Gaussian kernel along the sum that this linear term is with these coefficients, if it has several features.
    pub fn ridge(&self, coefficients: &[f64], x: &Matrix) -> Option<Self> {
        let sums = sorted(times(&self.columns(x), coefficients));
        let bandwidth = RIDGE_WIDTH * standard_deviation(&sums);
        let used = (0..coefficients.len()).filter(|&place| coefficients[place].abs() > 1e-9 * bandwidth);
        let (features, widths): (Vec<usize>, Vec<f64>) = used
            .map(|place| (self.form.features[place], self.widths[place] * bandwidth / coefficients[place]))
            .unzip();
        let [low, high] = [0.005, 0.995].map(|share| quantile(&sums, share) / bandwidth);
        let centres = Matrix::from_shape_fn((RIDGE_CENTRES, 1), |(i, _)| {
            low + (high - low) * i as f64 / (RIDGE_CENTRES - 1) as f64
        });
        (features.len() > 1 && bandwidth > 1e-6 && high - low > 1.0).then(|| Self {
            form: Form { features, shape: Shape::Ridge },
            widths,
            means: Vec::new(),
            nystrom: Some(Nystrom::new(Radial::Gaussian, 1.0, &centres)),
            lacks_centres: false,
        })
    }

    /// The term's features of `x`, each in units of its width.
    fn scaled(&self, x: &Matrix) -> Matrix {
        let own = &self.form.features;
        build_rows(x.nrows(), own.len(), |row, out| {
            (0..own.len()).for_each(|j| out[j] = x.at(row)[own[j]] / self.widths[j])
        })
    }

    /// Of its feature at this place, without the farthest values, in units of its width.
    fn range(&self, features: &Features, place: usize) -> [f64; 2] {
        [0.005, 0.995].map(|share| {
            quantile(&features.columns[self.form.features[place]].values, share) / self.widths[place]
        })
    }

    /// The rank of the Nyström approximation: as many centres as the bandwidths call for, up to a budget. The numbers
    /// are round, and trade detail against time, which grows with the square of the rank.
    fn centre_count(&self, features: &Features, smoothness: Smoothness, detail: Detail) -> usize {
        let most = if detail == Detail::Full { 1.75 } else { 1.0 };
        // The detail that n patients can show grows slowly, here as n^¼, from 1 at 800 patients.
        let budget = (features.x.nrows() as f64 / 800.0).powf(0.25).clamp(0.75, most);
        // Centres to a bandwidth. A rougher kernel's spectrum falls more slowly, and the exponential can use any
        // number.
        let density = match smoothness {
            Smoothness::Rough => f64::INFINITY,
            Smoothness::Medium => 3.0,
            Smoothness::Smooth => 1.3,
        };
        let wanted: f64 = (0..self.widths.len())
            .map(|place| self.range(features, place))
            .map(|[low, high]| 3.0 + density * (high - low).max(1e-9))
            .product();
        // The budget is for one, two, or more features.
        wanted.min(budget * [28.0, 48.0, 80.0][self.widths.len().min(3) - 1]).ceil() as usize
    }

    fn centres(&self, features: &Features, count: usize) -> Matrix {
        let column = &features.columns[self.form.features[0]];
        let mut distinct = column.values.clone();
        distinct.dedup();
        if self.widths.len() > 1 {
            return landmarks(&self.scaled(&features.placement), count);
        }
        if distinct.len() <= count {
            return Matrix::from_shape_fn((distinct.len(), 1), |(i, _)| distinct[i] / self.widths[0]);
        }
        // Between even spacing and the quantiles, to serve both the tails and the bulk.
        let [low, high] = self.range(features, 0);
        Matrix::from_shape_fn((count, 1), |(i, _)| {
            let share = i as f64 / (count - 1) as f64;
            (low + share * (high - low) + quantile(&column.values, 0.005 + 0.99 * share) / self.widths[0])
                / 2.0
        })
    }

    pub fn width(&self) -> usize {
        self.nystrom.as_ref().map_or(self.widths.len(), |nystrom| nystrom.centres.count())
    }

    /// Columns whose dot products are the term's kernel.
    pub fn columns(&self, x: &Matrix) -> Matrix {
        transposed(&self.columns_as_rows(x.view()))
    }

    /// The same, each as a row. It is fastest if the columns of `x` are contiguous.
    pub fn columns_as_rows(&self, x: ArrayView2<'_, f64>) -> Matrix {
        if let Shape::Step(gates) = &self.form.shape {
            let mut inside = Matrix::ones((1, x.nrows()));
            gates
                .iter()
                .for_each(|gate| pass_gate(gate, &x.column(gate.feature).to_vec(), inside.flat_mut()));
            return inside;
        }
        let mut scaled = Matrix::zeros((self.widths.len(), x.nrows()));
        for (place, (&feature, width)) in self.form.features.iter().zip(&self.widths).enumerate() {
            scaled.row_mut(place).scaled_add(width.recip(), &x.column(feature));
        }
        if self.form.shape == Shape::Ridge {
            scaled = scaled.sum_axis(Axis(0)).insert_axis(Axis(0));
        }
        if let Some(nystrom) = &self.nystrom {
            return nystrom.features_by_column(&scaled);
        }
        if self.form.shape == Shape::Bumps {
            for (place, (mean, width)) in self.means.iter().zip(&self.widths).enumerate() {
                let centre = mean / width;
                scaled.at_mut(place).iter_mut().for_each(|value| *value = (*value - centre).powi(2));
            }
            Radial::Gaussian.apply(1.0, scaled.flat_mut());
        }
        scaled
    }

    /// Adds to a scorer the function with these coefficients on [`Self::columns`].
    pub fn add_to(&self, scorer: &mut Scorer, coefficients: &[f64], feature_count: usize) {
        let each = self.form.features.iter().zip(&self.widths).zip(coefficients);
        match (&self.nystrom, &self.form.shape) {
            (Some(nystrom), _) => scorer.expansions.push(Expansion {
                kernel: nystrom.kernel.clone(),
                features: self.form.features.clone(),
                bandwidths: self.widths.clone(),
                is_ridge: self.form.shape == Shape::Ridge,
                centres: nystrom.centres.clone(),
                coefficients: nystrom.centre_coefficients(coefficients),
            }),
            (None, Shape::Step(gates)) => {
                scorer.steps.push(Step { gates: gates.clone(), height: coefficients[0] })
            }
            (None, Shape::Bumps) => scorer.expansions.extend(each.zip(&self.means).map(
                |(((feature, width), coefficient), mean)| Expansion {
                    kernel: Radial::Gaussian,
                    features: vec![*feature],
                    bandwidths: vec![*width],
                    is_ridge: false,
                    centres: Centres::new(&Matrix::from_elem((1, 1), mean / width)),
                    coefficients: vec![*coefficient],
                },
            )),
            (None, _) => {
                scorer.slopes.resize(feature_count, 0.0);
                each.for_each(|((feature, width), coefficient)| {
                    scorer.slopes[*feature] += coefficient / width
                });
            }
        }
    }
}

/// Multiplies each of `inside` by the gate's logistic curve, whose exponential the Gaussian kernel gives quickly.
fn pass_gate(gate: &Gate, values: &[f64], inside: &mut [f64]) {
    let rate = gate.width.recip();
    let mut odds: Vec<f64> = values.iter().map(|value| 2.0 * ((value - gate.centre) * rate).abs()).collect();
    Radial::Gaussian.apply(1.0, &mut odds);
    for ((inside, odds), value) in inside.iter_mut().zip(odds).zip(values) {
        *inside *= (if (value - gate.centre) * rate > 0.0 { 1.0 } else { odds }) / (1.0 + odds);
    }
}
