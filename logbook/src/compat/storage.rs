//! The released readers and writers. Each wraps the current one, and converts its entries.

use super::entries::{Entry, Header, Overview};
use crate::influx::{Database, InfluxError};
use crate::record::{
    BackgroundWriter, Damage, RecordError, RecordInfo, RecordReader, RecordWriter, SalvageReader, read_info,
};
use crate::trial::Downtime;
use std::path::Path;

#[deprecated(note = "use `RecordReader`")]
pub struct Reader(RecordReader);

impl Reader {
    pub fn open(path: &Path) -> Result<(Header, Self), RecordError> {
        RecordReader::open(path).map(|(spec, reader)| (spec.into(), Self(reader)))
    }

    pub fn without_reports(self) -> Self {
        Self(self.0.without_reports())
    }

    pub fn damage(&self) -> Option<&str> {
        self.0.damage()
    }
}

impl Iterator for Reader {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        self.0.next().map(Entry::from)
    }
}

#[deprecated(note = "use `RecordWriter`")]
pub struct Writer(RecordWriter);

impl Writer {
    pub fn create(path: &Path, header: &Header) -> Result<Self, RecordError> {
        RecordWriter::create(path, &header.clone().into()).map(Self)
    }

    pub fn write(&mut self, entry: &Entry) -> Result<(), RecordError> {
        self.0.write(&entry.clone().into())
    }

    pub fn flush(&mut self) -> Result<(), RecordError> {
        self.0.flush()
    }

    pub fn finish(self) -> Result<(), RecordError> {
        self.0.finish()
    }
}

#[deprecated(note = "use `BackgroundWriter`")]
pub struct Recorder(BackgroundWriter);

impl Recorder {
    pub fn create(path: &Path, header: &Header) -> Result<Self, RecordError> {
        BackgroundWriter::create(path, &header.clone().into()).map(Self)
    }

    pub fn write(&mut self, entry: Entry) -> bool {
        self.0.write(entry.into())
    }

    pub fn write_patiently(&mut self, entries: Vec<Entry>) -> bool {
        self.0.write_blocking(entries.into_iter().map(Into::into).collect())
    }

    pub fn finish(self) -> Result<(), RecordError> {
        self.0.finish()
    }
}

#[deprecated(note = "use `SalvageReader`")]
pub struct Salvage(SalvageReader);

impl Salvage {
    pub fn open(path: &Path) -> Result<Self, RecordError> {
        SalvageReader::open(path).map(Self)
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.0.entries().map(Entry::from)
    }
}

#[deprecated(note = "use `RecordInfo`")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    pub overview: Overview,
    pub losses: Option<Downtime>,
    pub damage: Option<Damage>,
}

impl Inspection {
    pub fn status(&self) -> &'static str {
        let Overview { header, summary } = self.overview.clone();
        RecordInfo { spec: header.into(), summary: summary.map(Into::into), damage: self.damage.clone() }.status()
    }
}

impl From<RecordInfo> for Inspection {
    fn from(RecordInfo { spec, summary, damage }: RecordInfo) -> Self {
        let losses = summary.as_ref().and_then(|summary| summary.downtime);
        Self { overview: Overview { header: spec.into(), summary: summary.map(Into::into) }, losses, damage }
    }
}

#[deprecated(note = "use `read_info`")]
pub fn inspect(path: &Path) -> Result<Inspection, RecordError> {
    read_info(path).map(Inspection::from)
}

#[deprecated(note = "use `read_info`")]
pub fn overview(path: &Path) -> Result<Overview, RecordError> {
    Ok(inspect(path)?.overview)
}

impl Database {
    #[doc(hidden)]
    #[deprecated(note = "use `list_trials`")]
    pub fn trials(&self) -> Result<Vec<Overview>, InfluxError> {
        Ok(self.inspections()?.into_iter().map(|trial| trial.overview).collect())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `list_trials`")]
    pub fn inspections(&self) -> Result<Vec<Inspection>, InfluxError> {
        Ok(self.inspections_and_strangers()?.0)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `list_trials`")]
    pub fn inspections_and_strangers(&self) -> Result<(Vec<Inspection>, Vec<String>), InfluxError> {
        let (trials, skipped) = self.list_trials()?;
        Ok((trials.into_iter().map(Inspection::from).collect(), skipped))
    }

    #[doc(hidden)]
    #[deprecated(note = "use `read_trial`")]
    pub fn read(
        &self,
        header: &Header,
        with_reports: bool,
        mut on_entry: impl FnMut(Entry),
    ) -> Result<(), InfluxError> {
        self.read_trial(&header.clone().into(), with_reports, |entry| on_entry(entry.into()))
    }
}
