//! The one error type.

use nalgebra::DVector;

/// Why a model could not be built, solved or read.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data does not fit the model: a size, an index, a value or a bound.
    #[error("{0}")]
    Data(String),

    /// The text of a model has mistakes. The message shows each with its line marked, as the compiler would.
    #[error("{0}")]
    Text(String),

    /// A setting, a name or a start is not valid.
    #[error("{0}")]
    Usage(String),

    /// The chosen method does not apply to this model.
    #[error("{0}")]
    Unsupported(String),

    /// No feasible point was found.
    #[error("{}: `{constraint}` is violated by {violation:.3e} at the last point", verdict(*.proved, .cause))]
    #[non_exhaustive]
    Infeasible {
        /// The most violated constraint, with its position in a family.
        constraint: String,
        /// By how much it is violated, in its own units.
        violation: f64,
        /// The last point.
        point: DVector<f64>,
        /// Whether the model is proved to have no feasible point.
        proved: bool,
        /// Why the method stopped looking.
        cause: &'static str,
    },

    /// The objective improves without end: along a ray, or along feasible points that grew without limit.
    #[error("{}", unbounded(.variable, *.objective, .ray.is_some()))]
    #[non_exhaustive]
    Unbounded {
        /// The variable that moves fastest.
        variable: String,
        /// The objective at the last point.
        objective: f64,
        /// The last point, which is feasible.
        point: DVector<f64>,
        /// A direction from there that keeps the constraints and improves the objective without end, if one was found.
        ray: Option<DVector<f64>>,
    },

    /// The model is NaN or infinite at every point that was tried.
    #[error("{function} is NaN or infinite at every point tried; give a start where the model is defined")]
    #[non_exhaustive]
    Undefined {
        /// The objective, or the constraint at fault.
        function: String,
        /// The last point.
        point: DVector<f64>,
    },

    /// The work needs more memory than [`set_memory_limit`](crate::set_memory_limit) allows.
    #[error("{what} would need {}, and the memory limit is {}", bytes(*.needed), bytes(*.limit as f64))]
    #[non_exhaustive]
    Memory {
        /// What needs it.
        what: String,
        /// Bytes needed.
        needed: f64,
        /// Bytes allowed.
        limit: usize,
    },

    /// A file could not be read or written.
    #[error("{path}{}: {cause}", place(*.line, *.column))]
    #[non_exhaustive]
    File {
        /// The file.
        path: String,
        /// The line at fault, counted from 1.
        line: Option<usize>,
        /// The column or field at fault, counted from 1.
        column: Option<usize>,
        /// What is wrong there.
        cause: String,
    },
}

impl Error {
    /// The last point of a solve that failed.
    pub fn last_point(&self) -> Option<&DVector<f64>> {
        match self {
            Self::Infeasible { point, .. } | Self::Unbounded { point, .. } | Self::Undefined { point, .. } => {
                Some(point)
            }
            _ => None,
        }
    }
}

fn verdict(proved: bool, cause: &str) -> String {
    if proved {
        format!("the model is infeasible ({cause})")
    } else {
        format!("no feasible point was found ({cause}), so the model may be infeasible")
    }
}

fn unbounded(variable: &str, objective: f64, has_ray: bool) -> String {
    if has_ray {
        format!("the model is unbounded: the objective improves without end along a feasible ray, led by `{variable}`")
    } else {
        format!("the model appears to be unbounded: the objective reached {objective:.3e} as `{variable}` kept moving")
    }
}

fn bytes(count: f64) -> String {
    let (unit, size) =
        [("TB", 1e12), ("GB", 1e9), ("MB", 1e6)].into_iter().find(|u| count >= u.1).unwrap_or(("kB", 1e3));
    format!("{:.1} {unit}", count / size)
}

fn place(line: Option<usize>, column: Option<usize>) -> String {
    let part = |word, number: Option<usize>| number.map(|n| format!(", {word} {n}")).unwrap_or_default();
    part("line", line) + &part("column", column)
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
