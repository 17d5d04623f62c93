//! Reads the plain format and MovieLens ratings.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use tiercast_core::{Bytes, ObjectId, Time};

use crate::collector::Collector;
use crate::error::excerpt;
use crate::regions::scatter;
use crate::{Error, Settings, limits};

pub(crate) fn read_all(settings: &Settings, collector: &mut Collector) -> Result<(), Error> {
    settings.trace.iter().try_for_each(|path| read(path, collector))
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    let raw: Box<dyn Read> =
        if path.as_os_str() == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut raw = BufReader::new(raw);
    let gzipped = raw.fill_buf()?.starts_with(&[0x1f, 0x8b]);
    Ok(if gzipped { Box::new(flate2::bufread::MultiGzDecoder::new(raw)) } else { Box::new(raw) })
}

fn read(path: &Path, collector: &mut Collector) -> Result<(), Error> {
    let file = path.display().to_string();
    let failed = |cause: io::Error| Error::Read { file: file.clone(), cause };
    let mut reader = csv::Reader::from_reader(open(path).map_err(failed)?);
    let header = reader.headers().map_err(|it| failed(it.into()))?.clone();
    let column = |name| header.iter().position(|it| it == name);
    let (Some(time), Some(object)) = (column("timestamp"), column("object").or(column("movieId")))
    else {
        return Err(Error::content(&file, "expected the header timestamp,object,size,region"));
    };
    let (size, region, client) = (column("size"), column("region"), column("userId"));
    collector.has_clients |= client.is_some();
    let mut row = csv::StringRecord::new();
    while reader.read_record(&mut row).map_err(|it| failed(it.into()))? {
        let number = |at: usize, most: u64| {
            let found = row[at].parse().ok().filter(|it| *it <= most);
            found.ok_or_else(|| Error::content(&file, format!("bad number {}", excerpt(&row[at]))))
        };
        let tag = match (region, client) {
            (Some(at), _) => collector.namer.tag(&row[at]),
            (None, at) => Some(at.map_or(0, |at| scatter(ObjectId::of(&row[at]).0))),
        };
        let tag = tag.ok_or_else(|| Error::content(&file, "too many regions"))?;
        let size = size.map(|at| number(at, limits::OBJECT_SIZE.0)).transpose()?.map(Bytes);
        let time = Time::from_secs(number(time, limits::LAST_TIME.secs())?);
        collector.named(time, &row[object], size, tag)?;
    }
    Ok(())
}
