// What the kernel is asked, on plain column-major arrays. No Eigen type reaches the code that is
// compiled for other instruction sets, because their alignment would differ.
#ifndef STEPTURN_PROBLEM_HPP
#define STEPTURN_PROBLEM_HPP

#include <cstddef>

namespace stepturn {

constexpr int kMaxStates = 12;

// Within this bound no transition probability is below about e^-100, and plain doubles with
// occasional rescaling are exact to rounding. Beyond it the kernel computes on Wide numbers.
constexpr double kMildLogit = 50;

struct Problem {
  std::ptrdiff_t rows;
  int states, statistics, terms, tracks;
  const double* S;         // rows × statistics; the log densities are S·C
  const double* C;         // statistics × states
  const double* X;         // rows × (terms − 1); the logits are [1 X]·beta
  const double* beta;      // terms × moves
  const int* track_start;  // each track's first row, counted from 1 as in Stan

  int moves() const { return states * (states - 1); }
  std::ptrdiff_t first_row(int track) const {
    return track < tracks ? track_start[track] - 1 : rows;
  }
};

// The column of beta for the move from state i to another state j.
constexpr int move_index(int states, int i, int j) { return i * (states - 1) + j - (j > i); }

// Derivatives of the log likelihood, shaped like the inputs. The caller zeroes them.
struct Gradient {
  double* C;
  double* beta;
  double* log_delta;  // states × tracks: the smoothed state probabilities of each first row
};

}  // namespace stepturn
#endif
