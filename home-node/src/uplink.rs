//! Shares the link to the parent, so that prefetches take only what playback leaves.
//!
//! A player that has a full buffer asks for nothing, though its response may stay open for an hour.
//! So a prefetch gives way not to an open response, but to one that is waiting for bytes.

use std::collections::HashMap;
use std::task::Poll;
use std::time::Duration;

use futures_util::stream::{self, StreamExt};
use tiercast_node::body::Body;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

/// Playback must have had all that it wants for this long. It spans the gaps between its chunks.
const CALM: Duration = Duration::from_millis(200);

/// The link. Clones share it.
#[derive(Clone, Default)]
pub struct Uplink(watch::Sender<State>);

#[derive(Default)]
struct State {
    /// How many viewers' bodies are waiting for bytes.
    waiting: usize,
    calm_at: Option<Instant>,
    /// The prefetches under way, and whether a viewer has asked for each since.
    prefetches: HashMap<String, bool>,
}

/// Undoes something when it is dropped.
struct Undo<F: FnMut(&mut State)>(Uplink, F);

impl<F: FnMut(&mut State)> Drop for Undo<F> {
    fn drop(&mut self) {
        self.0.0.send_modify(&mut self.1);
    }
}

impl Uplink {
    /// A viewer's body, to which prefetches give way.
    pub fn first(&self, mut body: Body) -> Body {
        let (uplink, mut wait) = (self.clone(), None);
        Body::of(stream::poll_fn(move |context| {
            let next = body.poll_next_unpin(context);
            wait = match next {
                Poll::Pending => wait.take().or_else(|| Some(uplink.wait())),
                Poll::Ready(_) => None,
            };
            next
        }))
    }

    /// A prefetch's body, which is read only in its turn. Flow control then stops its sender.
    pub fn last(&self, key: String, body: Body) -> Body {
        Body::of(stream::unfold((self.clone(), key, body), |(uplink, key, mut body)| async move {
            uplink.turn(&key).await;
            Some((body.next().await?, (uplink, key, body)))
        }))
    }

    /// Runs a prefetch, starting in its turn.
    pub async fn prefetch<T>(&self, key: &str, work: impl Future<Output = T>) -> T {
        self.turn(key).await;
        self.0.send_modify(|state| _ = state.prefetches.insert(key.into(), false));
        let _done = Undo(self.clone(), |state| _ = state.prefetches.remove(key));
        work.await
    }

    /// A viewer asks for this. If it is being prefetched, that is playback from now on.
    pub fn hurry(&self, key: &str) {
        self.0
            .send_if_modified(|state| state.prefetches.get_mut(key).map(|it| *it = true).is_some());
    }

    fn wait(&self) -> Undo<fn(&mut State)> {
        self.0.send_modify(|state| state.waiting += 1);
        Undo(self.clone(), |state| {
            state.waiting -= 1;
            state.calm_at = Some(Instant::now() + CALM);
        })
    }

    async fn turn(&self, key: &str) {
        let mut changes = self.0.subscribe();
        loop {
            let is_hurried = |state: &State| state.prefetches.get(key) == Some(&true);
            let free = changes.wait_for(|state| state.waiting == 0 || is_hurried(state)).await;
            let calm_at = free.ok().and_then(|state| state.calm_at.filter(|_| !is_hurried(&state)));
            match calm_at.filter(|at| *at > Instant::now()) {
                Some(at) => sleep_until(at).await,
                None => return,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tiercast_node::body::Chunk;
    use tokio::time::sleep;

    use super::*;

    const TICK: Duration = Duration::from_millis(50);

    /// So many chunks, each a tick after it is asked for.
    fn body(chunks: usize) -> Body {
        Body::of(stream::iter(0..chunks).then(|_| async {
            sleep(TICK).await;
            Ok(Chunk::from("x"))
        }))
    }

    /// How long a prefetch of ten chunks takes, if `playback` starts in the middle of its second.
    async fn beside(
        uplink: &Uplink,
        playback: impl Future<Output = ()> + Send + 'static,
    ) -> Duration {
        let start = Instant::now();
        tokio::spawn(async {
            sleep(TICK * 3 / 2).await;
            playback.await;
        });
        let body = uplink.last("/next".into(), body(10));
        assert_eq!(uplink.prefetch("/next", body.count()).await, 10);
        start.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn a_prefetch_stands_still_while_playback_waits_for_bytes() {
        let uplink = Uplink::default();
        let film = uplink.first(body(100)).for_each(async |_| ());
        assert_eq!(beside(&uplink, film).await, TICK * 3 / 2 + TICK * 100 + CALM + TICK * 8);
    }

    #[tokio::test(start_paused = true)]
    async fn a_player_with_a_full_buffer_holds_nothing_up() {
        let uplink = Uplink::default();
        let film = uplink.first(body(100)).for_each(|_| sleep(Duration::from_secs(60)));
        assert_eq!(beside(&uplink, film).await, TICK * 3 / 2 + TICK + CALM + TICK * 8);
    }

    #[tokio::test(start_paused = true)]
    async fn a_prefetch_that_a_viewer_wants_gives_way_no_longer() {
        let uplink = Uplink::default();
        let (film, shared) = (uplink.first(body(100)), uplink.clone());
        let playback = async move {
            shared.hurry("/next");
            film.count().await;
        };
        assert_eq!(beside(&uplink, playback).await, TICK * 10);
    }
}
