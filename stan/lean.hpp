// Stan's library without its distributions and solvers, of which the program needs only a few.
// They are a fifth of the compiler's time and memory. engine/build.py adds the densities in use.
#define STAN_MATH_PRIM_PROB_HPP
#define STAN_MATH_REV_PROB_HPP
#define STAN_MATH_PRIM_FUNCTOR_HPP
#define STAN_MATH_REV_FUNCTOR_HPP
#include <stan/math/rev.hpp>
// In this order, as these headers do not include all that they use.
#include <stan/math/rev/functor/gradient.hpp>
#include <stan/math/rev/functor/partials_propagator.hpp>
#include <stan/math/rev/functor/finite_diff_hessian_auto.hpp>
#include <stan/math/prim/prob/std_normal_rng.hpp>
