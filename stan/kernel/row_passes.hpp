// The forward and backward passes row by row, over states and their dwell times.
//
// On doubles they serve semi-Markov models. They say whether the floor of wide.hpp carried any
// weight. On Wide numbers they are slow, and right for any model: the kernel comes here when other
// passes decline.
#ifndef STEPTURN_ROW_PASSES_HPP
#define STEPTURN_ROW_PASSES_HPP

#include <type_traits>
#include <vector>

#include "transition.hpp"

namespace stepturn {

template <typename Real>
class RowPasses {
 public:
  // `densities`, states × rows, holds the log densities that are computed row by row, if any are.
  // It is left holding the slopes along them.
  RowPasses(const Problem& problem, double* densities, const Gradient& slopes)
      : m(problem), by_row(m.by_row.empty() ? nullptr : densities), gradient(slopes), N(m.states),
        A(m.dwell_limit), E(N * A), hazard(E), odds(N * N), leaving(N), stay(E), leave(E), beta(E),
        ahead(E) {
    for (int e = 0; e < E; ++e) hazard[e] = bounded(m.hazard[e]);
  }

  bool exact = true;

  double forward(int track, const double* log_delta) {
    const std::ptrdiff_t first = m.first_row(track), length = m.first_row(track + 1) - first;
    alpha.resize(length * E);
    density.resize(length * N);
    double log_likelihood = 0;
    Real product = 1;
    for (std::ptrdiff_t t = 0; t < length; ++t) {
      Real *const now = &alpha[t * E], *const P = &density[t * N];
      log_likelihood += relative_densities(first + t, P);
      if (t == 0) {
        for (int e = 0; e < E; ++e) now[e] = exponential<Real>(log_delta[e]);
      } else {
        if (t == 1 || gamma_changes_at(first + t)) set_gamma(first + t);
        advance(now - E, now);
      }
      for (int j = 0; j < N; ++j)
        for (int e = j * A; e < (j + 1) * A; ++e) now[e] = floored(now[e] * P[j]);
      product = product * normalise(now);
      if (double(product) < 1e-100 || t + 1 == length) {
        log_likelihood += logarithm(product);
        product = 1;
      }
    }
    return log_likelihood;
  }

  void backward(int track) {
    const std::ptrdiff_t first = m.first_row(track), length = m.first_row(track + 1) - first;
    std::fill(beta.begin(), beta.end(), Real(1));
    for (std::ptrdiff_t t = length - 1;; --t) {
      const std::ptrdiff_t row = first + t;
      const Real *const now = &alpha[t * E], *const P = &density[t * N];
      Real weight[kMaxStates], total = 0;
      for (int j = 0; j < N; ++j) total += weight[j] = dot(now + j * A, &beta[j * A]);
      require_weight(total);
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
  static constexpr bool kDouble = std::is_same_v<Real, double>;
  static constexpr double kLargestLogit = 100;
  const Problem& m;
  double* const by_row;
  const Gradient& gradient;
  const int N, A, E;
  std::vector<Real> hazard, odds, leaving, stay, leave, beta, ahead, alpha, density;

  Real bounded(double logit) {
    if (kDouble && !(logit <= kLargestLogit)) exact = false;
    return exponential<Real>(logit);
  }
  void require_weight(Real overlap) { exact = exact && outweighs_floor(overlap); }
  // Four sums at once, since the compiler may not reorder one.
  static Real dot(const Real* a, const Real* b, int count) {
    Real sums[4] = {0, 0, 0, 0};
    int e = 0;
    for (; e + 4 <= count; e += 4)
      for (int k = 0; k < 4; ++k) sums[k] += a[e + k] * b[e + k];
    for (; e < count; ++e) sums[0] += a[e] * b[e];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  Real dot(const Real* a, const Real* b) const { return dot(a, b, A); }
  Real normalise(Real* vector) {
    static thread_local std::vector<Real> ones;
    ones.resize(E, Real(1));
    const Real total = dot(vector, ones.data(), E), scale = Real(1) / total;
    require_weight(total);
    for (int e = 0; e < E; ++e) vector[e] = vector[e] * scale;
    return total;
  }

  // Fills each state's density for a row, divided by the largest, whose log it returns.
  double relative_densities(std::ptrdiff_t row, Real* P) const {
    double log_density[kMaxStates] = {};
    if (by_row) std::copy_n(by_row + row * N, N, log_density);
    for (int d = 0; d < m.statistics; ++d)
      for (int n = 0; n < N; ++n)
        log_density[n] += m.S[d * m.rows + row] * m.C[n * m.statistics + d];
    const double top = *std::max_element(log_density, log_density + N);
    for (int n = 0; n < N; ++n) P[n] = floored(exponential<Real>(log_density[n] - top));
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
      Real total = 0;
      for (int j = 0; j < N; ++j)
        total += odds[i * N + j] =
            i == j ? Real(0) : bounded(logit(m, row, transition_index(N, i, j)));
      leaving[i] = total;
      for (int e = i * A; e < (i + 1) * A; ++e) {
        stay[e] = Real(1) / (Real(1) + total * hazard[e]);
        leave[e] = stay[e] * hazard[e];
      }
    }
  }

  void advance(const Real* before, Real* next) const {
    Real left[kMaxStates];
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
  void retreat(std::ptrdiff_t row, const Real* before) {
    Real onward[kMaxStates];
    for (int i = 0; i < N; ++i) {
      const int newest = i * A, oldest = newest + A - 1;
      Real sum = 0;
      for (int j = 0; j < N; ++j) sum += odds[i * N + j] * ahead[j * A];
      onward[i] = sum;
      for (int e = newest; e < oldest; ++e) beta[e] = stay[e] * ahead[e + 1] + leave[e] * sum;
      beta[oldest] = stay[oldest] * ahead[oldest] + leave[oldest] * sum;
    }
    const Real total = dot(before, beta.data(), E), scale = Real(1) / total;
    require_weight(total);
    Real entered[kMaxStates];
    for (int j = 0; j < N; ++j) entered[j] = ahead[j * A];
    for (int i = 0; i < N; ++i) {
      Real* const weight = &ahead[i * A];  // no longer needed, so it holds α · leave
      const Real gained = onward[i], lost = leaving[i];
      for (int e = i * A; e < (i + 1) * A; ++e) ahead[e] = before[e] * leave[e] * scale;
      for (int e = i * A; A > 1 && e < (i + 1) * A; ++e)
        gradient.hazard[e] += double(ahead[e] * (gained - lost * beta[e]));
      const Real moved = dot(before + i * A, &leave[i * A]) * scale;
      const Real predicted = dot(weight, &beta[i * A]);
      for (int j = 0; j < N; ++j)
        if (j != i)
          add_logit_gradient(m, row, transition_index(N, i, j),
                             double(odds[i * N + j] * (moved * entered[j] - predicted)), gradient);
    }
    for (int e = 0; e < E; ++e) beta[e] = floored(beta[e]);
    normalise(beta.data());
  }
};

// False where doubles were not exact to rounding.
template <typename Real>
bool row_passes(const Problem& m, const double* log_delta, double* densities,
                const Gradient& gradient, double& log_likelihood) {
  RowPasses<Real> passes(m, densities, gradient);
  log_likelihood = 0;
  for (int track = 0; track < m.tracks && passes.exact; ++track) {
    const std::size_t start = std::size_t(track) * m.states * m.dwell_limit;
    log_likelihood += passes.forward(track, log_delta + start);
    passes.backward(track);
  }
  return passes.exact;
}

}  // namespace stepturn
#endif
