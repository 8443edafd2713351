// What step selection adds to the log densities, with its slopes. Included once for each
// instruction set. ../functions/selection.stan has the method.

typedef float Singles __attribute__((vector_size(4 * W), may_alias, aligned(4)));
typedef double LoosePack __attribute__((vector_size(8 * W), may_alias, aligned(8)));

// The log of the sum of some weights, and the means of the statistics and terms under them.
STEPTURN_INLINE inline double log_total(const Pack* weights, const Pack* columns, int count,
                                        int packs, double* means) {
  Pack total = {};
  for (int p = 0; p < packs; ++p) total += weights[p];
  const double scale = 1 / sum(total);
  for (int k = 0; k < count; ++k) {
    Pack even = {}, odd = {};
    const Pack* const column = columns + k * packs;
    for (int p = 0; p < packs; p += 2)
      even += weights[p] * column[p], odd += weights[p + 1] * column[p + 1];
    means[k] = sum(even + odd) * scale;
  }
  return -std::log(scale);
}

inline void choices(const Choices& asked, const double* coefficients, double* table, double* slopes) {
  constexpr double kLargestLog = 300, kLeastChance = 1e-150;  // as in stepturn.model.selection
  const Choices c = asked;  // which no store of a pack can alias
  const int packs = c.nodes / W, count = 4 + c.terms, columns = c.groups * c.states;
  // The statistics and a row's terms, its known cells, its weights, and each column's chances.
  const std::size_t size = std::size_t(count + 2 + columns) * c.nodes;
  static thread_local std::vector<double> memory, plain;
  memory.resize(size + W), plain.resize(4 * columns);
  const auto address = reinterpret_cast<std::uintptr_t>(memory.data());
  Pack* const x = reinterpret_cast<Pack*>((address + 8 * W - 1) / (8 * W) * (8 * W));
  Pack *const terms = x + 4 * packs, *const known = x + count * packs;
  Pack *const weights = known + packs, *const chances = weights + packs;
  const LoosePack* const node = reinterpret_cast<const LoosePack*>(c.node);
  for (int p = 0; p < 4 * packs; ++p) x[p] = node[p];

  for (int column = 0; column < columns; ++column) {
    Pack* const chance = chances + column * packs;
    double top = -HUGE_VAL;
    for (int p = 0; p < packs; ++p) {
      chance[p] = node[4 * packs + p];
      for (int k = 0; k < 4; ++k) chance[p] += coefficients[column * (count + 1) + k] * x[k * packs + p];
      for (int lane = 0; lane < W; ++lane) top = std::max(top, chance[p][lane]);
    }
    for (int p = 0; p < packs; ++p) chance[p] = exponential(larger(chance[p] - top, broadcast(-690)));
    const double scale = std::exp(-log_total(chance, x, 4, packs, &plain[4 * column]));
    for (int p = 0; p < packs; ++p) chance[p] = larger(chance[p] * scale, broadcast(kLeastChance));
  }

  const Singles* stored = reinterpret_cast<const Singles*>(c.available);
  for (std::ptrdiff_t row = 0; row < c.rows; ++row) {
    if (!c.group[row]) continue;
    Pack seen = {};
    for (int p = 0; p < packs; ++p) {
      const Pack first = __builtin_convertvector(stored[p], Pack);
      seen += known[p] = first == first ? broadcast(1) : Pack{};
    }
    for (int p = 0; p < c.terms * packs; ++p) {
      const Pack term = __builtin_convertvector(*stored++, Pack);
      terms[p] = term == term ? term : Pack{};
    }
    const bool is_cut = !c.barred && sum(seen) < c.nodes;
    for (int n = 0; n < c.states; ++n) {
      const int column = (c.group[row] - 1) * c.states + n;
      const double* const own = coefficients + column * (count + 1);
      const Pack* const chance = chances + column * packs;
      double* const slope = slopes + (row * c.states + n) * count;
      double log_known = 0, without[4];
      std::copy_n(&plain[4 * column], 4, without);
      if (is_cut) {
        for (int p = 0; p < packs; ++p) weights[p] = chance[p] * known[p];
        log_known = log_total(weights, x, 4, packs, without);
      }
      for (int p = 0; p < packs; ++p) weights[p] = own[4] * terms[p];
      for (int k = 1; k < c.terms; ++k) {
        const Pack coefficient = broadcast(own[4 + k]);
        for (int p = 0; p < packs; ++p) weights[p] += coefficient * terms[k * packs + p];
      }
      for (int p = 0; p < packs; ++p) {
        for (int k = n; k < c.terms; k += c.states) __builtin_prefetch(stored + k * packs + p);
        const Pack least = broadcast(-kLargestLog);
        weights[p] = exponential(-larger(-larger(weights[p], least), least)) * chance[p] * known[p];
      }
      table[n * c.rows + row] = own[count] + log_known - log_total(weights, x, count, packs, slope);
      for (int k = 0; k < count; ++k) slope[k] = (k < 4 ? without[k] : 0) - slope[k];
    }
  }
}
