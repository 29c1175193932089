//! Prints tables row by row, as the figures come.

pub fn print_header(titles: &[&str]) {
    println!("\n| {} |\n|{}", titles.join(" | "), " --- |".repeat(titles.len()));
}

pub fn print_row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

pub fn or_blank(number: Option<usize>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

/// The target, marked unless there is a figure and it is within the target.
pub fn target_cell(figure: Option<usize>, target: Option<usize>) -> String {
    match target {
        Some(target) if figure.is_none_or(|figure| figure > target) => format!("{target}, missed"),
        _ => or_blank(target),
    }
}
