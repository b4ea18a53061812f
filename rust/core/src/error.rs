//! The ways in which a kernel can fail.

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// The message is shown to the user, so it names the cause and the remedy.
    Input(String),
    /// No point satisfies the constraints.
    Infeasible,
    Convergence(String),
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;
