//! Gauss-Legendre rules, and the running integrals that they give.

use std::f64::consts::PI;

/// A rule on [-1, 1], nodes rising.
pub struct GaussLegendre {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Fills `values[j]` with the Legendre polynomial of degree `j` at `x`.
fn legendre(x: f64, values: &mut [f64]) {
    (values[0], values[1]) = (1.0, x);
    for j in 2..values.len() {
        let degree = j as f64;
        values[j] =
            ((2.0 * degree - 1.0) * x * values[j - 1] - (degree - 1.0) * values[j - 2]) / degree;
    }
}

impl GaussLegendre {
    pub fn new(n: usize) -> Self {
        let (mut nodes, mut weights) = (vec![0.0; n], vec![0.0; n]);
        let mut values = vec![0.0; n + 1];
        for i in 0..n.div_ceil(2) {
            let mut x = (PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
            let mut slope = 1.0;
            for _ in 0..5 {
                legendre(x, &mut values);
                slope = n as f64 * (x * values[n] - values[n - 1]) / (x * x - 1.0);
                x -= values[n] / slope;
            }
            (nodes[i], nodes[n - 1 - i]) = (-x, x);
            weights[i] = 2.0 / ((1.0 - x * x) * slope * slope);
            weights[n - 1 - i] = weights[i];
        }
        Self { nodes, weights }
    }

    /// Entry (j, i) is the weight of the value at node j in the integral from -1 to node i.
    pub fn running_weights(&self) -> Vec<f64> {
        let n = self.nodes.len();
        let mut table = vec![0.0; n * (n + 1)];
        for (row, &x) in table.chunks_mut(n + 1).zip(&self.nodes) {
            legendre(x, row);
        }
        let mut matrix = vec![0.0; n * n];
        for (j, from) in table.chunks(n + 1).enumerate() {
            for (i, to) in table.chunks(n + 1).enumerate() {
                let series: f64 = (1..n).map(|d| from[d] * (to[d + 1] - to[d - 1])).sum();
                matrix[j * n + i] = 0.5 * self.weights[j] * (self.nodes[i] + 1.0 + series);
            }
        }
        matrix
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integrates_the_exponential_to_every_node_and_to_the_end() {
        let rule = GaussLegendre::new(17);
        let values: Vec<f64> = rule.nodes.iter().map(|x| x.exp()).collect();
        let start = (-1.0f64).exp();
        let whole: f64 = values.iter().zip(&rule.weights).map(|(v, w)| v * w).sum();
        assert!((whole - (1.0f64.exp() - start)).abs() < 1e-14);
        let running = rule.running_weights();
        for i in 0..17 {
            let integral: f64 = (0..17).map(|j| running[j * 17 + i] * values[j]).sum();
            assert!((integral - (values[i] - start)).abs() < 1e-14);
        }
    }
}
