//! Tables in Markdown.

/// Text that Markdown shows as it is.
pub fn plain(text: &str) -> String {
    text.chars()
        .flat_map(|c| ["\\|<>[]*`&".contains(c).then_some('\\'), Some(if c.is_control() { ' ' } else { c })])
        .flatten()
        .collect()
}

/// A table without the columns that are empty in every row.
pub fn markdown(header: Vec<String>, rows: Vec<Vec<String>>) -> String {
    let kept: Vec<usize> = (0..header.len()).filter(|column| rows.iter().any(|row| !row[*column].is_empty())).collect();
    let rows: Vec<Vec<String>> = std::iter::once(&header)
        .chain(&rows)
        .map(|row| kept.iter().map(|column| plain(&row[*column])).collect())
        .collect();
    let widths: Vec<usize> =
        (0..kept.len()).map(|column| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max)).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("| {cell:width$} ")).collect::<String>() + "|\n"
    };
    line(&rows[0])
        + &line(&widths.iter().map(|width| "-".repeat(*width)).collect())
        + &rows[1..].iter().map(line).collect::<String>()
}
