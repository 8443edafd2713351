// One row's transition matrix and its stationary distribution, on doubles or Wide numbers.
#ifndef STEPTURN_TRANSITION_HPP
#define STEPTURN_TRANSITION_HPP

#include <vector>

#include "problem.hpp"
#include "wide.hpp"

namespace stepturn {

inline double logit(const Problem& m, std::ptrdiff_t row, int transition) {
  const double* beta = m.beta + transition * m.terms;
  double sum = beta[0];
  for (const Term& term : m.sums[transition])
    sum += m.value[m.place(term, row)] * m.factor(term, row);
  for (int k = 1; k < m.terms; ++k) sum += m.X[(k - 1) * m.rows + row] * beta[k];
  return sum;
}

// Whether doubles can hold the stationary distribution of a track's first row.
inline bool is_mild(const Problem& m, int track) {
  for (int transition = 0; transition < m.transitions(); ++transition)
    if (!(std::fabs(logit(m, m.first_row(track), transition)) <= 300.0 / m.states)) return false;
  return true;
}

inline void add_logit_gradient(const Problem& m, std::ptrdiff_t row, int transition, double slope,
                               const Gradient& gradient) {
  gradient.beta[transition * m.terms] += slope;
  for (const Term& term : m.sums[transition])
    gradient.value[m.place(term, row)] += m.factor(term, row) * slope;
  for (int k = 1; k < m.terms; ++k)
    gradient.beta[transition * m.terms + k] += m.X[(k - 1) * m.rows + row] * slope;
}

// Fills gamma, row-major, with the matrix of a track's first row.
template <typename Real>
void first_matrix(const Problem& m, int track, Real* gamma) {
  const int N = m.states;
  for (int i = 0; i < N; ++i) {
    Real total = 0;
    for (int j = 0; j < N; ++j) {
      const double eta = i == j ? 0 : logit(m, m.first_row(track), transition_index(N, i, j));
      total += gamma[i * N + j] = exponential<Real>(eta);
    }
    for (int j = 0; j < N; ++j) gamma[i * N + j] = gamma[i * N + j] / total;
  }
}

// Grassmann, Taksar and Heyman's elimination. It never subtracts, so it stays accurate where
// Γ is close to the identity and solving δ(I − Γ + U) = 1 would not.
template <typename Real>
class Stationary {
 public:
  explicit Stationary(const Problem& problem)
      : m(problem), N(m.states), gamma(N * N), P(N * N), dP(N * N), out(N), x(N), dx(N) {}

  void solve(int which) {
    track = which;
    first_matrix(m, track, gamma.data());
    P = gamma;
    for (int n = N - 1; n > 0; --n) {
      out[n] = 0;
      for (int j = 0; j < n; ++j) out[n] += P[n * N + j];
      for (int i = 0; i < n; ++i) {
        P[i * N + n] = P[i * N + n] / out[n];
        for (int j = 0; j < n; ++j) P[i * N + j] += P[i * N + n] * P[n * N + j];
      }
    }
    total = x[0] = 1;
    for (int n = 1; n < N; ++n) {
      x[n] = 0;
      for (int i = 0; i < n; ++i) x[n] += x[i] * P[i * N + n];
      total += x[n];
    }
  }

  double log_delta(int n) const { return logarithm(x[n] / total); }

  // Runs `solve` backwards, from the gradient for log δ to the gradient for beta.
  void add_gradient(const double* log_delta_gradient, const Gradient& gradient) {
    double weight = 0;
    for (int n = 0; n < N; ++n) weight += log_delta_gradient[n];
    for (int n = 0; n < N; ++n) dx[n] = Real(log_delta_gradient[n]) / x[n] - Real(weight) / total;
    std::fill(dP.begin(), dP.end(), Real(0));
    for (int n = N - 1; n > 0; --n)
      for (int i = 0; i < n; ++i) {
        dP[i * N + n] += dx[n] * x[i];
        dx[i] += dx[n] * P[i * N + n];
      }
    for (int n = 1; n < N; ++n) {
      Real d_out = 0;
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) {
          dP[i * N + n] += dP[i * N + j] * P[n * N + j];
          dP[n * N + j] += dP[i * N + j] * P[i * N + n];
        }
        dP[i * N + n] = dP[i * N + n] / out[n];
        d_out = d_out - dP[i * N + n] * P[i * N + n];
      }
      for (int j = 0; j < n; ++j) dP[n * N + j] += d_out;
    }
    for (int i = 0; i < N; ++i) {
      Real expected = 0;
      for (int j = 0; j < N; ++j) expected += dP[i * N + j] * gamma[i * N + j];
      for (int j = 0; j < N; ++j)
        if (j != i)
          add_logit_gradient(m, m.first_row(track), transition_index(N, i, j),
                             double(gamma[i * N + j] * (dP[i * N + j] - expected)), gradient);
    }
  }

 private:
  const Problem& m;
  const int N;
  int track = 0;
  std::vector<Real> gamma, P, dP, out, x, dx;
  Real total = 1;
};

}  // namespace stepturn
#endif
