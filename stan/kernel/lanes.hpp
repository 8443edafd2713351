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

// Packs in which no lane's level of a grouping changes.
struct Run {
  std::ptrdiff_t first, end;
  int level[W];
};

class Lanes {
 public:
  const Block block;
  const std::ptrdiff_t packs;
  const std::ptrdiff_t stride;  // odd, so that arrays this far apart do not meet in the cache
  std::ptrdiff_t matrices = 0;
  Pack* S;  // for each pack
  Pack* X;  // for each Γ; it begins with a column that is 1 where a row has a transition
  std::vector<Start> starts;  // by pack, with one more that is never reached
  std::vector<int> matrix;    // which Γ each pack has, numbered by first use

  Lanes(const Data& m, const Block& rows)
      : block(rows), packs((block.end - block.first + W - 1) / W), stride(packs | 1),
        by_grouping(m.level.size() + 1) {
    S = statistics.reserve(packs * m.statistics);
    X = covariates.reserve(packs * m.terms);
    Z = columns.reserve(m.by_row.empty() && !m.grouped ? 0 : stride * (m.columns + 1));
    int track = block.first_track;
    for (std::ptrdiff_t row = block.first; row < block.end; ++row) {
      const std::ptrdiff_t k = pack_of(row);
      const int lane = lane_of(row);
      if (row == m.first_row(track + 1)) ++track;
      for (int d = 0; d < m.statistics; ++d) S[k * m.statistics + d][lane] = m.S[d * m.rows + row];
      for (int c = -1; c < m.columns && (m.grouped || !m.by_row.empty()); ++c)
        Z[(c + 1) * stride + k][lane] = m.factor({c}, row);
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
    share_matrices(m, find_runs(m));
  }

  std::ptrdiff_t pack_of(std::ptrdiff_t row) const { return (row - block.first) % packs; }
  int lane_of(std::ptrdiff_t row) const { return (row - block.first) / packs; }
  // As in a Term, -1 gives ones, or one run.
  const Pack* column(int number) const { return Z + (number + 1) * stride; }
  const std::vector<Run>& runs(int grouping) const { return by_grouping[grouping + 1]; }

 private:
  Packs statistics, covariates, columns;
  Pack* Z;
  std::vector<std::vector<Run>> by_grouping;

  // Gives the packs at which any run begins.
  std::vector<bool> find_runs(const Data& m) {
    std::vector<bool> begins(packs);
    by_grouping[0].push_back({0, packs, {}});
    for (std::size_t g = 0; g < m.level.size(); ++g) {
      std::vector<Run>& own = by_grouping[g + 1];
      for (std::ptrdiff_t k = 0; k < packs; ++k) {
        Run run{k, k + 1, {}};
        for (int lane = 0; lane < W; ++lane)
          run.level[lane] = m.level[g][std::min(block.first + lane * packs + k, block.end - 1)] - 1;
        if (k > 0 && std::equal(run.level, run.level + W, own.back().level))
          ++own.back().end;
        else
          own.push_back(run), begins[k] = true;
      }
    }
    return begins;
  }

  // Packs with the same covariates and groups share one Γ, as with a factor or a time of day. A
  // track's first row has its own.
  void share_matrices(const Data& m, const std::vector<bool>& regrouped) {
    const std::size_t bytes = m.terms * sizeof(Pack);
    std::unordered_map<std::string, int> seen;
    const Start* start = starts.data();
    for (std::ptrdiff_t k = 0; k < packs; ++k) {
      int number = matrices;
      if (m.grouped && regrouped[k]) seen.clear();
      if (start->pack == k) {
        while (start->pack == k) ++start;
      } else {
        const std::string key(reinterpret_cast<const char*>(X + k * m.terms), bytes);
        number = seen.emplace(key, number).first->second;
      }
      matrix.push_back(number);
      if (number == matrices) std::memmove(X + matrices++ * m.terms, X + k * m.terms, bytes);
    }
  }
};
