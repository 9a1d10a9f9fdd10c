//! The runs of a sweep: one job with a setting varied.

use ccf_engine::Method;

use crate::job::Job;

const FINGERPRINT_BITS: [u32; 9] = [4, 6, 8, 10, 12, 14, 16, 20, 24];
const BATCH_SIZES: [u64; 5] = [1 << 14, 1 << 16, 1 << 18, 1 << 20, 1 << 22];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    Bits,
    Threads,
}

impl Sweep {
    /// All get one seed: that of `job`, or else `seed`.
    pub fn jobs(self, mut job: Job, seed: u64) -> Vec<Job> {
        job.arguments.tuning.seed.get_or_insert(seed);
        // Only two methods have a filter to tune.
        if job.arguments.method != Method::Query {
            job.arguments.method = Method::Decode;
        }
        job.arguments.accuracy = self == Self::Bits;

        let mut jobs = Vec::new();
        match self {
            Self::Bits => {
                for bits in FINGERPRINT_BITS {
                    job.arguments.tuning.fingerprint_bits = Some(bits);
                    jobs.push(job.clone());
                }
            }
            Self::Threads => {
                for threads in thread_counts(job.arguments.resources.resources().threads().max(2)) {
                    for batch in BATCH_SIZES {
                        job.arguments.resources.threads = Some(threads as u16);
                        job.arguments.batch = Some(batch);
                        jobs.push(job.clone());
                    }
                }
            }
        }
        jobs
    }
}

/// The powers of two below `most`, and `most` itself.
fn thread_counts(most: usize) -> Vec<usize> {
    let mut counts: Vec<usize> = (0..).map(|power| 1 << power).take_while(|&threads| threads < most).collect();
    counts.push(most);
    counts
}
