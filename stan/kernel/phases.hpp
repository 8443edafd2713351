// The Kind of stretch_passes.hpp whose phases each add to the logits. ../functions/phases.stan
// gives its operands. Included once for each instruction set, after chunks.hpp.

template <int Fixed>
class Phases {
 public:
  static constexpr bool kVaries = false;

  Phases(const Problem& m, const Chunks<Fixed>& rows, const Gradient& slopes)
      : chunks(rows), gradient(slopes), P(m.depth) {
    for (int e = 0; e < P * chunks.transitions(); ++e)
      ratio[e] = std::exp(m.of_kind[e]), along[e] = Pack{}, largest = std::max(largest, m.of_kind[e]);
  }

  int keeps() const { return P * chunks.N() * chunks.N(); }

  bool fill(std::ptrdiff_t c, Pack* G) const {
    const int N = chunks.N();
    Pack odds[M * M];
    if (!all_below(chunks.odds(c, odds) + largest, kLargestLogit)) return false;
    for (int p = 0; p < P; ++p)
      for (int i = 0; i < N; ++i, G += N) {
        Pack total = {};
        for (int j = 0; j < N; ++j) {
          const int e = transition_index(N, i, j);
          total += G[j] = i == j ? broadcast(1) : odds[e] * ratio[e * P + p];
        }
        const Pack stay = 1 / total;
        for (int j = 0; j < N; ++j) G[j] *= stay;
      }
    return true;
  }

  void slopes(int p, const Pack* kept, const Pack* share, const Pack* ahead, Pack* excess) {
    const int N = chunks.N();
    for (int i = 0; i < N; ++i) {
      const Pack* const G = kept + (p * N + i) * N;
      Pack onward = {};
      for (int j = 0; j < N; ++j) onward += G[j] * ahead[j];
      for (int j = 0; j < N; ++j) {
        if (j == i) continue;
        const int e = transition_index(N, i, j);
        const Pack slope = share[i] * G[j] * (ahead[j] - onward);
        excess[e] += slope, along[e * P + p] += slope;
      }
    }
  }

  void finish() const {
    for (int e = 0; e < P * chunks.transitions(); ++e) gradient.of_kind[e] += sum(along[e]);
  }

 private:
  static constexpr int M = Fixed ? Fixed : kMaxStates;
  const Chunks<Fixed>& chunks;
  const Gradient& gradient;
  const int P;
  double ratio[kMaxPhases * M * M], largest = 0;
  Pack along[kMaxPhases * M * M];
};
