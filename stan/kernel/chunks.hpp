// The work on each row that owes nothing to its neighbours, for the passes that go row by row.
// Included once for each instruction set, after lanes.hpp. A chunk is W consecutive rows.

// Some fields of every row, a pack for each in each chunk. What pads the last chunk stays 0.
class RowTable {
 public:
  RowTable(Packs& memory, std::ptrdiff_t chunks, int width)
      : fields(width), packs(memory.reserve(chunks * width)) {}

  Pack* chunk(std::ptrdiff_t c) const { return packs + c * fields; }
  // A row's field f is at [f * W].
  double* row(std::size_t t) const { return reinterpret_cast<double*>(chunk(t / W)) + t % W; }

 private:
  const std::ptrdiff_t fields;
  Pack* const packs;
};

// `by_row`, states × rows, holds any log densities that are not shared, and is left holding the
// slopes along them.
template <int Fixed>
class Chunks {
 public:
  const std::ptrdiff_t count;
  const bool varies;  // whether the logits do

  Chunks(const Problem& problem, double* table, const Gradient& slopes)
      : count((problem.rows + W - 1) / W), varies(problem.terms > 1 || problem.grouped), m(problem),
        by_row(m.by_row.empty() ? nullptr : table), gradient(slopes) {
    static thread_local Packs memory;
    const int size = m.statistics * N() + m.terms * transitions();
    C_sums = memory.reserve(size), beta_sums = C_sums + m.statistics * N();
    for (int s = 0; s < size; ++s) C_sums[s] = Pack{};
  }

  int N() const { return Fixed ? Fixed : m.states; }
  int transitions() const { return N() * (N() - 1); }

  STEPTURN_INLINE Pack load(const double* column, std::ptrdiff_t c) const {
    Pack pack = {};
    if (__builtin_expect(c + 1 < count, 1))
      std::memcpy(&pack, column + c * W, sizeof pack);
    else
      pack = padded(column + c * W, lanes_of(c));
    return pack;
  }

  // Fills the densities relative to each row's largest, whose log it returns.
  Pack densities(std::ptrdiff_t c, Pack* P) const {
    Pack logs[M];
    for (int j = 0; j < N(); ++j) logs[j] = Pack{};
    for (int lane = 0; by_row && lane < lanes_of(c); ++lane)
      for (int j = 0; j < N(); ++j) logs[j][lane] = by_row[(c * W + lane) * N() + j];
    for (int d = 0; d < m.statistics; ++d) {
      const Pack statistic = load(m.S + d * m.rows, c);
      for (int j = 0; j < N(); ++j) logs[j] += statistic * m.C[j * m.statistics + d];
    }
    Pack top = logs[0];
    for (int j = 1; j < N(); ++j) top = larger(top, logs[j]);
    for (int j = 0; j < N(); ++j) P[j] = exponential(larger(broadcast(kNegligible), logs[j] - top));
    return top;
  }

  // Fills e^logit of each transition, and returns the largest logit.
  Pack odds(std::ptrdiff_t c, Pack* result) const {
    Pack logits[M * M], largest = {};
    for (int e = 0; e < transitions(); ++e) logits[e] = broadcast(m.beta[e * m.terms]);
    for (int k = 1; k < m.terms; ++k) {
      const Pack covariate = load(m.X + (k - 1) * m.rows, c);
      for (int e = 0; e < transitions(); ++e) logits[e] += covariate * m.beta[e * m.terms + k];
    }
    for (int e = 0; m.grouped && e < transitions(); ++e)
      for (const Term& term : m.sums[e])
        for (std::ptrdiff_t lane = 0, t = c * W; lane < lanes_of(c); ++lane, ++t)
          logits[e][lane] += m.value[m.place(term, t)] * m.factor(term, t);
    for (int e = 0; e < transitions(); ++e) {
      largest = larger(largest, logits[e]);
      result[e] = logits[e] > kNegligible ? exponential(logits[e]) : Pack{};
    }
    return largest;
  }

  // Adds the slopes along the log densities and along the logits.
  void add(std::ptrdiff_t c, const Pack* smoothed, const Pack* excess) const {
    for (int d = 0; d < m.statistics; ++d) {
      const Pack statistic = load(m.S + d * m.rows, c);
      for (int j = 0; j < N(); ++j) C_sums[d * N() + j] += statistic * smoothed[j];
    }
    for (int k = 0; k < m.terms; ++k) {
      const Pack covariate = k ? load(m.X + (k - 1) * m.rows, c) : broadcast(1);
      for (int e = 0; e < transitions(); ++e) beta_sums[k * transitions() + e] += covariate * excess[e];
    }
    for (int lane = 0; by_row && lane < lanes_of(c); ++lane)
      for (int j = 0; j < N(); ++j) by_row[(c * W + lane) * N() + j] = smoothed[j][lane];
    for (int e = 0; m.grouped && e < transitions(); ++e)
      for (const Term& term : m.sums[e])
        for (std::ptrdiff_t lane = 0, t = c * W; lane < lanes_of(c); ++lane, ++t)
          gradient.value[m.place(term, t)] += m.factor(term, t) * excess[e][lane];
  }

  void finish() const {
    for (int d = 0; d < m.statistics; ++d)
      for (int j = 0; j < N(); ++j) gradient.C[j * m.statistics + d] += sum(C_sums[d * N() + j]);
    for (int k = 0; k < m.terms; ++k)
      for (int e = 0; e < transitions(); ++e)
        gradient.beta[e * m.terms + k] += sum(beta_sums[k * transitions() + e]);
  }

 private:
  static constexpr int M = Fixed ? Fixed : kMaxStates;
  const Problem& m;
  double* const by_row;
  const Gradient& gradient;
  Pack *C_sums, *beta_sums;

  int lanes_of(std::ptrdiff_t c) const { return std::min<std::ptrdiff_t>(W, m.rows - c * W); }
  __attribute__((noinline)) static Pack padded(const double* first, int lanes) {
    Pack pack = {};
    std::memcpy(&pack, first, sizeof(double) * lanes);
    return pack;
  }
};

inline bool all_below(Pack pack, double limit) {
  for (int lane = 0; lane < W; ++lane)
    if (!(pack[lane] <= limit)) return false;
  return true;
}

// Multiplies many positive numbers with few logarithms.
class LogProduct {
 public:
  void times(double factor) {
    if ((product *= factor) < 1e-100) logs += std::log(product), product = 1;
  }
  double log() const { return logs + std::log(product); }

 private:
  double logs = 0, product = 1;
};
