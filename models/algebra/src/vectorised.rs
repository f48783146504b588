//! Compiles a plain loop once for each set of vector instructions, and chooses among them at run time.

use pulp::{Arch, Simd, WithSimd};

/// A loop with its arguments. `run` must be `#[inline(always)]`, and so must all that it calls: only what is inlined gets the
/// chosen instructions. A closure would not do, since its call is not always inlined.
pub trait Loop {
    fn run(self);
}

/// Runs a loop with the processor's vector instructions.
pub fn run_vectorised(body: impl Loop) {
    struct Dispatched<L>(L);

    impl<L: Loop> WithSimd for Dispatched<L> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            self.0.run();
        }
    }

    Arch::new().dispatch(Dispatched(body));
}
