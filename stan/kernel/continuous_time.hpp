// The Kind of stretch_passes.hpp with Γ = exp(QΔ), where the logits are the logs of the rates.
// Included once for each instruction set, after chunks.hpp.
//
// With λ the fastest rate of leaving, B = (Q + λI)Δ / 2^s has no negative entry. Its Taylor series,
// scaled to rows that add up to 1, is squared s times. Nothing is subtracted, so a small probability
// is as accurate as a large one.

template <int Fixed>
class ContinuousTime {
 public:
  static constexpr bool kVaries = true;

  ContinuousTime(const Problem& m, const Chunks<Fixed>& rows, const Gradient&)
      : chunks(rows), clock(m.clock) {
    if (!chunks.varies) chunks.odds(0, rates);
  }

  int keeps() const { return 2 * size() + 1; }  // Γ, B and s

  bool fill(std::ptrdiff_t c, Pack* G) {
    if (chunks.varies && !all_below(chunks.odds(c, rates), kLargestLogit)) return false;
    const Pack span = chunks.load(clock, c);
    Pack B[M * M], fastest = {};
    for (int i = 0; i < N(); ++i) {
      Pack leaving = {};
      for (int j = 0; j < N(); ++j)
        if (j != i) leaving += B[i * N() + j] = rates[transition_index(N(), i, j)] * span;
      B[i * N() + i] = -leaving, fastest = larger(fastest, leaving);
    }
    double most = 0.25;
    for (int lane = 0; lane < W; ++lane) most = std::max(most, fastest[lane]);
    Bits exponent = {};
    const Pack top = broadcast(most), shrink = power_of_two_below(&top, 1, exponent) / 4;
    const int squarings = exponent[0] - 1021;
    if (squarings > kMostSquarings) return false;
    for (int i = 0; i < N(); ++i) B[i * N() + i] += fastest;
    for (int e = 0; e < size(); ++e) G[size() + e] = B[e] *= shrink;
    G[2 * size()][0] = squarings;
    Series series;
    expand(B, series);
    Pack(&power)[M * M] = series.from[0];
    for (int level = 0; level < squarings; ++level) {
      product<false, false, false>(power, power, B);
      for (int e = 0; e < size(); ++e) power[e] = B[e];
    }
    for (int e = 0; e < size(); ++e) G[e] = power[e];
    return true;
  }

  // Goes back through `fill`.
  void slopes(int, const Pack* kept, const Pack* share, const Pack* ahead, Pack* excess) const {
    const int squarings = kept[2 * size()][0];
    Pack B[M * M], R[M * M], next[M * M], along[3][M * M];
    for (int e = 0; e < size(); ++e) B[e] = kept[size() + e];
    Series series;
    const Pack scale = expand(B, series);
    for (int i = 0; i < N(); ++i)
      for (int j = 0; j < N(); ++j) R[i * N() + j] = share[i] * scale * ahead[j];
    // The squares commute, so the way back may take them in the order in which they are made.
    Pack(&power)[M * M] = series.from[0];
    for (int level = 0; level < squarings; ++level) {
      product<false, true, false>(R, power, next), product<true, false, true>(power, R, next);
      for (int e = 0; e < size(); ++e) R[e] = next[e];
      product<false, false, false>(power, power, next);
      for (int e = 0; e < size(); ++e) power[e] = next[e];
    }
    for (int e = 0; e < size(); ++e) along[0][e] = along[1][e] = along[2][e] = Pack{};
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
      for (int e = 0; e < size(); ++e)
        along[0][e] += kTaylor[3 * j + 1] * R[e], along[1][e] += kTaylor[3 * j + 2] * R[e];
      if (j == 3) break;
      product<false, true, true>(R, series.from[j + 1], along[2]);
      product<true, false, false>(series.cube, R, next);
      for (int e = 0; e < size(); ++e) R[e] = next[e];
    }
    for (int e = 0; e < size(); ++e) along[2][e] += kTaylor[12] * R[e];
    product<false, true, true>(along[2], B, along[1]);
    product<true, false, true>(series.square, along[2], along[0]);
    product<false, true, true>(along[1], B, along[0]), product<true, false, true>(B, along[1], along[0]);
    for (int i = 0; i < N(); ++i)
      for (int j = 0; j < N(); ++j)
        if (j != i)
          excess[transition_index(N(), i, j)] =
              B[i * N() + j] * (along[0][i * N() + j] - along[0][i * N() + i]);
  }

  void finish() const {}

 private:
  static constexpr int M = Fixed ? Fixed : kMaxStates, kMostSquarings = 25;
  static constexpr double kTaylor[] = {
      1,          1,           1.0 / 2,      1.0 / 6,       1.0 / 24,       1.0 / 120,      1.0 / 720,
      1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600};
  struct Series {
    Pack square[M * M], cube[M * M], from[4][M * M];  // the series from its term 3j on, over B^3j
  };
  const Chunks<Fixed>& chunks;
  const double* const clock;
  Pack rates[M * M];

  int N() const { return chunks.N(); }
  int size() const { return N() * N(); }

  template <bool TransposeLeft, bool TransposeRight, bool Add>
  STEPTURN_INLINE void product(const Pack* left, const Pack* right, Pack* result) const {
    for (int i = 0; i < N(); ++i)
      for (int j = 0; j < N(); ++j) {
        const auto term = [&](int k) STEPTURN_INLINE {
          return left[TransposeLeft ? k * N() + i : i * N() + k] *
                 right[TransposeRight ? j * N() + k : k * N() + j];
        };
        Pack total = Add ? result[i * N() + j] + term(0) : term(0);
        for (int k = 1; k < N(); ++k) total += term(k);
        result[i * N() + j] = total;
      }
  }

  // Returns what the whole series was scaled by. With λΔ / 2^s ≤ ½ it is good to 2e-14.
  STEPTURN_INLINE Pack expand(const Pack* B, Series& series) const {
    product<false, false, false>(B, B, series.square);
    product<false, false, false>(series.square, B, series.cube);
#pragma GCC unroll 4
    for (int j = 3; j >= 0; --j) {
      Pack* const sum = series.from[j];
      for (int e = 0; e < size(); ++e)
        sum[e] = kTaylor[3 * j + 1] * B[e] + kTaylor[3 * j + 2] * series.square[e];
      for (int i = 0; i < N(); ++i) sum[i * N() + i] += kTaylor[3 * j];
      if (j < 3) product<false, false, true>(series.cube, series.from[j + 1], sum);
      else for (int e = 0; e < size(); ++e) sum[e] += kTaylor[12] * series.cube[e];
    }
    Pack total = {};
    for (int j = 0; j < N(); ++j) total += series.from[0][j];
    const Pack scale = 1 / total;
    for (int e = 0; e < size(); ++e) series.from[0][e] *= scale;
    return scale;
  }
};
