// The forward and backward passes on any δ, Γ and log densities. They keep to the floor of
// wide.hpp on doubles, and start again on Wide numbers if that carried any weight.
#ifndef STEPTURN_GENERAL_PASSES_HPP
#define STEPTURN_GENERAL_PASSES_HPP

#include <algorithm>
#include <vector>

#include "problem.hpp"
#include "wide.hpp"

namespace stepturn {

template <typename Real>
class GeneralPasses {
 public:
  bool exact = true;

  GeneralPasses(const Chain& chain, const double* operands)
      : c(chain), M(c.sub_states), D(c.ways), log_delta(operands),
        log_density(operands + c.density_offset()), gamma(c.matrices * M * D),
        taken(gamma.size(), Real(0)), beta(M), ahead(M) {
    const double* const log_gamma = operands + c.gamma_offset();
    for (std::ptrdiff_t u = 0; u < c.matrices; ++u)
      for (int e = 0; e < M * D; ++e)
        gamma[u * M * D + e] = exponential<Real>(log_gamma[e * c.matrices + u]);
  }

  // Returns the log likelihood, and fills its slopes along the operands.
  double run(double* slopes) {
    std::fill_n(slopes, c.gamma_offset(), 0);
    double log_likelihood = 0;
    for (int track = 0; track < c.tracks && exact; ++track) {
      const std::ptrdiff_t first = c.first_row(track), length = c.first_row(track + 1) - first;
      const int start = std::min(track, c.starts - 1) * M;
      log_likelihood += forward(first, length, log_delta + start);
      backward(first, length, slopes + start, slopes + c.density_offset());
    }
    for (std::ptrdiff_t u = 0; u < c.matrices; ++u)
      for (int e = 0; e < M * D; ++e)
        slopes[c.gamma_offset() + e * c.matrices + u] = double(taken[u * M * D + e]);
    return log_likelihood;
  }

 private:
  const Chain& c;
  const int M, D;
  const double *const log_delta, *const log_density;
  std::vector<Real> gamma, taken;  // for each Γ and way: its probability, and its expected count
  std::vector<Real> beta, ahead, alpha, density;

  std::ptrdiff_t gamma_into(std::ptrdiff_t row) const {
    return std::ptrdiff_t(c.gamma_of[row] - 1) * M * D;
  }

  Real normalise(Real* vector) {
    Real total = 0;
    for (int m = 0; m < M; ++m) total += vector[m] = floored(vector[m]);
    exact = exact && outweighs_floor(total);
    const Real scale = Real(1) / total;
    for (int m = 0; m < M; ++m) vector[m] = vector[m] * scale;
    return total;
  }

  double forward(std::ptrdiff_t first, std::ptrdiff_t length, const double* start) {
    alpha.assign(length * M, Real(0));
    density.resize(length * c.states);
    double log_likelihood = 0;
    Real product = 1;
    for (std::ptrdiff_t t = 0; t < length; ++t) {
      Real *const now = &alpha[t * M], *const P = &density[t * c.states];
      const double* const logs = log_density + first + t;
      double top = logs[0];
      for (int n = 1; n < c.states; ++n) top = std::max(top, logs[n * c.rows]);
      for (int n = 0; n < c.states; ++n) P[n] = floored(exponential<Real>(logs[n * c.rows] - top));
      if (t == 0) {
        for (int m = 0; m < M; ++m) now[m] = exponential<Real>(start[m]);
      } else {
        const Real* const step = &gamma[gamma_into(first + t)];
        for (int m = 0; m < M; ++m)
          for (int e = m * D; e < (m + 1) * D; ++e) now[c.successor[e]] += now[m - M] * step[e];
      }
      for (int m = 0; m < M; ++m) now[m] = now[m] * P[c.state_of[m]];
      product = product * normalise(now);
      log_likelihood += top;
      if (double(product) < 1e-100 || t + 1 == length) {
        log_likelihood += logarithm(product);
        product = 1;
      }
    }
    return log_likelihood;
  }

  // The slope along each log is the posterior probability of what it is the log of.
  void backward(std::ptrdiff_t first, std::ptrdiff_t length, double* of_start, double* of_density) {
    std::fill(beta.begin(), beta.end(), Real(1));
    for (std::ptrdiff_t t = length - 1; t >= 0; --t) {
      const Real* const now = &alpha[t * M];
      const bool is_last = t + 1 == length;
      const std::ptrdiff_t onward = is_last ? 0 : gamma_into(first + t + 1);
      Real overlap = 0;
      for (int m = 0; m < M; ++m) {
        if (!is_last) {
          beta[m] = 0;
          for (int e = m * D; e < (m + 1) * D; ++e)
            beta[m] += gamma[onward + e] * ahead[c.successor[e]];
        }
        overlap += now[m] * beta[m];
      }
      exact = exact && outweighs_floor(overlap);
      const Real scale = Real(1) / overlap;
      for (int n = 0; n < c.states; ++n) of_density[n * c.rows + first + t] = 0;
      for (int m = 0; m < M; ++m) {
        const Real weight = now[m] * scale;
        const double smoothed = double(weight * beta[m]);
        of_density[c.state_of[m] * c.rows + first + t] += smoothed;
        if (t == 0) of_start[m] += smoothed;
        for (int e = m * D; !is_last && e < (m + 1) * D; ++e)
          taken[onward + e] += weight * gamma[onward + e] * ahead[c.successor[e]];
      }
      normalise(beta.data());
      for (int m = 0; m < M; ++m) ahead[m] = density[t * c.states + c.state_of[m]] * beta[m];
    }
  }
};

}  // namespace stepturn
#endif
