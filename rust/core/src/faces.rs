//! An active-set search that changes many constraints at a time and always ends.
//!
//! The problem is a strictly convex quadratic in coordinates ("slacks") that must not be negative.
//! A face frees some slacks and holds the others at zero. Each round frees the most promising
//! ones, then closes every slack that turns negative, all at once. That is fast but need not
//! descend; when it does not, the round is redone with Lawson and Hanson's steps, which must.

use crate::{Error, Result, Runtime};

/// A search over so few is soon over, and reading the clock would be much of its time.
const BRIEF_SLACKS: usize = 32;

/// What a solver with a structure of its own supplies. It keeps a trial point and a current one.
pub trait Faces {
    /// Makes the optimum on the face the trial point, and writes its slacks. A slack that is
    /// always free (an unrestricted row) must be reported as zero or more.
    fn solve(&mut self, free: &[bool], slacks: &mut [f64]);

    /// Whether the trial point has a lower objective than the current one.
    fn improves(&mut self) -> bool;

    /// Makes the trial point the current one.
    fn accept(&mut self);

    /// Frees some held slacks whose multipliers are negative at the current point, if any are.
    fn release(&mut self, free: &mut [bool]) -> bool;
}

/// Scratch space, kept between searches so that they do not allocate.
#[derive(Default)]
pub struct Search {
    trial: Vec<bool>,
    released: Vec<bool>,
    slacks: Vec<f64>,
    trial_slacks: Vec<f64>,
}

impl Search {
    /// Starts from the face `free` and leaves the optimal one there. Returns the number of solves.
    pub fn run(
        &mut self,
        problem: &mut impl Faces,
        free: &mut [bool],
        runtime: &Runtime,
    ) -> Result<usize> {
        self.trial.clear();
        self.trial.extend_from_slice(free);
        self.slacks.resize(free.len(), 0.0);
        self.trial_slacks.resize(free.len(), 0.0);
        let mut solves = self.close_all_negative(problem, runtime)?;
        for _ in 0..100 + 20 * free.len() {
            problem.accept();
            free.copy_from_slice(&self.trial);
            std::mem::swap(&mut self.slacks, &mut self.trial_slacks);
            if !problem.release(&mut self.trial) {
                return Ok(solves);
            }
            self.released.clone_from(&self.trial);
            solves += self.close_all_negative(problem, runtime)?;
            if self.trial != free && problem.improves() {
                continue;
            }
            self.trial.clone_from(&self.released);
            solves += self.close_one_by_one(problem, runtime)?;
            if self.trial == free || !problem.improves() {
                // In exact arithmetic these steps descend, so the multipliers were rounding error.
                return Ok(solves);
            }
        }
        Err(Error::Convergence(
            "the active-set search did not settle".into(),
        ))
    }

    fn close_all_negative(&mut self, problem: &mut impl Faces, runtime: &Runtime) -> Result<usize> {
        let mut solves = 0;
        loop {
            self.solve(problem, runtime)?;
            solves += 1;
            let mut closed = false;
            for (free, &slack) in self.trial.iter_mut().zip(&self.trial_slacks) {
                let negative = *free & (slack < 0.0);
                closed |= negative;
                *free &= !negative;
            }
            if !closed {
                return Ok(solves);
            }
        }
    }

    fn close_one_by_one(&mut self, problem: &mut impl Faces, runtime: &Runtime) -> Result<usize> {
        let mut solves = 0;
        loop {
            self.solve(problem, runtime)?;
            solves += 1;
            let blocking = (0..self.trial.len())
                .filter(|&j| self.trial[j] && self.trial_slacks[j] < 0.0)
                .map(|j| (self.slacks[j] / (self.slacks[j] - self.trial_slacks[j]), j))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((step, first)) = blocking else {
                return Ok(solves);
            };
            self.trial[first] = false;
            for (slack, target) in self.slacks.iter_mut().zip(&self.trial_slacks) {
                *slack = (*slack + step * (target - *slack)).max(0.0);
            }
        }
    }

    fn solve(&mut self, problem: &mut impl Faces, runtime: &Runtime) -> Result<()> {
        if self.trial.len() > BRIEF_SLACKS {
            runtime.check()?;
        }
        self.trial_slacks.fill(0.0);
        problem.solve(&self.trial, &mut self.trial_slacks);
        Ok(())
    }
}
