// The forward and backward passes with no scaling at all, on Wide numbers. Slow, and right for
// any transition matrix. The kernel comes here only when the scaled passes decline.
#ifndef STEPTURN_WIDE_PASSES_HPP
#define STEPTURN_WIDE_PASSES_HPP

#include <vector>

#include "transition.hpp"

namespace stepturn {

// Fills each state's density for a row, divided by the largest, whose log it returns.
inline double relative_densities(const Problem& m, std::ptrdiff_t row, Wide* density) {
  double log_density[kMaxStates] = {};
  for (int n = 0; n < m.states; ++n)
    for (int d = 0; d < m.statistics; ++d)
      log_density[n] += m.S[d * m.rows + row] * m.C[n * m.statistics + d];
  const double top = *std::max_element(log_density, log_density + m.states);
  for (int n = 0; n < m.states; ++n) density[n] = exponential<Wide>(log_density[n] - top);
  return top;
}

inline double wide_passes(const Problem& m, const double* log_delta, const Gradient* gradient) {
  const int N = m.states;
  std::vector<Wide> alpha, gamma(N * N), density(N), beta(N), ahead(N);
  double log_likelihood = 0;
  for (int track = 0; track < m.tracks; ++track) {
    const std::ptrdiff_t first = m.first_row(track), length = m.first_row(track + 1) - first;
    alpha.assign(length * N, 0);
    for (std::ptrdiff_t t = 0; t < length; ++t) {
      log_likelihood += relative_densities(m, first + t, density.data());
      transition_matrix(m, first + t, gamma.data());
      for (int j = 0; j < N; ++j) {
        Wide forecast = t == 0 ? exponential<Wide>(log_delta[track * N + j]) : Wide(0);
        for (int i = 0; t > 0 && i < N; ++i) forecast += alpha[(t - 1) * N + i] * gamma[i * N + j];
        alpha[t * N + j] = forecast * density[j];
      }
    }
    Wide likelihood = 0;
    for (int j = 0; j < N; ++j) likelihood += alpha[(length - 1) * N + j];
    log_likelihood += logarithm(likelihood);
    if (!gradient) continue;

    beta.assign(N, 1);
    for (std::ptrdiff_t t = length - 1;; --t) {
      const std::ptrdiff_t row = first + t;
      for (int j = 0; j < N; ++j) {
        const double smoothed = double(alpha[t * N + j] * beta[j] / likelihood);
        for (int d = 0; d < m.statistics; ++d)
          gradient->C[j * m.statistics + d] += m.S[d * m.rows + row] * smoothed;
        if (t == 0) gradient->log_delta[track * N + j] = smoothed;
      }
      if (t == 0) break;
      relative_densities(m, row, density.data());
      transition_matrix(m, row, gamma.data());
      for (int j = 0; j < N; ++j) ahead[j] = density[j] * beta[j];
      for (int i = 0; i < N; ++i) {
        beta[i] = 0;
        for (int j = 0; j < N; ++j) beta[i] += gamma[i * N + j] * ahead[j];
        for (int j = 0; j < N; ++j) {
          if (j == i) continue;
          const Wide excess = alpha[(t - 1) * N + i] * gamma[i * N + j] * (ahead[j] - beta[i]);
          add_logit_gradient(m, row, move_index(N, i, j), double(excess / likelihood),
                             gradient->beta);
        }
      }
    }
  }
  return log_likelihood;
}

}  // namespace stepturn
#endif
