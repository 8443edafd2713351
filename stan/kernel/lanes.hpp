// The data laid out for W lanes. Included once for each instruction set, after pack.hpp.
//
// The rows of all tracks are cut into W stretches of equal length, and a pack holds the same row
// of each stretch. The last stretch is padded with rows in which nothing is observed.

struct Start {
  std::ptrdiff_t pack;
  int lane, track;
};

// Memory for packs, which the standard containers would not align.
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

struct Lanes {
  const double* source = nullptr;
  std::ptrdiff_t packs = 0, matrices = 0;
  Pack *S = nullptr, *X = nullptr;  // X begins with a column that is 1 where a row has a move
  std::vector<int> lookup;
  std::vector<Start> starts;           // by pack, with one more that is never reached
  std::vector<std::ptrdiff_t> matrix;  // which Γ each pack has; those that are alike share one
  int first_track[W] = {};

  // A program has one set of data, so this is done once.
  void arrange(const Problem& m) {
    if (source == m.S) return;
    source = m.S;
    packs = (m.rows + W - 1) / W;
    const int columns = m.statistics + m.lookups;
    S = memory.reserve(packs * (columns + m.terms));
    X = S + packs * columns;
    std::memset(S, 0, sizeof(Pack) * packs * (columns + m.terms));
    lookup.assign(packs * m.lookups * W, 0);
    starts.clear();
    for (int track = 0; track < m.tracks; ++track)
      for (std::ptrdiff_t row = m.first_row(track); row < m.first_row(track + 1); ++row) {
        const std::ptrdiff_t k = row % packs;
        const int lane = row / packs;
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
    matrix.assign(packs, m.terms > 1);
    for (const Start& start : starts) {
      matrix[start.pack] = 1;
      if (start.pack + 1 < packs) matrix[start.pack + 1] = 1;
    }
    matrix[0] = 0;
    for (std::ptrdiff_t k = 1; k < packs; ++k) matrix[k] += matrix[k - 1];
    matrices = matrix[packs - 1] + 1;
    starts.push_back({packs, 0, 0});
  }

 private:
  Packs memory;
};
