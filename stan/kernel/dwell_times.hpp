// The passes of a semi-Markov chain: row by row, on vectors of dwell times. Included once for each
// instruction set, after chunks.hpp.
//
// A state's dwell time a lies in lane a / K of pack a % K, so that growing older moves whole packs.
// Times past the limit repeat its hazard, which changes nothing. The way back carries the smoothed
// probabilities themselves. α is kept above a floor, and the passes decline if that has any weight.

template <int By, std::size_t... Lane>
STEPTURN_INLINE inline Pack rotated(Pack x, std::index_sequence<Lane...>) {
  return Pack{x[(Lane + By) % W]...};
}
template <int By>
STEPTURN_INLINE inline Pack rotated(Pack x) {
  return rotated<By>(x, std::make_index_sequence<W>());
}
// Every lane gets the sum of all.
template <int Half = W / 2>
STEPTURN_INLINE inline Pack summed(Pack x) {
  if constexpr (Half == 0) return x;
  else return summed<Half / 2>(x + rotated<Half>(x));
}

constexpr int packs_of_times(int limit) { return (limit / (2 * W) + 1) * 2; }
constexpr int kUsualPacks = packs_of_times(30);

// With a Fixed number of states, the limit must take kUsualPacks.
template <int Fixed>
bool dwell_passes(const Problem& m, const double* delta, double* by_row, const Gradient& gradient,
                  double& log_likelihood) {
  constexpr int M = Fixed ? Fixed : kMaxStates;
  constexpr double kFloor = 1e-130, kNearFloor = 1e-100, kLargest = 80;
  const Chunks<Fixed> chunks(m, by_row, gradient);
  const int N = chunks.N(), A = m.depth, K = Fixed ? kUsualPacks : packs_of_times(A), E = N * K;
  const int pairs = chunks.transitions();
  std::ptrdiff_t longest = 0;
  for (int track = 0; track < m.tracks; ++track)
    longest = std::max(longest, m.first_row(track + 1) - m.first_row(track));
  static thread_local Packs memory[4];
  // The way back puts the smoothed probabilities and the logits' slopes in the same places.
  const RowTable table(memory[0], chunks.count, N + pairs), leavers(memory[1], chunks.count, N);
  Pack local[Fixed ? 5 * Fixed * kUsualPacks : 1];
  Pack* const hazard = Fixed ? local : memory[2].reserve(5 * E);
  Pack *const stay = hazard + E, *const leave = stay + E, *const along_hazard = leave + E;
  Pack *const smoothed = along_hazard + E, *const alphas = memory[3].reserve(longest * E);
  Pack tops = {}, largest = {}, doubtful = {}, lane_number;
  for (int lane = 0; lane < W; ++lane) lane_number[lane] = lane;
  const auto is_first = lane_number == 0, is_last = lane_number == W - 1;
  const auto place = [=](int e, int lane) { return e / K * A + std::min(lane * K + e % K, A - 1); };

  for (int e = 0; e < E; ++e) {
    for (int lane = 0; lane < W; ++lane) hazard[e][lane] = m.of_kind[place(e, lane)];
    largest = larger(largest, hazard[e]), along_hazard[e] = Pack{};
    hazard[e] = exponential(larger(broadcast(kNegligible), hazard[e]));
  }
  for (std::ptrdiff_t c = 0; c < chunks.count; ++c) {
    Pack* const own = table.chunk(c);
    tops += chunks.densities(c, own);
    if (c == 0 || chunks.varies) largest = larger(largest, chunks.odds(c, own + N));
  }
  if (!all_below(largest, kLargest)) return false;

  // At dwell time a, state i stays with stay[i, a], and goes to j with leave[i, a] · odds[i, j].
  double odds[M * M], leaving[M];
  const auto read_gamma = [&](const double* row) STEPTURN_INLINE {
    for (int i = 0; i < N; ++i) {
      double total = 0;
      for (int j = 0; j < N; ++j)
        total += odds[i * N + j] = i == j ? 0 : row[(N + transition_index(N, i, j)) * W];
      leaving[i] = total;
      for (int e = i * K; e < (i + 1) * K; e += 2) {  // one division serves two
        const Pack a = 1 + total * hazard[e], b = 1 + total * hazard[e + 1], both = 1 / (a * b);
        stay[e] = both * b, leave[e] = stay[e] * hazard[e];
        stay[e + 1] = both * a, leave[e + 1] = stay[e + 1] * hazard[e + 1];
      }
    }
  };

  read_gamma(table.row(0));
  LogProduct evidence;
  for (int track = 0; track < m.tracks; ++track) {
    const std::ptrdiff_t first = m.first_row(track), end = m.first_row(track + 1);
    const double* const start = delta + std::size_t(track) * N * A;
    Pack *now = alphas, mass;
    for (int e = 0; e < E; ++e) {
      for (int lane = 0; lane < W; ++lane)
        now[e][lane] = lane * K + e % K < A ? start[place(e, lane)] : 0;
      now[e] = now[e] * table.row(first)[e / K * W] + kFloor;
    }
    for (std::ptrdiff_t t = first + 1;; ++t, now += E) {
      double scale = 1;  // α only shrinks, and is scaled back now and then
      if (t % 4 == 0 || t == end) {
        mass = now[0];
        for (int e = 1; e < E; ++e) mass += now[e];
        mass = summed(mass);
        if (!outweighs_floor(mass[0])) return false;
        evidence.times(mass[0]), scale = 1 / mass[0];
        if (t == end) break;
      }
      const double* const row = table.row(t);
      if (chunks.varies) read_gamma(row);
      Pack left[M];
      for (int i = 0; i < N; ++i) {
        Pack flow = now[(i + 1) * K - 1] * leave[(i + 1) * K - 1];
        for (int e = (i + 1) * K - 2; e >= i * K; --e) flow += now[e] * leave[e];
        left[i] = summed(flow), leavers.row(t)[i * W] = left[i][0];
      }
      for (int j = 0; j < N; ++j) {
        const int newest = j * K, oldest = newest + K - 1;
        const double density = row[j * W] * scale;
        Pack entered = {}, *const next = now + E;
        for (int i = 0; i < N; ++i)
          if (i != j) entered += left[i] * odds[i * N + j];
        const Pack kept = now[oldest] * stay[oldest];
        Pack moved = is_first ? entered : rotated<W - 1>(kept);
        for (int e = newest; e < oldest; ++e)
          next[e] = moved * density + kFloor, moved = now[e] * stay[e];
        next[oldest] = (moved + (is_last ? kept : Pack{})) * density + kFloor;
      }
    }

    for (int e = 0; e < E; ++e) smoothed[e] = now[e] / mass;
    for (std::ptrdiff_t t = end - 1;; --t, now -= E) {
      double* const row = table.row(t);
      for (int j = 0; j < N; ++j) {
        Pack total = smoothed[j * K], low = now[j * K] < kNearFloor ? total : Pack{};
        for (int e = j * K + 1; e < (j + 1) * K; ++e)
          total += smoothed[e], low = now[e] < kNearFloor ? low + smoothed[e] : low;
        row[j * W] = summed(total)[0], doubtful += low;
      }
      if (t == first) break;
      if (chunks.varies) read_gamma(row);
      const double* const left = leavers.row(t);
      const Pack* const before = now - E;
      double wanted[M];  // each entry's smoothed probability over its forecast
      for (int j = 0; j < N; ++j) {
        double entered = 1e-300;
        for (int i = 0; i < N; ++i)
          if (i != j) entered += left[i * W] * odds[i * N + j];
        wanted[j] = smoothed[j * K][0] * (1 / entered);
      }
      for (int i = 0; i < N; ++i) {
        const int newest = i * K, oldest = newest + K - 1;
        double onward = 0;
        for (int j = 0; j < N; ++j)
          if (j != i) onward += odds[i * N + j] * wanted[j];
        // The oldest time has two sources with one hazard, which share it as their α do.
        const Pack last = smoothed[oldest];
        const Pack each = last * (1 / (before[oldest][W - 1] + before[oldest - 1][W - 1]));
        const Pack wrapped = is_last ? each * before[oldest] : rotated<1>(smoothed[newest]);
        smoothed[oldest] = is_last ? each * before[oldest - 1] : last;
        Pack predicted = {};
        for (int e = newest; e <= oldest; ++e) {
          const Pack flow = before[e] * leave[e] * onward;
          smoothed[e] = (e < oldest ? smoothed[e + 1] : wrapped) + flow;
          const Pack expected = smoothed[e] * leave[e];
          predicted += expected, along_hazard[e] += flow - leaving[i] * expected;
        }
        const double all = summed(predicted)[0];
        for (int j = 0; j < N; ++j)
          if (j != i)
            row[(N + transition_index(N, i, j)) * W] = odds[i * N + j] * (left[i * W] * wanted[j] - all);
      }
    }
    for (int e = 0; e < pairs; ++e) table.row(first)[(N + e) * W] = 0;
    for (int e = 0; e < E; ++e)
      for (int lane = 0; lane < W; ++lane)
        gradient.log_delta[std::size_t(track) * N * A + place(e, lane)] += smoothed[e][lane];
  }
  if (!(sum(doubtful) < 1e-16)) return false;

  for (std::ptrdiff_t t = m.rows; t % W; ++t)
    for (int e = 0; e < N + pairs; ++e) table.row(t)[e * W] = 0;
  for (std::ptrdiff_t c = 0; c < chunks.count; ++c) chunks.add(c, table.chunk(c), table.chunk(c) + N);
  chunks.finish();
  for (int e = 0; e < E; ++e)
    for (int lane = 0; lane < W; ++lane) gradient.of_kind[place(e, lane)] += along_hazard[e][lane];
  log_likelihood = sum(tops) + evidence.log();
  return true;
}
