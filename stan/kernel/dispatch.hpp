// Compiles the lane passes for several instruction sets and picks one at run time, so that
// one binary serves a cluster of unlike nodes.
#ifndef STEPTURN_DISPATCH_HPP
#define STEPTURN_DISPATCH_HPP

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <numeric>
#include <string>
#include <unordered_map>
#include <vector>

#include "blocks.hpp"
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

namespace baseline {
constexpr int W = 2;
#include "pack.hpp"
#include "lanes.hpp"
#include "lane_passes.hpp"
#include "block_passes.hpp"
}  // namespace baseline

#ifdef STEPTURN_WIDE_VECTORS
STEPTURN_BEGIN_TARGET("avx2,fma")
namespace avx2 {
constexpr int W = 4;
#include "pack.hpp"
#include "lanes.hpp"
#include "lane_passes.hpp"
#include "block_passes.hpp"
}  // namespace avx2
STEPTURN_END_TARGET

STEPTURN_BEGIN_TARGET("avx512f,avx512dq,avx2,fma")
namespace avx512 {
constexpr int W = 8;
#include "pack.hpp"
#include "lanes.hpp"
#include "lane_passes.hpp"
#include "block_passes.hpp"
}  // namespace avx512
STEPTURN_END_TARGET
#endif

// The widest that this processor runs. STEPTURN_VECTOR_WIDTH caps it: widths round differently,
// so unlike nodes give the very same draws only when they use the same one.
inline auto widest_lane_passes() {
#ifdef STEPTURN_WIDE_VECTORS
  const char* setting = std::getenv("STEPTURN_VECTOR_WIDTH");
  const int cap = setting && *setting ? std::atoi(setting) : avx512::W;
  if (cap >= avx512::W && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    return &avx512::lane_passes;
  if (cap >= avx2::W && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &avx2::lane_passes;
#endif
  return &baseline::lane_passes;
}

}  // namespace stepturn
#endif
