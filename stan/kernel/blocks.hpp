// The rows, cut into blocks that fit the processor's cache, and the blocks dealt into shares for
// threads. Both depend on the data alone, so the number of threads never changes a result.
#ifndef STEPTURN_BLOCKS_HPP
#define STEPTURN_BLOCKS_HPP

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <system_error>
#include <thread>
#include <vector>

#include "problem.hpp"

namespace stepturn {

// A multiple of every vector width, because padding inside a track would add transitions to it.
constexpr std::ptrdiff_t kBlockRows = 2048;
// The rows on either side of a cut are worked through twice, so a middling track stays whole.
constexpr std::ptrdiff_t kLongestWhole = 8192, kSeamRows = 96;
constexpr std::ptrdiff_t kLeastShareRows = 16384, kMostShares = 32;

struct Block {
  std::ptrdiff_t first, end;
  int first_track;
  bool cut;  // a piece of one track, rather than whole tracks
};

inline std::vector<Block> cut_into_blocks(const Problem& m) {
  std::vector<Block> blocks;
  for (int track = 0; track < m.tracks; ++track) {
    const std::ptrdiff_t first = m.first_row(track), end = m.first_row(track + 1);
    if (end - first > kLongestWhole)
      for (std::ptrdiff_t row = first; row < end; row += kBlockRows)
        blocks.push_back({row, std::min(row + kBlockRows, end), track, true});
    else if (!blocks.empty() && !blocks.back().cut && end - blocks.back().first <= kBlockRows)
      blocks.back().end = end;
    else
      blocks.push_back({first, end, track, false});
  }
  return blocks;
}

// Each share sums a gradient of its own, which must be small beside its rows.
inline int count_shares(const Problem& m) {
  const std::ptrdiff_t least = std::max(kLeastShareRows, std::ptrdiff_t(8) * m.values);
  return std::clamp<std::ptrdiff_t>(m.rows / least, 1, kMostShares);
}

inline int threads_allowed() {
  const char* setting = std::getenv("STEPTURN_CHAIN_THREADS");
  return setting ? std::max(std::atoi(setting), 1) : 1;
}

// Calls work(share, worker) once for each share. It must not throw.
template <typename Work>
void for_each_share(int shares, int workers, const Work& work) {
  std::atomic<int> next{0};
  const auto take = [&](int worker) {
    for (int share; (share = next++) < shares;) work(share, worker);
  };
  std::vector<std::thread> others;
  others.reserve(workers - 1);
  try {
    for (int worker = 1; worker < workers; ++worker) others.emplace_back(take, worker);
  } catch (const std::system_error&) {  // the system has no more threads, and fewer do as well
  }
  take(0);
  for (std::thread& other : others) other.join();
}

}  // namespace stepturn
#endif
