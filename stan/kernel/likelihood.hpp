// Hands the kernel's value and gradient to Stan as a single node. This is the user header.
#ifndef STEPTURN_LIKELIHOOD_HPP
#define STEPTURN_LIKELIHOOD_HPP

#include <array>
#include <stan/model/model_header.hpp>

#include "problem.hpp"
#ifndef STEPTURN_KERNEL_APART  // or it is compiled on another core, and linked
#include "evaluate.hpp"
#endif

namespace stepturn {

using Table = std::vector<std::vector<int>>;

inline void read_tables(Problem& m, const Table& column_of, const Table& level,
                        const Table& density, const std::vector<int>& first_term,
                        const Table& term) {
  for (const auto& rows : level) m.level.push_back(rows.data());
  for (std::size_t r = 0; r + 1 < first_term.size(); ++r) {
    Sum& sum = m.sums.emplace_back();
    for (int t = first_term[r]; t < first_term[r + 1]; ++t)
      sum.push_back({term[t - 1][0] - 1, term[t - 1][1] - 1, term[t - 1][2] - 1});
    m.grouped |= int(r) < m.moves() && !sum.empty();
  }
  for (const auto& d : density) {
    Density own{d[0], d[1] - 1, {}, {}, {d[7] - 1, d[8] - 1}, d[9] - 1, d[10] - 1};
    for (int j = 0; j < 3; ++j) {
      own.column[j] = (d[3] ? d[3] + j : column_of[d[2] - 1][j]) - 1;
      own.at[j] = d[4 + j] - 1;
    }
    (d[3] ? m.by_row : m.shared).push_back(own);
  }
}

// Stan begins each draw by asking again for the gradient at the last, which is one in eight.
class Recent {
 public:
  struct Point {
    std::vector<double> operands, slopes;
    double log_likelihood;
  };

  template <typename Evaluate>
  const Point& at(const std::vector<double>& operands, const Evaluate& evaluate) {
    for (const Point& point : points)
      if (point.operands == operands) return point;
    Point& point = points[count++ % points.size()];
    point.operands = operands;
    point.slopes.assign(operands.size(), 0);
    point.log_likelihood = evaluate(point.slopes.data());
    return point;
  }

 private:
  std::array<Point, 16> points;
  std::size_t count = 0;
};

}  // namespace stepturn

// In the global namespace, where the generated model finds it whatever the model's name.
template <typename Scalar>
Scalar hmm_log_likelihood(const Eigen::Matrix<Scalar, -1, 1>& value,
                          const Eigen::Map<Eigen::MatrixXd>& S,
                          const Eigen::Map<Eigen::MatrixXd>& C_start,
                          const stepturn::Table& column_of, const Eigen::Map<Eigen::MatrixXd>& Z,
                          const stepturn::Table& level, const stepturn::Table& density,
                          const std::vector<int>& first_term, const stepturn::Table& term,
                          const Eigen::Map<Eigen::MatrixXd>& X, const std::vector<int>& beta_at,
                          const Eigen::Matrix<Scalar, -1, -1>& ageing,
                          const Eigen::Matrix<Scalar, -1, -1>& log_initial,
                          const std::vector<int>& track_start, std::ostream*) {
  static thread_local stepturn::Problem m{};  // a program has one set of data
  static thread_local stepturn::Recent recent;
  if (m.track_start != track_start.data()) {
    const int states = C_start.cols();
    stan::math::check_less_or_equal("hmm_log_likelihood", "states", states, stepturn::kMaxStates);
    m = {}, recent = {};
    m.rows = S.rows(), m.states = states, m.ages = ageing.rows();
    m.statistics = S.cols(), m.columns = Z.cols(), m.terms = X.cols() + 1;
    m.tracks = track_start.size(), m.values = value.size();
    m.S = S.data(), m.Z = Z.data(), m.X = X.data(), m.track_start = track_start.data();
    stepturn::read_tables(m, column_of, level, density, first_term, term);
  }

  std::vector<Scalar> operands(value.data(), value.data() + value.size());
  for (const auto* matrix : {&ageing, &log_initial})
    operands.insert(operands.end(), matrix->data(), matrix->data() + matrix->size());
  const std::vector<double> values = stan::math::value_of(operands);
  stan::math::check_finite("hmm_log_likelihood", "a parameter", values);
  const auto& found = recent.at(values, [&](double* slopes) {
    return stepturn::evaluate(m, values.data(), C_start.data(), beta_at.data(), log_initial.cols(),
                              slopes);
  });
  stan::math::check_finite("hmm_log_likelihood", "the log likelihood", found.log_likelihood);
  if constexpr (std::is_same_v<Scalar, double>)
    return found.log_likelihood;
  else
    return stan::math::precomputed_gradients(found.log_likelihood, operands, found.slopes);
}

#endif
