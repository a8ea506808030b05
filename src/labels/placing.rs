//! Finds the tables of labels, and gives each row to its recording.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::label::Label;
use super::table::{Row, Table};
use crate::data::source::{self, extension};
use crate::{Error, Result};

const EXTENSIONS: [&str; 3] = ["txt", "csv", "tsv"];
/// What may stand between a recording's name and that extension, beside Raven's numbers.
const ENDINGS: [&str; 8] = ["selections", "table", "labels", "label", "annotations", "annot", "calls", "raven"];

/// The labels of one recording, each with the table and the line that it is from.
#[derive(Clone, Default)]
pub struct Placed {
    pub labels: Vec<Label>,
    origins: Vec<(PathBuf, u64)>,
}

impl Placed {
    /// Refuses a label that lies beyond the end of a `recording` of so many seconds.
    pub fn check(&self, recording: &Path, duration: f64) -> Result<()> {
        self.labels.iter().zip(&self.origins).try_for_each(|(label, (table, line))| {
            match label.fault([0.0, duration]) {
                Some(fault) => Err(Error::input(table, format_args!("line {line} {fault} of {}", recording.display()))),
                None => Ok(()),
            }
        })
    }
}

/// A path's parts in lower case, from the last. Raven on Windows writes backslashes.
fn parts(path: &str) -> Vec<String> {
    path.to_lowercase().rsplit(['/', '\\']).map(String::from).collect()
}

fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

/// The names of the recordings that a table of this name may be of, from the longest.
fn stems_of(table: &Path) -> Vec<String> {
    let name = table.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let shorter = |name: &String| {
        let cut = name.rfind(['.', '_', '-', ' '])?;
        let last = &name[cut + 1..];
        let is_ravens_number = name[..cut].ends_with(".table") && last.parse::<u32>().is_ok();
        (ENDINGS.contains(&last) || is_ravens_number).then(|| name[..cut].to_owned())
    };
    std::iter::successors(Some(name), shorter).collect()
}

/// Recordings by their names, in any letter case and with any extension.
pub struct Names {
    paths: Vec<Vec<String>>,
    by_name: HashMap<String, Vec<usize>>,
}

impl Names {
    pub fn of(recordings: &[PathBuf]) -> Self {
        let whole = |path: &PathBuf| parts(&std::path::absolute(path).unwrap_or(path.clone()).to_string_lossy());
        let paths: Vec<Vec<String>> = recordings.iter().map(whole).collect();
        let mut by_name = HashMap::<String, Vec<usize>>::new();
        for (index, path) in paths.iter().enumerate() {
            for name in BTreeSet::from([&path[0], stem(&path[0])]) {
                by_name.entry(name.into()).or_default().push(index);
            }
        }
        Self { paths, by_name }
    }

    /// The recording of that `name`. Of several it is the one whose folders are most like these, which go from the innermost.
    fn find(&self, name: &str, folders: &[String]) -> Option<Result<usize, String>> {
        let named = self.by_name.get(name)?;
        let likeness = |index: &usize| self.paths[*index][1..].iter().zip(folders).take_while(|(a, b)| a == b).count();
        let most = named.iter().map(likeness).max();
        Some(match named.iter().filter(|index| Some(likeness(index)) == most).collect::<Vec<_>>()[..] {
            [index] => Ok(*index),
            ref several => {
                Err(format!("could be of any of {} recordings named {name}; give their folders in it", several.len()))
            }
        })
    }

    /// The recording that a row names.
    pub fn of_file(&self, file: &str) -> Option<Result<usize, String>> {
        let parts = parts(file);
        self.find(&parts[0], &parts[1..]).or_else(|| self.find(stem(&parts[0]), &parts[1..]))
    }

    /// The recording that a table is named after.
    fn of_table(&self, table: &Path) -> Option<Result<usize, String>> {
        let parts = parts(&std::path::absolute(table).ok()?.to_string_lossy());
        stems_of(table).iter().find_map(|name| self.find(name, &parts[1..]))
    }
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = std::fs::read_dir(listed).map_err(|error| Error::input(listed, error))?;
    let names =
        entries.flatten().map(|entry| entry.file_name()).filter(|name| !name.to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = names.map(|name| folder.join(name)).collect();
    paths.sort();
    Ok(paths)
}

/// The files of one folder, as tables of labels and the rest.
pub struct Folder {
    /// Each with whether its recording lies here too.
    tables: Vec<(PathBuf, bool)>,
}

impl Folder {
    pub fn of(files: &[PathBuf]) -> Self {
        let is_text = |path: &PathBuf| EXTENSIONS.contains(&extension(path).as_str()) && path.is_file();
        let is_truth = |path: &PathBuf| path.to_string_lossy().ends_with(".truth.csv");
        let is_named_so = |path: &PathBuf| is_text(path) && stems_of(path).len() > 1;
        let sounds: Vec<PathBuf> = files.iter().filter(|path| source::is_binary(path)).cloned().collect();
        let recordings: Vec<PathBuf> = files.iter().filter(|path| !is_named_so(path)).cloned().collect();
        let [sounds, recordings] = [sounds, recordings].map(|paths| Names::of(&paths));
        let table = |path: &PathBuf| {
            let names = if is_named_so(path) { &recordings } else { &sounds };
            (path.clone(), names.of_table(path).is_some())
        };
        Self { tables: files.iter().filter(|path| is_text(path) && !is_truth(path)).map(table).collect() }
    }

    /// The tables that are named after a recording beside them, and do hold labels. They are no recordings themselves.
    pub fn label_files(&self) -> BTreeSet<PathBuf> {
        let holds_labels = |path: &Path| stems_of(path).len() > 1 || has_labels(path);
        self.tables
            .iter()
            .filter(|(path, is_beside)| *is_beside && holds_labels(path))
            .map(|(path, _)| path.clone())
            .collect()
    }
}

/// Unlike notes, or a table of samples.
pub fn has_labels(path: &Path) -> bool {
    let head = crate::files::open(path).ok().and_then(|mut file| crate::data::take(&mut file, 4096).ok());
    let text = head.and_then(|head| crate::data::decode_text(&head).ok()).unwrap_or_default();
    let whole_lines = text.rsplit_once('\n').map_or(&text[..], |(lines, _)| lines);
    let first = whole_lines.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let has_headings = first.trim_start_matches('"').starts_with(char::is_alphabetic);
    Table::parse(path, if has_headings { first } else { whole_lines }, None).is_ok()
}

fn tables_under(folder: &Path, depth: usize) -> Result<Vec<(PathBuf, bool)>> {
    let files = files_in(folder)?;
    let mut tables = Folder::of(&files).tables;
    tables.retain(|(path, _)| stems_of(path).len() > 1 || has_labels(path));
    for inner in files.iter().filter(|path| path.is_dir() && !path.is_symlink() && depth < 32) {
        tables.extend(tables_under(inner, depth + 1)?);
    }
    Ok(tables)
}

/// The tables of the `recordings`: the one at `place` or those in that folder, or else those beside them.
pub fn tables(recordings: &[PathBuf], place: Option<&Path>, class: Option<&str>) -> Result<Vec<Table>> {
    let paths: Vec<PathBuf> = match place {
        Some(place) if !place.is_dir() => vec![place.into()],
        Some(folder) => {
            // A table whose recording lies beside it, and was not asked for, is not astray.
            let names = Names::of(recordings);
            let wanted = tables_under(folder, 0)?
                .into_iter()
                .filter(|(path, is_beside)| !is_beside || names.of_table(path).is_some());
            wanted.map(|(path, _)| path).collect()
        }
        None => {
            let mut folders = HashMap::<&Path, Vec<PathBuf>>::new();
            recordings
                .iter()
                .for_each(|path| folders.entry(path.parent().unwrap_or(path)).or_default().push(path.clone()));
            let mut paths = BTreeSet::new();
            for (folder, recordings) in folders {
                let names = Names::of(&recordings);
                let tables = Folder::of(&files_in(folder)?).label_files();
                paths.extend(tables.into_iter().filter(|table| names.of_table(table).is_some()));
            }
            paths.into_iter().collect()
        }
    };
    paths.iter().map(|path| Table::read(path, class)).collect()
}

/// The recordings that `tables` speak of: those that their rows name, and else their own names without their endings.
pub fn named_by(tables: &[Table]) -> BTreeSet<String> {
    let of_table = |table: &Table| -> Vec<String> {
        let files: Vec<String> = table.rows.iter().filter_map(|row| row.file.clone()).collect();
        if files.is_empty() { stems_of(&table.path).pop().into_iter().collect() } else { files }
    };
    tables.iter().flat_map(of_table).collect()
}

/// The seconds to take off each row of a table whose times may run on through its files, given each row's recording.
fn elapsed(table: &Table, owners: &[usize], duration: &dyn Fn(usize) -> Result<f64>) -> Result<Vec<f64>> {
    let plain = vec![0.0; owners.len()];
    if !table.may_run_on || owners.iter().all(|owner| *owner == owners[0]) {
        return Ok(plain);
    }
    let first = owners.iter().copied().min().unwrap_or(0);
    let durations = (first..=owners.iter().copied().max().unwrap_or(0)).map(duration).collect::<Result<Vec<f64>>>()?;
    let starts: Vec<f64> =
        durations.iter().scan(0.0, |sum, seconds| Some(std::mem::replace(sum, *sum + seconds))).collect();
    let running: Vec<f64> = owners.iter().map(|owner| starts[owner - first]).collect();
    let fits = |elapsed: &[f64]| {
        let is_inside = |((row, owner), elapsed): ((&Row, &usize), &f64)| {
            (0.0..=durations[owner - first]).contains(&(row.label.begin_s - elapsed))
        };
        table.rows.iter().zip(owners).zip(elapsed).all(is_inside)
    };
    match [fits(&plain), fits(&running)] {
        [true, false] => Ok(plain),
        [false, true] => Ok(running),
        _ => {
            let cause = "names several files, and its times fit them neither as each file's own nor as running on through \
                         them, or else both ways; add the measurement File Offset in Raven, and save it again";
            Err(Error::input(&table.path, cause))
        }
    }
}

/// The labels of each of the `recordings`, or `None` for one that no table speaks of. `duration` gives one's seconds.
pub fn place(
    tables: &[Table],
    recordings: &[PathBuf],
    duration: &dyn Fn(usize) -> Result<f64>,
) -> Result<Vec<Option<Placed>>> {
    let names = Names::of(recordings);
    let mut placed: Vec<Option<Placed>> = vec![None; recordings.len()];
    // Spreadsheets and people spell one class in several cases. The first spelling stands for all.
    let mut spellings = HashMap::<String, String>::new();
    for table in tables {
        let refuse = |cause: String| Error::input(&table.path, cause);
        let alone = (tables.len() == 1 && recordings.len() == 1).then_some(Ok(0));
        let whole = names.of_table(&table.path).or(alone).unwrap_or_else(|| {
            Err("fits no recording: name it after its own, or give it a column `Begin File`".into())
        });
        let owner = |row: &Row| match &row.file {
            Some(file) => names
                .of_file(file)
                .unwrap_or_else(|| Err(format!("is of {file}, which is not among the recordings")))
                .map_err(|cause| format!("line {} {cause}", row.line)),
            None => whole.clone(),
        };
        let owners = table.rows.iter().map(owner).collect::<Result<Vec<usize>, String>>().map_err(refuse)?;
        if let ([], Ok(owner)) = (&owners[..], &whole) {
            placed[*owner].get_or_insert_default();
        }
        for ((row, owner), elapsed) in table.rows.iter().zip(&owners).zip(elapsed(table, &owners, duration)?) {
            let Placed { labels, origins } = placed[*owner].get_or_insert_default();
            let Label { begin_s, end_s, class, .. } = &row.label;
            let spelled = |class: &String| match class.chars().count() {
                // The syllables of a bird's song are single letters, of both cases.
                1 => class.clone(),
                _ => spellings.entry(class.to_lowercase()).or_insert_with(|| class.clone()).clone(),
            };
            let class = class.as_ref().map(spelled);
            if !row.is_rejected {
                labels.push(Label { begin_s: begin_s - elapsed, end_s: end_s - elapsed, class, ..row.label.clone() });
                origins.push((table.path.clone(), row.line));
            }
        }
    }
    Ok(placed)
}

impl Label {
    /// The labels of one `recording`: those in a `table`, or else in the tables beside it. `class` names the column of the
    /// classes. Rows that name another recording are passed over.
    ///
    /// # Errors
    /// If there is no table, or it is not one of labels.
    pub fn read(recording: impl AsRef<Path>, table: Option<&Path>, class: Option<&str>) -> Result<Vec<Self>> {
        let recording = [recording.as_ref().to_owned()];
        let mut tables = tables(&recording, table, class)?;
        let names = Names::of(&recording);
        let is_foreign = |row: &Row| row.file.as_ref().is_some_and(|file| names.of_file(file).is_none());
        for table in tables.iter_mut().filter(|table| table.rows.iter().any(is_foreign)) {
            table.rows.retain(|row| !is_foreign(row));
            if table.may_run_on || table.rows.is_empty() {
                let cause = "is a table of other files, and has no row with a File Offset in";
                return Err(Error::input(&table.path, format_args!("{cause} {}", recording[0].display())));
            }
        }
        let placed = place(&tables, &recording, &|_| Ok(f64::INFINITY))?.pop().flatten();
        placed.map(|placed| placed.labels).ok_or_else(|| Error::input(&recording[0], "has no table of labels"))
    }

    /// The labels in one recording's `table`.
    ///
    /// # Errors
    /// If it is not a table of labels, or is of several recordings.
    pub fn load(table: impl AsRef<Path>, class: Option<&str>) -> Result<Vec<Self>> {
        Table::read(table.as_ref(), class)?.of_one_recording()
    }

    /// The labels in the `text` of one recording's table.
    ///
    /// # Errors
    /// If it is not a table of labels, or is of several recordings.
    pub fn parse(text: &str, class: Option<&str>) -> Result<Vec<Self>> {
        Table::parse(Path::new("the labels"), text, class)?.of_one_recording()
    }
}

impl Table {
    fn of_one_recording(self) -> Result<Vec<Label>> {
        let files: BTreeSet<&String> = self.rows.iter().filter_map(|row| row.file.as_ref()).collect();
        if files.len() > 1 {
            return Err(Error::input(
                &self.path,
                format_args!("has the labels of {} recordings; give each its own", files.len()),
            ));
        }
        let recording = [files.first().map_or(PathBuf::new(), |file| file.replace('\\', "/").into())];
        Ok(place(&[self], &recording, &|_| Ok(f64::INFINITY))?.pop().flatten().unwrap_or_default().labels)
    }
}
