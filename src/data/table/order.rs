//! Mends a log whose rows are not quite in order of time.

/// A row that is further than this from its place has a wrong time, or the clock was set back.
const FURTHEST: usize = 32;

/// The rows in order of time and without copies. `None` if they are so already, or are too far from it.
pub fn mended(times: &[f64], columns: &[Option<Vec<f64>>]) -> Option<Vec<usize>> {
    let mut rows: Vec<usize> = (0..times.len()).collect();
    if times.is_sorted_by(|a, b| a < b) {
        return None;
    }
    if times[0] > times[times.len() - 1] {
        rows.reverse();
    }
    let listed = rows.clone();
    rows.sort_by(|a, b| times[*a].total_cmp(&times[*b]));
    let shares_time = |a: usize, b: usize| times[a] == times[b];
    let is_copy = |a: usize, b: usize| {
        shares_time(a, b) && columns.iter().flatten().all(|column| column[a].to_bits() == column[b].to_bits())
    };
    // Where times are coarse, equal rows are equal by chance.
    let has_ties = rows.windows(2).filter(|pair| shares_time(pair[0], pair[1]) && !is_copy(pair[0], pair[1])).count();
    if 20 * has_ties < rows.len() {
        rows.dedup_by(|a, b| is_copy(*a, *b));
    }
    let mut is_kept = vec![false; times.len()];
    rows.iter().for_each(|row| is_kept[*row] = true);
    let listed: Vec<usize> = listed.into_iter().filter(|row| is_kept[*row]).collect();
    let is_near = rows.iter().zip(&listed).all(|(sorted, listed)| sorted.abs_diff(*listed) <= FURTHEST);
    // A row that moves onto another's time had the wrong one.
    let is_sound = is_near && (has_ties == 0 || rows == listed);
    (is_sound && !rows.iter().copied().eq(0..times.len())).then_some(rows)
}
