// The forward and backward passes over states and their dwell times, on Wide numbers. They are slow,
// and the kernel comes here when faster passes decline.
#ifndef STEPTURN_ROW_PASSES_HPP
#define STEPTURN_ROW_PASSES_HPP

#include <numeric>
#include <vector>

#include "transition.hpp"

namespace stepturn {

class RowPasses {
 public:
  // `densities`, states × rows, holds the log densities that are computed row by row, if any are.
  // It is left holding the slopes along them.
  RowPasses(const Problem& problem, double* densities, const Gradient& slopes)
      : m(problem), by_row(m.by_row.empty() ? nullptr : densities), gradient(slopes), N(m.states),
        A(m.depth), E(N * A), hazard(E), odds(N * N), leaving(N), stay(E), leave(E), beta(E),
        ahead(E) {
    for (int e = 0; e < E; ++e) hazard[e] = exponential<Wide>(m.of_kind[e]);
  }

  double forward(int track, const double* log_delta) {
    const std::ptrdiff_t first = m.first_row(track), length = m.first_row(track + 1) - first;
    alpha.resize(length * E);
    density.resize(length * N);
    double log_likelihood = 0;
    for (std::ptrdiff_t t = 0; t < length; ++t) {
      Wide *const now = &alpha[t * E], *const P = &density[t * N];
      log_likelihood += relative_densities(first + t, P);
      if (t == 0) {
        for (int e = 0; e < E; ++e) now[e] = exponential<Wide>(log_delta[e]);
      } else {
        if (t == 1 || gamma_changes_at(first + t)) set_gamma(first + t);
        advance(now - E, now);
      }
      for (int j = 0; j < N; ++j)
        for (int e = j * A; e < (j + 1) * A; ++e) now[e] = now[e] * P[j];
      log_likelihood += logarithm(normalise(now));
    }
    return log_likelihood;
  }

  void backward(int track) {
    const std::ptrdiff_t first = m.first_row(track), length = m.first_row(track + 1) - first;
    std::fill(beta.begin(), beta.end(), Wide(1));
    for (std::ptrdiff_t t = length - 1;; --t) {
      const std::ptrdiff_t row = first + t;
      const Wide *const now = &alpha[t * E], *const P = &density[t * N];
      Wide weight[kMaxStates], total = 0;
      for (int j = 0; j < N; ++j) total += weight[j] = dot(now + j * A, &beta[j * A]);
      for (int j = 0; j < N; ++j) add_to_densities(row, j, double(weight[j] / total));
      if (t == 0) {
        for (int e = 0; e < E; ++e)
          gradient.log_delta[track * E + e] = double(now[e] * beta[e] / total);
        return;
      }
      if (t + 1 < length && gamma_changes_at(row + 1)) set_gamma(row);
      for (int j = 0; j < N; ++j)
        for (int e = j * A; e < (j + 1) * A; ++e) ahead[e] = P[j] * beta[e];
      retreat(row, now - E);
    }
  }

 private:
  const Problem& m;
  double* const by_row;
  const Gradient& gradient;
  const int N, A, E;
  std::vector<Wide> hazard, odds, leaving, stay, leave, beta, ahead, alpha, density;

  static Wide dot(const Wide* a, const Wide* b, int count) {
    Wide total = 0;
    for (int e = 0; e < count; ++e) total += a[e] * b[e];
    return total;
  }
  Wide dot(const Wide* a, const Wide* b) const { return dot(a, b, A); }
  Wide normalise(Wide* vector) {
    const Wide total = std::accumulate(vector, vector + E, Wide(0));
    for (int e = 0; e < E; ++e) vector[e] = vector[e] / total;
    return total;
  }

  // Fills each state's density for a row, divided by the largest, whose log it returns.
  double relative_densities(std::ptrdiff_t row, Wide* P) const {
    double log_density[kMaxStates] = {};
    if (by_row) std::copy_n(by_row + row * N, N, log_density);
    for (int d = 0; d < m.statistics; ++d)
      for (int n = 0; n < N; ++n)
        log_density[n] += m.S[d * m.rows + row] * m.C[n * m.statistics + d];
    const double top = *std::max_element(log_density, log_density + N);
    for (int n = 0; n < N; ++n) P[n] = exponential<Wide>(log_density[n] - top);
    return top;
  }
  void add_to_densities(std::ptrdiff_t row, int state, double smoothed) const {
    for (int d = 0; d < m.statistics; ++d)
      gradient.C[state * m.statistics + d] += m.S[d * m.rows + row] * smoothed;
    if (by_row) by_row[row * N + state] = smoothed;
  }

  bool gamma_changes_at(std::ptrdiff_t row) const {
    if (m.terms > 1) return true;
    for (const int* level : m.level)
      if (m.grouped && level[row] != level[row - 1]) return true;
    return false;
  }

  // At dwell time a, state i stays with stay[i, a], and goes to j with leave[i, a] · odds[i, j].
  void set_gamma(std::ptrdiff_t row) {
    for (int i = 0; i < N; ++i) {
      Wide total = 0;
      for (int j = 0; j < N; ++j)
        total += odds[i * N + j] =
            i == j ? Wide(0) : exponential<Wide>(logit(m, row, transition_index(N, i, j)));
      leaving[i] = total;
      for (int e = i * A; e < (i + 1) * A; ++e) {
        stay[e] = Wide(1) / (Wide(1) + total * hazard[e]);
        leave[e] = stay[e] * hazard[e];
      }
    }
  }

  void advance(const Wide* before, Wide* next) const {
    Wide left[kMaxStates];
    for (int i = 0; i < N; ++i) left[i] = dot(before + i * A, &leave[i * A]);
    for (int j = 0; j < N; ++j) {
      const int newest = j * A, oldest = newest + A - 1;
      next[newest] = 0;
      for (int i = 0; i < N; ++i) next[newest] += left[i] * odds[i * N + j];
      for (int e = newest; e < oldest; ++e) next[e + 1] = before[e] * stay[e];
      next[oldest] += before[oldest] * stay[oldest];
    }
  }

  // Takes β to the row before. The gradient for a logit is the probability of that transition, less
  // what Γ predicts from the smoothed state of the row before.
  void retreat(std::ptrdiff_t row, const Wide* before) {
    Wide onward[kMaxStates];
    for (int i = 0; i < N; ++i) {
      const int newest = i * A, oldest = newest + A - 1;
      Wide sum = 0;
      for (int j = 0; j < N; ++j) sum += odds[i * N + j] * ahead[j * A];
      onward[i] = sum;
      for (int e = newest; e < oldest; ++e) beta[e] = stay[e] * ahead[e + 1] + leave[e] * sum;
      beta[oldest] = stay[oldest] * ahead[oldest] + leave[oldest] * sum;
    }
    const Wide total = dot(before, beta.data(), E), scale = Wide(1) / total;
    Wide entered[kMaxStates];
    for (int j = 0; j < N; ++j) entered[j] = ahead[j * A];
    for (int i = 0; i < N; ++i) {
      Wide* const weight = &ahead[i * A];  // no longer needed, so it holds α · leave
      const Wide gained = onward[i], lost = leaving[i];
      for (int e = i * A; e < (i + 1) * A; ++e) ahead[e] = before[e] * leave[e] * scale;
      for (int e = i * A; A > 1 && e < (i + 1) * A; ++e)
        gradient.of_kind[e] += double(ahead[e] * (gained - lost * beta[e]));
      const Wide moved = dot(before + i * A, &leave[i * A]) * scale;
      const Wide predicted = dot(weight, &beta[i * A]);
      for (int j = 0; j < N; ++j)
        if (j != i)
          add_logit_gradient(m, row, transition_index(N, i, j),
                             double(odds[i * N + j] * (moved * entered[j] - predicted)), gradient);
    }
    normalise(beta.data());
  }
};

inline bool row_passes(const Problem& m, const double* log_delta, double* densities,
                       const Gradient& gradient, double& log_likelihood) {
  RowPasses passes(m, densities, gradient);
  log_likelihood = 0;
  for (int track = 0; track < m.tracks; ++track) {
    const std::size_t start = std::size_t(track) * m.states * m.depth;
    log_likelihood += passes.forward(track, log_delta + start);
    passes.backward(track);
  }
  return true;
}

}  // namespace stepturn
#endif
