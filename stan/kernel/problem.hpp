// What the kernel is asked, on plain column-major arrays. No Eigen type reaches the code that is
// compiled for other instruction sets, because their alignment would differ.
// ../plain/likelihood.stan documents the arrays.
#ifndef STEPTURN_PROBLEM_HPP
#define STEPTURN_PROBLEM_HPP

#include <cstddef>

namespace stepturn {

constexpr int kMaxStates = 12;

struct Problem {
  std::ptrdiff_t rows, coefficients;
  int states, ages, statistics, lookups, terms, tracks, animals;  // no animals without offsets
  const double* S;           // rows × (statistics + lookups)
  const int* const* lookup;  // these and the tracks' numbers count from 1, as in Stan
  const double* C;           // coefficients × states
  const double* X;           // rows × (terms − 1); the logits are [1 X]·beta
  const double* beta;        // terms × moves
  const double* offsets;     // moves × animals
  const double* ageing;      // ages × states
  const int *track_start, *track_animal;

  int moves() const { return states * (states - 1); }
  std::ptrdiff_t first_row(int track) const {
    return track < tracks ? track_start[track] - 1 : rows;
  }
  int offset_index(int track, int move) const { return (track_animal[track] - 1) * moves() + move; }
  double intercept(int track, int move) const {
    return beta[move * terms] + (animals ? offsets[offset_index(track, move)] : 0);
  }
};

// The column of beta for the move from state i to another state j.
constexpr int move_index(int states, int i, int j) { return i * (states - 1) + j - (j > i); }

// Derivatives of the log likelihood, shaped like the inputs. The caller zeroes them.
struct Gradient {
  double *C, *beta, *offsets, *ageing;
  double* log_delta;  // ages × states × tracks: the smoothed probabilities of each first row

  void add_to_intercept(const Problem& m, int track, int move, double slope) const {
    beta[move * m.terms] += slope;
    if (m.animals) offsets[m.offset_index(track, move)] += slope;
  }
};

}  // namespace stepturn
#endif
