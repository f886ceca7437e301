//! Reading many attributes. All are judged and recorded first. Then they are fetched a chunk at a time,
//! a little ahead of whoever takes the values, so that few values are held at once.

mod fetch;

use std::{collections::VecDeque, sync::Arc, vec};

use fetch::Fetcher;
use tantalus_policy::ObjectName;
use tantalus_runtime::{Caller, CountedReads, Effect};
use tokio::task::JoinHandle;

use super::{MBeanServer, dispatch::Outcome};
use crate::{Attribute, JmxError, MBean, call::Call};

/// One thing that a client asked to read.
pub(crate) struct Asked {
    /// The name or pattern that it gave.
    pub(crate) name: ObjectName,
    /// The attributes that it named, for the audit log. Empty is all.
    pub(crate) attributes: String,
    pub(crate) wanted: Vec<Wanted>,
}

/// Some attributes of one MBean.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub(crate) mbean: MBean,
    /// Their places among the MBean's attributes.
    pub(crate) places: Arc<[usize]>,
}

/// The outcomes for each [`Wanted`], in the order asked.
pub(crate) struct Readings {
    fetcher: Arc<Fetcher>,
    waiting: vec::IntoIter<Judged>,
    under_way: VecDeque<(Chunk, JoinHandle<Vec<Outcome>>)>,
    /// The chunk that is being taken, how many of it have been, and the outcomes for the rest.
    chunk: Chunk,
    taken: usize,
    outcomes: vec::IntoIter<Outcome>,
}

type Chunk = Arc<[Judged]>;

struct Judged {
    wanted: Wanted,
    /// The places that the common record does not cover, such as those refused. Each gets its own.
    uncounted: Vec<usize>,
}

/// One request to a JVM is about no more than this, unless one MBean has more attributes.
const CHUNK_MBEANS: usize = 400;
const CHUNK_ATTRIBUTES: usize = 5000;
/// With this many chunks under way, a JVM has the next at hand while we read the last.
const AHEAD: usize = 3;
/// The room in a record for what was asked.
const SHOWN_BYTES: usize = 2400;

impl MBeanServer {
    /// Reads several attributes. Each is refused, or fails, on its own.
    pub(crate) async fn get_each(&self, wanted: &[(&MBean, &str)]) -> Vec<Outcome> {
        let find = |&(mbean, attribute): &(&MBean, &str)| mbean.place_of_attribute(attribute);
        let of_one_mbean = |wanted: &[(&MBean, &str)]| {
            let places = wanted.iter().flat_map(find).collect();
            let wanted = Wanted { mbean: wanted[0].0.clone(), places };
            let names: Vec<_> = wanted.attributes().map(Attribute::name).collect();
            let (name, attributes) = (wanted.mbean.name().clone(), names.join(","));
            Asked { name, attributes, wanted: vec![wanted] }
        };
        let asked = wanted.chunk_by(|a, b| std::ptr::eq(a.0, b.0)).map(of_one_mbean).collect();
        let mut readings = match self.read_many(asked).await {
            Ok(readings) => readings,
            Err(error) => return vec![Err(error); wanted.len()],
        };
        let mut outcomes = Vec::new();
        while let Some((_, more)) = readings.next().await {
            outcomes.extend(more);
        }
        let mut outcomes = outcomes.into_iter();
        let outcome = |one| find(one).and_then(|_| outcomes.next().unwrap_or_else(no_answer));
        wanted.iter().map(outcome).collect()
    }

    /// Judges and records the reads of one request.
    pub(crate) async fn read_many(&self, asked: Vec<Asked>) -> Result<Readings, JmxError> {
        let caller = self.caller().await?;
        let mut counted = caller.count_reads();
        let title = match &asked[..] {
            [one] => self.title(&one.name, "getAttributes"),
            _ => self.title(&"*:*".parse()?, "getAttributes"),
        };
        let (mut judged, mut shown) = (Vec::new(), Shown::default());
        for Asked { name, attributes, wanted } in asked {
            let mut count = 0;
            for wanted in wanted {
                let uncounted = match &mut counted {
                    Some(counted) => self.count(&caller, counted, &wanted, judged.last()),
                    None => wanted.places.to_vec(),
                };
                count += (wanted.places.len() - uncounted.len()) as u64;
                judged.push(Judged { wanted, uncounted });
                tokio::task::consume_budget().await;
            }
            shown.add(count, &name, &attributes);
        }
        // One read alone keeps the ordinary record, which says more.
        let counted = counted.filter(|counted| counted.count() > 1);
        let allowed = counted.map(|counted| counted.record(title, &shown.into_args()));
        Ok(Readings {
            fetcher: Arc::new(Fetcher::new(self.clone(), allowed, judged.len())),
            waiting: judged.into_iter(),
            under_way: VecDeque::new(),
            chunk: Arc::default(),
            taken: 0,
            outcomes: Vec::new().into_iter(),
        })
    }

    /// Counts the reads that are allowed and change nothing, and gives the places of the others.
    fn count(
        &self,
        caller: &Caller,
        counted: &mut CountedReads<'_>,
        wanted: &Wanted,
        previous: Option<&Judged>,
    ) -> Vec<usize> {
        let (snapshot, Wanted { mbean, places }) = (caller.snapshot(), wanted);
        if let Some(Judged { wanted: previous, uncounted }) = previous
            && Arc::ptr_eq(previous.mbean.shape(), mbean.shape())
            && previous.places == *places
            && counted.repeat_for(mbean.name())
        {
            return uncounted.clone();
        }
        counted.start(mbean.name());
        let is_uncounted = |&place: &usize| {
            let getter = mbean.attributes()[place].getter();
            let read = Call::new(snapshot, mbean, getter, &[], None);
            getter.effect != Effect::Reads
                || !read.present(snapshot, self.place(), |call| counted.add(call))
        };
        places.iter().copied().filter(is_uncounted).collect()
    }
}

impl Wanted {
    pub(crate) fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.places.iter().map(|&place| &self.mbean.attributes()[place])
    }
}

impl Readings {
    /// The next MBean, and the outcome for each attribute that is wanted of it.
    pub(crate) async fn next(&mut self) -> Option<(&Wanted, Vec<Outcome>)> {
        if self.taken == self.chunk.len() {
            let (chunk, outcomes) = self.fetch_chunk().await?;
            (self.chunk, self.taken, self.outcomes) = (chunk, 0, outcomes.into_iter());
        }
        let wanted = &self.chunk.get(self.taken)?.wanted;
        self.taken += 1;
        let outcomes = wanted.places.iter().map(|_| self.outcomes.next().unwrap_or_else(no_answer));
        Some((wanted, outcomes.collect()))
    }

    /// The error that showed the JVM to be gone, if one has.
    #[cfg(feature = "jolokia")]
    pub(crate) fn lost(&self) -> Option<JmxError> {
        self.fetcher.lost.get().cloned()
    }

    /// Each chunk but a lone one has a task of its own, so a slow client never leaves a JVM waiting to be
    /// heard.
    async fn fetch_chunk(&mut self) -> Option<(Chunk, Vec<Outcome>)> {
        while self.under_way.len() < AHEAD
            && let Some(chunk) = self.cut_chunk()
        {
            if self.under_way.is_empty() && self.waiting.len() == 0 {
                let outcomes = Box::pin(self.fetcher.fetch(&chunk)).await;
                return Some((chunk, outcomes));
            }
            let (fetcher, copy) = (self.fetcher.clone(), chunk.clone());
            let task = tokio::spawn(async move { fetcher.fetch(&copy).await });
            self.under_way.push_back((chunk, task));
        }
        let (chunk, task) = self.under_way.pop_front()?;
        Some((chunk, task.await.unwrap_or_default()))
    }

    fn cut_chunk(&mut self) -> Option<Chunk> {
        let mut attributes = 0;
        let fitting = self.waiting.as_slice().iter().take(CHUNK_MBEANS).take_while(|judged| {
            attributes += judged.wanted.places.len();
            attributes <= CHUNK_ATTRIBUTES
        });
        let count = fitting.count().max(1);
        (self.waiting.len() > 0).then(|| self.waiting.by_ref().take(count).collect())
    }
}

/// What a record says was asked for: the first requests in full, and a count for the others.
#[derive(Default)]
struct Shown {
    args: Vec<String>,
    bytes: usize,
    others: u64,
}

impl Shown {
    fn add(&mut self, count: u64, name: &ObjectName, attributes: &str) {
        if count == 0 || self.bytes >= SHOWN_BYTES {
            self.others += count;
            return;
        }
        let attributes = if attributes.is_empty() { "*" } else { attributes };
        let arg = format!("{count} × {name} {attributes}");
        self.bytes += arg.len();
        self.args.push(arg);
    }

    fn into_args(mut self) -> Vec<String> {
        self.args.extend((self.others > 0).then(|| format!("{} × others", self.others)));
        self.args
    }
}

pub(super) fn no_answer() -> Outcome {
    Err(JmxError::Unreachable("The JVM gave no answer".into()))
}
