// One block of the data laid out for W lanes. Included once for each instruction set, after
// pack.hpp.
//
// The block's rows are cut into W stretches of equal length, and a pack holds the same row of each
// stretch. The last stretch is padded with rows in which nothing is observed.

struct Start {
  std::ptrdiff_t pack;
  int lane, track;
};

// Memory for packs, at first zero, which the standard containers would not align.
class Packs {
 public:
  Pack* reserve(std::size_t count) {
    const std::size_t bytes = count * sizeof(Pack), needed = (count + 1) * W;
    if (memory.size() < needed) memory.resize(needed);
    void* start = memory.data();
    std::size_t space = memory.size() * sizeof(double);
    return static_cast<Pack*>(std::align(sizeof(Pack), bytes, start, space));
  }

 private:
  std::vector<double> memory;
};

class Lanes {
 public:
  std::ptrdiff_t packs, matrices = 0;
  Pack* S;  // for each pack
  Pack* X;  // for each Γ; it begins with a column that is 1 where a row has a move
  std::vector<int> lookup;
  std::vector<Start> starts;  // by pack, with one more that is never reached
  std::vector<int> matrix;    // which Γ each pack has, numbered by first use
  int first_track[W];

  Lanes(const Problem& m, const Block& block) : packs((block.end - block.first + W - 1) / W) {
    const int columns = m.statistics + m.lookups;
    S = statistics.reserve(packs * columns);
    X = covariates.reserve(packs * m.terms);
    lookup.assign(packs * m.lookups * W, 0);
    int track = block.first_track;
    std::fill_n(first_track, W, track);
    for (std::ptrdiff_t row = block.first; row < block.end; ++row) {
      const std::ptrdiff_t k = (row - block.first) % packs;
      const int lane = (row - block.first) / packs;
      if (row == m.first_row(track + 1)) ++track;
      if (k == 0) first_track[lane] = track;
      for (int d = 0; d < columns; ++d) S[k * columns + d][lane] = m.S[d * m.rows + row];
      for (int q = 0; q < m.lookups; ++q)
        lookup[(k * m.lookups + q) * W + lane] = m.lookup[q][row] - 1;
      if (row == m.first_row(track)) {
        starts.push_back({k, lane, track});
        continue;
      }
      X[k * m.terms][lane] = 1;
      for (int term = 1; term < m.terms; ++term)
        X[k * m.terms + term][lane] = m.X[(term - 1) * m.rows + row];
    }
    std::stable_sort(starts.begin(), starts.end(),
                     [](const Start& a, const Start& b) { return a.pack < b.pack; });
    starts.push_back({packs, 0, 0});
    share_matrices(m);
  }

 private:
  Packs statistics, covariates;

  // Packs with the same covariates share one Γ, as with a factor or a time of day. A track's first
  // row has its own, and may bring another animal's intercepts.
  void share_matrices(const Problem& m) {
    const std::size_t bytes = m.terms * sizeof(Pack);
    std::unordered_map<std::string, int> seen;
    const Start* start = starts.data();
    for (std::ptrdiff_t k = 0; k < packs; ++k) {
      int number = matrices;
      if (start->pack == k) {
        while (start->pack == k) ++start;
        if (m.animals) seen.clear();
      } else {
        const std::string key(reinterpret_cast<const char*>(X + k * m.terms), bytes);
        number = seen.emplace(key, number).first->second;
      }
      matrix.push_back(number);
      if (number == matrices) std::memmove(X + matrices++ * m.terms, X + k * m.terms, bytes);
    }
  }
};
