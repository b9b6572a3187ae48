//! The choice of a solver for each loss.

use super::problem::{Problem, Solution, Stop};
use super::space::Function;
use super::{hinge, irco, lbfgs};
use crate::effort::Cancelled;
use crate::loss::Loss;

impl Problem<'_> {
    /// Solves a convex loss, from `warm_start` if there is one.
    pub fn solve_convex(&self, loss: Loss, warm_start: Option<&Function>) -> Result<Solution, Cancelled> {
        let classes = self.class_weights();
        if classes.contains(&0.0) {
            return Ok(self.constant(loss, classes, Stop::LabelsAgree));
        }
        let zero = self.space.constant(0.0);
        match (loss, warm_start) {
            (Loss::Hinge, _) => hinge::minimize(self, warm_start.unwrap_or(&zero)),
            (_, Some(start)) => lbfgs::descend(self, loss, &lbfgs::stretched(self, loss, start)),
            (_, None) => lbfgs::descend(self, loss, &zero),
        }
    }

    /// Solves a loss that is not convex, from the solution of the binomial loss.
    pub fn solve_nonconvex(&self, loss: Loss, binomial: &Solution) -> Result<Solution, Cancelled> {
        if binomial.stop == Stop::LabelsAgree {
            return Ok(self.constant(loss, self.class_weights(), Stop::LabelsAgree));
        }
        let solution = match loss {
            Loss::Robust { concave, sigma } => {
                irco::minimize(self, concave, sigma, &binomial.function, &mut |_| {})?
            }
            _ => lbfgs::descend(self, loss, &binomial.function)?,
        };
        Ok(Solution { iterations: solution.iterations + binomial.iterations, ..solution })
    }

    #[cfg(test)]
    pub fn solve(&self, loss: Loss) -> Result<Solution, Cancelled> {
        if loss.is_convex() {
            self.solve_convex(loss, None)
        } else {
            self.solve_nonconvex(loss, &self.solve_convex(Loss::Binomial, None)?)
        }
    }
}
