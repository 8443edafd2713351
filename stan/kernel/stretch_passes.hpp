// The passes for a kind of transition that makes its own Γ, or one for each of P phases. Included
// once for each instruction set, after chunks.hpp.
//
// A stretch is the rows over which the phase cannot change. α and β run along it for each phase
// apart, with a scale of their own, and the phases mix at its ends. All else is done on vectors.
// Each probability in Γ is raised by kRare. These kinds forbid no move, so that does not matter.
//
// A Kind gives its `phases`, whether Γ `varies` beyond the logits, and the packs it `keeps` for a
// chunk. `fill` makes the phases' Γ, first in those packs, and `slopes` is its way back.

struct Stretches {
  struct Stretch {
    std::ptrdiff_t first, end;
    int track, changes;  // the chances that the phase has had to change; none at a track's start
  };
  const int* const source;
  std::vector<Stretch> all;
  std::vector<double> moves;  // 0 in a track's first row, and otherwise 1

  explicit Stretches(const Problem& m) : source(m.track_start), moves(m.rows, 1) {
    for (int track = 0; track < m.tracks; ++track)
      for (std::ptrdiff_t t = m.first_row(track); t < m.first_row(track + 1); ++t) {
        if (t == m.first_row(track)) all.push_back({t, t, track, 0}), moves[t] = 0;
        else if (m.depth > 1 && m.clock[t] > 0) all.push_back({t, t, track, int(m.clock[t])});
        ++all.back().end;
      }
  }
};

template <int Fixed, typename Kind>
bool stretch_passes(const Problem& m, const double* delta, double* by_row, const Gradient& gradient,
                    double& log_likelihood) {
  constexpr int M = Fixed ? Fixed : kMaxStates, kShift = 200;
  constexpr double kSmall = 0x1p-200;
  static thread_local std::unique_ptr<Stretches> laid;
  if (!laid || laid->source != m.track_start) laid.reset(new Stretches(m));
  const auto& stretches = laid->all;
  const Chunks<Fixed> chunks(m, by_row, gradient);
  Kind kind(m, chunks, gradient);
  const int N = chunks.N(), P = m.depth;
  const bool varies = chunks.varies || Kind::kVaries;
  // The fields: each state's density, and for each phase α before the row, what lies ahead of each
  // state in it, and the phase's smoothed probability.
  const auto before = [N](int p) { return N + p * (2 * N + 1); };
  static thread_local Packs memory[2];
  static thread_local std::vector<double> ended;  // α before each stretch, as the phases were
  ended.resize(stretches.size() * P * N);
  const RowTable table(memory[0], chunks.count, before(P));
  const RowTable gammas(memory[1], varies ? chunks.count : 1, kind.keeps());
  const std::size_t mask = varies ? -1 : 0;

  Pack tops = {};
  for (std::ptrdiff_t c = 0; c < chunks.count; ++c) {
    tops += chunks.densities(c, table.chunk(c));
    if (c > 0 && !varies) continue;
    if (!kind.fill(c, gammas.chunk(c))) return false;
    for (int e = 0; e < P * N * N; ++e) gammas.chunk(c)[e] += kRare;
  }

  double vectors[kMaxPhases][M];
  int shifts[kMaxPhases];
  // Runs α forwards or β backwards along a stretch in one phase.
  const auto run = [&](auto forwards, const Stretches::Stretch& own, int p) STEPTURN_INLINE {
    double x[M], y[M];
    for (int i = 0; i < N; ++i) x[i] = vectors[p][i];
    shifts[p] = 0;
    for (std::ptrdiff_t k = own.first; k < own.end; ++k) {
      const std::ptrdiff_t t = forwards ? k : own.first + own.end - 1 - k;
      double *const row = table.row(t), *const kept = row + (before(p) + !forwards * N) * W, total = 0;
      const double* const G = gammas.row(t & mask) + p * N * N * W;
      for (int i = 0; i < N; ++i) kept[i * W] = y[i] = forwards ? x[i] : x[i] * row[i * W];
      if (__builtin_expect(t > own.first || own.changes, 1))
        for (int j = 0; j < N; ++j) {
          const auto into = [&](int i) { return G[(forwards ? i * N + j : j * N + i) * W]; };
          x[j] = y[0] * into(0);
          for (int i = 1; i < N; ++i) x[j] += y[i] * into(i);
        }
      else
        for (int j = 0; j < N; ++j) x[j] = y[j];
      for (int j = 0; j < N; ++j) total += x[j] = forwards ? x[j] * row[j * W] : x[j];
      if (__builtin_expect(total < kSmall, 0)) {
        for (int j = 0; j < N; ++j) x[j] /= kSmall;
        ++shifts[p];
      }
    }
    for (int i = 0; i < N; ++i) vectors[p][i] = x[i];
  };
  // Runs every phase, and brings all to one scale, at which they add up to 1.
  LogProduct evidence;
  const auto run_all = [&](auto forwards, const Stretches::Stretch& own) STEPTURN_INLINE {
    for (int p = 0; p < P; ++p) run(forwards, own, p);
    const int least = *std::min_element(shifts, shifts + P);
    double total = 0;
    for (int p = 0; p < P; ++p)
      for (double* x = vectors[p]; x < vectors[p] + N; total += *x++)
        if (shifts[p] > least) *x = std::ldexp(*x, -kShift * std::min(shifts[p] - least, 9));
    const double scale = 1 / total;
    for (int p = 0; p < P; ++p)
      for (int i = 0; i < N; ++i) vectors[p][i] *= scale;
    if (forwards) evidence.times(total), tops[0] -= least * kShift * kLog2;
  };
  // The place among the kind's operands of the chance of going from phase p to q.
  const auto change = [&](int changes, int p, int q) {
    return (chunks.transitions() + (changes - 1) * P + q) * P + p;
  };

  for (std::size_t s = 0; s < stretches.size(); ++s) {
    const auto& own = stretches[s];
    double* const old = &ended[s * P * N];
    for (int p = 0; p < P && own.changes; ++p) std::copy_n(vectors[p], N, old + p * N);
    for (int q = 0; q < P; ++q)
      for (int i = 0; i < N; ++i) {
        vectors[q][i] = own.changes ? 0 : delta[(std::size_t(own.track) * N + i) * P + q] + kRare;
        for (int p = 0; p < P && own.changes; ++p)
          vectors[q][i] += old[p * N + i] * (m.of_kind[change(own.changes, p, q)] + kRare);
      }
    run_all(std::true_type(), own);
  }
  log_likelihood = sum(tops) + evidence.log();

  for (std::size_t s = stretches.size(); s-- > 0;) {
    const auto& own = stretches[s];
    for (int p = 0; p < P && own.end == m.first_row(own.track + 1); ++p) std::fill_n(vectors[p], N, 1);
    run_all(std::false_type(), own);
    double joint[kMaxPhases] = {}, beta[kMaxPhases][M], total = 0;
    const double* const alpha = table.row(own.first);
    for (int p = 0; p < P; total += joint[p++])
      for (int i = 0; i < N; ++i) joint[p] += alpha[(before(p) + i) * W] * (beta[p][i] = vectors[p][i]);
    const double scale = 1 / total;
    for (int p = 0; p < P; ++p) {
      for (std::ptrdiff_t t = own.first; t < own.end; ++t)
        table.row(t)[(before(p) + 2 * N) * W] = joint[p] * scale;
      for (int i = 0; i < N; ++i) {
        if (!own.changes)
          gradient.log_delta[(std::size_t(own.track) * N + i) * P + p] =
              alpha[(before(p) + i) * W] * beta[p][i] * scale;
        vectors[p][i] = 0;
        for (int q = 0; q < P && own.changes; ++q) {
          const int at = change(own.changes, p, q);
          gradient.of_kind[at] += ended[(s * P + p) * N + i] * beta[q][i] * scale;
          vectors[p][i] += (m.of_kind[at] + kRare) * beta[q][i];
        }
      }
    }
  }

  // The slope along Γ[i, j] is share[i] · ahead[j].
  for (std::ptrdiff_t c = 0; c < chunks.count; ++c) {
    Pack smoothed[M], excess[M * M], share[M], reached[M];
    for (int j = 0; j < N; ++j) smoothed[j] = Pack{};
    for (int e = 0; e < chunks.transitions(); ++e) excess[e] = Pack{};
    const Pack moves = chunks.load(laid->moves.data(), c), *const kept = gammas.chunk(c & mask);
    for (int p = 0; p < P; ++p) {
      const Pack *const alpha = table.chunk(c) + before(p), *const ahead = alpha + N;
      Pack total = broadcast(1e-300);
      for (int j = 0; j < N; ++j) {
        Pack forecast = {};
        for (int i = 0; i < N; ++i) forecast += alpha[i] * kept[(p * N + i) * N + j];
        total += reached[j] = (moves > 0 ? forecast : alpha[j]) * ahead[j];
      }
      const Pack scale = ahead[N] / total;
      for (int j = 0; j < N; ++j) smoothed[j] += reached[j] * scale, share[j] = alpha[j] * scale * moves;
      kind.slopes(p, kept, share, ahead, excess);
    }
    chunks.add(c, smoothed, excess);
  }
  chunks.finish(), kind.finish();
  return true;
}
