// The log likelihood of all tracks and its exact gradient, on plain arrays.
#ifndef STEPTURN_EVALUATE_HPP
#define STEPTURN_EVALUATE_HPP

#include <vector>

#include "dispatch.hpp"
#include "transition.hpp"
#include "wide_passes.hpp"

namespace stepturn {

// Calls visit(index, solved) for the stationary distribution at each of the first `count`
// tracks' first rows.
template <typename Visitor>
void for_each_stationary(const Problem& m, int count, Visitor visit) {
  Stationary<double> plain(m);
  Stationary<Wide> wide(m);
  for (int track = 0; track < count; ++track) {
    const std::ptrdiff_t row = m.first_row(track);
    if (is_mild(m, row)) {
      plain.solve(row);
      visit(track, plain);
    } else {
      wide.solve(row);
      visit(track, wide);
    }
  }
}

// Tracks start from log_initial, or from the stationary distribution where that is null.
// `gradient` may be null. Its log_delta has one column here: the gradient for log_initial.
inline double evaluate(const Problem& m, const double* log_initial, const Gradient* gradient) {
  const int N = m.states, size = m.tracks * N;
  const int distinct = !log_initial && m.terms > 1 ? m.tracks : 1;
  std::vector<double> log_delta(size), delta(size), first_state(size);
  if (log_initial)
    std::copy(log_initial, log_initial + N, log_delta.begin());
  else
    for_each_stationary(m, distinct, [&](int track, const auto& solved) {
      for (int n = 0; n < N; ++n) log_delta[track * N + n] = solved.log_delta(n);
    });
  bool mild = true;
  for (int e = 0; e < size; ++e) {
    const bool repeated = e >= distinct * N;
    if (repeated) log_delta[e] = log_delta[e - N];
    delta[e] = repeated ? delta[e - N] : std::exp(log_delta[e]);
    mild = mild && log_delta[e] >= -2 * kMildLogit;
  }

  const Gradient by_track = {gradient ? gradient->C : nullptr, gradient ? gradient->beta : nullptr,
                             first_state.data()};
  const Gradient* wanted = gradient ? &by_track : nullptr;
  static const auto scaled_passes = widest_scaled_passes();
  double log_likelihood = 0;
  if (!mild || !scaled_passes(m, delta.data(), wanted, log_likelihood))
    log_likelihood = wide_passes(m, log_delta.data(), wanted);
  if (!gradient) return log_likelihood;

  for (int e = size - 1; e >= distinct * N; --e) first_state[e - N] += first_state[e];
  if (log_initial)
    std::copy_n(first_state.begin(), N, gradient->log_delta);
  else
    for_each_stationary(m, distinct, [&](int track, auto& solved) {
      solved.add_gradient(&first_state[track * N], gradient->beta);
    });
  return log_likelihood;
}

}  // namespace stepturn
#endif
