// What differs from row to row in one block, beyond S·C and X·beta: the densities whose
// coefficients are not shared, and the effects of groups on the transitions. Included once for each
// instruction set, after lanes.hpp and families.hpp.

class Formulas {
 public:
  static std::size_t memory_for(const Data& m, const Lanes& lanes) {
    const std::size_t of_streams = m.by_row.empty() ? 0 : m.states + 2 + 3 * m.by_row.size();
    return lanes.stride * (of_streams + m.grouped * m.transitions());
  }

  Formulas(const Problem& problem, const Lanes& arranged, Pack* memory)
      : m(problem), lanes(arranged), of_transitions(m.grouped ? memory : nullptr),
        of_states(m.by_row.empty() ? nullptr : memory + m.grouped * m.transitions() * lanes.stride) {}

  // Each is a stride of packs for each transition or state, or null. `fill` sets them to what adds
  // to the logits and the log densities. `add_gradient` reads from them the slopes along those.
  Pack* transitions() const { return of_transitions; }
  Pack* states() const { return of_states; }

  void fill() const {
    for (int transition = 0; of_transitions && transition < m.transitions(); ++transition)
      add_up(m.sums[transition], of_transitions + transition * lanes.stride);
    if (!of_states) return;
    for (std::ptrdiff_t e = 0; e < m.states * lanes.stride; ++e) of_states[e] = Pack{};
    for (std::size_t d = 0; d < m.by_row.size(); ++d) {
      const Density& of = m.by_row[d];
      const Link link(of, m.value);
      Rows rows{lanes.packs, link.eta};
      for (int j = 0; j < 3; ++j) rows.statistic[j] = lanes.column(of.column[j]);
      for (int j = 0; j < 2; ++j)
        if (of.sum[j] >= 0) add_up(m.sums[of.sum[j]], spare(j)), rows.change[j] = spare(j);
      if (of.bias_at >= 0) {
        rows.cos_turn = lanes.column(of.turn), rows.sin_turn = lanes.column(of.turn + 1);
        rows.bias = m.value[of.bias_at];
      }
      rows.log_density = of_states + of.state * lanes.stride, rows.slopes = slopes(d);
      add_rows(of.family, rows);
    }
  }

  void add_gradient(double* gradient, bool with_transitions = true) const {
    for (int e = 0; with_transitions && of_transitions && e < m.transitions(); ++e)
      spread(m.sums[e], of_transitions + e * lanes.stride, gradient);
    for (std::size_t d = 0; d < m.by_row.size(); ++d) {
      const Density& of = m.by_row[d];
      const Pack *const smoothed = of_states + of.state * lanes.stride, *const own = slopes(d);
      Pack *const first = spare(0), *const second = spare(1), totals[3] = {};
      for (std::ptrdiff_t k = 0, end = lanes.packs; k < end; ++k) {
        const Pack weight = smoothed[k], a = weight * own[3 * k], b = weight * own[3 * k + 1];
        totals[0] += a, totals[1] += b, totals[2] += weight * own[3 * k + 2];
        first[k] = a, second[k] = b;
      }
      const double along_eta[3] = {sum(totals[0]), sum(totals[1]), sum(totals[2])};
      Link(of, m.value).add_gradient(along_eta, gradient);
      for (int j = 0; j < 2; ++j)
        if (of.sum[j] >= 0) spread(m.sums[of.sum[j]], spare(j), gradient);
    }
  }

 private:
  const Problem& m;
  const Lanes& lanes;
  Pack *const of_transitions, *const of_states;

  Pack* spare(int j) const { return of_states + (m.states + j) * lanes.stride; }
  Pack* slopes(std::size_t density) const { return spare(2) + 3 * density * lanes.stride; }

  void add_up(const Sum& terms, Pack* total) const {
    for (std::ptrdiff_t k = 0, end = lanes.packs; k < end; ++k) total[k] = Pack{};
    for (const Term& term : terms) {
      const Pack* const column = lanes.column(term.column);
      for (const Run& run : lanes.runs(term.grouping)) {
        Pack effect;
        for (int lane = 0; lane < W; ++lane) effect[lane] = m.value[term.at + run.level[lane]];
        for (std::ptrdiff_t k = run.first, end = run.end; k < end; ++k)
          total[k] += effect * column[k];
      }
    }
  }

  void spread(const Sum& terms, const Pack* slope, double* gradient) const {
    for (const Term& term : terms) {
      const Pack* const column = lanes.column(term.column);
      for (const Run& run : lanes.runs(term.grouping)) {
        Pack total = {}, other = {};
        std::ptrdiff_t k = run.first;
        for (; k + 1 < run.end; k += 2)
          total += slope[k] * column[k], other += slope[k + 1] * column[k + 1];
        total += k < run.end ? other + slope[k] * column[k] : other;
        for (int lane = 0; lane < W; ++lane) gradient[term.at + run.level[lane]] += total[lane];
      }
    }
  }
};
