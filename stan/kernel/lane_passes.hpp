// The fast passes over one block of a Markov chain. Included once for each instruction set, after
// formulas.hpp.
//
// A track's first row is given a Γ whose every row is δ, which makes all tracks one long chain.
// Each lane then runs along its own stretch of it, three times: to multiply the stretch's matrices,
// from which α at every stretch's start and β at its end follow; forwards; and backwards.
//
// Why nothing underflows: densities are divided by their row's largest, and every transition
// probability is raised to at least kRare, so one row shrinks α or β by at most that much. A
// density below e^-300 of its row's largest then carries no weight. The backward pass bounds the
// weight of the transitions that were raised, and the passes decline unless it is below rounding.

constexpr double kRare = 3.7e-44, kNegligible = -300, kLargestLogit = 300;
constexpr int kBatch = 16;  // packs whose slopes are added to the gradient together

// What a block takes from its neighbours. α sums to 1, and β is known up to a factor.
struct Ends {
  double alpha[kMaxStates], beta[kMaxStates];

  // At the ends of tracks, where the neighbours say nothing.
  explicit Ends(int states) {
    for (int i = 0; i < kMaxStates; ++i) alpha[i] = beta[i] = 1.0 / states;
  }
};

// With Fixed > 0 the compiler knows the number of states and unrolls the loops over them.
template <int Fixed>
class LanePasses {
 public:
  static std::size_t memory_for(const Problem& m, const Lanes& lanes) {
    return (2 * lanes.packs + lanes.matrices * m.states + m.statistics) * m.states +
           m.terms * m.transitions() + kBatch * m.states * m.states + Formulas::memory_for(m, lanes);
  }

  LanePasses(const Problem& problem, const Lanes& arranged, Pack* memory, const double* initial)
      : m(problem), lanes(arranged), delta(initial), formulas(m, lanes, memory),
        statistics(m.statistics), terms(m.terms), C(m.C), slopes(m.beta),
        store(memory + Formulas::memory_for(m, lanes)), gammas(store + lanes.packs * 2 * N()) {}

  // Given α before the block and β at its end, adds to the gradient and the log likelihood.
  bool run(Ends ends, const Gradient& gradient, double& log_likelihood) const {
    Pack product[M * M], alpha[M], beta[M];
    double log_scale;
    if (!multiply(product, log_scale)) return false;
    log_likelihood += log_scale + join(product, ends, alpha, beta);
    forward(alpha);
    if (!backward(beta, gradient)) return false;
    formulas.add_gradient(gradient.value);
    return true;
  }

  // The product of each stretch's matrices, up to a factor.
  bool multiply(Pack* product) const {
    double unused;
    return multiply(product, unused);
  }

  // α after the block and β before it.
  Ends across(const Pack* product, Ends ends) const {
    Pack alpha[M], beta[M];
    join(product, ends, alpha, beta);
    return ends;
  }

  // Whether what lies beyond one end of the block says nothing, to within rounding, about the state
  // at the other.
  bool forgets(const Pack* product) const {
    Ends first(N());
    for (int i = 0; i < N(); ++i) {
      Ends certain(N());
      for (int j = 0; j < N(); ++j) certain.alpha[j] = i == j;
      const Ends found = across(product, certain);
      if (i == 0) first = found;
      for (int j = 0; j < N(); ++j)
        if (!(std::fabs(found.alpha[j] - first.alpha[j]) <= 1e-14 * first.alpha[j])) return false;
    }
    return true;
  }

 private:
  static constexpr int M = Fixed ? Fixed : kMaxStates;
  const Problem& m;
  const Lanes& lanes;
  const double* const delta;  // states × tracks
  const Formulas formulas;
  const int statistics, terms;
  const double *const C, *const slopes;
  Pack* const store;  // for each pack: the densities, and α of the row before
  Pack* const gammas;

  int N() const { return Fixed ? Fixed : m.states; }
  int transitions() const { return N() * (N() - 1); }
  int sums() const { return statistics * N() + terms * transitions(); }
  Pack* density(std::ptrdiff_t k) const { return store + k * 2 * N(); }
  Pack* before(std::ptrdiff_t k) const { return density(k) + N(); }
  Pack* gamma(std::ptrdiff_t k) const { return gammas + lanes.matrix[k] * N() * N(); }
  const Pack* covariates(int matrix) const { return lanes.X + matrix * terms; }

  // Fills the densities and matrices. Their product is left scaled by e^-log_scale, over all lanes.
  bool multiply(Pack* result, double& log_scale) const {
    Pack product[M * M], tops = {}, largest = {};
    Bits exponents = {};
    for (int e = 0; e < N() * N(); ++e) product[e] = broadcast(e % (N() + 1) == 0);
    formulas.fill();
    const Start* start = lanes.starts.data();
    int made = 0;
    for (std::ptrdiff_t k = 0; k < lanes.packs; ++k) {
      Pack *const P = density(k), *const G = gamma(k);
      tops += densities(k, P);
      if (lanes.matrix[k] == made) transitions(made++, k, G, largest);
      for (; __builtin_expect(start->pack == k, 0); ++start)
        for (int e = 0; e < N() * N(); ++e)
          G[e][start->lane] = std::max(delta[start->track * N() + e % N()], kRare);
      for (int i = 0; i < N(); ++i) step(product + i * N(), G, P);
      // Its rows differ by no more than the rows of Γ do, so the first can stand for all.
      const Pack scale = power_of_two_below(product, N(), exponents);
      for (int e = 0; e < N() * N(); ++e) product[e] *= scale;
    }
    for (int e = 0; e < N() * N(); ++e) result[e] = product[e];
    log_scale = sum(tops);
    for (int lane = 0; lane < W; ++lane) {
      if (!(largest[lane] <= kLargestLogit)) return false;
      log_scale += kLog2 * double(std::int64_t(exponents[lane]) - 1023 * lanes.packs);
    }
    return true;
  }

  // α before each stretch and β at its end. Returns the log likelihood, less the scaling.
  double join(const Pack* product, Ends& ends, Pack* alpha, Pack* beta) const {
    double *const a = ends.alpha, *const b = ends.beta, log_likelihood = 0;
    for (int lane = 0, back = W - 1; lane < W; ++lane, --back) {
      double a_next[M] = {}, b_next[M] = {}, a_total = 0, b_total = 0;
      for (int i = 0; i < N(); ++i) {
        alpha[i][lane] = a[i];
        beta[i][back] = b[i];
        for (int j = 0; j < N(); ++j) {
          a_next[j] += a[i] * product[i * N() + j][lane];
          b_next[i] += product[i * N() + j][back] * b[j];
        }
      }
      for (int i = 0; i < N(); ++i) a_total += a_next[i], b_total += b_next[i];
      for (int i = 0; i < N(); ++i) a[i] = a_next[i] / a_total, b[i] = b_next[i] / b_total;
      log_likelihood += std::log(a_total);
    }
    return log_likelihood;
  }

  void forward(const Pack* first) const {
    Pack alpha[M];
    Bits unused = {};
    for (int j = 0; j < N(); ++j) alpha[j] = first[j];
    for (std::ptrdiff_t k = 0; k < lanes.packs; ++k) {
      for (int j = 0; j < N(); ++j) before(k)[j] = alpha[j];
      step(alpha, gamma(k), density(k));
      const Pack scale = power_of_two_below(alpha, N(), unused);
      for (int j = 0; j < N(); ++j) alpha[j] *= scale;
    }
  }

  // The gradient for a log density is the smoothed state probability. For a logit it is the
  // probability of that transition, less what Γ predicts from the smoothed state of the row before.
  bool backward(const Pack* last, const Gradient& gradient) const {
    Pack *const C_sums = gammas + lanes.matrices * N() * N();
    Pack *const beta_sums = C_sums + statistics * N(), beta[M], strain = {};
    Pack *const smoothed = C_sums + sums(), *const excess = smoothed + kBatch * N();
    for (int s = 0; s < sums(); ++s) C_sums[s] = Pack{};
    for (int j = 0; j < N(); ++j) beta[j] = last[j];
    // A batch stops at a track's first row, whose smoothed probabilities are kept.
    std::ptrdiff_t start = lanes.starts.size() - 2;
    for (std::ptrdiff_t end = lanes.packs, first; end > 0; end = first) {
      first = std::max(end - kBatch, start >= 0 ? lanes.starts[start].pack : 0);
      const int count = end - first;
      const Pack *S[kBatch], *X[kBatch];
      for (int b = count - 1; b >= 0; --b) {
        strain += step_back(first + b, beta, smoothed + b * N(), excess + b * transitions());
        S[b] = lanes.S + (first + b) * statistics;
        X[b] = covariates(lanes.matrix[first + b]);
      }
      add_products<Fixed>(S, statistics, smoothed, N(), count, C_sums);
      add_products<Fixed * (Fixed - 1)>(X, terms, excess, transitions(), count, beta_sums);
      if (Pack* const kept = formulas.states())
        for (int b = 0; b < count; ++b)
          for (int j = 0; j < N(); ++j) kept[j * lanes.stride + first + b] = smoothed[b * N() + j];
      if (Pack* const kept = formulas.transitions())
        for (int b = 0; b < count; ++b)
          for (int transition = 0; transition < transitions(); ++transition)
            kept[transition * lanes.stride + first + b] =
                X[b][0] * excess[b * transitions() + transition];
      for (; start >= 0 && lanes.starts[start].pack == first; --start) {
        const Start& own = lanes.starts[start];
        for (int j = 0; j < N(); ++j)
          gradient.log_delta[own.track * N() + j] = smoothed[j][own.lane];
      }
    }
    for (int d = 0; d < statistics; ++d)
      for (int j = 0; j < N(); ++j) gradient.C[j * statistics + d] += sum(C_sums[d * N() + j]);
    for (int term = 0; term < terms; ++term)
      for (int transition = 0; transition < transitions(); ++transition)
        gradient.beta[transition * terms + term] += sum(beta_sums[term * transitions() + transition]);
    return sum(strain) * kRare < 1e-16;
  }

  // Takes β from after pack k to before it. Returns the most weight that its raised transitions
  // can have, in units of kRare.
  STEPTURN_INLINE Pack step_back(std::ptrdiff_t k, Pack* beta, Pack* smoothed, Pack* excess) const {
    const Pack *const P = density(k), *const G = gamma(k), *const earlier = before(k);
    Pack ahead[M], reached[M], total = {}, all_ahead = {};
    Bits unused = {};
    for (int j = 0; j < N(); ++j) all_ahead += ahead[j] = P[j] * beta[j];
    for (int i = 0; i < N(); ++i) {
      beta[i] = G[i * N()] * ahead[0];
      for (int j = 1; j < N(); ++j) beta[i] += G[i * N() + j] * ahead[j];
      total += earlier[i] * beta[i];
      reached[i] = Pack{};
    }
    const Pack inverse = 1 / total;
    for (int i = 0; i < N(); ++i) {
      const Pack share = earlier[i] * inverse;
      for (int j = 0; j < N(); ++j) {
        const Pack weight = share * G[i * N() + j];
        reached[j] += weight * ahead[j];
        if (j != i) excess[transition_index(N(), i, j)] = weight * (ahead[j] - beta[i]);
      }
    }
    const Pack scale = power_of_two_below(beta, N(), unused);
    for (int j = 0; j < N(); ++j) smoothed[j] = reached[j], beta[j] *= scale;
    return all_ahead * inverse;
  }

  STEPTURN_INLINE void step(Pack* vector, const Pack* G, const Pack* P) const {
    Pack next[M];
    for (int j = 0; j < N(); ++j) {
      next[j] = vector[0] * G[j];
      for (int i = 1; i < N(); ++i) next[j] += vector[i] * G[i * N() + j];
    }
    for (int j = 0; j < N(); ++j) vector[j] = next[j] * P[j];
  }

  // Fills the densities relative to each row's largest, whose log it returns.
  STEPTURN_INLINE Pack densities(std::ptrdiff_t k, Pack* P) const {
    const Pack* const S = lanes.S + k * statistics;
    Pack log_density[M];
    for (int j = 0; j < N(); ++j) log_density[j] = Pack{};
    for (int d = 0; d < statistics; ++d)
      for (int j = 0; j < N(); ++j) log_density[j] += S[d] * C[j * statistics + d];
    if (const Pack* const by_row = formulas.states())
      for (int j = 0; j < N(); ++j) log_density[j] += by_row[j * lanes.stride + k];
    Pack top = log_density[0];
    for (int j = 1; j < N(); ++j) top = larger(top, log_density[j]);
    if constexpr (Fixed == 2) {  // one of the two is 1
      const Pack gap = log_density[1] - log_density[0];
      const Pack lesser = exponential(larger(broadcast(kNegligible), -larger(gap, -gap)));
      P[0] = gap > 0 ? lesser : broadcast(1);
      P[1] = gap > 0 ? broadcast(1) : lesser;
    } else {
      for (int j = 0; j < N(); ++j)
        P[j] = exponential(larger(broadcast(kNegligible), log_density[j] - top));
    }
    return top;
  }

  STEPTURN_INLINE void transitions(int matrix, std::ptrdiff_t k, Pack* G, Pack& largest) const {
    const Pack* const X = covariates(matrix);
    Pack logits[M * M];
    for (int transition = 0; transition < transitions(); ++transition)
      logits[transition] = broadcast(slopes[transition * terms]);
    if (const Pack* const of_groups = formulas.transitions())
      for (int transition = 0; transition < transitions(); ++transition)
        logits[transition] += of_groups[transition * lanes.stride + k];
    for (int term = 1; term < terms; ++term)
      for (int transition = 0; transition < transitions(); ++transition)
        logits[transition] += X[term] * slopes[transition * terms + term];
    for (int i = 0; i < N(); ++i) {
      Pack odds[M], total = broadcast(1);
      for (int other = 0; other < N() - 1; ++other) {
        const Pack logit = logits[i * (N() - 1) + other];
        largest = larger(largest, logit);
        total += odds[other] = exponential(larger(broadcast(kNegligible), logit));
      }
      const Pack stay = 1 / total;
      for (int j = 0; j < N(); ++j)
        G[i * N() + j] = j == i ? stay + kRare : odds[j - (j > i)] * stay + kRare;
    }
  }
};
