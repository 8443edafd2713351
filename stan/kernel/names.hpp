// The names of ../functions/names.stan, which documents them. A test holds the two equal.
#ifndef STEPTURN_NAMES_HPP
#define STEPTURN_NAMES_HPP

namespace stepturn {

enum class Family {
  kNormal = 1, kGamma, kVonMises, kWeibull, kLognormal, kExponential, kStudentT, kWrappedCauchy,
  kBeta, kPoisson, kNegativeBinomial, kBernoulli, kVonMisesGivenMean, kWrappedCauchyGivenMean
};

enum class Transitions { kMarkov = 1, kDwellTimes, kPhases, kContinuousTime };

enum class DensityField {
  kFamily = 1, kState, kPart, kStatistics, kFirstAt, kSecondAt, kThirdAt, kFirstSum, kSecondSum,
  kBiasAt, kTurn
};

enum class TermField { kColumn = 1, kGrouping, kAt };

}  // namespace stepturn
#endif
