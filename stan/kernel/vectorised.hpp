// All that is compiled once for each instruction set, inside a namespace that defines W.
#include "pack.hpp"
#include "special.hpp"
#include "families.hpp"
#include "lanes.hpp"
#include "formulas.hpp"
#include "selection.hpp"
#include "lane_passes.hpp"
#include "block_passes.hpp"
#include "chunks.hpp"
#include "dwell_times.hpp"
#include "phases.hpp"
#include "continuous_time.hpp"
#include "stretch_passes.hpp"

template <int Fixed, typename... Arguments>
bool passes_of_kind(const Problem& m, Arguments&... rest) {
  if (m.kind == Transitions::kDwellTimes)
    return (packs_of_times(m.depth) == kUsualPacks ? dwell_passes<Fixed> : dwell_passes<0>)(m, rest...);
  if (m.kind == Transitions::kPhases) return stretch_passes<Fixed, Phases<Fixed>>(m, rest...);
  return stretch_passes<Fixed, ContinuousTime<Fixed>>(m, rest...);
}

inline bool other_passes(const Problem& m, const double* delta, double* by_row,
                         const Gradient& gradient, double& log_likelihood) {
  switch (m.states) {
    case 2: return passes_of_kind<2>(m, delta, by_row, gradient, log_likelihood);
    case 3: return passes_of_kind<3>(m, delta, by_row, gradient, log_likelihood);
    case 4: return passes_of_kind<4>(m, delta, by_row, gradient, log_likelihood);
    default: return passes_of_kind<0>(m, delta, by_row, gradient, log_likelihood);
  }
}

constexpr Vectorised kFunctions = {coefficients_of, lane_passes, other_passes, exchange_densities,
                                   choices};
