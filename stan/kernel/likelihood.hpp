// Hands the kernel's value and gradient to Stan as a single node. This is the user header.
#ifndef STEPTURN_LIKELIHOOD_HPP
#define STEPTURN_LIKELIHOOD_HPP

#include <stan/model/model_header.hpp>

#include "evaluate.hpp"

// In the global namespace, where the generated model finds it whatever the model's name.
template <typename Statistics, typename Coefficients, typename Design, typename Beta,
          typename Initial>
stan::return_type_t<Coefficients, Beta, Initial> hmm_log_likelihood(
    const Statistics& S, const Coefficients& C, const Design& X, const Beta& beta,
    const Initial& log_initial, const std::vector<int>& track_start, std::ostream*) {
  using Scalar = stan::return_type_t<Coefficients, Beta, Initial>;
  const int states = C.cols();
  stan::math::check_less_or_equal("hmm_log_likelihood", "states", states, stepturn::kMaxStates);

  std::vector<Scalar> operands(C.data(), C.data() + C.size());
  operands.insert(operands.end(), beta.data(), beta.data() + beta.size());
  operands.insert(operands.end(), log_initial.data(), log_initial.data() + log_initial.size());
  const std::vector<double> values = stan::math::value_of(operands);
  stan::math::check_finite("hmm_log_likelihood", "a parameter", values);

  const std::size_t beta_at = C.size(), initial_at = beta_at + beta.size();
  const stepturn::Problem problem = {
      S.rows(), states,        int(S.cols()), int(beta.rows()),        int(track_start.size()),
      S.data(), values.data(), X.data(),      values.data() + beta_at, track_start.data()};
  const double* initial = log_initial.size() ? values.data() + initial_at : nullptr;
  if constexpr (std::is_same_v<Scalar, double>) {
    return stepturn::evaluate(problem, initial, nullptr);
  } else {
    std::vector<double> slopes(values.size());
    const stepturn::Gradient gradient = {slopes.data(), slopes.data() + beta_at,
                                         slopes.data() + initial_at};
    const double value = stepturn::evaluate(problem, initial, &gradient);
    return stan::math::precomputed_gradients(value, operands, slopes);
  }
}

#endif
