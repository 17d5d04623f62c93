//! Reads a text file: settles its layout from the first lines, then takes it line by line.

use tiercast_core::Bytes;

use super::options::size_unit;
use super::rows::{Refusal, RowReader};
use super::{Session, Stop, Traits, titles};
use crate::collector::made_up_note;
use crate::columns::Layout;
use crate::error::{excerpt, excerpt_of, printable};
use crate::formats::{
    Cells, Delimiter, Shape, Syntax, detect, header_in, is_filler, tidy, w3c_fields,
};
use crate::input::{Lines, Source, split_lines};
use crate::settings::Role;
use crate::values::{Fault, SizeReader, is_missing, is_time};
use crate::{ColumnUse, Error, Format, Reading, RegionBy};

/// The most that is looked at to settle a layout.
const SAMPLE_BYTES: usize = 1 << 18;
const SAMPLE_LINES: usize = 1000;
/// How far a quoted value may run on past its line.
const QUOTED_BYTES: usize = 1 << 14;

/// A shape, and how its rows are understood.
struct Table {
    shape: Shape,
    rows: RowReader,
    /// The line that named the columns, which joined files repeat.
    header: Vec<u8>,
}

/// The lines from the current one on that a layout is settled by.
fn sample(text: &[u8]) -> Vec<&[u8]> {
    split_lines(text).take(SAMPLE_LINES).map(tidy).collect()
}

impl Session<'_> {
    pub(super) fn read_text(&mut self, source: &Source, mut lines: Lines<'_>) -> Result<(), Stop> {
        loop {
            if !lines.advance()? {
                return Ok(());
            }
            if !tidy(lines.line()).trim_ascii().is_empty() {
                break;
            }
        }
        let (settings, first_line) = (self.options.settings, lines.number);
        let sample = sample(lines.ahead(SAMPLE_BYTES)?);
        let shape = detect(&sample, settings.format, self.options.delimiter, &settings.columns);
        let shape = shape.map_err(Stop::Unrecognised)?;
        let header_line = first_line + shape.header_line - 1;
        let mut table = self.table(source, shape, &sample)?;

        let (mut cells, mut has_line) = (Cells::default(), true);
        while has_line {
            self.collector.position.line = lines.number;
            let outcome = if lines.number > header_line {
                self.take(&mut table, &mut lines, &mut cells)
            } else {
                above_header(&table, tidy(lines.line()), &mut cells)
            };
            match outcome {
                Ok(true) => self.tally.records += 1,
                Ok(false) => {}
                Err(Refusal::Trace(error)) => return Err(error.into()),
                Err(Refusal::Row(Fault::Fatal(why))) => {
                    return Err(Error::content(lines.place(), why).into());
                }
                Err(Refusal::Row(Fault::Stray(why))) => {
                    if !self.is_structure(source, &mut table, &mut lines)?
                        && self.tally.stray(&lines.file, || format!("line {}", lines.number), &why)
                    {
                        break;
                    }
                }
            }
            if self.order.guessed.is_some() {
self.guessed_at.get_or_insert_with(|| lines.place());
if self.order.month_first == Some(true) { return Err(Stop::MonthFirst); }
}
            has_line = lines.advance()?;
        }
        Ok(self.tally.judge(&lines.file, table.shape.format)?)
    }

    /// Takes the current line, and says whether it was a record.
    #[inline]
    fn take(
        &mut self,
        table: &mut Table,
        lines: &mut Lines<'_>,
        cells: &mut Cells,
    ) -> Result<bool, Refusal> {
        let (shape, line) = (&table.shape, tidy(lines.line()));
        // With no time to fail on, a comment or a repeated header would pass for a request.
        if !table.rows.layout.has(Role::Time) && (is_filler(line) || line == table.header) {
            return Ok(false);
        }
        if line.starts_with(b"#") && !table.rows.layout.of(Role::Object).starts_with(&[0]) {
            return Err(Fault::Stray(String::new()).into());
        }
        let is_cut = shape.split(line, cells)
            || across_lines(shape, lines, cells).map_err(Refusal::Trace)?;
        if !is_cut || !shape.fits(cells) {
            let (expected, found) = (shape.expectation(), excerpt_of(lines.line()));
            return Err(Fault::Stray(format!("expected {expected}, found {found}")).into());
        }
        table.rows.take(cells, self).map(|()| true)
    }

    /// Whether the current line, which is no record, is filler or a header. A new header, as joined
    /// files and restarted servers have, replaces the table.
    #[cold]
    fn is_structure(
        &mut self,
        source: &Source,
        table: &mut Table,
        lines: &mut Lines<'_>,
    ) -> Result<bool, Stop> {
        let line = tidy(lines.line());
        let shape = match (&table.shape.syntax, table.shape.format) {
            _ if line == table.header => return Ok(true),
            (_, Format::W3c) => w3c_fields(line, &[]),
            (Syntax::Delimited(delimiter), _) if !table.header.is_empty() && !is_filler(line) => {
                header_in(line, *delimiter, &self.options.settings.columns)
            }
            _ => None,
        };
        let Some(shape) = shape else { return Ok(is_filler(line)) };
        let place = lines.place();
        let sample = sample(lines.ahead(SAMPLE_BYTES / 8)?);
        let shape = Shape { header_line: 1, ..w3c_fields(sample[0], &sample).unwrap_or(shape) };
        *table = self.table(source, shape, &sample).map_err(|stop| match stop {
            Stop::Unrecognised(why) => Error::content(place, why).into(),
            other => other,
        })?;
        Ok(true)
    }

    fn table(
        &mut self,
        source: &Source,
        mut shape: Shape,
        sample: &[&[u8]],
    ) -> Result<Table, Stop> {
        let (options, file) = (self.options, source.label());
        let (above, below) = sample.split_at(shape.header_line as usize);
        let header = above.last().copied().unwrap_or_default().to_vec();
        let cut = |line: &&[u8]| {
            let mut cells = Cells::default();
            (!is_filler(line) && shape.split(line, &mut cells) && shape.fits(&cells))
                .then_some(cells)
        };
        let rows: Vec<Cells> = below.iter().filter_map(cut).collect();
        if source.incidental && rows.is_empty() && header.is_empty() {
            return Err(Stop::Unrecognised(format!("no line is {}", shape.expectation())));
        }
        let mut layout =
            Layout::new(&shape, &rows, &options.settings.columns).map_err(Stop::Unrecognised)?;
        self.choose_regions(&mut layout).map_err(|problem| Error::content(&file, problem))?;

        let values = |role| -> Vec<Vec<u8>> {
            let value = |row| layout.value(role, row, &mut Vec::new()).trim_ascii().to_vec();
            rows.iter().map(value).filter(|it| !is_missing(it)).collect()
        };
        let (time_values, size_values) = (values(Role::Time), values(Role::Size));
        let [time_values, size_values] = [&time_values, &size_values]
            .map(|all| all.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let times = options.times.reader(&layout.label(Role::Time, &shape), &time_values);
        let times = times.map_err(|problem| Error::content(&file, problem))?;
        let named_unit =
            || size_unit(&layout.named_size_unit(&shape)?.to_uppercase().replace('I', "i"));
        let unit = options.size_unit.or_else(named_unit).unwrap_or(Bytes(1));

        let a_time = time_values.iter().copied().find(|it| is_time(it)).unwrap_or_default();
        let has_values = |role| rows.is_empty() || role != Role::Host || !values(role).is_empty();
        let mut columns: Vec<ColumnUse> = Vec::new();
        for &role in Role::ALL.iter().filter(|role| layout.has(**role) && has_values(**role)) {
            let meaning = match role {
                Role::Time => Some(times.describe(a_time)),
                Role::Size if unit == Bytes(1) => Some("bytes".to_owned()),
                Role::Size => Some(format!("units of {} bytes", unit.0)),
                Role::Object if layout.has_request_lines => Some("request lines".to_owned()),
                Role::Client => Some("hashed to choose the region".to_owned()),
                _ => None,
            };
            columns.push(ColumnUse {
                role: role.name(),
                column: layout.label(role, &shape),
                meaning,
            });
        }
        let used = layout.used();
        let is_unused = |at: &usize| {
            let is_absent = shape.standard && rows.iter().all(|row| row.get(*at).is_empty());
            !used.contains(at) && !shape.names[*at].is_empty() && !is_absent
        };
        let unused = (0..shape.names.len()).filter(is_unused).map(|at| printable(&shape.names[at]));
        let reading = Reading {
            files: vec![file],
            format: shape.format,
            columns,
            unused_columns: unused.collect(),
        };
        let names_regions = self.site.is_some() || layout.has(Role::Region);
        self.admit(
            reading,
            Traits { is_binary: false, has_times: layout.has(Role::Time), names_regions },
        )?;

        self.collector.has_clients |= layout.has(Role::Client);
        if let Some(note) = shape.note {
            self.note_once(note);
        }
        if let Some(name) = layout.tally_column(&shape).map(excerpt) {
            self.note_once(&format!(
                "each row is one request; the column {name} does not multiply it"
            ));
        }
        if !layout.has(Role::Time) {
            self.note_once(
                "the input has no times, so its lines are taken in order, a second apart",
            );
        }
        let is_films = shape.format == Format::MovieLens;
        let titles = is_films.then(|| self.titles(source, &layout)).transpose()?;
        shape.keep_only(&used);
        let sizes = SizeReader::new(unit, options.decimal, &size_values);
        let rows = RowReader { layout, times, sizes, titles, joined: Vec::new(), name: Vec::new() };
        Ok(Table { shape, rows, header })
    }

    /// Leaves the layout with only the column that decides the region.
    fn choose_regions(&self, layout: &mut Layout) -> Result<(), String> {
        let role = match self.options.settings.region_by {
            Some(RegionBy::File) => None,
            Some(RegionBy::Column) => Some(Role::Region),
            Some(RegionBy::Client) => Some(Role::Client),
            None if self.options.settings.columns.client.is_some() && layout.has(Role::Client) => {
                let is_also_named =
                    self.options.settings.columns.region.is_some() && layout.has(Role::Region);
                Some(if is_also_named { Role::Region } else { Role::Client })
            }
            None => [Role::Region, Role::Client].into_iter().find(|role| layout.has(*role)),
        };
        if let Some(name) = role.filter(|role| !layout.has(*role)).map(Role::name) {
            return Err(format!(
                "workload.region_by needs a {name} column and none is recognised; \
                 name it in workload.columns.{name}"
            ));
        }
        for other in [Role::Region, Role::Client].into_iter().filter(|it| Some(*it) != role) {
            layout.ignore(other);
        }
        Ok(())
    }

    fn titles(&mut self, ratings: &Source, layout: &Layout) -> Result<titles::Titles, Error> {
        if !layout.has(Role::Size) && self.options.settings.default_size.is_none() {
            self.note_once(&made_up_note());
        }
        let Some(source) = ratings.title_files().into_iter().next() else {
            return Ok(titles::Titles::default());
        };
        self.collector.inputs.extend(source.id());
        self.note_once(&format!("films are named by their titles in {}", source.label()));
        titles::read(&source, self.options.encoding)
    }
}

/// A title above the header is passed over, but a row of data there must not vanish uncounted.
fn above_header(table: &Table, line: &[u8], cells: &mut Cells) -> Result<bool, Refusal> {
    let layout = &table.rows.layout;
    let is_row = table.shape.split(line, cells)
        && cells.filled() == table.shape.names.len()
        && is_time(layout.cell(Role::Time, cells));
    if is_row {
        Err(Fault::Stray("this row is above the header".to_owned()).into())
    } else {
        Ok(false)
    }
}

/// Tries again with a line whose quote is not closed, and says whether that gave a row.
#[cold]
fn across_lines(shape: &Shape, lines: &mut Lines<'_>, cells: &mut Cells) -> Result<bool, Error> {
    let Syntax::Delimited(delimiter) = shape.syntax else { return Ok(false) };
    let own_length = lines.line().len();
    let length = delimiter.split_across_lines(lines.ahead(own_length + QUOTED_BYTES)?, cells);
    if let Some(length) = length.filter(|_| shape.fits(cells)) {
        lines.extend(length)?;
        return Ok(true);
    }
    // Most programs that write tabs or spaces give quotes no meaning.
    delimiter.split_ignoring_quotes(tidy(lines.line()), cells);
    Ok(matches!(delimiter, Delimiter::Byte(b'\t') | Delimiter::Blanks))
}
