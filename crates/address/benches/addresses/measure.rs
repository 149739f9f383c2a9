//! Timing of rivals in turn, so that a change in the machine's load meets them all alike.

use std::time::Instant;

/// Runs each rival once a round, and gives each one's best time in seconds.
pub fn best_of<const N: usize>(rounds: usize, mut rivals: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (rival, best) in rivals.iter_mut().zip(&mut best) {
            let start = Instant::now();
            rival();
            *best = best.min(start.elapsed().as_secs_f64());
        }
    }
    best
}

/// Prints one line of the results.
pub fn report(work: &str, figures: &str, target: &str) {
    let target = if target.is_empty() { String::new() } else { format!("  (target: {target})") };
    println!("{work:<48} {figures}{target}");
}
