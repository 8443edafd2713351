// Hands the kernel's values and gradients to Stan, each as a single node. This is the user header.
#ifndef STEPTURN_LIKELIHOOD_HPP
#define STEPTURN_LIKELIHOOD_HPP

#include <array>
#include <fstream>
#include <stan/model/model_header.hpp>

#include "problem.hpp"
#ifndef STEPTURN_KERNEL_APART  // or it is compiled on another core, and linked
#include "evaluate.hpp"
#endif

namespace stepturn {

using Table = std::vector<std::vector<int>>;
using DataMatrix = Eigen::Map<Eigen::MatrixXd>;

// A field of a table's row, counted from 0 where Stan counts from 1.
template <typename Field>
int index_in(const std::vector<int>& row, Field field) {
  return row[int(field) - 1] - 1;
}

inline Density read_density(const std::vector<int>& row, const Table& column_of) {
  using Field = DensityField;
  Density of;
  of.family = Family(index_in(row, Field::kFamily) + 1);
  // Here, because the threads that compute the densities must not throw.
  stan::math::check_bounded("the kernel", "a family code", int(of.family), int(Family::kNormal),
                            int(Family::kWrappedCauchyGivenMean));
  of.state = index_in(row, Field::kState);
  const int part = index_in(row, Field::kPart), statistics = index_in(row, Field::kStatistics);
  for (int j = 0; j < 3; ++j) of.column[j] = statistics < 0 ? column_of[part][j] - 1 : statistics + j;
  of.at[0] = index_in(row, Field::kFirstAt);
  of.at[1] = index_in(row, Field::kSecondAt);
  of.at[2] = index_in(row, Field::kThirdAt);
  of.sum[0] = index_in(row, Field::kFirstSum);
  of.sum[1] = index_in(row, Field::kSecondSum);
  of.bias_at = index_in(row, Field::kBiasAt);
  of.turn = index_in(row, Field::kTurn);
  return of;
}

// The emissions, as one track with no transitions to speak of.
inline Problem read_emissions(int values, const DataMatrix& S, const DataMatrix& C_start,
                              const Table& column_of, const DataMatrix& Z, const Table& level,
                              const Table& density, const std::vector<int>& first_term,
                              const Table& term) {
  static const int kOneTrack[] = {1};
  stan::math::check_less_or_equal("the kernel", "states", int(C_start.cols()), kMaxStates);
  Problem m{};
  m.rows = S.rows(), m.states = C_start.cols(), m.values = values;
  m.statistics = S.cols(), m.columns = Z.cols();
  m.S = S.data(), m.C_start = C_start.data(), m.Z = Z.data();
  m.depth = m.terms = m.tracks = 1, m.track_start = kOneTrack;
  for (const auto& rows : level) m.level.push_back(rows.data());
  for (std::size_t r = 0; r + 1 < first_term.size(); ++r) {
    Sum& sum = m.sums.emplace_back();
    for (int t = first_term[r] - 1; t < first_term[r + 1] - 1; ++t)
      sum.push_back({index_in(term[t], TermField::kColumn), index_in(term[t], TermField::kGrouping),
                     index_in(term[t], TermField::kAt)});
  }
  for (const auto& row : density) {
    const bool is_shared = index_in(row, DensityField::kStatistics) < 0;
    (is_shared ? m.shared : m.by_row).push_back(read_density(row, column_of));
  }
  return m;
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

// The elements of some matrices, one after the other.
template <typename Scalar, typename... Matrices>
std::vector<Scalar> joined(const Matrices&... matrices) {
  std::vector<Scalar> all;
  all.reserve((matrices.size() + ...));
  (all.insert(all.end(), matrices.data(), matrices.data() + matrices.size()), ...);
  return all;
}

template <typename Scalar>
Scalar as_node(double log_likelihood, const std::vector<Scalar>& operands,
               const std::vector<double>& slopes) {
  stan::math::check_finite("the kernel", "the log likelihood", log_likelihood);
  if constexpr (std::is_same_v<Scalar, double>)
    return log_likelihood;
  else
    return stan::math::precomputed_gradients(log_likelihood, operands, slopes);
}

}  // namespace stepturn

// These are in the global namespace, where the generated model finds them whatever its name. A
// program has one set of data, so each reads that once.

template <typename Scalar>
Scalar hmm_log_likelihood(const Eigen::Matrix<Scalar, -1, 1>& value, const stepturn::DataMatrix& S,
                          const stepturn::DataMatrix& C_start, const stepturn::Table& column_of,
                          const stepturn::DataMatrix& Z, const stepturn::Table& level,
                          const stepturn::Table& density, const std::vector<int>& first_term,
                          const stepturn::Table& term, const stepturn::DataMatrix& X,
                          const std::vector<int>& beta_at,
                          const Eigen::Matrix<Scalar, -1, -1>& hazard,
                          const Eigen::Matrix<Scalar, -1, -1>& log_initial,
                          const std::vector<int>& track_start, const int& kind,
                          const Eigen::Map<Eigen::VectorXd>& clock, std::ostream*) {
  using namespace stepturn;
  static thread_local Recent recent;
  static thread_local Problem m = [&] {
    Problem read =
        read_emissions(value.size(), S, C_start, column_of, Z, level, density, first_term, term);
    read.kind = Transitions(kind), read.kind_size = hazard.size(), read.clock = clock.data();
    read.depth = hazard.rows(), read.terms = X.cols() + 1, read.X = X.data();
    read.tracks = track_start.size(), read.track_start = track_start.data();
    read.grouped = first_term[read.transitions()] > 1;
    return read;
  }();
  const std::vector<Scalar> operands = joined<Scalar>(value, hazard, log_initial);
  const std::vector<double> values = stan::math::value_of(operands);
  stan::math::check_finite("the kernel", "a parameter", values);
  const auto& point = recent.at(values, [&](double* slopes) {
    return evaluate(m, values.data(), beta_at.data(), log_initial.cols(), slopes);
  });
  return as_node(point.log_likelihood, operands, point.slopes);
}

template <typename Scalar>
Eigen::Matrix<Scalar, -1, -1> hmm_log_densities(
    const Eigen::Matrix<Scalar, -1, 1>& value, const stepturn::DataMatrix& S,
    const stepturn::DataMatrix& C_start, const stepturn::Table& column_of,
    const stepturn::DataMatrix& Z, const stepturn::Table& level, const stepturn::Table& density,
    const std::vector<int>& first_term, const stepturn::Table& term, std::ostream*) {
  using namespace stepturn;
  static thread_local Problem m =
      read_emissions(value.size(), S, C_start, column_of, Z, level, density, first_term, term);
  const Eigen::VectorXd values = stan::math::value_of(value);
  stan::math::check_finite("the kernel", "a parameter", values);
  Eigen::MatrixXd table(m.rows, m.states);
  fill_log_densities(m, values.data(), table.data());
  if constexpr (std::is_same_v<Scalar, double>) {
    return table;
  } else {
    stan::arena_t<Eigen::Matrix<Scalar, -1, 1>> operands = value;
    stan::arena_t<Eigen::Matrix<Scalar, -1, -1>> results = table;
    stan::math::reverse_pass_callback([operands, results]() mutable {
      const Eigen::VectorXd at = operands.val();
      const Eigen::MatrixXd weights = results.adj();
      Eigen::VectorXd slopes = Eigen::VectorXd::Zero(at.size());
      add_density_gradient(m, at.data(), weights.data(), slopes.data());
      operands.adj() += slopes;
    });
    return results;
  }
}

template <typename Scalar>
Eigen::Matrix<Scalar, -1, -1> choice_log_densities(
    const Eigen::Matrix<Scalar, -1, -1>& coefficients, const int& states,
    const std::vector<int>& group, const stepturn::DataMatrix& node, const int& barred,
    const std::vector<int>& name, std::ostream*) {
  using namespace stepturn;
  const int count = coefficients.rows() - 1;
  Choices c{std::ptrdiff_t(group.size()), states, int(coefficients.cols()) / states, count - 4,
            int(node.rows()), bool(barred), group.data(), node.data()};
  static const std::vector<float> available = [&] {
    std::vector<float> read((c.rows - std::count(group.begin(), group.end(), 0)) * c.terms * c.nodes);
    std::ifstream file(std::string(name.begin(), name.end()), std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(read.data()), read.size() * sizeof(float)))
      throw std::invalid_argument("cannot read the available steps");
    return read;
  }();
  c.available = available.data();
  const Eigen::MatrixXd values = stan::math::value_of(coefficients);
  stan::math::check_finite("the kernel", "a coefficient of selection", values);
  Eigen::MatrixXd table = Eigen::MatrixXd::Zero(c.rows, states);
  stan::arena_t<Eigen::MatrixXd> slopes(count, c.rows * states);
  fill_choices(c, values.data(), table.data(), slopes.data());
  if constexpr (std::is_same_v<Scalar, double>) {
    return table;
  } else {
    stan::arena_t<Eigen::Matrix<Scalar, -1, -1>> operands = coefficients, results = table;
    stan::math::reverse_pass_callback([operands, results, slopes, c, count]() mutable {
      Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(count + 1, operands.cols());
      for (std::ptrdiff_t row = 0; row < c.rows; ++row)
        for (int n = 0; n < c.states && c.group[row]; ++n) {
          double* const sum = &sums(0, (c.group[row] - 1) * c.states + n);
          const double weight = results(row, n).adj();
          for (int k = 0; k < count; ++k) sum[k] += weight * slopes(k, row * c.states + n);
          sum[count] += weight;
        }
      operands.adj() += sums;
    });
    return results;
  }
}

template <typename Scalar>
Scalar hmm_general_log_likelihood(const Eigen::Matrix<Scalar, -1, -1>& log_delta,
                                  const Eigen::Matrix<Scalar, -1, -1>& log_gamma,
                                  const Eigen::Matrix<Scalar, -1, -1>& log_density,
                                  const std::vector<int>& gamma_of,
                                  const stepturn::Table& successor,
                                  const std::vector<int>& state_of,
                                  const std::vector<int>& track_start, std::ostream*) {
  using namespace stepturn;
  Chain c;
  c.rows = log_density.rows(), c.states = log_density.cols(), c.matrices = log_gamma.rows();
  c.sub_states = state_of.size(), c.ways = successor[0].size(), c.starts = log_delta.cols();
  c.tracks = track_start.size(), c.track_start = track_start.data(), c.gamma_of = gamma_of.data();
  for (int state : state_of) c.state_of.push_back(state - 1);
  for (const auto& ways : successor)
    for (int next : ways) c.successor.push_back(next - 1);
  const std::vector<Scalar> operands = joined<Scalar>(log_delta, log_gamma, log_density);
  const std::vector<double> values = stan::math::value_of(operands);
  stan::math::check_not_nan("the kernel", "a log probability", values);
  std::vector<double> slopes(values.size());
  return as_node(evaluate_general(c, values.data(), slopes.data()), operands, slopes);
}

#endif
