// The log likelihood of all tracks and its exact gradient, on plain arrays.
#ifndef STEPTURN_EVALUATE_HPP
#define STEPTURN_EVALUATE_HPP

#include <vector>

#include "dispatch.hpp"
#include "row_passes.hpp"
#include "transition.hpp"

namespace stepturn {

// Calls visit(track, solved) for the stationary distribution at each of the first `count`
// tracks' first rows.
template <typename Visitor>
void for_each_stationary(const Problem& m, int count, Visitor visit) {
  Stationary<double> plain(m);
  Stationary<Wide> wide(m);
  for (int track = 0; track < count; ++track) {
    if (is_mild(m, track)) {
      plain.solve(track);
      visit(track, plain);
    } else {
      wide.solve(track);
      visit(track, wide);
    }
  }
}

// log_initial has `columns` columns: one, one for each track, or none for the stationary
// distribution. The gradient's log_delta has the same shape here.
inline double evaluate(const Problem& m, const double* log_initial, int columns,
                       const Gradient& gradient) {
  const std::size_t N = m.states * m.ages, size = m.tracks * N;
  const std::size_t distinct = columns ? columns : m.terms > 1 || m.animals ? m.tracks : 1;
  std::vector<double> log_delta(size), delta(size), first_state(size);
  if (columns)
    std::copy_n(log_initial, distinct * N, log_delta.begin());
  else
    for_each_stationary(m, distinct, [&](int track, const auto& solved) {
      for (std::size_t n = 0; n < N; ++n) log_delta[track * N + n] = solved.log_delta(n);
    });
  for (std::size_t e = 0; e < size; ++e) {
    const bool repeated = e >= distinct * N;
    if (repeated) log_delta[e] = log_delta[e - N];
    delta[e] = repeated ? delta[e - N] : std::exp(log_delta[e]);
  }

  Gradient by_track = gradient;
  by_track.log_delta = first_state.data();
  static const auto lane_passes = widest_lane_passes();
  double log_likelihood = 0;
  const bool exact = m.ages == 1 ? lane_passes(m, delta.data(), by_track, log_likelihood)
                                 : row_passes<double>(m, log_delta.data(), by_track, log_likelihood);
  if (!exact) {
    std::fill_n(gradient.C, m.coefficients * m.states, 0);
    std::fill_n(gradient.beta, m.terms * m.moves(), 0);
    std::fill_n(gradient.offsets, m.animals * m.moves(), 0);
    std::fill_n(gradient.ageing, N, 0);
    row_passes<Wide>(m, log_delta.data(), by_track, log_likelihood);
  }

  for (std::size_t e = size; e-- > distinct * N;) first_state[e - N] += first_state[e];
  if (columns)
    std::copy_n(first_state.begin(), distinct * N, gradient.log_delta);
  else
    for_each_stationary(m, distinct, [&](int track, auto& solved) {
      solved.add_gradient(&first_state[track * N], gradient);
    });
  return log_likelihood;
}

}  // namespace stepturn
#endif
