// Hands the kernel's value and gradient to Stan as a single node. This is the user header.
#ifndef STEPTURN_LIKELIHOOD_HPP
#define STEPTURN_LIKELIHOOD_HPP

#include <stan/model/model_header.hpp>

#include "evaluate.hpp"

// In the global namespace, where the generated model finds it whatever the model's name.
template <typename Scalar>
Scalar hmm_log_likelihood(const Eigen::Map<Eigen::MatrixXd>& S,
                          const std::vector<std::vector<int>>& lookup,
                          const Eigen::Matrix<Scalar, -1, -1>& C,
                          const Eigen::Map<Eigen::MatrixXd>& X,
                          const Eigen::Matrix<Scalar, -1, -1>& beta,
                          const Eigen::Matrix<Scalar, -1, -1>& offsets,
                          const Eigen::Matrix<Scalar, -1, -1>& ageing,
                          const Eigen::Matrix<Scalar, -1, -1>& log_initial,
                          const std::vector<int>& track_start,
                          const std::vector<int>& track_animal, std::ostream*) {
  const int states = C.cols();
  stan::math::check_less_or_equal("hmm_log_likelihood", "states", states, stepturn::kMaxStates);

  std::vector<Scalar> operands;
  std::size_t at[6] = {}, count = 0;
  for (const auto* matrix : {&C, &beta, &offsets, &ageing, &log_initial}) {
    operands.insert(operands.end(), matrix->data(), matrix->data() + matrix->size());
    at[++count] = operands.size();
  }
  const std::vector<double> values = stan::math::value_of(operands);
  stan::math::check_finite("hmm_log_likelihood", "a parameter", values);
  std::vector<double> slopes(values.size());
  std::vector<const int*> rows_of_C;
  for (const auto& rows : lookup) rows_of_C.push_back(rows.data());

  stepturn::Problem m;
  m.rows = S.rows();
  m.states = states;
  m.ages = ageing.rows();
  m.lookups = lookup.size();
  m.statistics = S.cols() - m.lookups;
  m.coefficients = C.rows();
  m.terms = beta.rows();
  m.tracks = track_start.size();
  m.animals = offsets.cols();
  m.S = S.data();
  m.lookup = rows_of_C.data();
  m.X = X.data();
  m.C = values.data();
  m.beta = m.C + at[1];
  m.offsets = m.C + at[2];
  m.ageing = m.C + at[3];
  m.track_start = track_start.data();
  m.track_animal = track_animal.data();
  double* const d = slopes.data();
  const double value = stepturn::evaluate(m, m.C + at[4], log_initial.cols(),
                                          {d, d + at[1], d + at[2], d + at[3], d + at[4]});
  if constexpr (std::is_same_v<Scalar, double>)
    return value;
  else
    return stan::math::precomputed_gradients(value, operands, slopes);
}

#endif
