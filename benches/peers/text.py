"""Times every job of the scoreboard from text and from the macro, on one core, and compares their derivatives.

From the project's root:

    PYTHONPATH=../shared/scoreboard SCOREBOARD_MAIN=benches/peers/text.py ../shared/scoreboard/score [PREFIX ...]

Both times count building the model, and that of the text also counts parsing and differentiating it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import jobs
import product

CRATE = product.CACHE / "text"
MANIFEST = """
[package]
name = "text"
edition = "2024"
[workspace]
[dependencies]
runner = {{ path = "{runner}" }}
spo-core = {{ path = "{project}/spo-core", features = ["text"] }}
"""
PROGRAM = """
mod twins;
use runner::*;
use spo_core::text::{self, Data};
use std::time::Instant;

/// The quickest of some runs of each, taken in turns.
fn compare<P: Problem>(compiled: impl Fn() -> P, text: impl Fn() -> text::Instance) {
    let (mut times, mut answers, began) = ([f64::INFINITY; 2], Vec::new(), Instant::now());
    while answers.len() < 4 || answers.len() < 60 && began.elapsed().as_secs() < 2 {
        let (side, start) = (answers.len() % 2, Instant::now());
        answers.push(if side == 0 { solve(&compiled()) } else { solve(&text()) }.unwrap());
        times[side] = times[side].min(start.elapsed().as_secs_f64());
    }
    let difference = twins::difference(&compiled(), &text(), &(1.1 * &answers[0].x).add_scalar(0.01));
    println!("{} {} {} {} {difference}", times[0], times[1], answers[0].objective, answers[1].objective);
}

macro_rules! twin {
    ($source:literal; $($name:ident: $read:ident),*; $($body:tt)*) => {{
        sparse_problem! { struct Model { $($body)* } }
        $(let $name = $read(stringify!($name));)*
        let data = || Data::new()$(.with(stringify!($name), $name.clone()))*;
        compare(|| Model::new($($name.clone()),*).unwrap(), || text::Model::parse($source).unwrap().build(data()).unwrap())
    }};
}

/// Both sides share a matrix, and neither is timed copying it.
fn dense(name: &str) -> spo_core::Matrix {
    runner::dense(name).into()
}

fn main() {
    match &std::env::args().nth(1).unwrap()[..] {
        ARMS
        other => panic!("there is no model {other}"),
    }
}
"""


def arm(example: Path) -> str:
    source = example.read_text()
    body = re.findall(r"struct Model \{(.*?)\n    \}", source, re.DOTALL)[0]
    params = re.findall(r"answer!\(Model, (.*?)\)", source, re.DOTALL)[0]
    return f'"{example.stem}" => twin!("{body}"; {params}; {body}),'


def build() -> Path:
    runner, target = Path(product.__file__).parent / "runner", product.RUNNER / "target"
    product.cargo("metadata", "--no-deps", quiet=True)
    (CRATE / "src").mkdir(parents=True, exist_ok=True)
    (CRATE / "Cargo.toml").write_text(MANIFEST.format(runner=product.RUNNER, project=Path.cwd()))
    (CRATE / "src/main.rs").write_text(PROGRAM.replace("ARMS", "\n".join(map(arm, runner.glob("examples/*.rs")))))
    shutil.copy("tests/suite/twins.rs", CRATE / "src")
    subprocess.run(["cargo", "build", "--release", "--quiet", "--target-dir", target], cwd=CRATE, check=True)
    return Path(target / "release/text")


def main() -> None:
    program, ratios, differences, no_worse = build(), [], [], 0
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name, make in jobs.catalogue().items():
        if not name.startswith(tuple(sys.argv[1:]) or ""):
            continue
        job = make()
        with tempfile.TemporaryDirectory() as folder:
            product.write(Path(folder), job.data)
            done = subprocess.run([program, job.example], cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
        compiled, text, expected, found, difference = map(float, done.stdout.split())
        ratios.append(text / compiled)
        differences.append(difference)
        no_worse += found <= expected + 1e-9 * abs(expected)
        print(f"{name:34} macro {compiled:8.4f} s  text {text:8.4f} s  {ratios[-1]:5.2f}  derivatives {difference:.0e}")
    print(
        f"text/macro {geometric_mean(ratios):.3f}, at most {max(ratios):.2f}; no worse on {no_worse}/{len(ratios)}; "
        f"derivatives differ by at most {max(differences):.0e}"
    )


if __name__ == "__main__":
    main()
