// From a family's parameters to the three numbers that its density is written in, of which
// formulas add to the first two.
#ifndef STEPTURN_LINKS_HPP
#define STEPTURN_LINKS_HPP

#include <cmath>
#include <stdexcept>
#include <string>

#include "problem.hpp"

namespace stepturn {

constexpr double kEdge = 1e-100;  // stands for 0, where a parameter is fixed at its edge

[[noreturn]] inline void unknown_family(Family family) {
  throw std::invalid_argument("unknown family code " + std::to_string(int(family)));
}

class Link {
 public:
  double eta[3] = {};

  Link(const Density& density, const double* value) : of(density) {
    for (int j = 0; j < 3; ++j) p[j] = value[of.at[j]];
    switch (of.family) {
      case Family::kNormal: identity(0, 0), log(1); break;
      case Family::kStudentT: identity(0, 0), log(1), identity(2, 2); break;
      case Family::kGamma: log(0), log(1), eta[1] -= eta[0], slope[1][0] = -slope[0][0]; break;
      case Family::kWeibull: case Family::kLognormal: case Family::kNegativeBinomial:
        log(0), log(1); break;
      case Family::kExponential: case Family::kPoisson: log(0); break;
      case Family::kBeta: logit(), log(1); break;
      case Family::kBernoulli: logit(); break;
      case Family::kVonMises: case Family::kWrappedCauchy: identity(1, 0), identity(2, 1); break;
      case Family::kVonMisesGivenMean: polar(p[0], 1); break;
      case Family::kWrappedCauchyGivenMean: {
        const double rest = 1 - p[0] * p[0];
        polar(2 * p[0] / rest, 2 * (2 - rest) / (rest * rest));
        break;
      }
      default: unknown_family(of.family);
    }
  }

  // With a bias, the third slope is the bias's, since the angle's y is then 0.
  void add_gradient(const double* eta_gradient, double* gradient) const {
    for (int k = 0; k < (of.bias_at < 0 ? 3 : 2); ++k)
      for (int j = 0; j < 3; ++j)
        if (slope[k][j] != 0) gradient[of.at[j]] += eta_gradient[k] * slope[k][j];
    if (of.bias_at >= 0) gradient[of.bias_at] += eta_gradient[2];
  }

 private:
  const Density& of;
  double p[3], slope[3][3] = {};  // of each eta along each parameter

  void identity(int k, int j) { eta[k] = p[j], slope[k][j] = 1; }
  void log(int k) { eta[k] = std::log(p[k] + kEdge), slope[k][k] = 1 / (p[k] + kEdge); }
  void logit() {
    const double yes = p[0] + kEdge, no = (1 - p[0]) + kEdge;
    eta[0] = std::log(yes / no), slope[0][0] = 1 / yes + 1 / no;
  }
  void polar(double length, double stretch) {
    const double cosine = std::cos(p[1]), sine = std::sin(p[1]);
    eta[1] = length * cosine, slope[1][0] = stretch * cosine, slope[1][1] = -length * sine;
    eta[2] = length * sine, slope[2][0] = stretch * sine, slope[2][1] = length * cosine;
  }
};

}  // namespace stepturn
#endif
