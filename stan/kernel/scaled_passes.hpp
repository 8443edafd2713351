// The fast forward and backward passes. Included once for each instruction set, after pack.hpp.
//
// Densities, transition matrices and gradients are computed for W rows at once. Only the two
// recursions go row by row, and they hold no division or logarithm: α and β are multiplied by a
// power of two when they get small.
//
// Why nothing underflows: densities are divided by their row's largest, and every transition
// probability is above about e^-100 (or the passes decline), so one row shrinks α or β by at most
// that much. For the same reason a density below e^-300 of its row's largest carries no weight.

constexpr double kSmall = 0x1p-256, kRescale = 0x1p256, kNegligible = -300;
// Each kind of work is done for this many packs before the next begins. The processor can then
// overlap neighbouring packs, and the block stays in its first cache.
constexpr std::ptrdiff_t kBlock = 128 / W;

// With Fixed > 0 the compiler knows the number of states and unrolls the loops over them.
template <int Fixed>
class ScaledPasses {
 public:
  ScaledPasses(const Problem& problem, const double* initial)
      : m(problem), delta(initial), varying(m.terms > 1), packs((m.rows + W - 1) / W),
        stride(2 * N() + (varying ? N() * N() : 0)),
        store(static_cast<Pack*>(workspace(sizeof(Pack) * (packs * stride + sums())))) {}

  // False where a logit is too extreme for these passes.
  bool forward(double& log_likelihood) {
    Pack top_sum = {}, extreme = {};
    if (!varying) transitions(0, W, constant, extreme);
    double alpha[M], total = 1;
    for (int j = 0; j < N(); ++j) alpha[j] = 0;
    std::ptrdiff_t rescalings = 0, next_start = 0;
    int track = -1;
    for (std::ptrdiff_t first = 0; first < packs; first += kBlock) {
      const std::ptrdiff_t end = std::min(first + kBlock, packs);
      for (std::ptrdiff_t k = first; k < end; ++k) {
        top_sum += densities(k * W, count(k), density(k));
        // α of the row before stays 0 in a track's first row and past the last row.
        for (int i = 0; i < N(); ++i) before(k)[i] = Pack{};
      }
      for (std::ptrdiff_t k = first; varying && k < end; ++k)
        transitions(k * W, count(k), gamma(k), extreme);
      for (std::ptrdiff_t k = first; k < end; ++k) {
        Pack *const P = density(k), *const G = gamma(k), *const earlier = before(k);
        for (int lane = 0, lanes = count(k); lane < lanes; ++lane) {
          double next[M];
          if (__builtin_expect(k * W + lane == next_start, 0)) {
            next_start = m.first_row(++track + 1);
            for (int j = 0; j < N(); ++j) next[j] = total * delta[track * N() + j];
          } else {
            for (int j = 0; j < N(); ++j) {
              at(earlier, j, lane) = alpha[j];
              next[j] = alpha[0] * at(G, j, lane);
              for (int i = 1; i < N(); ++i) next[j] += alpha[i] * at(G, i * N() + j, lane);
            }
          }
          for (int j = 0; j < N(); ++j) alpha[j] = next[j] * at(P, j, lane);
          rescalings += rescale(alpha, total);
        }
      }
    }
    for (int lane = 0; lane < W; ++lane)
      if (!(extreme[lane] <= kMildLogit)) return false;
    log_likelihood = sum(top_sum) + std::log(total) - rescalings * std::log(kRescale);
    return true;
  }

  void backward(const Gradient& gradient) {
    Pack *C_sums = store + packs * stride, *beta_sums = C_sums + m.statistics * N();
    for (int s = 0; s < sums(); ++s) C_sums[s] = Pack{};
    double beta[M], total;
    for (int j = 0; j < N(); ++j) beta[j] = 1;
    int track = m.tracks - 1;
    std::ptrdiff_t start = m.first_row(track);
    Pack smoothed[kBlock][M];
    for (std::ptrdiff_t end = packs; end > 0; end -= kBlock) {
      const std::ptrdiff_t first = std::max<std::ptrdiff_t>(end - kBlock, 0);
      for (std::ptrdiff_t k = end - 1; k >= first; --k) {
        Pack *const P = density(k), *const G = gamma(k);
        for (int j = 0; j < N(); ++j) smoothed[k - first][j] = Pack{};
        for (int lane = count(k) - 1; lane >= 0; --lane) {
          double ahead[M];  // density × β, which takes the density's place in the store
          for (int j = 0; j < N(); ++j) ahead[j] = at(P, j, lane) *= beta[j];
          if (__builtin_expect(k * W + lane == start, 0)) {
            double* first_state = gradient.log_delta + track * N();
            total = 0;
            for (int j = 0; j < N(); ++j) total += ahead[j] *= delta[track * N() + j];
            for (int j = 0; j < N(); ++j) {
              first_state[j] = at(smoothed[k - first], j, lane) = ahead[j] / total;
              beta[j] = 1;
            }
            if (track > 0) start = m.first_row(--track);
          } else {
            for (int i = 0; i < N(); ++i) {
              beta[i] = at(G, i * N(), lane) * ahead[0];
              for (int j = 1; j < N(); ++j) beta[i] += at(G, i * N() + j, lane) * ahead[j];
            }
            rescale(beta, total);
          }
        }
      }
      for (std::ptrdiff_t k = first; k < end; ++k)
        add_expectations(k * W, count(k), before(k), gamma(k), density(k), smoothed[k - first],
                         C_sums, beta_sums);
    }
    for (int d = 0; d < m.statistics; ++d)
      for (int j = 0; j < N(); ++j) gradient.C[j * m.statistics + d] += sum(C_sums[d * N() + j]);
    for (int term = 0; term < m.terms; ++term)
      for (int move = 0; move < moves(); ++move)
        gradient.beta[move * m.terms + term] += sum(beta_sums[term * moves() + move]);
  }

 private:
  static constexpr int M = Fixed ? Fixed : kMaxStates;
  const Problem m;
  const double* const delta;  // states × tracks
  const bool varying;
  const std::ptrdiff_t packs, stride;
  Pack* const store;  // for each W rows: densities, α of the row before, and Γ if it varies
  Pack constant[M * M];

  int N() const { return Fixed ? Fixed : m.states; }
  int moves() const { return N() * (N() - 1); }
  int sums() const { return m.statistics * N() + m.terms * moves(); }
  int count(std::ptrdiff_t k) const { return std::min<std::ptrdiff_t>(m.rows - k * W, W); }
  Pack* density(std::ptrdiff_t k) { return store + k * stride; }
  Pack* before(std::ptrdiff_t k) { return density(k) + N(); }
  Pack* gamma(std::ptrdiff_t k) { return varying ? before(k) + N() : constant; }
  static double& at(Pack* array, int index, int lane) {
    return reinterpret_cast<double*>(array + index)[lane];
  }

  STEPTURN_INLINE bool rescale(double* vector, double& total) const {
    total = vector[0];
    for (int j = 1; j < N(); ++j) total += vector[j];
    if (__builtin_expect(total >= kSmall, 1)) return false;
    for (int j = 0; j < N(); ++j) vector[j] *= kRescale;
    total *= kRescale;
    return true;
  }

  // Fills the densities relative to each row's largest, whose log it returns.
  STEPTURN_INLINE Pack densities(std::ptrdiff_t row, int count, Pack* density) const {
    Pack log_density[M];
    for (int j = 0; j < N(); ++j) log_density[j] = Pack{};
    for (int d = 0; d < m.statistics; ++d) {
      const Pack statistic = load(m.S + d * m.rows + row, count);
      for (int j = 0; j < N(); ++j) log_density[j] += statistic * m.C[j * m.statistics + d];
    }
    Pack top = log_density[0];
    for (int j = 1; j < N(); ++j) top = larger(top, log_density[j]);
    for (int j = 0; j < N(); ++j)
      density[j] = exponential(larger(broadcast(kNegligible), log_density[j] - top));
    return top;
  }

  STEPTURN_INLINE void transitions(std::ptrdiff_t row, int count, Pack* gamma,
                                   Pack& extreme) const {
    Pack logits[M * M];
    for (int move = 0; move < moves(); ++move) logits[move] = broadcast(m.beta[move * m.terms]);
    for (int term = 1; term < m.terms; ++term) {
      const Pack x = load(m.X + (term - 1) * m.rows + row, count);
      for (int move = 0; move < moves(); ++move) logits[move] += x * m.beta[move * m.terms + term];
    }
    for (int i = 0; i < N(); ++i) {
      Pack odds[M], total = broadcast(1);
      for (int other = 0; other < N() - 1; ++other) {
        const Pack logit = logits[i * (N() - 1) + other];
        extreme = larger(extreme, larger(logit, -logit));
        total += odds[other] = exponential(logit);
      }
      const Pack stay = 1 / total;
      for (int j = 0; j < N(); ++j) gamma[i * N() + j] = j == i ? stay : odds[j - (j > i)] * stay;
    }
  }

  // The gradient for a log density is the smoothed state probability. For a logit it is the
  // probability of that move, less what Γ predicts from the smoothed state of the row before.
  STEPTURN_INLINE void add_expectations(std::ptrdiff_t row, int count, const Pack* before,
                                        const Pack* gamma, const Pack* ahead, Pack* smoothed,
                                        Pack* C_sums, Pack* beta_sums) const {
    Pack beta[M], excess[M * M], total = {};
    for (int i = 0; i < N(); ++i) {
      beta[i] = Pack{};
      for (int j = 0; j < N(); ++j) beta[i] += gamma[i * N() + j] * ahead[j];
      total += before[i] * beta[i];
    }
    const Pack scale = 1 / larger(total, broadcast(1e-290));  // 0 only where `before` is
    for (int i = 0; i < N(); ++i)
      for (int j = 0; j < N(); ++j) {
        const Pack weight = before[i] * scale * gamma[i * N() + j];
        smoothed[j] += weight * ahead[j];
        if (j != i) excess[move_index(N(), i, j)] = weight * (ahead[j] - beta[i]);
      }
    for (int d = 0; d < m.statistics; ++d) {
      const Pack statistic = load(m.S + d * m.rows + row, count);
      for (int j = 0; j < N(); ++j) C_sums[d * N() + j] += statistic * smoothed[j];
    }
    for (int move = 0; move < moves(); ++move) beta_sums[move] += excess[move];
    for (int term = 1; term < m.terms; ++term) {
      const Pack x = load(m.X + (term - 1) * m.rows + row, count);
      for (int move = 0; move < moves(); ++move)
        beta_sums[term * moves() + move] += x * excess[move];
    }
  }
};

template <int Fixed>
bool run(const Problem& m, const double* delta, const Gradient* gradient, double& log_likelihood) {
  ScaledPasses<Fixed> passes(m, delta);
  if (!passes.forward(log_likelihood)) return false;
  if (gradient) passes.backward(*gradient);
  return true;
}

inline bool scaled_passes(const Problem& m, const double* delta, const Gradient* gradient,
                          double& log_likelihood) {
  switch (m.states) {
    case 2: return run<2>(m, delta, gradient, log_likelihood);
    case 3: return run<3>(m, delta, gradient, log_likelihood);
    case 4: return run<4>(m, delta, gradient, log_likelihood);
    case 5: return run<5>(m, delta, gradient, log_likelihood);
    default: return run<0>(m, delta, gradient, log_likelihood);
  }
}
