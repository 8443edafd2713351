// Compiles the work on vectors for several instruction sets and picks one at run time, so that
// one binary serves a cluster of unlike nodes.
#ifndef STEPTURN_DISPATCH_HPP
#define STEPTURN_DISPATCH_HPP

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <numeric>
#include <optional>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

#include "blocks.hpp"
#include "links.hpp"
#include "problem.hpp"
#include "wide.hpp"

#define STEPTURN_INLINE __attribute__((always_inline))
#define STEPTURN_PRAGMA(...) _Pragma(#__VA_ARGS__)
#ifdef __clang__
#define STEPTURN_BEGIN_TARGET(features) \
  STEPTURN_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define STEPTURN_END_TARGET STEPTURN_PRAGMA(clang attribute pop)
#else
#define STEPTURN_BEGIN_TARGET(features) \
  STEPTURN_PRAGMA(GCC push_options) STEPTURN_PRAGMA(GCC target(features))
#define STEPTURN_END_TARGET STEPTURN_PRAGMA(GCC pop_options)
#endif

// GCC on Windows does not align the stack for vectors wider than 16 bytes.
#if defined(__x86_64__) && !defined(_WIN32)
#define STEPTURN_WIDE_VECTORS
#endif

namespace stepturn {

struct Vectorised {
  void (*coefficients)(Family family, const double* eta, double* coefficients, double* slopes);
  bool (*passes)(const Problem&, const double* delta, const Gradient&, double& log_likelihood);
  // For the kinds that are not Markov. `by_row` is that of chunks.hpp.
  bool (*other_passes)(const Problem&, const double* delta, double* by_row, const Gradient&,
                       double& log_likelihood);
  void (*densities)(const Problem&, double* table, double* gradient);
  void (*choices)(const Choices&, const double* coefficients, double* table, double* slopes);
};

namespace baseline {
constexpr int W = 2;
#include "vectorised.hpp"
}  // namespace baseline

#ifdef STEPTURN_WIDE_VECTORS
STEPTURN_BEGIN_TARGET("avx2,fma")
namespace avx2 {
constexpr int W = 4;
#include "vectorised.hpp"
}  // namespace avx2
STEPTURN_END_TARGET

STEPTURN_BEGIN_TARGET("avx512f,avx512dq,avx2,fma")
namespace avx512 {
constexpr int W = 8;
#include "vectorised.hpp"
}  // namespace avx512
STEPTURN_END_TARGET
#endif

// The widest that this processor runs. STEPTURN_VECTOR_WIDTH caps it: widths round differently,
// so unlike nodes give the very same draws only when they use the same one.
inline Vectorised widest() {
#ifdef STEPTURN_WIDE_VECTORS
  const char* setting = std::getenv("STEPTURN_VECTOR_WIDTH");
  const int cap = setting && *setting ? std::atoi(setting) : avx512::W;
  if (cap >= avx512::W && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    return avx512::kFunctions;
  if (cap >= avx2::W && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return avx2::kFunctions;
#endif
  return baseline::kFunctions;
}

inline const Vectorised& vectorised() {
  static const Vectorised chosen = widest();
  return chosen;
}

}  // namespace stepturn
#endif
