spo_core::sparse_problem! {
    minimize 1;
}

fn main() {}
