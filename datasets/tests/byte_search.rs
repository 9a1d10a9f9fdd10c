//! Each search for the ends of lines against a plain loop. One that the processor cannot run shows as ignored,
//! which the standard harness cannot decide at run time.

#[path = "../src/files/byte_search.rs"]
mod byte_search;

use ccf_engine::InstructionSet;
use libtest_mimic::{Arguments, Completion, Trial};

use byte_search::{Portable, STRETCH, Search};

fn main() {
    let mut trials = vec![trial("portable", Some(Portable))];
    #[cfg(target_arch = "x86_64")]
    {
        let (avx2, avx512) = match InstructionSet::current() {
            InstructionSet::Baseline => (None, None),
            InstructionSet::Avx2(cpu) => (Some(cpu), None),
            InstructionSet::Avx512(cpu) => (Some(*cpu), Some(cpu)),
        };
        trials.extend([trial("avx2", avx2), trial("avx512", avx512)]);
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(name: &str, search: Option<impl Search + Send + 'static>) -> Trial {
    Trial::ignorable_test(format!("{name}_agrees_with_a_plain_loop"), move || {
        let Some(search) = search else {
            return Ok(Completion::ignored_with("the processor lacks these instructions, or they are turned off"));
        };
        check(search);
        Ok(Completion::Completed)
    })
}

fn check(search: impl Search) {
    const END: u8 = b'\n';
    let mut random = fastrand::Rng::with_seed(1);
    for one_in in [1, 2, 60, 5000] {
        let text: [u8; STRETCH] =
            std::array::from_fn(|_| if random.u32(..one_in) == 0 { END } else { random.u8(END + 1..) });
        let ends_from = |from: usize| Vec::from_iter((from..STRETCH).filter(|&at| text[at] == END).map(|at| at + 1));
        assert_eq!(search.count(END, &text), ends_from(0).len());
        for from in [0, 1, 63, 64, STRETCH - 1, STRETCH] {
            assert_eq!(search.list(END, &text, from, &mut [0; STRETCH + 1]), ends_from(from));
        }
    }
}
