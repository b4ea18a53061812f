//! Threads and cancellation, handed to every long kernel as an argument.
//!
//! The calling thread always takes part in the work, and it alone polls for signals. Nothing here
//! touches rayon's global pool, which hangs in a forked child.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::Thread;
use std::time::{Duration, Instant};

use rayon::ThreadPool;

use crate::{Error, Result};

const POLL_MILLISECONDS: u64 = 50;

pub struct Runtime<'a> {
    pool: Option<&'a ThreadPool>,
    threads: usize,
    should_stop: &'a (dyn Fn() -> bool + Sync),
    stopped: AtomicBool,
    started: Instant,
    next_poll: AtomicU64,
}

impl<'a> Runtime<'a> {
    /// `threads` counts the caller, so `pool` needs one fewer.
    pub fn new(
        pool: Option<&'a ThreadPool>,
        threads: usize,
        should_stop: &'a (dyn Fn() -> bool + Sync),
    ) -> Self {
        Self {
            pool,
            threads: if pool.is_some() { threads.max(1) } else { 1 },
            should_stop,
            stopped: AtomicBool::new(false),
            started: Instant::now(),
            next_poll: AtomicU64::new(POLL_MILLISECONDS),
        }
    }

    /// One thread, never interrupted.
    pub fn serial() -> Self {
        Self::new(None, 1, &|| false)
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Fails once the user has asked to stop. It reads the clock, so call it at most about once
    /// a microsecond.
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        if rayon::current_thread_index().is_some() {
            return Ok(());
        }
        let now = self.started.elapsed().as_millis() as u64;
        if now >= self.next_poll.load(Ordering::Relaxed) {
            self.next_poll
                .store(now + POLL_MILLISECONDS, Ordering::Relaxed);
            if (self.should_stop)() {
                self.stopped.store(true, Ordering::Relaxed);
                return Err(Error::Interrupted);
            }
        }
        Ok(())
    }

    /// Runs `work` on every item, sharing the items among the threads as they become free.
    pub fn for_each<I>(
        &self,
        mut items: I,
        work: impl Fn(I::Item) -> Result<()> + Sync,
    ) -> Result<()>
    where
        I: Iterator + Send,
    {
        let helpers = self
            .threads
            .min(items.size_hint().1.unwrap_or(usize::MAX))
            .saturating_sub(1);
        let nested = rayon::current_thread_index().is_some();
        let Some(pool) = self.pool.filter(|_| helpers > 0 && !nested) else {
            return items.try_for_each(|item| self.check().and_then(|()| work(item)));
        };
        let queue = Mutex::new((items, Ok(())));
        let next = || match &mut *lock(&queue) {
            (items, Ok(())) => items.next(),
            _ => None,
        };
        let drain = || {
            while let Some(item) = next() {
                if let Err(error) = self.check().and_then(|()| work(item)) {
                    lock(&queue).1 = Err(error);
                }
            }
        };
        let (busy, caller) = (AtomicUsize::new(helpers), std::thread::current());
        pool.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    let _leaving = Leaving(&busy, &caller);
                    drain();
                });
            }
            drain();
            while busy.load(Ordering::Acquire) > 0 {
                std::thread::park_timeout(Duration::from_millis(POLL_MILLISECONDS));
                // A stop is recorded in `stopped`, which the helpers read.
                let _ = self.check();
            }
        });
        self.check()?;
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).1
    }

    /// As `for_each`, keeping the results in the order of the items.
    pub fn map<I, R>(&self, items: I, work: impl Fn(I::Item) -> Result<R> + Sync) -> Result<Vec<R>>
    where
        I: ExactSizeIterator + Send,
        R: Send,
    {
        let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
        self.for_each(items.zip(&mut results), |(item, slot)| {
            *slot = Some(work(item)?);
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }
}

/// Wakes the caller when a helper ends, even by a panic.
struct Leaving<'a>(&'a AtomicUsize, &'a Thread);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Release);
        self.1.unpark();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pool() -> ThreadPool {
        rayon::ThreadPoolBuilder::new()
            .num_threads(2)
            .build()
            .unwrap()
    }

    #[test]
    fn map_keeps_the_order_of_the_items() {
        let pool = pool();
        let squares = Runtime::new(Some(&pool), 3, &|| false).map(0..1000u32, |i| Ok(i * i));
        assert_eq!(squares, Ok((0..1000).map(|i| i * i).collect()));
    }

    #[test]
    fn a_stop_reaches_every_thread() {
        let pool = pool();
        let runtime = Runtime::new(Some(&pool), 3, &|| true);
        let endless = runtime.for_each(0..3, |_| {
            loop {
                runtime.check()?;
            }
        });
        assert_eq!(endless, Err(Error::Interrupted));
    }
}
