// The log likelihood of all tracks and its exact gradient, on plain arrays.
#ifndef STEPTURN_EVALUATE_HPP
#define STEPTURN_EVALUATE_HPP

#include <vector>

#include "dispatch.hpp"
#include "general_passes.hpp"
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

// The densities that are computed row by row are so on vectors here too.
template <typename Passes>
bool passes_by_row(Passes passes, const Problem& m, const double* start, const Gradient& gradient,
                   double& log_likelihood) {
  static thread_local std::vector<double> by_row;
  by_row.resize(m.by_row.empty() ? 0 : m.rows * m.states);
  if (!m.by_row.empty()) vectorised().densities(m, by_row.data(), nullptr);
  if (!passes(m, start, by_row.data(), gradient, log_likelihood)) return false;
  if (!m.by_row.empty()) vectorised().densities(m, by_row.data(), gradient.value);
  return true;
}

// log_initial has `columns` columns: one, one for each track, or none for the stationary
// distribution. The gradient's log_delta has the same shape here.
inline double all_tracks(const Problem& m, const double* log_initial, int columns,
                         const Gradient& gradient) {
  const std::size_t N = m.states * m.depth, size = m.tracks * N;
  const std::size_t distinct = columns ? columns : m.terms > 1 || m.grouped ? m.tracks : 1;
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
  double log_likelihood = 0;
  const bool exact =
      m.kind == Transitions::kMarkov
          ? vectorised().passes(m, delta.data(), by_track, log_likelihood)
          : passes_by_row(vectorised().other_passes, m, delta.data(), by_track, log_likelihood);
  if (!exact) {
    if (m.kind > Transitions::kDwellTimes) return -HUGE_VAL;  // only at absurd odds or rates
    std::fill_n(gradient.value, Gradient::size(m), 0);
    std::fill_n(gradient.of_kind, N, 0);
    passes_by_row(row_passes, m, log_delta.data(), by_track, log_likelihood);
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

// C, the coefficients of the statistics that all rows share, and the way back from its slopes.
class SharedCoefficients {
 public:
  const double* fill(const Data& m, const double* value) {
    C.assign(m.C_start, m.C_start + m.statistics * m.states);
    links.clear(), slopes.resize(9 * m.shared.size());
    for (const Density& of : m.shared) {
      double coefficients[3], *const along_eta = &slopes[9 * links.size()];
      vectorised().coefficients(of.family, links.emplace_back(of, value).eta, coefficients,
                                along_eta);
      for (int d = 0; d < 3; ++d)
        if (of.column[d] >= 0) C[of.state * m.statistics + of.column[d]] += coefficients[d];
    }
    return C.data();
  }

  void add_gradient(const Data& m, const double* along_C, double* along_value) const {
    for (std::size_t e = 0; e < m.shared.size(); ++e) {
      const Density& of = m.shared[e];
      double along_eta[3] = {};
      for (int d = 0; d < 3; ++d)
        for (int k = 0; k < 3 && of.column[d] >= 0; ++k)
          along_eta[k] += along_C[of.state * m.statistics + of.column[d]] * slopes[9 * e + 3 * d + k];
      links[e].add_gradient(along_eta, along_value);
    }
  }

 private:
  std::vector<double> C, slopes;
  std::vector<Link> links;
};

double evaluate(Problem& m, const double* operands, const int* beta_at, int columns,
                double* slopes) {
  const int of_beta = m.terms * m.transitions();
  static thread_local std::vector<double> beta, sums;
  static thread_local SharedCoefficients shared;
  beta.resize(of_beta), sums.assign(Gradient::size(m), 0);
  for (int e = 0; e < of_beta; ++e) beta[e] = operands[beta_at[e] - 1];
  m.value = operands, m.C = shared.fill(m, operands);
  m.beta = beta.data(), m.of_kind = operands + m.values;

  Gradient gradient;
  gradient.place_at(sums.data(), m);
  gradient.of_kind = slopes + m.values, gradient.log_delta = gradient.of_kind + m.kind_size;
  const double log_likelihood = all_tracks(m, m.of_kind + m.kind_size, columns, gradient);

  std::copy_n(gradient.value, m.values, slopes);
  for (int e = 0; e < of_beta; ++e) slopes[beta_at[e] - 1] += gradient.beta[e];
  shared.add_gradient(m, gradient.C, slopes);
  return log_likelihood;
}

double evaluate_general(const Chain& chain, const double* operands, double* slopes) {
  GeneralPasses<double> quick(chain, operands);
  const double log_likelihood = quick.run(slopes);
  return quick.exact ? log_likelihood : GeneralPasses<Wide>(chain, operands).run(slopes);
}

void fill_log_densities(Problem& m, const double* value, double* table) {
  SharedCoefficients shared;
  m.value = value, m.C = shared.fill(m, value);
  std::vector<double> by_row(m.by_row.empty() ? 0 : m.rows * m.states);
  if (!by_row.empty()) vectorised().densities(m, by_row.data(), nullptr);
  for (int n = 0; n < m.states; ++n) {
    double* const column = table + n * m.rows;
    for (std::ptrdiff_t row = 0; row < m.rows; ++row)
      column[row] = by_row.empty() ? 0 : by_row[row * m.states + n];
    for (int d = 0; d < m.statistics; ++d) {
      const double coefficient = m.C[n * m.statistics + d], *const statistic = m.S + d * m.rows;
      for (std::ptrdiff_t row = 0; row < m.rows; ++row) column[row] += coefficient * statistic[row];
    }
  }
}

void add_density_gradient(Problem& m, const double* value, const double* weights, double* slopes) {
  SharedCoefficients shared;
  m.value = value, m.C = shared.fill(m, value);
  std::vector<double> along_C(m.statistics * m.states);
  std::vector<double> by_row(m.by_row.empty() ? 0 : m.rows * m.states);
  for (int n = 0; n < m.states; ++n) {
    const double* const column = weights + n * m.rows;
    for (int d = 0; d < m.statistics; ++d)
      along_C[n * m.statistics + d] =
          std::inner_product(column, column + m.rows, m.S + d * m.rows, 0.0);
    for (std::ptrdiff_t row = 0; !by_row.empty() && row < m.rows; ++row)
      by_row[row * m.states + n] = column[row];
  }
  shared.add_gradient(m, along_C.data(), slopes);
  if (!by_row.empty()) vectorised().densities(m, by_row.data(), slopes);
}

void fill_choices(const Choices& c, const double* coefficients, double* table, double* slopes) {
  vectorised().choices(c, coefficients, table, slopes);
}

}  // namespace stepturn
#endif
