//! Flow state in this process: fastest, for one node, and gone at a restart.

use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use samlgate_config::codes;
use samlgate_protocol::{Fault, Timestamp};

use super::{FlowStore, Lifetime};

/// Keys are hashes already, and items are random, so nobody can choose them to collide.
type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;

/// Shards keep a sweep from holding up every request.
const SHARDS: usize = 64;
/// What an entry costs beside its value: its key, and its place in the map.
const OVERHEAD_BYTES: usize = 160;

/// When it is full it refuses writes: evicting would let a replay through.
pub struct MemoryStore {
    shards: [Mutex<Shard>; SHARDS],
    shard_capacity: usize,
}

#[derive(Default)]
struct Shard {
    values: HashMap<Box<str>, (Box<[u8]>, Timestamp)>,
    sets: HashMap<Box<str>, HashMap<Box<str>, Timestamp>>,
    /// Grows with each write, and is counted afresh at each sweep.
    bytes: usize,
    /// What it held after the last sweep.
    swept_bytes: usize,
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::with_capacity(2 << 30)
    }
}

impl MemoryStore {
    /// The bytes are split evenly among 64 shards, each of which can fill. The default is 2 GiB.
    pub fn with_capacity(bytes: usize) -> Self {
        Self { shards: std::array::from_fn(|_| Mutex::default()), shard_capacity: bytes / SHARDS }
    }

    fn shard(&self, key: &str) -> MutexGuard<'_, Shard> {
        let index = key
            .bytes()
            .take(8)
            .fold(0_usize, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
        #[allow(clippy::indexing_slicing)]
        self.shards[index % SHARDS].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_if(
        &self,
        key: &str,
        expected: Option<&[u8]>,
        value: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault> {
        let mut shard = self.shard(key);
        if shard.live(key, lifetime.now) != expected {
            return Ok(false);
        }
        // Sweeping whenever it has doubled bounds a store that nobody else sweeps.
        if shard.bytes > 2 * shard.swept_bytes + (16 << 10) {
            shard.sweep(lifetime.now);
        }
        shard.reserve(
            value.len().saturating_sub(expected.map_or(0, <[u8]>::len)),
            self.shard_capacity,
        )?;
        shard.values.insert(key.into(), (value.into(), lifetime.expires_at));
        Ok(true)
    }
}

impl Shard {
    fn live(&self, key: &str, now: Timestamp) -> Option<&[u8]> {
        self.values.get(key).filter(|(_, expires_at)| now < *expires_at).map(|(value, _)| &**value)
    }

    fn reserve(&mut self, bytes: usize, capacity: usize) -> Result<(), Fault> {
        if self.bytes + bytes + OVERHEAD_BYTES > capacity {
            return Err(Fault::new(codes::STORE_UNAVAILABLE, "the memory store is full"));
        }
        self.bytes += bytes + OVERHEAD_BYTES;
        Ok(())
    }

    fn entries(&self) -> usize {
        self.values.len() + self.sets.values().map(HashMap::len).sum::<usize>()
    }

    fn sweep(&mut self, now: Timestamp) -> usize {
        let before = self.entries();
        self.values.retain(|_, (_, expires_at)| now < *expires_at);
        self.sets.retain(|_, items| {
            items.retain(|_, expires_at| now < *expires_at);
            !items.is_empty()
        });
        let after = self.entries();
        self.bytes = after * OVERHEAD_BYTES
            + self.values.values().map(|(value, _)| value.len()).sum::<usize>();
        self.swept_bytes = self.bytes;
        before - after
    }
}

#[async_trait]
impl FlowStore for MemoryStore {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.shard(key).live(key, now).map(<[u8]>::to_vec))
    }

    async fn insert(&self, key: &str, value: &[u8], lifetime: Lifetime) -> Result<bool, Fault> {
        self.write_if(key, None, value, lifetime)
    }

    async fn replace(
        &self,
        key: &str,
        old: &[u8],
        new: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault> {
        self.write_if(key, Some(old), new, lifetime)
    }

    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        let removed = self.shard(key).values.remove(key);
        Ok(removed.filter(|(_, expires_at)| now < *expires_at).map(|(value, _)| value.into()))
    }

    async fn add_item(&self, set: &str, item: &str, lifetime: Lifetime) -> Result<(), Fault> {
        let mut shard = self.shard(set);
        shard.reserve(0, self.shard_capacity)?;
        shard.sets.entry(set.into()).or_default().insert(item.into(), lifetime.expires_at);
        Ok(())
    }

    async fn items(&self, set: &str, now: Timestamp) -> Result<Vec<String>, Fault> {
        let shard = self.shard(set);
        let live =
            shard.sets.get(set).into_iter().flatten().filter(|(_, expires_at)| now < **expires_at);
        Ok(live.map(|(item, _)| item.to_string()).collect())
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Fault> {
        let swept = self
            .shards
            .iter()
            .map(|shard| shard.lock().unwrap_or_else(PoisonError::into_inner).sweep(now));
        Ok(swept.sum::<usize>() as u64)
    }

    fn is_shared(&self) -> bool {
        false
    }
}
