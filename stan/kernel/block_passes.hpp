// The fast passes over all blocks. Included once for each instruction set, after lane_passes.hpp.

// The rows on either side of a place where a track is cut. They nearly always settle α and β there.
struct Cut {
  const Lanes before, after;
  bool has_alpha = false, has_beta = false;

  Cut(const Data& m, const Block& next)
      : before(m, {next.first - kSeamRows, next.first, next.first_track, true}),
        after(m, {next.first, std::min(next.first + kSeamRows, next.end), next.first_track, true}) {}
};

// A program has one set of data, so this is made once.
class BlockPasses {
 public:
  const int* const source;

  explicit BlockPasses(const Problem& m)
      : source(m.track_start), blocks(cut_into_blocks(m)), shares(count_shares(m)),
        workers(std::min(threads_allowed(), shares)), first_block(shares + 1, blocks.size()),
        ends(blocks.size(), Ends(m.states)), cuts(blocks.size() + 1) {
    std::size_t most = 0;
    lanes.reserve(blocks.size());
    for (const Block& block : blocks)
      most = std::max(most, LanePasses<0>::memory_for(m, lanes.emplace_back(m, block)));
    for (int b = blocks.size() - 1; b >= 0; --b) {
      std::fill_n(first_block.begin(), blocks[b].first * shares / m.rows + 1, b);
      if (b > 0 && blocks[b].first_track == blocks[b - 1].first_track) {
        cuts[b].reset(new Cut(m, blocks[b]));
        for (const Lanes* side : {&cuts[b]->before, &cuts[b]->after})
          most = std::max(most, LanePasses<0>::memory_for(m, *side));
        any_cut = true;
      }
    }
    products = memory.reserve(blocks.size() * m.states * m.states + workers * most);
    for (int worker = 0; worker < workers; ++worker)
      scratch.push_back(blocks.size() * m.states * m.states + worker * most);
  }

  template <int Fixed>
  bool run(const Problem& m, const double* delta, const Gradient& gradient, double& total) {
    if (any_cut && !find_ends<Fixed>(m, delta)) return false;
    // The first share adds to the gradient itself, and the others to copies.
    const std::size_t size = Gradient::size(m);
    sums.assign((shares - 1) * size, 0);
    double log_likelihood[kMostShares] = {};
    const bool exact = for_each_block([&](int b, int share, Pack* memory) {
      Gradient own = gradient;
      if (share > 0) own.place_at(&sums[(share - 1) * size], m);
      return LanePasses<Fixed>(m, lanes[b], memory, delta).run(ends[b], own, log_likelihood[share]);
    });
    for (const double* sum = sums.data(); sum != sums.data() + sums.size();)
      for (std::size_t e = 0; e < size; ++e) gradient.value[e] += *sum++;
    total = std::accumulate(log_likelihood, log_likelihood + shares, 0.0);
    return exact;
  }

  // For the passes that go row by row. Fills `table`, states × rows, with the log densities that
  // are not shared. With a `gradient`, reads from it the slopes along them instead.
  void exchange(const Problem& m, double* table, double* gradient) const {
    for (const Lanes& own : lanes) {
      const Formulas formulas(m, own, products + scratch[0]);
      formulas.fill();
      for (int n = 0; n < m.states; ++n) {
        Pack* const packs = formulas.states() + n * own.stride;
        for (std::ptrdiff_t row = own.block.first, lane = 0; row < own.block.end; ++lane)
          for (std::ptrdiff_t k = 0; k < own.packs && row < own.block.end; ++k, ++row)
            if (gradient)
              packs[k][lane] = table[row * m.states + n];
            else
              table[row * m.states + n] = packs[k][lane];
      }
      if (gradient) formulas.add_gradient(gradient, false);
    }
  }

 private:
  const std::vector<Block> blocks;
  const int shares, workers;
  std::vector<int> first_block;  // of each share
  std::vector<Ends> ends;
  std::vector<std::unique_ptr<Cut>> cuts;  // before each block, if it continues a track
  std::vector<Lanes> lanes;
  bool any_cut = false;
  Packs memory;
  Pack* products;                    // for each block, and then each worker's scratch
  std::vector<std::size_t> scratch;  // where that begins
  std::vector<double> sums;

  template <typename Work>
  bool for_each_block(const Work& work) const {
    std::atomic<bool> exact{true};
    for_each_share(shares, workers, [&](int share, int worker) {
      for (int b = first_block[share]; exact && b < first_block[share + 1]; ++b)
        if (!work(b, share, products + scratch[worker])) exact = false;
    });
    return exact;
  }

  // If these rows forget what lies beyond them, α after them and β before them.
  template <int Fixed>
  static std::optional<Ends> settled(const Problem& m, const Lanes& side, Pack* memory,
                                     const double* delta) {
    Pack product[kMaxStates * kMaxStates];
    const LanePasses<Fixed> passes(m, side, memory, delta);
    if (!passes.multiply(product) || !passes.forgets(product)) return {};
    return passes.across(product, Ends(m.states));
  }

  // α and β at each cut. Where its own rows leave them open, they are carried across whole blocks.
  template <int Fixed>
  bool find_ends(const Problem& m, const double* delta) {
    const int N = m.states, count = blocks.size();
    const bool exact = for_each_block([&](int b, int, Pack* memory) {
      bool open = false;
      if (Cut* const cut = cuts[b].get()) {
        const auto found = settled<Fixed>(m, cut->after, memory, delta);
        if ((cut->has_beta = found.has_value())) std::copy_n(found->beta, N, ends[b - 1].beta);
        open |= !found;
      }
      if (Cut* const cut = cuts[b + 1].get()) {
        const auto found = settled<Fixed>(m, cut->before, memory, delta);
        if ((cut->has_alpha = found.has_value())) std::copy_n(found->alpha, N, ends[b + 1].alpha);
        open |= !found;
      }
      return !open || LanePasses<Fixed>(m, lanes[b], memory, delta).multiply(products + b * N * N);
    });
    if (!exact) return false;
    const auto across = [&](int b) {
      return LanePasses<Fixed>(m, lanes[b], products + scratch[0], delta)
          .across(products + b * N * N, ends[b]);
    };
    for (int b = 1; b < count; ++b)
      if (cuts[b] && !cuts[b]->has_alpha) std::copy_n(across(b - 1).alpha, N, ends[b].alpha);
    for (int b = count - 1; b > 0; --b)
      if (cuts[b] && !cuts[b]->has_beta) std::copy_n(across(b).beta, N, ends[b - 1].beta);
    return true;
  }
};

inline BlockPasses& blocks_of(const Problem& m) {
  static thread_local std::unique_ptr<BlockPasses> passes;
  if (!passes || passes->source != m.track_start) passes.reset(new BlockPasses(m));
  return *passes;
}

// False where a transition that the data need is too improbable for these passes.
inline bool lane_passes(const Problem& m, const double* delta, const Gradient& gradient,
                        double& log_likelihood) {
  BlockPasses& passes = blocks_of(m);
  switch (m.states) {
    case 2: return passes.run<2>(m, delta, gradient, log_likelihood);
    case 3: return passes.run<3>(m, delta, gradient, log_likelihood);
    case 4: return passes.run<4>(m, delta, gradient, log_likelihood);
    case 5: return passes.run<5>(m, delta, gradient, log_likelihood);
    default: return passes.run<0>(m, delta, gradient, log_likelihood);
  }
}

inline void exchange_densities(const Problem& m, double* table, double* gradient) {
  blocks_of(m).exchange(m, table, gradient);
}
