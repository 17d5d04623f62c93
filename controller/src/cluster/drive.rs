//! Takes the nodes through an experiment's script, and records what they do.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::stream::{self, StreamExt};
use tiercast_core::demand::Count;
use tiercast_core::{Bytes, Joules, Node, Request, Time};
use tiercast_node::replay::Scale;
use tiercast_proto::v1::Usage;

use super::launch::Processes;
use super::remote::Remote;
use super::viewer::{self, Viewing};
use crate::experiment::Experiment;
use crate::progress::Progress;
use crate::recording::{Meter, Recording};
use crate::script::{Moments, Opening, Part, Script, Stage, Step};

const BETWEEN_ROLL_CALLS: Duration = Duration::from_secs(1);

struct Driver<'a> {
    experiment: &'a Experiment,
    progress: &'a Progress,
    remote: Remote,
    scale: Scale,
    recording: Recording,
    /// The meters at the end of the history, once it has ended.
    history: Option<BTreeMap<Node, Usage>>,
}

/// A slot under way.
struct Open {
    opening: Opening,
    /// The plans left in it, if it is served.
    moments: Option<Moments>,
    /// Its demand, if it is not.
    counts: Vec<Vec<Count>>,
}

pub async fn replay(
    experiment: &Experiment,
    processes: &Processes,
    scale: Scale,
    progress: &Progress,
) -> Result<Recording> {
    let remote = Remote::configure(experiment, processes, scale).await?;
    let recording = Recording::new(experiment);
    let mut driver = Driver { experiment, progress, remote, scale, recording, history: None };
    // The viewers all finish one piece before any starts the next.
    let piece = usize::from(experiment.scenario.replay.concurrency.get()).max(4096);
    let (mut script, mut open) = (Script::new(experiment)?.in_pieces_of(piece), None::<Open>);
    while let Some(step) = script.next()? {
        match (step, &mut open) {
            (Step::Begin(opening), _) => open = Some(driver.begin(opening).await?),
            (Step::Counts(counts), Some(open)) => {
                progress.advance(counts.iter().flatten().map(|it| u64::from(it.hits)).sum());
                open.counts = counts;
            }
            (Step::Requests(requests), Some(open)) => driver.serve(open, requests).await?,
            (Step::End, Some(open)) => driver.end(open).await?,
            (_, None) => unreachable!("a script opens with the start of a slot"),
        }
    }
    driver.finish().await
}

impl Driver<'_> {
    async fn begin(&mut self, opening: Opening) -> Result<Open> {
        if opening.measured && self.history.is_none() {
            self.progress.say("replaying the measured slots");
            self.history = Some(self.remote.measure().await?);
        }
        self.recording.begin_slot(&opening);
        if matches!(opening.stage, Stage::Rehearse | Stage::Plan) {
            let rehearsal = opening.stage == Stage::Rehearse;
            self.remote.begin_slot(opening.slot, rehearsal, &opening.future).await?;
        }
        let served = matches!(opening.stage, Stage::Plan | Stage::React);
        let moments = served.then(|| Moments::new(&self.experiment.settings, opening.slot));
        Ok(Open { opening, moments, counts: Vec::new() })
    }

    async fn serve(&mut self, open: &mut Open, mut requests: &[Request]) -> Result<()> {
        while let Some(part) = open.moments.as_mut().and_then(|it| it.next_part(&mut requests)) {
            match part {
                Part::Plan(now) => self.plan(now).await?,
                Part::Requests(requests) => self.send(requests).await?,
            }
        }
        Ok(())
    }

    async fn send(&mut self, requests: &[Request]) -> Result<()> {
        let (remote, scale) = (&self.remote, self.scale);
        let view = |&request: &Request| async move {
            let region = remote.peer(Node::Region(request.region));
            (request, viewer::view(region, &request, scale).await)
        };
        let concurrency = self.experiment.scenario.replay.concurrency.get().into();
        let mut viewings = stream::iter(requests).map(view).buffer_unordered(concurrency);
        let mut asked = None;
        while let Some((request, viewing)) = viewings.next().await {
            let failing = viewing.is_err();
            match viewing {
                Ok(Viewing { source, first_byte, last_byte }) => {
                    self.recording.served(&request, source);
                    self.recording.timed(source, first_byte, last_byte);
                }
                Err(cause) => self.recording.failed(&request, cause),
            }
            self.progress.advance(1);
            // The loss of a node that this run did not start shows only by asking. Without this,
            // every request left would wait for it in turn.
            if failing && asked.is_none_or(|at: Instant| at.elapsed() > BETWEEN_ROLL_CALLS) {
                remote.measure().await?;
                asked = Some(Instant::now());
            }
        }
        Ok(())
    }

    async fn plan(&mut self, now: Time) -> Result<()> {
        for (node, transfer) in self.remote.plan(now).await? {
            self.recording.filled(node, &transfer);
        }
        Ok(())
    }

    async fn end(&mut self, open: &mut Open) -> Result<()> {
        for now in open.moments.take().map(|mut it| it.rest()).unwrap_or_default() {
            self.plan(now).await?;
        }
        if open.opening.stage != Stage::React {
            for (region, score) in self.remote.end_slot(open.opening.slot, &open.counts).await? {
                score.inspect(|score| self.recording.scored(region, score));
            }
        }
        if open.opening.measured {
            for (node, usage) in self.remote.measure().await? {
                self.recording.held(node, Bytes(usage.stored));
            }
        }
        self.progress.show(&self.recording);
        Ok(())
    }

    async fn finish(mut self) -> Result<Recording> {
        for (node, all) in self.remote.measure().await? {
            let history = self.history.as_ref().map_or(&all, |history| &history[&node]);
            let joules = all.cpu_joules.zip(history.cpu_joules);
            let meter = Meter {
                cpu_seconds: (all.cpu_seconds - history.cpu_seconds).max(0.0),
                training_cpu_seconds: all.training_cpu_seconds,
                history_training_cpu_seconds: history.training_cpu_seconds,
                cpu_joules: joules.map(|(all, history)| Joules((all - history).max(0.0))),
                memory: Bytes(all.memory),
                peak_memory: Bytes(all.peak_memory),
            };
            self.recording.metered(node, meter);
        }
        self.recording
            .wire(self.scale.factor() as f64, self.experiment.scenario.links.time_scale.0);
        Ok(self.recording)
    }
}
